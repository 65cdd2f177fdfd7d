"""Aubier's Fig. 7 and its supplements: how many species of a random pool of 100 persist.

Richness is drawn against s: how strongly a species' own density lowers its mortality. There are
four kinds of pool, whose species differ in competition, interference, mortality, or all three.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from meanfield import allee
from meanfield.allee.pools import POOLS, pool_of_width
from meanfield.base.fields import Array
from seedrain.papers.aubier.maps import S_LABEL
from seedrain.papers.claims import Claim, Origin, mean_above, mean_at_most, mean_below
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.report.style import new_figure

_SPECIES = 100
_COMPETITION_POOL = "aubier-competition"
_WEAK, _MODERATE, _STRONG = 0.1, 10.0, 1000.0  # the values of s that the claims compare

Richness = dict[str, pd.DataFrame]
"""For each kind of pool, a table with a row for each random pool and a column for each s."""


def _count_survivors(
    seeds: list[int],
    factors: tuple[float, ...] = (_WEAK, _MODERATE, _STRONG),
    survivors: Callable[[allee.AlleeParameters], Array] = allee.pool_survivors,
    draw: Callable[[str, int, int], allee.AlleeParameters] = allee.random_pool,
) -> Richness:
    """Count survivors at each s in `factors`. `draw(kind, species, seed)` makes a random pool."""

    def row(pool: allee.AlleeParameters) -> dict[float, int]:
        return {s: survivors(replace(pool, density_factor=s)).sum() for s in factors}

    return {
        kind: pd.DataFrame([row(draw(kind, _SPECIES, seed)) for seed in seeds]) for kind in POOLS
    }


def _exhibit(name: str, caption: str, column: str, curves: Mapping[str, Richness]) -> Exhibit:
    """Draw up to three `curves` for each kind of pool. Their labels go in the table's `column`."""
    figure, panels = new_figure(2, 2, (4.3, 3), sharex=True, sharey=True)
    rows, styles = [], (("o-", "k"), ("s--", "0.45"), ("^:", "0.65"))
    for axes, kind in zip(panels, POOLS, strict=True):
        for (label, curve), (style, shade) in zip(curves.items(), styles, strict=False):
            mean, sd = curve[kind].mean(), curve[kind].std()
            axes.errorbar(mean.index, mean, sd, fmt=style, color=shade, label=label)
            rows += [(kind, label, s, mean[s], sd[s]) for s in mean.index]
        title = kind.removeprefix("aubier-")
        axes.set(xscale="log", title=title, xlabel=S_LABEL, ylabel="species left")
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    data = pd.DataFrame(rows, columns=["pool", column, "s", "mean", "sd"])
    return Exhibit(name, caption, data, figure)


def _gain(table: pd.DataFrame) -> pd.Series:
    return table[_STRONG] - table[_WEAK]


def _fall_and_recovery(table: pd.DataFrame) -> list[pd.Series]:
    return [table[_WEAK] - table[_MODERATE], table[_STRONG] - table[_MODERATE]]


def _has_shape_of_fig_7(name: str, source: str, found: Richness, origin: Origin) -> Claim:
    gains = [_gain(table) for kind, table in found.items() if kind != _COMPETITION_POOL]
    changes = np.transpose(gains + _fall_and_recovery(found[_COMPETITION_POOL]))
    evidence = (
        "Species gained from s = 0.1 to 1000 under interference, mortality and all; then "
        "the fall to s = 10 and the recovery under competition."
    )
    return mean_above(name, source, changes, origin=origin, evidence=evidence)


def richness(sampling: Sampling) -> Findings:
    """Fig. 7: all species start together, and strong density dependence lets more persist."""
    seeds = sampling.seeds(8, 500)  # 8 pools by default, and 500 with --full
    found = _count_survivors(seeds, tuple(np.logspace(-1, 3, sampling.size(7, 13)).round(6)))
    caption = f"Fig. 7. Mean and sd of richness in {len(seeds)} pools of 100 species (paper: 500)."
    yield _exhibit("fig-7", caption, "arrival", {"all at once": found})
    for kind, table in found.items():
        weak, middle, strong = table[[_WEAK, _MODERATE, _STRONG]].mean()
        means = f"Mean richness is {weak:.1f}, {middle:.1f} and {strong:.1f} at s = 0.1, 10, 1000."
        if kind == _COMPETITION_POOL:
            claim = f"Richness falls with density dependence before it recovers ({kind})"
            evidence = f"The fall, then the recovery. {means} There is no net gain here."
            changes = np.transpose(_fall_and_recovery(table))
            yield mean_above(claim, "Fig. 7", changes, origin="ours", evidence=evidence)
        else:
            claim = f"Strong density dependence keeps more species than weak ({kind})"
            evidence = f"Species gained from s = 0.1 to 1000. {means}"
            yield mean_above(claim, "Fig. 7", _gain(table), evidence=evidence)


