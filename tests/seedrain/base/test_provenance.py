"""Work is reused only by the code that made it, and says so."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import seedrain
from abm.tolerance import Plant
from seedrain.base import provenance, sources
from seedrain.execution import journal
from tests.conftest import ROOT
from tests.support.comparisons import TRIO
from tests.support.shell import invoke

QUICK = TRIO | {"time": 3, "replicates": 3, "size": 50}
VARY = {"size": [20, 30]}
STORED = ROOT / "tests" / "fixtures" / "format-1"


@pytest.fixture
def edit(monkeypatch):
    """Pretend that a source file was edited; with `halving`, so that the mean field is halved."""

    def apply(halving=False):
        monkeypatch.setattr(sources, "digest", lambda: f"edited-{halving}")
        if halving:
            solve = seedrain.Scenario.trajectory

            def halved(scenario, equations=None):
                trajectory = solve(scenario, equations)
                trajectory.abundance[1:] /= 2
                return trajectory

            monkeypatch.setattr(seedrain.Scenario, "trajectory", halved)

    return apply


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the rendering, which is most of a small run's time."""
    monkeypatch.setattr("seedrain.report.style.png", lambda figure: b"picture")


def python(*arguments, cwd, path=ROOT):
    environment = os.environ | {"PYTHONPATH": str(path)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def test_the_digest_follows_every_package_and_not_the_place_or_line_ends(tmp_path, monkeypatch):
    here = sources.digest()
    for package in ("abm", "meanfield", "seedrain"):
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*cache*_")
        )
    monkeypatch.setattr(sources, "_folder", lambda package: tmp_path / package)
    file = tmp_path / "abm" / "base" / "engine.py"
    file.write_bytes(file.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    (tmp_path / "abm" / ".#engine.py").touch()
    assert sources.digest() == here
    seen = {here}
    for name in (
        "abm/base/engine.py",
        "meanfield/tolerance/equations.py",
        "seedrain/statistics/band.py",
    ):
        with (tmp_path / name).open("a") as changed:
            changed.write("x = 1\n")
        seen.add(sources.digest())
    assert len(seen) == 4


def test_reuse_is_announced(undrawn, folder, caplog):
    first = seedrain.run("trio-tiny", replicates=3, out="out")
    assert (first.reused, caplog.messages) == (0, [])
    second = seedrain.run("trio-tiny", replicates=3, out="out")
    assert "Reused all replicates (3)" in caplog.text
    assert "Reused all replicates (3)" in repr(second)
    assert second.to_dict() == first.to_dict() | {"reused": 3}
    outcome = invoke("run", "trio-tiny", "--replicates", "3", "--out", "out", "--json")
    assert json.loads(outcome.stdout)["reused"] == 3
    assert "Reused all replicates (3)" in outcome.stderr


def test_changed_code_runs_again_and_the_earlier_result_is_kept(undrawn, tmp_path, edit, caplog):
    first = seedrain.run(QUICK, size=10**9, out=tmp_path)
    edit()
    assert seedrain.run(QUICK, size=10**9, out=tmp_path).reused == 0
    assert not (tmp_path / "replaced-1").exists()  # It found the same.
    edit(halving=True)
    second = seedrain.run(QUICK, size=10**9, out=tmp_path)
    assert (first.verdict, second.verdict) == ("agrees", "departs")
    assert seedrain.load(tmp_path).verdict == "departs"
    assert seedrain.load(tmp_path / "replaced-1").verdict == "agrees"
    assert len(list((tmp_path / "replaced-1").iterdir())) == 4
    assert str(tmp_path / "replaced-1") in caplog.messages[-1]


def test_a_result_of_someones_own_agents_is_not_taken_for_the_stock_models(undrawn, tmp_path):
    class Barren(Plant):
        fecundity = 0

    seedrain.run(QUICK, engine=Barren, out=tmp_path)
    with pytest.raises(seedrain.InputError, match="other numbers"):
        seedrain.run(QUICK, engine="mesa", out=tmp_path)


def test_a_sweep_is_reused_until_a_library_changes(undrawn, tmp_path, monkeypatch, caplog):
    assert [seedrain.sweep(QUICK, VARY, out=tmp_path).reused for _ in range(2)] == [0, 2]
    upgraded = provenance.running() | {"llvmlite": "99"}
    monkeypatch.setattr(provenance, "running", lambda: upgraded)
    assert seedrain.sweep(QUICK, VARY, out=tmp_path).computed == 2
    assert "not 99" in caplog.messages[-1]


def test_a_study_of_changed_code_keeps_the_earlier_one(undrawn, tmp_path, edit):
    first = seedrain.theory(QUICK, out=tmp_path)
    edit(halving=True)
    seedrain.theory(QUICK, out=tmp_path)
    old, new = (
        json.loads((tmp_path / place / "theory.json").read_text()) for place in ("replaced-1", "")
    )
    assert old["final"] == first.final.tolist()
    assert new["final"] == (first.final / 2).tolist()
    assert old["versions"]["code"] != new["versions"]["code"]


def test_unfinished_work_of_other_code_is_not_mixed_in(tmp_path, edit):
    def interrupted():
        with journal.journal(tmp_path, {"versions": provenance.versions()}, False) as kept:
            kept.add(0, {})
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    edit()
    with pytest.raises(seedrain.InputError, match=r"other versions \(code .*edited"):
        interrupted()


@pytest.mark.slow
def test_a_result_of_the_first_release_is_never_reused_or_lost(folder):
    shutil.copy(STORED / "sweep.nc", "result.nc")
    assert seedrain.sweep("result.nc", out=".", workers=1).computed == 4
    versions = [seedrain.load(p).dataset.attrs["versions"] for p in ("replaced-1", ".")]
    assert [json.loads(v)["seedrain"] for v in versions] == ["0.1.0", seedrain.__version__]


def test_the_citation_has_this_version():
    assert f"\nversion: {seedrain.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", ["abm.py", "meanfield/__init__.py"])
def test_someone_elses_module_of_our_name_is_named(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    words = f"{tmp_path / name.split('/')[0]}: this hides seedrain's own package"
    assert words in python("-c", "import seedrain", cwd=tmp_path).stderr
    command = python("-m", "seedrain", "list", cwd=tmp_path)
    assert (command.returncode, command.stderr.startswith(f"Error: {words}")) == (2, True)


@pytest.mark.slow
def test_an_edited_equation_changes_the_verdict_in_the_same_folder(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "meanfield", site / "meanfield")

    def verdict():
        command = "-m seedrain run trio --size 100000 --replicates 10 --set time=5 --json"
        printed = python(*command.split(), cwd=tmp_path, path=f"{site}{os.pathsep}{ROOT}").stdout
        return json.loads(printed)["verdict"]

    assert verdict() == "agrees"
    with (site / "meanfield" / "methods" / "trajectory.py").open("a") as file:
        file.write("_solve = solve\ndef solve(*given):\n    found = _solve(*given)\n")
        file.write("    found.abundance[1:] /= 2\n    return found\n")
    assert verdict() == "departs"
