"""Test the variance on a map, with a short form of `verify`.

No theory predicts the variance along a whole run on a map, but that of a single step is known.
"""

import numpy as np

from seedrain.analysis.verification.planning import plan
from seedrain.analysis.verification.sentences import describe, untested_sentence
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.combined import run_step_tests

_LEVEL = 0.001
"""It is low, so that this test adds few false alarms to those of the rest of `converge`."""
_ENOUGH_STEPS, _MAX_SHARE = 400, 1 / 3
"""To save time, runs are added only up to this many steps, or this share of `verify`'s plan."""


def step_variance(given: Scenario) -> tuple[bool | None, str]:
    """Whether single steps vary as they should, or None if that was not tested; and a sentence."""
    tested, steps, _ = plan(given, given.engine, ())
    runs = 1 + np.searchsorted(np.cumsum(steps), min(_ENOUGH_STEPS, _MAX_SHARE * sum(steps)))
    examined = run_step_tests(tested, given.engine, steps[:runs], _LEVEL)
    found = examined.rejections
    if wrong := [each for each in found if each.moment in ("variance", "covariance")]:
        text = " The variance is wrong, so the check fails: single steps are off "
        text += f"{describe(tested, wrong[0])}."
        if found[0] not in wrong:
            text += " Their means are off too, which may be the cause; see verify."
        return False, text
    if examined.ended_early:
        reason = "an impossible event ended the test; see verify"
    elif "variance" not in examined.moments or np.isnan(examined.p_value).all():
        reason = examined.no_variance or "too little happened at the scenario's own size"
    else:
        where = "" if tested.setup.is_local else " under global mixing"
        passed = f" The variance of single steps{where} is consistent with the model's rules."
        return True, passed + untested_sentence(tested, examined)
    return None, f" The variance was not tested: {reason}."
