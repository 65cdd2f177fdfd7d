"""The result of a run."""

import json
import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from seedrain.base.notices import Notice, as_json, reuse_notice
from seedrain.base.paths import expand
from seedrain.commands.run.dataset import summarise
from seedrain.commands.run.page import run_page
from seedrain.report.drawn import Drawn
from seedrain.report.folder import write_the_rest
from seedrain.report.look import Look, Width
from seedrain.report.text import html_summary, text_summary
from seedrain.storage.folder import write_numbers
from seedrain.storage.netcdf import stored_warnings, write_dataset
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINAL = ["mean", "sd", "mean_field", "extinct"]


class Result(Drawn):
    """An ensemble, its mean field and the verdict. `dataset` holds all of it, as result.nc does."""

    def __init__(self, dataset: xr.Dataset, reused: int = 0) -> None:
        self.dataset = dataset
        self.reused = reused
        """The replicates that this call found in its folder, and did not compute."""
        evidence = json.loads(dataset.attrs["evidence"])
        self.species: list[str] = [str(name) for name in dataset["species"].values]
        self.verdict: str = dataset.attrs["verdict"]
        """One of "agrees", "departs" and "inconclusive"."""
        self.sentence: str = dataset.attrs["sentence"]
        self.causes: dict[str, str] = evidence["causes"]
        self.untested: dict[str, str] = evidence.get("untested", {})
        """The causes that could not be tested, each with the reason."""
        self.departures: list[dict[str, Any]] = evidence["departures"]
        self.replicates_needed: int | None = evidence["replicates_needed"]
        self.equations: str = dataset.attrs.get("equations", "mixed")
        """Those that the verdict is about."""
        self.theories: dict[str, dict[str, Any]] = json.loads(dataset.attrs.get("theories", "{}"))
        """On a map, each kind of equations that was solved: `verdict`, `final`, largest `gap`."""
        self.space: dict[str, Any] | None = json.loads(dataset.attrs.get("space", "null"))
        """On a map, the largest gap to the mixed equations, as `layout` plus `clustering`."""
        self.warnings: list[Notice] = stored_warnings(dataset)
        self.noise_limits: list[str] = json.loads(dataset.attrs["noise_limits"])
        """Where the predicted noise does not apply."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per time and species, and stage if each is judged, as in summary.csv."""
        return summarise(self.dataset).to_dataframe(self.dataset["gap"].dims).reset_index()

    def table(self) -> pd.DataFrame:
        """A row per species at the last time; or per stage, with its verdict, if each is judged."""
        if "stage_verdict" not in self.dataset:
            return self._last(by_stage=False).to_dataframe()
        last = self._last(by_stage=True).assign(verdict=self.dataset["stage_verdict"])
        return last.to_dataframe(["species", "stage"]).reset_index("stage")

    def _last(self, by_stage: bool) -> xr.Dataset:
        return summarise(self.dataset.isel(time=[-1]), by_stage).isel(time=0, drop=True)[_FINAL]

    def _draw(self) -> "Figure":
        """The runs beside the mean field, the gap, and the map if there is one."""
        from seedrain.commands.run.figure import draw  # Matplotlib is slow to import.

        return draw(self.dataset)

    def map_figure(self, *, width: Width = None, grey: bool = False) -> "Figure | None":
        """The mean map beside the predicted one, and the pair correlations; if there are any.

        Args:
            width: As in `figure`.
            grey: As in `figure`.
        """
        from seedrain.commands.run.map_figure import draw
        from seedrain.report.figures import finish

        look = Look.of(width, grey=grey)
        return finish(draw(self.dataset), look) if "mean_map" in self.dataset else None

    def methods(self) -> str:
        """A methods text in Markdown: an ODD description, with versions and citations."""
        from seedrain.analysis.odd.text import methods_text

        return methods_text(self.dataset)

    def remarks(self) -> list[str]:
        """Lines to print under the sentence."""
        others = [
            f"Against the {name} equations: {theory['verdict']}, with a gap of up to "
            f"{theory['gap']:.1%}{' (they are out of range)' * bool(theory['out_of_range'])}."
            for name, theory in self.theories.items()
            if name != self.equations
        ]
        return [*others, *self.noise_limits]

    def save(self, out: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the four result files.

        Args:
            out: The folder.
            force: Replace a different result that is there.
        """
        folder = expand(out)
        write_numbers(folder, partial(write_dataset, self.dataset), force)
        write_the_rest(folder, self, self._page)
        return folder

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain run --json` prints."""
        own = "verdict sentence causes untested departures replicates_needed noise_limits species"
        own += " equations theories space"
        by_stage = "stage_verdict" in self.dataset
        settings = "name model engine method size seed margin"
        return jsonable(
            {key: getattr(self, key) for key in own.split()}
            | self._last(by_stage=False).to_dataframe().to_dict("list")
            | {"stages": self.table().reset_index().to_dict("records") if by_stage else None}
            | {key: self.dataset.attrs[key] for key in settings.split()}
            | {"replicates": self.dataset.sizes["replicate"], "time": self.dataset.time.values[-1]}
            | {"reused": self.reused}
            | as_json(self.warnings)
        )

    def _page(self, picture: bytes) -> str:
        from seedrain.report.style import png

        summary = html_summary(self.table(), self.sentence, self.warnings, picture)
        maps = self.map_figure()
        return run_page(self.dataset, summary, self.remarks(), png(maps) if maps else None)

    def __repr__(self) -> str:
        summary = text_summary(self.table(), self.sentence, self.warnings)
        notice = reuse_notice(self.reused, self.dataset.sizes["replicate"], "replicates")
        return f"{summary}\n{notice}" if self.reused else summary

    def _repr_html_(self) -> str:
        from seedrain.report.style import png

        return html_summary(self.table(), self.sentence, self.warnings, png(self.figure()))
