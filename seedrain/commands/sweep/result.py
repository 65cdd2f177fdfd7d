"""The result of a sweep."""

import json
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from seedrain.analysis.varying.design import POINT, coordinate_name
from seedrain.analysis.varying.grid import DESIGN, OF
from seedrain.base.notices import Notice, as_json, reuse_notice
from seedrain.commands.sweep.headlines import headline_of
from seedrain.commands.sweep.points import KEYS_OF_YEARS
from seedrain.commands.sweep.scenario import swept_scenario
from seedrain.commands.sweep.shares import (
    INDIVIDUALS,
    MEAN_FIELD,
    assumes_mixing,
    counts_of_runs,
    is_flagged,
    share_table,
    shares_in_words,
)
from seedrain.commands.sweep.storage import BY_STAGE, FAILED, dimension
from seedrain.registry.model import Model
from seedrain.report.result import BaseResult, FileMakers, csv_maker
from seedrain.report.text import count_of
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import stored_warnings
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing

_BY_SPECIES = ["mean", "sd", "final_mean_field", "extinct"]
_MAX_NAMED_POINTS = 3
"""The sentence names so many points that are out of range, and counts the others."""


class Sweep(BaseResult):
    """A grid or a design of runs.

    `dataset` has a dimension per key, and `point` for a design's rows. It reads abundances only on
    demand.
    """

    def __init__(
        self, dataset: xr.Dataset, computed: int = 0, reused: int = 0, model: Model | None = None
    ) -> None:
        self.dataset = dataset
        self._model = model
        asked = json.loads(dataset.attrs["sweep"])
        self._design_columns = [coordinate_name(title) for title in asked.get(DESIGN, ())]
        self.keys: list[str] = [POINT if k == DESIGN else dimension(k) for k in asked if k != OF]
        self.points: int = dataset["verdict"].size
        self.computed = computed
        """The points that this call computed."""
        self.reused = reused
        """The points that this call found in its folder."""
        self.verdicts: dict[str, int] = dict(Counter(dataset["verdict"].values.ravel().tolist()))
        self.warnings = stored_warnings(dataset)
        self.headline = dataset.attrs.get("headline") or headline_of(dataset)
        self.sentence = self._sentence()
        if FAILED in self.verdicts:
            reasons = dataset["reason"].values[dataset["verdict"].values == FAILED]
            self.warnings.append(
                Notice("point_failed", f"The first point that failed: {reasons[0]}")
            )

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario before any key was varied. `seedrain.sweep` runs all points from it."""
        return swept_scenario(self.dataset, self._model)

    def _sentence(self) -> str:
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in self.verdicts.items())
        is_one_draw = is_flagged(self.dataset, "one_draw")
        is_mixing_assumed, points = assumes_mixing(self.dataset), count_of(self.points, "point")
        mixing = ", with a mean field that assumes global mixing" if is_mixing_assumed else ""
        sentences = [f"Verdicts at {points}{mixing}: {counts}.{self._out_of_range()}"]
        if self.shares is not None:
            where = "the mean field" + (" under global mixing" if is_mixing_assumed else "")
            subjects = {
                MEAN_FIELD: f"Share of rows by the species left at the end, in {where}",
                INDIVIDUALS: "Among individuals",
            }
            sentences.append(shares_in_words(self.shares, subjects, is_one_draw))
        if is_one_draw:
            has_several = any(self.dataset.sizes.get(key, 1) > 1 for key in KEYS_OF_YEARS)
            subject = "Each share" if has_several else "This"
            sentences.append(f"{subject} holds for one draw of the years.")
        return " ".join(sentences)

    @cached_property
    def shares(self) -> pd.DataFrame | None:
        """For a design, the share of its rows with each outcome, and its 95% interval."""
        return (
            share_table(self.dataset, self.keys, counts_of_runs) if self._design_columns else None
        )

    def _rows(self, columns: xr.Dataset, axes: list[str]) -> pd.DataFrame:
        """Return a table whose first columns are each point's keys."""
        table = columns.to_dataframe(axes).reset_index()
        return table[list(dict.fromkeys([*self.keys, *self._design_columns, *table.columns]))]

    def _out_of_range(self) -> str:
        """A sentence that names the points whose equations do not hold, if there are any."""
        places = np.argwhere(np.asarray(self.dataset.get("out_of_range", [])))
        if not len(places):
            return ""
        named = "; ".join(
            ", ".join(
                f"{key} = {self.dataset[key].values[i]}"
                for key, i in zip(self.keys, place, strict=True)
            )
            for place in places[:_MAX_NAMED_POINTS]
        )
        more = (
            f"; and {len(places) - _MAX_NAMED_POINTS:,} more"
            if len(places) > _MAX_NAMED_POINTS
            else ""
        )
        return (
            f" The equations are out of range at {len(places):,} of them ({named}{more}); "
            "the column `reason` of the summary says why."
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per point and species (and stage, if each is judged), as in summary.csv."""
        columns = self.dataset[[*_BY_SPECIES, "verdict", "gap", "reason"]]
        axes = [*self.keys, "species"]
        if "stage_mean" in self.dataset:  # `extinct` is still about the whole species.
            columns = columns.assign(
                {whole: self.dataset[part] for part, whole in BY_STAGE.items()}
            )
            axes.append("stage")
        return self._rows(columns, axes).rename(columns={"final_mean_field": "mean_field"})

    def table(self) -> pd.DataFrame:
        """A row per point; for a design, the `shares`."""
        if self.shares is not None:
            return self.shares.set_index(self.shares.columns[0])
        persists = self.dataset["mean_field_persists"].sum("species", min_count=1)
        columns = self.dataset[["verdict", "gap", "richness"]].assign(mean_field_richness=persists)
        return columns.to_dataframe(self.keys).reset_index().set_index(self.keys[0])

    def _drawing(self) -> "Drawing":
        from seedrain.commands.sweep import design_figure, figure

        if self.shares is not None:
            return design_figure.drawing(self.dataset, self.shares)
        return figure.drawing(self.dataset, self.keys)

    def methods(self) -> str:
        """A methods text in Markdown: what was varied, and an ODD description of one point."""
        from seedrain.commands.sweep.methods import sweep_methods

        return sweep_methods(self.dataset, self.sentence)

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain sweep --json` prints."""
        own = {
            key: getattr(self, key)
            for key in ("headline", "points", "computed", "reused", "verdicts", "sentence")
        } | as_json(self.warnings)
        values = {key: np.asarray(self.dataset[key]) for key in self.keys}
        if self.shares is not None:
            own["shares"] = self.shares.to_dict("records")
            own["design"] = {name: self.dataset[name].values for name in self._design_columns}
        settings = {key: self.dataset.attrs[key] for key in ("name", "engine", "seed")}
        return jsonable(own | settings | {"failed": self.verdicts.get(FAILED, 0), "values": values})

    def _tables(self) -> FileMakers:
        return {"summary.csv": csv_maker(lambda: self.summary)}

    def _page_title(self) -> str:
        return f"Sweep of {self.dataset.attrs['name']}"

    def __repr__(self) -> str:
        notice = reuse_notice(self.reused, self.points, "points")
        return f"{super().__repr__()}\n{notice}" if self.reused else super().__repr__()
