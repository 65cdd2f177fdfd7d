"""`publish`: one HTML page that plays stored runs, with a slider for each varied setting.

A "key" names a setting of the scenario, such as species.fecundity.0. A "point" is one combination
of the sliders' values. The page holds a recording of each point.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from seedrain.analysis.varying.grid import Grid, read_grid
from seedrain.base import seeds
from seedrain.base.errors import refusal
from seedrain.base.paths import expand
from seedrain.commands import options
from seedrain.execution.executor import Executor, map_ordered
from seedrain.execution.feasibility import prepare
from seedrain.pages.recording import bytes_needed, record
from seedrain.report.progress import progress_counter, shows_progress
from seedrain.report.text import count_of
from seedrain.report.viewer.page import viewer_page
from seedrain.report.viewer.scene import check_viewable
from seedrain.scenarios.loading import ScenarioLike, build, open_scenario, overrides
from seedrain.scenarios.reading.entries import is_index, parse_index
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.scenario import Scenario
from seedrain.storage.atomic import OUT_OR_FORCE_ADVICE, check_writable, write_files
from seedrain.storage.text import utf8

_MAX_BYTES = 25_000_000
"""Mail and course sites usually accept a file of this size, and a phone can open it."""
_VIEWER_BYTES = 1_500_000
"""The scripts of a page, which are mostly BokehJS."""


class Slider(NamedTuple):
    label: str
    values: Sequence[object]
    names: Sequence[str] = ()  # to show in place of the values


@dataclass(frozen=True, repr=False)
class Page:
    """A page that needs no server and no network. A notebook plays it."""

    html: str
    points: int
    """The number of combinations of the sliders' values."""
    out: Path | None = None
    """Where it was written, if it was."""

    def to_dict(self) -> dict[str, Any]:
        """What `seedrain publish --json` prints."""
        out = str(self.out) if self.out else None
        return {"out": out, "points": self.points, "bytes": len(utf8(self.html))}

    def __repr__(self) -> str:
        return f"<Page of {count_of(self.points, 'point')}, {len(self.html) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        frame = 'title="seedrain" sandbox="allow-scripts" style="width:100%;height:760px;border:0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'


@shows_progress
@options.documented
def publish(
    scenario: ScenarioLike,
    vary: options.Vary = None,
    *,
    size: options.Size = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    equations: options.Equations = None,
    set: options.Set = None,
    out: options.PageFile = None,
    force: options.Force = False,
    progress: options.Progress = False,
) -> Page:
    """Make one page that plays stored runs, with a slider for each key in `vary`.

    For each combination of values it has the map, the curves, the mean field and the verdict. A
    page that could pass 25 MB is refused before the work.
    """
    executor, path = Executor(workers), None if out is None else expand(out)
    if not isinstance(vary or {}, Mapping):
        raise refusal("vary", 'give each key with its values, as in {"size": [40, 400]}')
    if path:
        check_page_file(path, force)
    changes = overrides(set, size, replicates, seed, equations)
    page = make_page(scenario, vary or {}, changes, executor)
    if path:
        write_files(path.parent, {path.name: utf8(page.html)})
    return replace(page, out=path)


def check_page_file(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise refusal(path, "a page is one file; end its name in .html")
    check_writable(path.parent, [path.name])
    if os.path.lexists(path) and not force:
        raise refusal(path, f"this file exists; {OUT_OR_FORCE_ADVICE}")


def make_page(
    scenario: ScenarioLike,
    vary: Mapping[str, object],
    changes: Mapping[str, object],
    executor: Executor,
    lesson: Mapping[str, str] | None = None,
    sliders: Mapping[str, Slider] | None = None,
) -> Page:
    """Record every point and build the page. By default, sliders are labelled by their keys."""
    document, source = open_scenario(scenario, changes)
    table = document.pop("sweep", {})
    grid = read_grid(table, vary, None, changes, source) if vary or table else Grid({})
    if grid.design:
        raise source.refusal("sweep.design", "a page has a slider per key, not rows; use --vary")
    source.prefer_working_folder([grid.values[key] for key in vary])
    document.setdefault("seed", seeds.fresh())
    load = partial(_load, document, source, grid)
    _check_size(load, grid, source)
    with progress_counter("points", len(grid)) as report:
        points = map_ordered(partial(_record, load), range(len(grid)), executor, report)
    if sliders is None:
        species = load(0).species
        sliders = {key: Slider(_label(key, species), values) for key, values in grid.values.items()}
    keys = [
        {"label": label, "names": names or [*map(_value_text, values)], "order": _order(values)}
        for label, values, names in sliders.values()
    ]
    data = {"keys": keys, "points": points, "lesson": lesson}
    return Page(viewer_page(lesson["title"] if lesson else source.name, "stored", data), len(grid))


def _load(document: Document, source: Source, grid: Grid, number: int) -> Scenario:
    own = replace(source, warnings=[], overridden=list(source.overridden), engine="fast")
    scenario = build(plain_copy(document), own, grid.changes(number))
    check_viewable(scenario)
    return scenario


def _record(load: Callable[[int], Scenario], number: int) -> str:
    return record(prepare(load(number), "fast")[0])


def _check_size(load: Callable[[int], Scenario], grid: Grid, source: Source) -> None:
    """Refuse a page that could be too large. Loading each point also refuses bad values early."""
    total, has_maps = 0.0, False
    for number in range(len(grid)):
        scenario = load(number)
        total, has_maps = total + bytes_needed(scenario), has_maps or scenario.setup.is_local
        if _VIEWER_BYTES + total > _MAX_BYTES:
            whole = _VIEWER_BYTES + total / (number + 1) * len(grid)
            remedy = "use a smaller map or a" if has_maps else "use a"
            if number:
                remedy = f"vary fewer values, to at most {number:,} combinations, or {remedy}"
            raise refusal(
                source.label,
                f"a page of {len(grid):,} points could take {whole / 1e6:,.0f} MB, and the limit "
                f"is {_MAX_BYTES / 1e6:g}; {remedy} larger record_every",
            )


def _label(key: str, species: Sequence[str]) -> str:
    """A slider's label, such as "fecundity: oak" for the key species.fecundity.0."""
    table, _, rest = key.partition(".")
    if table not in ("species", "parameters"):
        return key.replace(".", " ").replace("_", " ")
    word, *entry = rest.split(".")
    names = (
        species[parse_index(n)] if is_index(n, species) and parse_index(n) < len(species) else n
        for n in entry
    )
    return word.replace("_", " ") + (f": {' from '.join(names)}" if entry else "")


def _order(values: Sequence[object]) -> list[int]:
    """The indices of the values from left to right. They are sorted only if all are numbers."""
    numbers = [value for value in values if isinstance(value, int | float)]
    places = range(len(values))
    return sorted(places, key=numbers.__getitem__) if len(numbers) == len(values) else list(places)


def _value_text(value: object) -> str:
    if type(value) in (int, float):
        return f"{value:,.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
