"""The [parameters] table, and the model's validated parameter type."""

from typing import Any

from meanfield import ParameterError
from meanfield.base.fields import Array, Parameters, Spec
from seedrain.base.errors import InputError, listed
from seedrain.base.notices import Notice
from seedrain.readers.matrices import matrix_species, read_grid, read_matrix
from seedrain.readers.tables import spelled_out
from seedrain.scenarios.draws import draw
from seedrain.scenarios.model import Model
from seedrain.scenarios.schema import MatrixFile, check_keys, parse
from seedrain.scenarios.source import Document, Source
from seedrain.scenarios.species import Labels, Species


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
    return species.settings | settings


def matrix_labels(table: Document, model: Model, source: Source) -> Labels | None:
    """The first matrix file that is labelled with names."""
    for key, spec in model.settings.items():
        for value in (table[word] for word in (key, *spec.symbols) if word in table):
            name = value.get("file") if isinstance(value, dict) else value
            if spec.kind == "matrix" and isinstance(name, str):
                file = source.file(f"parameters.{key}", name)
                if names := matrix_species(file):
                    return file.name, names
    return None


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
    if isinstance(value, str | dict) and spec.kind in ("matrix", "array"):
        entry = parse(MatrixFile, {"file": value} if isinstance(value, str) else value, source, key)
        path = source.file(key, entry.file)
        if spec.kind == "matrix":
            spellings = (key.removeprefix("parameters."), *spec.symbols)
            value = read_matrix(path, species.names, source.warnings, spec.diagonal, spellings)
        else:
            value = read_grid(path, source.warnings)
        if species.tables.is_reordered and not matrix_species(path):
            source.warnings.append(
                Notice(
                    "joined_by_position",
                    f"{path.name} has no names, and the tables list the species in another order "
                    f"than it was read in, by position: {listed(species.names)}.",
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
