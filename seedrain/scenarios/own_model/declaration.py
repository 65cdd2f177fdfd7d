"""`OwnModel`, by which a user describes their own Mesa model, and the checks of its arguments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from meanfield.base.fields import Array
from seedrain.base.errors import refusal


@dataclass(frozen=True)
class OwnModel:
    """Your own Mesa model and its equations, which commands take in place of a scenario.

    The equations start from the mean of the replicates' first abundances. They are optional for
    `extinction`. Once a model sets `running = False`, it stops, and keeps its last abundances.

    Args:
        make: `make(size, seed)` returns a model, whose `step()` moves it on in time.
        read: `read(model)` returns its abundances: individuals of each kind, divided by the size.
        map: The equations in steps: from abundances to the next ones.
        ode: Or the equations in continuous time: from abundances to their rates of change.
        parameters: Numbers, text or lists, by name. `make`, `read` and the equations are each
            given those that they name as arguments. The key `parameters.NAME` changes one.
        step_length: The time that one `step()` covers. It is 1 with a `map`.
        events: Whether the model runs on Mesa's scheduled events. It is then moved on by
            `run_until`, and its own clock is the time.
        species: A name for each abundance.
        name: For messages and reports.
        time: How long a run lasts.
        size: What `make` is given.
        replicates: The number of independent runs.
        seed: The seed of all random numbers.
        margin: The largest relative gap between runs and equations that counts as agreement.
    """

    make: Callable[..., object]
    read: Callable[..., ArrayLike]
    _: KW_ONLY
    map: Callable[..., ArrayLike] | None = None
    ode: Callable[..., ArrayLike] | None = None
    parameters: Mapping[str, object] = field(default_factory=dict, hash=False)
    step_length: float = 1.0
    events: bool = False
    species: Sequence[str] | None = None
    name: str = "own-model"
    time: float = 50
    size: int = 200
    replicates: int = 50
    seed: int | None = None
    margin: float = 0.05


def function_keys(own: OwnModel) -> list[str]:
    """The names of the functions that the user gave: make, read, and perhaps map or ode."""
    return ["make", "read", *filter(None, [equations_key(own)])]


def equations_key(own: OwnModel) -> str | None:
    """Which of "map" and "ode" the user gave, or None."""
    return next((key for key in ("map", "ode") if getattr(own, key) is not None), None)


def is_continuous(own: OwnModel) -> bool:
    """Whether time is continuous. Without equations, events or a step length make it so."""
    key = equations_key(own)
    return key == "ode" if key else own.events or own.step_length != 1


def check_declaration(own: OwnModel) -> None:
    if own.map is not None and own.ode is not None:
        raise refusal(own.name, "the equations are needed once; give either map or ode")
    for key in function_keys(own):
        if not callable(getattr(own, key)):
            raise refusal(f"{own.name}: {key}", "give a function or a class, not what it returns")
    if not own.step_length > 0 or (own.map is not None and own.step_length != 1):
        problem = "give a positive length with an ode, and 1 with a map"
        raise refusal(f"{own.name}: step_length", problem)
    if own.events and own.step_length != 1:
        problem = "with events, the model's own clock is the time; leave this out"
        raise refusal(f"{own.name}: step_length", problem)


def abundances(own: OwnModel, function: str, value: object, count: int | None = None) -> Array:
    """The `value` that the user's `function` returned, checked to be `count` finite numbers."""
    try:
        values = np.atleast_1d(np.array(value, dtype=float))
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1 or len(values) != (count or len(values)) or not np.isfinite(values).all():
        problem = f"it returned {value!r:.80}; return a list of finite numbers, one per species"
        raise refusal(f"{own.name}: {function}", problem)
    return values
