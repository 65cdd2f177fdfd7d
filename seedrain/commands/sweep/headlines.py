"""The headline of a sweep. It needs only the dataset, so results of earlier releases get one too.

It counts points, which are the sets of values that were run. The result's longer `sentence` gives
the shares of outcomes. Of several `wordings`, `fit_headline` takes the first that is short enough.
"""

import json
from collections import Counter
from typing import Any

import xarray as xr

from seedrain.analysis.varying.grid import DESIGN
from seedrain.base.errors import joined_with_and
from seedrain.commands.sweep.shares import assumes_mixing, is_flagged
from seedrain.report.headlines import doubts_from, equations_name, fit_headline
from seedrain.report.text import count_of
from seedrain.scenarios.reading.schema import Top
from seedrain.storage.netcdf import stored_warnings

_VERDICTS = {
    "departs": "departs at",
    "inconclusive": "is undecided at",
    "failed": "failed at",
}


def headline_of(dataset: xr.Dataset) -> str:
    return _headline_of_pairs(dataset) if "outcome" in dataset else _headline_of_runs(dataset)


def _shared_value(dataset: xr.Dataset, key: str, default: object = None) -> Any:
    """Return the value that all points have for a top-level key, or None if they differ."""
    asked, scenario = (json.loads(dataset.attrs[name]) for name in ("sweep", "scenario"))
    values = asked.get(key) or asked.get(DESIGN, {}).get(key) or [scenario.get(key)]
    first, *others = (value or default or Top.model_fields[key].default for value in values)
    return first if all(other == first for other in others) else None


def equations_of_runs(dataset: xr.Dataset) -> str:
    """Name the equations that the verdicts are about, in at most three words."""
    shared = _shared_value(dataset, "equations", "mixed")
    return equations_name(shared, assumes_mixing(dataset)) if shared else "each point's equations"


def _headline_of_runs(dataset: xr.Dataset) -> str:
    counts = Counter(dataset["verdict"].values.ravel().tolist())
    equations, points = equations_of_runs(dataset), count_of(counts.total(), "point")
    shared = _shared_value(dataset, "margin")
    margin = f"{100 * shared:.6g}%" if shared else "their margins"
    others = {verdict: counts[verdict] for verdict in _VERDICTS if counts[verdict]}
    if counts["agrees"]:
        when = "at recorded times"
        if _shared_value(dataset, "time"):
            when = f"at records to time {dataset['time'].values[-1]:,.10g}"
        share = f"at {counts['agrees']:,} of {points}, simulated means"
        match = f"match {equations} within {margin} (wider for rare species) {when}"
        rest = ", ".join(f"{count:,} {verdict}" for verdict, count in others.items())
        wordings = [f"{share} {match}"]
        if rest:  # Without these counts, a reader must not conclude that the other points depart.
            wordings = [f"{share} {match}; {rest}", f"{share} are shown to {match}"]
    else:
        clauses = joined_with_and(f"{_VERDICTS[verdict]} {n:,}" for verdict, n in others.items())
        allowing = f"allowing {margin}" if shared else "with different margins"
        wordings = [f"compared with {equations} at {points}, {allowing}, the simulation {clauses}"]
    doubts = doubts_from(stored_warnings(dataset))
    if is_flagged(dataset, "one_draw"):  # All points met the same sequence of random years.
        doubts.append("only for one draw of years")
    return fit_headline(wordings, doubts)


def _headline_of_pairs(dataset: xr.Dataset) -> str:
    def counted(outcomes: xr.DataArray) -> str:
        # The outcome is empty where a point lacks one of the pair's species.
        counts = Counter(filter(None, outcomes.values.ravel().tolist()))
        return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common())

    outcome, winner = dataset["outcome"].astype(object), dataset["winner"].astype(object)
    opening = f"{equations_name('mixed', assumes_mixing(dataset))} give, for"
    points = count_of(dataset["verdict"].size, "point")
    pairs = count_of(dataset.sizes["pair"], "pair")
    wordings = [f"{opening} {pairs} at {points}: {counted(outcome)}"]
    if dataset.sizes["pair"] == 1:
        both = f'"{dataset["first"].item()}" and "{dataset["second"].item()}"'
        with_winner = outcome.where(winner == "", outcome + ' by "' + winner + '"')
        wordings.insert(0, f"{opening} {both} at {points}: {counted(with_winner)}")
    more = {"rarity_not_decisive": "growth when rare is not decisive everywhere"}
    return fit_headline(wordings, doubts_from(stored_warnings(dataset), more))
