"""Describe what programs can rely on, in whichever seedrain Python imports.

To record a release: `PYTHONPATH=ITS_CHECKOUT python tests/surface.py FILE.json`. So this file
uses only names that the latest release has.
"""

import inspect
import json
import runpy
import sys
from contextlib import chdir
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args
from unittest.mock import patch

import tomli_w
import typer
from typer.testing import CliRunner

import seedrain
from seedrain.base.notices import Code
from seedrain.cli import app
from seedrain.models import MODELS

RELEASED = Path(__file__).parent / "fixtures" / "released"
KEYED = ("tolerance", "stages", "allee", "sublinear", "meadow", "annuals", "lotka-volterra")
SHIPPED = [name for name in KEYED if name in MODELS]
PACKAGES = ["seedrain", "abm", "meanfield"]
FOLDERS = [f"{side}.{name.replace('-', '_')}" for side in ("abm", "meanfield") for name in MODELS]
PACKAGES += [folder for folder in FOLDERS if find_spec(folder)]
TAUGHT = {
    "abm.birthdeath.community": "BirthDeathCommunity Breeder",
    "abm.cells": "CellCommunity",
    "abm.community": "Community Individual",
    "abm.engine": "Engine",
    "abm.setup": "Setup",
    "abm.sites": "SiteCommunity",
    "meanfield.fields": "Parameters choice matrix number trait",
    "meanfield.system": "Jumps Outcomes System",
    "seedrain.models": "Model",
    "seedrain.output.style": "png",
}
"""Imports outside `__all__` that the docs of version 0.1.0 taught."""
RICKER = {
    "model": "ricker",
    "seed": 1,
    "time": 3,
    "size": 100,
    "replicates": 4,
    "species": {"name": ["a", "b"], "r": [1, 0.8], "initial": [0.2, 0.5]},
    "parameters": {"competition": [[1, 0.5], [0.3, 1]]},
}
"""Its model needs no compiling."""
QUICK = [
    "list",
    "new trio copy.toml",
    "run r.toml --workers 1",
    "theory r.toml --out theory",
    "converge r.toml --sizes 100,400,1600 --workers 1",
    "verify r.toml",
    "extinction r.toml --workers 1",
    "invasion r.toml --species a",
    "sweep r.toml --vary time=2,3 --workers 1",
    "animate r.toml --frames 2",
]
SLOW = [f"theory {name}" for name in ("trio", "bardon-1", "allee-refuge", "sublinear-few")]
SLOW += ["reproduce haegeman"]


def exported():
    modules = map(import_module, PACKAGES)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def arguments(function):
    """Names, with the place of each that may be given by position."""
    return [
        name if p.kind is p.KEYWORD_ONLY else f"{place}:{name}"
        for place, (name, p) in enumerate(inspect.signature(function).parameters.items())
    ]


def members(kind):
    """The fields, properties and methods that our code gives a class, with their arguments."""
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    public = {n for base in ours for n in (*vars(base), *inspect.get_annotations(base))}
    public.discard("observables")  # Newer versions of Mesa put this in every subclass.
    for name in sorted(n for n in public if not n.startswith("_")):
        yield f".{name}"
        if inspect.isfunction(method := getattr(kind, name, None)):
            yield from (f".{name}({argument})" for argument in arguments(method)[1:])


def names():
    things = exported()
    for module, taught in TAUGHT.items():
        things |= {f"{module}.{n}": getattr(import_module(module), n) for n in taught.split()}
    found = {}
    for name, thing in things.items():
        is_class = inspect.isclass(thing)
        is_returned = is_class and name.startswith("seedrain") and not name.endswith("Model")
        found[name] = arguments(thing) if callable(thing) and not is_returned else []
        found[name] += members(thing) if is_class else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"seedrain {name}"] = [o for p in command.params for o in p.opts + p.secondary_opts]
    for name in SHIPPED:
        specs = MODELS[name].traits | MODELS[name].settings
        found[f"model {name}"] = [k for key, spec in specs.items() for k in (key, *spec.symbols)]
    seedrain.load_scenario("trio")  # Releases keep the schema in different modules.
    schema = next(m for n, m in sys.modules.items() if n.startswith("seedrain") and "schema" in n)
    for name, table in vars(schema).items():
        if inspect.isclass(table) and issubclass(table, schema.Table):
            found[f"keys of {name}"] = list(table.model_fields)
    return found | {"warning codes": get_args(Code)}


def keys(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict) and not path.endswith(("verdicts.", "causes.", "untested.")):
        for key, item in value.items():
            yield f"{path}{key}".replace(" ", "␣")
            yield from keys(item, f"{path}{key}.")


def json_keys(commands):
    """The sixth model comes from the first release's recipe, word for word."""
    model, found = runpy.run_path(str(RELEASED / "ricker.py"))["RICKER"], {}
    with TemporaryDirectory() as folder, chdir(folder), patch.dict(MODELS, ricker=model):
        Path("r.toml").write_text(tomli_w.dumps(RICKER), "utf-8")
        for line in commands:
            outcome = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
            assert outcome.exit_code == 0, (line, outcome.output)
            found[f"JSON of {line}"] = sorted(set(keys(json.loads(outcome.stdout))))
    return found


def write(path, surface):
    record = {name: " ".join(words) for name, words in surface.items()}
    Path(path).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    write(sys.argv[1], names() | json_keys(QUICK + SLOW))
