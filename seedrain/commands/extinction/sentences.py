"""What `extinction` found, in words."""

import numpy as np

from seedrain.base.errors import listed
from seedrain.base.notices import Notice
from seedrain.commands.extinction.fates import Fates
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.own_model.endings import cuts_short
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import share_bounds, share_text
from seedrain.statistics.judgement import SEED_ADVICE


def _span(estimate: float, bound: float) -> str:
    """One number, or two where stops leave a gap that shows."""
    low, high = sorted((estimate, bound))
    return f"{estimate:.3g}" if high - low < 0.005 else f"{low:.3g} to {high:.3g}"


def sentence(scenario: Scenario, fates: Fates, ensemble: Ensemble) -> str:
    runs = ensemble.abundance
    if scenario.has_own_rules and len(runs) > 1 and (runs == runs[0]).all():
        return (
            "All replicates are identical, and count as one run, which gives no probability. At "
            f"{scenario.when(scenario.times[-1])} it has {fates.present[0, -1].sum()} of "
            f"{len(scenario.species)} species. {SEED_ADVICE}"
        )
    ended = sum(cuts_short(scenario, incident) for incident in ensemble.warnings.values())
    held = f" The model ended {ended:,} of {len(runs):,} runs early; later losses are not counted."
    return _losses(scenario, fates) + held * bool(ended)


def _losses(scenario: Scenario, fates: Fates) -> str:
    when, runs = scenario.when(scenario.times[-1]), len(fates.lost)
    # A species that was never there has not been lost.
    there = np.flatnonzero(~fates.lost[:, 0].all(axis=0) | fates.returns)
    if not len(there):
        return f"No species is present at any record up to {when}."
    lost, doubt = (flags[:, -1, there].sum(axis=0) for flags in (fates.lost, fates.doubt))
    low, high = share_bounds(lost, doubt, runs)
    fewest, most = (bound[:, -1].mean() for bound in fates.richness_bounds())
    left = f"On average {_span(most, fewest)} of {len(there)} species are left."
    is_open = doubt.max() >= 0.005 * runs
    by, gone, loss = ("At", "absent", "absence") if fates.returns.any() else ("By", "lost", "loss")
    if not lost.any() and is_open:
        at_end = " at the end" * bool(fates.returns.any())
        return (
            f"No species was seen to be {gone}{at_end}, but runs stopped before {when}: a species' "
            f"probability of {loss} {by.lower()} then may be as high as {high.max():.2g} (95%). "
            f"{left}"
        )
    if not lost.any():
        return (
            f"{by} {when} no species was seen to be {gone} in any run: each one's probability is "
            f"below {high.max():.2g} (95%)."
        )
    worst, allowing = int(lost.argmax()), ""
    name = f'"{scenario.species[there[worst]]}"'
    if len(there) > 1 and np.delete(high, worst).max() < low[worst]:
        name += f" is the most often {gone}:"
    elif len(there) > 1:  # The largest of several like estimates is too large, on average.
        low, high = share_bounds(lost, doubt, runs, 1 - 0.05 / len(there))
        allowing = f", allowing for its choice among {len(there)} species"
        left = f"No other was seen {gone} more often, but another may be at more risk. {left}"
        name += f" is {gone}"
    else:
        name += f" is {gone}"
    share = _span(lost[worst] / runs, (lost[worst] + doubt[worst]) / runs)
    return (
        f"{by} {when}, {name} with probability {share} (95% interval {share_text(low[worst])} "
        f"to {share_text(high[worst])}{allowing}). {left}"
        + " A range allows for the fates that stopped runs left open."
        * bool(is_open)
    )


def return_warnings(scenario: Scenario, fates: Fates) -> list[Notice]:
    if not fates.returns.any():
        return []
    names = listed(scenario.species[i] for i in np.flatnonzero(fates.returns))
    return [
        Notice(
            "species_returns",
            f"In some runs, {names} rose from zero, so an absence is not a loss. For such a "
            "species, the table and the survival curve tell whether it is absent or present at "
            "that time, and there is no median time of loss.",
        )
    ]


def stop_warnings(scenario: Scenario, ensemble: Ensemble) -> list[Notice]:
    if not ensemble.stops:
        return []
    first = min(ensemble.stops.values(), key=lambda stop: stop.time)
    return [
        Notice(
            "runs_stopped",
            f"{len(ensemble.stops):,} of {len(ensemble.abundance):,} runs stopped early. In the "
            f"first, {scenario.describe(first)}. The estimates count their species as surviving, "
            "the intervals allow for later loss, and the survivors' mean is unknown from then on.",
        )
    ]
