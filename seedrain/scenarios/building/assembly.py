"""Make a `Scenario` from resolved values."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from abm.base.habitats import Habitats
from abm.base.setup import MAX_INDIVIDUALS, Setup, Space
from meanfield.base.fields import Array, Parameters
from meanfield.declared.parameters import LifeCycle
from seedrain.readers.unused import still_unused
from seedrain.scenarios.building.environment import Community, read_environment
from seedrain.scenarios.building.likely_mistakes import likely_mistakes
from seedrain.scenarios.building.rounding import listed_habitats, nested_habitats, starting_counts
from seedrain.scenarios.building.rule_checks import check_rules
from seedrain.scenarios.building.self_transitions import check_self_transitions
from seedrain.scenarios.building.timeline import read_introductions, record_times
from seedrain.scenarios.reading.schema import Top
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.kernels import check_own_density
from seedrain.scenarios.resolving.parameters import build_parameters
from seedrain.scenarios.resolving.values import Resolved
from seedrain.scenarios.scenario import Scenario, drawn_years, subclass_warnings

_log = logging.getLogger(__name__)

_MIXED_CELLS = 100
"""Mesa spreads a well-mixed community of a model without sites over this many cells."""


def assemble(resolved: Resolved, source: Source) -> Scenario:
    """Build the engines' `Setup`, the document that a result stores, and the warnings."""
    model, top, species = resolved.model, resolved.top, resolved.species
    setup = _setup(resolved, source)
    times = record_times(top, setup.parameters.continuous, source)
    document = _document_to_store(resolved, setup.parameters, times, source.seed)
    if top.environment is not None:
        community = Community(model, species, setup.parameters, resolved.document, document, source)
        parameters, environment, table = read_environment(top.environment, community, top.time)
        draw = table.get("draw", 0) if table["shared"] else 0
        years = environment and drawn_years(environment, source.seed, draw)
        setup = replace(setup, parameters=parameters, years=years)
        document["environment"] = table
    warnings = (
        *dict.fromkeys(still_unused(source.warnings, source.used_columns)),
        *subclass_warnings(model),
        *likely_mistakes(resolved, setup, source),
    )
    stress = resolved.terrain.stress if resolved.terrain else None
    scenario = Scenario(
        source.name, species.names, times, setup, document, warnings, model, stress, source.engine
    )
    _log.debug(
        "Loaded %s: %s, %d species, size %s",
        source.name,
        model.name,
        len(species.names),
        setup.size,
    )
    if not isinstance(setup.parameters, LifeCycle):
        return scenario
    # These checks evaluate the rules, for which they need the scenario's equations.
    of_rules = (*check_rules(scenario), *check_self_transitions(setup, source))
    return replace(scenario, warnings=warnings + of_rules)


def _setup(resolved: Resolved, source: Source) -> Setup[Any]:
    """All that an engine needs, except the years."""
    model, top, species, terrain = resolved.model, resolved.top, resolved.species, resolved.terrain
    habitats, parameters = _habitats_and_parameters(resolved, source)
    initial = starting_counts(model, species, resolved.size, habitats, source)
    if top.ceiling and top.ceiling < initial.sum():
        problem = f"the run starts with {initial.sum():,} individuals; raise it"
        raise source.refusal("ceiling", problem)
    space = None
    if terrain:
        check_own_density(terrain.neighbourhood, parameters, source)
        habitat = habitats.on_map(terrain.ranked)
        stress = terrain.stress if parameters.feels_stress else None
        space = Space(habitat, terrain.dispersal, terrain.wrap, terrain.neighbourhood, stress)
    ceiling = top.ceiling or MAX_INDIVIDUALS
    setup = Setup(parameters, resolved.size, initial, habitats, space, ceiling)
    return replace(
        setup,
        arrivals=read_introductions(top.introductions, model, species.names, setup, source),
        leap_error=_leap_error(top, setup, source),
    )


def _habitats_and_parameters(resolved: Resolved, source: Source) -> tuple[Habitats, Parameters]:
    """The habitats in whole sites, and parameters whose shares of habitat match them exactly."""
    model, species, settings = resolved.model, resolved.species, resolved.settings
    traits, count = species.traits, len(species.names)
    ranked = resolved.terrain.ranked if resolved.terrain else None
    cells = resolved.terrain.valid_cells if resolved.terrain else int(resolved.size)
    if "habitats" in settings:
        for key in traits.keys() & {"tolerance", "stress_limit"}:
            raise source.refusal(f"species.{key}", "habitat_fecundity takes its place; remove it")
        traits = {"fecundity": np.ones(count)} | traits
        asked: Any = build_parameters(model, species, traits, settings, source)
        habitats = listed_habitats(asked.habitats, asked.habitat_fecundity, cells, ranked)
        return habitats, replace(asked, habitats=habitats.sizes / cells)
    if model.is_declared:  # It may have no other trait to say how many species there are.
        traits = {"tolerance": np.ones(count)} | traits
    if model.on_sites or ranked or "stress_limit" in traits:
        habitats = nested_habitats(species, cells, ranked, source)
        traits = traits | {"tolerance": habitats.tolerance}
    else:
        habitats = Habitats.nested(np.full(count, _MIXED_CELLS), _MIXED_CELLS)
    return habitats, build_parameters(model, species, traits, settings, source)


def _leap_error(top: Top, setup: Setup[Any], source: Source) -> float | None:
    """The error allowed in tau-leaping, or None for exact simulation."""
    if top.method == "exact":
        return None
    if not setup.parameters.continuous:
        problem = "this model goes in steps, which are exact and fast at any size; remove the key"
        raise source.refusal("method", problem)
    if setup.is_local:
        raise source.refusal("method", 'leaping needs global mixing; use "exact" in local space')
    return top.leap_error


def _document_to_store(
    resolved: Resolved, parameters: Parameters, times: Array, seed: int
) -> Document:
    """The scenario with every value written out, so that it loads again without any other file."""
    document = resolved.top.model_dump(
        exclude_none=True, exclude={"species", "parameters", "space", "sweep", "environment"}
    )
    document |= {"seed": seed, "size": resolved.size, "time": times[-1].item()}
    document["species"] = plain_copy({"name": resolved.species.names, **resolved.species.traits})
    settings = {key: parameters.value(key) for key in resolved.model.settings}
    if "habitats" in resolved.settings:  # Store the shares as given: another size rounds them anew.
        settings["habitats"] = resolved.settings["habitats"]
    document["parameters"] = plain_copy(settings)
    if resolved.terrain:
        document["space"] = resolved.terrain.document
        if resolved.model.on_sites:
            del document["size"]
    return document
