"""Estimate one invader's probability of establishing, and say it in words.

A lineage is the founders of one introduction with all their descendants. Where the equations hold,
they give a criterion for when a lineage is safe from loss. Otherwise it is simulated for a fixed
time. A "regime" says what the invader does when rare: "grows", "declines" or "neutral".
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from seedrain.analysis.establishment.criteria import Criterion, choose_criterion, growth_regime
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
_UNSETTLED = {
    "cycle": "cycle. It arrives at a random moment.",
    "drifts": "were still changing slowly when it arrived.",
}


@dataclass(frozen=True)
class Estimate:
    """The `criterion` is None where the equations cannot tell when a lineage is safe."""

    trials: Trials
    criterion: Criterion | None
    forecast: Forecast
    fates: FateCounts
    predicted: float  # the branching process's probability of establishing, or NaN

    @property
    def name(self) -> str:
        return self.trials.scenario.species[self.trials.invader]

    @property
    def introductions(self) -> int:
        return self.trials.scenario.document["replicates"]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        established, undecided = self.fates.established, self.fates.undecided
        low, high = proportion_interval(established, undecided, self.introductions, level)
        return float(low), float(high)

    def row(self) -> dict[str, Any]:
        low, high = self.interval()
        return {
            "established": self.fates.established / self.introductions,
            "low": low,
            "high": high,
            "predicted": self.predicted,
            "threshold": self.fates.threshold,
            "undecided": self.fates.undecided,
            "criterion": self.criterion.name if self.criterion else "observed",
        }

    def headline(self) -> str:
        event, doubts = self._event_and_doubts()
        if self.trials.residents.kind in ("unstable", "drifts"):
            doubts.append("the residents had not settled")
        if event == "establishes" and self.criterion and self.criterion.name == "takeover":
            event = "reaches fixation"
        scenario, stages = self.trials.scenario, self.trials.scenario.model.stages
        founders = f"from {count_of(self.trials.founders, 'founder')}"
        if len(stages) > 1:
            founders += f' in stage "{stages[-1]}"'
        claim = f"{event} with probability {self._share_text()} ({interval_text(*self.interval())})"
        if self.fates.undecided == self.introductions:
            claim = "has an unknown probability of establishing: every lineage stayed undecided"
        start = f"at size {scenario.setup.size:,.12g}, {founders}"
        subjects = [f'{start}, "{self.name}"', f"{start}, one invader", f"{founders}, one invader"]
        return fit_headline([f"{subject} {claim}" for subject in subjects], doubts)

    def _share_text(self) -> str:
        """The share that established. It is a range if some lineages are undecided."""
        low = self.fates.established / self.introductions
        high = (self.fates.established + self.fates.undecided) / self.introductions
        return f"{low:.3g} to {high:.3g}" if self.fates.undecided else f"{low:.3g}"

    def _event_and_doubts(self) -> tuple[str, list[str]]:
        """Return the event whose probability was estimated, and the caveats for the headline."""
        scenario, fates = self.trials.scenario, self.fates
        if self._has_too_little_room:
            return f"reaches {fates.threshold:,} individuals", ["it can still be lost"]
        if self.criterion and self.criterion.is_transient:
            return "escapes early loss", ["it does not establish"]
        # With any of these risks, a lineage that lasts to the end may still not be established.
        risks = self._disagreement(), fates.lost_when_common, self.forecast.crash
        if fates.established and (any(risks) or self._is_growth_unknown):
            steps = f"{scenario.model.step_is}s"
            unit = "units of time" if scenario.equations.continuous else steps
            return f"is still there after {self.trials.horizon:,.4g} {unit}", ["it may yet be lost"]
        if fates.established and not self.criterion and self.forecast.regime == "neutral":
            return "establishes", ["it spreads by chance alone"]
        return "establishes", []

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
        event, _ = self._event_and_doubts()
        if self._has_too_little_room:
            event += " (where it can still be lost)"
        founders = count_of(self.trials.founders, "founder")
        return (
            f'From {founders}{stage}, "{self.name}" {event} with probability {self._share_text()} '
            f"({interval_text(*self.interval())}; {count_of(self.introductions, 'introduction')}). "
            f"{self.qualification()}{prediction}"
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
            return "".join(f"{text} " for text in self._qualifications_without_criterion())
        if criterion.is_transient:
            return "The equations do not keep it in the long run, so it does not establish. "
        why = {
            "grows": "It has next to no advantage at this size",
            "neutral": "It is neutral when rare",
            "declines": "It declines when rare",
        }[self.forecast.regime]
        if criterion.name == "takeover":
            species, competitors = scenario.species, criterion.competitors
            whom = f'"{species[competitors[0]]}"' if len(competitors) == 1 else "the others"
            return f"{why}, so this is the probability of fixation: that it replaces {whom}. "
        if criterion.name == "none":
            return f"{why}, and no level was found at which the equations keep it. "
        if self._has_too_little_room and self.trials.founders >= criterion.threshold:
            return "The founders alone are that many, so this does not show that it establishes. "
        if criterion.name == "level" and self.forecast.regime != "grows":
            return f"{why}, but the equations keep it once it is common. "
        if self._has_too_little_room:
            return "There is too little room at this size for a lineage to become safe. "
        return ""

    def _qualifications_without_criterion(self) -> Iterator[str]:
        scenario, fates = self.trials.scenario, self.fates
        lead = f"In the equations{self._under_mixing} it"
        if crash := self.forecast.crash:
            few = f"about {crash.individuals:.0f} individuals"
            yield (
                f'{lead} grows, and then "{scenario.species[crash.species]}" falls to '
                f"{few if crash.individuals >= 1.5 else 'one individual or less'} at this size."
            )
        elif self._is_growth_unknown and fates.established:
            yield "It is not known whether it grows in the long run."
        elif self.forecast.regime == "neutral":
            yield f"{lead} is neutral when rare, and spreads by chance alone."
        elif self.forecast.route_to_persistence(scenario) != "by growth":
            yield "It declines in the long run, from low and from high abundances."
        elif disagreement := self._disagreement():
            yield disagreement
        elif self.forecast.regime == "declines" and fates.established:
            yield f"{lead} declines when rare, but lasts once it is common."
        if fates.lost_when_common:
            yield (
                f"{fates.lost_when_common:,} of its lineages reached {fates.threshold:,} adults "
                "and were lost later, so a large number is not safe."
            )
        if fates.lingering:
            yield (
                f"{fates.lingering:,} of its lineages were alive at the end, but the equations "
                "predict their loss."
            )

    def _disagreement(self) -> str:
        """Return a sentence if lineages lasted although the equations predict their loss."""
        is_lost = self.forecast.regime == "declines" and not self.forecast.lasts_among_residents
        if not (is_lost and self.fates.established) or mixed_equations_apply(self.trials.scenario):
            return ""
        return (
            f'The equations{self._under_mixing} disagree: they lose "{self.name}" in the long run, '
            "even from a high abundance. So these lineages may yet be lost."
        )

    @property
    def _is_growth_unknown(self) -> bool:
        growth = self.trials.residents.growth
        return growth is not None and growth.sign is None

    @property
    def _under_mixing(self) -> str:
        return "" if self.trials.scenario.setup.is_mixed else " under global mixing"

    def warnings(self) -> Iterator[Notice]:
        name, fates, residents = f'"{self.name}"', self.fates, self.trials.residents
        if disagreement := self._disagreement():
            yield Notice("answers_disagree", disagreement)
        if self._has_too_little_room:
            yield Notice(
                "threshold_cramped",
                f"{name} counts as established at {fates.threshold:,} individuals, its level in "
                "the mean field. Such a lineage can still be lost, and the branching process "
                "assumes more room; raise the size.",
            )
        others = f"Without {name} the others"
        if residents.kind in _UNSETTLED:
            yield Notice("residents_unsettled", f"{others} {_UNSETTLED[residents.kind]}")
        if len(residents.attractors) > 1:
            yield Notice(
                "residents_unsettled",
                f"{others} have an unstable equilibrium, and chance decides where they go from it. "
                "Each was favoured equally often before it arrived.",
            )
        if fates.undecided:
            remedy = "A longer time may help."
            if fates.stopped:
                remedy = f"{fates.stopped:,} of them were in runs that stopped early."
            yield Notice(
                "lines_undecided",
                f"{fates.undecided:,} of {self.introductions:,} lineages of {name} were neither "
                f"lost nor established. The interval allows for either fate. {remedy}",
            )
        low, high = self.interval()
        if self.predicted < low or self.predicted > high:
            yield Notice(
                "reference_excluded",
                f"The interval for {name} excludes the branching process's "
                f"{self.predicted:.3g}. The likely reason: {self._reason_for_mismatch()}.",
            )

    @property
    def _has_too_little_room(self) -> bool:
        """Whether the invader's abundance in the mean field is too few individuals to be safe."""
        criterion = self.criterion
        if not criterion or criterion.name != "level":
            return False
        return self.forecast.regime == "grows" or criterion.threshold < _MIN_SAFE_THRESHOLD

    def _reason_for_mismatch(self) -> str:
        """Say why the interval may exclude the prediction, which is "it" in the text."""
        scenario, forecast = self.trials.scenario, self.forecast
        if scenario.model.origin == "user":
            return "it follows the equations, and the individuals have rules of their own"
        if forecast.crash:
            return "it covers only early loss, and a lineage that has grown can be lost in a crash"
        gains_by_numbers = forecast.regime == "declines" and forecast.lasts_among_residents
        if not (scenario.setup.is_mixed or gains_by_numbers):
            return "it assumes global mixing, and on this map individuals meet their neighbours"
        if self.trials.residents.kind in ("unstable", "drifts"):
            return "it assumes that the others stay as they were"
        if self.criterion and self.criterion.name == "takeover":
            return "it has no place for fixation by chance in a finite community"
        if forecast.regime != "grows":
            return "it gives everyone a lone individual's rates, and this species gains by numbers"
        if self._has_too_little_room:
            return "it assumes unlimited room"
        low, high = self.interval(0.999)  # Outside even this, sampling error is no explanation.
        if low <= self.predicted <= high:
            return "chance, which does this up to once in twenty; more replicates would tell"
        return (
            "it gives everyone a lone individual's rates among steady residents, and at this size "
            "a few individuals change those rates"
        )


