"""Put anyone's Mesa model through the same checks."""

from collections.abc import Callable, Sequence, Sized
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm.base.engine import Engine
from abm.base.habitats import Habitats
from abm.base.setup import Setup
from abm.mesa_base.community import release
from meanfield import System, solve
from meanfield.base.fields import Array, Parameters
from seedrain.base import seeds
from seedrain.base.errors import refusal
from seedrain.scenarios.model import Abilities, Model
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.schema import Top, check_keys, parse
from seedrain.scenarios.source import Document, Source
from seedrain.scenarios.timeline import record_times


@dataclass(frozen=True)
class OwnModel:
    """Your own Mesa model and its equations, which commands take in place of a scenario.

    The equations start from the mean of the replicates' first abundances.

    Args:
        make: `make(size, seed)` returns a model, whose `step()` moves it on in time.
        read: `read(model)` returns its abundances: individuals of each kind, divided by the size.
        map: The equations in steps: from abundances to the next ones.
        ode: Or the equations in continuous time: from abundances to their rates of change.
        step_length: The time that one `step()` covers. It is 1 with a `map`.
        species: A name for each abundance.
        name: For messages and reports.
        time: How long a run lasts.
        size: What `make` is given.
        replicates: The number of independent runs.
        seed: Of all random numbers.
        margin: The largest relative gap that counts as agreement.
    """

    make: Callable[[int, int], Any]
    read: Callable[[Any], ArrayLike]
    _: KW_ONLY
    map: Callable[[Array], ArrayLike] | None = None
    ode: Callable[[Array], ArrayLike] | None = None
    step_length: float = 1.0
    species: Sequence[str] | None = None
    name: str = "own-model"
    time: float = 50
    size: int = 200
    replicates: int = 50
    seed: int | None = None
    margin: float = 0.05


_SETTINGS = ("time", "size", "replicates", "seed", "margin")


@dataclass(frozen=True)
class OwnModelType(Model):
    """An `OwnModel` as a `Model`. It learns its species and its start from the user's code."""

    own: OwnModel = field(kw_only=True)

    def build(self, document: Document, source: Source) -> Scenario:
        keys = (*_SETTINGS, "most_replicates")
        check_keys(source.overridden, keys, source, "")
        return _build(self, {key: document.get(key) for key in keys}, source)


def open_own(own: OwnModel) -> tuple[Document, Source]:
    if (own.map is None) == (own.ode is None):
        raise refusal(own.name, "the equations are needed once; give either map or ode")
    for key in ("make", "read"):
        if not callable(getattr(own, key)):
            raise refusal(f"{own.name}: {key}", "give a function or a class, not what it returns")
    if not own.step_length > 0 or (own.map and own.step_length != 1):
        problem = "give a positive length with an ode, and 1 with a map"
        raise refusal(f"{own.name}: step_length", problem)
    model = OwnModelType(
        "own",
        Parameters,
        partial(_OwnEquations, own),
        partial(_OwnEngine, own),
        can=Abilities(follow_setup=False, pause=False, mix=False),
        origin="user",
        own=own,
    )
    document = {"model": model.name} | {key: getattr(own, key) for key in _SETTINGS}
    return document, Source(own.name, own.name, engine="mesa", model=model)


def _build(model: OwnModelType, settings: Document, source: Source) -> Scenario:
    own = model.own
    top = parse(
        Top, settings | {"model": "own", "species": {}, "record_every": own.step_length}, source
    )
    if top.size is None or top.size != int(top.size):
        raise source.refusal("size", "give a whole number")
    times = record_times(top, own.ode is not None, source)
    if not np.isclose(times[-1] / own.step_length, len(times) - 1):
        raise source.refusal("time", f"give a multiple of step_length, which is {own.step_length}")

    size, seed = int(top.size), seeds.fresh() if top.seed is None else top.seed
    starts = [_start(own, size, seeds.replicate(seed, r)) for r in range(top.replicates)]
    if len({len(start) for start in starts}) > 1:
        raise refusal(
            f"{own.name}: read", "its lists differ in length; give one number per species"
        )
    start = np.mean(starts, axis=0)
    names = tuple(own.species or (f"species {n + 1}" for n in range(len(start))))
    if len(set(names)) != len(start) or len(names) != len(start):
        raise source.refusal(
            "species", f"read gives {len(start)} abundances; give each its own name"
        )
    parameters = _OwnParameters(len(start), own.ode is not None)
    _check_equations(own, parameters, start, times)

    habitats = Habitats.nested(np.ones(len(start), dtype=int), 1)
    document = top.model_dump(exclude_none=True) | {"seed": seed, "species": {"name": list(names)}}
    setup = Setup(parameters, size, size * start[:, None, None], habitats)
    return Scenario(own.name, names, times, setup, document, (), model, None, "mesa")


