"""The ready scenarios."""

import os
import tomllib
from pathlib import Path

from seedrain.base.errors import refusal, suggest
from seedrain.base.paths import expand

_PACKAGE = Path(__file__).parent
# A wheel carries the scenarios inside the package; a checkout keeps them beside it.
_RUNS = _PACKAGE / "runs" if (_PACKAGE / "runs").is_dir() else _PACKAGE.parent / "runs"


def list_scenarios() -> list[dict[str, str]]:
    """The name, model and description of each ready scenario."""
    documents = {name: tomllib.loads(path.read_text("utf-8")) for name, path in _ready().items()}
    rows = [
        {"name": name, "model": document["model"], "description": document["description"]}
        for name, document in documents.items()
    ]
    return sorted(rows, key=lambda row: (row["model"], row["name"]))


def new(
    scenario: str = "trio", out: str | os.PathLike[str] | None = None, *, force: bool = False
) -> Path:
    """Write a commented copy of a ready scenario to `out`, by default NAME.toml, for editing."""
    ready = _ready()
    if scenario not in ready:
        raise refusal(scenario, f"no ready scenario has this name. {suggest(scenario, ready)}")
    target = expand(out or "")
    if target.is_dir():
        target /= f"{scenario}.toml"
    if target.exists() and not force:
        raise refusal(target, "this file exists; choose another name, or use --force")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(ready[scenario].read_bytes())
    except OSError as error:
        raise refusal(target, f"cannot be written ({error.strerror}); choose another") from None
    return target


def locate(scenario: str | os.PathLike[str]) -> Path:
    """The file of that name if there is one, else the ready scenario."""
    name, path = os.fspath(scenario), expand(scenario)
    if os.path.isfile(path):
        return path
    ready = _ready()
    if name in ready:
        return ready[name]
    if os.path.isdir(path):
        raise refusal(name, "this is a folder; give the scenario file in it")
    if path.suffix:
        raise refusal(name, "there is no such file; check the path")
    raise refusal(name, f"this is neither a file nor a ready scenario. {suggest(name, ready)}")


def _ready() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_RUNS.glob("*.toml"))}