def assembly(sampling: Sampling) -> Findings:
    """Fig. 7, supplement 9: fewer species persist if they arrive one by one, at low density."""
    seeds = sampling.seeds(5, 50)
    factors = tuple(np.logspace(-1, 3, sampling.size(3, 13)).round(6))
    together = _count_survivors(seeds, factors)
    common = _count_survivors(seeds, factors, partial(allee.assembly_survivors, abundance=1e-2))
    rare = _count_survivors(seeds, factors, partial(allee.assembly_survivors, abundance=1e-5))
    curves = {
        "all at once": together,
        "one by one, at 0.01": common,
        "one by one, at 0.00001": rare,
    }
    caption = f"Fig. 7, supplement 9. Species arrive one by one: mean and sd in {len(seeds)} pools."
    yield _exhibit("fig-7-supplement-9", caption, "arrival", curves)
    for kind in POOLS:
        changes = [(found[kind] - together[kind]).mean(axis=1) for found in (common, rare)]
        yield mean_below(
            f"Sequential assembly keeps fewer ({kind})",
            "1D",
            samples=np.transpose(changes),
            evidence="The change in richness, averaged over s, with arrivals at 0.01 and at "
            "0.00001. It need not be lower at every s.",
        )
    yield mean_at_most(
        "Density dependence does not help species that arrive rare",
        "1D",
        samples=np.transpose([_gain(table) for table in rare.values()]),
        evidence="Species gained from s = 0.1 to 1000 in each kind of pool, arriving at 0.00001.",
    )
    yield mean_above(
        "Strong density dependence does help species that arrive at 0.01 (aubier-mortality)",
        "1D",
        samples=_gain(common["aubier-mortality"]),
        origin="ours",
        evidence="Species gained from s = 0.1 to 1000. What the paper says of arrivals at low "
        "density is true of 0.00001, and not of 0.01.",
    )


def other_ranges(sampling: Sampling) -> Findings:
    """Fig. 7, supplement 1: the result is the same if the species differ less, or more."""
    seeds = sampling.seeds(8, 500)
    curves = {
        f"ranges × {width}": _count_survivors(seeds, draw=partial(pool_of_width, width=width))
        for width in (0.75, 2)
    }
    caption = (
        f"Fig. 7, supplement 1. Narrower and wider ranges of asymmetry, in {len(seeds)} pools. "
        "The supplement does not give its ranges; these are ours."
    )
    yield _exhibit("fig-7-supplement-1", caption, "ranges", curves)
    for label, found in curves.items():
        claim = f"Fig. 7 keeps its shape with {label}"
        yield _has_shape_of_fig_7(claim, "Fig. 7, supplement 1", found, "paper")


def other_responses(sampling: Sampling) -> Findings:
    """Our addition: Fig. 7 with other forms of D(n), the factor by which mortality falls."""
    seeds = sampling.seeds(8, 500)
    draws = {
        "max(0, 1 − s n)": partial(allee.random_pool, response="linear"),
        "1 / (1 + s √n)": partial(allee.random_pool, exponent=0.5),
        "1 / (1 + s n²)": partial(allee.random_pool, exponent=2),
    }
    curves = {label: _count_survivors(seeds, draw=draw) for label, draw in draws.items()}
    caption = (
        f"Fig. 7 with the article's other forms of D(n), in {len(seeds)} pools. The exponents are "
        "ours, and so are the claims: the supplement states no result for these forms."
    )
    yield _exhibit("other-responses", caption, "response", curves)
    for label, found in curves.items():
        claim = f"Fig. 7 keeps its shape with D = {label}"
        yield _has_shape_of_fig_7(claim, "Fig. 7", found, "ours")
