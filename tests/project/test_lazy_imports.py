"""Most of a small job's time goes to importing, so it must import only what it needs."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import abm
import meanfield
import seedrain
from abm.tolerance import ToleranceModel

COMMAND = """
import json, sys
from seedrain.cli import main
try:
    main()
finally:
    print(json.dumps([name for name, module in sys.modules.items() if module]))
"""
NEVER = "mesa networkx dask distributed openpyxl scipy.integrate scipy.ndimage scipy.signal"


def imported_by(folder, *arguments):
    variables = os.environ | {"PYTHONPATH": str(Path(seedrain.__file__).parents[1])}
    command = [sys.executable, "-c", COMMAND, *arguments]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(json.loads(done.stdout.splitlines()[-1]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "needed", "needless"),
    [
        ("theory", "scipy.optimize", "loky matplotlib netCDF4 numba pandas xarray"),
        ("run", "matplotlib", "abm.stages matplotlib.pyplot scipy.optimize scipy.stats"),
    ],
)
def test_a_small_job_imports_only_what_it_needs(tmp_path, command, needed, needless):
    imported = imported_by(tmp_path, command, "trio")
    assert needed in imported
    assert not imported & {*NEVER.split(), *needless.split()}


@pytest.mark.extras
def test_a_file_of_ones_own_can_use_dask(tmp_path):
    pytest.importorskip("dask")
    (tmp_path / "own.py").write_text(
        "import dask, seedrain\n"
        "own = seedrain.OwnModel(make=lambda size, seed: type('M', (), {'step': int}), "
        "read=lambda model: [1.0], map=lambda x: x)\n"
    )
    assert "dask" in imported_by(tmp_path, "theory", "own.py:own")


@pytest.mark.parametrize("package", [abm, meanfield, seedrain])
def test_each_public_name_is_there_and_no_other(package):
    assert all(getattr(package, name).__name__ for name in package.__all__)
    assert not hasattr(package, "nothing")


def test_a_model_gives_its_mesa_class_itself_also_after_travelling():
    model = seedrain.load_scenario("trio").model
    assert model.mesa is pickle.loads(pickle.dumps(model)).mesa is ToleranceModel
