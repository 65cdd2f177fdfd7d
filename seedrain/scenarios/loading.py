"""Assemble a scenario from its tables."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abm.base.habitats import Habitats, RankedStress
from abm.base.setup import MOST_AGENTS, MOST_INDIVIDUALS, Setup, Space
from meanfield.base.fields import Parameters
from seedrain.base import seeds
from seedrain.base.errors import suggest
from seedrain.base.libraries import xr
from seedrain.base.limits import MOST_CELL_ENTRIES, MOST_CELLS
from seedrain.readers.unused import still_unused
from seedrain.scenarios.declaring import DECLARED, check_values, take_in_file
from seedrain.scenarios.declaring import KEYS as DECLARING_KEYS
from seedrain.scenarios.environment import Community, read_environment
from seedrain.scenarios.kernels import check_own_density
from seedrain.scenarios.mistakes import likely_mistakes
from seedrain.scenarios.model import Model
from seedrain.scenarios.overriding import apply_changes
from seedrain.scenarios.own_model import OwnModel, OwnModelType, open_own
from seedrain.scenarios.parameters import (
    build_parameters,
    matrix_labels,
    read_settings,
    with_matrix_from_traits,
)
from seedrain.scenarios.realise import realise_habitats, realise_listed_habitats, realise_start
from seedrain.scenarios.registry import model_names
from seedrain.scenarios.replicates import as_asked_for, resolve_replicates
from seedrain.scenarios.scenario import NOT_STORED, Scenario, drawn_years, subclass_warnings
from seedrain.scenarios.schema import Top, check_tables, parse
from seedrain.scenarios.source import Document, Source, plain, read_document
from seedrain.scenarios.space import Terrain, read_space
from seedrain.scenarios.species import Species, read_species
from seedrain.scenarios.staying import check_staying
from seedrain.scenarios.timeline import read_introductions, record_times
from seedrain.scenarios.year_keys import with_keys_of_years
from seedrain.storage.netcdf import (
    FORMAT_VERSION,
    read_dataset,
    stored_document,
    stored_files,
    stored_warnings,
)

ScenarioLike = str | os.PathLike[str] | Mapping[str, object] | Scenario | OwnModel

_log = logging.getLogger(__name__)

_MIXED_CELLS = 100
"""Mesa spreads a well-mixed community of a model without sites over this many cells."""


def load_scenario(
    scenario: ScenarioLike,
    *,
    size: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, object] | None = None,
) -> Scenario:
    """Read and check a scenario, or raise `InputError`.

    Args:
        scenario: A file, a ready scenario's name, a stored result.nc, a dictionary laid out like a
            file, a `Scenario`, or an `OwnModel`.
        size: Overrides the scenario's size.
        replicates: Overrides its number of independent runs.
        seed: Overrides its seed.
        set: Overrides dotted keys, as in `{"space.dispersal.radius": 4}`.
    """
    changes = overrides(set, size, replicates, seed)
    if isinstance(scenario, Scenario) and not changes:
        return scenario
    return build(*open_scenario(scenario, changes))


def overrides(
    changes: Mapping[str, object] | None,
    size: float | None,
    replicates: int | str | None,
    seed: int | None,
    equations: str | None = None,
) -> dict[str, Any]:
    named = {"size": size, "replicates": replicates, "seed": seed, "equations": equations}
    return dict(changes or {}) | {key: value for key, value in named.items() if value is not None}


def open_scenario(scenario: ScenarioLike, changes: Mapping[str, object]) -> tuple[Document, Source]:
    """The scenario's tables with `changes` made, as yet unchecked."""
    if isinstance(scenario, OwnModel):
        document, source = open_own(scenario)
    elif isinstance(scenario, Scenario):
        document = as_asked_for(plain(scenario.document))
        source = Source(scenario.name, scenario.name, engine=scenario.engine, model=scenario.model)
        source.is_stored = True
    elif isinstance(scenario, Mapping):
        document, source = plain(scenario), Source("scenario", "scenario")
    elif os.fspath(scenario).endswith(".nc"):
        with read_dataset(scenario, lazily=True) as dataset:
            document, name, files = (
                stored_document(dataset),
                dataset.attrs["name"],
                stored_files(dataset),
            )
            document = document if "sweep" in dataset.attrs else as_asked_for(document)
            engine = NOT_STORED if came_from_a_subclass(dataset) else dataset.attrs["engine"]
            source = Source(os.fspath(scenario), name, files=files, engine=engine, is_stored=True)
        source.prefer_working_folder(plain(changes))
        source.forget_replaced_files()
    else:
        document, source = read_document(scenario)
    check_tables(document, source)
    _change(document, source, changes)
    return document, source


