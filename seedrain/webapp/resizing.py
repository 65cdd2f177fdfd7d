"""A community with fewer species, or with more."""

from typing import Any

import numpy as np

from seedrain.registry.model import Model
from seedrain.scenarios.reading.entries import index_in
from seedrain.scenarios.reading.source import Document


def with_species(document: Document, model: Model, count: int) -> Document:
    """Keep the first species. Further ones have traits that lie between those of the others.

    They meet everyone with the mean effect between different species.
    """
    names, specs = document["species"]["name"], model.traits | model.settings
    known = len(names)
    places = np.append(np.arange(known), (known - 1) * (0.618034 * np.arange(1, count + 1) % 1))[
        :count
    ]

    def resized(key: str, value: Any) -> Any:
        array, kind = np.array(value, dtype=float), specs[key].kind
        by_row = key == "habitat_fecundity" or (key == "habitat_dispersal" and array.ndim == 3)
        if kind == "trait" or by_row:
            rows = np.apply_along_axis(lambda own: np.interp(places, range(known), own), 0, array)
            return rows.tolist()
        if kind != "matrix":
            return value
        between = array[~np.eye(known, dtype=bool)].mean() if known > 1 else array.item() / 2
        matrix, kept = np.full((count, count), between), min(known, count)
        np.fill_diagonal(matrix, np.interp(places, range(known), array.diagonal()))
        matrix[:kept, :kept] = array[:kept, :kept]
        return matrix.tolist()

    for table in (document["species"], document["parameters"]):
        table |= {
            key: resized(key, value)
            for key, value in table.items()
            if key in specs and specs[key].kind != "choice"
        }
    for key in model.initial.keys() & document["species"].keys() if model.on_sites else ():
        document["species"][key] = [min(known / count, 1) * x for x in document["species"][key]]
    more = (f"species {n}" for n in range(known + 1, known + 2 * count))
    document["species"]["name"] = names = list(dict.fromkeys([*names, *more]))[:count]
    document["introductions"] = [
        one for one in document["introductions"] if one["species"] in names
    ]
    environment = document.get("environment", {})
    for noise in environment.get("noise", ()):
        word = "sd" if "sd" in noise else "log_sd"
        noise[word] = resized(noise["key"].split(".")[1], noise[word])
        correlation = noise["correlation"]  # Others may not hold among more species.
        noise["correlation"] = max(correlation, 0.0) if isinstance(correlation, float) else 0.0
    for changes in environment.get("types", {}).values():
        for key in list(changes):
            _, name, *entry = key.split(".")
            if not entry:
                changes[key] = resized(name, changes[key])
            elif specs[name].kind != "array" and max(map(index_in, entry)) >= count:
                del changes[key]
    return document
