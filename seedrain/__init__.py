"""Run a community as individuals, solve its mean field, and learn whether they agree."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from seedrain import sources as _sources  # noqa: F401  It notes the code as it is at import.

if _TYPE_CHECKING:
    from seedrain.catalogue import list_scenarios, new
    from seedrain.chance.extinctions import Extinction, extinction
    from seedrain.chance.invasions import Invasion, invasion
    from seedrain.checks.convergence import Convergence, converge
    from seedrain.checks.verification import Verification, verify
    from seedrain.errors import InputError
    from seedrain.experiment import run
    from seedrain.live.film import animate
    from seedrain.live.launch import app
    from seedrain.own_model import OwnModel
    from seedrain.papers.reproduction import Reproduction, reproduce
    from seedrain.prediction import Theory, theory
    from seedrain.result import Result, load
    from seedrain.scenarios.loading import load_scenario
    from seedrain.scenarios.scenario import Scenario
    from seedrain.sweeps.result import Sweep
    from seedrain.sweeps.sweeping import sweep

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
