"""Find a scenario's file: by its path, or by the name of a "ready" one, bundled in `runs/`."""

import os
from pathlib import Path

from seedrain.base.errors import refusal, suggest
from seedrain.base.paths import expand

_PACKAGE = Path(__file__).parents[2]


def data_folder(folder: str) -> Path:
    """The path of a data folder: inside the package once installed, and beside it in a checkout."""
    return _PACKAGE / folder if (_PACKAGE / folder).is_dir() else _PACKAGE.parent / folder


def locate(scenario: str | os.PathLike[str]) -> Path:
    """The file of that name if there is one, else the ready scenario."""
    name, path = os.fspath(scenario), expand(scenario)
    if os.path.isfile(path):
        return path
    if name in (ready := ready_scenarios()):
        return ready[name]
    if os.path.isdir(path):
        raise refusal(name, "this is a folder; give the scenario file in it")
    if path.suffix:
        raise refusal(name, "there is no such file; check the path")
    raise refusal(name, f"this is neither a file nor a ready scenario. {suggest(name, ready)}")


def ready_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder("runs").glob("*.toml"))}
