"""The [parameters] table, and the model's validated parameter type."""

from functools import partial
from typing import Any

import numpy as np

from meanfield import ParameterError
from meanfield.base.fields import Array, Parameters, Spec
from seedrain.base.errors import InputError, listed
from seedrain.base.notices import Notice
from seedrain.readers.matrices import (
    Choice,
    matrix_species,
    neighbour_columns,
    read_grid,
    read_matrix,
)
from seedrain.readers.tables import spelled_out
from seedrain.readers.text import InputFile
from seedrain.readers.unused import OtherSpecies
from seedrain.scenarios.draws import draw
from seedrain.scenarios.model import Model
from seedrain.scenarios.published import TraitColumn, names_a_file
from seedrain.scenarios.schema import MatrixFile, Top, check_keys, parse
from seedrain.scenarios.source import Document, Source
from seedrain.scenarios.species import Labels, Species, first_table


def read_settings(table: Document, model: Model, species: Species, source: Source) -> Document:
    """The table under its full key names, with draws made and files read."""
    spellings = {symbol: key for key, spec in model.settings.items() for symbol in spec.symbols}
    settings: Document = {}
    for word, value in table.items():
        key = spellings.get(word, word)
        check_keys([key], model.settings, source, "parameters", {"under [species]": model.traits})
        if key in settings:
            raise source.refusal(f"parameters.{word}", f"{key} is given twice; keep one")
        settings[key] = _resolve(value, model.settings[key], f"parameters.{key}", species, source)
    if species.kept:  # That species are left out is what was asked for.
        source.warnings[:] = [w for w in source.warnings if not isinstance(w, OtherSpecies)]
    return species.settings | settings


def with_matrix_from_traits(top: Top, model: Model, source: Source) -> Document:
    """[parameters]. A needed matrix that it lacks may be a column per species among the traits."""
    table, file = top.parameters, top.species.get("file")
    needed = [(key, *spec.symbols) for key, spec in model.settings.items() if spec.is_needed]
    missing = [words for words in needed if table.keys().isdisjoint(words)]
    if len(missing) != 1 or not isinstance(file, str):
        return table
    traits, only = first_table([file], model, source), top.species.get("only")
    names = [str(name) for name in only] if isinstance(only, list) else traits.names
    if not (names and neighbour_columns(traits.titles, names, missing[0])):
        lacking = [
            name for name in names or () if not neighbour_columns(traits.titles, [name], missing[0])
        ]
        if 0 < len(lacking) < len(names or ()):
            problem = f"{traits.sheet.file.name} has no column for the effect of {listed(lacking)}"
            raise source.refusal(
                f"parameters.{missing[0][0]}", f"{problem}; add one, or give this key"
            )
        return table
    taken = f"{missing[0][0]} was taken from its column for each species, as that species' effect"
    source.warnings.append(
        Notice("column_guessed", f"{traits.sheet.file.name}: {taken} on each row.")
    )
    return table | {missing[0][0]: file}


def matrix_labels(table: Document, model: Model, source: Source) -> Labels | None:
    """The first matrix file that is labelled with names."""
    for key, spec in model.settings.items():
        for value in (table[word] for word in (key, *spec.symbols) if word in table):
            if spec.kind == "matrix" and (isinstance(value, str) or names_a_file(value)):
                entry, choice = _matrix_file(value, f"parameters.{key}", source)
                file = source.file(f"parameters.{key}", entry.file)
                if names := matrix_species(file, choice):
                    return file.name, names
    return None


def _matrix_file(value: object, key: str, source: Source) -> tuple[MatrixFile, Choice]:
    entry = parse(MatrixFile, {"file": value} if isinstance(value, str) else value, source, key)
    return entry, Choice(entry.where, entry.value, entry.focal, entry.competitor)


