"""How time and memory grow with the job. Each job has a fresh process, and writes its files."""

import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import seedrain
from benchmarks.timing import Row, best_times
from seedrain.execution.ensemble import simulate

SMALL = {"size": 100, "replicates": 2, "set": {"time": 10}}


def landscape(out, sites=10**6, steps=100, replicates=2):
    rows = 1000 if sites < 10**8 else 10_000
    changes = {"space.shape": [rows, sites // rows], "space.stress": "random", "time": steps}
    seedrain.run("trio-local", replicates=replicates, set=changes, workers=1, out=out)


def small_points(out, points=1000):
    seedrain.sweep("trio", {"species.fecundity.0": f"5:20:{points}"}, workers=1, out=out, **SMALL)


def long_sweep(out, workers=1, points=200):
    vary = {"species.fecundity.0": f"5:20:{points}"}
    changes = {"space.shape": [200, 200], "time": 100}
    seedrain.sweep("trio-local", vary, replicates=20, set=changes, workers=workers, out=out)


def _measure(job, warm_up, options):
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        job(first, **warm_up)
        started = perf_counter()
        job(second, **options)
        return perf_counter() - started, _peak_bytes()


def _peak_bytes():
    """Not from getrusage, whose peak is inherited from the parent process."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(job, **options):
    """Seconds, and the process's peak bytes as Linux counts them."""
    warm_up = {"sites": 10**4} if job is landscape else {"points": 2}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, job, warm_up, options).result()


def tenfold(job, what, few):
    (short, least), (long, most) = (measure(job, **{what: n}) for n in (few, 10 * few))
    work = f"{10 * few:,} {what}, {most / 1e6:.0f} MB"
    return Row(work, long, f"{few:,} {what}, {least / 1e6:.0f} MB", short, 12, at_most=True)


def rows():
    for what, few in (("sites", 10**6), ("steps", 500), ("replicates", 10)):
        yield tenfold(landscape, what, few)
    (large, peak), (small, _) = (measure(landscape, sites=n, steps=20) for n in (10**8, 10**7))
    work = f"10,000 x 10,000 sites, {peak / 1e6:,.0f} MB of 2,000"
    if peak >= 2e9:
        work += ", MISSED"
    yield Row(work, large, "a tenth of the sites", small, 12, at_most=True)


def point_rows():
    yield (row := tenfold(small_points, "points", 1000))
    [bare] = best_times(partial(simulate, seedrain.load_scenario("trio", **SMALL), workers=1))
    yield Row(
        "the same, per point", row.ours / 10_000, "its replicates alone", bare, 3, at_most=True
    )


def sweep_rows():
    (alone, _), (shared, _) = (measure(long_sweep, workers=n) for n in (1, 2))
    yield Row("a sweep of 200 landscapes on two workers", shared, "one worker", alone, 1.7)
