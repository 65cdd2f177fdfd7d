"""From the places of the controls to a scenario."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.reading.entries import index_in
from seedrain.scenarios.reading.source import Document, plain
from seedrain.scenarios.scenario import Scenario
from seedrain.webapp.controls import AS_GIVEN, NO_MAP, controls_of, kernel_of
from seedrain.webapp.opening import check_affordable
from seedrain.webapp.resizing import with_species

_CELLS = [20, 20]
"""Of a map that a control adds, where a cell holds many individuals."""
_CHANGED = "Before your changes: "


def configure(original: Scenario, asked: Mapping[str, object]) -> tuple[Scenario, dict[str, Any]]:
    """The scenario, and the controls that were moved. Anything else in `asked` is refused."""
    state = _checked(original, asked)
    document = plain(original.document) | {"record_every": original.times[1].item()}
    document.pop("most_replicates", None)
    if (count := state.get("count", len(original.species))) != len(original.species):
        document = with_species(document, original.model, count)
    document |= {key: state[key] for key in ("size", "time", "seed", "equations") if key in state}
    _set_space(document, original, state)
    _set_years(document, state)
    # What holds for all species comes before what holds for one, and factors come last.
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


def _checked(original: Scenario, asked: Mapping[str, object]) -> dict[str, Any]:
    several = original
    if len(original.species) == 1:  # More species bring more controls.
        pair = with_species(plain(original.document), original.model, 2)
        several = replace(original, species=("", ""), document=pair)
    known, state = {one.id: one for one in controls_of(original, several, {})}, {}
    for key, value in asked.items():
        name, _, number = key.rpartition(".")
        is_entry = number.isdecimal() and len(number) < 4 and name in known and known[name].each
        if not (control := known[name] if is_entry else known.get(key)):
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
    space = document.setdefault("space", {} if on_sites else {"shape": _CELLS})
    if landscape:
        space["stress"] = landscape
    if on_sites and ("size" in state or "shape" not in space):
        rows, columns = space.get("shape", (1, 1))
        size = min(document.pop("size"), max(50_000, rows * columns))
        down = max(round(math.sqrt(size * rows / columns)), 1)
        space["shape"] = [down, max(round(size / down), 1)]
    for key in ("dispersal", "neighbourhood"):
        name, reach = kernel_of(given := space.get(key, "global"))
        if state.keys().isdisjoint((key, f"{key}-distance")) or state.get(key, name) == AS_GIVEN:
            if isinstance(given, list) and len(given) != len(document["species"]["name"]):
                space[key] = [
                    given[n % len(given)] for n in range(len(document["species"]["name"]))
                ]
            continue
        name, reach = state.get(key, name), state.get(f"{key}-distance", reach)
        extent = {"radius": math.ceil(reach)} if name == "square" else {"scale": reach}
        space[key] = name if name == "global" else {"kernel": name, **extent}
        if name == "2dt":
            space[key]["shape"] = given.get("shape", 1) if isinstance(given, dict) else 1
    if any(space.get(key, "global") != "global" for key in ("dispersal", "neighbourhood")):
        document["method"] = "exact"


def _set_years(document: Document, state: Mapping[str, Any]) -> None:
    environment = document.get("environment", {})
    if "years" in state:
        environment["shared"] = state["years"] == "the same years"
    if (factor := state.get("variation")) is None:
        return
    for noise in environment["noise"]:
        word = "sd" if "sd" in noise else "log_sd"
        noise[word] = plain(factor * np.array(noise[word]))
    for changes in environment["types"].values():
        for key, value in changes.items():
            table, name, *entry = key.split(".")
            usual = np.array(document[table][name])[tuple(map(index_in, entry))]
            changes[key] = plain(usual + factor * (np.array(value) - usual))


def _set_value(document: Document, key: str, value: float, count: int) -> None:
    table, name, *rest = key.split(".")
    values: Array = np.array(document[table][name], dtype=float)
    who = [int(rest[-1])] if rest and rest[-1].isdecimal() else range(count)
    if rest == ["factor"]:
        values *= value
    elif not values.ndim:
        values = np.array(value)
    else:
        for i in (i for i in who if i < count):
            values[(i, np.arange(count) != i) if values.ndim == 2 else i] = value
    document[table][name] = values.tolist()
