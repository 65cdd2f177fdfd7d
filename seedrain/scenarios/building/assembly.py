"""Make a `Scenario` from resolved values, for which files were read and random traits drawn."""

import logging
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from abm.base.habitats import Habitats
from abm.base.setup import MAX_INDIVIDUALS, Setup, Space
from meanfield.base.fields import Array, Parameters
from meanfield.declared.parameters import LifeCycle
from seedrain.base.notices import Notice
from seedrain.readers.unused import still_unused
from seedrain.scenarios.building.environment import read_environment
from seedrain.scenarios.building.environment.keys import Community
from seedrain.scenarios.building.rounding import listed_habitats, nested_habitats, starting_counts
from seedrain.scenarios.building.rule_checks import check_rules
from seedrain.scenarios.building.timeline import read_introduction, record_times
from seedrain.scenarios.reading.schema import Top
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.kernels import check_own_density
from seedrain.scenarios.resolving.parameters import build_parameters
from seedrain.scenarios.resolving.values import Resolved
from seedrain.scenarios.scenario import Scenario, drawn_years, subclass_warnings

_log = logging.getLogger(__name__)

_MIXED_CELLS = 100
"""Mesa spreads a well-mixed community over this many cells, if cells hold many individuals."""


def assemble(resolved: Resolved, source: Source) -> Scenario:
    """Build the engines' `Setup`, the scenario's tables as a result stores them, and warnings."""
    model, top, species = resolved.model, resolved.top, resolved.species
    setup = _setup(resolved, source)
    times = record_times(top, setup.parameters.continuous, source)
    document = _document_to_store(resolved, setup.parameters, times, source.seed)
    if top.environment is not None:
        community = Community(model, species, setup.parameters, resolved.document, document, source)
        parameters, environment, table = read_environment(top.environment, community, top.time)
        draw = table.get("draw", 0) if table["shared"] else 0  # which random sequence of years
        years = environment and drawn_years(environment, source.seed, draw)
        setup = replace(setup, parameters=parameters, years=years)
        document["environment"] = table
    warnings = (
        *dict.fromkeys(still_unused(source.warnings, source.used_columns)),
        *subclass_warnings(model),
        *_likely_mistakes(resolved, setup, source),
    )
    stress = resolved.terrain.stress if resolved.terrain else None
    scenario = Scenario(
        source.name, species.names, times, setup, document, warnings, model, stress, source.engine
    )
    count = len(species.names)
    _log.debug("Loaded %s: %s, %d species, size %s", source.name, model.name, count, setup.size)
    if not isinstance(setup.parameters, LifeCycle):  # Only a `LifeCycle` is written as rules.
        return scenario
    # These checks evaluate the rules, for which they need the scenario's equations.
    return replace(scenario, warnings=(*warnings, *check_rules(scenario, source)))


def _setup(resolved: Resolved, source: Source) -> Setup[Any]:
    """All that an engine needs, except how the parameters differ between years."""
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
    arrivals = tuple(
        read_introduction(table, f"introductions[{n}]", model, species.names, setup, source)
        for n, table in enumerate(top.introductions)
    )
    return replace(setup, arrivals=arrivals, leap_error=_leap_error(top, setup, source))


def _habitats_and_parameters(resolved: Resolved, source: Source) -> tuple[Habitats, Parameters]:
    """The habitats in whole sites, and parameters whose shares of habitat match them exactly."""
    model, species, settings = resolved.model, resolved.species, resolved.settings
    traits, count = species.traits, len(species.names)
    ranked = resolved.terrain.ranked if resolved.terrain else None
    cells = resolved.terrain.valid_cells if resolved.terrain else int(resolved.size)
    if "habitats" in settings:
        if unused := traits.keys() & {"tolerance", "stress_limit"}:
            raise source.refusal(
                f"species.{min(unused)}", "habitat_fecundity takes its place; remove it"
            )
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


def _likely_mistakes(resolved: Resolved, setup: Setup[Any], source: Source) -> Iterator[Notice]:
    """Warnings about input that is valid, but probably not what the user meant."""
    model, top, species, terrain = resolved.model, resolved.top, resolved.species, resolved.terrain
    parameters = setup.parameters
    defaults = {field.name: field.default for field in fields(parameters)}
    for key, reason in parameters.unused.items():
        if np.count_nonzero(getattr(parameters, key) != defaults[key]):
            yield Notice("key_unused", f"parameters.{key} has no effect {reason}.")
    if late := sum(arrival.time > top.time for arrival in setup.arrivals):
        text = f"{late} of the introductions would come after the run ends"
        yield Notice("key_unused", f"{text}, at time {top.time:g}.")
    if terrain and "stress_limit" in species.traits:
        low, high = np.nanmin(terrain.stress), np.nanmax(terrain.stress)
        limits = species.traits["stress_limit"]
        if limits.min() > high + (high - low) or limits.max() < low:
            text = f"No stress_limit is near the map's stresses, which run from {low:.3g}"
            yield Notice("value_unlikely", f"{text} to {high:.3g}.")
    has_random_years = setup.years and setup.years.environment.is_random
    if top.seed is None and (source.has_drawn or has_random_years):
        what = "this community was drawn with" if source.has_drawn else "the years came from"
        yield Notice("seed_drawn", f"No seed was given, so {what} seed {source.seed}.")
    if setup.years and model.origin == "package":
        text = f"The {model.name} model's engines follow the years only if they read `parameters`"
        yield Notice("years_assumed", f"{text} at each step, or extend `adopt`; verify tests that.")
