"""Estimate one invader's probability of establishing, and say it in words.

A lineage is the founders of one introduction with all their descendants. Where the equations hold,
they give a criterion for when a lineage is safe. Otherwise it is simulated for a fixed time.
"""

import math
from dataclasses import dataclass
from typing import Any

from seedrain.analysis.establishment.criteria import (
    Criterion,
    Regime,
    choose_criterion,
    growth_regime,
)
from seedrain.analysis.establishment.forecasts import (
    Forecast,
    crash_after_arrival,
    forecast_lineage,
    mixed_equations_apply,
    regime_from_rate,
)
from seedrain.analysis.establishment.trials import FateCounts, Trials
from seedrain.base.notices import Notice
from seedrain.report.headlines import fit_headline, interval_text
from seedrain.report.text import count_of
from seedrain.statistics.intervals import proportion_interval, rate_text

_MIN_SAFE_THRESHOLD = 100
"""Individuals. A lineage that counts as established below this can still be lost by chance."""


@dataclass(frozen=True)
class Estimate:
    """The `criterion` is None where the equations cannot tell when a lineage is safe."""

    trials: Trials
    criterion: Criterion | None
    prospect: Forecast
    tally: FateCounts
    predicted: float

    @property
    def regime(self) -> Regime:
        return self.prospect.regime

    @property
    def name(self) -> str:
        return self.trials.scenario.species[self.trials.invader]

    @property
    def introductions(self) -> int:
        return self.trials.scenario.document["replicates"]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        low, high = proportion_interval(
            self.tally.established, self.tally.undecided, self.introductions, level
        )
        return float(low), float(high)

    def row(self) -> dict[str, Any]:
        low, high = self.interval()
        return {
            "established": self.tally.established / self.introductions,
            "low": low,
            "high": high,
            "predicted": self.predicted,
            "threshold": self.tally.threshold,
            "undecided": self.tally.undecided,
            "criterion": self.criterion.name if self.criterion else "observed",
        }

    def headline(self) -> str:
        event, doubts = self._event(), []
        if self._has_too_little_room:
            event, doubts = (
                f"reaches {self.tally.threshold:,} individuals",
                ["it can still be lost"],
            )
        elif self.criterion and self.criterion.is_transient:
            doubts = ["it does not establish"]
        elif self.criterion and self.criterion.name == "takeover":
            event = "reaches fixation"
        elif self.tally.established and self._may_yet_be_lost:
            doubts = ["it may yet be lost"]
        elif self.tally.established and not self.criterion and self.regime == "neutral":
            doubts = ["it spreads by chance alone"]
        if self.trials.residents.kind in ("unstable", "drifts"):
            doubts.append("the residents had not settled")
        founders = count_of(self.trials.founders, "founder")
        claim = f"{event} with probability {self._share_text()} ({interval_text(*self.interval())})"
        size = f"at size {self.trials.scenario.setup.size:,.12g}, "
        subjects = [f'{size}from {founders}, "{self.name}"', f"{size}from {founders}, one invader"]
        subjects.append(f"from {founders}, one invader")
        return fit_headline([f"{subject} {claim}" for subject in subjects], doubts)

    def _share_text(self) -> str:
        """The share that established. It is a range if some lineages are undecided."""
        established, undecided = self.tally.established, self.tally.undecided
        text = f"{established / self.introductions:.3g}"
        return (
            f"{text} to {(established + undecided) / self.introductions:.3g}" if undecided else text
        )

    def _event(self) -> str:
        """Name the event whose probability was estimated."""
        scenario = self.trials.scenario
        if self._has_too_little_room:
            return f"reaches {self.tally.threshold:,} individuals (where it can still be lost)"
        if self.criterion and self.criterion.is_transient:
            return "escapes early loss"
        if self.tally.established and self._may_yet_be_lost:
            unit = (
                "units of time" if scenario.equations.continuous else f"{scenario.model.step_is}s"
            )
            return f"is still there after {self.trials.horizon:,.4g} {unit}"
        return "establishes"

    def sentence(self) -> str:
        model = self.trials.scenario.model
        stage = f' in stage "{model.stages[-1]}"' if model.is_declared and model.stages else ""
        prediction = f"A branching process predicts {self.predicted:.3g}{self._under_mixing}."
        if growth := self.trials.residents.growth:
            prediction = (
                "Years vary, so this is the mean over the years that an arrival may meet. In the "
                f"equations{self._under_mixing}, its long-run log growth when rare is "
                f"{rate_text(growth)}."
            )
        founders = count_of(self.trials.founders, "founder")
        evidence = (
            f"{interval_text(*self.interval())}; {count_of(self.introductions, 'introduction')}"
        )
        return (
            f'From {founders}{stage}, "{self.name}" {self._event()} with probability '
            f"{self._share_text()} ({evidence}). {self.qualification()}{prediction}"
        )

    def qualification(self) -> str:
        """Say what was counted, unless it is simply that a lineage grew too large to be lost."""
        scenario = self.trials.scenario
        if self.trials.residents.kind == "unstable":
            return (
                "The others have no lasting state, so this holds only for an arrival at "
                f"{scenario.when(scenario.times[-1])} after a start at their unstable equilibrium. "
            )
        if not (criterion := self.criterion):
            return self._qualification_without_criterion()
        if criterion.is_transient:
            return "The equations do not keep it in the long run, so it does not establish. "
        why = {
            "grows": "It has next to no advantage at this size",
            "neutral": "It is neutral when rare",
            "declines": "It declines when rare",
        }[self.regime]
        if criterion.name == "takeover":
            species, rivals = scenario.species, criterion.competitors
            whom = f'"{species[rivals[0]]}"' if len(rivals) == 1 else "the others"
            return f"{why}, so this is the probability of fixation: that it replaces {whom}. "
        if criterion.name == "none":
            return f"{why}, and no level was found at which the equations keep it. "
        if self._has_too_little_room and self.trials.founders >= criterion.threshold:
            return "The founders alone are that many, so this does not show that it establishes. "
        if criterion.name == "level" and self.regime != "grows":
            return f"{why}, but the equations keep it once it is common. "
        if self._has_too_little_room:
            return "There is too little room at this size for a line to become safe. "
        return ""

    def _qualification_without_criterion(self) -> str:
        scenario, tally, texts = self.trials.scenario, self.tally, []
        if crash := self.prospect.crash:
            few = f"about {crash.individuals:.0f} individuals"
            texts.append(
                f"In the equations{self._under_mixing} it grows, and then "
                f'"{scenario.species[crash.species]}" falls to '
                f"{few if crash.individuals >= 1.5 else 'one individual or less'} at this size."
            )
        elif self._is_growth_unknown and tally.established:
            texts.append("It is not known whether it grows in the long run.")
        elif self.regime == "neutral":
            texts.append(
                f"In the equations{self._under_mixing} it is neutral when rare, and spreads by "
                "chance alone."
            )
        elif self.prospect.route_to_persistence(scenario) != "by growth":
            texts.append("It declines in the long run, from low and from high abundances.")
        elif disagreement := self._disagreement():
            texts.append(disagreement)
        elif self.regime == "declines" and tally.established:
            texts.append(
                f"In the equations{self._under_mixing} it declines when rare, but lasts once it "
                "is common."
            )
        if tally.lost_when_common:
            texts.append(
                f"{tally.lost_when_common:,} of its lines reached {tally.threshold:,} adults and "
                "were lost later, so a large number is not safe."
            )
        if tally.lingering:
            texts.append(
                f"{tally.lingering:,} of its lines were alive at the end, but the equations "
                "predict their loss."
            )
        return "".join(f"{text} " for text in texts)

    def _disagreement(self) -> str:
        """Return a sentence if lineages lasted that the equations lose, as can happen on a map."""
        is_lost = self.regime == "declines" and not self.prospect.lasts_among_residents
        if not (is_lost and self.tally.established) or mixed_equations_apply(self.trials.scenario):
            return ""
        return (
            f'The equations{self._under_mixing} disagree: they lose "{self.name}" in the long run, '
            "even from a high abundance. So these lines may yet be lost."
        )

    @property
    def _is_growth_unknown(self) -> bool:
        growth = self.trials.residents.growth
        return growth is not None and growth.sign is None

    @property
    def _may_yet_be_lost(self) -> bool:
        """Whether lasting for the time that was simulated is too little to claim establishment."""
        doubts = self._disagreement(), self.tally.lost_when_common, self.prospect.crash
        return any(doubts) or self._is_growth_unknown

    @property
    def _under_mixing(self) -> str:
        return "" if self.trials.scenario.setup.is_mixed else " under global mixing"

    def warnings(self) -> list[Notice]:
        name, tally, residents = f'"{self.name}"', self.tally, self.trials.residents
        found = []
        if disagreement := self._disagreement():
            found.append(Notice("answers_disagree", disagreement))
        if self._has_too_little_room:
            found.append(
                Notice(
                    "threshold_cramped",
                    f"{name} counts as established at {tally.threshold:,} individuals, its level "
                    "in the mean field. Such a line can still be lost, and the branching process "
                    "assumes more room; raise the size.",
                )
            )
        unsettled = []
        if residents.kind == "cycle":
            unsettled.append("cycle. It arrives at a random moment.")
        if residents.kind == "drifts":
            unsettled.append("were still changing slowly when it arrived.")
        if len(residents.attractors) > 1:
            unsettled.append(
                "have an unstable equilibrium, and chance decides where they go from it. Each was "
                "favoured equally often before it arrived."
            )
        for text in unsettled:
            found.append(Notice("residents_unsettled", f"Without {name} the others {text}"))
        if tally.undecided:
            remedy = "A longer time may help."
            if tally.stopped:
                remedy = f"{tally.stopped:,} of them were in runs that stopped early."
            found.append(
                Notice(
                    "lines_undecided",
                    f"{tally.undecided:,} of {self.introductions:,} lines of {name} were neither "
                    f"lost nor established. The interval allows for either fate. {remedy}",
                )
            )
        low, high = self.interval()
        if self.predicted < low or self.predicted > high:
            found.append(
                Notice(
                    "reference_excluded",
                    f"The interval for {name} excludes the branching process's "
                    f"{self.predicted:.3g}. The likely reason: {self._reason_for_mismatch()}.",
                )
            )
        return found

    @property
    def _has_too_little_room(self) -> bool:
        """Whether the invader's level in the mean field is too few individuals to be safe."""
        criterion = self.criterion
        if not criterion or criterion.name != "level":
            return False
        return self.regime == "grows" or criterion.threshold < _MIN_SAFE_THRESHOLD

    def _reason_for_mismatch(self) -> str:
        """Say why the interval may exclude the prediction, which is "it" in the text."""
        scenario, (low, high) = self.trials.scenario, self.interval(0.999)
        if scenario.model.origin == "user":
            return "it follows the equations, and the individuals have rules of their own"
        if self.prospect.crash:
            return "it covers only early loss, and a line that has grown can be lost in a crash"
        gains_by_numbers = self.regime == "declines" and self.prospect.lasts_among_residents
        if not (scenario.setup.is_mixed or gains_by_numbers):
            return "it assumes global mixing, and on this map individuals meet their neighbours"
        if self.trials.residents.kind in ("unstable", "drifts"):
            return "it assumes that the others stay as they were"
        if self.criterion and self.criterion.name == "takeover":
            return "it has no place for fixation by chance in a finite community"
        if self.regime != "grows":
            return "it gives everyone a lone individual's rates, and this species gains by numbers"
        if self._has_too_little_room:
            return "it assumes unlimited room"
        if low <= self.predicted <= high:
            return "chance, which does this up to once in twenty; more replicates would tell"
        return (
            "it gives everyone a lone individual's rates among steady residents, and at this size "
            "a few individuals change those rates"
        )


