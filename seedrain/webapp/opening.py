"""Open bundled and uploaded scenarios in the app; refuse those too costly for a shared server."""

from base64 import b64decode
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from meanfield.base.work import SECOND
from seedrain.base.errors import refusal
from seedrain.execution.cost import work_of_run
from seedrain.readers.text import InputFile
from seedrain.readers.values import read_toml
from seedrain.report.viewer.scene import check_viewable
from seedrain.scenarios.loading import build, load_scenario
from seedrain.scenarios.reading.catalogue import ready_scenarios
from seedrain.scenarios.reading.source import Document, Source, parse_document, plain_copy
from seedrain.scenarios.resolving.replicates import with_auto_replicates
from seedrain.scenarios.scenario import Scenario

# These limits keep one user from taking the memory or the time that others need.
_MAX_UPLOAD_BYTES = 4_000_000
_MAX_CELLS = 1_000_000
_MAX_CELL_ENTRIES = 3_000_000
"""Cells x species x stages."""
_MAX_FRAME_WORK = 2 * SECOND
"""The work of simulating from one record to the next."""
_MAX_RECORDS = 20_000
_ELSEWHERE = "use `seedrain run` on your own computer"


class NamedScenarios:
    """The scenarios that a browser may ask for by name: the bundled ones, and `first` if given."""

    def __init__(self, first: str = "") -> None:
        self._paths = ready_scenarios()
        given = load_scenario(first or self._paths["trio"])
        self.first, self._loaded = given.name, {given.name: given}
        self.names = list(dict.fromkeys([given.name, *self._paths]))

    def open(self, name: object) -> Scenario:
        if name not in self.names:
            problem = "a link can name only a scenario of the list"
            raise refusal(f"scenario {str(name)[:80]!r}", f"{problem}; choose one, or upload yours")
        if name not in self._loaded:
            self._loaded[name] = load_scenario(self._paths[name])
        return self._loaded[name]


def decoded(files: Any) -> dict[str, bytes]:
    """The contents of uploaded files by name, decoded from the base64 that the browser sends."""
    try:
        found = {str(name): b64decode(data) for name, data in files.items()}
    except (TypeError, ValueError, AttributeError):
        raise refusal("upload", "these are not files; send them again") from None
    if sum(map(len, found.values())) > _MAX_UPLOAD_BYTES:
        problem = "these files are too large for a shared server"
        remedy = f"keep them under {_MAX_UPLOAD_BYTES / 1e6:g} MB together"
        raise refusal("upload", f"{problem}; {remedy}")
    return found


def open_uploaded(files: dict[str, bytes]) -> Scenario:
    """A scenario sent from a browser with its tables. It can name no file on this machine."""
    scenarios = [name for name in files if name.lower().endswith(".toml")]
    if len(scenarios) > 1:  # The others may be model files that the scenario names.
        scenarios = [name for name in scenarios if _names_a_model(files[name])]
    if len(scenarios) != 1:
        raise refusal("upload", "choose one .toml scenario, together with any files that it names")
    [name] = scenarios
    source = Source(name, Path(name).stem, folder=None, files=files, most_cells=_MAX_CELLS)
    scenario = build(parse_document(InputFile(Path(name), files[name]), source), source)
    check_affordable(scenario)
    with closing(scenario.start_run("fast", 0)) as run:  # A trial of replicate 0.
        run.advance(scenario.times[1:4])  # The caller ends the process if these first frames hang.
    return scenario


def _names_a_model(data: bytes) -> bool:
    with suppress(ValueError):
        return "model" in read_toml(data.decode("utf-8-sig"))
    return True


def check_affordable(scenario: Scenario) -> None:
    """Refuse a scenario that would slow the server for its other users."""
    check_viewable(scenario)
    setup, name = scenario.setup, scenario.name
    cells = setup.space.habitat.size if setup.space else 0
    if cells > _MAX_CELLS or cells * setup.initial[..., 0].size > _MAX_CELL_ENTRIES:
        problem = f"a map of {cells:,} cells is too large to play with these species"
        raise refusal(name, f"{problem}; use a coarser one, or {_ELSEWHERE}")
    if len(scenario.times) > _MAX_RECORDS:
        problem = f"{len(scenario.times):,} records are too many to play"
        raise refusal(name, f"{problem}; shorten the time to {_MAX_RECORDS:,}, or {_ELSEWHERE}")
    work = work_of_run(scenario, "fast", setup.initial.sum(), scenario.times[1])
    if work > _MAX_FRAME_WORK:
        problem = f"one frame would take about {work / SECOND:,.0f} seconds, which is too costly"
        raise refusal(name, f"{problem}; lower the size or record_every, or {_ELSEWHERE}")


def as_toml(document: Document) -> str:
    """A resolved scenario as TOML that needs no other files."""
    document = with_auto_replicates(plain_copy(document))
    if isinstance(stress := document.get("space", {}).get("stress"), np.ndarray):
        document["space"]["stress"] = stress.tolist()
    return tomli_w.dumps(document)
