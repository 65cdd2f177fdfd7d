"""The named parameters of a user's own model, and which of the user's functions takes which."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from inspect import Parameter, signature

import numpy as np

from meanfield.base.fields import Parameters
from seedrain.base.errors import refusal, suggest
from seedrain.scenarios.own_model.declaration import OwnModel, function_keys, is_continuous
from seedrain.scenarios.reading.source import Document, Source, plain_copy

_POSITIONAL_ARGUMENTS = {"make": ("size", "seed"), "read": ("model",), "map": ("x",), "ode": ("x",)}


class OwnParameters(Parameters):
    """An `OwnModel`, with the values that a scenario gives to its parameters."""

    own: OwnModel
    values: Document

    def __init__(self, own: OwnModel, values: Document, species: int = 0) -> None:
        taken = {key: _parameters_taken(own, key) for key in function_keys(own)}
        vars(self).update(own=own, values=values, species=species, _taken=taken)

    @property
    def continuous(self) -> bool:
        return is_continuous(self.own)

    def function(self, key: str) -> Callable[..., object]:
        """The user's `make`, `read`, `map` or `ode`, with its own copy of its parameters."""
        given = {
            name: _as_declared_type(self.own.parameters[name], self.values[name])
            for name in vars(self)["_taken"][key]
        }
        return partial(getattr(self.own, key), **given)


def declared_values(own: OwnModel) -> Document:
    """The parameters as a result stores them. Refuses functions that cannot be called with them."""
    if not isinstance(own.parameters, Mapping):
        raise refusal(f"{own.name}: parameters", 'give a dictionary, such as {"rate": 0.5}')
    taken = {key: _parameters_taken(own, key) for key in function_keys(own)}
    for name, value in own.parameters.items():
        place = f"{own.name}: parameters.{name}"
        if not (isinstance(name, str) and name.isidentifier()):
            raise refusal(place, "give a name that an argument can have")
        if not _kind(plain_copy(value)):
            problem = f"{value!r:.80} cannot be stored in a result"
            raise refusal(place, f"{problem}; give a finite number, a bool, text, or a list")
        if not any(name in names for names in taken.values()):
            problem = "no function takes it, so it would change nothing"
            raise refusal(place, f"{problem}; add it to the arguments of make or of the equations")
    for key, names in taken.items():
        _check_call(own, key, names)
    return dict(plain_copy(own.parameters))


def checked_values(own: OwnModel, given: object, source: Source) -> Document:
    """The declared parameters, updated from `given`. A new value must be of the same kind."""
    if not isinstance(given, dict):
        raise source.refusal("parameters", "name the one to change, as in parameters.NAME")
    values: Document = plain_copy(own.parameters)
    for name, value in given.items():
        key = f"parameters.{name}"
        if name not in values:
            remedy = suggest(name, values) if values else "Declare it in the OwnModel's parameters"
            raise source.refusal(key, f"unknown parameter. {remedy}")
        if _kind(value) != (kind := _kind(values[name])):
            raise source.refusal(key, f"{value!r:.80} will not do; give {kind}")
        values[name] = float(value) if isinstance(values[name], float) else value
    return values


def _kind(value: object) -> str | None:
    """The type of a value in words, or None if a scenario cannot hold such a value."""
    if isinstance(value, list):
        kinds = {_kind(item) for item in value}
        if None in kinds:
            return None
        return f"a list, with {kinds.pop()} in each place" if len(kinds) == 1 else "a list"
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, int | float):
        return "a finite number" if math.isfinite(value) else None
    return "text" if isinstance(value, str) else None


def _as_declared_type(declared: object, value: object) -> object:
    """Arrays and tuples are stored as lists, and given back as they were declared."""
    if isinstance(declared, np.ndarray):
        return np.array(value, dtype=float if declared.dtype.kind == "f" else None)
    if isinstance(declared, tuple) and isinstance(value, list):
        return tuple(deepcopy(value))
    return deepcopy(value)


def _parameters_taken(own: OwnModel, key: str) -> list[str]:
    """The parameters that a function names after its fixed arguments; all, if it has `**`."""
    try:
        arguments = list(signature(getattr(own, key)).parameters.values())
    except ValueError:  # Some built-in functions have no signature.
        return []
    first = arguments[: len(_POSITIONAL_ARGUMENTS[key])]
    fixed = {a.name for a in first if a.kind <= a.POSITIONAL_OR_KEYWORD}
    takes_all = any(argument.kind is Parameter.VAR_KEYWORD for argument in arguments)
    names = set(own.parameters) if takes_all else {argument.name for argument in arguments}
    return [name for name in own.parameters if name in names - fixed]


def _check_call(own: OwnModel, key: str, names: list[str]) -> None:
    fixed = _POSITIONAL_ARGUMENTS[key]
    try:
        signature(getattr(own, key)).bind(*fixed, **dict.fromkeys(names))
    except ValueError:
        pass
    except TypeError as error:
        problem = f"it cannot be called as {key}({', '.join([*fixed, *names])}): {error}"
        if key in ("map", "ode"):
            problem = "this is not a function of the abundances alone; write f(x), with no time"
        remedy = "Declare any further argument in parameters"
        raise refusal(f"{own.name}: {key}", f"{problem}. {remedy}") from None
