"""The headline, the sentence and the warnings of `extinction`."""

from collections.abc import Iterator

import numpy as np

from seedrain.base.errors import listed
from seedrain.base.notices import Notice
from seedrain.commands.extinction.fates import Fates
from seedrain.execution.ensemble import Ensemble
from seedrain.report.headlines import doubts_from, fit_headline, interval_text
from seedrain.report.text import count_of
from seedrain.scenarios.own_model.endings import ended_early
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import proportion_interval, share_text
from seedrain.statistics.random_years import shared_years_warnings
from seedrain.statistics.verdict_text import SEED_ADVICE

_NEGLIGIBLE = 0.005
"""Stopped runs that could change an estimate by less than this are not mentioned."""
_DOUBTS = {
    "runs_stopped": "some runs stopped early",
    "years_shared": "only for one draw of years",
    "reference_excluded": "an exact value lies outside its interval",
}


def _span(estimate: float, bound: float) -> str:
    """Return the estimate, or a range up to `bound` if runs that stopped early leave it unsure."""
    low, high = sorted((estimate, bound))
    return f"{estimate:.3g}" if high - low < _NEGLIGIBLE else f"{low:.3g} to {high:.3g}"


def headline_and_sentence(
    scenario: Scenario, fates: Fates, ensemble: Ensemble, warnings: list[Notice]
) -> tuple[str, str]:
    runs = ensemble.abundance
    if scenario.has_own_rules and len(runs) > 1 and (runs == runs[0]).all():
        claim = "All replicates are identical, and count as one run, which gives no probability"
        headline = f"{claim} of extinction."
        sentence = (
            f"{claim}. At {scenario.when(scenario.times[-1])} it has {fates.present[0, -1].sum()} "
            f"of {len(scenario.species)} species. {SEED_ADVICE}"
        )
    else:
        claims, sentence = _losses(scenario, fates)
        wordings = [f"at size {scenario.setup.size:,.12g}, {claim}" for claim in claims]
        headline = fit_headline(wordings, doubts_from(warnings, _DOUBTS))
        if ended := sum(ended_early(scenario, incident) for incident in ensemble.warnings.values()):
            share = f"{ended:,} of {count_of(len(runs), 'run')}"
            sentence += f" The model ended {share} early; later losses are not counted."
    if shared_years_warnings(scenario):
        sentence += " This holds for one draw of the years."
    return headline, sentence


def _losses(scenario: Scenario, fates: Fates) -> tuple[list[str], str]:
    """Return wordings for the headline, the longest first, and the sentence."""
    when, runs = scenario.when(scenario.times[-1]), len(fates.lost)
    # A species that was never present has not been lost.
    seen = np.flatnonzero(~fates.lost[:, 0].all(axis=0) | fates.returns)
    if not len(seen):
        claim = f"species is present at any record up to {when}"
        return [f"no {claim}"], f"No {claim}."
    lost, hidden = (flags[:, -1, seen].sum(axis=0) for flags in (fates.lost, fates.hidden_loss))
    low, high = proportion_interval(lost, hidden, runs)
    lower, upper = (bound[:, -1].mean() for bound in fates.richness_bounds())
    left = f"On average {_span(upper, lower)} of {len(seen)} species are left."
    is_open = hidden.max() >= _NEGLIGIBLE * runs
    by, gone, loss = ("at", "absent", "absence") if fates.returns.any() else ("by", "lost", "loss")
    if not lost.any():
        bound = f"{high.max():.2g} (95%)"
        claims = [
            f"no species was seen to be {gone} {by} {when}: each one's probability is "
            f"0 to {share_text(high.max())} (95% interval)"
        ]
        if not is_open:
            return claims, (
                f"{by.capitalize()} {when} no species was seen to be {gone} in any run: each one's "
                f"probability is below {bound}."
            )
        at_end = " at the end" if fates.returns.any() else ""
        return claims, (
            f"No species was seen to be {gone}{at_end}, but runs stopped before {when}: a species' "
            f"probability of {loss} {by} then may be as high as {bound}. {left}"
        )
    tied = np.flatnonzero(lost == lost.max())
    worst = int(tied[hidden[tied].argmax()])  # Its range covers those of the others that are tied.
    name = f'"{scenario.species[seen[worst]]}"'
    subject, allowing = f"{name} is {gone}", ""
    if len(seen) > 1 and np.delete(high, worst).max() < low[worst]:
        subject = f"{name} is the most often {gone}:"
    elif len(seen) > 1:  # The largest of several similar estimates is too large, on average.
        low, high = proportion_interval(lost, hidden, runs, 1 - 0.05 / len(seen))
        allowing = f", allowing for its choice among {len(seen)} species"
        left = f"No other was seen {gone} more often, but another may be at more risk. {left}"
    share = _span(lost[worst] / runs, (lost[worst] + hidden[worst]) / runs)
    interval = interval_text(low[worst], high[worst])
    most = f"species seen {gone} most often"
    if len(seen) == 1:
        subjects = [f"{name} is", "one species is"]
    elif len(tied) == 1:
        subjects = [f"{name}, the {most}, is", f"the {most} is"]
    elif len(tied) < len(seen):
        subjects = [f"the {len(tied):,} {most} are each"]
    else:
        subjects = [f"all {len(tied):,} species are each"]
    claims = [f"{who} {gone} {by} {when} with probability {share} ({interval})" for who in subjects]
    estimate = f"with probability {share} ({interval}{allowing})"
    sentence = f"{by.capitalize()} {when}, {subject} {estimate}. {left}"
    if is_open:
        sentence += " A range allows for the fates that stopped runs left open."
    return claims, sentence


def fate_warnings(scenario: Scenario, fates: Fates, ensemble: Ensemble) -> Iterator[Notice]:
    """Warn if an absence may not be a loss, or if runs stopped before their fates were known."""
    if fates.returns.any():
        names = listed(scenario.species[i] for i in np.flatnonzero(fates.returns))
        yield Notice(
            "species_returns",
            f"In some runs, {names} rose from zero, so an absence is not a loss. For such a "
            "species, the table and the survival curve tell whether it is absent or present at "
            "that time, and there is no median time of loss.",
        )
    if ensemble.stops:
        total = count_of(len(ensemble.abundance), "run")
        first = min(ensemble.stops.values(), key=lambda stop: stop.time)
        yield Notice(
            "runs_stopped",
            f"{len(ensemble.stops):,} of {total} stopped early. In the "
            f"first, {scenario.describe(first)}. The estimates count their species as surviving, "
            "the intervals allow for later loss, and the survivors' mean is unknown from then on.",
        )
