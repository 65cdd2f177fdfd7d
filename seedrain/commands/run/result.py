"""The result of a run, and its page."""

import json
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from seedrain.base.notices import as_json, reuse_notice
from seedrain.commands.run.dataset import summarise
from seedrain.commands.run.headline import run_headline
from seedrain.report.figure_options import FigureOptions, Width
from seedrain.report.page import page
from seedrain.report.result import BaseResult, FileMakers, csv_maker
from seedrain.report.text import html_picture
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.netcdf import stored_warnings
from seedrain.storage.text import jsonable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from seedrain.report.panels import Drawing

_JSON_FINDINGS = (
    "headline", "verdict", "sentence", "causes", "untested", "departures", "replicates_needed",
    "noise_limits", "species", "equations", "theories", "space",
)  # fmt: skip
_JSON_SETTINGS = ("name", "model", "engine", "method", "size", "seed", "margin")
_MAX_LINE_LENGTH = 2000
"""The page cuts a longer line of the scenario, since a large matrix would fill it."""


class Result(BaseResult):
    """The replicates of a run, their mean field and the verdict, all read from `dataset`."""

    def __init__(
        self, dataset: xr.Dataset, reused: int = 0, scenario: Scenario | None = None
    ) -> None:
        self.dataset = dataset
        self._scenario = scenario
        self.reused = reused
        """The replicates that this call found in its folder, and did not compute."""
        evidence = json.loads(dataset.attrs["evidence"])
        self.species: list[str] = [str(name) for name in dataset["species"].values]
        self.verdict: str = dataset.attrs["verdict"]
        """One of "agrees", "departs" and "inconclusive"."""
        self.headline = dataset.attrs.get("headline") or run_headline(dataset)
        self.sentence = dataset.attrs["sentence"]
        self.causes: dict[str, str] = evidence["causes"]
        self.untested: dict[str, str] = evidence.get("untested", {})
        """The causes that could not be tested, each with the reason."""
        self.departures: list[dict[str, Any]] = evidence["departures"]
        self.replicates_needed: int | None = evidence["replicates_needed"]
        self.equations: str = dataset.attrs.get("equations", "mixed")
        """The equations that the verdict is about."""
        self.theories: dict[str, dict[str, Any]] = json.loads(dataset.attrs.get("theories", "{}"))
        """On a map, for each set of equations solved: its `verdict`, `final` state, top `gap`."""
        self.space: dict[str, Any] | None = json.loads(dataset.attrs.get("space", "null"))
        """On a map, the largest gap to the mixed equations, split as `layout` + `clustering`."""
        self.warnings = stored_warnings(dataset)
        self.noise_limits: list[str] = json.loads(dataset.attrs["noise_limits"])
        """Sentences that say where the predicted noise does not apply."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per time and species (and stage, if compared separately), as in summary.csv."""
        return summarise(self.dataset).to_dataframe(self.dataset["gap"].dims).reset_index()

    def table(self) -> pd.DataFrame:
        """A row per species at the last time; or per stage, if each stage has its own verdict."""
        if "stage_verdict" not in self.dataset:
            return self._at_last_time(by_stage=False).to_dataframe()
        last = self._at_last_time(by_stage=True).assign(verdict=self.dataset["stage_verdict"])
        return last.to_dataframe(["species", "stage"]).reset_index("stage")

    def _at_last_time(self, by_stage: bool) -> xr.Dataset:
        summary = summarise(self.dataset.isel(time=[-1]), by_stage).isel(time=0, drop=True)
        return summary[["mean", "sd", "mean_field", "extinct"]]

    def _drawing(self) -> "Drawing":
        from seedrain.commands.run.figure import drawing

        return drawing(self.dataset)

    def map_figure(self, *, width: Width = None, grey: bool = False) -> "Figure | None":
        """The mean map beside the predicted one, and the pair correlations; if there are any.

        Args:
            width: As in `figure`.
            grey: As in `figure`.
        """
        from seedrain.commands.run.map_figure import draw
        from seedrain.report.figures import finish_figure

        options = FigureOptions.from_options(width, grey=grey)
        return finish_figure(draw(self.dataset), options) if "mean_map" in self.dataset else None

    def methods(self) -> str:
        """A methods text in Markdown: an ODD description, with versions and citations."""
        from seedrain.analysis.odd.text import methods_text

        return methods_text(self.dataset)

    def remarks(self) -> list[str]:
        """Lines to print under the sentence."""
        lines = []
        for name, theory in self.theories.items():
            if name != self.equations:
                doubt = " (they are out of range)" if theory["out_of_range"] else ""
                gap = f"with a gap of up to {theory['gap']:.1%}{doubt}"
                lines.append(f"Against the {name} equations: {theory['verdict']}, {gap}.")
        return [*lines, *self.noise_limits]

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain run --json` prints."""
        by_stage = "stage_verdict" in self.dataset
        return jsonable(
            {key: getattr(self, key) for key in _JSON_FINDINGS}
            | self._at_last_time(by_stage=False).to_dataframe().to_dict("list")
            | {"stages": self.table().reset_index().to_dict("records") if by_stage else None}
            | {key: self.dataset.attrs[key] for key in _JSON_SETTINGS}
            | {"replicates": self.dataset.sizes["replicate"], "time": self.dataset.time.values[-1]}
            | {"reused": self.reused}
            | as_json(self.warnings)
        )

    def _tables(self) -> FileMakers:
        return {"summary.csv": csv_maker(lambda: self.summary)}

    def _page(self, picture: bytes) -> str:
        from seedrain.report.style import png

        attributes, on_map = self.dataset.attrs, ""
        if maps := self.map_figure():
            image = html_picture(png(maps), "Simulated and predicted maps")
            on_map = f"<h2>On the map</h2>\n{image}\n"
        scenario = json.loads(attributes["scenario"])
        versions = ", ".join(f"{k} {v}" for k, v in json.loads(attributes["versions"]).items())
        stages = "stage by stage" if "stage_verdict" in self.dataset else "stages summed"
        resolved = "\n".join(_scenario_lines(scenario))
        body = f"""{self._html(picture)}
<p>{escape(scenario["description"])}</p>
{on_map}<h2>Reading this</h2>
<p>The table gives each species at the last time, {stages}; "extinct" is the fraction of
replicates without it. The gap is the ensemble mean minus the mean field, relative to the species'
scale, and its band holds for all species and times at once. The verdict is "agrees" if the band
stays within the margin, "departs" if it lies wholly outside somewhere, and otherwise
"inconclusive". It speaks of the mean: single runs may stray much further.</p>
<h2>Provenance</h2>
<p>Engine {escape(attributes["engine"])}, method {escape(attributes["method"])},
seed {attributes["seed"]}. {escape(versions)}.
For a methods text, give this folder to <code>seedrain methods</code>.</p>
<details><summary>The resolved scenario</summary>
<pre>{escape(resolved)}</pre></details>"""
        return page(f"{attributes['name']}: {attributes['verdict']}", body)

    def __repr__(self) -> str:
        notice = reuse_notice(self.reused, self.dataset.sizes["replicate"], "replicates")
        return f"{super().__repr__()}\n{notice}" if self.reused else super().__repr__()


def _scenario_lines(table: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in table.items():
        if isinstance(value, dict):
            lines += _scenario_lines(value, f"{prefix}{key}.")
        else:
            line = f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}"
            if len(line) >= _MAX_LINE_LENGTH:
                line = f"{line[:_MAX_LINE_LENGTH]} … (the rest is in result.nc)"
            lines.append(line)
    return lines
