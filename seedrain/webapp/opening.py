"""What the app can open."""

from pathlib import Path

from seedrain.base.errors import refusal
from seedrain.commands.animate.live_run import watchable
from seedrain.commands.list import list_scenarios
from seedrain.models import MODELS
from seedrain.readers.text import InputFile
from seedrain.scenarios.loading import build, load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.source import Source, parse_document


def ready_by_model() -> dict[str, list[str]]:
    """Each model's ready scenarios, with its lesson's first."""
    rows = list_scenarios()
    return {
        name: sorted(
            (row["name"] for row in rows if row["model"] == name), key=lambda n: n != model.example
        )
        for name, model in MODELS.items()
        if model.example
    }


def open_ready(name: str) -> Scenario:
    return watchable(load_scenario(name))


def open_uploaded(files: dict[str, bytes]) -> Scenario:
    """A scenario sent from a browser with its tables. It can name no file on this machine."""
    scenarios = [name for name in files if name.lower().endswith(".toml")]
    if len(scenarios) != 1:
        raise refusal("upload", "drop one .toml scenario, together with any files that it names")
    [name] = scenarios
    source = Source(name, Path(name).stem, folder=None, files=files)
    return watchable(build(parse_document(InputFile(Path(name), files[name]), source), source))
