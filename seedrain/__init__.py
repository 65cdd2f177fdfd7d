"""Run a community as individuals, solve its mean field, and learn whether they agree."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from seedrain.base import sources as _sources  # noqa: F401  It notes the code as it is at import.
from seedrain.base.version import VERSION as _VERSION

# isort: split
# By now, someone else's module called "meanfield" has been refused.
from meanfield.base import lazy as _lazy

if _TYPE_CHECKING:
    from seedrain.base.errors import InputError
    from seedrain.base.notices import Notice
    from seedrain.commands.animate.command import animate
    from seedrain.commands.app import app
    from seedrain.commands.coexistence.command import Coexistence, coexistence
    from seedrain.commands.converge.command import Convergence, converge
    from seedrain.commands.extinction.command import Extinction, extinction
    from seedrain.commands.invasion.command import Invasion, invasion
    from seedrain.commands.list import list_scenarios
    from seedrain.commands.new import new
    from seedrain.commands.run.command import run
    from seedrain.commands.run.result import Result
    from seedrain.commands.sweep.command import sweep
    from seedrain.commands.sweep.result import Sweep
    from seedrain.commands.theory.command import Theory, theory
    from seedrain.commands.verify.command import Verification, verify
    from seedrain.pages.lessons import lessons
    from seedrain.pages.publish import Page, publish
    from seedrain.papers.command import Reproduction, reproduce
    from seedrain.registry.insight import Insight
    from seedrain.registry.lookup import register_model
    from seedrain.registry.model import Abilities, Model
    from seedrain.reopening.load import load
    from seedrain.reopening.methods import methods
    from seedrain.scenarios.loading import load_scenario
    from seedrain.scenarios.own_model import OwnModel
    from seedrain.scenarios.scenario import Scenario

__version__ = _VERSION
__all__ = [
    "Abilities",
    "Coexistence",
    "Convergence",
    "Extinction",
    "InputError",
    "Insight",
    "Invasion",
    "Model",
    "Notice",
    "OwnModel",
    "Page",
    "Reproduction",
    "Result",
    "Scenario",
    "Sweep",
    "Theory",
    "Verification",
    "animate",
    "app",
    "coexistence",
    "converge",
    "extinction",
    "invasion",
    "lessons",
    "list_scenarios",
    "load",
    "load_scenario",
    "methods",
    "new",
    "publish",
    "register_model",
    "reproduce",
    "run",
    "sweep",
    "theory",
    "verify",
]

# Imported on first use, so that `seedrain --help` does not wait for the scientific stack.
_HOMES = {
    "Abilities": "registry.model",
    "Coexistence": "commands.coexistence.command",
    "Convergence": "commands.converge.command",
    "Extinction": "commands.extinction.command",
    "InputError": "base.errors",
    "Insight": "registry.insight",
    "Invasion": "commands.invasion.command",
    "Model": "registry.model",
    "Notice": "base.notices",
    "OwnModel": "scenarios.own_model",
    "Page": "pages.publish",
    "Reproduction": "papers.command",
    "Result": "commands.run.result",
    "Scenario": "scenarios.scenario",
    "Sweep": "commands.sweep.result",
    "Theory": "commands.theory.command",
    "Verification": "commands.verify.command",
    "animate": "commands.animate.command",
    "app": "commands.app",
    "coexistence": "commands.coexistence.command",
    "converge": "commands.converge.command",
    "extinction": "commands.extinction.command",
    "invasion": "commands.invasion.command",
    "lessons": "pages.lessons",
    "list_scenarios": "commands.list",
    "load": "reopening.load",
    "load_scenario": "scenarios.loading",
    "methods": "reopening.methods",
    "new": "commands.new",
    "publish": "pages.publish",
    "register_model": "registry.lookup",
    "reproduce": "papers.command",
    "run": "commands.run.command",
    "sweep": "commands.sweep.command",
    "theory": "commands.theory.command",
    "verify": "commands.verify.command",
}
__getattr__ = _lazy.on_first_use(__name__, _HOMES)
_lazy.keep_old_names(__name__, {"output": "report", "output.style": "report.style"})


def __dir__() -> list[str]:
    return __all__
