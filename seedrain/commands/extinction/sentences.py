"""What `extinction` found, in words."""

import numpy as np

from seedrain.base.notices import Notice
from seedrain.commands.extinction.fates import Fates
from seedrain.execution.ensemble import Ensemble
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.intervals import share_bounds, share_text


def _span(estimate: float, bound: float) -> str:
    """One number, or two where stops leave a gap that shows."""
    low, high = sorted((estimate, bound))
    return f"{estimate:.3g}" if high - low < 0.005 else f"{low:.3g} to {high:.3g}"


def sentence(scenario: Scenario, fates: Fates) -> str:
    when, runs = scenario.when(scenario.times[-1]), len(fates.lost)
    # A species that was never there has not been lost.
    there = np.flatnonzero(~fates.lost[:, 0].all(axis=0))
    if not len(there):
        return f"No species is present at any record up to {when}."
    lost, doubt = (flags[:, -1, there].sum(axis=0) for flags in (fates.lost, fates.doubt))
    low, high = share_bounds(lost, doubt, runs)
    fewest, most = (bound[:, -1].mean() for bound in fates.richness_bounds())
    left = f"On average {_span(most, fewest)} of {len(there)} species are left."
    is_open = doubt.max() >= 0.005 * runs
    if not lost.any() and is_open:
        return (
            f"No species was seen to be lost, but runs stopped before {when}: a species' "
            f"probability of loss by then may be as high as {high.max():.2g} (95%). {left}"
        )
    if not lost.any():
        return (
            f"By {when} no species was seen to be lost in any run: each one's probability is below "
            f"{high.max():.2g} (95%)."
        )
    worst, allowing = int(lost.argmax()), ""
    name = f'"{scenario.species[there[worst]]}"'
    if len(there) > 1 and np.delete(high, worst).max() < low[worst]:
        name += " is the most often lost:"
    elif len(there) > 1:  # The largest of several like estimates is too large, on average.
        low, high = share_bounds(lost, doubt, runs, 1 - 0.05 / len(there))
        allowing = f", allowing for its choice among {len(there)} species"
        left = f"No other was seen lost more often, but another may be at more risk. {left}"
        name += " is lost"
    else:
        name += " is lost"
    share = _span(lost[worst] / runs, (lost[worst] + doubt[worst]) / runs)
    return (
        f"By {when}, {name} with probability {share} (95% interval {share_text(low[worst])} to "
        f"{share_text(high[worst])}{allowing}). {left}"
        + " A range allows for the fates that stopped runs left open."
        * bool(is_open)
    )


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
