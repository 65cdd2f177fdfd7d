"""The figure of `verify`. A "rule" is the change of one species or stage in one step."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from meanfield.base.fields import Array
from seedrain.base.palette import short_names
from seedrain.report.panels import Drawing, Panel, add_colour_bar, side_by_side

_MAX_RULES = 30
"""The rules with the largest z are shown. More would not fit on a page."""


def drawing(rules: pd.DataFrame, level: float, cell_z: Array | None) -> Drawing:
    """`cell_z` has z scores as (rule, row, column), with the rules in the order of the table."""
    shown = rules.iloc[np.sort(np.argsort(-rules["z"].to_numpy())[:_MAX_RULES])]
    panels: dict[str, Panel] = {
        "errors": partial(_draw_errors, shown),
        "tests": partial(_draw_tests, shown, level),
    }
    height = 1.6 + 0.25 * len(shown)
    if cell_z is not None:
        worst = np.lexsort((-rules["z"], rules["p_value"]))[0]
        panels["map"] = partial(_draw_cells, cell_z[worst], _labels(rules)[worst])
        height = max(height, 3.2)

    def make_figure() -> Figure:
        figure = side_by_side(panels.values(), (4.4, height))
        errors, tests, *_ = figure.axes
        tests.sharey(errors)
        tests.tick_params(labelleft=False)
        return figure

    return Drawing(panels, make_figure)


def _labels(table: pd.DataFrame) -> list[str]:
    short = dict(zip(table.index.unique(), short_names(table.index.unique()), strict=True))
    names = [short[name] for name in table.index]
    if "stage" not in table:
        return names
    return [f"{name}, {stage}" for name, stage in zip(names, table["stage"], strict=True)]


def _label_rows(axes: Axes, table: pd.DataFrame) -> None:
    axes.set(yticks=range(len(table)), yticklabels=_labels(table), ylim=(len(table) - 0.5, -0.5))


def _draw_errors(table: pd.DataFrame, axes: Axes) -> None:
    errors = table["error"].where(table["p_value"].notna())
    axes.errorbar(errors, range(len(table)), xerr=1.96 * table["standard_error"], fmt="ko")
    for row in np.flatnonzero(table["p_value"].isna()).tolist():
        axes.text(0.03, row, "not tested", transform=axes.get_yaxis_transform(), va="center")
    axes.axvline(0, color="0.6", lw=1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params("x", nbins=4)
    _label_rows(axes, table)
    axes.set_title("Mean residual, with 95% interval")
    axes.set_xlabel("share of abundance, per unit of time")


def _draw_tests(table: pd.DataFrame, level: float, axes: Axes) -> None:
    colours = np.where(table["p_value"] < level, "#9c2f00", "0.7")
    axes.barh(range(len(table)), table["z"], 0.5, color=colours)
    _label_rows(axes, table)
    axes.set(title="Strongest test (dark: rejected)", xlabel="|z|")


def _draw_cells(z: Array, label: str, axes: Axes) -> None:
    rows, columns = z.shape
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    image = axes.imshow(z, cmap="RdBu_r", vmin=-5, vmax=5, extent=extent)
    axes.set(title=f"By cell: {label}", facecolor="k")
    axes.set(xlabel="column, counted from 1", ylabel="row, counted from 1")
    axes.locator_params(integer=True)
    axes.grid(False)
    add_colour_bar(axes, image, label="z (above 0: more than expected)", extend="both")
