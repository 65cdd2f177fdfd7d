"""Resolve a scenario's parsed TOML (its "document"): read its files, and draw its random values."""

from dataclasses import dataclass

import numpy as np

from abm.base.setup import MAX_AGENTS
from seedrain.base import seeds
from seedrain.base.errors import suggest
from seedrain.base.limits import MAX_CELL_ENTRIES, MAX_CELLS
from seedrain.registry.lookup import model_names
from seedrain.registry.model import Model
from seedrain.registry.shipped import DECLARED
from seedrain.scenarios.reading.schema import Top, parse
from seedrain.scenarios.reading.source import Document, Source
from seedrain.scenarios.resolving.model import LIFE_CYCLE_KEYS
from seedrain.scenarios.resolving.parameters import (
    read_settings,
    species_and_parameters,
)
from seedrain.scenarios.resolving.space import Terrain, read_space
from seedrain.scenarios.resolving.species import Species
from seedrain.storage.netcdf import FORMAT_VERSION


@dataclass(frozen=True)
class Resolved:
    """A scenario's values, before abundances are rounded to whole individuals."""

    model: Model
    document: Document
    """The scenario as it was written. Each type of year changes a copy of it."""
    top: Top  # the document's top-level keys, checked
    species: Species
    settings: Document
    """The values of the [parameters] table."""
    size: float
    terrain: Terrain | None


def resolve(document: Document, model: Model | None, source: Source) -> Resolved:
    """Resolve every key. `model` is None if the document names no known model."""
    if document.get("format_version", 1) not in range(1, FORMAT_VERSION + 1):
        problem = f"this seedrain reads versions up to {FORMAT_VERSION}; upgrade it"
        raise source.refusal("format_version", problem)
    if isinstance(table := document.get("parameters"), dict) and "method" in table:
        others = {key: value for key, value in table.items() if key != "method"}
        document = {"method": table["method"]} | document | {"parameters": others}
    if model and model.is_declared:
        document = {"species": {}} | document
    top = parse(Top, document, source)
    model = _checked_model(model, document, source)

    source.seed = seeds.fresh() if top.seed is None else top.seed
    source.used_columns = set()  # The runs of a sweep would otherwise share one set.
    species, table = species_and_parameters(top, model, source)
    settings = read_settings(table, model, species, source)
    size, terrain = _size_and_terrain(top, model, len(species.names), source)
    if terrain and model.is_declared and "stress" in model.settings:
        # The mean stands for the map's stress wherever the rules are used without the map.
        settings["stress"] = float(np.nanmean(terrain.stress))
    return Resolved(model, document, top, species, settings, size, terrain)


def _checked_model(model: Model | None, document: Document, source: Source) -> Model:
    name = document["model"]
    if name == "own":
        raise source.refusal("model", "this came from someone's own code; pass its OwnModel again")
    if model is None:
        raise source.refusal("model", f'unknown model "{name}". {suggest(name, model_names())}')
    for key in LIFE_CYCLE_KEYS:
        if key in document and model.name != DECLARED:
            problem = f"the {model.name} model has its own life cycle"
            raise source.refusal(key, f'{problem}; remove this, or write model = "{DECLARED}"')
    return model


def _size_and_terrain(
    top: Top, model: Model, species: int, source: Source
) -> tuple[float, Terrain | None]:
    """The size, and any map. If each cell is a site for one individual, the map sets the size."""
    size = top.size or model.default_size
    if size == int(size):
        size = int(size)
    elif model.on_sites:
        raise source.refusal("size", f"{size} is not a number of sites; give a whole number")
    if top.space is None:
        return size, None
    sites = int(size) if model.on_sites else None
    # The limit is lower where each cell keeps a number for each species.
    is_global = top.space.get("neighbourhood", "global") == "global"
    limit = MAX_CELLS if model.on_sites and is_global else MAX_CELL_ENTRIES // species
    if source.engine == "mesa":
        limit = min(limit, MAX_AGENTS)
    terrain = read_space(top.space, species, sites, min(limit, source.most_cells), source)
    if not terrain.neighbourhood.is_global and not model.has_competition:
        problem = f"in the {model.name} model, plants meet only through their seeds; remove this"
        raise source.refusal("space.neighbourhood", problem)
    if not model.on_sites:
        return size, terrain
    if top.size not in (None, terrain.valid_cells):
        problem = f"the map has {terrain.valid_cells:,} valid cells, and that is the size"
        raise source.refusal("size", f"{problem}; leave size out, or change space.shape")
    return terrain.valid_cells, terrain
