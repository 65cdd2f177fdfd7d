"""Records one scenario for a published page: its panels, and the frames of a few runs."""

import math
import zlib
from base64 import b64encode
from contextlib import closing

from seedrain.pages.panels import (
    Locator,
    ensemble_panel,
    expected_panel,
    rarity_panel,
    state_in_diagram,
    theory_panel,
)
from seedrain.report.viewer.encoding import spaced_indices
from seedrain.report.viewer.page import as_json
from seedrain.report.viewer.scene import FrameMaker, Message
from seedrain.scenarios.scenario import Scenario

# These limits keep a page small. A frame with a map is far larger than a frame without a map.
_MAX_FRAMES = 501
_MAX_MAP_FRAMES = 101
_MAX_RUNS = 5


def record(scenario: Scenario) -> str:
    """The recording as JSON, compressed and in Base64."""
    maker = FrameMaker(scenario)
    theory, locator = theory_panel(scenario)
    # A varying environment has no equilibrium, so we show the growth rates when rare.
    has_rarity = "environment" in scenario.document and len(scenario.species) > 1
    point = {
        "scene": maker.scene(),
        "expected": expected_panel(scenario),
        "theory": theory,
        "rarity": rarity_panel(scenario) if has_rarity else None,
        "ensemble": ensemble_panel(scenario),
        "runs": [_record_run(scenario, maker, locator, n) for n in range(_run_count(scenario))],
    }
    return b64encode(zlib.compress(as_json(point).encode(), 9)).decode()


def _run_count(scenario: Scenario) -> int:
    """How many replicates to store: only 1 on a map, or if each has its own environment."""
    has_many = scenario.shares_years and not scenario.setup.is_local
    return min(_MAX_RUNS if has_many else 1, scenario.document["replicates"])


def _frame_count(scenario: Scenario) -> int:
    return min(len(scenario.times), _MAX_MAP_FRAMES if scenario.setup.is_local else _MAX_FRAMES)


def _record_run(
    scenario: Scenario, maker: FrameMaker, locator: Locator | None, number: int
) -> Message:
    times, frames, done = scenario.times, list[Message](), 0
    with closing(scenario.start_run("fast", number)) as run:
        for index in spaced_indices(len(times), _frame_count(scenario)).tolist():
            run.advance(times[done + 1 : index + 1])
            if run.stop:
                return {"frames": frames, "stop": f"Stopped: {scenario.describe(run.stop)}."}
            frames.append(maker.frame(run))
            if locator:
                frames[-1]["mark"] = state_in_diagram(locator, scenario.state_of(run.state()))
            done = index
    return {"frames": frames, "stop": ""}


def bytes_needed(scenario: Scenario) -> float:
    """An upper estimate of the length of `record`'s result. Its factors are rough allowances."""
    setup, kinds = scenario.setup, scenario.setup.initial[..., 0].size  # kinds: species x stages
    cells = math.prod(FrameMaker(scenario).shape) if setup.is_local else 0
    # A frame has its time, abundances, counts and place in the diagram, at four bytes a number.
    numbers = 4 * (2 + kinds + setup.initial.size + 2 * min(setup.initial.size, 100))
    if scenario.model.on_sites:  # the entropy of a random map, with room for compression and Base64
        picture = cells * math.log2(kinds + 1) / 8 * 2.2
    else:
        picture = min(cells * kinds * 1.2, 8_000)
    panels = 20_000 + 2 * cells + 28 * min(len(scenario.times) * kinds, 6_000)
    return panels + _run_count(scenario) * _frame_count(scenario) * (numbers + picture)
