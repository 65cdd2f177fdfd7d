"""The headline and the sentences of `theory`. Those about a map are in `on_map`."""

import numpy as np

from meanfield import System, Trajectory
from meanfield.base.fields import Array
from meanfield.base.system import MAX_DENSE
from meanfield.methods.equilibria import Cycle, Equilibrium
from meanfield.methods.invasion_growth import growth_at_state
from meanfield.methods.stepping import Incident
from seedrain.base.notices import Notice
from seedrain.report.headlines import doubts_from, equations_name, fit_headline
from seedrain.scenarios.scenario import Scenario

_NEUTRAL = 1e-8
"""An equilibrium whose leading eigenvalue is this close to the limit is not called unstable."""
NO_GROWTH = 1e-7
"""A smaller growth rate is within the error of the search for an equilibrium."""


def stability_limit(system: System) -> float:
    """The leading eigenvalue is a real part in continuous time, and a modulus in steps."""
    return 0.0 if system.continuous else 1.0


def _is_unstable(found: Equilibrium, system: System) -> bool:
    """An equilibrium that is not stable may also be neutral, or of unknown stability."""
    if found.stable or found.leading is None:
        return False
    return abs(found.leading - stability_limit(system)) >= _NEUTRAL


def theory_headline(
    scenario: Scenario, trajectory: Trajectory, warnings: list[Notice], finding: str
) -> str:
    """`finding` says what the equations do. It is used only if they were solved to the end."""
    subject = equations_name(scenario.theory, not scenario.setup.is_mixed)
    if stop := trajectory.stop:
        what = "could not be solved beyond" if stop.is_numerical else "break down at"
        return fit_headline([f"{subject} {what} {scenario.when(stop.time)}, and give no outcome"])
    if any(warning.code == "numerical_failure" for warning in warnings):
        return fit_headline([f"{subject} failed numerically, so their outcome cannot be trusted"])
    return fit_headline([f"{subject} {finding}"], doubts_from(warnings))


def long_run_finding(scenario: Scenario, found: Equilibrium | Cycle | None) -> str:
    """Say what the mixed equations do in the long run, in constant years."""
    count = len(scenario.species)
    if found is None:
        return "had not settled when the search ended, so no equilibrium was found"
    if isinstance(found, Cycle):
        how = f"cycle every {found.period} steps" if found.period else "keep fluctuating"
        return f"{how}, with {found.lasts.sum():,} of {count:,} species"
    present = np.count_nonzero(scenario.equations.abundance(found.state).sum(axis=1))
    equilibrium = f"equilibrium with {present:,} of {count:,} species"
    if _is_unstable(found, scenario.equations):
        return f"have an unstable {equilibrium}"
    if not found.stable:
        return f"have an {equilibrium} that is not shown to be stable"
    if found.remark:  # A stable equilibrium has a remark only if the trajectory ended elsewhere.
        return f"have a stable {equilibrium}, which this start is not shown to reach"
    return f"have a stable {equilibrium}"


def years_sentence(scenario: Scenario, trajectory: Trajectory, kept: int) -> str:
    """`kept` species never fall below one individual in the later half of the run."""
    which = "these years" if scenario.shares_years else "the years of the first replicate"
    if scenario.theory == "mixed" and not scenario.setup.is_mixed:
        which += ", and under global mixing"
    if trajectory.stop:
        return f"In {which}, {_stop_text(scenario, trajectory.stop)}"
    return (
        f"Years differ, so no equilibrium was looked for. In {which}, {kept} of "
        f"{len(scenario.species)} species keep one individual or more through each year of the "
        "later half of the run. `seedrain coexistence` gives their growth in the long run."
    )


def _stop_text(scenario: Scenario, stop: Incident) -> str:
    what = "could not be solved" if stop.is_numerical else "breaks down"
    return f"the mean field {what}: {scenario.describe(stop)}."


def long_run_sentence(
    scenario: Scenario, stop: Incident | None, found: Equilibrium | Cycle | None
) -> str:
    """Describe the long run. The text starts in lower case."""
    count = len(scenario.species)
    if isinstance(found, Cycle):
        how = f"cycles every {found.period} steps" if found.period else "keeps fluctuating"
        return (
            f"the mean field {how}, with {found.lasts.sum()} of {count} species. No equilibrium "
            "with those species was found."
        )
    if found is None:
        if stop is None:
            return "no equilibrium was found: the mean field had not settled when the search ended."
        if stop.is_numerical:
            return _stop_text(scenario, stop)
        return f"the mean field reaches no equilibrium: {scenario.describe(stop)}."
    system = scenario.equations
    kind = "an unstable" if _is_unstable(found, system) else "an"
    if found.stable:
        kind = "a stable"
    present = np.count_nonzero(system.abundance(found.state).sum(axis=1))
    text = f"mean field has {kind} equilibrium with {present} of {count} species."
    if found.remark:
        text += f" {found.remark.strip()}"
    elif not found.stable and _lost_species_can_return(scenario, found.state):
        text += " The trajectory only passes close to it: a species that fell can rise again."
    return f"{_stop_text(scenario, stop)} The {text}" if stop else f"the {text}"


def _lost_species_can_return(scenario: Scenario, state: Array) -> bool:
    """Whether a species of the start, which is absent from `state`, grows there when rare."""
    system = scenario.equations
    before, now = (system.abundance(s).sum(axis=1) for s in (scenario.start, state))
    fallen = (before > 0) & (now == 0)
    if not fallen.any() or state.size > MAX_DENSE:
        return False
    return bool((growth_at_state(system, state, fallen) > NO_GROWTH).any())
