"""Assemble a scenario from its tables."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.habitats import Habitats, RankedStress
from abm.setup import Setup, Space
from meanfield.fields import Array, Parameters
from seedrain import seeds
from seedrain.errors import suggest
from seedrain.limits import MOST_RECORDS
from seedrain.models import MODELS, Model
from seedrain.output.netcdf import FORMAT_VERSION, read_dataset, stored_document
from seedrain.scenarios.parameters import build_parameters, read_settings
from seedrain.scenarios.realise import realise_habitats, realise_start
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.schema import Top, parse
from seedrain.scenarios.source import Document, Source, override, plain, read_document
from seedrain.scenarios.space import read_space
from seedrain.scenarios.species import Species, read_species

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_MIXED_CELLS = 100
"""Mesa spreads a well-mixed community of a model without sites over this many cells."""


def load_scenario(
    scenario: ScenarioLike,
    *,
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and check a scenario, or raise `InputError`.

    `scenario` is a file, a ready scenario's name, a stored result.nc, or a dictionary laid out
    like a file. `set` overrides dotted keys, as in `{"space.dispersal.radius": 4}`.
    """
    named = {"size": size, "replicates": replicates, "seed": seed}
    changes = dict(set or {}) | {key: value for key, value in named.items() if value is not None}
    if isinstance(scenario, Scenario) and not changes:
        return scenario
    document, source = _open(scenario)
    for key, value in changes.items():
        override(document, source, key, value)
    return _build(document, source)


def _open(scenario: ScenarioLike) -> tuple[Document, Source]:
    if isinstance(scenario, Scenario):
        return plain(scenario.document), Source(scenario.name, scenario.name)
    if isinstance(scenario, Mapping):
        return plain(scenario), Source("scenario", "scenario")
    if os.fspath(scenario).endswith(".nc"):
        dataset = read_dataset(scenario)
        return stored_document(dataset), Source(os.fspath(scenario), dataset.attrs["name"])
    return read_document(scenario)


def _build(document: Document, source: Source) -> Scenario:
    if document.get("format_version", 1) not in range(1, FORMAT_VERSION + 1):
        problem = f"this seedrain reads versions up to {FORMAT_VERSION}; upgrade it"
        raise source.refusal("format_version", problem)
    top = parse(Top, document, source)
    if top.model not in MODELS:
        raise source.refusal("model", f'unknown model "{top.model}". {suggest(top.model, MODELS)}')
    model = MODELS[top.model]
    seed = seeds.fresh() if top.seed is None else top.seed
    species = read_species(top.species, model, source)
    settings = read_settings(top.parameters, model, species, source)

    size = top.size or model.default_size
    if model.on_sites and size != int(size):
        raise source.refusal("size", f"{size} is not a number of sites; give a whole number")
    size = int(size) if size == int(size) else size
    terrain = ranked = space = None
    if top.space is not None:
        if not model.on_sites:
            raise source.refusal("space", f"the {model.name} model is well mixed; remove [space]")
        terrain = read_space(top.space, len(species.names), int(size), seed, source)
        ranked = RankedStress(terrain.stress)
        size = _sites_on_map(top, len(ranked.ordered), source)

    traits = species.traits
    if model.on_sites:
        habitats = realise_habitats(species, int(size), ranked, source)
        traits = traits | {"tolerance": habitats.tolerance}
    else:
        habitats = Habitats.nested(np.full(len(species.names), _MIXED_CELLS), _MIXED_CELLS)
    if terrain and ranked:
        space = Space(habitats.on_map(ranked), terrain.dispersal, terrain.wrap)
    parameters = build_parameters(model, traits, settings, source)
    initial = realise_start(model, species, size, habitats, source)
    times = _times(top, source)

    resolved = top.model_dump(exclude_none=True, exclude={"species", "parameters", "space"})
    resolved |= {"seed": seed, "size": size, "time": times[-1].item()}
    resolved |= _resolved_tables(model, species, parameters)
    if terrain:
        resolved["space"] = terrain.document
        del resolved["size"]
    return Scenario(
        source.name,
        species.names,
        times,
        Setup(parameters, size, initial, habitats, space),
        resolved,
        tuple(source.warnings),
        model,
        terrain.stress if terrain else None,
    )


def _sites_on_map(top: Top, cells: int, source: Source) -> int:
    if top.size is not None and top.size != cells:
        problem = f"the map has {cells:,} valid cells, and that is the size"
        raise source.refusal("size", f"{problem}; leave size out, or change space.shape")
    return cells


def _times(top: Top, source: Source) -> Array:
    every = top.record_every or 1
    for key, value in (("time", top.time), ("record_every", every)):
        if value != int(value):
            raise source.refusal(key, f"{value} is not a number of steps; give a whole number")
    if top.time / every > MOST_RECORDS:
        problem = f"that makes more than {MOST_RECORDS:,} records; shorten it or raise record_every"
        raise source.refusal("time", problem)
    return np.append(np.arange(0, int(top.time), int(every)), int(top.time))


def _resolved_tables(model: Model, species: Species, parameters: Parameters) -> Document:
    settings = {key: getattr(parameters, key) for key in model.settings}
    return plain({"species": {"name": species.names, **species.traits}, "parameters": settings})
