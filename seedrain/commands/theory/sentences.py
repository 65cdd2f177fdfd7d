"""The headline and the sentences of `theory`. Those about a map are in `on_map`."""

import numpy as np

from meanfield import System, Trajectory
from meanfield.base.fields import Array
from meanfield.base.system import MAX_DENSE
from meanfield.methods.equilibria import Cycle, Equilibrium
from meanfield.methods.invasion_growth import growth_at_state
from meanfield.methods.stepping import Incident
from seedrain.base.notices import Notice
from seedrain.report.headlines import doubts_from, equations_name, fit_headline, species_text
from seedrain.scenarios.scenario import Scenario

_NEUTRAL = 1e-8
"""An equilibrium whose leading eigenvalue is this near `stability_limit` counts as neutral."""
NO_GROWTH = 1e-7
"""A smaller growth rate is within the error of the search for an equilibrium."""


def stability_limit(system: System) -> float:
    """Stability ends at a real part of 0 in continuous time, and at a modulus of 1 in steps."""
    return 0.0 if system.continuous else 1.0


def _is_unstable(found: Equilibrium, system: System) -> bool:
    """An equilibrium that is not stable may also be neutral, or of unknown stability."""
    if found.stable or found.leading is None:
        return False
    return abs(found.leading - stability_limit(system)) >= _NEUTRAL


def _name_of_equations(scenario: Scenario) -> str:
    return equations_name(scenario.theory, not scenario.setup.is_mixed)


def theory_headline(
    scenario: Scenario, trajectory: Trajectory, warnings: list[Notice], findings: list[str]
) -> str:
    """`findings` are wordings of the outcome, used only if the equations were solved to the end."""
    subject = _name_of_equations(scenario)
    if stop := trajectory.stop:
        what = "could not be solved beyond" if stop.is_numerical else "break down at"
        return fit_headline([f"{subject} {what} {scenario.when(stop.time)}, and give no outcome"])
    if any(warning.code == "numerical_failure" for warning in warnings):
        return fit_headline([f"{subject} failed numerically, so their outcome cannot be trusted"])
    return fit_headline(findings, doubts_from(warnings))


def long_run_findings(scenario: Scenario, found: Equilibrium | Cycle | None) -> list[str]:
    """Return wordings, longest first, of the long run without space and in constant years."""
    subject, count = _name_of_equations(scenario), len(scenario.species)
    if found is None:
        return [f"{subject} had not settled when the search ended, so no equilibrium was found"]
    if isinstance(found, Cycle):
        how = f"cycle every {found.period} steps" if found.period else "keep fluctuating"
        return [f"{subject} {how}, with {species_text(found.lasts.sum(), count)}"]
    present = np.count_nonzero(scenario.equations.abundance(found.state).sum(axis=1))
    equilibrium = f"equilibrium with {species_text(int(present), count)}"
    if found.stable:  # A stable equilibrium has a remark only if the trajectory ended elsewhere.
        doubt = ", which this start is not shown to reach" if found.remark else ""
        return [f"{subject} have a stable {equilibrium}{doubt}"]
    finding = f"{subject} have an {equilibrium}, not shown to be stable"
    if _is_unstable(found, scenario.equations):
        finding = f"{subject} have an unstable {equilibrium}"
    remark = _remark(scenario, found)
    if not remark or ". " in remark:  # A headline is one sentence.
        return [finding]
    return [f"{finding}; {remark[0].lower()}{remark[1:-1]}", finding]


def years_finding(scenario: Scenario, kept: int, start: float) -> str:
    """`kept` species never fall below one individual from the time `start` to the end."""
    verb = "falls" if kept == 1 else "fall"
    claim = f"{species_text(kept, len(scenario.species))} never {verb} below one individual"
    if not kept:
        claim = "every species is at times below one individual"
    return (
        f"at size {scenario.setup.size:,.12g}, in one sequence of years, {claim} in "
        f"{_name_of_equations(scenario)} from {scenario.when(start)} to {scenario.times[-1]:,.10g}"
    )


def years_sentence(scenario: Scenario, trajectory: Trajectory, kept: int) -> str:
    """`kept` species never fall below one individual in the later half of the run."""
    which = "these years" if scenario.shares_years else "the years of the first replicate"
    if scenario.theory == "mixed" and not scenario.setup.is_mixed:
        which += ", and under global mixing"
    if trajectory.stop:
        return f"In {which}, {_stop_text(scenario, trajectory.stop)}"
    late = " (a later arrival counts from then on)" if scenario.setup.arrivals else ""
    return (
        f"Years differ, so no equilibrium was looked for. In {which}, {kept} of "
        f"{len(scenario.species)} species keep one individual or more through each year of the "
        f"later half of the run{late}. `seedrain coexistence` gives their growth in the long run."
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
    if remark := _remark(scenario, found):
        text += f" {remark}"
    return f"{_stop_text(scenario, stop)} The {text}" if stop else f"the {text}"


def _remark(scenario: Scenario, found: Equilibrium) -> str:
    if not (found.remark or found.stable) and _lost_species_can_return(scenario, found.state):
        return "The trajectory only passes close to it: a species that fell can rise again."
    return (found.remark or "").strip()


def _lost_species_can_return(scenario: Scenario, state: Array) -> bool:
    """Whether a species that was present at the start, but not in `state`, grows when rare."""
    system = scenario.equations
    before, now = (system.abundance(s).sum(axis=1) for s in (scenario.start, state))
    fallen = (before > 0) & (now == 0)
    if not fallen.any() or state.size > MAX_DENSE:
        return False
    return bool((growth_at_state(system, state, fallen) > NO_GROWTH).any())
