"""The variance on a map. No noise is predicted along a run there, but that of each step is."""

import numpy as np

from seedrain.analysis.verification.planning import plan
from seedrain.analysis.verification.sentences import describe, of_untested
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.examination import examine

_LEVEL = 0.001
_ENOUGH_STEPS = 400
_SHARE = 1 / 3
"""Of the steps that `verify` would follow, the most that are followed here."""


def step_variance(given: Scenario) -> tuple[bool | None, str]:
    """Whether single steps vary as they should, or None if that was not tested; and a sentence."""
    tested, steps, _ = plan(given, given.engine, ())
    runs = 1 + np.searchsorted(np.cumsum(steps), min(_ENOUGH_STEPS, _SHARE * sum(steps)))
    examined = examine(tested, given.engine, steps[:runs], _LEVEL)
    found = examined.rejections
    if wrong := [each for each in found if each.moment in ("variance", "covariance")]:
        cause = " Their means are off too, which may be the cause; see verify."
        return False, (
            " The variance is wrong, so the check fails: single steps are off "
            f"{describe(tested, wrong[0])}.{cause * (found[0] not in wrong)}"
        )
    if examined.ended_early:
        reason = "an impossible event ended the test; see verify"
    elif "variance" not in examined.moments or np.isnan(examined.p_value).all():
        reason = examined.no_variance or "too little happened at the scenario's own size"
    else:
        where = "" if tested.setup.is_local else " under global mixing"
        passed = f" The variance of single steps{where} is consistent with the model's rules."
        return True, passed + of_untested(tested, examined)
    return None, f" The variance was not tested: {reason}."
