"""A sweep that is killed and resumed, or runs on Dask, gives the same result as an unbroken one.

`python -m tests.calibration.resilience` runs it in full.
"""

import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

import seedrain
from seedrain.execution.journal import NAME

SCENARIO = (
    'model = "tolerance"\ntime = 60\nsize = 80\nreplicates = 30\nseed = 1\nspecies.file = "t.csv"'
)


def lay_out(folder):
    (folder / "t.csv").write_text("h,f\n0.97,10\n0.7,40\n0.45,80\n")
    (folder / "s.toml").write_text(SCENARIO)
    return folder / "s.toml"


def vary(points):
    return {"species.fecundity.0": f"1:30:{points}"}


def unbroken(points, workers=1):
    with tempfile.TemporaryDirectory() as folder:
        return seedrain.sweep(lay_out(Path(folder)), vary(points), workers=workers).dataset


def saved_bytes(folder):
    try:
        return (folder / "out" / NAME).stat().st_size
    except FileNotFoundError:
        return 0


def killed(folder, points, kills):
    """Kill the command at random moments after it has saved more. Returns the last call's work."""
    [(key, values)] = vary(points).items()
    command = [sys.executable, "-m", "seedrain", "sweep", lay_out(folder), "--workers", "2"]
    command += ["--vary", f"{key}={values}", "--out", folder / "out", "--json"]
    chance = random.Random(1)
    for _ in range(kills):
        before = max(saved_bytes(folder), 50_000)
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as child:
            while saved_bytes(folder) <= before and child.poll() is None:
                time.sleep(0.01)
            time.sleep(chance.uniform(0.1, 0.4 if kills == 1 else 1.2))
            assert child.poll() is None, "the sweep ended before it could be killed"
            child.kill()
    computed = json.loads(subprocess.check_output(command))["computed"]
    return computed, xr.load_dataset(folder / "out" / "result.nc")


def on_dask(folder, points):
    """A scheduler and two workers on loopback, which cannot see the input files. One is killed."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    (folder / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(module, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *local]
            child = subprocess.Popen(command, cwd=folder / "elsewhere", stderr=subprocess.DEVNULL)
            stack.enter_context(child)
            stack.callback(child.kill)
            return child

        start("dask_scheduler", "--port", str(port))
        victim, _ = (
            start("dask_worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)
        )
        was_midway = threading.Event()

        def kill_midway():
            deadline = time.monotonic() + 300
            while saved_bytes(folder) < 500_000 and time.monotonic() < deadline:
                time.sleep(0.01)
            victim.kill()
            was_midway.set()

        from distributed import Client

        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        threading.Thread(target=kill_midway, daemon=True).start()
        stack.callback(os.chdir, Path.cwd())
        os.chdir(folder)  # The files go by relative paths, which lead nowhere on the workers.
        seedrain.sweep(lay_out(folder).name, vary(points), scheduler=address, out="out")
        assert was_midway.is_set()
    return xr.load_dataset(folder / "out" / "result.nc")


if __name__ == "__main__":
    points = 4000
    reference = unbroken(points)
    print("2 workers match 1:", unbroken(points, 2).identical(reference), flush=True)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        computed, resumed = killed(Path(first), points, 20)
        print(f"Killed 20 times, {computed} points left; matches:", resumed.identical(reference))
        print("Dask, a worker killed; matches:", on_dask(Path(second), points).identical(reference))
