"""The [parameters] table, and the model's validated parameter type."""

from typing import Any

from meanfield import ParameterError
from meanfield.fields import Array, Parameters
from seedrain.files.matrices import read_matrix
from seedrain.models import Model
from seedrain.scenarios.schema import MatrixFile, check_keys, parse
from seedrain.scenarios.source import Document, Source
from seedrain.scenarios.species import Species


def read_settings(table: Document, model: Model, species: Species, source: Source) -> Document:
    """The table under its full key names, with matrices read from their files."""
    spellings = {symbol: key for key, spec in model.settings.items() for symbol in spec.symbols}
    settings: Document = {}
    for word, value in table.items():
        key = spellings.get(word, word)
        check_keys([key], model.settings, source, "parameters", {"under [species]": model.traits})
        if key in settings:
            raise source.refusal(f"parameters.{word}", f"{key} is given twice; keep one")
        if model.settings[key].kind == "matrix" and isinstance(value, str | dict):
            value = _matrix(value, f"parameters.{word}", species, source)
        settings[key] = value
    return settings


def build_parameters(
    model: Model, traits: dict[str, Array], settings: Document, source: Source
) -> Parameters:
    own = model.parameters.specs()
    for key in model.parameters.required():
        if key not in traits:
            raise source.refusal(f"species.{key}", "this key is missing; give a value per species")
    try:
        return model.parameters(**{k: v for k, v in traits.items() if k in own}, **settings)
    except ParameterError as error:
        table = "species" if error.key in model.traits else "parameters"
        entry = "".join(f"[{i}]" for i in error.index)
        raise source.refusal(f"{table}.{error.key}{entry}", error.problem) from None


def _matrix(value: Any, key: str, species: Species, source: Source) -> Array:
    entry = parse(MatrixFile, {"file": value} if isinstance(value, str) else value, source, key)
    matrix = read_matrix(source.file(key, entry.file), species.names, source.warnings)
    return matrix.T if entry.transpose else matrix
