"""What all results share: saving and loading, the scenario, the panels and the printed order."""

import json
import os
import pydoc
import subprocess
import sys
from functools import cache

import pytest
from matplotlib.figure import Figure

import seedrain
from seedrain.report.style import png
from tests.conftest import ROOT
from tests.support.results import headline_faults, is_same, loading_faults, panel_faults
from tests.support.shell import invoke

NAMES = [r"$\frac$ <b>", "Ψ αβγ", "_Anthoxanthum odoratum subsp. alpinum"]
SMALL = {"time": 4, "species.name": NAMES}
ON_MAP = {"space.shape": [12, 12], "time": 4}
FEW = {"replicates": 4, "workers": 1}
REQUESTS = {
    "run": ("run", "trio-tiny", SMALL, FEW),
    "sweep": ("sweep", "trio-tiny", SMALL | {"sweep": {"size": [20, 30]}}, FEW),
    "pairs": ("sweep", "annuals", {"sweep": {"size": [20, 30]}}, {"of": "coexistence"}),
    "theory": ("theory", "trio", SMALL, {}),
    "theory of stages": ("theory", "bardon-2", {}, {}),
    "theory by stage": ("theory", "epidemic", {}, {}),
    "theory in years": ("theory", "lottery", {"time": 10}, {}),
    "theory on a map": ("theory", "trio-local", ON_MAP, {"equations": "map"}),
    "verify": ("verify", "trio", SMALL, {"replicates": 4}),
    "converge": ("converge", "trio-local", ON_MAP, FEW | {"sizes": [100, 400]}),
    "extinction": ("extinction", "lottery", {"time": 10, "size": 20}, FEW),
    "invasion": ("invasion", "invader", {}, FEW),
    "coexistence": ("coexistence", "trio", SMALL | {"size": 200}, FEW),
}
slow = pytest.mark.slow


@cache
def result_of(name):
    command, scenario, changes, options = REQUESTS[name]
    return getattr(seedrain, command)(scenario, set=changes, **options)


def own_model():
    return seedrain.OwnModel(
        make=lambda size, seed: type("Still", (), {"step": int}),
        read=lambda model: [0.5],
        map=lambda x: 2 * x * (1 - x),
    )


@slow
@pytest.mark.parametrize("name", REQUESTS)
def test_a_result_loads_whole_and_its_scenario_runs_again(name, tmp_path):
    result = result_of(name)
    loaded = seedrain.load(result.save(tmp_path))
    assert [*loading_faults(result, loaded), *headline_faults(result.headline)] == []
    assert png(loaded.figure()) == png(result.figure())
    assert list(panel_faults(loaded)) == []
    assert loaded.dataset.attrs["headline"] == result.headline == result.to_dict()["headline"]
    command, _, _, options = REQUESTS[name]
    for scenario in (result.scenario, loaded.scenario):
        assert getattr(seedrain, command)(scenario, **options).dataset.equals(result.dataset)


@slow
def test_a_fresh_process_loads_without_simulating(tmp_path):
    names = ["theory", "verify", "converge", "extinction", "invasion", "coexistence"]
    for name in names:
        result_of(name).save(tmp_path)
    code = (
        "import json, sys, seedrain\n"
        "from seedrain.scenarios import loading\n"
        "loading.build = None\n"
        "print(json.dumps([seedrain.load(file).to_dict() for file in sys.argv[1:]]))"
    )
    command = [sys.executable, "-c", code, *(tmp_path / f"{name}.nc" for name in names)]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert json.loads(printed) == [result_of(name).to_dict() for name in names]


@slow
def test_a_reproduction_loads_with_its_pictures(tmp_path):
    result = seedrain.reproduce("haegeman", out=tmp_path)
    loaded, vector = seedrain.load(tmp_path), (tmp_path / "fig-1.pdf").read_bytes()
    assert [*loading_faults(result, loaded), *panel_faults(loaded)] == []
    assert loaded.scenario is None
    assert loaded.figure("fig-1").axes[0].images
    assert (loaded.save(tmp_path) / "fig-1.pdf").read_bytes() == vector
    with pytest.raises(seedrain.InputError, match="call reproduce again"):
        loaded.figure(width="column")
    with pytest.raises(seedrain.InputError, match="holds none"):
        seedrain.run(tmp_path / "claims.nc")


