"""Find which species each run has lost.

A run that stops early, for example because a species grew without bound, leaves its later losses
unknown. The estimates count its species as surviving, and the intervals allow for their loss.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.work import SECOND
from meanfield.methods.attractors import grows_tenfold
from meanfield.methods.branching import BranchingProcess
from seedrain.execution.ensemble import Ensemble
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import count_interval, proportion_interval

_MAX_GROUPS = 20
"""At most this many groups from `_runaways` are examined, since each needs the equations solved."""


@dataclass(frozen=True, eq=False)
class Fates:
    """The arrays are (run, time, species). After a run stops, they repeat its last record."""

    present: Array
    lost: Array
    """Whether the species is absent then and ever after; if it `returns`, only absent then."""
    hidden_loss: Array
    """An upper bound on the probability that a stop hides a loss. It is 1 if nothing is known."""
    returns: Array
    """By species: whether it came back from zero in some run, without being introduced."""

    def survival(self) -> tuple[Array, Array, Array]:
        """(time, species): the share of runs not seen to lose the species, and its limits."""
        lost, runs = self.lost.sum(axis=0), len(self.lost)
        low, high = proportion_interval(lost, self.hidden_loss.sum(axis=0), runs)
        return 1 - lost / runs, 1 - high, 1 - low

    def richness_bounds(self) -> tuple[Array, Array]:
        """(run, time): bounds on the expected number of species, given the hidden losses."""
        lower = (self.present * (1 - self.hidden_loss)).sum(axis=2, dtype=float)
        return lower, (self.present | (self.hidden_loss > 0)).sum(axis=2)

    def richness(self) -> tuple[Array, Array, Array]:
        """Over time, the mean number of species not seen to be absent, and its limits."""
        lower, upper = self.richness_bounds()
        low = np.fmax(count_interval(lower)[1], 0)
        high = np.fmin(count_interval(upper)[2], self.present.shape[2])
        return upper.mean(axis=0), low, high


def fates_of(scenario: Scenario, ensemble: Ensemble) -> Fates:
    totals, times = ensemble.abundance.sum(axis=3), scenario.times
    present, hidden_loss = totals > 0, np.zeros(totals.shape, dtype=np.float32)
    is_yet_to_arrive = np.zeros(totals.shape[1:], dtype=bool)
    appears = (present[:, 1:] & ~present[:, :-1]).any(axis=0)
    for arrival in scenario.setup.arrivals:
        appears[(times[:-1] <= arrival.time) & (arrival.time <= times[1:]), arrival.species] = False
        is_yet_to_arrive[:, arrival.species] |= (times < arrival.time) & (arrival.time <= times[-1])
    # In a user's own model, a species may come back by itself. No absence is then known to last.
    returns = appears.any(axis=0)
    is_present_later = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    is_not_lost = np.where(returns, present, is_present_later | is_yet_to_arrive)
    # The index of the last record of each run.
    last = (~np.isnan(totals[:, :, 0])).sum(axis=1) - 1
    for run in ensemble.stops:
        end = last[run]
        present[run, end:], is_not_lost[run, end:] = present[run, end], is_not_lost[run, end]
        is_not_lost[run, end + 1 :] |= returns
        can_be_lost = is_not_lost[run, end] & ~is_yet_to_arrive[end + 1 :]
        hidden_loss[run, end + 1 :] = can_be_lost | returns
    for (species, _), runs in list(_runaways(ensemble, last).items())[:_MAX_GROUPS]:
        state = ensemble.abundance[runs, last[runs]].mean(axis=0)
        with suppress(LeftOut):  # These runs then stay undecided.
            risk = attempt(partial(_risk_after_runaway, scenario, state, species), SECOND)
            hidden_loss[runs, :, species] *= risk
    return Fates(present, ~is_not_lost, hidden_loss, returns)


def _runaways(ensemble: Ensemble, last: Array) -> dict[tuple[int, bytes], list[int]]:
    """Group runs by the species that grew without bound, and by the species that were present."""
    runs = defaultdict(list)
    for run, stop in ensemble.stops.items():
        if stop.code == "unbounded":
            others_present = ensemble.abundance[run, last[run]].any(axis=1)
            runs[stop.species, others_present.tobytes()].append(run)
    return runs


def _risk_after_runaway(scenario: Scenario, state: Array, species: int) -> float:
    """The probability of later loss for a species whose growth stopped the run; 1 if unknown."""
    system, setup = scenario.equations, scenario.setup
    is_changing = setup.all_events or setup.years
    if is_changing or setup.is_local or scenario.has_own_rules or scenario.model.on_sites:
        return 1
    # The run stopped at `ceiling` individuals. The commonest species has at least an equal share of
    # them. Assume the worst case: all that it gained are newborn (stage 0).
    state, individuals = state.copy(), setup.ceiling / max(state.any(axis=1).sum(), 1)
    state[species, 0] += max(individuals / setup.size - state[species].sum(), 0)
    start = state.reshape(system.shape)
    if not grows_tenfold(system, start, species, scenario.times[-1]):
        return 1
    lineage = BranchingProcess(system, start[None], species, setup.size)
    return float(np.prod((1 - lineage.survival()[0, :, 0]) ** (setup.size * state[species])))
