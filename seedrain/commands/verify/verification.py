"""What `verify` found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from meanfield.base.fields import Array
from seedrain.report.palette import shorten
from seedrain.report.study import Study
from seedrain.report.style import new_figure, styled
from seedrain.storage.text import jsonable


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Study):
    """Whether a simulator's steps have the means and variances that the equations give them."""

    kind = "verify"

    consistent: bool | None
    """None if the test cannot decide; the sentence says why."""
    p_value: float
    suspects: list[dict[str, Any]]
    """The `species` and `stage` whose rule is off, the clearest first."""
    steps: int
    step_length_needed: float | None = None
    """Where a model's steps are too long to decide: about the length that would."""
    findings: list[dict[str, Any]] = field(default_factory=list)
    """The clearest rejected test of each suspect: its `species` and `stage`, the `moment` ("mean",
    "variance", "covariance" or "impossible"), the `partner` of a covariance, the `place` in words,
    the times `from` and `to`, and the `p_value`."""
    tested: dict[str, Any] = field(default_factory=dict)
    """The `moments` that were tested, the `map` as [rows, columns] or None, and the last `time`."""
    _table: pd.DataFrame
    _cell_scores: Array | None = None

    def table(self) -> pd.DataFrame:
        """A row per species and stage. Errors are per unit of time, relative to the abundance."""
        return self._table

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain verify --json` prints."""
        keys = "consistent p_value suspects steps step_length_needed findings tested"
        rules = self._table.reset_index().to_dict("records")
        return jsonable(
            {key: getattr(self, key) for key in keys.split()} | self._words() | {"rules": rules}
        )

    def figure(self) -> Figure:
        table = self._table.iloc[np.sort(np.argsort(-self._table["z"].to_numpy())[:30])]
        labels, places = _labels(table), np.arange(len(table))
        has_map = self._cell_scores is not None
        size = (4.4, max(1.6 + 0.25 * len(table), 3.2 * has_map))
        with styled():
            figure, (errors, scores, *more) = new_figure(1, 2 + has_map, size)
            scores.sharey(errors)
            scores.tick_params(labelleft=False)
            errors.errorbar(table["error"], places, xerr=1.96 * table["standard_error"], fmt="ko")
            errors.axvline(0, color="0.6", lw=1)
            errors.xaxis.set_major_formatter(PercentFormatter(1))
            errors.locator_params("x", nbins=4)
            errors.set(yticks=places, yticklabels=labels, ylim=(len(table) - 0.5, -0.5))
            errors.set(
                title="Mean residual, with 95% interval",
                xlabel="share of abundance, per unit of time",
            )
            rejected = table["p_value"] < self.settings["level"]
            scores.barh(places, table["z"], 0.5, color=np.where(rejected, "#d55e00", "0.6"))
            scores.set(title="Strongest test (orange: rejected)", xlabel="|z|")
            if self._cell_scores is not None:
                kind = np.lexsort((-self._table["z"], self._table["p_value"]))[0]
                _draw_cells(more[0], self._cell_scores[kind], _labels(self._table)[kind])
        return figure


def _labels(table: pd.DataFrame) -> list[str]:
    names = [shorten(name) for name in table.index]
    if "stage" not in table:
        return names
    return [f"{name}, {stage}" for name, stage in zip(names, table["stage"], strict=True)]


def _draw_cells(axes: Axes, scores: Array, label: str) -> None:
    rows, columns = scores.shape
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    image = axes.imshow(scores, cmap="RdBu_r", vmin=-5, vmax=5, extent=extent)
    axes.set(title=f"By cell: {label}", facecolor="0.6")
    axes.set(xlabel="column, counted from 1", ylabel="row, counted from 1")
    axes.locator_params(integer=True)
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, label="z (red: more than expected)", extend="both")
