"""The result of a sweep of runs, and of a sweep of `coexistence`.

A point is one set of values for the varied settings ("keys"). A grid has every combination of
values, and a design is a table with a point in each row.
"""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from seedrain.analysis.varying.design import POINT, coordinate_name
from seedrain.analysis.varying.grid import DESIGN, OF
from seedrain.base.notices import Notice, as_json, reuse_notice
from seedrain.base.palette import shorten
from seedrain.commands.sweep.headlines import equations_of_runs, headline_of
from seedrain.commands.sweep.pairs import COEXISTENCE, GROWTH, NICHES
from seedrain.commands.sweep.points import KEYS_OF_YEARS
from seedrain.commands.sweep.scenario import swept_scenario
from seedrain.commands.sweep.shares import (
    INDIVIDUALS,
    MAX_IN_SENTENCE,
    MEAN_FIELD,
    OutcomeCounts,
    assumes_mixing,
    counts_of_runs,
    is_flagged,
    share_table,
    shares_in_words,
)
from seedrain.commands.sweep.storage import BY_STAGE, FAILED, dimension
from seedrain.registry.model import Model
from seedrain.report.page import page
from seedrain.report.result import BaseResult, FileMakers, csv_maker
from seedrain.report.text import count_of
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import stored_warnings
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing

_BY_SPECIES = ["mean", "sd", "final_mean_field", "extinct"]
_MAX_NAMED_POINTS = 3
"""The sentence names this many points where the equations do not hold, and counts the others."""


