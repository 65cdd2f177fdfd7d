"""Diagnose why a simulation departs from its mean field, by testing each possible cause.

The "gap" is the replicates' mean minus the mean field, relative to the species' abundance. The
"margin" is the largest gap that counts as agreement. The "onset" is the first recorded time at
which the gap's confidence band lies outside the margin. A cause counts only if it acts by then.
Each cause has its own test, with no correction across causes:

- extinction: runs that have lost a species lower its mean by at least half the margin;
- capped probability: the equations used a probability above 1;
- space, small size: the gap halves in a control experiment (see `controls`);
- clustering: the gap halves under global mixing, and also against the "clustered" equations,
  which include the covariances between cells;
- rules: single steps do not have the expected means (see `residuals.totals`);
- alternative states: from a replicate's state, the equations reach another stable equilibrium.
"""

import logging
import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from meanfield import Trajectory, solve
from meanfield.base.fields import Array
from meanfield.base.work import SECOND, budget, spend
from meanfield.methods.equilibria import find_equilibrium, quick_equilibrium
from seedrain.base.errors import InputError
from seedrain.execution.cost import TEST_OF_MIXED_STEP, work_of_run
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

MIN_DIAGNOSIS_WORK = 10 * SECOND
"""A diagnosis may do this much work, or twice that of the simulation if that is more."""
_BUDGET_SHARE = {RULES: 0.6, SPACE: 0.8, CLUSTERING: 0.8, ALTERNATIVE_STATES: 0.6, SMALL_SIZE: 1.0}
"""The share of the remaining work that a test may use, which leaves some for the tests after it."""
_RULES_SHARE_ON_MAP = 0.5
_RESTARTS, _MAX_FAILED_RESTARTS = 8, 3
"""The equations are restarted from up to 8 replicates. After 3 failures to settle, we give up."""
_RULES_ALPHA = 1e-3
"""The level of the test of rules. It is low, since this cause blames the user's code."""
_MIN_REPLICATES, _MAX_REPLICATES, _ENOUGH_STEPS = 20, 200, 4000
"""The test of rules uses enough replicates for this many steps in all, within these limits."""


