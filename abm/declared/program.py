"""A declared life cycle as a small program, and the compiled interpreter that runs it.

Each rule has an amount: a probability, a mean or a rate, which the user gave as an expression. The
expressions become one list of operations on registers. So the engines are compiled once for all
declarations, and no text from a user reaches a compiler. A phase is a group of rules that act on
the same densities: a step can have several phases, and continuous time has only one.

A register holds a value for each species and lane, at the index species * lanes + lane. A lane is
one of the cells that are computed together; most engines have only one. The first registers hold
the density of each stage, and the next the stress. Constants and results follow.
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from abm.base.engine import Incident
from abm.base.jit import Array, helper
from abm.base.setup import Setup
from abm.machinery.fast_engine import FastEngine
from meanfield.declared.expressions import Name, Node, Operation, names_in
from meanfield.declared.parameters import OUT_OF_RANGE, ROUNDING, STRESS, LifeCycle

IMMIGRATION = -1
"""In place of the stage that follows a rule, for young that come from outside."""
_NAMES = ("+", "-", "*", "/", "^", "min", "max", "negative", "exp", "log", "sqrt", "sum", "@")
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, NEGATE, EXP, LOG, SQRT, SUM, MATMUL = range(13)


class Program(NamedTuple):
    """Rules are numbered in the order of their phases."""

    code: Array  # (line, 4): the operation, and the registers of its result and its two arguments
    starts: Array  # the first line of each rule, and then the number of lines
    results: Array  # the register of each rule's amount
    phases: Array  # the first rule of each phase, and then the number of rules
    constants: Array  # (register, species): the values that the registers start with
    matrices: Array  # The second argument of MATMUL is an index into these.
    who: Array  # the stage that follows each rule, or IMMIGRATION
    target: Array  # the stage that each rule bears or leads to, or DEAD
    bears: Array  # whether each rule is a `bears` rule, and not a `becomes` rule
    litter: Array  # (rule, species): the young of one event, in continuous time
    dispersion: Array  # (rule, species): of negative binomial broods; 0 for Poisson broods
    tolerance: Array  # by species: the share of sites on which its young can settle
    continuous: bool


class Workspace(NamedTuple):
    """The arrays that change while a program runs, and two numbers of the `Setup`."""

    registers: Array
    counts: Array  # (stage, species * lanes): an amount is checked only where it has individuals
    fault: Array  # (phase, time) at which an amount was out of range; the phase is -1 until then
    is_fixed: Array  # the rules that need no check: see `fixed_rules`
    size: float
    ceiling: float


@lru_cache(maxsize=8)
def program_of(p: LifeCycle) -> Program:
    rules = [rule for phase in p.declaration.phases for rule in phase]
    varying = [*p.declaration.stages, STRESS]
    constants = [np.zeros(p.species) for _ in varying]
    if p.feels_stress:
        constants[-1] = p.amount(Name(STRESS))
    code: list[tuple[int, int, int, int]] = []
    matrices: list[Array] = []

    def add_line(name: str, first: int, second: int) -> int:
        """Returns the new register that takes the result."""
        code.append((_NAMES.index(name), len(constants), first, second))
        constants.append(constants[0])
        return len(constants) - 1

    def translate(node: Node) -> int:
        """Add the lines that compute an expression, and return the register of its value."""
        if isinstance(node, Name) and node.name in varying:
            return varying.index(node.name)
        if not isinstance(node, Operation) or names_in(node).isdisjoint(varying):
            constants.append(p.amount(node))
            return len(constants) - 1
        if node.name == "@":
            vector = translate(node.arguments[1])
            matrices.append(p.constant(node.arguments[0]))
            return add_line("@", vector, len(matrices) - 1)
        first, *rest = map(translate, node.arguments)
        # An operation with one argument gets it twice.
        return reduce(lambda a, b: add_line(node.name, a, b), rest or [first], first)

    results, ends = zip(*((translate(rule.amount), len(code)) for rule in rules), strict=True)
    zeros = constants[0]
    return Program(
        code=np.array(code, dtype=np.int64).reshape(-1, 4),
        starts=np.array([0, *ends]),
        results=np.array(results),
        phases=np.cumsum([0, *map(len, p.declaration.phases)]),
        constants=np.array([*constants, zeros]),  # The last register is for `evaluate_phase`.
        matrices=np.array(matrices, dtype=float).reshape(-1, p.species, p.species),
        who=np.array([IMMIGRATION if rule.who is None else rule.who for rule in rules]),
        target=np.array([rule.target for rule in rules]),
        bears=np.array([rule.bears for rule in rules]),
        litter=np.array([p.litter(rule) for rule in rules]),
        dispersion=np.array([p.amount(r.dispersion) if r.dispersion else zeros for r in rules]),
        tolerance=np.array(p.tolerance),
        continuous=p.continuous,
    )


def fixed_rules(program: Program, stages: int) -> Array:
    """In steps: whether each rule's amount is constant and in range.

    The `becomes` rules of one stage and phase exclude each other. They are fixed only if all of
    them are, and if their probabilities add up to 1 at most.
    """
    amounts, bears = program.constants[program.results], program.bears
    is_constant = (np.diff(program.starts) == 0) & (program.results > stages)
    is_fixed = is_constant & ((amounts >= 0) & (amounts < np.inf)).all(axis=1)
    phase = np.repeat(np.arange(len(program.phases) - 1), np.diff(program.phases))
    exclusive = (phase[:, None] == phase) & (program.who[:, None] == program.who)
    exclusive &= ~bears[:, None] & ~bears
    leaving = exclusive @ np.where(is_fixed[:, None], amounts, 2)  # 2 always fails the next test.
    return is_fixed & (leaving <= 1 + ROUNDING).all(axis=1)


def stress_of(setup: Setup[LifeCycle]) -> Array:
    """Each cell's stress, in a flat array; empty if no rule uses it. NaN becomes the mean."""
    stress = setup.grid.stress
    if stress is None:
        return np.empty(0)
    return np.nan_to_num(stress.astype(float).ravel(), nan=float(np.nanmean(stress)))


