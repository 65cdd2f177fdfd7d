"""Check `extinction` against the master equation, which is exact but needs a small community."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.integrate import trapezoid

from meanfield import master_equation
from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from meanfield.methods.master import TooManyStates
from seedrain.base.notices import Notice
from seedrain.commands.extinction.fates import Fates
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.extinction_times import read_medians
from seedrain.statistics.intervals import proportion_interval

_ACCURACY = 1e-5
"""The largest error in a probability at which the solution still counts as exact."""
_BEYOND_SAMPLING_ERROR = 0.9999
"""If even an interval of this level excludes the exact value, sampling error is not the cause."""
_MAX_WORK = 20 * SECOND
"""No estimate needs this check, so it is given up rather than delay the answer for long."""


@dataclass(frozen=True, eq=False)
class Exact:
    survival: Array  # (time, species)
    median: Array  # each species' median time of loss; NaN if it lies beyond the run
    mean: Array  # its mean time of loss; NaN unless the rate of loss settles within the run

    def warnings(self, scenario: Scenario, fates: Fates, medians: Array) -> list[Notice]:
        """Warn of each simulated 95% interval that excludes the exact value."""
        lost, hidden = fates.lost[:, -1].sum(axis=0), fates.hidden_loss[:, -1].sum(axis=0)
        extinct = 1 - self.survival[-1]

        def is_excluded(level: float) -> Array:
            low, high = proportion_interval(lost, hidden, len(fates.lost), level)
            return (extinct < low - _ACCURACY) | (extinct > high + _ACCURACY)

        estimate, low, high = medians
        # Sampling error cannot explain a value that is twice as far out as a 95% limit.
        far_below, far_above = low**2 / np.fmax(estimate, 1e-300), 2 * high - estimate
        is_far = (self.median < far_below) | (self.median > far_above)
        if scenario.has_own_rules:
            reason = "it follows the equations, and the individuals have rules of their own"
        elif not (is_excluded(_BEYOND_SAMPLING_ERROR) | is_far).any():
            reason = "chance, which does this up to once in twenty; more replicates would tell"
        elif scenario.setup.leap_error:
            reason = 'leaps are approximate; try method = "exact"'
        else:
            reason = "the individuals and the equations follow different rules; verify tests that"
        return [
            Notice(
                "reference_excluded",
                f'The interval for the {what} of "{scenario.species[i]}" excludes the master '
                f"equation's {values[i]:.4g}. The likely reason: {reason}.",
            )
            for what, values, excluded in (
                ("probability of loss", extinct, is_excluded(0.95)),
                ("median time", self.median, (self.median < low) | (self.median > high)),
            )
            for i in np.flatnonzero(excluded)
        ]


def solve_exactly(scenario: Scenario, returns: Array) -> tuple[Exact | None, list[Notice]]:
    """Return the exact values or None, and a warning if the solver failed or took too long.

    `returns` marks the species that came back from zero. They have no time of loss.
    """
    try:
        return attempt(partial(_solve, scenario, returns), _MAX_WORK), []
    except LeftOut as reason:
        text = f"The master equation's exact values are left out: {reason}. No estimate uses them."
        return None, [Notice("analysis_left_out", text)]


def _solve(scenario: Scenario, returns: Array) -> Exact | None:
    """Return None where the master equation does not apply, or has too many states."""
    setup, recorded, end = scenario.setup, scenario.times, scenario.times[-1]
    if setup.is_local or setup.all_events or setup.years or not scenario.model.has_equations:
        return None
    is_stepwise = not scenario.equations.continuous
    # The medians need more times. These are 10% apart, so the curve is nearly straight between.
    more = np.geomspace(end / 10_000, end, 100)
    if is_stepwise:  # each of the first 1,000 steps, then ever wider gaps
        more = np.rint(np.append(np.arange(min(end, 1000)), np.geomspace(1, end, 1000)))
    times = np.union1d(recorded, more)
    try:
        exact = master_equation(scenario.equations, scenario.start, times, setup.size)
    except (NotImplementedError, TooManyStates):
        return None
    if not exact.truncation < _ACCURACY:
        return None
    survival = np.clip(1 - exact.extinct, 0, 1)
    median = np.where(returns, np.nan, read_medians(times, [survival] * 3, is_stepwise)[0][0])
    mean = np.where(returns, np.nan, _mean_time(times, survival, is_stepwise))
    return Exact(survival[np.searchsorted(times, recorded)], median, mean)


def _mean_time(times: Array, survival: Array, is_stepwise: bool) -> Array:
    """Return the area under the survival curve, which is extended at its last rate of decay.

    The result is NaN unless the last two quarters of the run agree on that rate.
    """
    quarters = np.searchsorted(times, times[-1] * np.array([0.5, 0.75, 1]))
    with np.errstate(all="ignore"):
        rates = -np.diff(np.log(survival[quarters]), axis=0) / np.diff(times[quarters])[:, None]
        tails = np.where(survival[-1] < 1e-8, 0, survival[-1] / rates)
        # In steps the mean is a sum, which is half a step more than the area.
        half_step = survival[0] / 2 if is_stepwise else 0
        mean = trapezoid(survival, times, axis=0) + tails[1] + half_step
        is_steady = (np.abs(tails[1] - tails[0]) <= _ACCURACY * mean) & (survival[-1] < 0.99)
    return np.where(is_steady, mean, np.nan)
