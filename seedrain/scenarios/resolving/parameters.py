"""Resolve the [parameters] table, and make the model's `Parameters` from it and the traits.

"Settings" are the keys of that table, as opposed to the traits under [species]. A key may also be
written as one of its `symbols`, such as "alpha". `species.only` keeps a subset of the species.
"""

from typing import Any

import numpy as np

from meanfield import ParameterError
from meanfield.base.fields import Array, Parameters, Spec
from seedrain.base.errors import InputError, listed
from seedrain.readers.matrices import (
    MatrixSelection,
    matrix_species,
    neighbour_columns,
    read_bare_matrix,
    read_matrix,
)
from seedrain.readers.tables import spelled_out
from seedrain.readers.text import InputFile
from seedrain.readers.unused import OtherSpecies
from seedrain.registry.model import Model
from seedrain.scenarios.reading.schema import MatrixFile, Top, check_keys, parse
from seedrain.scenarios.reading.source import Document, Source
from seedrain.scenarios.resolving.draws import draw
from seedrain.scenarios.resolving.joining import TraitColumn, is_file_table
from seedrain.scenarios.resolving.species import MatrixLabels, Species, first_table, read_species


def read_settings(table: Document, model: Model, species: Species, source: Source) -> Document:
    """The table under its full key names, with random values drawn and files read."""
    spellings = {symbol: key for key, spec in model.settings.items() for symbol in spec.symbols}
    settings: Document = {}
    for word, value in table.items():
        key = spellings.get(word, word)
        check_keys([key], model.settings, source, "parameters", {"under [species]": model.traits})
        if key in settings:
            raise source.refusal(f"parameters.{word}", f"{key} is given twice; keep one")
        settings[key] = _resolve(value, model.settings[key], f"parameters.{key}", species, source)
    if species.subset:  # The user has asked to leave species out, so we do not warn of that.
        source.warnings[:] = [w for w in source.warnings if not isinstance(w, OtherSpecies)]
    return species.settings | settings


def species_and_parameters(top: Top, model: Model, source: Source) -> tuple[Species, Document]:
    """The resolved species, and the table for `read_settings`. Each may use the other's files."""
    table = _with_matrix_from_traits(top, model, source)
    return read_species(top, model, source, lambda: matrix_labels(table, model, source)), table


def _with_matrix_from_traits(top: Top, model: Model, source: Source) -> Document:
    """The [parameters] table. If it lacks a required matrix, the file of traits supplies that.

    This applies only if that file has a column for each species, such as "oak" or "alpha_oak".
    """
    table, file = top.parameters, top.species.get("file")
    needed = [(key, *spec.symbols) for key, spec in model.settings.items() if spec.is_needed]
    missing = [spellings for spellings in needed if table.keys().isdisjoint(spellings)]
    if len(missing) != 1 or not isinstance(file, str):
        return table
    [spellings] = missing
    traits, only = first_table([file], model, source), top.species.get("only")
    key, file_name = spellings[0], traits.sheet.file.name
    names = [str(name) for name in only] if isinstance(only, list) else traits.names or []
    if names and neighbour_columns(traits.titles, names, spellings):
        taken = f"{key} was taken from its column for each species, as that species' effect"
        source.warn("column_guessed", f"{file_name}: {taken} on each row.")
        return table | {key: file}
    lacking = [name for name in names if not neighbour_columns(traits.titles, [name], spellings)]
    if 0 < len(lacking) < len(names):
        problem = f"{file_name} has no column for the effect of {listed(lacking)}"
        raise source.refusal(f"parameters.{key}", f"{problem}; add one, or give this key")
    return table


def matrix_labels(table: Document, model: Model, source: Source) -> MatrixLabels:
    """The file name and species of the first matrix file that has species' names."""
    for key, spec in model.settings.items():
        for value in (table[word] for word in (key, *spec.symbols) if word in table):
            if spec.kind == "matrix" and (isinstance(value, str) or is_file_table(value)):
                file, selection, _ = _matrix_file(value, f"parameters.{key}", source)
                if names := matrix_species(file, selection):
                    return MatrixLabels(file.name, names)
    return MatrixLabels("", [])


def _matrix_file(value: Any, key: str, source: Source) -> tuple[InputFile, MatrixSelection, bool]:
    """The file that `value` names, the part of it to read, and whether to transpose that."""
    if isinstance(value, dict) and "column" in value:
        problem = "a matrix is needed, and this is one column; give a row and a column per species"
        remedy = 'or name the column of a long table with value = "..."'
        raise source.refusal(key, f"{problem}, {remedy}")
    entry = parse(MatrixFile, {"file": value} if isinstance(value, str) else value, source, key)
    selection = MatrixSelection(entry.where, entry.value, entry.focal, entry.competitor)
    return source.file(key, entry.file), selection, entry.transpose


