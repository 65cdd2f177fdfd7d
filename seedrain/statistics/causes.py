"""Why individuals leave their mean field. Each cause is tested for, never assumed.

A cause counts only if it was at work by the time that the departure began.
"""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from meanfield import Trajectory, solve
from meanfield.base.fields import Array
from meanfield.base.work import CALL, SECOND, budget, spend
from meanfield.methods.equilibria import find_equilibrium, settle
from seedrain.base.errors import InputError
from seedrain.execution.cost import work_of_run
from seedrain.execution.executor import Executor, map_ordered
from seedrain.execution.extras import LeftOut, attempt
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.controls import Controls
from seedrain.statistics.decision import Comparison, can_be_lost

RULES, SPACE, EXTINCTION = "rules", "space", "extinction"
ALTERNATIVE_STATES, CAPPED, SMALL_SIZE = "alternative states", "capped probability", "small size"
CLUSTERING = "clustering"
_ORDER = (RULES, SPACE, CLUSTERING, SMALL_SIZE, ALTERNATIVE_STATES, EXTINCTION, CAPPED)

_log = logging.getLogger(__name__)

LEAST_WORK = 10 * SECOND
"""A diagnosis may do this much work, or twice that of the simulation if that is more."""
_RESTARTS = 8
_MOST_UNSETTLED = 3
_RULES_LEVEL = 1e-3
_RULES_REPLICATES = (20, 200)
_RULES_STEPS = 4000
"""Replicates x steps, beyond which more replicates are not worth their time."""


@dataclass
class Diagnosis:
    """Each by the name of a cause: its evidence; or why it could not be tested."""

    causes: dict[str, str] = field(default_factory=dict)
    untested: dict[str, str] = field(default_factory=dict)
    not_found: list[str] = field(default_factory=list)
    """Causes whose test ran to its end, and found nothing."""
    later: str | None = None
    """Extinction that came only after the departure."""

    def in_order(self) -> "Diagnosis":
        return replace(self, causes={c: self.causes[c] for c in _ORDER if c in self.causes})


