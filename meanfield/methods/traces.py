"""Traces of species among residents: too few to affect anyone, and scaled back as they grow."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy

from meanfield.base.arrays import TRACE
from meanfield.base.fields import Array
from meanfield.base.system import PerCapitaSystem, System
from meanfield.base.work import CALL, rule_work, spend
from meanfield.methods.stepping import UNSOLVABLE

RARE = 1e-60
"""The abundance of a trace. It is far above what the equations add before they divide."""
RUNAWAY = 1e13
"""A resident above this abundance grows without bound."""
_LARGEST_LOG = 40
"""Of an abundance in a trial step of the solver. It is past growth without bound."""
_UNDERFLOW = 1e-200
"""A trace that falls by this factor in one step is near the smallest number of 64 bits."""
_MOST_EXPLICIT_STEPS = 200
"""A year that needs more is long beside the fastest rate, and goes to an implicit solver."""
_MOST_IMPLICIT_STEPS = 50_000
"""In one year. After that, the solver has failed."""
_CHUNK = 1_000_000
"""Abundances in one call of a rule, which bounds the memory."""

Failure = Literal["unbounded", "out_of_range", "solver", "work"]
"""Why a community could not be followed. The last two are numerical, and say nothing of biology."""


@dataclass(eq=False)
class Traces:
    """Row r is a trace of `species[r]` among `residents[community[r]]`. It is a `Follower`.

    `makeup` (row, entry) holds its shares of stages and habitats. A community that cannot be
    followed is emptied, and has its `Failure` in `failures`; the others have "".
    """

    residents: Array
    community: Array
    species: Array
    makeup: Array
    time: float = 0
    failures: Array = field(init=False)
    log_growth: Array = field(init=False)
    """Of each row, since it was last taken."""
    summed: Array = field(init=False)
    """The residents, summed or integrated over time."""
    _is_stiff = False

    def __post_init__(self) -> None:
        self.failures = np.full(len(self.residents), "", dtype=object)
        self.log_growth, self.summed = np.zeros(len(self.makeup)), np.zeros(self.residents.shape)

    @classmethod
    def among(cls, system: System, residents: Array, community: Array, species: Array) -> "Traces":
        possible = system.most().reshape(system.shape[0], -1)[species] > 0
        makeup = possible / np.maximum(possible.sum(axis=1, keepdims=True), 1)
        return cls(residents.copy(), community, species, makeup)

    @property
    def broken(self) -> Array:
        return self.failures != ""

    def begin(self, equations: System, end: float) -> None:
        self._system = equations

    def go_to(self, time: float) -> bool:
        self.advance(self._system, self._system, time)
        return True

    def take_growth(self) -> Array:
        taken, self.log_growth = self.log_growth, np.zeros(len(self.makeup))
        return taken

    def response(
        self, system: System, residents: Array, makeup: Array, trace: float = RARE
    ) -> Array:
        """The rule's value for each trace (row, entry), per unit of it.

        In a `system` with twice the species, the traces are of the second half.
        """
        flat = residents.reshape(*residents.shape[:2], -1)
        offset, result = system.shape[0] - flat.shape[1], np.empty(makeup.shape, flat.dtype)
        step = max(_CHUNK // flat[0].size, 1)
        for first in range(0, len(makeup), step):
            part = slice(first, first + step)
            states = flat[self.community[part]]
            if offset:
                states = np.concatenate([states, np.zeros(states.shape)], axis=1)
            own = np.arange(len(states)), self.species[part] + offset
            states[own] = trace * makeup[part]
            result[part] = system.rule(states.reshape(-1, *system.shape)).reshape(states.shape)[own]
            spend(rule_work(states.size))
        return result / trace

    def growth_at_rest(self, system: System, trace: float = RARE) -> Array:
        """Each row's log growth if nothing changes, from the leading eigenvalue of its stages."""
        units = np.eye(self.makeup.shape[1])[:, None] * (self.makeup > 0)
        matrix = np.stack([self.response(system, self.residents, u, trace) for u in units], axis=2)
        matrix *= (self.makeup > 0)[:, None]
        if system.continuous:  # An entry that cannot be held must not count as a lasting one.
            matrix -= (
                (units.sum(axis=0) == 0)[:, None]
                * np.eye(len(units))
                * np.abs(matrix).sum(axis=(1, 2), keepdims=True)
            )
        is_sound = np.isfinite(matrix).all(axis=(1, 2))
        values = np.linalg.eigvals(np.where(is_sound[:, None, None], matrix, 0))
        growth = values.real.max(axis=1) if system.continuous else np.log(abs(values).max(axis=1))
        is_linear = np.isclose(
            self.response(system, self.residents, self.makeup, trace),
            np.einsum("rij,rj->ri", matrix, self.makeup),
            rtol=1e-7,
        ).all(axis=1)
        if not system.continuous:
            # No growth at all may be underflow, which following the trace step by step sees.
            is_sound &= (matrix >= -1e-9).all(axis=(1, 2)) & (growth > np.log(_UNDERFLOW))
        return np.where(is_sound & is_linear, growth, np.nan)

    def limit(self, system: System) -> Array:
        """What growth gains as a trace tends to nothing. With a power law it can be infinite."""

        def growth(trace: float) -> Array:
            total = self.response(system, self.residents, self.makeup, trace).sum(axis=1)
            return total if system.continuous else np.log(total)

        large, middle, small = (growth(RARE * factor) for factor in (1e40, 1e20, 1))
        before, last = middle - large, small - middle
        gain = np.where(abs(last) > 0.99 * abs(before), last * np.inf, last**2 / (before - last))
        return np.where(abs(last) > 1e-9 * np.minimum(1 + abs(middle), 1e6), gain, 0)

    def advance(self, system: System | None, of_traces: System, time: float) -> None:
        """Go on to `time`, while the equations stay the same, and add to `log_growth`.

        Without a `system`, the residents are held as they are.
        """
        while self.time < time:
            if of_traces.continuous:
                self._flow(system, of_traces, time)
            else:
                self._step(system, of_traces)
            flat = self.residents.reshape(len(self.residents), -1)
            if not (flat.max() < RUNAWAY and flat.min() > -1e-9):
                is_large = (flat >= RUNAWAY).any(axis=1)
                self.abandon(~is_large & ~(flat > -1e-9).all(axis=1), "out_of_range")
                self.abandon(is_large, "unbounded")

    def abandon(self, communities: Array | int | np.bool_, why: Failure) -> None:
        self.residents[communities], self.failures[communities] = 0, why

    def _step(self, system: System | None, of_traces: System) -> None:
        after = self.response(of_traces, self.residents, self.makeup)
        total = after.sum(axis=1, keepdims=True)
        if total.min(initial=1) < _UNDERFLOW:  # Longer numbers tell a tiny value from a true zero.
            after = self.response(of_traces, self.residents.astype(np.longdouble), self.makeup)
            total = after.sum(axis=1, keepdims=True)
        np.divide(after, total, out=self.makeup, where=(total > 0) & (total < np.inf))
        self.log_growth += np.log(total[:, 0])
        if system:
            spend(rule_work(self.residents.size))
            self.residents = system.rule(self.residents)
        self.summed += self.residents
        self.time += 1

    def _flow(self, system: System | None, of_traces: System, end: float) -> None:
        """Go on to `end`; or less far, if a community runs away or the solver must be changed."""
        flow = _Flow(self, system, of_traces)
        solver, before = flow.solver(end - self.time, self._is_stiff), self.residents
        for _ in range(_MOST_IMPLICIT_STEPS if self._is_stiff else _MOST_EXPLICIT_STEPS):
            if solver.step():  # It returns a message if it fails.
                break
            halfway = flow.residents(solver.dense_output()(solver.t - solver.step_size / 2))
            now = flow.residents(solver.y)
            self.summed += solver.step_size * (before + 4 * halfway + now) / 6  # Simpson's rule
            before = now
            if solver.status == "finished" or now.max() >= RUNAWAY:
                break
        self.residents, growth, self.makeup = flow.unpack(solver.y)
        self.log_growth += growth
        self.time = end if solver.status == "finished" else self.time + solver.t
        if solver.status == "finished" or self.residents.max() >= RUNAWAY:
            return
        if solver.status == "running" and not self._is_stiff:
            self._is_stiff = True
            return
        speed = np.nan_to_num(np.abs(flow.velocity(0, solver.y)[: before.size]), nan=np.inf)
        speed = np.where(self.broken, -1, speed.reshape(len(before), -1).max(axis=1))
        if speed.max() > 0:  # The others may be solved without the one that changes fastest.
            worst = int(speed.argmax())
            self.abandon(worst, "unbounded" if before[worst].max() > UNSOLVABLE else "solver")
        else:
            self.abandon(~self.broken, "solver")
            self.time = end


