"""The community that an invader meets."""

from dataclasses import dataclass

import numpy as np

from meanfield import find_equilibrium
from meanfield.base.fields import Array
from meanfield.methods.attractors import Attractor, find_attractor
from meanfield.methods.branching import RareLine
from meanfield.methods.rarity import Rate, growth_when_rare
from seedrain.analysis.conditions import FAILURES, conditions_of
from seedrain.base.errors import InputError, refusal
from seedrain.scenarios.scenario import Scenario

_MOST_NUDGES = 8


@dataclass(frozen=True, eq=False)
class Residents:
    """Equally likely `attractors` of the other species, and the invader's `lines` among them."""

    attractors: list[Attractor]
    lines: list[RareLine]
    growth: Rate | None = None
    """In varying years, the invader's long-run growth when rare."""

    @property
    def kind(self) -> str:
        return self.attractors[0].kind

    def draw(self, rng: np.random.Generator) -> tuple[int, Array]:
        """An attractor's number, and its state at a random moment."""
        number = int(rng.integers(len(self.attractors)))
        return number, rng.choice(self.attractors[number].states)

    def establishment(self, founders: int) -> float:
        return float(np.mean([line.establishment(founders) for line in self.lines]))


def settle_residents(scenario: Scenario, invader: int) -> Residents:
    """Follow the equations without the invader, from the scenario's start."""
    system, size, start = scenario.equations, scenario.setup.size, scenario.start
    start[invader] = 0
    if scenario.setup.years:
        return _in_varying_years(scenario, start, invader)
    attractors = [find_attractor(system, start, 0.5 / size)]
    if attractors[0].kind == "unstable":
        attractors = _after_nudges(scenario, attractors[0].states[0])
    if any(attractor.stop and attractor.stop.is_numerical for attractor in attractors):
        raise _no_residents(scenario, invader, "solver")
    if any(attractor.kind == "unbounded" for attractor in attractors):
        found = find_equilibrium(system, start)
        if not found or not found.state.any():
            problem = f'without "{scenario.species[invader]}" the others have no equilibrium'
            raise refusal(
                scenario.name,
                f"{problem} to invade, and no cycle; add [[introductions]] and use extinction",
            )
        attractors = [Attractor("unstable", found.state[None])]
    lines = [RareLine(system, a.states, invader, size, a.interval) for a in attractors]
    return Residents(attractors, lines)


def _in_varying_years(scenario: Scenario, start: Array, invader: int) -> Residents:
    """A sample of their states. The line is that of the first year, and gives only its pace."""
    conditions = conditions_of(scenario)
    found = growth_when_rare(conditions, start[None], np.eye(len(start), dtype=bool)[[invader]])
    if found.kinds[0] == "breaks":
        raise _no_residents(scenario, invader, found.failures[0])
    states = found.states[0]
    line = RareLine(conditions.system, states[:1], invader, scenario.setup.size)
    attractor = Attractor("drifts" if found.kinds[0] == "drifts" else "varies", states)
    return Residents([attractor], [line], found.rate(0, invader))


def _no_residents(scenario: Scenario, invader: int, failure: str) -> InputError:
    problem = f'without "{scenario.species[invader]}" no lasting state was found to invade'
    remedy = "Add [[introductions]] and use extinction"
    return refusal(scenario.name, f"{problem}: {FAILURES[failure]}. {remedy}")


def says_how_individuals_vary(scenario: Scenario) -> bool:
    """Whether the equations give a branching process."""
    if scenario.model.is_declared:
        return True
    try:
        scenario.equations.covariance(scenario.start)
    except NotImplementedError:
        return False
    return True


def _after_nudges(scenario: Scenario, state: Array) -> list[Attractor]:
    """Individuals cannot balance on an unstable equilibrium. Chance may favour any species."""
    system, rng = scenario.equations, np.random.default_rng(0)
    present = np.flatnonzero(system.abundance(state).sum(axis=1))
    attractors = []
    for favoured in present[:_MOST_NUDGES]:
        nudged = state * rng.uniform(0.989, 0.99, state.shape)
        nudged[favoured] /= 0.99
        attractors.append(find_attractor(system, nudged, 0.5 / scenario.setup.size))
        if system.abundance(attractors[-1].states[0])[present].sum(axis=1).all():
            break  # Nobody is excluded, so it does not matter who was favoured.
    return attractors