def _start(own: OwnModel, size: int, rng: int) -> Array:
    model = _OwnEngine.start(own, size, rng)
    try:
        return _abundances(own, "read", own.read(model))
    finally:
        release(model)


def _check_equations(own: OwnModel, parameters: Parameters, start: Array, times: Array) -> None:
    key, rule = "map" if own.map else "ode", _rule_of(own)
    try:
        signature(rule).bind(start)
    except TypeError:
        problem = "this is not a function of the abundances alone; write it as f(x), with no time"
        raise refusal(f"{own.name}: {key}", problem) from None
    except ValueError:
        pass  # Some built-in functions have no signature.
    _abundances(own, key, rule(start.copy()), len(start))
    with np.errstate(all="ignore"):
        path = solve(_OwnEquations(own, parameters), start, times).abundance
    if (negative := (path < -1e-9).any(axis=(1, 2))).any():
        raise refusal(
            f"{own.name}: {key}",
            f"an abundance is negative at time {times[negative][0]:g}; check that read divides by "
            "the size, and that a map returns the next abundances, not their change",
        )


def _rule_of(own: OwnModel) -> Any:
    return own.map or own.ode


def _abundances(own: OwnModel, function: str, value: object, count: int | None = None) -> Array:
    try:
        values = np.atleast_1d(np.array(value, dtype=float))
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1 or len(values) != (count or len(values)) or not np.isfinite(values).all():
        problem = f"it returned {value!r:.80}; return a list of finite numbers, one per species"
        raise refusal(f"{own.name}: {function}", problem)
    return values


class _OwnParameters(Parameters):
    def __init__(self, species: int, continuous: bool) -> None:
        vars(self).update(species=species, _continuous=continuous)

    @property
    def continuous(self) -> bool:
        return bool(vars(self)["_continuous"])


class _OwnEquations(System):
    def __init__(self, own: OwnModel, parameters: Parameters) -> None:
        self._rule, self.shape = _rule_of(own), (parameters.species,)
        self.continuous = parameters.continuous
        self._place = f"{own.name}: {'ode' if own.ode else 'map'}"

    def rule(self, state: Array) -> Array:
        """Real numbers only, so that derivatives come from finite differences."""
        return np.apply_along_axis(self._one, -1, state.real)

    def _one(self, state: Array) -> Array:
        try:
            return np.atleast_1d(np.array(self._rule(state.copy()), dtype=float))
        except (ArithmeticError, ValueError) as error:
            problem = f"it fails at the abundances {state.tolist()} ({error})"
            raise refusal(self._place, f"{problem}; let it take any from zero up") from error


class _OwnEngine(Engine[Any]):
    def __init__(self, own: OwnModel, setup: Setup[Any], rng: int) -> None:
        super().__init__(setup)
        self._own, self._steps = own, 0
        self.model = self.start(own, int(setup.size), rng)

    @staticmethod
    def start(own: OwnModel, size: int, rng: int) -> Any:
        return own.make(size, rng % 2**32)  # Every generator takes a seed of this size.

    def live_until(self, time: float) -> None:
        while self._steps < round(time / self._own.step_length):
            self.model.step()
            self._steps += 1
        self.clock = time

    def state(self) -> Array:
        values = _abundances(self._own, "read", self._own.read(self.model), len(self.setup.initial))
        return self.setup.size * values[:, None, None]

    @property
    def agents(self) -> Sized:
        return getattr(self.model, "agents", ())

    def close(self) -> None:
        release(self.model)
