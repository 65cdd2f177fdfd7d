"""Declared, validated parameters.

A model's parameter type lists its fields with `trait`, `matrix`, `number` and `choice`. That one
declaration drives validation here and tells the scenario reader which keys exist.
"""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, Literal, Self, cast

import numpy as np

from meanfield.base.arrays import Array as Array
from meanfield.base.arrays import FloatArray

LARGEST = 1e12
"""No parameter may be larger: rates times counts must stay well inside 64-bit arithmetic."""

SMALLEST = 1e-12
"""The lower limit of a parameter that must be positive, so that dividing by it is safe."""


class ParameterError(ValueError):
    """A parameter that no model can use. `index` locates the bad entry, where there is one.

    Args:
        key: The parameter's name.
        problem: What is wrong, and the remedy.
        index: The position of the bad entry.
    """

    def __init__(self, key: str, problem: str, index: tuple[int, ...] = ()) -> None:
        super().__init__(f"{key}{list(index) if index else ''}: {problem}")
        self.key, self.problem, self.index = key, problem, index


@dataclass(frozen=True)
class Spec:
    """What one parameter may hold.

    Args:
        kind: The form of the value.
        symbols: Other names for the parameter, such as a paper's symbols.
        low: The smallest value allowed.
        high: The largest value allowed.
        options: The values allowed for a choice.
        diagonal: The value of a matrix's diagonal, if the model fixes it.
        diagonal_remedy: Advice for someone who gives another diagonal.
        is_setting: Whether scenario files give this trait in `[parameters]`, not with the species.
        is_needed: Whether this matrix must be given.
    """

    kind: Literal["trait", "matrix", "array", "number", "choice"]
    symbols: tuple[str, ...] = ()
    low: float = 0.0
    high: float = LARGEST
    options: tuple[Any, ...] = ()
    diagonal: float | None = None
    diagonal_remedy: str = ""
    is_setting: bool = False
    is_needed: bool = False

    def numbers(self, key: str, value: Any) -> FloatArray:
        """`value` as floats. A `ParameterError` names `key` if any is out of range."""
        try:
            array = np.asarray(value)
        except ValueError:
            raise ParameterError(key, "the rows differ in length; make them equal") from None
        if array.dtype.kind not in "iuf":  # integer, unsigned or float
            raise ParameterError(key, "this holds something else than numbers; give numbers only")
        array = array.astype(float)
        inside = (array >= self.low) & (array <= self.high)
        if np.count_nonzero(inside) < array.size:
            index = tuple(int(i) for i in np.argwhere(~inside)[0])
            bad = float(array[index])
            if not math.isfinite(bad):
                problem = f"{bad} is not a finite number; give one"
            elif self.high == 1:
                problem = f"{bad:.10g} is not a probability or a share; give a value from 0 to 1"
            elif bad < self.low:
                problem = f"{bad:.10g} is too small; give {self.low:g} or more"
            else:
                problem = f"{bad:.10g} is too large; give {self.high:g} or less"
            raise ParameterError(key, problem, index)
        return array

    def validate(self, key: str, value: Any, species: int) -> Any:
        """`value` in its stored form: a read-only array, a float or one of the options."""
        if self.kind == "choice":
            if not any(type(value) is type(option) and value == option for option in self.options):
                spelled = (f'"{o}"' if isinstance(o, str) else str(o).lower() for o in self.options)
                raise ParameterError(key, f"{value!r} is not an option; use {' or '.join(spelled)}")
            return value
        array = self.numbers(key, value)
        if self.kind == "number":
            if array.ndim:
                raise ParameterError(key, "this is shared by all species; give one number")
            return float(array)
        if self.kind == "array":
            array.flags.writeable = False
            return array
        shape = (species,) if self.kind == "trait" else (species, species)
        if array.ndim and array.shape != shape:
            found, wanted = (" x ".join(map(str, s)) for s in (array.shape, shape))
            raise ParameterError(
                key, f"has {found} values for {species} species; give {wanted}, or one number"
            )
        array = np.full(shape, array)
        if self.diagonal is not None:
            np.fill_diagonal(array, self.diagonal)
        array.flags.writeable = False
        return array


