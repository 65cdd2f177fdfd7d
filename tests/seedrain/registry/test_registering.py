"""Another package adds a model, by `register_model` or by an entry point."""

import ast
import importlib
import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
import tomli_w

import seedrain
from seedrain.registry.lookup import MODELS
from tests.conftest import ROOT
from tests.support.ricker import RICKER
from tests.support.shell import invoke
from tests.surface import QUICK
from tests.surface import RICKER as SCENARIO

SOURCE = (ROOT / "tests" / "support" / "ricker.py").read_text("utf-8")
PLUGIN = SCENARIO | {"model": "plugin"}


def offer(site, package, target):
    (info := site / f"{package}-1.dist-info").mkdir(exist_ok=True)
    (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[seedrain.models]\nplugin = {target}\n")


@pytest.fixture
def site(folder, monkeypatch):
    """A folder on the path, with a package that only its entry point registers."""
    (site := folder / "site").mkdir()
    source = SOURCE.replace('"ricker"', '"plugin"').replace("seedrain.register_model(RICKER)", "")
    (site / "plugin.py").write_text(source, "utf-8")
    offer(site, "plugin", "plugin:RICKER")
    monkeypatch.syspath_prepend(site)
    yield site
    MODELS.pop("plugin", None)
    sys.modules.pop("plugin", None)


def test_the_example_imports_public_names_only():
    for node in ast.walk(ast.parse(SOURCE)):
        if isinstance(node, ast.Import):
            assert all("." not in alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert "." not in node.module
            assert {a.name for a in node.names} <= set(sys.modules[node.module].__all__)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [SCENARIO, PLUGIN], ids=["registered", "entry point"])
def test_it_works_under_every_command(site, folder, scenario):
    (folder / "r.toml").write_text(tomli_w.dumps(scenario))
    for line in QUICK:
        outcome = invoke(*line.split())
        assert outcome.exit_code == 0, (line, outcome.stderr)


@pytest.mark.slow
def test_the_command_line_and_its_workers_find_an_entry_point(site, folder):
    (folder / "r.toml").write_text(tomli_w.dumps(PLUGIN))
    command = [sys.executable, "-m", "seedrain", "run", "r.toml", "--workers", "2", "--json"]
    environment = os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{ROOT}"}
    found = json.loads(subprocess.check_output(command, env=environment))
    assert found["mean"] == seedrain.run(SCENARIO, workers=1).to_dict()["mean"]


@pytest.mark.extras
def test_it_runs_and_sweeps_on_dask(site, cluster):
    address, _, add_worker = cluster
    add_worker(path=f"{site}{os.pathsep}{ROOT}")
    here = seedrain.run(SCENARIO, workers=1).dataset["abundance"]
    for scenario in (SCENARIO, PLUGIN):
        assert seedrain.run(scenario, scheduler=address).dataset["abundance"].equals(here)
        swept = seedrain.sweep(scenario, {"time": [2, 3]}, scheduler=address).to_dict()
        assert (swept["computed"], swept["failed"]) == (2, 0)


@pytest.mark.slow
def test_work_is_reused_until_the_source_changes(site):
    def run():
        return seedrain.run(PLUGIN, out="out", workers=1)

    first = run()
    assert run().reused == PLUGIN["replicates"]
    file = site / "plugin.py"
    file.write_text(file.read_text().replace("poisson(p.tolerance", "poisson(0.99 * p.tolerance"))
    seedrain.register_model(importlib.reload(sys.modules["plugin"]).RICKER, replace=True)
    second = run()
    assert second.reused == 0
    assert not second.dataset["abundance"].equals(first.dataset["abundance"])


@pytest.mark.parametrize(
    ("package", "target", "words"),
    [
        ("plugin", "absent:MODEL", "absent:MODEL could not be loaded .ModuleNotFoundError"),
        ("plugin", "plugin:ABSENT", "plugin:ABSENT could not be loaded .AttributeError"),
        ("plugin", "plugin:Annual", "plugin:Annual is not a seedrain.Model"),
        ("plugin", "tests.support.ricker:RICKER", "not a seedrain.Model of this name"),
        ("rival", "rival:MODEL", "several packages offer it .plugin:RICKER, rival:MODEL"),
    ],
)
def test_a_bad_entry_point_is_refused_and_harms_no_other_model(site, package, target, words):
    offer(site, package, target)
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.load_scenario(PLUGIN)
    assert seedrain.load_scenario("trio").name == "trio"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (replace(RICKER, name="tolerance"), '"tolerance" is taken'),
        (replace(RICKER, name="own"), "kept for OwnModel"),
        ("ricker", "not a seedrain.Model"),
    ],
)
def test_a_bad_registration_changes_nothing(model, words):
    before = dict(MODELS)
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.register_model(model)
    assert before == MODELS