def came_from_a_subclass(dataset: "xr.Dataset") -> bool:
    """Results of version 0.1.0 have no codes, and say so in these words."""
    return any(
        warning.code == "own_rules"
        or (warning.code == "unknown" and warning.startswith("Individuals follow "))
        for warning in stored_warnings(dataset)
    )


def _change(document: Document, source: Source, changes: Mapping[str, object]) -> None:
    def resolve() -> Document:
        resolved = build(plain(document), source).document
        if source.has_drawn:
            document["seed"] = resolved["seed"]
        return resolved

    if changes.get("replicates", "auto") != "auto" and "most_replicates" not in changes:
        document.pop("most_replicates", None)  # A number that is asked for is not a first look.
    take_in_file(document, source)
    apply_changes(document, source, changes, resolve)
    take_in_file(document, source)


def build(
    document: Document, source: Source, changes: Mapping[str, object] | None = None
) -> Scenario:
    """Check and realise an opened scenario, after making any further `changes`."""
    _change(document, source, changes or {})
    source.used_columns = set()  # A sweep's points would otherwise share one set.
    document = resolve_replicates(document, source)
    document = with_keys_of_years(document, source)
    model = source.model_of(document)
    if isinstance(model, OwnModelType):
        return model.build(document, source)
    if document.get("format_version", 1) not in range(1, FORMAT_VERSION + 1):
        problem = f"this seedrain reads versions up to {FORMAT_VERSION}; upgrade it"
        raise source.refusal("format_version", problem)
    if isinstance(table := document.get("parameters"), dict) and "method" in table:
        document.setdefault("method", table.pop("method"))  # It reads as well there.
    if model and model.is_declared:
        document.setdefault("species", {})
    top = parse(Top, document, source)
    if top.model == "own":
        raise source.refusal("model", "this came from someone's own code; pass its OwnModel again")
    if model is None:
        raise source.refusal(
            "model", f'unknown model "{top.model}". {suggest(top.model, model_names())}'
        )
    for key in (key for key in DECLARING_KEYS if key in document and model.name != DECLARED):
        problem = f"the {model.name} model has its own life cycle"
        raise source.refusal(key, f'{problem}; remove this, or write model = "{DECLARED}"')
    source.seed = seeds.fresh() if top.seed is None else top.seed
    table = with_matrix_from_traits(top, model, source)
    species = read_species(top, model, source, lambda: matrix_labels(table, model, source))
    settings = read_settings(table, model, species, source)
    size, terrain, ranked = _extent(top, model, len(species.names), source)
    if terrain and model.is_declared and "stress" in model.settings:
        settings["stress"] = float(np.nanmean(terrain.stress))  # For a test without the map.
    habitats, parameters = _community(model, species, settings, size, ranked, source)
    initial = realise_start(model, species, size, habitats, source)
    if top.ceiling and top.ceiling < initial.sum():
        raise source.refusal(
            "ceiling", f"the run starts with {initial.sum():,} individuals; raise it"
        )
    space = None
    if terrain and ranked:
        check_own_density(terrain.neighbourhood, parameters, source)
        felt = terrain.stress if parameters.feels_stress else None
        space = Space(
            habitats.on_map(ranked), terrain.dispersal, terrain.wrap, terrain.neighbourhood, felt
        )
    setup = Setup(parameters, size, initial, habitats, space, top.ceiling or MOST_INDIVIDUALS)
    setup = replace(
        setup,
        arrivals=read_introductions(top.introductions, model, species.names, setup, source),
        leap_error=_leap_error(top, setup, source),
    )
    times = record_times(top, parameters.continuous, source)

    resolved = top.model_dump(
        exclude_none=True, exclude={"species", "parameters", "space", "sweep", "environment"}
    )
    resolved |= {"seed": source.seed, "size": size, "time": times[-1].item()}
    resolved["species"] = plain({"name": species.names, **species.traits})
    as_asked = {key: settings[key] for key in {"habitats"} & settings.keys()}
    resolved["parameters"] = plain({k: parameters.value(k) for k in model.settings} | as_asked)
    if terrain:
        resolved["space"] = terrain.document
        if model.on_sites:
            del resolved["size"]
    if top.environment is not None:
        community = Community(model, species, parameters, document, resolved, source)
        parameters, environment, written = read_environment(top.environment, community, top.time)
        draw = written.get("draw", 0) if written["shared"] else 0
        years = environment and drawn_years(environment, source.seed, draw)
        setup, resolved["environment"] = replace(setup, parameters=parameters, years=years), written
    warnings = (
        *dict.fromkeys(still_unused(source.warnings, source.used_columns)),
        *subclass_warnings(model),
        *likely_mistakes(top, model, species, setup, terrain, source),
    )
    stress = terrain.stress if terrain else None
    _log.debug(
        "Loaded %s: %s, %d species, size %s", source.name, model.name, len(species.names), size
    )
    scenario = Scenario(
        source.name,
        species.names,
        times,
        setup,
        resolved,
        warnings,
        model,
        stress,
        engine=source.engine,
    )
    return check_staying(check_values(scenario), source)


