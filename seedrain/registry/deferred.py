"""Import engines on first use. Mesa and Numba import slowly, and the equations need neither."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from abm.base.engine import Engine
from abm.base.setup import Setup


@dataclass(frozen=True)
class Deferred:
    """Stands for the class or function `name` of `module`, which makes an engine."""

    module: str
    name: str

    def load(self) -> Any:
        return getattr(import_module(self.module), self.name)

    def __call__(self, setup: Setup[Any], seed: int) -> Engine[Any]:
        return self.load()(setup, seed)


class LoadedWhenRead:
    """A descriptor for a field that may hold a `Deferred`.

    Reading the field imports the class and returns it, so that users can subclass `model.mesa`. Use
    `vars(model)["mesa"]` to copy the field without importing anything.
    """

    def __init__(self, field: str) -> None:
        self._field = field

    def __get__(self, instance: object, owner: type) -> object:
        if instance is None:
            return self
        value = vars(instance)[self._field]
        return value.load() if isinstance(value, Deferred) else value

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self._field] = value