class _Flow:
    """The residents, the traces' log growth and their makeup, as one vector for a solver.

    Residents go in logarithms where they can, so that deep troughs are followed too.
    """

    def __init__(self, traces: Traces, system: System | None, of_traces: System) -> None:
        self._traces, self._system, self._of_traces = traces, system, of_traces
        self._in_logs, self._present = isinstance(system, PerCapitaSystem), traces.residents > 0
        self._is_abandoned = traces.broken[traces.community]

    def solver(self, span: float, is_stiff: bool) -> Any:
        traces, start = self._traces, self._traces.residents
        packed = np.log(np.where(self._present, start, 1)) if self._in_logs else start
        y = np.concatenate([packed, np.zeros(len(traces.makeup)), traces.makeup], axis=None)
        tolerance = np.full(len(y), 1e-7)
        tolerance[: start.size] = 1e-7 if self._in_logs else 1e-16
        options: dict[str, Any] = {"rtol": 1e-7, "atol": tolerance}
        if is_stiff:
            options["jac_sparsity"] = self._dependence()
            return scipy.integrate.BDF(self.velocity, 0, y, span, **options)
        return scipy.integrate.RK45(self.velocity, 0, y, span, first_step=span / 2, **options)

    def residents(self, y: Array) -> Array:
        state = y[: self._present.size].reshape(self._present.shape)
        if self._in_logs:
            return self._present * np.exp(np.minimum(state, _LARGEST_LOG))
        return np.maximum(state, 0)

    def unpack(self, y: Array) -> tuple[Array, Array, Array]:
        first, shape = self._present.size, self._traces.makeup.shape
        makeup = np.maximum(y[first + shape[0] :].reshape(shape), 0)
        makeup /= makeup.sum(axis=1, keepdims=True) + TRACE
        return self.residents(y), y[first : first + shape[0]], makeup

    def velocity(self, time: float, y: Array) -> Array:
        system, (state, _, makeup) = self._system, self.unpack(y)
        spend(CALL + rule_work(state.size))
        if isinstance(system, PerCapitaSystem):
            change = np.where(self._present, system.growth(state + TRACE), 0)
        else:
            change = system.rule(state) if system else 0 * state
        gain = np.nan_to_num(self._traces.response(self._of_traces, state, makeup))
        gain[self._is_abandoned] = 0
        growth = gain.sum(axis=1)
        return np.concatenate([change, growth, gain - growth[:, None] * makeup], axis=None)

    def _dependence(self) -> Any:
        """Not zero at [i][j] if j is of i's community's residents, or of the same trace as i.

        Absent residents affect only themselves, or rounding in the solver could give them a trace.
        """
        traces, (rows, own) = self._traces, self._traces.makeup.shape
        count, each = len(traces.residents), traces.residents[0].size
        row = np.append(np.arange(rows), np.arange(rows).repeat(own))
        resident = np.arange(count).repeat(each)
        owner = np.append(resident, count + row)
        community = np.append(resident, traces.community[row])
        unit = scipy.sparse.eye_array(count + rows, format="csr")
        is_present = self._present.reshape(*self._present.shape[:2], -1).any(axis=2)
        acts = np.append(is_present.repeat(each // is_present.shape[1]), np.ones(len(row)))
        affects = (unit[owner] + unit[community]) @ unit[owner].T @ scipy.sparse.diags_array(acts)
        return affects + scipy.sparse.eye_array(len(acts))
