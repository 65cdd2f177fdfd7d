"""The figure of `coexistence`: growth when rare, niches, the parts of growth, and founders."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from meanfield.base.fields import Array
from seedrain.base.palette import PALETTE, short_names
from seedrain.commands.coexistence.decomposition import PARTS
from seedrain.report.panels import Drawing, Panel, add_colour_bar, side_by_side

_MAX_NAMED_SPECIES, _MAX_LABELLED_PAIRS = 12, 15
"""More labels would overlap."""


def drawing(
    names: Sequence[str],
    growth: Array,
    pairs: list[dict[str, Any]],
    parts: list[dict[str, Any]],
    table: pd.DataFrame,
    assumes_mixing: bool,
) -> Drawing:
    """`growth` is (invader, resident), with a last column for all the other species together.

    `pairs` and `parts` are the "pairs" and "decomposition" of the result's JSON.
    """
    panels: dict[str, Panel] = {"growth": partial(_draw_growth, names, growth)}
    if placed := [pair for pair in pairs if pair["niche_overlap"] and pair["fitness_ratio"]]:
        panels["niches"] = partial(_draw_niches, names, placed)
    if parts:
        panels["parts"] = partial(_draw_parts, names, parts)
    if "establishes" in table:
        simulated = table[table["establishes"].notna() & np.isfinite(table["growth"])]
        if len(simulated):
            panels["establishment"] = partial(_draw_founders, simulated)

    def make_figure() -> Figure:
        figure = side_by_side(panels.values(), (4.6, 4.2))
        if assumes_mixing:
            figure.suptitle("The equations assume global mixing; the founders are on the map")
        return figure

    return Drawing(panels, make_figure)


def _draw_growth(names: Sequence[str], growth: Array, axes: Axes) -> None:
    residents = [*short_names(names, 12), "the rest" if len(names) > 1 else "nobody"]
    if len(names) == 2:
        growth, residents = growth[:, :-1], residents[:-1]
    reach = np.abs(growth[np.isfinite(growth)]).max(initial=0.01)
    shown = np.clip(growth, -1.1 * reach, 1.1 * reach)
    picture = axes.imshow(shown, cmap="RdBu", vmin=-1.8 * reach, vmax=1.8 * reach, aspect="auto")
    axes.set(title="Log growth when rare (above 0: invades)", xlabel="resident", ylabel="invader")
    if len(names) > _MAX_NAMED_SPECIES:
        add_colour_bar(axes, picture)
        return
    axes.set_xticks(range(len(residents)), residents, rotation=45 if len(names) > 3 else 0)
    axes.set_yticks(range(len(names)), residents[: len(names)])
    for i, j in np.argwhere(~np.isnan(growth)):
        text = f"{growth[i, j]:z.{3 if len(names) < 5 else 2}f}".replace("inf", "∞")
        axes.text(j, i, text, ha="center", va="center", size=9 if len(names) < 8 else 7)


def _draw_niches(names: Sequence[str], pairs: list[dict[str, Any]], axes: Axes) -> None:
    """A pair coexists where ρ < the fitness ratio < 1 / ρ, and ρ is the niche overlap."""
    overlap, ratio = np.array([(p["niche_overlap"], p["fitness_ratio"]) for p in pairs], float).T
    left, height = min(1 - 1.2 * overlap.max(), -0.5), 2.5 * max(ratio.max(), 1 / ratio.min(), 2)
    for edge, colour, name in ((0.9999, PALETTE[0], "coexistence"), (left, PALETTE[1], "priority")):
        x = np.linspace(0, edge, 300)
        axes.fill_between(x, 1 - x, 1 / (1 - x), color=colour, alpha=0.22, lw=0, label=name)
    axes.plot(1 - overlap, ratio, "ko", ms=4)
    if len(pairs) <= _MAX_LABELLED_PAIRS:
        for number, (pair, x, y) in enumerate(zip(pairs, 1 - overlap, ratio, strict=True), 1):
            axes.annotate(str(number), (x, y), (3, 1), textcoords="offset points", size=7)
            first, second = (short_names(names, 12)[names.index(n)] for n in pair["species"])
            axes.plot([], [], " ", label=f"{number}  {first} / {second}")
    axes.set(yscale="log", xlim=(left, 1), ylim=(1 / height, height))
    axes.set(xlabel="niche difference, 1 − ρ", ylabel="fitness ratio, first / second")
    axes.set_title("Niche and fitness (white: exclusion)")
    axes.legend()


def _draw_parts(names: Sequence[str], parts: list[dict[str, Any]], axes: Axes) -> None:
    height, places = 0.8 / len(parts), np.arange(len(PARTS) + 1)
    for n, one in enumerate(parts):
        species = names.index(one["species"])
        axes.barh(
            places - 0.4 + height * (n + 0.5),
            [*one["difference"].values(), one["growth"]],
            height,
            xerr=[*(2 * error for error in one["error"].values()), np.nan],
            color=PALETTE[species],
            label=short_names(names, 16)[species],
        )
    axes.axvline(0, color="0.3", lw=1)
    axes.set_yticks(places, [*PARTS.values(), "sum: growth when rare"])
    axes.set(title="Parts of growth", xlabel="invader − resident, ± 2 SE")
    axes.invert_yaxis()
    axes.legend(fontsize=8)


def _draw_founders(rows: pd.DataFrame, axes: Axes) -> None:
    reach = np.abs(rows[["establishes_low", "establishes_high"]].T - rows["establishes"])
    axes.errorbar(rows["growth"], rows["establishes"], reach, fmt="ko", ms=4, elinewidth=0.8)
    axes.axvline(0, color="0.3", lw=1)
    axes.set(title="One founder, as individuals", xlabel="log growth when rare", ylim=(-0.02, 1.02))
    axes.set_ylabel("probability of establishing, with 95% interval")
