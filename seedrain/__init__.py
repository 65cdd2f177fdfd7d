"""Run a community as individuals, solve its mean field, and learn whether they agree."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from seedrain.base import sources as _sources  # noqa: F401  It notes the code as it is at import.

if _TYPE_CHECKING:
    from seedrain.base.errors import InputError
    from seedrain.commands.animate.command import animate
    from seedrain.commands.app import app
    from seedrain.commands.converge.command import Convergence, converge
    from seedrain.commands.extinction.command import Extinction, extinction
    from seedrain.commands.invasion.command import Invasion, invasion
    from seedrain.commands.reproduce.command import Reproduction, reproduce
    from seedrain.commands.run.command import run
    from seedrain.commands.run.result import Result, load
    from seedrain.commands.sweep.command import sweep
    from seedrain.commands.sweep.result import Sweep
    from seedrain.commands.theory.command import Theory, theory
    from seedrain.commands.verify.command import Verification, verify
    from seedrain.scenarios.catalogue import list_scenarios, new
    from seedrain.scenarios.loading import load_scenario
    from seedrain.scenarios.own_model import OwnModel
    from seedrain.scenarios.scenario import Scenario

__version__ = "0.2.0"
__all__ = [
    "Convergence",
    "Extinction",
    "InputError",
    "Invasion",
    "OwnModel",
    "Reproduction",
    "Result",
    "Scenario",
    "Sweep",
    "Theory",
    "Verification",
    "animate",
    "app",
    "converge",
    "extinction",
    "invasion",
    "list_scenarios",
    "load",
    "load_scenario",
    "new",
    "reproduce",
    "run",
    "sweep",
    "theory",
    "verify",
]

# Imported on first use, so that `seedrain --help` does not wait for the scientific stack.
_HOMES = {
    "Convergence": "checks.convergence",
    "converge": "checks.convergence",
    "Verification": "checks.verification",
    "verify": "checks.verification",
    "Extinction": "chance.extinctions",
    "extinction": "chance.extinctions",
    "Invasion": "chance.invasions",
    "invasion": "chance.invasions",
    "OwnModel": "own_model",
    "Sweep": "sweeps.result",
    "sweep": "sweeps.sweeping",
    "animate": "live.film",
    "app": "live.launch",
    "InputError": "errors",
    "Reproduction": "papers.reproduction",
    "reproduce": "papers.reproduction",
    "Result": "result",
    "Scenario": "scenarios.scenario",
    "Theory": "prediction",
    "list_scenarios": "catalogue",
    "load": "result",
    "load_scenario": "scenarios.loading",
    "new": "catalogue",
    "run": "experiment",
    "theory": "prediction",
}


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seedrain' has no attribute {name!r}")
    return getattr(_import_module(f"seedrain.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
