"""The result of a sweep of `coexistence`."""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from seedrain.analysis.varying.design import POINT
from seedrain.analysis.varying.grid import OF
from seedrain.base.palette import shorten
from seedrain.commands.sweep.pairs import COEXISTENCE, NICHES
from seedrain.commands.sweep.result import Sweep
from seedrain.commands.sweep.shares import (
    MAX_IN_SENTENCE,
    OutcomeCounts,
    assumes_mixing,
    share_table,
    shares_in_words,
)
from seedrain.registry.model import Model
from seedrain.report.text import count_of
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from seedrain.report.panels import Drawing


def open_sweep(
    dataset: xr.Dataset, computed: int = 0, reused: int = 0, model: Model | None = None
) -> Sweep:
    """Return the right kind of result for a sweep's dataset."""
    is_of_pairs = json.loads(dataset.attrs["sweep"]).get(OF) == COEXISTENCE
    return (_CoexistenceSweep if is_of_pairs else Sweep)(dataset, computed, reused, model)


def _outcomes(data: xr.Dataset) -> xr.DataArray:
    """Return each pair's outcome with its winner, or "absent" if a point lacks one species."""
    words = [
        f"{outcome}: {winner} wins" if winner else outcome or "absent"
        for outcome, winner in zip(
            data["outcome"].values.flat, data["winner"].values.flat, strict=True
        )
    ]
    return data["outcome"].copy(data=np.array(words, object).reshape(data["outcome"].shape))


def _counts_of_pairs(data: xr.Dataset) -> Iterator[OutcomeCounts]:
    outcomes = _outcomes(data).values.reshape(data["verdict"].size, -1)
    for pair, column in zip(data["pair"].values.tolist(), outcomes.T, strict=True):
        yield OutcomeCounts(pair, Counter(column), len(column))


class _CoexistenceSweep(Sweep):
    """A point's verdict says whether growth when rare decides all its pairs."""

    def _sentence(self) -> str:
        source = (
            "the equations, under global mixing,"
            if assumes_mixing(self.dataset)
            else "the equations"
        )
        if self.shares is not None:
            subjects = {p: f"Probability of each outcome for {p}" for p in self.shares["of"]}
            rows = count_of(self.dataset.sizes[POINT], "row")
            return f"From {source} at {rows}. {shares_in_words(self.shares, subjects)}"
        by_pair = list(_counts_of_pairs(self.dataset))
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
    def shares(self) -> pd.DataFrame | None:
        return (
            share_table(self.dataset, self.keys, _counts_of_pairs) if self._design_columns else None
        )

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
        from seedrain.commands.sweep.pair_figure import drawing_of_design, drawing_of_grid

        title = shorten(self.dataset.attrs["name"], 50)
        if assumes_mixing(self.dataset):
            title += ", under global mixing"
        data = self.dataset.assign(outcome=_outcomes(self.dataset))
        if self.shares is not None:
            return drawing_of_design(data, title, self.shares)
        return drawing_of_grid(data, title, self.keys)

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
        found = {name: data[name].values for name in ("growth_when_rare", "growth_error")}
        own = {OF: COEXISTENCE, "species": data["invader"].values, "pairs": pairs} | found
        return super().to_dict() | dict(jsonable(own))
