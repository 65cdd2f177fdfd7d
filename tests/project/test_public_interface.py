"""What has been released stays.

`python -m tests.project.test_public_interface` records what was added since.
"""

import hashlib
import inspect
import json
import re

import pytest
import typer

import seedrain
from seedrain.cli import app
from tests import surface

ADDED = surface.RELEASED.parent / "surface.json"
RELEASES = {"surface-0.1.0.json": "05a83e7a1f465b65", "surface-0.2.0.json": "c9f0aeee81c05885"}
"""Each was recorded from the release itself. Its digest shows that it is still that record."""
FUNCTIONS = {name: f for name, f in surface.exported().items() if inspect.isfunction(f)}
COMMANDS = typer.main.get_command(app).commands


def read(*paths):
    found = {}
    for path in paths:
        for name, words in json.loads(path.read_text("utf-8")).items():
            found.setdefault(name, set()).update(words.split())
    return found


def beyond(first, second):
    """What the first has, and the second lacks."""
    extra = {name: sorted(set(words) - set(second.get(name, ()))) for name, words in first.items()}
    return {name: words for name, words in extra.items() if words or name not in second}


def released():
    return read(*(surface.RELEASED / name for name in RELEASES))


@pytest.mark.parametrize(("name", "digest"), RELEASES.items())
def test_the_record_of_a_release_is_unchanged(name, digest):
    text = (surface.RELEASED / name).read_text("utf-8")
    assert hashlib.sha256(text.encode()).hexdigest().startswith(digest)


def test_no_released_name_is_gone():
    promised = {name: words for name, words in released().items() if not name.startswith("JSON")}
    assert beyond(promised, surface.names()) == {}


def test_each_new_name_is_recorded():
    assert beyond(surface.names(), released()) == {
        name: sorted(words) for name, words in read(ADDED).items() if not name.startswith("JSON")
    }


@pytest.mark.parametrize(
    "commands",
    [surface.QUICK, pytest.param(surface.SLOW, marks=pytest.mark.slow)],
    ids=["quick", "slow"],
)
def test_no_json_key_is_gone_and_each_new_one_is_recorded(commands):
    present, old, added = surface.json_keys(commands), released(), read(ADDED)
    assert beyond({name: old[name] for name in present if name in old}, present) == {}
    assert beyond(present, old) == {name: sorted(added[name]) for name in present if name in added}


def test_public_functions_document_every_argument():
    missing = [
        f"{name}({argument})"
        for name, function in FUNCTIONS.items()
        for argument in inspect.signature(function).parameters
        if not re.search(rf"^ +\**{argument}: +\S", inspect.getdoc(function) or "", re.MULTILINE)
    ]
    assert missing == []


@pytest.mark.parametrize("name", COMMANDS)
def test_options_and_defaults_are_those_of_the_python_function(name):
    function = getattr(seedrain, {"list": "list_scenarios"}.get(name, name))
    in_python = {
        key: "required" if p.default is p.empty else p.default
        for key, p in inspect.signature(function).parameters.items()
        if key != "progress"
    }
    in_shell = {
        p.name: "required" if p.required else p.default
        for p in COMMANDS[name].params
        if p.name not in ("json", "strict", "verbose", "file")  # Of printing; and `new`'s --out.
        and p.name not in ("figure", "width", "log", "grey")  # Of `save_figure`.
    }
    assert in_shell == in_python


if __name__ == "__main__":
    present = surface.names() | surface.json_keys(surface.QUICK + surface.SLOW)
    surface.write(ADDED, beyond(present, released()))
