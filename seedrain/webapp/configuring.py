"""Applies the settings of the app's controls to a scenario.

The settings are a "state": the value of each control that was moved, by its id. An id that ends in
a number, as "species.fecundity.2" does, sets the value of that species alone.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.reading.entries import parse_index
from seedrain.scenarios.reading.source import Document, plain_copy
from seedrain.scenarios.scenario import Scenario
from seedrain.webapp.controls import (
    AS_GIVEN,
    MAX_SITES,
    NO_MAP,
    SHARED_YEARS,
    controls_of,
    kernel_of,
)
from seedrain.webapp.opening import check_affordable
from seedrain.webapp.resizing import with_species

_DEFAULT_SHAPE = [20, 20]
"""The map that a control adds to a model whose cells hold many individuals."""
_CHANGED = "Before your changes: "


def configure(original: Scenario, asked: Mapping[str, object]) -> tuple[Scenario, dict[str, Any]]:
    """The changed scenario, and the checked state. A key that is not a control is refused."""
    state = _checked_state(original, asked)
    document = plain_copy(original.document) | {"record_every": original.times[1].item()}
    document.pop("most_replicates", None)
    count = state.get("count", len(original.species))
    if count != len(original.species):
        document = with_species(document, original.model, count)
    document |= {key: state[key] for key in ("size", "time", "seed", "equations") if key in state}
    _set_space(document, original, state)
    _set_years(document, state)
    # Values for all species are set first, then values for one species, and factors last.
    for key in sorted(state, key=lambda key: (key.endswith(".factor"), key.count("."))):
        if key.startswith(("species.", "parameters.")):
            _set_value(document, key, state[key], count)
    if state:
        text = document["description"]
        if text and state.keys() - {"seed", "time"}:
            text = _CHANGED + text.removeprefix(_CHANGED)
        scenario = load_scenario(replace(original, document=document), set={"description": text})
    else:
        scenario = replace(original, document=document)
    check_affordable(scenario)
    return replace(scenario, engine="fast"), state


def _checked_state(original: Scenario, asked: Mapping[str, object]) -> dict[str, Any]:
    with_several = original
    if len(original.species) == 1:  # Some controls exist only with two species or more.
        pair = with_species(plain_copy(original.document), original.model, 2)
        with_several = replace(original, species=("", ""), document=pair)
    known, state = {one.id: one for one in controls_of(original, with_several, {})}, {}
    for key, value in asked.items():
        name, _, number = key.rpartition(".")
        control = known.get(key)
        if number.isdecimal() and len(number) < 4 and name in known and known[name].per_species:
            control = known[name]
        if not control:
            problem = "this scenario has no such control, and a link can set nothing else"
            raise refusal(key[:80], f"{problem}; remove it, or upload a scenario")
        state[key] = control.checked(value)
    return state


def _set_space(document: Document, original: Scenario, state: Mapping[str, Any]) -> None:
    on_sites, landscape = original.model.on_sites, state.get("landscape")
    if landscape == NO_MAP or not (landscape or "space" in document):
        document.pop("space", None)
        document.pop("equations", None)
        document.setdefault("size", original.setup.size)
        return
    space = document.setdefault("space", {} if on_sites else {"shape": _DEFAULT_SHAPE})
    if landscape:
        space["stress"] = landscape
    if on_sites and ("size" in state or "shape" not in space):  # Keep the map's proportions.
        rows, columns = space.get("shape", (1, 1))
        size = min(document.pop("size"), max(MAX_SITES, rows * columns))
        down = max(round(math.sqrt(size * rows / columns)), 1)
        space["shape"] = [down, max(round(size / down), 1)]
    count = len(document["species"]["name"])
    for key in ("dispersal", "neighbourhood"):
        given = space.get(key, "global")
        name, distance = kernel_of(given)
        name, distance = state.get(key, name), state.get(f"{key}-distance", distance)
        if name == AS_GIVEN or state.keys().isdisjoint((key, f"{key}-distance")):
            if isinstance(given, list):  # Added species repeat the kernels of the others.
                space[key] = [given[n % len(given)] for n in range(count)]
            continue
        extent = {"radius": math.ceil(distance)} if name == "square" else {"scale": distance}
        space[key] = name if name == "global" else {"kernel": name, **extent}
        if name == "2dt":
            space[key]["shape"] = given.get("shape", 1) if isinstance(given, dict) else 1
    if any(space.get(key, "global") != "global" for key in ("dispersal", "neighbourhood")):
        document["method"] = "exact"


def _set_years(document: Document, state: Mapping[str, Any]) -> None:
    """The variation scales the noise, and each type of year's difference from the usual values."""
    environment = document.get("environment", {})
    if "years" in state:
        environment["shared"] = state["years"] == SHARED_YEARS
    if (factor := state.get("variation")) is None:
        return
    for noise in environment["noise"]:
        word = "sd" if "sd" in noise else "log_sd"
        noise[word] = plain_copy(factor * np.array(noise[word]))
    for changes in environment["types"].values():
        for key, value in changes.items():
            table, name, *entry = key.split(".")
            usual = np.array(document[table][name])[tuple(map(parse_index, entry))]
            changes[key] = plain_copy(usual + factor * (np.array(value) - usual))


def _set_value(document: Document, key: str, value: float, count: int) -> None:
    """Set or scale a parameter. In a matrix, set the effects of the others on a species."""
    table, name, *rest = key.split(".")
    values: Array = np.array(document[table][name], dtype=float)
    species = [int(rest[-1])] if rest and rest[-1].isdecimal() else range(count)
    if rest == ["factor"]:
        values *= value
    elif not values.ndim:
        values = np.array(value)
    else:
        for i in (i for i in species if i < count):
            values[(i, np.arange(count) != i) if values.ndim == 2 else i] = value
    document[table][name] = values.tolist()
