"""Richness in pools of 100 species (Fig. 7 and its supplements)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from meanfield import allee as a
from meanfield.allee.pools import POOLS, pool_of_width
from meanfield.base.fields import Array
from seedrain.papers.aubier.maps import FACTOR
from seedrain.papers.claims import (
    Claim,
    Origin,
    mean_above,
    mean_at_most,
    mean_below,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.report.style import new_figure

SPECIES = 100
COMPETITION = "aubier-competition"
WEAK, MODERATE, STRONG = LEVELS = (0.1, 10.0, 1000.0)
_STYLES = ("o-", "s--", "^:")
_SHADES = ("k", "0.45", "0.65")

Richness = dict[str, pd.DataFrame]
"""By the kind of pool: a row for each pool drawn, and a column for each s."""


def _richness(
    seeds: list[int],
    factors: tuple[float, ...] = LEVELS,
    survivors: Callable[[a.AlleeParameters], Array] = a.pool_survivors,
    draw: Callable[[str, int, int], a.AlleeParameters] = a.random_pool,
) -> Richness:
    """The same pools are used at every s, so that differences are paired."""

    def row(pool: a.AlleeParameters) -> dict[float, int]:
        return {s: survivors(replace(pool, density_factor=s)).sum() for s in factors}

    return {
        name: pd.DataFrame([row(draw(name, SPECIES, seed)) for seed in seeds]) for name in POOLS
    }


def _exhibit(name: str, caption: str, column: str, curves: Mapping[str, Richness]) -> Exhibit:
    figure, panels = new_figure(2, 2, (4.3, 3), sharex=True, sharey=True)
    rows = []
    for axes, pool in zip(panels, POOLS, strict=True):
        for (label, curve), style, shade in zip(curves.items(), _STYLES, _SHADES, strict=False):
            table = curve[pool]
            axes.errorbar(
                table.columns, table.mean(), table.std(), fmt=style, color=shade, label=label
            )
            rows += [(pool, label, s, table[s].mean(), table[s].std()) for s in table]
        title = pool.removeprefix("aubier-")
        axes.set(xscale="log", title=title, xlabel=FACTOR, ylabel="species left")
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return Exhibit(
        name, caption, pd.DataFrame(rows, columns=["pool", column, "s", "mean", "sd"]), figure
    )


def _gain(table: pd.DataFrame) -> pd.Series:
    return table[STRONG] - table[WEAK]


def _dip(table: pd.DataFrame) -> list[pd.Series]:
    return [table[WEAK] - table[MODERATE], table[STRONG] - table[MODERATE]]


def _keeps_its_shape(name: str, source: str, found: Richness, origin: Origin) -> Claim:
    gains = [_gain(table) for pool, table in found.items() if pool != COMPETITION]
    return mean_above(
        name,
        source,
        0,
        np.transpose(gains + _dip(found[COMPETITION])),
        origin=origin,
        evidence="Species gained from s = 0.1 to 1000 under interference, mortality and all; then "
        "the fall to s = 10 and the recovery under competition.",
    )


def richness(effort: Effort) -> Parts:
    seeds = effort.seeds(effort.of(8, 500))
    factors = tuple(np.logspace(-1, 3, effort.of(7, 13)).round(6))
    found = _richness(seeds, factors)
    caption = f"Fig. 7. Mean and sd of richness in {len(seeds)} pools of 100 species (paper: 500)."
    yield _exhibit("fig-7", caption, "arrival", {"all at once": found})
    for pool, table in found.items():
        weak, moderate, strong = table[list(LEVELS)].mean()
        means = (
            f"Mean richness is {weak:.1f}, {moderate:.1f} and {strong:.1f} at s = 0.1, 10, 1000."
        )
        if pool == COMPETITION:
            yield mean_above(
                f"Richness falls with density dependence before it recovers ({pool})",
                "Fig. 7",
                0,
                np.transpose(_dip(table)),
                origin="ours",
                evidence=f"The fall, then the recovery. {means} There is no net gain here.",
            )
        else:
            yield mean_above(
                f"Strong density dependence keeps more species than weak ({pool})",
                "Fig. 7",
                0,
                _gain(table),
                evidence=f"Species gained from s = 0.1 to 1000. {means}",
            )


def assembly(effort: Effort) -> Parts:
    seeds = effort.seeds(effort.of(5, 50))
    factors = tuple(np.logspace(-1, 3, effort.of(3, 13)).round(6))
    together = _richness(seeds, factors)
    common, rare = (
        _richness(seeds, factors, partial(a.assembly_survivors, abundance=abundance))
        for abundance in (1e-2, 1e-5)
    )
    yield _exhibit(
        "fig-7-supplement-9",
        f"Fig. 7, supplement 9. Species arrive one by one: mean and sd in {len(seeds)} pools.",
        "arrival",
        {"all at once": together, "one by one, at 0.01": common, "one by one, at 0.00001": rare},
    )
    for pool in POOLS:
        yield mean_below(
            f"Sequential assembly keeps fewer ({pool})",
            "1D",
            0,
            np.transpose([(way[pool] - together[pool]).mean(axis=1) for way in (common, rare)]),
            evidence="The change in richness, averaged over s, with arrivals at 0.01 and at "
            "0.00001. It need not be lower at every s.",
        )
    yield mean_at_most(
        "Density dependence does not help species that arrive rare",
        "1D",
        0,
        np.transpose([_gain(table) for table in rare.values()]),
        evidence="Species gained from s = 0.1 to 1000 in each kind of pool, arriving at 0.00001.",
    )
    yield mean_above(
        "Strong density dependence does help species that arrive at 0.01 (aubier-mortality)",
        "1D",
        0,
        _gain(common["aubier-mortality"]),
        origin="ours",
        evidence="Species gained from s = 0.1 to 1000. What the paper says of arrivals at low "
        "density is true of 0.00001, and not of 0.01.",
    )


def other_ranges(effort: Effort) -> Parts:
    seeds = effort.seeds(effort.of(8, 500))
    curves = {
        f"ranges × {width}": _richness(seeds, draw=partial(pool_of_width, width=width))
        for width in (0.75, 2)
    }
    caption = (
        f"Fig. 7, supplement 1. Narrower and wider ranges of asymmetry, in {len(seeds)} pools. "
        "The supplement does not give its ranges; these are ours."
    )
    yield _exhibit("fig-7-supplement-1", caption, "ranges", curves)
    for label, found in curves.items():
        name = f"Fig. 7 keeps its shape with {label}"
        yield _keeps_its_shape(name, "Fig. 7, supplement 1", found, "paper")


def other_responses(effort: Effort) -> Parts:
    seeds = effort.seeds(effort.of(8, 500))
    curves = {
        "max(0, 1 − s n)": _richness(seeds, draw=partial(a.random_pool, response="linear")),
        "1 / (1 + s √n)": _richness(seeds, draw=partial(a.random_pool, exponent=0.5)),
        "1 / (1 + s n²)": _richness(seeds, draw=partial(a.random_pool, exponent=2)),
    }
    caption = (
        f"Fig. 7 with the article's other forms of D(n), in {len(seeds)} pools. The exponents are "
        "ours, and so are the claims: the supplement states no result for these forms."
    )
    yield _exhibit("other-responses", caption, "response", curves)
    for label, found in curves.items():
        yield _keeps_its_shape(f"Fig. 7 keeps its shape with D = {label}", "Fig. 7", found, "ours")
