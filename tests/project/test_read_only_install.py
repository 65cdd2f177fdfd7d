"""An install that can be written to nowhere, like one that a cluster shares."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

PROGRAM = """
import seedrain
from meanfield import allee

print(seedrain.__file__)
print(allee.pool_survivors(seedrain.load_scenario("allee-refuge").setup.parameters).shape)
seedrain.run("trio-local", replicates=2, set={"time": 3}, out="out")
"""


@pytest.mark.slow
def test_kernels_run_with_nowhere_to_keep_them(tmp_path):
    """A file stands where each cache folder would go, since permissions do not stop root."""
    site, home = tmp_path / "site", tmp_path / "home"
    for package in ("abm", "meanfield", "runs", "seedrain"):
        shutil.copytree(
            ROOT / package, site / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for blocked in {home, *(path.with_name("__pycache__") for path in site.rglob("*.py"))}:
        blocked.touch()
    variables = os.environ | {"PYTHONPATH": site, "HOME": home, "XDG_CACHE_HOME": home}
    variables.pop("NUMBA_CACHE_DIR", None)

    printed = subprocess.check_output(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=variables, text=True
    )
    assert printed.splitlines() == [str(site / "seedrain" / "__init__.py"), "(2,)"]
    assert (tmp_path / "out" / "report.html").stat().st_size
    assert not list(tmp_path.rglob("*.nbc"))
