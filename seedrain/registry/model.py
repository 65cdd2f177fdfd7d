"""`Model` joins a model's parameters, equations and engines, and says how to show its results."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Self

from abm.base.engine import Engine
from abm.base.setup import Setup
from meanfield import System
from meanfield.base.fields import Array, Parameters, Spec
from seedrain.base.errors import refusal
from seedrain.base.sources import digest_of

ENGINES = ("fast", "mesa")
EngineFactory = Callable[[Setup[Any], int], Engine[Any]]
_UNKNOWN = "unknown"
"""Stands for the digest (hash) of code that has no source file."""


@dataclass(frozen=True)
class Deferred:
    """An engine that is imported on first use, since Mesa and Numba are slow to import."""

    module: str
    name: str

    def load(self) -> Any:
        return getattr(import_module(self.module), self.name)

    def __call__(self, setup: Setup[Any], seed: int) -> Engine[Any]:
        return self.load()(setup, seed)


@dataclass(frozen=True)
class Abilities:
    """What commands may ask of a model's engines, which are its simulators of individuals.

    Args:
        follow_setup: They start from any state, add introduced species, and stop at `ceiling`.
        pause: In continuous time they can be read at any moment, not only at their own steps.
        mix: They can run well mixed, so that the abundances alone describe their whole state.
    """

    follow_setup: bool = True
    pause: bool = True
    mix: bool = True


@dataclass(frozen=True)
class Model:
    """A model's equations and engines, and how a scenario describes it.

    Args:
        name: What a scenario gives as its `model`.
        parameters: The type whose declared fields are the scenario's keys.
        equations: Makes the mean field from the parameters.
        mesa: Makes the Mesa model from a `Setup` and a seed.
        fast: Makes a faster engine with the same distribution. Without one, Mesa is used.
        size_is: The size in words, with `{}` for the number.
        abundance_is: The label of an axis of abundances.
        step_is: What one step is called.
        example: The bundled scenario with which the app opens this model.
        on_sites: Whether `size` counts sites that each hold at most one individual.
        is_compiled: False has the same effect as giving no `fast`.
        default_size: For a scenario that gives none.
        default_initial: The starting abundance of every stage. Site models fill their sites.
        stages: The names of the stages, if there are several.
        initial: The species key that gives each stage's start; by default `initial_STAGE`.
        insight: A subclass of `Insight`, for what `theory` says and draws of this model.
        pools: Named makers of random communities: `f(species, rng)` gives values by scenario key.
        can: What its engines can do.
        has_equations: False if calling `equations` raises an error. `extinction` still works.
        inner_stages: Stages that exist only within a step, followed by the one that is counted
            between steps. For annual plants, these are the plant and the seed.
        is_declared: Whether its individuals and its equations come from one list of rules.
        origin: Whose code it is. Saved results are reused only if a change to that code would be
            noticed, which is not so for a user's subclass or an `OwnModel`.
    """

    name: str
    parameters: type[Parameters]
    equations: Callable[[Any], System]
    mesa: EngineFactory
    fast: EngineFactory | None = None
    size_is: str = "a size of {}"
    abundance_is: str = "abundance"
    step_is: str = "step"
    example: str = ""
    on_sites: bool = False
    is_compiled: bool = True
    default_size: int = 1000
    default_initial: float = 1.0
    stages: tuple[str, ...] = ()
    initial: dict[str, Spec] = field(default_factory=lambda: {"initial": Spec("trait")})
    insight: type | None = None
    pools: Mapping[str, Callable[..., dict[str, Any]]] = field(default_factory=dict)
    can: Abilities = Abilities()
    has_equations: bool = field(default=True, kw_only=True)
    inner_stages: tuple[str, ...] = field(default=(), kw_only=True)
    is_declared: bool = field(default=False, kw_only=True)
    origin: Literal["seedrain", "package", "user"] = "package"
    code: str = field(init=False, repr=False)
    """A digest of another package's source, as it was when the model was made; else empty."""

    def __post_init__(self) -> None:
        packages = {part.__module__.partition(".")[0] for part in self._callables()}
        if self.origin == "seedrain" and packages - {"abm", "meanfield", "seedrain"}:
            object.__setattr__(self, "origin", "package")  # a shipped model with foreign parts
        if len(self.stages) > 1 and len(self.initial) != len(self.stages):
            starts = {f"initial_{stage}": Spec("trait") for stage in self.stages}
            object.__setattr__(self, "initial", starts)
        object.__setattr__(self, "code", self._current_code())

    @property
    def engines(self) -> tuple[str, ...]:
        """The names of the model's engines, the fastest first."""
        return ENGINES if self.fast and self.is_compiled else ("mesa",)

    def start(self, engine: str, setup: Setup[Any], seed: int) -> Engine[Any]:
        """Start one run, at time 0.

        Args:
            engine: "fast" or "mesa".
            setup: The community.
            seed: The seed of the run's random numbers.
        """
        if self.is_traceable and self._current_code() not in (self.code, _UNKNOWN):
            problem = "a worker has other code for this model; install the same version there"
            raise refusal(self.name, problem)
        return (self.fast if self.fast and engine == "fast" else self.mesa)(setup, seed)

    def shown(self, abundance: Array) -> Array:
        """The abundances that results show: only the last stage, if the model has `inner_stages`.

        Args:
            abundance: (..., stage).
        """
        return abundance[..., -1:] if self.inner_stages else abundance

    def for_scenario(self, document: dict[str, Any], source: Any) -> Self:
        """This model, adapted to one scenario. Override it if a scenario's keys change the model.

        Args:
            document: The scenario's tables, as yet unchecked.
            source: Where the scenario came from. `source.refusal(key, problem)` makes an error.
        """
        return self

    @property
    def is_traceable(self) -> bool:
        """Whether a change to its code would be noticed."""
        return self.origin != "user" and self.code != _UNKNOWN

    def _current_code(self) -> str:
        """What `code` would be if the model were made in this process."""
        return _source_digest(self._callables()) if self.origin == "package" else ""

    def _callables(self) -> tuple[object, ...]:
        """The model's classes and functions. Reloading their module gives new objects."""
        mesa = vars(self)["mesa"]  # Reading `self.mesa` would import Mesa.
        parts = (self.parameters, self.equations, mesa, self.fast or mesa)
        called = (getattr(part, "func", part) for part in parts)
        return tuple(part if hasattr(part, "__name__") else type(part) for part in called)

    @cached_property
    def traits(self) -> dict[str, Spec]:
        """The numeric keys of a scenario's [species] table."""
        traits = {k: spec for k, spec in self.parameters.specs().items() if k not in self.settings}
        return traits | {"stress_limit": Spec("trait", low=-1e300, high=1e300)} | self.initial

    @property
    def has_competition(self) -> bool:
        """Whether individuals feel the density around them."""
        return not self.on_sites or any(spec.kind == "matrix" for spec in self.settings.values())

    @cached_property
    def settings(self) -> dict[str, Spec]:
        """The keys of a scenario's [parameters] table."""
        specs = self.parameters.specs()
        return {k: spec for k, spec in specs.items() if spec.kind != "trait" or spec.is_setting}


def _load_mesa(model: Model) -> EngineFactory:
    mesa = vars(model)["mesa"]
    return mesa.load() if isinstance(mesa, Deferred) else mesa


# Reading `model.mesa` imports a `Deferred` class, so that users can subclass it. To copy the field
# without importing anything, read `vars(model)["mesa"]`.
Model.mesa = property(_load_mesa, lambda model, mesa: vars(model).update(mesa=mesa))  # type: ignore[assignment]


@cache
def _source_digest(parts: tuple[object, ...]) -> str:
    """A digest of the source of the packages, or single modules, that define `parts`."""
    places = set()
    for name in {part.__module__ for part in parts}:
        top = sys.modules.get(name.partition(".")[0])
        file = getattr(top, "__file__", None) or getattr(sys.modules.get(name), "__file__", None)
        if name == "__main__" or not file:  # The code is in a script or a notebook.
            return _UNKNOWN
        places.add(Path(file).parent if hasattr(top, "__path__") else Path(file))
    return digest_of(sorted(places))