@slow
def test_a_sweep_runs_again_with_draws_that_depend_on_the_varied_key(tmp_path):
    options = {"replicates": 2, "workers": 1, "size": 10, "set": {"time": 2}}
    first = seedrain.sweep("bardon-pool", {"species.count": [2, 3]}, out=tmp_path, **options)
    assert seedrain.sweep(seedrain.load(tmp_path).scenario).dataset.equals(first.dataset)


def test_a_loaded_result_of_an_own_model_draws_but_has_no_scenario(tmp_path):
    result = seedrain.theory(own_model(), out=tmp_path)
    assert is_same(seedrain.theory(result.scenario).to_dict(), result.to_dict())
    loaded = seedrain.load(tmp_path)
    assert loaded.plot("analysis", ax=Figure().subplots()).lines[-1].get_xdata() == pytest.approx(
        [0], abs=1e-6
    )
    with pytest.raises(seedrain.InputError, match="pass its OwnModel again"):
        _ = loaded.scenario


@slow
def test_a_folder_with_several_results(tmp_path):
    result_of("theory").save(tmp_path)
    result_of("verify").save(tmp_path)
    with pytest.raises(seedrain.InputError, match=r'several results.*"theory.nc", "verify.nc"'):
        seedrain.load(tmp_path)
    assert type(seedrain.load(tmp_path / "verify.json")) is seedrain.Verification
    with pytest.raises(seedrain.InputError, match="only a run or a sweep"):
        seedrain.methods(tmp_path / "verify.nc")
    result_of("run").save(tmp_path)
    assert type(seedrain.load(tmp_path)) is seedrain.Result


def test_a_study_of_a_release_is_refused_with_a_remedy_and_never_lost(tmp_path):
    result = result_of("theory")
    record = json.dumps({"settings": result.settings, "versions": {"seedrain": "0.2.0"}})
    (tmp_path / "theory.json").write_text(record)
    with pytest.raises(seedrain.InputError, match="run the command again"):
        seedrain.load(tmp_path)
    with pytest.raises(seedrain.InputError, match="different result"):
        seedrain.theory("annuals", out=tmp_path)
    result.save(tmp_path)
    assert (tmp_path / "replaced-1" / "theory.json").read_text() == record


@pytest.mark.parametrize("name", ["theory.nc", "theory.json", "theory.csv", "theory.png"])
def test_a_study_replaces_no_one_elses_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(seedrain.InputError, match="other work"):
        result_of("theory").save(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_an_unknown_panel_is_refused_with_the_known_ones():
    with pytest.raises(seedrain.InputError, match=r'mean "gap".*Known: abundance, gap'):
        result_of("run").plot("gaps")


def test_plot_makes_a_figure_if_no_axes_are_given():
    from matplotlib import pyplot

    axes = result_of("run").plot()
    assert axes is pyplot.gca()
    assert [text.get_text() for text in axes.get_legend().get_texts()][:2] == NAMES[:2]
    pyplot.close(axes.figure)


def test_the_headline_comes_first(tmp_path):
    result = seedrain.theory("trio", out=tmp_path)
    assert repr(result).startswith(result.headline)
    assert invoke("theory", "trio").stdout.startswith(result.headline)
    page = (tmp_path / "theory.html").read_text("utf-8")
    assert page.index(result.headline) < page.index(result.sentence)


@pytest.mark.parametrize("name", [name for name in seedrain.__all__ if name.islower()])
def test_help_fits_a_screen(name):
    lines = pydoc.render_doc(getattr(seedrain, name), renderer=pydoc.plaintext).splitlines()
    # From Python 3.13, a long signature has a line for each argument.
    limit = 40 if sys.version_info < (3, 13) else 55
    assert sum(1 + max(len(line) - 1, 0) // 100 for line in lines) <= limit