def trait(
    *symbols: str,
    default: Any = MISSING,
    low: float = 0,
    high: float = LARGEST,
    is_setting: bool = False,
) -> Any:
    """One number per species, also known by the paper's `symbols`.

    Args:
        *symbols: Other names for the parameter, such as a paper's symbols.
        default: The value if none is given.
        low: The smallest value allowed.
        high: The largest value allowed.
        is_setting: Whether scenario files give this trait in `[parameters]`, not with the species.
    """
    spec = Spec("trait", symbols, low, high, is_setting=is_setting)
    return field(default=default, metadata={"spec": spec})


def matrix(
    *symbols: str, diagonal: float | None = None, diagonal_remedy: str = "", is_needed: bool = False
) -> Any:
    """Interactions: entry [i][j] is the effect of species j on species i.

    Args:
        *symbols: Other names for the parameter, such as a paper's symbols.
        diagonal: The value of a matrix's diagonal, if the model fixes it.
        diagonal_remedy: Advice for someone who gives another diagonal.
        is_needed: Whether it must be given. If not, it is 0 by default.
    """
    spec = Spec(
        "matrix",
        symbols,
        -LARGEST,
        diagonal=diagonal,
        diagonal_remedy=diagonal_remedy,
        is_needed=is_needed,
    )
    return field(default=None if is_needed else 0.0, metadata={"spec": spec})


def optional_array() -> Any:
    """Numbers from 0 up, whose shape the parameter type checks itself."""
    return field(default=None, metadata={"spec": Spec("array")})


def number(*symbols: str, default: float | None, low: float = 0, high: float = LARGEST) -> Any:
    """One number for the whole community.

    Args:
        *symbols: Other names for the parameter, such as a paper's symbols.
        default: The value if none is given.
        low: The smallest value allowed.
        high: The largest value allowed.
    """
    return field(default=default, metadata={"spec": Spec("number", symbols, low, high)})


def choice(*options: Any) -> Any:
    """One of a few options; the first is the default.

    Args:
        *options: The values allowed for a choice.
    """
    return field(default=options[0], metadata={"spec": Spec("choice", options=options)})


@dataclass(frozen=True, eq=False)
class Parameters:
    """Base of every parameter type. One number given for a trait stands for every species."""

    species: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        specs, given, lengths = self.specs(), {}, []
        for key, spec in specs.items():
            if (value := getattr(self, key)) is not None:
                given[key] = value
                if spec.kind in ("trait", "matrix") and _is_list(value):
                    lengths.append(len(value))
            elif spec.is_needed:
                raise ParameterError(key, "this key is missing; give it, with 0 for no effect")
        object.__setattr__(self, "species", lengths[0] if lengths else 1)
        for key, value in given.items():
            object.__setattr__(self, key, specs[key].validate(key, value, self.species))

    @property
    def continuous(self) -> bool:
        """Whether time is continuous, rather than in discrete steps."""
        return False

    @property
    def unused(self) -> dict[str, str]:
        """The parameters that have no effect here, each with a phrase that gives the condition."""
        return {}

    @property
    def without_individuals(self) -> str | None:
        """Why individuals cannot be simulated with these values, and a remedy; None if they can."""
        return None

    @property
    def feels_stress(self) -> bool:
        """Whether rates depend on a cell's stress, so that the map matters under any kernel."""
        return False

    @property
    def has_bursts(self) -> bool:
        """Whether young come in litters, or in broods that vary more than Poisson counts."""
        return False

    def value(self, key: str) -> Any:
        """The value of the parameter with this name (a symbol will not do)."""
        return getattr(self, key)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A copy in which some parameters, given by name and not by symbol, have other values."""
        return replace(self, **values)

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return dict(_specs_of(cast(type, cls)))

    @classmethod
    def required(cls) -> list[str]:
        return [f.name for f in fields(cls) if f.init and f.default is MISSING]


@lru_cache(maxsize=64)
def _specs_of(kind: type) -> dict[str, Spec]:
    return {f.name: f.metadata["spec"] for f in fields(kind) if f.init}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0
