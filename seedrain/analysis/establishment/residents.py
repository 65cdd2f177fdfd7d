"""The resident community that an invader meets: the other species, in their long-run state."""

from dataclasses import dataclass

import numpy as np

from meanfield import find_equilibrium
from meanfield.base.fields import Array
from meanfield.base.system import species_totals
from meanfield.methods.attractors import Attractor, find_attractor
from meanfield.methods.branching import BranchingProcess
from meanfield.methods.invasion_growth import Rate, growth_when_rare
from seedrain.analysis.conditions import FAILURES, conditions_of
from seedrain.base.errors import InputError, refusal
from seedrain.scenarios.scenario import Scenario

_MAX_PERTURBATIONS = 8  # Each needs a search for an attractor, so their number is limited.


@dataclass(frozen=True, eq=False)
class Residents:
    """The residents' equally likely `attractors`, and the invader's branching process in each."""

    attractors: list[Attractor]
    lineages: list[BranchingProcess]
    growth: Rate | None = None
    """In varying years, the invader's long-run growth when rare."""

    @property
    def kind(self) -> str:
        return self.attractors[0].kind

    def draw(self, rng: np.random.Generator) -> tuple[int, Array]:
        """The index of a random attractor, and its state at a random moment."""
        number = int(rng.integers(len(self.attractors)))
        return number, rng.choice(self.attractors[number].states)

    def establishment(self, founders: int) -> float:
        """The predicted probability that the founders establish."""
        return float(np.mean([lineage.establishment(founders) for lineage in self.lineages]))


def find_residents(scenario: Scenario, invader: int) -> Residents:
    """Follow the equations without the invader, from the scenario's start."""
    system, size, start = scenario.equations, scenario.setup.size, scenario.start
    start[invader] = 0
    if scenario.setup.years:
        return _in_varying_years(scenario, start, invader)
    attractors = [find_attractor(system, start, 0.5 / size)]  # Under half an individual is extinct.
    if attractors[0].kind == "unstable":
        attractors = _after_perturbations(scenario, attractors[0].states[0])
    if any(attractor.stop and attractor.stop.is_numerical for attractor in attractors):
        raise _no_residents(scenario, invader, "solver")
    if any(attractor.kind == "unbounded" for attractor in attractors):
        found = find_equilibrium(system, start)
        if not found or not found.state.any():
            problem = f'without "{scenario.species[invader]}" the others have no equilibrium'
            remedy = "add [[introductions]] and use extinction"
            raise refusal(scenario.name, f"{problem} to invade, and no cycle; {remedy}")
        attractors = [Attractor("unstable", found.state[None])]
    lineages = [BranchingProcess(system, a.states, invader, size, a.interval) for a in attractors]
    return Residents(attractors, lineages)


def _in_varying_years(scenario: Scenario, start: Array, invader: int) -> Residents:
    """Sample the residents' states. The first year's branching process gives only a time scale."""
    conditions = conditions_of(scenario)
    found = growth_when_rare(conditions, start[None], np.eye(len(start), dtype=bool)[[invader]])
    if found.kinds[0] == "failed":
        raise _no_residents(scenario, invader, found.failures[0])
    states = found.states[0]
    lineage = BranchingProcess(conditions.system, states[:1], invader, scenario.setup.size)
    attractor = Attractor("drifts" if found.kinds[0] == "drifts" else "varies", states)
    return Residents([attractor], [lineage], found.rate(0, invader))


def _no_residents(scenario: Scenario, invader: int, failure: str) -> InputError:
    problem = f'without "{scenario.species[invader]}" no lasting state was found to invade'
    remedy = "Add [[introductions]] and use extinction"
    return refusal(scenario.name, f"{problem}: {FAILURES[failure]}. {remedy}")


def has_demographic_noise(scenario: Scenario) -> bool:
    """Whether the equations describe demographic noise, which a branching process needs."""
    if scenario.model.is_declared:
        return True
    try:
        scenario.equations.covariance(scenario.start)
    except NotImplementedError:
        return False
    return True


def _after_perturbations(scenario: Scenario, state: Array) -> list[Attractor]:
    """Noise moves individuals off an unstable equilibrium, so favour each species in turn by 1%."""
    system, rng = scenario.equations, np.random.default_rng(0)
    present = np.flatnonzero(species_totals(system, state))
    attractors = []
    for favoured in present[:_MAX_PERTURBATIONS]:
        perturbed = state * rng.uniform(0.989, 0.99, state.shape)  # unequally, to break ties
        perturbed[favoured] /= 0.99
        attractors.append(find_attractor(system, perturbed, 0.5 / scenario.setup.size))
        if species_totals(system, attractors[-1].states[0])[present].all():
            break  # No species is excluded, so it does not matter which one was favoured.
    return attractors
