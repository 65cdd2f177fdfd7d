"""Warnings about input that is valid, but probably not what the user meant."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from abm.base.setup import Setup
from seedrain.base.notices import Notice
from seedrain.scenarios.reading.source import Source
from seedrain.scenarios.resolving.values import Resolved


def likely_mistakes(resolved: Resolved, setup: Setup[Any], source: Source) -> Iterator[Notice]:
    model, top, species, terrain = resolved.model, resolved.top, resolved.species, resolved.terrain
    parameters = setup.parameters
    defaults = {field.name: field.default for field in fields(parameters)}
    for key, reason in parameters.unused.items():
        if np.count_nonzero(getattr(parameters, key) != defaults[key]):
            yield Notice("key_unused", f"parameters.{key} has no effect {reason}.")
    if late := sum(arrival.time > top.time for arrival in setup.arrivals):
        yield Notice(
            "key_unused",
            f"{late} of the introductions would come after the run ends, at time {top.time:g}.",
        )
    if terrain and "stress_limit" in species.traits:
        low, high = np.nanmin(terrain.stress), np.nanmax(terrain.stress)
        limits = species.traits["stress_limit"]
        if limits.min() > high + (high - low) or limits.max() < low:
            text = f"No stress_limit is near the map's stresses, which run from {low:.3g}"
            yield Notice("value_unlikely", f"{text} to {high:.3g}.")
    if top.seed is None and source.has_drawn:
        yield Notice(
            "seed_drawn", f"No seed was given, so this community was drawn with seed {source.seed}."
        )
    elif top.seed is None and setup.years and setup.years.environment.is_random:
        yield Notice("seed_drawn", f"No seed was given, so the years came from seed {source.seed}.")
    if setup.years and model.origin == "package":
        text = f"The {model.name} model's engines follow the years only if they read `parameters`"
        yield Notice("years_assumed", f"{text} at each step, or extend `adopt`; verify tests that.")
