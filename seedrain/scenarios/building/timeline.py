"""When a run is recorded, and when species are introduced."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.base.setup import Arrival, Setup
from meanfield.base.fields import Array
from seedrain.base.errors import suggest
from seedrain.base.limits import MAX_RECORDS
from seedrain.readers.names import positions
from seedrain.registry.model import Model
from seedrain.scenarios.reading.schema import IntroductionTable, Top, parse
from seedrain.scenarios.reading.source import Source


def record_times(top: Top, continuous: bool, source: Source) -> Array:
    """The times at which a run is recorded, including its start and its end.

    The default is every step, or in continuous time a round interval that gives at least 100 times.
    """
    every = top.record_every or (_round_down(top.time / 100) if continuous else 1)
    if top.time / every > MAX_RECORDS:
        problem = f"that makes more than {MAX_RECORDS:,} records; shorten it or raise record_every"
        raise source.refusal("time", problem)
    if continuous:
        # The factor and the 12 digits remove rounding errors, such as 3 * 0.1 > 0.3.
        count = math.ceil(top.time / every * (1 - 1e-9))
        return np.array([float(f"{n * every:.12g}") for n in range(count)] + [top.time])
    end = whole_steps(top.time, "time", source)
    stride = whole_steps(every, "record_every", source)
    return np.append(np.arange(0, end, stride), end)


def read_introduction(
    value: object, key: str, model: Model, names: Sequence[str], setup: Setup[Any], source: Source
) -> Arrival:
    """Check one [[introductions]] table, and count its individuals. `key` is for errors."""
    table = parse(IntroductionTable, value, source, key)
    if not table.time:
        raise source.refusal(f"{key}.time", "time 0 is the start; give it an initial abundance")
    [species] = positions([table.species], names)
    if species is None:
        raise source.refusal(f"{key}.species", f"unknown species. {suggest(table.species, names)}")
    if table.stage is not None and table.stage not in model.stages:
        remedy = suggest(table.stage, model.stages) if model.stages else "Remove the key"
        raise source.refusal(f"{key}.stage", f"this model has no such stage. {remedy}")
    stage = model.stages.index(table.stage) if table.stage else setup.initial.shape[1] - 1
    if (table.count is None) == (table.abundance is None):
        raise source.refusal(key, "say how many arrive; give either count or abundance")
    count = table.count or round((table.abundance or 0) * setup.size)
    if not count:
        raise source.refusal(f"{key}.abundance", "this rounds to no individual; raise it")
    habitats = setup.habitats
    room = habitats.tolerates[species] @ habitats.sizes if model.on_sites else setup.ceiling
    if count > room:
        raise source.refusal(key, f"{count:,} arrive, but {room:,.0f} can find room; send fewer")
    is_stepwise = not setup.parameters.continuous
    time = whole_steps(table.time, f"{key}.time", source) if is_stepwise else table.time
    return Arrival(time, species, stage, count)


def whole_steps(value: float, key: str, source: Source) -> int:
    if value != int(value):
        raise source.refusal(key, f"{value} is not a number of steps; give a whole number")
    return int(value)


def _round_down(interval: float) -> float:
    """The interval, rounded down to 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{interval:e}".split("e")
    return float(f"{max(d for d in (1, 2, 5) if d <= float(digits))}e{exponent}")