def build_parameters(
    model: Model, species: Species, traits: dict[str, Array], settings: Document, source: Source
) -> Parameters:
    """The model's `Parameters`. Its errors are reworded to name the scenario's keys."""
    own = model.parameters.specs()
    if missing := [key for key in model.parameters.required() if key not in traits]:
        raise _missing_traits_refusal(missing, model, species, source)
    try:
        return model.parameters(**{k: v for k, v in traits.items() if k in own}, **settings)
    except ParameterError as error:
        if error.key in model.traits and error.key not in traits:
            raise _missing_traits_refusal([error.key], model, species, source) from None
        table = "species" if error.key in model.traits else "parameters"
        entry = "".join(f"[{i}]" for i in error.index)
        raise source.refusal(f"{table}.{error.key}{entry}", error.problem) from None


def _missing_traits_refusal(
    keys: list[str], model: Model, species: Species, source: Source
) -> InputError:
    problem = "this key is missing; give a value per species"
    if species.joined.tables:
        wanted = spelled_out({w: key for key in keys for w in (key, *model.traits[key].symbols)})
        found = ", and ".join(
            f"{table.sheet.file.name} has the columns {listed(filter(None, table.titles))}"
            for table in species.joined.tables
        )
        problem = f"this key is missing: {found}; give a column or a list for {wanted}"
    return source.refusal(f"species.{keys[0]}", problem)


def _resolve(value: Any, spec: Spec, key: str, species: Species, source: Source) -> Any:
    """One parameter's value, with what is random drawn, and what is in a file read."""
    count, is_by_species = len(species.names), spec.kind in ("trait", "matrix")
    if isinstance(value, dict) and "random" in value and is_by_species:
        if "diagonal" in value and spec.diagonal is not None:
            problem = f"this is always {spec.diagonal:g}; remove it. {spec.diagonal_remedy}"
            raise source.refusal(f"{key}.diagonal", problem.rstrip())
        return draw(value, (count,) if spec.kind == "trait" else (count, count), key, source)
    if is_file_table(value) and spec.kind == "trait":
        return TraitColumn.open(value, key, spec, source).read(species.names).values
    if species.subset and is_by_species:
        value = species.subset.select(value)
    if isinstance(value, str | dict) and spec.kind in ("matrix", "array"):
        value = _matrix_from_file(value, spec, key, species, source).tolist()
    if spec.diagonal is not None and isinstance(value, list):
        diagonal = [row[i : i + 1] for i, row in enumerate(value) if isinstance(row, list)]
        if any(entry != [spec.diagonal] for entry in diagonal):
            fixed = f"The diagonal of {key} is {spec.diagonal:g} in this model"
            text = f"{fixed}; the values given there are not used. {spec.diagonal_remedy}"
            source.warn("diagonal_replaced", text.rstrip())
    return value


def _matrix_from_file(
    value: object, spec: Spec, key: str, species: Species, source: Source
) -> Array:
    """The matrix among the kept species. A matrix without names must cover all the species."""
    file, selection, transpose = _matrix_file(value, key, source)
    has_traits = any(table.sheet.file.name == file.name for table in species.joined.tables)
    all_names = species.all_names
    spellings = (key.removeprefix("parameters."), *spec.symbols)
    if spec.kind == "array":
        matrix = read_bare_matrix(file)
    else:
        prefixes = ["", selection.value] if selection.value else ["", *spellings]
        source.mark_used(file, [f"{prefix}_{name}" for prefix in prefixes for name in all_names])
        source.mark_used(file, [*selection.where, *selection.titles])
        if species.subset and not has_traits and not matrix_species(file, selection):
            whole = read_matrix(file, all_names, spec.diagonal, spellings, selection)
            matrix = np.array(species.subset.select(whole))
        else:
            copy = file.without_warnings()
            matrix = read_matrix(copy, species.names, spec.diagonal, spellings, selection)
            # If the file has traits too, its other species have been reported already.
            source.warnings += [
                w for w in copy.warnings if not (has_traits and isinstance(w, OtherSpecies))
            ]
    if species.joined.is_reordered and not (has_traits or matrix_species(file, selection)):
        text = f"{file.name} has no names, and the tables list the species in another order than"
        order = listed(all_names)
        source.warn("joined_by_position", f"{text} it was read in, by position: {order}.")
    return matrix.T if transpose else matrix