class ProgramEngine(FastEngine[LifeCycle]):
    """The base of the fast engines of a declared life cycle. Its `rules` are a `Program`."""

    def __init__(self, setup: Setup[LifeCycle], seed: int, lanes: int = 1) -> None:
        super().__init__(setup, seed)
        registers = self.rules.constants.repeat(lanes, axis=1)
        counts = np.zeros((setup.initial.shape[1], registers.shape[1]), dtype=np.int64)
        is_fixed = np.zeros(len(self.rules.who), dtype=bool)
        fault, size, ceiling = np.array([-1.0, 0.0]), float(setup.size), float(setup.ceiling)
        self._work = Workspace(registers, counts, fault, is_fixed, size, ceiling)

    @staticmethod
    def rules_of(setup: Setup[LifeCycle], parameters: LifeCycle) -> Program:
        return program_of(parameters)

    def adopt(self, parameters: LifeCycle) -> None:
        super().adopt(parameters)
        constants = self.rules.constants
        self._work.registers.reshape(*constants.shape, -1)[:] = constants[..., None]

    def live(self) -> None:
        for phase in range(len(self.rules.phases) - 1):
            if phase and self.between_phases:
                self.between_phases()
            self._run_phase(phase)
            if self.stop:
                return

    def _run_phase(self, phase: int) -> None:
        """Discrete-time engines define this: apply one phase's rules, and report its incidents."""
        raise NotImplementedError

    def _report_incidents(self) -> None:
        """Also report an amount that was out of range, from the values left in the workspace."""
        super()._report_incidents()
        p, work = self.parameters, self._work
        phase, time = work.fault.tolist()
        if phase < 0 or self.stop:
            return
        stages, rules = len(work.counts), p.declaration.phases[int(phase)]
        # The axes of both are (lane, species, register or stage).
        values = work.registers.reshape(len(work.registers), p.species, -1).T
        present = (work.counts > 0).reshape(stages, p.species, -1).T
        first, end = self.rules.phases[int(phase) : int(phase) + 2]
        amounts = [values[..., register] for register in self.rules.results[first:end]]
        fault = p.first_fault(rules, amounts, values[..., :stages], present, values[:, 0, stages])
        species, what = fault or (0, "had too high a rate")
        self.stop = Incident(what, species, time, OUT_OF_RANGE)


@helper
def note_fault(work: Workspace, phase: int, clock: float) -> None:
    work.fault[0], work.fault[1] = phase, clock


@helper
def evaluate_phase(program: Program, work: Workspace, phase: int, clock: float) -> bool:
    """Compute a phase's amounts. If any in use is out of range, note that and return False."""
    first, end = program.phases[phase], program.phases[phase + 1]
    execute(program, first, end, work.registers)
    faults, leaving = 0, work.registers[-1]
    for rule in range(first, end):
        if work.is_fixed[rule]:
            continue
        amount, who = work.registers[program.results[rule]], program.who[rule]
        present, always = work.counts[who], who == IMMIGRATION
        for x in range(len(amount)):
            is_valid = (amount[x] >= -ROUNDING) & (amount[x] < np.inf)
            faults += (always | (present[x] != 0)) & (not is_valid)
    # In steps, the probabilities of leaving a stage must also add up to 1 at most.
    for stage in range(0 if program.continuous else len(work.counts)):
        present, has_rules = work.counts[stage], False
        for rule in range(first, end):
            if program.who[rule] == stage and not (program.bears[rule] or work.is_fixed[rule]):
                amount = work.registers[program.results[rule]]
                for x in range(len(leaving)):
                    leaving[x] = amount[x] + (leaving[x] if has_rules else 0.0)
                has_rules = True
        if has_rules:
            for x in range(len(leaving)):
                faults += (present[x] != 0) & (leaving[x] > 1 + ROUNDING)
    if faults:
        note_fault(work, phase, clock)
    return not faults