@dataclass(eq=False)
class Diagnosis:
    """The causes of an ensemble's departure. `find_causes` fills in `causes` and later fields."""

    scenario: Scenario
    engine: str
    trajectory: Trajectory
    comparison: Comparison
    executor: Executor
    causes: dict[str, str] = field(default_factory=dict)
    """The evidence for each cause that was found."""
    untested: dict[str, str] = field(default_factory=dict)
    """The reason why each of these causes could not be tested."""
    not_found: list[str] = field(default_factory=list)
    later: str | None = None
    """A description of extinctions that came only after the onset."""
    _work_left: float = 0

    def find_causes(self, simulated_work: float) -> None:
        """Test the causes that could apply, within a budget that grows with `simulated_work`."""
        scenario, warning = self.scenario, self.trajectory.warning
        if not self.comparison.outside.any():  # The means match; only the losses depart.
            self.causes[EXTINCTION] = self._describe_loss(self.comparison.losses.by_species)
            return
        self._test_extinction()
        if warning and warning.time < scenario.times[self._onset]:
            capped = scenario.describe(warning)
            self.causes[CAPPED] = f"{capped} in the equations, where individuals use 1"

        self._work_left = max(MIN_DIAGNOSIS_WORK, 2 * simulated_work)
        controls = Controls(scenario, self.comparison, self._points, self.executor)
        if scenario.theory == "mixed" or scenario.setup.is_mixed:
            self._against_mixed_equations(controls)
        else:
            if scenario.has_own_rules:
                self._test(RULES, self._rules, _RULES_SHARE_ON_MAP)
            self._test(CLUSTERING, partial(self._clustering, controls))
            if CLUSTERING in self.not_found and RULES not in self.causes:
                self._test(SMALL_SIZE, controls.larger)
        self.causes = {cause: self.causes[cause] for cause in _ORDER if cause in self.causes}

    def _against_mixed_equations(self, controls: Controls) -> None:
        scenario, causes = self.scenario, self.causes
        if not scenario.setup.is_mixed:
            self._test(SPACE, controls.mixed)
        if scenario.has_own_rules and SPACE not in causes:
            self._test(RULES, self._rules)
        # Basins of equilibria say nothing about runs with other rules, or in years that differ.
        if RULES not in causes and not scenario.setup.years and scenario.theory == "mixed":
            self._test(ALTERNATIVE_STATES, self._alternative_states)
        is_explained = causes.keys() - {EXTINCTION, RULES} or self._is_mostly_loss()
        if not is_explained and SPACE not in self.untested:
            self._test(SMALL_SIZE, controls.larger)
        if SMALL_SIZE in causes:  # Rules may differ by a term that fades with size.
            causes.pop(RULES, None)
        elif not scenario.model.can.mix and (RULES in causes or not causes):
            self.untested[SPACE] = (
                "your model cannot be mixed for a control, and any state that `read` leaves out "
                "acts like a wrong rule"
            )

    def _test(self, cause: str, find_evidence: Callable[[], str | None], share: float = 0) -> None:
        _log.info("Testing for a cause: %s", cause)
        allowed = (share or _BUDGET_SHARE[cause]) * self._work_left
        with budget() as spent:
            try:
                if evidence := attempt(find_evidence, allowed):
                    self.causes[cause] = evidence
                else:
                    self.not_found.append(cause)
            except LeftOut as reason:
                self.untested[cause] = re.sub("^it ", "its test ", str(reason))
        self._work_left -= spent.done

    @cached_property
    def _onset(self) -> int:
        """The first record at which the band lies outside the margin."""
        return int(self.comparison.outside.any(axis=1).argmax())

    @cached_property
    def _points(self) -> Array:
        """Where the band is outside the margin (time, species), in the departure's first part.

        That part ends when the gap reaches four margins, or 90% of its largest value. Later gaps
        may have other causes.
        """
        outside = self.comparison.outside
        gap = (np.abs(self.comparison.band.gap) * outside).max(axis=1)
        return outside[: (gap >= min(4 * self.comparison.margin, 0.9 * gap.max())).argmax() + 1]

    @cached_property
    def _gap_from_losses(self) -> Array:
        """(time, species): how much extinct runs lower the mean, where it is significantly low."""
        runs, band = self.comparison.runs, self.comparison.band
        missed = -(self.comparison.residuals * (runs == 0)).mean(axis=0)
        return missed * can_be_lost(self.scenario, runs) / band.scale * (band.high < 0)

    def _test_extinction(self) -> None:
        """Extinction is a cause if it lowers a mean by half the margin, and began by the onset."""
        comparison, margin = self.comparison, self.comparison.margin
        is_strong = self._gap_from_losses >= margin / 2
        # Require a tenth of the margin, so that one early loss in many runs is not enough.
        share_extinct = (comparison.runs[:, self._onset] == 0).mean(axis=0)
        is_timely = (share_extinct >= margin / 10) & (comparison.mean_field[self._onset] > 0)
        if (timely := self._gap_from_losses * is_strong * is_timely).any():
            self.causes[EXTINCTION] = self._describe_loss(timely)
        elif is_strong.any():
            self.later = self._describe_loss(self._gap_from_losses)
        else:
            self.not_found.append(EXTINCTION)

    def _is_mostly_loss(self) -> bool:
        """Whether extinction explains at least half of the gap early in the departure."""
        gap = np.maximum(np.abs(self.comparison.band.gap), self.comparison.margin)
        is_half = self._gap_from_losses >= gap / 2
        return EXTINCTION in self.causes and bool(is_half[: len(self._points)].any())

    def _describe_loss(self, weight: Array) -> str:
        """Describe the losses where `weight` (time, species) is greatest; the latest if tied."""
        from_end, species = np.unravel_index(weight[::-1].argmax(), weight.shape)
        time = len(weight) - 1 - from_end
        is_lost = self.comparison.runs[:, time, species] == 0
        when, name = self.scenario.when(self.scenario.times[time]), self.scenario.judged[species]
        return (
            f'at {when}, "{name}" had died out in {is_lost.sum():,} of {len(is_lost):,} replicates,'
            f" while the mean field kept it at {self.comparison.mean_field[time, species]:.3g}"
        )

    def _clustering(self, controls: Controls) -> str | None:
        """Evidence that both global mixing and the clustered equations halve the gap."""
        if not controls.mixed():
            return None
        if self.scenario.theory == "clustered":
            raise LeftOut("these equations follow it to second order only")
        if not self.scenario.shares_years:
            raise LeftOut("mixing closes the gap, but to tell why, replicates must share years")
        band, length = self.comparison.band, len(self._points)
        early = replace(self.scenario, times=self.scenario.times[:length])
        try:
            clustered = early.on_map("clustered")
        except InputError:
            raise LeftOut("the clustered equations are too large here") from None
        mean = self.comparison.runs[:, :length].mean(axis=0)
        gaps = (mean - early.as_judged(clustered.abundance)) / band.scale[:length]
        before, after = (np.abs(g[:length][self._points]).mean() for g in (band.gap, gaps))
        if not after < before / 2:
            why = "are out of range" if clustered.limits else "are of second order only"
            raise LeftOut(f"mixing closes the gap; the clustered equations do not, but {why}")
        return (
            "under the clustered equations, the mean gap where the two first part falls from "
            f"{before:.1%} to {after:.1%}"
        )

    def _rules(self) -> str | None:
        """Evidence that the steps up to the onset fail `verify`'s test of means."""
        scenario, times = self.scenario, self.scenario.times[: self._onset + 1]
        enough = min(len(self.comparison.runs), _ENOUGH_STEPS / len(times))
        replicates = int(np.clip(enough, _MIN_REPLICATES, _MAX_REPLICATES))
        if years := scenario.setup.years:
            times = np.append(0, years.cut(0, times[1:])[0])
        early = replace(
            scenario,
            setup=replace(scenario.setup, space=None),
            times=times if scenario.equations.continuous else np.arange(times[-1] + 1),
            document=scenario.document | {"replicates": replicates},
        )
        from seedrain.statistics.residuals.totals import check_mean_totals  # It is slow to import.

        testing = TEST_OF_MIXED_STEP * len(early.times)
        spend(replicates * (self._work_of_run(early) + testing))
        found = check_mean_totals(early, self.engine, self.executor)
        if np.isnan(found.p_value).all():
            raise LeftOut("too little happened before the departure")
        # An error that adds up to less than a fifth of the margin cannot explain the departure.
        matters = found.effect * times[-1] >= self.comparison.margin / 5
        z = np.where((found.p_value < _RULES_ALPHA) & matters, found.z, -1)  # -1: not evidence
        if z.max() < 0:
            return None
        at = np.unravel_index(z.argmax(), z.shape)
        mixing = "under global mixing and " if scenario.setup.is_local else ""
        evidence = (
            f'{mixing}up to {scenario.when(times[-1])}, "{scenario.species[at[0]]}" does not '
            f"change as the equations expect from the same abundances (p < {_RULES_ALPHA:g})"
        )
        if found.effect[at] <= found.allowance[at]:
            evidence += ", though steps of this length could account for that"
        return evidence

    def _work_of_run(self, early: Scenario) -> float:
        individuals = self.comparison.runs.sum(axis=2).mean() * early.setup.size
        return work_of_run(early, self.engine, individuals, early.times[-1])

    def _alternative_states(self) -> str | None:
        """Evidence that, from a replicate's state at the onset, the equations settle elsewhere."""
        scenario, system = self.scenario, self.scenario.equations
        if self.trajectory.stop:
            raise LeftOut("the mean field stops")
        now, usual, failures = scenario.times[self._onset], None, 0
        events = [replace(e, time=e.time - now) for e in scenario.equation_events if e.time > now]
        for replicate, state in self._states_at_onset().items():
            if events and now < scenario.times[-1]:
                rest = [scenario.times[-1] - now]
                state = solve(system, state, rest, events).state
            other = quick_equilibrium(system, state)
            if not other:
                failures += 1
                if failures == _MAX_FAILED_RESTARTS:
                    raise LeftOut("restarted from the replicates, the equations do not settle")
            if not other or not other.stable:
                continue
            if usual is None:
                equilibrium = find_equilibrium(system, self.trajectory.state)
                if not equilibrium:
                    raise LeftOut("no equilibrium was found for the mean field itself")
                usual = scenario.as_judged(system.abundance(equilibrium.state))
            totals = scenario.as_judged(system.abundance(other.state))
            shift = np.abs(totals - usual) / self.comparison.band.scale[-1]
            if shift.max() > self.comparison.margin:
                i = int(shift.argmax())
                return (
                    f"by {scenario.when(now)}, replicate {replicate} was in the basin of another "
                    f'stable equilibrium, where "{scenario.judged[i]}" is {totals[i]:.3g}, not '
                    f"{usual[i]:.3g}"
                )
        return None

    def _states_at_onset(self) -> dict[int, Array]:
        """The states of the replicates furthest from the mean field, at the onset or at the end.

        Where the records hold less than the whole state, these replicates are simulated again.
        """
        runs, mean_field, at = self.comparison.runs, self.comparison.mean_field, [self._onset, -1]
        distance = (np.abs(runs[:, at] - mean_field[at]) / self.comparison.band.scale[at]).max(2)
        furthest = np.argsort(-distance, axis=0, kind="stable")[:_RESTARTS].ravel().tolist()
        numbers = list(dict.fromkeys(furthest))[:_RESTARTS]
        if self.scenario.start.size == len(self.scenario.judged):
            return {number: runs[number, self._onset] for number in numbers}
        early = replace(self.scenario, times=self.scenario.times[: self._onset + 1])
        spend(len(numbers) * self._work_of_run(early))
        task = partial(_state_at, self.scenario, self.engine, self._onset)
        return dict(zip(numbers, map_ordered(task, numbers, self.executor), strict=True))


def _state_at(scenario: Scenario, engine: str, record: int, number: int) -> Array:
    with closing(scenario.start_run(engine, number)) as run:
        run.advance(scenario.times[1 : record + 1])
        return scenario.state_of(run.state())
