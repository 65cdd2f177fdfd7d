"""Run replicates, and with "auto" go on doubling them until the verdict is settled."""

import logging
from collections.abc import Callable

from meanfield import Trajectory
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import INCONCLUSIVE, Comparison, compare_run, looks_of

_log = logging.getLogger(__name__)


def settle(
    scenario: Scenario, trajectory: Trajectory, simulate: Callable[[range], Ensemble]
) -> tuple[Ensemble, Comparison]:
    """`simulate` runs the replicates with the given numbers."""
    first, *later = looks_of(scenario)
    ensemble = simulate(range(first))
    comparison = compare_run(scenario, ensemble, trajectory)
    for count in later:
        is_hopeless = not comparison.is_complete or (
            scenario.has_own_rules and comparison.are_identical
        )
        if comparison.verdict != INCONCLUSIVE or is_hopeless:
            break
        _log.info("Inconclusive so far; going on to %d replicates", count)
        ensemble = ensemble.followed_by(simulate(range(len(ensemble.abundance), count)))
        comparison = compare_run(scenario, ensemble, trajectory)
    return ensemble, comparison
