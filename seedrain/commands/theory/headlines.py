"""The headline of `theory`."""

import numpy as np

from meanfield import System, Trajectory
from meanfield.methods.equilibria import Cycle, Equilibrium
from seedrain.base.notices import Notice
from seedrain.report.headlines import doubts_from, equations_name, fit_headline
from seedrain.scenarios.scenario import Scenario

_NEUTRAL = 1e-8
"""An equilibrium whose leading eigenvalue is this close to the limit is not called unstable."""


def stability_limit(system: System) -> float:
    """The leading eigenvalue is a real part in continuous time, and a modulus in steps."""
    return 0.0 if system.continuous else 1.0


def is_unstable(found: Equilibrium, system: System) -> bool:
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
    if is_unstable(found, scenario.equations):
        return f"have an unstable {equilibrium}"
    if not found.stable:
        return f"have an {equilibrium} that is not shown to be stable"
    if found.remark:  # A stable equilibrium has a remark only if the trajectory ended elsewhere.
        return f"have a stable {equilibrium}, which this start is not shown to reach"
    return f"have a stable {equilibrium}"