@helper
def execute(program: Program, first_rule: int, end_rule: int, registers: Array) -> None:
    """Compute the amounts of the rules from `first_rule` to before `end_rule`.

    The commonest operations have loops of their own, which compile to vector instructions.
    """
    code, matrices = program.code, program.matrices
    width, species = registers.shape[1], matrices.shape[1]
    for line in range(program.starts[first_rule], program.starts[end_rule]):
        operation, out, a = code[line, 0], registers[code[line, 1]], registers[code[line, 2]]
        if operation >= SUM:
            _across_species(operation, out, a, matrices, code[line, 3], species, width // species)
            continue
        b = registers[code[line, 3]]
        if operation == ADD:
            for x in range(width):
                out[x] = a[x] + b[x]
        elif operation == MULTIPLY:
            for x in range(width):
                out[x] = a[x] * b[x]
        elif operation == DIVIDE:
            for x in range(width):
                out[x] = a[x] / b[x]
        elif operation == SUBTRACT:
            for x in range(width):
                out[x] = a[x] - b[x]
        else:
            for x in range(width):
                out[x] = apply_operation(operation, a[x], b[x])


@helper
def _across_species(
    operation: int, out: Array, a: Array, matrices: Array, matrix: int, species: int, lanes: int
) -> None:
    """SUM or MATMUL. A sum is the same for every species, so it is copied from the first."""
    for i in range(species):
        result, is_copy = out[i * lanes :], operation == SUM and i > 0
        for x in range(lanes):
            result[x] = out[x] if is_copy else 0.0
        if is_copy:
            continue
        for j in range(species):
            weight, values = 1.0 if operation == SUM else matrices[matrix, i, j], a[j * lanes :]
            for x in range(lanes):
                result[x] += weight * values[x]


@helper
def apply_operation(operation: int, a: float, b: float) -> float:
    """Any operation before SUM, on single numbers."""
    if operation <= SUBTRACT:
        return a + b if operation == ADD else a - b
    if operation <= DIVIDE:
        return a * b if operation == MULTIPLY else a / b
    if operation == POWER:
        return a**b
    if operation <= MAX:
        return np.minimum(a, b) if operation == MIN else np.maximum(a, b)
    if operation <= EXP:
        return -a if operation == NEGATE else np.exp(a)
    return np.log(a) if operation == LOG else np.sqrt(a)


@helper
def execute_on_intervals(program: Program, low: Array, high: Array) -> None:
    """Interval arithmetic: bounds on all results, from bounds on the densities.

    `low` and `high` are two sets of registers. Where a result has no bound, it is not finite.
    """
    for line in program.code:
        operation, out, a, b = line[0], line[1], line[2], line[3]
        for i in range(low.shape[1]):
            lowest = highest = 0.0
            if operation < SUM:
                lowest, highest = _bounds(operation, low[a, i], high[a, i], low[b, i], high[b, i])
            else:  # a sum over species, or a product with the matrix b
                for j in range(low.shape[1]):
                    weight = 1.0 if operation == SUM else program.matrices[b, i, j]
                    lowest += weight * (low[a, j] if weight > 0 else high[a, j])
                    highest += weight * (high[a, j] if weight > 0 else low[a, j])
            low[out, i], high[out, i] = lowest, highest


@helper
def _bounds(
    operation: int, low_a: float, high_a: float, low_b: float, high_b: float
) -> tuple[float, float]:
    """The least and greatest result for any a and b in their intervals; NaN if there is none.

    Most operations are monotone in each argument, so the extremes lie at the four corners. A power
    of an interval around zero can also have an extreme at zero, which counts as a fifth corner.
    """
    may_divide_by_zero = operation == DIVIDE and low_b <= 0 <= high_b
    if may_divide_by_zero or (operation == POWER and low_a < 0 and low_b != high_b):
        return np.nan, np.nan
    lowest, highest = np.inf, -np.inf
    for corner in range(5 if operation == POWER and low_a < 0 < high_a else 4):
        a = high_a if corner & 1 else low_a
        b = high_b if corner & 2 else low_b
        value = apply_operation(operation, 0.0 if corner == 4 else a, b)
        lowest, highest = np.minimum(lowest, value), np.maximum(highest, value)
    return (lowest, highest) if np.isfinite(lowest + highest) else (np.nan, np.nan)