def estimate(trials: Trials) -> Estimate:
    scenario, residents, invader = trials.scenario, trials.residents, trials.invader
    predicted = math.nan if residents.growth else residents.establishment(trials.founders)
    if residents.growth:  # This long-run growth rate exists only if years vary.
        regime = regime_from_rate(residents.growth)
    elif scenario.setup.is_local or scenario.has_own_rules or residents.kind == "unstable":
        turnover = residents.lineages[0].turnover
        regime = growth_regime(scenario, residents.attractors[0], invader, turnover)
    else:
        return _estimate_with_criteria(trials, predicted)
    state = residents.attractors[0].states[0]
    forecast = forecast_lineage(scenario, state, invader, regime, trials.founders)
    if math.isnan(predicted) and regime == "declines" and not forecast.lasts_among_residents:
        predicted = 0.0  # A branching process in varying years dies out unless it grows.
    return Estimate(trials, None, forecast, trials.observe(forecast), predicted)


def _estimate_with_criteria(trials: Trials, predicted: float) -> Estimate:
    """Stop each lineage once it is safe, unless the equations predict a crash later."""
    scenario, residents = trials.scenario, trials.residents
    criteria = [
        choose_criterion(scenario, attractor, lineage, trials.invader, trials.founders)
        for attractor, lineage in zip(residents.attractors, residents.lineages, strict=True)
    ]
    # If the residents have several lasting states, the text is about the easiest to invade.
    growth = [lineage.growth() for lineage in residents.lineages]
    best = criteria[growth.index(max(growth))]
    if best.regime == "grows" and not best.is_transient:
        for attractor in residents.attractors:
            state = attractor.states[0]
            if crash := crash_after_arrival(scenario, state, trials.invader, trials.founders):
                forecast = Forecast("grows", crash=crash)
                return Estimate(trials, None, forecast, trials.observe(forecast), predicted)
    fates = trials.run_with_criteria(criteria)
    return Estimate(trials, best, Forecast(best.regime), fates, predicted)
