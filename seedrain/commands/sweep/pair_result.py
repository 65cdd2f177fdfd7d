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
from seedrain.commands.sweep.pairs import COEXISTENCE, NICHES
from seedrain.commands.sweep.result import Sweep
from seedrain.commands.sweep.shares import Tally, in_words, share_table
from seedrain.report.palette import shorten
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SAID = 4


def open_sweep(dataset: xr.Dataset, computed: int = 0, reused: int = 0) -> Sweep:
    is_of_pairs = json.loads(dataset.attrs["sweep"]).get(OF) == COEXISTENCE
    return (_CoexistenceSweep if is_of_pairs else Sweep)(dataset, computed, reused)


def _outcomes(data: xr.Dataset) -> xr.DataArray:
    """Each pair's outcome, with who wins. A point may lack one of its species."""
    words = [
        f"{outcome}: {winner} wins" if winner else outcome or "absent"
        for outcome, winner in zip(
            data["outcome"].values.flat, data["winner"].values.flat, strict=True
        )
    ]
    return data["outcome"].copy(data=np.array(words, object).reshape(data["outcome"].shape))


def _tallies(data: xr.Dataset) -> Iterator[Tally]:
    outcomes = _outcomes(data).values.reshape(data["verdict"].size, -1)
    for pair, column in zip(data["pair"].values.tolist(), outcomes.T, strict=True):
        yield Tally(pair, Counter(column), len(column))


class _CoexistenceSweep(Sweep):
    """A point's verdict says whether growth when rare decides all its pairs."""

    def _sentence(self) -> str:
        source = "the equations, under global mixing," if self._assumes_mixing else "the equations"
        if self.shares is not None:
            subjects = {p: f"Probability of each outcome for {p}" for p in self.shares["of"]}
            rows = self.dataset.sizes[POINT]
            return f"From {source} at {rows:,} rows. {in_words(self.shares, subjects)}"
        tallies = list(_tallies(self.dataset))
        sentences = [
            f"Points with each outcome for {tally.of}: "
            + "; ".join(f"{outcome}, {count:,}" for outcome, count in tally.rows.items())
            + "."
            for tally in tallies[:_MOST_SAID]
        ]
        sentences += ["The table has the rest."] * (len(tallies) > _MOST_SAID)
        return " ".join([f"From {source} at {self.points:,} points.", *sentences])

    @cached_property
    def shares(self) -> pd.DataFrame | None:
        return share_table(self.dataset, self.keys, _tallies) if self._columns else None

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

    def _draw(self) -> "Figure":
        from seedrain.commands.sweep.pair_figure import draw  # Matplotlib is slow to import.

        title = shorten(self.dataset.attrs["name"], 50)
        if self._assumes_mixing:
            title += ", under global mixing"
        return draw(self.dataset, title, self.keys, _outcomes(self.dataset), self.shares)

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
