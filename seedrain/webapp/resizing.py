"""Change the number of species in a scenario, for the app's control of that number."""

from typing import Any

import numpy as np

from seedrain.registry.model import Model
from seedrain.scenarios.reading.entries import parse_index
from seedrain.scenarios.reading.source import Document

_GOLDEN_RATIO = 0.618034
"""The fractional parts of its multiples spread evenly over (0, 1), however many are taken."""


def with_species(document: Document, model: Model, count: int) -> Document:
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
