"""The result of `converge`, and its arrays. A rung is the set of runs at one size."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seedrain.commands.converge.ladder import Rung
from seedrain.commands.converge.neighbours import MapRung
from seedrain.report.study import Study, Variable, variable
from seedrain.scenarios.scenario import Scenario, stage_labels

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing

_TABLE_COLUMNS = (
    "neighbours", "replicates", "gap", "gap_low", "gap_high", "path_error", "variance_ratio",
    "variance_ratio_error", "lost", "verdict",
)  # fmt: skip
_RANGE_VARIABLES = {
    "widened": "widened",
    "factor": "factor",
    "verdict": "range_verdict",
    "gap": "range_gap",
    "pair_correlation": "pair_correlation",
}
"""The variable that holds each key of `ranges`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Convergence(Study):
    """How runs approach the mean field as the size, or the number of neighbours, grows."""

    kind = "converge"

    equations: str
    """The equations compared: "mixed" (no space), "map" (by cell) or "clustered" (covariances)."""
    slope: float
    """The log-log slope of single runs' distance from the mean field against the size. For
    equations on a map: of the mean's distance against the number of neighbours."""
    slope_interval: tuple[float, float]
    converges: bool
    """Whether the slope fits a true limit, no gap in the mean lasts, and no variance is wrong."""
    variance_agrees: bool | None = None
    """Whether the variance at the largest size fits the predicted; None if it was not tested.
    For equations on a map, it is the variance of single steps."""
    smallest_size: float | None
    """The smallest size from which on every verdict is "agrees"."""

    @property
    def species(self) -> list[str]:
        """The names of the species; or of their stages, if stages are compared separately."""
        names, stages = list(self._array("species")), self._array("stage")
        return names if stages is None else list(stage_labels(names, stages))

    @property
    def sizes(self) -> list[float]:
        return self._array("size").tolist()

    @property
    def neighbours(self) -> list[float]:
        """For equations on a map, the individuals in a neighbourhood at each size; else empty."""
        return [] if self.equations == "mixed" else self._array("neighbours").tolist()

    @cached_property
    def ranges(self) -> list[dict[str, Any]]:
        """For a map with local kernels: an entry for the given kernels, and for each wider range.

        Its keys are `widened` (which kernel), `factor`, `verdict`, `gap` and `pair_correlation`.
        """
        arrays = self._arrays(*_RANGE_VARIABLES.values()).values()
        columns = [list(values) if values.ndim > 1 else values.tolist() for values in arrays]
        return [dict(zip(_RANGE_VARIABLES, row, strict=True)) for row in zip(*columns, strict=True)]

    def table(self) -> pd.DataFrame:
        """A row per size. The variance ratio is observed over predicted."""
        table = pd.DataFrame(self._arrays(*_TABLE_COLUMNS), pd.Index(self.sizes, name="size"))
        return table.rename(columns={"variance_ratio_error": "its_error"})

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain converge --json` prints."""
        by_size = self._arrays(*_TABLE_COLUMNS)
        for name, values in self._arrays("bias", "bias_error", "predicted_bias").items():
            by_size[name] = values.reshape(len(values), -1)  # The columns follow `species`.
        return self._json(
            "sizes", *self._own_fields(), "species", "ranges", "neighbours", **by_size
        )

    def remarks(self) -> list[str]:
        lines = []
        if self.variance_agrees is None and self.equations == "mixed":
            lines.append(
                "The variance was not tested: that needs predicted noise that is small, 8 runs or "
                "more, and no species lost."
            )
        for row in self.ranges:
            gap = f"with a typical gap of {row['gap']:.1%}"
            lines.append(f"On the map, {_range_label(row)}: {row['verdict']}, {gap}.")
        return lines

    def _drawing(self) -> "Drawing":
        from seedrain.commands.converge import figure

        if self.equations != "mixed":
            return figure.drawing_by_neighbours(self.dataset, self.species, self.equations)
        ranges = {_range_label(row): row for row in self.ranges}
        return figure.drawing_by_size(self.dataset, self.species, ranges)


def _range_label(row: dict[str, Any]) -> str:
    return f"{row['widened']} x {row['factor']}" if row["factor"] > 1 else row["widened"]


def rung_variables(rungs: list[Rung], scenario: Scenario) -> dict[str, Variable]:
    labels = {"species": scenario.species}
    if scenario.by_stage:
        labels["stage"] = scenario.model.stages
    axes, shape = ("size", *labels), (len(rungs), *map(len, labels.values()))
    return {
        **{axis: variable(axis, names) for axis, names in labels.items()},
        "size": variable("size", [rung.size for rung in rungs]),
        "replicates": variable("size", [rung.replicates for rung in rungs]),
        "path_error": variable("size", [rung.error.value for rung in rungs]),
        "path_error_error": variable("size", [rung.error.error for rung in rungs]),
        "variance_ratio": variable("size", [rung.variance_ratio.value for rung in rungs]),
        "variance_ratio_error": variable("size", [rung.variance_ratio.error for rung in rungs]),
        "lost": variable("size", [rung.lost for rung in rungs]),
        "verdict": variable("size", [rung.verdict for rung in rungs]),
        "bias": variable(axes, np.reshape([rung.bias.value for rung in rungs], shape)),
        "bias_error": variable(axes, np.reshape([rung.bias.error for rung in rungs], shape)),
        "predicted_bias": variable(
            axes, np.reshape([rung.predicted_bias for rung in rungs], shape)
        ),
    }


def map_variables(rungs: list[MapRung]) -> dict[str, Variable]:
    low, high = zip(*(rung.gap.interval for rung in rungs), strict=True)
    return {
        "neighbours": variable("size", [rung.neighbours for rung in rungs]),
        "gap": variable("size", [rung.gap.value for rung in rungs]),
        "gap_low": variable("size", low),
        "gap_high": variable("size", high),
        "gap_is_seen": variable("size", [rung.gap.is_seen for rung in rungs]),
    }


def range_variables(ranges: list[dict[str, Any]]) -> dict[str, Variable]:
    if not ranges:
        return {}
    variables = {}
    for key, name in _RANGE_VARIABLES.items():
        axes = ("range", "species", "distance") if key == "pair_correlation" else ("range",)
        variables[name] = variable(axes, [row[key] for row in ranges])
    return variables
