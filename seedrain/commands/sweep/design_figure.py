"""The figure of a design, which is a table of parameter sets: outcomes' shares, and each row."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from seedrain.base.palette import GREY, PALETTE, short_names, shorten, species_colours
from seedrain.commands.sweep.shares import COLUMNS
from seedrain.report.panels import Drawing, Panel, side_by_side
from seedrain.report.style import may_be_log

_MAX_BARS = 24
"""More bars would make the figure taller than a page."""
_NO_ANSWER = {"inconclusive": GREY, "undecided": GREY, "failed": "#555555"}


def drawing(shares: pd.DataFrame, title: str, width: float, **other_panel: Panel) -> Drawing:
    """Put the shares beside a panel of the rows themselves. Each is `width` inches wide."""
    panels: dict[str, Panel] = {"shares": partial(_draw_shares, shares), **other_panel}
    size = width, max(4, 1 + 0.27 * min(len(shares), _MAX_BARS))
    return Drawing(panels, lambda: side_by_side(panels.values(), size, title=title))


def outcome_colours(outcomes: Iterable[str]) -> dict[str, str]:
    names = dict.fromkeys(outcomes)
    answers = [name for name in names if name not in _NO_ANSWER]
    colours = {name: PALETTE[n % len(PALETTE)] for n, name in enumerate(answers)} | _NO_ANSWER
    return {name: colours[name] for name in names}


def _draw_shares(shares: pd.DataFrame, axes: Axes) -> None:
    """Draw a bar per outcome, grouped by the other swept keys and by whose outcome it is."""
    shown, others = shares.head(_MAX_BARS), shares.columns[: -len(COLUMNS)]
    groups = shown.groupby([*others, "of"], sort=False).ngroup().to_numpy()
    y = np.arange(len(shown)) + 0.5 * groups
    axes.barh(y, shown["share"], color=shown["outcome"].map(outcome_colours(shares["outcome"])))
    for colour, thickness in (("w", 2.6), ("k", 1.2)):  # The white border shows on a dark bar.
        axes.hlines(y, shown["low"], shown["high"], color=colour, lw=thickness)
    labels = [
        "".join(f"{shorten(str(value), 12)} | " for value in values)
        + f"{shorten(of)} | {shorten(outcome, 34)}"
        for *values, of, outcome, _, _, _ in shown.itertuples(index=False)
    ]
    axes.set_yticks(y, labels, fontsize=8.5)
    part = f" (the first {len(shown)} of {len(shares):,})" if len(shown) < len(shares) else ""
    axes.set(title=f"Outcomes{part}", xlabel="share of rows, with its 95% interval", xlim=(0, 1))
    axes.set_ylabel(" | ".join(map(shorten, others)))
    axes.invert_yaxis()


def draw_final_abundances(dataset: xr.Dataset, axes: Axes) -> None:
    """Draw the simulated mean against the mean field, with a dot per point and species."""
    count = dataset["verdict"].size
    expected = dataset["final_mean_field"].values.reshape(count, -1)
    found = dataset["mean"].values.reshape(count, -1)
    colours = species_colours(np.nansum(found, axis=0))
    names = short_names(dataset["species"].values)
    dots = [
        (axes.plot(expected[:, i], found[:, i], ".", color=colour, ms=4, alpha=0.6)[0], names[i])
        for i, colour in enumerate(colours)
        if colour in PALETTE
    ]
    both = np.append(expected, found)
    ends = np.sort(both[both > 0])[[0, -1]] if (both > 0).any() else np.empty(0)
    axes.plot(ends, ends, "k--", lw=0.8)
    may_be_log(axes.xaxis, axes.yaxis)
    what = dataset["abundance"].attrs["long_name"]
    axes.set_title("Each point at the end")
    axes.set(xlabel=f"mean field: {what}", ylabel="individuals: mean")
    if dots:
        axes.legend(*zip(*dots, strict=True), fontsize=8, markerscale=2)
