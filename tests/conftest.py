import gc
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests run in parallel themselves.
gc.set_threshold(100_000)  # As on the command line. Searching for garbage slows Numba and Mesa.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real inputs are not here")
    return folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback with no workers: its file, its process, and a way to add a worker."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(module, *arguments, path=str(ROOT)):
            command = [sys.executable, "-m", f"distributed.cli.{module}", "--scheduler-file", file]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            environment = os.environ | {"PYTHONPATH": path}
            child = subprocess.Popen(
                [*command, *arguments], cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL
            )
            stack.enter_context(child)
            stack.callback(child.kill)
            return child

        def add_worker(**options):
            return start("dask_worker", "--nthreads", "1", "--no-nanny", **options)

        scheduler = start("dask_scheduler", "--port", "0")
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            address = client.scheduler.address
        yield address, scheduler, add_worker
