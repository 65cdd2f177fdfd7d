"""The stored runs of one point of a page, and how much room they take."""

import math
import zlib
from base64 import b64encode
from contextlib import closing

from seedrain.pages.panels import (
    Mark,
    ensemble_panel,
    expected_panel,
    marked,
    rarity_panel,
    theory_panel,
)
from seedrain.report.viewer.numbers import some_of
from seedrain.report.viewer.scene import Camera, Message
from seedrain.report.viewer.shell import as_json
from seedrain.scenarios.scenario import Scenario

_MOST_FRAMES = 501
_MOST_MAPS = 101
_MIXED_RUNS = 5


def record(scenario: Scenario) -> str:
    """As text that a page can hold."""
    camera, (theory, mark) = Camera(scenario), theory_panel(scenario)
    # Where years differ, growth when rare takes the place of an equilibrium.
    has_rarity = "environment" in scenario.document and len(scenario.species) > 1
    point = {
        "scene": camera.scene(),
        "expected": expected_panel(scenario),
        "theory": theory,
        "rarity": rarity_panel(scenario) if has_rarity else None,
        "ensemble": ensemble_panel(scenario),
        "runs": [_run(scenario, camera, mark, number) for number in range(_runs(scenario))],
    }
    return b64encode(zlib.compress(as_json(point).encode(), 9)).decode()


def _runs(scenario: Scenario) -> int:
    """They are the ensemble's first, and share the mean field that is drawn."""
    has_many = scenario.shares_years and not scenario.setup.is_local
    return min(_MIXED_RUNS if has_many else 1, scenario.document["replicates"])


def _frames(scenario: Scenario) -> int:
    return min(len(scenario.times), _MOST_MAPS if scenario.setup.is_local else _MOST_FRAMES)


def _run(scenario: Scenario, camera: Camera, mark: Mark | None, number: int) -> Message:
    times, frames, done = scenario.times, list[Message](), 0
    with closing(scenario.start_run("fast", number)) as run:
        for index in some_of(len(times), _frames(scenario)).tolist():
            run.advance(times[done + 1 : index + 1])
            if run.stop:
                return {"frames": frames, "stop": f"Stopped: {scenario.describe(run.stop)}."}
            frames.append(camera.frame(run))
            if mark:
                frames[-1]["mark"] = marked(mark, scenario.state_of(run.state()))
            done = index
    return {"frames": frames, "stop": ""}


def bytes_needed(scenario: Scenario) -> float:
    """About the most that `record` gives: maps at their greatest entropy, and numbers as text."""
    setup, cells = scenario.setup, math.prod(Camera(scenario).shape) * scenario.setup.is_local
    kinds = setup.initial[..., 0].size
    numbers = 4 * (2 + kinds + setup.initial.size + 2 * min(setup.initial.size, 100))
    if scenario.model.on_sites:
        picture = cells * math.log2(kinds + 1) / 8 * 2.2
    else:
        picture = min(cells * kinds * 1.2, 8_000)
    still = 20_000 + 2 * cells + 28 * min(len(scenario.times) * kinds, 6_000)
    return still + _runs(scenario) * _frames(scenario) * (numbers + picture)