def _read_among(
    file: InputFile, choice: Choice, spec: Spec, key: str, species: Species, source: Source
) -> Array:
    """The matrix of the scenario's species. One without labels is for everyone, before `only`."""
    spellings, notes = (key.removeprefix("parameters."), *spec.symbols), list[Notice]()
    read = partial(read_matrix, file, diagonal=spec.diagonal, spellings=spellings, choice=choice)
    has_traits = file.name in species.tables.files  # Then that reading has said what is left out.
    prefixes = ["", choice.value] if choice.value else ["", *spellings]
    everyone = species.kept.everyone if species.kept else species.names
    source.mark_used(file, [f"{prefix}_{name}" for prefix in prefixes for name in everyone])
    source.mark_used(file, filter(None, [*choice.where, *choice[1:]]))
    if species.kept and not has_traits and not matrix_species(file, choice):
        return np.array(species.kept.cut(read(species.kept.everyone, source.warnings)))
    matrix = read(species.names, notes)
    source.warnings += [n for n in notes if not (has_traits and isinstance(n, OtherSpecies))]
    return matrix


def build_parameters(
    model: Model, species: Species, traits: dict[str, Array], settings: Document, source: Source
) -> Parameters:
    own = model.parameters.specs()
    if missing := [key for key in model.parameters.required() if key not in traits]:
        raise _missing(missing, model, species, source)
    try:
        return model.parameters(**{k: v for k, v in traits.items() if k in own}, **settings)
    except ParameterError as error:
        if error.key in model.traits and error.key not in traits:
            raise _missing([error.key], model, species, source) from None
        table = "species" if error.key in model.traits else "parameters"
        entry = "".join(f"[{i}]" for i in error.index)
        raise source.refusal(f"{table}.{error.key}{entry}", error.problem) from None


def _missing(keys: list[str], model: Model, species: Species, source: Source) -> InputError:
    problem = "this key is missing; give a value per species"
    if species.tables.headers:
        wanted = spelled_out({w: key for key in keys for w in (key, *model.traits[key].symbols)})
        found = ", and ".join(species.tables.headers)
        problem = f"this key is missing: {found}; give a column or a list for {wanted}"
    return source.refusal(f"species.{keys[0]}", problem)


def _resolve(value: Any, spec: Spec, key: str, species: Species, source: Source) -> Any:
    """Draw what is random, and read what is in a file."""
    count = len(species.names)
    if isinstance(value, dict) and "random" in value and spec.kind in ("trait", "matrix"):
        if "diagonal" in value and spec.diagonal is not None:
            raise source.refusal(
                f"{key}.diagonal",
                f"this is always {spec.diagonal:g}; remove it. {spec.diagonal_remedy}".rstrip(),
            )
        return draw(value, (count,) if spec.kind == "trait" else (count, count), key, source)
    if names_a_file(value) and spec.kind == "trait":
        return TraitColumn.of(value, key, spec, source).read(species.names, source).values
    if species.kept and spec.kind in ("trait", "matrix"):
        value = species.kept.cut(value)
    if isinstance(value, str | dict) and spec.kind in ("matrix", "array"):
        entry, choice = _matrix_file(value, key, source)
        path = source.file(key, entry.file)
        if spec.kind == "matrix":
            value = _read_among(path, choice, spec, key, species, source)
        else:
            value = read_grid(path, source.warnings)
        order = species.kept.everyone if species.kept else species.names
        if species.tables.is_reordered and not (
            path.name in species.tables.files or matrix_species(path, choice)
        ):
            source.warnings.append(
                Notice(
                    "joined_by_position",
                    f"{path.name} has no names, and the tables list the species in another order "
                    f"than it was read in, by position: {listed(order)}.",
                )
            )
        value = (value.T if entry.transpose else value).tolist()
    if spec.diagonal is not None and isinstance(value, list):
        diagonal = [row[i : i + 1] for i, row in enumerate(value) if isinstance(row, list)]
        if any(entry != [spec.diagonal] for entry in diagonal):
            source.warnings.append(
                Notice(
                    "diagonal_replaced",
                    f"The diagonal of {key} is {spec.diagonal:g} in this model; "
                    f"the values given there are not used. {spec.diagonal_remedy}".rstrip(),
                )
            )
    return value
