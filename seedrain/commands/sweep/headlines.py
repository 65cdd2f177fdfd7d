"""The headline of a sweep. It needs only the dataset, so results of earlier releases get one too.

It gives counts of points. The shares of a design, with their intervals, are in the sentence.
"""

import json
from collections import Counter

import xarray as xr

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


def _headline_of_runs(dataset: xr.Dataset) -> str:
    counts = Counter(dataset["verdict"].values.ravel().tolist())
    equations = equations_name("mixed", assumes_mixing(dataset))
    margin = "each point's margin"
    if "margin" not in dataset.coords:
        given = json.loads(dataset.attrs["scenario"]).get("margin")
        margin = f"the {100 * (given or Top.model_fields['margin'].default):.6g}% margin"
    share = f"{counts['agrees']:,} of {count_of(counts.total(), 'point')}"
    others = {verdict: counts[verdict] for verdict in _VERDICTS if counts[verdict]}
    agrees = f"is shown to agree with {equations} within {margin} at {share}"
    clauses = [f"{_VERDICTS[verdict]} {count:,}" for verdict, count in others.items()]
    brief = ", ".join(f"{count:,} {verdict}" for verdict, count in others.items())
    wordings = [
        f"the simulation {joined_with_and([agrees, *clauses])}",
        f"the simulation {agrees}" + (f" ({brief})" if brief else ""),
    ]
    doubts = doubts_from(stored_warnings(dataset))
    if is_flagged(dataset, "one_draw"):
        doubts.append("only for one draw of years")
    return fit_headline(wordings, doubts)


def _headline_of_pairs(dataset: xr.Dataset) -> str:
    # The outcome is empty where a point lacks one of the pair's species.
    counts = Counter(filter(None, dataset["outcome"].values.ravel().tolist()))
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common())
    pairs = [count_of(dataset.sizes["pair"], "pair")]
    if dataset.sizes["pair"] == 1:
        pairs.insert(0, f'"{dataset["first"].item()}" and "{dataset["second"].item()}"')
    opening = f"{equations_name('mixed', assumes_mixing(dataset))} give these outcomes for"
    points = count_of(dataset["verdict"].size, "point")
    more = {"rarity_not_decisive": "growth when rare is not decisive everywhere"}
    return fit_headline(
        [f"{opening} {which} at {points}: {outcomes}" for which in pairs],
        doubts_from(stored_warnings(dataset), more),
    )