def estimate(trials: Trials) -> Estimate:
    scenario, residents = trials.scenario, trials.residents
    if residents.growth:
        return _estimate_without_criterion(trials, regime_from_rate(residents.growth), math.nan)
    predicted = residents.establishment(trials.founders)
    if scenario.setup.is_local or scenario.has_own_rules or residents.kind == "unstable":
        turnover = residents.lineages[0].turnover
        regime = growth_regime(scenario, residents.attractors[0], trials.invader, turnover)
        return _estimate_without_criterion(trials, regime, predicted)
    criteria = [
        choose_criterion(scenario, attractor, line, trials.invader, trials.founders)
        for attractor, line in zip(residents.attractors, residents.lineages, strict=True)
    ]
    # If the residents have several lasting states, the text is about the easiest to invade.
    best = max(zip(residents.lineages, criteria, strict=True), key=lambda pair: pair[0].growth())[1]
    if best.regime == "grows" and not best.is_transient:
        for attractor in residents.attractors:
            state = attractor.states[0]
            if crash := crash_after_arrival(scenario, state, trials.invader, trials.founders):
                prospect = Forecast("grows", crash=crash)
                return Estimate(trials, None, prospect, trials.observe(prospect), predicted)
    return Estimate(
        trials, best, Forecast(best.regime), trials.run_with_criteria(criteria), predicted
    )


def _estimate_without_criterion(trials: Trials, regime: Regime, predicted: float) -> Estimate:
    scenario, residents = trials.scenario, trials.residents.attractors[0].states[0]
    prospect = forecast_lineage(scenario, residents, trials.invader, regime, trials.founders)
    if math.isnan(predicted) and regime == "declines" and not prospect.lasts_among_residents:
        predicted = 0.0  # A branching process in varying years dies out unless it grows.
    return Estimate(trials, None, prospect, trials.observe(prospect), predicted)
