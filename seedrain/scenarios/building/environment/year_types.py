"""[environment.types]: what each type of year changes.

A type is a set of changes like those of --set. They are applied to a copy of the scenario, whose
traits and parameters are read again. So a type can use all that the scenario can: files, random
values, a paper's symbols for parameters, and single entries such as species.fecundity.oak.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from meanfield import ParameterError
from meanfield.base.fields import Parameters
from seedrain.base.errors import InputError
from seedrain.readers.names import is_plain_name
from seedrain.scenarios.building.environment.keys import Community, Key
from seedrain.scenarios.reading.entries import BY_INDEX, with_explicit_indices
from seedrain.scenarios.reading.schema import Top, parse
from seedrain.scenarios.reading.source import Document, Source, plain_copy
from seedrain.scenarios.resolving.changes import apply_changes, without_symbol
from seedrain.scenarios.resolving.parameters import (
    read_settings,
    species_and_parameters,
)
from seedrain.scenarios.resolving.year_defaults import flattened

_FILE = "species.file"


def read_types(
    tables: dict[str, object], community: Community
) -> tuple[dict[str, Parameters], Document]:
    """Each type's parameters, and each type's changes as a result stores them."""
    types, written, source = {}, {}, community.source
    names = community.species.names
    for name, table in sorted(tables.items()):
        place = f"environment.types.{name}"
        if not is_plain_name(name):
            raise source.refusal("environment.types", f"{name!r} will not do; give a plain name")
        if not isinstance(table, dict):
            raise source.refusal(place, f"this is not a table; head it with [{place}]")
        changes = {}
        for text, value in flattened(table):
            is_stored = source.is_as_stored(f"{place}.{text}")
            changes[with_explicit_indices(text, names) if is_stored else text] = value
        keys = [community.key(text, place) for text in changes if text != _FILE]
        spelled = [(key.name, *key.entry) for key in keys]
        if twice := [key for key in spelled if spelled.count(key) > 1]:
            raise source.refusal(place, f"{'.'.join(twice[0])} is given twice; keep one")
        label = f"{source.label}: {place}"
        seed = source.seed ^ zlib.crc32(name.encode())  # Each type has random draws of its own.
        type_source = replace(source, label=label, overridden=[], has_drawn=False, seed=seed)
        values = _resolve_changes(changes, keys, community, type_source) if changes else {}
        source.has_drawn |= type_source.has_drawn
        types[name] = _changed_parameters(values, community, type_source)
        written[name] = dict(_changes_to_store(types[name], values, keys, community))
    # Lists of probabilities follow the order in which the types are written.
    return types, {name: written[name] for name in tables}


def _changes_to_store(
    parameters: Parameters, names: Iterable[str], keys: list[Key], community: Community
) -> Iterator[tuple[str, object]]:
    """The keys and values that a type changes, with files and draws written out.

    A change to single entries is stored as such, so that the other entries still follow the
    scenario.
    """
    species = community.species.names
    for name in names:
        entries, value = [key.entry for key in keys if key.name == name], parameters.value(name)
        if not (entries and all(entries)):  # The type sets the whole value.
            yield _dotted_name(name, community), plain_copy(value)
            continue
        is_given = value != community.parameters.value(name)
        for entry in () if community.species.subset else entries:
            with suppress(IndexError, InputError):  # A key such as `.sd` picks no entry.
                is_given[community.index_of(name, entry, name)] = True
        for at in np.argwhere(is_given).tolist():
            indices = ".".join(f"{BY_INDEX}{n}" if str(n) in species else str(n) for n in at)
            yield f"{_dotted_name(name, community)}.{indices}".rstrip("."), value.item(*at)


def check_overrides(written: list[Document], community: Community) -> None:
    """Refuse a --set without effect, since every type sets its key. `written` has their changes."""
    source = community.source
    given = [[key.replace(BY_INDEX, "") for key in of_type] for of_type in written]
    for text in source.overridden:
        if text in source.unchanged or not text.startswith(("species.", "parameters.")):
            continue
        key = without_symbol(text, community.resolved, source)
        if given and all(any(f"{key}.".startswith(f"{k}.") for k in of_type) for of_type in given):
            problem = "every type of year has its own value of this, so it would have no effect"
            raise source.refusal(text, f"{problem}; change environment.types.NAME.{text}")


def _dotted_name(name: str, community: Community) -> str:
    return f"{'parameters' if name in community.model.settings else 'species'}.{name}"


def _resolve_changes(
    changes: Document, keys: list[Key], community: Community, source: Source
) -> Document:
    """This type's values of the `keys`, and of any traits that its own species.file changes."""
    model, base, names = community.model, community.species, [key.name for key in keys]
    document = plain_copy({k: v for k, v in community.document.items() if k != "environment"})
    if "file" not in document["species"] or _FILE in changes:
        document["species"]["name"] = base.all_names
    apply_changes(document, source, changes, lambda: plain_copy(community.resolved))
    source.overridden.clear()
    source.caller_paths = community.source.caller_paths
    species, table = species_and_parameters(parse(Top, document, source), model, source)
    if species.names != base.names:
        problem = "these are other species than the scenario's; keep to those"
        raise source.refusal("species", problem)
    values = species.traits | read_settings(table, model, species, source)
    for name in species.joined.columns if _FILE in changes else ():
        is_from_table = np.array_equal(values[name], species.joined.columns[name].values)
        if name not in names and not is_from_table:
            text = f"{source.label}: the scenario itself gives {name}, so the table's is not used"
            remedy = f'give the type "species.{name}" = {{ file = ... }}'
            source.warn("column_unused", f"{text}; to use it, {remedy}.")
        if not np.array_equal(values[name], (base.traits | base.settings).get(name, ())):
            key = community.key(_dotted_name(name, community), f"{source.label}: {_FILE}")
            names.append(key.name)
    return {name: values[name] for name in names}


def _changed_parameters(values: Document, community: Community, source: Source) -> Parameters:
    base = community.parameters
    try:
        changed = base.with_values(values)
    except ParameterError as error:
        entry = "".join(f"[{i}]" for i in error.index)
        raise source.refusal(_dotted_name(error.key, community) + entry, error.problem) from None
    for name in values:
        new, old = changed.value(name), base.value(name)
        if new is None or np.shape(new) != np.shape(old):
            problem = "give finite numbers, in the same shape as the scenario's own"
            raise source.refusal(_dotted_name(name, community), problem)
        if name == "habitat_fecundity" and ((new > 0) & (old == 0)).any():
            problem = "a 0 in the scenario's own shuts a species out in all years; raise it there"
            raise source.refusal(_dotted_name(name, community), problem)
    return changed