@dataclass(frozen=True, eq=False)
class Departure:
    """An ensemble that departs from its mean field."""

    scenario: Scenario
    engine: str
    trajectory: Trajectory
    comparison: Comparison
    executor: Executor

    def diagnose(self, simulated_work: float) -> Diagnosis:
        most = max(LEAST_WORK, 2 * simulated_work)
        with budget() as spent:
            return self._diagnose(lambda: most - spent.done)

    def _diagnose(self, work_left: Callable[[], float]) -> Diagnosis:
        found, scenario = Diagnosis(), self.scenario
        test = partial(self._test, found, work_left)
        if not self.comparison.outside.any():  # The means match; only the losses depart.
            found.causes[EXTINCTION] = self._loss(self.comparison.losses.by_species)
            return found
        controls = Controls(scenario, self.comparison, self._points, self.executor)
        self._judge_extinction(found)
        if evidence := self._capped():
            found.causes[CAPPED] = evidence
        if scenario.theory != "mixed" and not scenario.setup.is_mixed:
            if scenario.has_own_rules:
                test(RULES, self._rules, 0.5)
            test(CLUSTERING, partial(self._clustering, controls), 0.8)
            if CLUSTERING in found.not_found and RULES not in found.causes:
                test(SMALL_SIZE, controls.larger, 1)
            return found.in_order()
        if not scenario.setup.is_mixed:
            test(SPACE, controls.mixed, 0.8)
        if scenario.has_own_rules and SPACE not in found.causes:
            test(RULES, self._rules, 0.6)
        # Basins of equilibria say nothing of runs with other rules, or in years that differ.
        if RULES not in found.causes and not scenario.setup.years and scenario.theory == "mixed":
            test(ALTERNATIVE_STATES, self._alternative_states, 0.6)
        is_explained = found.causes.keys() - {EXTINCTION, RULES} or self._is_mostly_loss(found)
        if not is_explained and SPACE not in found.untested:
            test(SMALL_SIZE, controls.larger, 1)
        if SMALL_SIZE in found.causes:  # Rules may differ by a term that fades with size.
            found.causes.pop(RULES, None)
        elif not scenario.model.can.mix and (RULES in found.causes or not found.causes):
            found.untested[SPACE] = (
                "your model cannot be mixed for a control, and any state that `read` leaves out "
                "acts like a wrong rule"
            )
        return found.in_order()

    def _test(
        self,
        found: Diagnosis,
        work_left: Callable[[], float],
        cause: str,
        test: Callable[[], str | None],
        share: float,
    ) -> None:
        """With a `share` of the work that is left."""
        _log.info("Testing for a cause: %s", cause)
        try:
            evidence = attempt(test, share * work_left())
        except LeftOut as reason:
            found.untested[cause] = re.sub("^it ", "its test ", str(reason))
        else:
            if evidence:
                found.causes[cause] = evidence
            else:
                found.not_found.append(cause)

    @cached_property
    def _onset(self) -> int:
        """The first record at which the band lies outside the margin."""
        return int(self.comparison.outside.any(axis=1).argmax())

    @cached_property
    def _points(self) -> Array:
        """The departure's first stretch, which ends when the gap is large or nearly its largest."""
        c = self.comparison
        gap = (np.abs(c.band.gap) * c.outside).max(axis=1)
        return c.outside[: (gap >= min(4 * c.margin, 0.9 * gap.max())).argmax() + 1]

    @cached_property
    def _pull(self) -> Array:
        """How far lost runs pull a mean down, where it is surely low: (time, species)."""
        c = self.comparison
        missed = -(c.residuals * (c.runs == 0)).mean(axis=0) * can_be_lost(self.scenario, c.runs)
        return missed / c.band.scale * (c.band.high < 0)

    def _judge_extinction(self, found: Diagnosis) -> None:
        """Lost runs pull a species' mean down by half the margin, and did so from the onset."""
        c = self.comparison
        is_strong = self._pull >= c.margin / 2
        # A tenth of the margin at the onset, so that one early loss in many runs is not enough.
        is_timely = ((c.runs[:, self._onset] == 0).mean(axis=0) >= c.margin / 10) & (
            c.mean_field[self._onset] > 0
        )
        if (timely := self._pull * is_strong * is_timely).any():
            found.causes[EXTINCTION] = self._loss(timely)
        elif is_strong.any():
            found.later = self._loss(self._pull)
        else:
            found.not_found.append(EXTINCTION)

    def _is_mostly_loss(self, found: Diagnosis) -> bool:
        c, length = self.comparison, len(self._points)
        is_half = self._pull >= np.maximum(np.abs(c.band.gap), c.margin) / 2
        return EXTINCTION in found.causes and bool(is_half[:length].any())

    def _loss(self, weight: Array) -> str:
        """In words, at the last of the times with the greatest `weight` (time, species)."""
        c = self.comparison
        back, species = np.unravel_index(weight[::-1].argmax(), weight.shape)
        time = len(weight) - 1 - back
        lost = int((c.runs[:, time, species] == 0).sum())
        when, name = self.scenario.when(self.scenario.times[time]), self.scenario.judged[species]
        return (
            f'at {when}, "{name}" had died out in {lost:,} of {len(c.runs):,} replicates, while '
            f"the mean field kept it at {c.mean_field[time, species]:.3g}"
        )

    def _capped(self) -> str | None:
        """The equations used a probability above 1 before the two parted."""
        warning = self.trajectory.warning
        if not warning or warning.time >= self.scenario.times[self._onset]:
            return None
        return f"{self.scenario.describe(warning)} in the equations, where individuals use 1"

    def _clustering(self, controls: Controls) -> str | None:
        """Global mixing halves the gap that the map equations leave, and so do the clustered."""
        if not controls.mixed():
            return None
        if self.scenario.theory == "clustered":
            raise LeftOut("these equations follow it to second order only")
        if not self.scenario.shares_years:
            raise LeftOut("mixing closes the gap, but to tell why, replicates must share years")
        c, length = self.comparison, len(self._points)
        early = replace(self.scenario, times=self.scenario.times[:length])
        try:
            clustered = early.on_map("clustered")
        except InputError:
            raise LeftOut("the clustered equations are too large here") from None
        gaps = (
            c.runs[:, :length].mean(axis=0) - early.as_judged(clustered.abundance)
        ) / c.band.scale[:length]
        before, after = (np.abs(g[:length][self._points]).mean() for g in (c.band.gap, gaps))
        if not after < before / 2:
            why = "are out of range" if clustered.limits else "are of second order only"
            raise LeftOut(f"mixing closes the gap; the clustered equations do not, but {why}")
        return (
            "under the clustered equations, the mean gap where the two first part falls from "
            f"{before:.1%} to {after:.1%}"
        )

    def _rules(self) -> str | None:
        """`verify`'s test, on the steps up to the onset."""
        scenario, times = self.scenario, self.scenario.times[: self._onset + 1]
        replicates = int(
            np.clip(min(len(self.comparison.runs), _RULES_STEPS / len(times)), *_RULES_REPLICATES)
        )
        if years := scenario.setup.years:
            times = np.append(0, years.cut(0, times[1:])[0])
        early = replace(
            scenario,
            setup=replace(scenario.setup, space=None),
            times=times if scenario.equations.continuous else np.arange(times[-1] + 1),
            document=scenario.document | {"replicates": replicates},
        )
        from seedrain.statistics.residuals import examine_rules  # It is slow to import.

        testing = 4 * CALL * len(early.times)
        spend(replicates * (self._work_of_run(early) + testing))
        found = examine_rules(early, self.engine, self.executor)
        if np.isnan(found.p_value).all():
            raise LeftOut("too little happened before the departure")
        matters = found.effect * times[-1] >= self.comparison.margin / 5
        z = np.where((found.p_value < _RULES_LEVEL) & matters, found.z, -1)
        if z.max() < 0:
            return None
        at = np.unravel_index(z.argmax(), z.shape)
        evidence = (
            f"{'under global mixing and ' * scenario.setup.is_local}up to "
            f'{scenario.when(times[-1])}, "{scenario.species[at[0]]}" does not change as the '
            f"equations expect from the same abundances (p < {_RULES_LEVEL:g})"
        )
        if found.effect[at] <= found.allowance[at]:
            evidence += ", though steps of this length could account for that"
        return evidence

    def _work_of_run(self, early: Scenario) -> float:
        individuals = self.comparison.runs.sum(axis=2).mean() * early.setup.size
        return work_of_run(early, self.engine, individuals, early.times[-1])

    def _alternative_states(self) -> str | None:
        """Restarted from a replicate's state at the onset, the equations settle elsewhere."""
        c, scenario = self.comparison, self.scenario
        if self.trajectory.stop:
            raise LeftOut("the mean field stops")
        now, usual, unsettled = scenario.times[self._onset], None, 0
        arrivals = [replace(i, time=i.time - now) for i in scenario.introductions if i.time > now]
        for replicate, state in self._states_at_onset().items():
            if arrivals and now < scenario.times[-1]:
                rest = [scenario.times[-1] - now]
                state = solve(scenario.equations, state, rest, arrivals).state
            other = settle(scenario.equations, state)
            if (unsettled := unsettled + (not other)) == _MOST_UNSETTLED:
                raise LeftOut("restarted from the replicates, the equations do not settle")
            if not other or not other.stable:
                continue
            if usual is None:
                home = find_equilibrium(scenario.equations, self.trajectory.state)
                if not home:
                    raise LeftOut("no equilibrium was found for the mean field itself")
                usual = scenario.as_judged(scenario.equations.abundance(home.state))
            totals = scenario.as_judged(scenario.equations.abundance(other.state))
            shift = np.abs(totals - usual) / c.band.scale[-1]
            if shift.max() > c.margin:
                i = int(shift.argmax())
                return (
                    f"by {scenario.when(now)}, replicate {replicate} was in the basin of another "
                    f'stable equilibrium, where "{scenario.judged[i]}" is {totals[i]:.3g}, not '
                    f"{usual[i]:.3g}"
                )
        return None

    def _states_at_onset(self) -> dict[int, Array]:
        """Of the replicates that stray furthest, then and at the end. They are run again."""
        c, at = self.comparison, [self._onset, -1]
        distance = (np.abs(c.runs[:, at] - c.mean_field[at]) / c.band.scale[at]).max(axis=2)
        furthest = np.argsort(-distance, axis=0, kind="stable")[:_RESTARTS].ravel().tolist()
        numbers = list(dict.fromkeys(furthest))[:_RESTARTS]
        if self.scenario.start.size == len(self.scenario.judged):
            return {number: c.runs[number, self._onset] for number in numbers}
        early = replace(self.scenario, times=self.scenario.times[: self._onset + 1])
        spend(len(numbers) * self._work_of_run(early))
        task = partial(_state_at, self.scenario, self.engine, self._onset)
        states = map_ordered(task, numbers, self.executor)
        return dict(zip(numbers, states, strict=True))


def _state_at(scenario: Scenario, engine: str, record: int, number: int) -> Array:
    run = scenario.start_run(engine, number)
    run.advance(scenario.times[1 : record + 1])
    state = scenario.state_of(run.state())
    run.close()
    return state
