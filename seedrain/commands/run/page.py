"""report.html of a run."""

import json
from html import escape
from typing import Any

import xarray as xr

from seedrain.report.page import page
from seedrain.report.text import html_picture

_MAX_LINE_LENGTH = 2000
"""A large matrix in full would fill the page."""


def run_page(dataset: xr.Dataset, summary: str, maps: bytes | None) -> str:
    """`summary` is HTML, and `maps` is a PNG."""
    attributes = dataset.attrs
    on_map = ""
    if maps:
        on_map = f"<h2>On the map</h2>\n{html_picture(maps, 'Simulated and predicted maps')}\n"
    scenario = json.loads(attributes["scenario"])
    versions = ", ".join(f"{k} {v}" for k, v in json.loads(attributes["versions"]).items())
    stages = "stage by stage" if "stage_verdict" in dataset else "stages summed"
    resolved = "\n".join(_scenario_lines(scenario))
    body = f"""{summary}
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
