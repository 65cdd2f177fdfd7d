"""Applies the settings of the app's controls to a scenario.

The settings are a "state": the value of each control that was moved, by its id. An id that ends in
a number, as "species.fecundity.2" does, sets the value of that species alone. A "document" is a
scenario's TOML as nested dictionaries.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.registry.model import Model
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

_DEFAULT_SHAPE = [20, 20]
"""The map that a control adds to a model whose cells hold many individuals."""
_CHANGED = "Before your changes: "
_GOLDEN_RATIO = 0.618034
"""The fractional parts of its multiples spread evenly over (0, 1), however many are taken."""


def configure(original: Scenario, asked: Mapping[str, object]) -> tuple[Scenario, dict[str, Any]]:
    """The changed scenario, and the checked state. A key that is not a control is refused."""
    state = _checked_state(original, asked)
    document = plain_copy(original.document) | {"record_every": original.times[1].item()}
    document.pop("most_replicates", None)
    count = state.get("count", len(original.species))
    if count != len(original.species):
        document = _with_species(document, original.model, count)
    document |= {key: state[key] for key in ("size", "time", "seed", "equations") if key in state}
    _set_space(document, original, state)
    _set_years(document, state)
    # Values for all species are set first, then values for one species, and factors last.
    for key in sorted(state, key=lambda key: (key.endswith(".factor"), key.count("."))):
        if key.startswith(("species.", "parameters.")):
            _set_value(document, key, state[key], count)
    scenario = replace(original, document=document)
    if state:
        text = document["description"]
        if text and state.keys() - {"seed", "time"}:
            text = _CHANGED + text.removeprefix(_CHANGED)
        scenario = load_scenario(scenario, set={"description": text})
    check_affordable(scenario)
    return replace(scenario, engine="fast"), state


def _checked_state(original: Scenario, asked: Mapping[str, object]) -> dict[str, Any]:
    with_several = original
    if len(original.species) == 1:  # Some controls exist only with two species or more.
        pair = _with_species(plain_copy(original.document), original.model, 2)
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
    """The "variation" factor scales the noise, and how far each type of year is from the usual."""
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


def _with_species(document: Document, model: Model, count: int) -> Document:
    """Change `document` in place to have `count` species, and return it.

    The first species are kept. An added species gets traits interpolated between those of the
    existing ones, and interacts with every other species by the mean interspecific effect.
    """
    names, specs = document["species"]["name"], model.traits | model.settings
    known = len(names)
    # Position 1.5 means traits halfway between those of the existing species 1 and 2.
    added = (known - 1) * (_GOLDEN_RATIO * np.arange(1, count + 1) % 1)
    positions = np.append(np.arange(known), added)[:count]

    def interpolated(values: Any) -> Any:
        return np.interp(positions, range(known), values)

    def resized(key: str, value: Any) -> Any:
        array, kind = np.array(value, dtype=float), specs[key].kind
        by_row = key == "habitat_fecundity" or (key == "habitat_dispersal" and array.ndim == 3)
        if kind == "trait" or by_row:
            return np.apply_along_axis(interpolated, 0, array).tolist()
        if kind != "matrix":
            return value
        between = array[~np.eye(known, dtype=bool)].mean() if known > 1 else array.item() / 2
        matrix, kept = np.full((count, count), between), min(known, count)
        np.fill_diagonal(matrix, interpolated(array.diagonal()))
        matrix[:kept, :kept] = array[:kept, :kept]
        return matrix.tolist()

    species = document["species"]
    for table in (species, document["parameters"]):
        for key in table.keys() & specs.keys():
            if specs[key].kind != "choice":
                table[key] = resized(key, table[key])
    if model.on_sites:  # More species must not start on more sites than there are.
        for key in model.initial.keys() & species.keys():
            species[key] = [min(known / count, 1) * share for share in species[key]]
    more = (f"species {n}" for n in range(known + 1, known + 2 * count))
    species["name"] = list(dict.fromkeys([*names, *more]))[:count]
    document["introductions"] = [
        entry for entry in document["introductions"] if entry["species"] in species["name"]
    ]
    environment = document.get("environment", {})
    for noise in environment.get("noise", ()):
        spread = "sd" if "sd" in noise else "log_sd"
        noise[spread] = resized(noise["key"].split(".")[1], noise[spread])
        # A matrix of correlations, or a negative one, may be impossible among more species.
        correlation = noise["correlation"]
        noise["correlation"] = max(correlation, 0.0) if isinstance(correlation, float) else 0.0
    for changes in environment.get("types", {}).values():
        for key in list(changes):
            _, name, *entry = key.split(".")
            if not entry:
                changes[key] = resized(name, changes[key])
            elif specs[name].kind != "array" and max(map(parse_index, entry)) >= count:
                del changes[key]  # It names a species that has been removed.
    return document
