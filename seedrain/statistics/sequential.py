"""The sequential design of `replicates = "auto"`: double them until the verdict is decided."""

import logging
from collections.abc import Callable

from meanfield import Trajectory
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import INCONCLUSIVE, Comparison, compare_run, planned_sample_sizes

_log = logging.getLogger(__name__)


def simulate_until_decided(
    scenario: Scenario, trajectory: Trajectory, simulate: Callable[[range], Ensemble]
) -> tuple[Ensemble, Comparison]:
    """Simulate and compare, adding replicates as the design allows while that is inconclusive.

    `simulate` runs the replicates with the given numbers. `compare_run` corrects the level for the
    repeated tests.
    """
    first, *later = planned_sample_sizes(scenario)
    ensemble = simulate(range(first))
    comparison = compare_run(scenario, ensemble, trajectory)
    for count in later:
        is_deterministic = scenario.has_own_rules and comparison.are_identical
        more_can_help = comparison.is_complete and not is_deterministic
        if comparison.verdict != INCONCLUSIVE or not more_can_help:
            break
        _log.info("Inconclusive so far; going on to %d replicates", count)
        ensemble = ensemble.followed_by(simulate(range(len(ensemble.abundance), count)))
        comparison = compare_run(scenario, ensemble, trajectory)
    return ensemble, comparison
