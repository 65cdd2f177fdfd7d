"""What has been released stays. `python -m tests.test_surface` records additions."""

import inspect
import json
from importlib import import_module

import typer

from seedrain.cli import app
from seedrain.models import MODELS
from seedrain.scenarios.schema import SpaceTable, Top
from tests.conftest import ROOT

RECORD = ROOT / "tests" / "fixtures" / "surface.json"


def arguments(thing):
    """Names, with the place of each that may be given by position."""
    if not callable(thing) or (
        getattr(thing, "__module__", "").startswith("seedrain")
        and (
            inspect.isclass(thing) and thing.__name__ != "OwnModel"  # Results are not made by hand.
        )
    ):
        return []
    return [
        name if p.kind is p.KEYWORD_ONLY else f"{place}:{name}"
        for place, (name, p) in enumerate(inspect.signature(thing).parameters.items())
    ]


def surface():
    packages = ["seedrain", "abm", "meanfield"]
    packages += [f"{side}.{model}" for side in ("abm", "meanfield") for model in MODELS]
    found = {
        f"{module.__name__}.{name}": arguments(getattr(module, name))
        for module in map(import_module, packages)
        for name in module.__all__
    }
    for name, command in typer.main.get_command(app).commands.items():
        found[f"seedrain {name}"] = [o for p in command.params for o in p.opts + p.secondary_opts]
    found |= {"scenario": list(Top.model_fields), "[space]": list(SpaceTable.model_fields)}
    for name, model in MODELS.items():
        specs = model.traits | model.settings
        found[f"model {name}"] = [k for key, spec in specs.items() for k in (key, *spec.symbols)]
    return {name: " ".join(words) for name, words in found.items()}


def test_nothing_released_is_gone_and_nothing_new_is_unrecorded():
    released, present = json.loads(RECORD.read_text("utf-8")), surface()
    assert present.keys() == released.keys()
    for name, words in released.items():
        assert set(present[name].split()) == set(words.split()), name


if __name__ == "__main__":
    record = json.loads(RECORD.read_text("utf-8"))
    for name, words in surface().items():
        record[name] = " ".join(dict.fromkeys(f"{record.get(name, '')} {words}".split()))
    RECORD.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")
