"""Self-contained HTML pages."""

import json
from html import escape
from typing import TYPE_CHECKING, Any

from seedrain.report.text import html_summary

if TYPE_CHECKING:
    from seedrain.commands.run.result import Result
    from seedrain.commands.sweep.result import Sweep

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
.sentence { font-size: 1.1rem; border-left: 4px solid #0072b2; padding-left: 1rem }
.warning { border-left: 4px solid #e69f00; padding-left: 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: 0.25rem 0.9rem; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
td { overflow-wrap: normal }
.claims td, .claims th { text-align: left; vertical-align: top; padding: 0.3rem 0.6rem }
.claims small { color: #555 }
.fails { background: #fde3d3 }
figure { margin: 2rem 0 }
pre { background: #f5f5f5; padding: 1rem; white-space: pre-wrap }
"""


def page(title: str, body: str) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n"
        f"<h1>{escape(title)}</h1>\n{body}\n</html>\n"
    )


def report(result: "Result", picture: bytes) -> str:
    attributes = result.dataset.attrs
    scenario = json.loads(attributes["scenario"])
    versions = ", ".join(f"{k} {v}" for k, v in json.loads(attributes["versions"]).items())
    resolved = "\n".join(_lines(scenario))
    body = f"""<p>{escape(scenario["description"])}</p>
{html_summary(result.table(), result.sentence, result.warnings, picture)}
<p>{escape(" ".join(result.noise_limits))}</p>
<h2>Reading this</h2>
<p>The table gives each species at the last time, stages summed; "extinct" is the fraction of
replicates without it. The gap is the ensemble mean minus the mean field, relative to the species'
scale, and its band holds for all species and times at once. The verdict is "agrees" if the band
stays within the margin, "departs" if it lies wholly outside somewhere, and otherwise
"inconclusive". It speaks of the mean: single runs may stray much further.</p>
<h2>Provenance</h2>
<p>Engine {escape(attributes["engine"])}, method {escape(attributes["method"])},
seed {attributes["seed"]}. {escape(versions)}.</p>
<details><summary>The resolved scenario</summary>
<pre>{escape(resolved)}</pre></details>"""
    return page(f"{attributes['name']}: {result.verdict}", body)


def sweep_report(sweep: "Sweep", picture: bytes) -> str:
    body = html_summary(sweep.table().head(500), sweep.sentence, sweep.warnings, picture)
    return page(f"Sweep of {sweep.dataset.attrs['name']}", body)


def _lines(table: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in table.items():
        if isinstance(value, dict):
            lines += _lines(value, f"{prefix}{key}.")
        else:
            line = f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}"
            lines.append(
                line if len(line) < 2000 else f"{line[:2000]} … (the rest is in result.nc)"
            )
    return lines