def _extent(
    top: Top, model: Model, species: int, source: Source
) -> tuple[float, Terrain | None, RankedStress | None]:
    """The size, and the map if there is one."""
    size = top.size or model.default_size
    size = int(size) if size == int(size) else size
    if model.on_sites and size != int(size):
        raise source.refusal("size", f"{size} is not a number of sites; give a whole number")
    if top.space is None:
        return size, None, None
    is_felt = top.space.get("neighbourhood", "global") != "global"
    most = MOST_CELLS if model.on_sites and not is_felt else MOST_CELL_ENTRIES // species
    most = min(most, source.most_cells, MOST_AGENTS if source.engine == "mesa" else most)
    terrain = read_space(top.space, species, int(size) if model.on_sites else None, most, source)
    if not terrain.neighbourhood.is_global and not model.has_competition:
        problem = f"in the {model.name} model, plants meet only through their seeds; remove this"
        raise source.refusal("space.neighbourhood", problem)
    ranked = RankedStress(terrain.stress)
    cells = len(ranked.ordered)
    if not model.on_sites:
        return size, terrain, ranked
    if top.size not in (None, cells):
        problem = f"the map has {cells:,} valid cells, and that is the size"
        raise source.refusal("size", f"{problem}; leave size out, or change space.shape")
    return cells, terrain, ranked


def _community(
    model: Model,
    species: Species,
    settings: Document,
    size: float,
    ranked: RankedStress | None,
    source: Source,
) -> tuple[Habitats, Parameters]:
    """The realised habitats, and parameters that describe just those."""
    traits, cells = species.traits, len(ranked.ordered) if ranked else int(size)
    if "habitats" in settings:
        for key in traits.keys() & {"tolerance", "stress_limit"}:
            raise source.refusal(f"species.{key}", "habitat_fecundity takes its place; remove it")
        traits = {"fecundity": np.ones(len(species.names))} | traits
        asked: Any = build_parameters(model, species, traits, settings, source)
        habitats = realise_listed_habitats(asked.habitats, asked.habitat_fecundity, cells, ranked)
        return habitats, replace(asked, habitats=habitats.sizes / cells)
    if model.is_declared:  # It may have no other trait to say how many species there are.
        traits = {"tolerance": np.ones(len(species.names))} | traits
    if model.on_sites or ranked or "stress_limit" in traits:
        habitats = realise_habitats(species, cells, ranked, source)
        traits = traits | {"tolerance": habitats.tolerance}
    else:
        habitats = Habitats.nested(np.full(len(species.names), _MIXED_CELLS), _MIXED_CELLS)
    return habitats, build_parameters(model, species, traits, settings, source)


def _leap_error(top: Top, setup: Setup[Any], source: Source) -> float | None:
    if top.method == "exact":
        return None
    if not setup.parameters.continuous:
        problem = "this model goes in steps, which are exact and fast at any size; remove the key"
        raise source.refusal("method", problem)
    if setup.is_local:
        raise source.refusal("method", 'leaping needs global mixing; use "exact" in local space')
    return top.leap_error
