"""The figure of `converge`: how the distance to the equations falls, by size or by neighbours."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from seedrain.base.palette import PALETTE, short_names
from seedrain.commands.converge.neighbours import CLAIMED_SLOPE
from seedrain.report.panels import Drawing, Panel, side_by_side
from seedrain.report.style import new_figure

_MAX_SPECIES = 6
"""The error bars of more species would hide each other."""


def drawing_by_size(
    data: xr.Dataset, names: list[str], ranges: dict[str, dict[str, Any]]
) -> Drawing:
    """`ranges` has the results on the map by label: the given kernels first, then wider ones."""
    panels: dict[str, Panel] = {
        "path_error": partial(_draw_path_error, data),
        "variance": partial(_draw_variance, data),
        "bias": partial(_draw_bias, data, names, "size"),
    }
    if ranges:
        given, *widened = ranges
        best = min(widened or [given], key=lambda label: ranges[label]["gap"])
        panels["ranges"] = partial(_draw_ranges, list(ranges.values()))
        panels["clustering"] = partial(_draw_clustering, given, ranges[given])
        panels["widened_clustering"] = partial(_draw_clustering, best, ranges[best])

    def make_figure() -> Figure:
        figure, grid = new_figure(len(panels) // 3, 3, (3.8, 3.5))
        for panel, axes in zip(panels.values(), grid, strict=True):
            panel(axes)
        if ranges:
            grid[-1].sharey(grid[-2])
            grid[-2].autoscale()
        return figure

    return Drawing(panels, make_figure)


def drawing_by_neighbours(data: xr.Dataset, names: list[str], equations: str) -> Drawing:
    panels: dict[str, Panel] = {
        "gap": partial(_draw_gaps, data, equations),
        "bias": partial(_draw_bias, data, names, "neighbours"),
    }
    return Drawing(panels, partial(side_by_side, panels.values(), (4.6, 3.6)))


def _set_size_axis(axes: Axes, data: xr.Dataset) -> None:
    sizes = data["size"].values
    axes.set(xscale="log", xlabel="size", xlim=(sizes[0] / 1.5, sizes[-1] * 1.5))


def _draw_path_error(data: xr.Dataset, axes: Axes) -> None:
    sizes, values = data["size"].values, data["path_error"].values
    errors = data["path_error_error"].values
    axes.errorbar(sizes, values, 1.96 * errors, fmt="ko", label=f"slope {data['slope'].item():.3f}")
    expected = values[-1] * np.sqrt(sizes[-1] / sizes)
    axes.plot(sizes, expected, "--", color="0.5", label="slope −0.5")
    axes.set(title="Path error", ylabel="root mean square, relative")
    axes.set_yscale("log" if values.all() else "linear")
    _set_size_axis(axes, data)
    axes.legend()


def _draw_variance(data: xr.Dataset, axes: Axes) -> None:
    ratios, errors = data["variance_ratio"].values, data["variance_ratio_error"].values
    axes.errorbar(data["size"].values, ratios, 1.96 * errors, fmt="ko")
    axes.axhline(1, color="0.5", ls="--")
    axes.set_title("Variance" if np.isfinite(ratios).any() else "Variance: no prediction")
    axes.set_ylabel("observed / predicted")
    _set_size_axis(axes, data)


def _draw_gaps(data: xr.Dataset, equations: str, axes: Axes) -> None:
    x, value = data["neighbours"].values, data["gap"].values
    low, high = data["gap_low"].values, data["gap_high"].values
    slope, claimed = data["slope"].item(), CLAIMED_SLOPE[equations]
    seen = data["gap_is_seen"].values & (low > 0)
    if seen.any():
        label = f"slope {slope:.2f}" if np.isfinite(slope) else "measured"
        bars = np.array([value - low, high - value])[:, seen]
        axes.errorbar(x[seen], value[seen], bars, fmt="ko", label=label)
        line = value[seen][-1] * (x / x[seen][-1]) ** claimed
        axes.plot(x, line, "--", color="0.5", label=f"slope −{-claimed}")
    if not seen.all():
        axes.plot(x[~seen], high[~seen], "kv", mfc="none", label="too small to see: at most")
    axes.set(ylabel="root mean square, relative", yscale="log" if (high > 0).any() else "linear")
    axes.set(title=f"Gap of the mean to the {equations} equations")
    axes.set(xscale="log", xlabel="neighbours")
    axes.legend()


def _draw_bias(data: xr.Dataset, names: list[str], against: str, axes: Axes) -> None:
    """Draw the biases as abundances. They are stored multiplied by the size."""
    x, names = data[against].values, short_names(names[:_MAX_SPECIES], 16)
    handles = []
    for i, name in enumerate(names):
        value, error, predicted = (
            data[key].values.reshape(len(x), -1)[:, i] / data["size"].values
            for key in ("bias", "bias_error", "predicted_bias")
        )
        shifted = x * 1.06**i  # The species' error bars must not cover each other.
        style: dict[str, Any] = {"fmt": "o", "ms": 4, "color": PALETTE[i], "label": name}
        handles.append(axes.errorbar(shifted, value, 1.96 * error, **style))
        axes.plot(x, predicted, color=PALETTE[i], lw=1)
    axes.legend(handles, names)  # By itself, Matplotlib drops a name that starts with "_".
    axes.set_ylabel("mean − mean field")
    if against == "size":
        axes.set_title("Bias (lines: the 1/size correction)")
        _set_size_axis(axes, data)
    else:
        axes.axhline(0, color="0.5", ls="--")
        axes.set(title="By species, in the later half of the run", xscale="log", xlabel=against)


def _draw_ranges(ranges: list[dict[str, Any]], axes: Axes) -> None:
    for kind, style in (("dispersal", "ko-"), ("competition", "ks--")):
        rows = [ranges[0], *(row for row in ranges if row["widened"] == kind)]
        if len(rows) > 1:
            axes.plot([r["factor"] for r in rows], [r["gap"] for r in rows], style, label=kind)
            axes.legend()
    axes.set(title="On the map", xlabel="range, as a multiple of that given", ylabel="typical gap")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_clustering(label: str, row: dict[str, Any], axes: Axes) -> None:
    for correlation, colour in zip(row["pair_correlation"][:_MAX_SPECIES], PALETTE, strict=False):
        axes.plot(correlation, ".-", color=colour)
    axes.axhline(1, color="0.5", ls="--")
    axes.set(title=f"Clustering, {label}", xlabel="distance in cells", ylabel="pair correlation")