class Sweep(BaseResult):
    """A grid or a design of runs.

    `dataset` has a dimension per key, and `point` for a design's rows. Abundances are read from
    the file only when they are used.
    """

    _count_outcomes = staticmethod(counts_of_runs)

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
            text = f"The first point that failed: {reasons[0]}"
            self.warnings.append(Notice("point_failed", text))

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario before any key was varied. `seedrain.sweep` runs all points from it."""
        return swept_scenario(self.dataset, self._model)

    def _sentence(self) -> str:
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in self.verdicts.items())
        is_one_draw = is_flagged(self.dataset, "one_draw")  # All points met the same random years.
        equations, points = equations_of_runs(self.dataset), count_of(self.points, "point")
        against, where = f", against {equations}", equations
        if equations == "the equations":
            against, where = "", "the mean field"
        elif equations == "the well-mixed equations":
            against = ", with a mean field that assumes global mixing"
            where = "the mean field under global mixing"
        sentences = [f"Verdicts at {points}{against}: {counts}.{self._out_of_range()}"]
        if "agrees" in self.verdicts:
            sentences.append(
                "A point agrees if, at each record of its run, the means are within the margin, "
                "which is wider for a rare species."
            )
        if self.shares is not None:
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
        if not self._design_columns:
            return None
        return share_table(self.dataset, self.keys, self._count_outcomes)

    def _rows(self, columns: xr.Dataset, axes: list[str]) -> pd.DataFrame:
        """Return a table whose first columns are each point's keys."""
        table = columns.to_dataframe(axes).reset_index()
        return table[list(dict.fromkeys([*self.keys, *self._design_columns, *table.columns]))]

    def _out_of_range(self) -> str:
        """A sentence that names the points whose equations do not hold, if there are any."""
        places = np.argwhere(np.asarray(self.dataset.get("out_of_range", [])))
        if not len(places):
            return ""
        named = []
        for place in places[:_MAX_NAMED_POINTS]:
            point = self.dataset.isel(dict(zip(self.keys, place, strict=True)))
            named.append(", ".join(f"{key} = {point[key].item()}" for key in self.keys))
        if more := len(places) - len(named):
            named.append(f"and {more:,} more")
        return (
            f" The equations are out of range at {len(places):,} of them ({'; '.join(named)}); "
            "the column `reason` of the summary says why."
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per point and species (and stage, if compared separately), as in summary.csv."""
        columns = self.dataset[[*_BY_SPECIES, "verdict", "gap", "reason"]]
        axes = [*self.keys, "species"]
        if "stage_mean" in self.dataset:  # `extinct` is still about the whole species.
            columns = columns.assign({name: self.dataset[key] for key, name in BY_STAGE.items()})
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

        title = shorten(self.dataset.attrs["name"], 50)
        if self.shares is None:
            return figure.drawing(self.dataset, title, self.keys)
        rows = partial(design_figure.draw_final_abundances, self.dataset)
        return design_figure.drawing(self.shares, title, 5.2, abundance=rows)

    def methods(self) -> str:
        """A methods text in Markdown: what was varied, and an ODD description of one point."""
        from seedrain.commands.sweep.methods import sweep_methods

        return sweep_methods(self.dataset, self.sentence)

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain sweep --json` prints."""
        names = ("headline", "points", "computed", "reused", "verdicts", "sentence")
        own = {name: getattr(self, name) for name in names} | as_json(self.warnings)
        values = {key: np.asarray(self.dataset[key]) for key in self.keys}
        if self.shares is not None:
            own["shares"] = self.shares.to_dict("records")
            own["design"] = {name: self.dataset[name].values for name in self._design_columns}
        settings = {key: self.dataset.attrs[key] for key in ("name", "engine", "seed")}
        return jsonable(own | settings | {"failed": self.verdicts.get(FAILED, 0), "values": values})

    def _tables(self) -> FileMakers:
        return {"summary.csv": csv_maker(lambda: self.summary)}

    def _page(self, picture: bytes) -> str:
        return page(f"Sweep of {self.dataset.attrs['name']}", self._html(picture))

    def __repr__(self) -> str:
        notice = reuse_notice(self.reused, self.points, "points")
        return f"{super().__repr__()}\n{notice}" if self.reused else super().__repr__()


def open_sweep(
    dataset: xr.Dataset, computed: int = 0, reused: int = 0, model: Model | None = None
) -> Sweep:
    """Return the right kind of result for a sweep's dataset."""
    is_of_pairs = json.loads(dataset.attrs["sweep"]).get(OF) == COEXISTENCE
    return (_CoexistenceSweep if is_of_pairs else Sweep)(dataset, computed, reused, model)


def _outcomes(data: xr.Dataset) -> xr.DataArray:
    """Return each pair's outcome with its winner, or "absent" if a point lacks one species."""
    outcome, winner = data["outcome"].astype(object), data["winner"].astype(object)
    words = outcome.where(outcome != "", "absent")
    return words.where(winner == "", outcome + ": " + winner + " wins")


class _CoexistenceSweep(Sweep):
    """A point's verdict says whether growth when rare decides all its pairs."""

    @staticmethod
    def _count_outcomes(data: xr.Dataset) -> Iterator[OutcomeCounts]:
        outcomes = _outcomes(data).values.reshape(data["verdict"].size, -1)
        for pair, column in zip(data["pair"].values.tolist(), outcomes.T, strict=True):
            yield OutcomeCounts(pair, Counter(column), len(column))

    def _sentence(self) -> str:
        mixing = ", under global mixing," if assumes_mixing(self.dataset) else ""
        source = f"the equations{mixing}"
        if self.shares is not None:
            subjects = {p: f"Probability of each outcome for {p}" for p in self.shares["of"]}
            rows = count_of(self.dataset.sizes[POINT], "row")
            return f"From {source} at {rows}. {shares_in_words(self.shares, subjects)}"
        by_pair = list(self._count_outcomes(self.dataset))
        sentences = [
            f"Points with each outcome for {counts.of}: "
            + "; ".join(f"{outcome}, {count:,}" for outcome, count in counts.rows.items())
            + "."
            for counts in by_pair[:MAX_IN_SENTENCE]
        ]
        if len(by_pair) > MAX_IN_SENTENCE:
            sentences.append("The table has the rest.")
        return " ".join([f"From {source} at {count_of(self.points, 'point')}.", *sentences])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per point and pair."""
        data = self.dataset
        columns = data[["first", "second", "outcome", "winner"]]
        for name, other in (("first", "second"), ("second", "first")):
            for part, variable in (("growth", "growth_when_rare"), ("error", "growth_error")):
                values = data[variable].sel(invader=data[name], resident=data[other])
                columns[f"{name}_{part}"] = values.drop_vars(["invader", "resident"])
        columns = columns.assign({name: data[name] for name in (*NICHES, "reason")})
        return self._rows(columns, [*self.keys, "pair"]).drop(columns="pair")

    def table(self) -> pd.DataFrame:
        if self.shares is not None:
            return super().table()
        shown = ["first", "second", "outcome", "winner", "first_growth", "second_growth"]
        if (self.dataset["growth_error"] > 0).any():
            shown[-2:] = ["first_growth", "first_error", "second_growth", "second_error"]
        return self.summary.set_index(self.keys[0])[[*self.keys[1:], *shown]]

    def _drawing(self) -> "Drawing":
        from seedrain.commands.sweep import design_figure, pair_figure

        title = shorten(self.dataset.attrs["name"], 50)
        if assumes_mixing(self.dataset):
            title += ", under global mixing"
        data = self.dataset.assign(outcome=_outcomes(self.dataset))
        if self.shares is None:
            return pair_figure.drawing_of_grid(data, title, self.keys)
        colours = design_figure.outcome_colours(self.shares["outcome"])
        rows = partial(pair_figure.draw_growth_plane, data, colours)
        return design_figure.drawing(self.shares, title, 5.6, growth=rows)

    def to_dict(self) -> dict[str, Any]:
        data = self.dataset
        winners = data["winner"].values.astype(object)
        winners[winners == ""] = None
        pairs = [
            {
                "species": [data["first"].values[n], data["second"].values[n]],
                "outcome": data["outcome"].values[..., n],
                "winner": winners[..., n],
            }
            for n in range(data.sizes["pair"])
        ]
        found = {name: data[name].values for name in GROWTH}
        own = {OF: COEXISTENCE, "species": data["invader"].values, "pairs": pairs} | found
        return super().to_dict() | dict(jsonable(own))
