"""The figure of `invasion`: each invader's probability with its interval, and the prediction."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seedrain.base.palette import short_names
from seedrain.report.figures.legends import Entries
from seedrain.report.panels import Drawing, side_by_side
from seedrain.report.style import may_be_log


def drawing(table: pd.DataFrame) -> Drawing:
    panel = partial(_draw_probabilities, table)
    size, legend = (6.5, 1.8 + 0.3 * len(table)), {"loc": "outside upper center", "ncols": 2}
    return Drawing({"establishment": panel}, partial(side_by_side, [panel], size, legend))


def _draw_probabilities(table: pd.DataFrame, axes: Axes) -> Entries:
    rows, label = np.arange(len(table)), "simulated, with 95% interval"
    errors = np.abs(table[["low", "high"]].T - table["established"])
    bars = axes.errorbar(table["established"], rows, xerr=errors, fmt="ko", label=label)
    [marks] = axes.plot(table["predicted"], rows, "|", ms=18, mew=2, color="#d55e00")
    axes.set(yticks=rows, yticklabels=short_names(table.index), ylim=(len(table) - 0.5, -0.5))
    axes.set(xlabel="probability of establishing", xlim=(-0.02, 1.02))
    may_be_log(axes.xaxis)
    if table["predicted"].isna().all():
        return [(bars, label)]
    return [(marks, "branching process"), (bars, label)]
