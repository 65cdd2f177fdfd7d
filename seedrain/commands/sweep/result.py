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
from seedrain.commands.sweep.points import KEYS_OF_YEARS
from seedrain.commands.sweep.shares import (
    INDIVIDUALS,
    MEAN_FIELD,
    in_words,
    is_flagged,
    run_tallies,
    share_table,
)
from seedrain.commands.sweep.storage import BY_STAGE, FAILED, dimension
from seedrain.report.drawn import Drawn
from seedrain.report.page import page
from seedrain.report.text import html_summary, text_summary
from seedrain.storage.netcdf import stored_warnings
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BY_SPECIES = ["mean", "sd", "final_mean_field", "extinct"]
_MOST_NAMED = 3


class Sweep(Drawn):
    """A grid or a design of runs.

    `dataset` has a dimension per key, and `point` for a design's rows. It reads abundances only on
    demand.
    """

    def __init__(self, dataset: xr.Dataset, computed: int = 0, reused: int = 0) -> None:
        self.dataset = dataset
        asked = json.loads(dataset.attrs["sweep"])
        self._columns = [coordinate_name(title) for title in asked.get(DESIGN, ())]
        self.keys: list[str] = [POINT if k == DESIGN else dimension(k) for k in asked if k != OF]
        self.points: int = dataset["verdict"].size
        self.computed = computed
        """The points that this call computed."""
        self.reused = reused
        """The points that this call found in its folder."""
        self.verdicts: dict[str, int] = dict(Counter(dataset["verdict"].values.ravel().tolist()))
        self.warnings: list[Notice] = stored_warnings(dataset)
        self.sentence: str = self._sentence()
        if FAILED in self.verdicts:
            reasons = dataset["reason"].values[dataset["verdict"].values == FAILED]
            self.warnings.append(
                Notice("point_failed", f"The first point that failed: {reasons[0]}")
            )

    def _sentence(self) -> str:
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in self.verdicts.items())
        is_one_draw = is_flagged(self.dataset, "one_draw")
        mixing = ", with a mean field that assumes global mixing" if self._assumes_mixing else ""
        sentences = [f"Verdicts at {self.points:,} points{mixing}: {counts}.{self._out_of_range()}"]
        if self.shares is not None:
            where = "the mean field" + (" under global mixing" if self._assumes_mixing else "")
            subjects = {
                MEAN_FIELD: f"Share of rows by the species left at the end, in {where}",
                INDIVIDUALS: "Among individuals",
            }
            sentences.append(in_words(self.shares, subjects, is_one_draw))
        if is_one_draw:
            has_several = any(self.dataset.sizes.get(key, 1) > 1 for key in KEYS_OF_YEARS)
            subject = "Each share" if has_several else "This"
            sentences.append(f"{subject} holds for one draw of the years.")
        return " ".join(sentences)

    @property
    def _assumes_mixing(self) -> bool:
        """Whether the scenario has a map that its equations leave out."""
        is_warned = any(warning.code == "mixing_assumed" for warning in self.warnings)
        return is_warned or is_flagged(self.dataset, "assumes_mixing")

    @cached_property
    def shares(self) -> pd.DataFrame | None:
        """For a design, the share of its rows with each outcome, and its 95% interval."""
        return share_table(self.dataset, self.keys, run_tallies) if self._columns else None

    def _rows(self, columns: xr.Dataset, axes: list[str]) -> pd.DataFrame:
        """With the place of each point first."""
        table = columns.to_dataframe(axes).reset_index()
        return table[list(dict.fromkeys([*self.keys, *self._columns, *table.columns]))]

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
            for place in places[:_MOST_NAMED]
        )
        more = f"; and {len(places) - _MOST_NAMED:,} more" * (len(places) > _MOST_NAMED)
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

    def _draw(self) -> "Figure":
        """The verdicts and the richness over the grid; for a design, the shares."""
        from seedrain.commands.sweep import design_figure, figure  # Matplotlib is slow to import.

        if self.shares is not None:
            return design_figure.draw(self.dataset, self.shares)
        return figure.draw(self.dataset, self.keys)

    def methods(self) -> str:
        """A methods text in Markdown: what was varied, and an ODD description of one point."""
        from seedrain.commands.sweep.methods import sweep_methods

        return sweep_methods(self.dataset, self.sentence)

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain sweep --json` prints."""
        own = {
            key: getattr(self, key)
            for key in ("points", "computed", "reused", "verdicts", "sentence")
        } | as_json(self.warnings)
        values = {key: np.asarray(self.dataset[key]) for key in self.keys}
        if self.shares is not None:
            own["shares"] = self.shares.to_dict("records")
            own["design"] = {name: self.dataset[name].values for name in self._columns}
        settings = {key: self.dataset.attrs[key] for key in ("name", "engine", "seed")}
        return jsonable(own | settings | {"failed": self.verdicts.get(FAILED, 0), "values": values})

    def _page(self, picture: bytes) -> str:
        body = html_summary(self.table().head(500), self.sentence, self.warnings, picture)
        return page(f"Sweep of {self.dataset.attrs['name']}", body)

    def __repr__(self) -> str:
        summary = text_summary(self.table(), self.sentence, self.warnings)
        notice = reuse_notice(self.reused, self.points, "points")
        return f"{summary}\n{notice}" if self.reused else summary

    def _repr_html_(self) -> str:
        from seedrain.report.style import png

        return html_summary(self.table(), self.sentence, self.warnings, png(self.figure()))
