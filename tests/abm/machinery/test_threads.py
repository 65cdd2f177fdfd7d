"""Threads and forks change no number, and solvers leave nothing behind."""

import gc
import multiprocessing
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import seedrain
from abm.machinery.rows import by_rows
from meanfield import Introduction, solve
from meanfield.base.system import PerCapitaSystem
from tests.support.cases import SCENARIOS
from tests.support.comparisons import changed, runs

pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
forks = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork"
)


class Logistic(PerCapitaSystem):
    def __init__(self, species, pause=lambda: None):
        self.shape, self.pause = (species,), pause

    def growth(self, abundance):
        self.pause()
        return 1 - abundance


def logistic(species, pause=lambda: None, introductions=()):
    start = np.linspace(0.1, 0.5, species)
    return solve(Logistic(species, pause), start, np.arange(3), introductions).abundance


def in_a_fork(function, *arguments):
    """A child that hangs is killed, and raises a TimeoutError."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(timeout=60)


@forks
def test_rows_are_shared_in_a_forked_child():
    bands = by_rows(range, 10, 2)
    assert in_a_fork(by_rows, range, 10, 2) == bands == [range(5), range(5, 10)]


def on_two_threads(shape):
    kernel = {"kernel": shape, "scale": 2}
    scenario = changed("trio-local", time=2, space__dispersal=kernel)
    return scenario.model.fast(replace(scenario.setup, threads=2), 1).advance(scenario.times)


@forks
@pytest.mark.slow
@pytest.mark.parametrize("shape", ["gaussian", "exponential"])
def test_a_threaded_run_repeats_in_a_forked_child(shape):
    here = on_two_threads(shape)
    assert np.array_equal(here, in_a_fork(on_two_threads, shape))


@forks
def test_a_child_can_solve_although_it_was_forked_during_a_solve():
    expected, begun, forked = logistic(2), threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(logistic, 3, lambda: (begun.set(), forked.wait()))
        begun.wait()
        try:
            assert np.array_equal(in_a_fork(logistic, 2), expected)
        finally:
            forked.set()


def test_solves_in_several_threads_match_those_in_one():
    filters, sizes = list(warnings.filters), [2, 3, 4, 5]
    with ThreadPoolExecutor(4) as pool:  # Each pause hands over to another thread.
        together = list(pool.map(lambda n: logistic(n, lambda: time.sleep(1e-5)), sizes))
    for species, found in zip(sizes, together, strict=True):
        assert np.array_equal(found, logistic(species))
    assert warnings.filters == filters


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_runs_in_several_threads_match_those_in_one(engine):
    def run(case):
        return runs(SCENARIOS[case], engine, replicates=3)

    cases = [case for case in SCENARIOS for _ in range(2)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, cases))
    for case, found in zip(cases, together, strict=True):
        assert np.array_equal(found, run(case), equal_nan=True), case
    assert gc.isenabled()


@pytest.mark.extras
def test_a_threaded_dask_worker_matches_a_local_sweep():
    distributed = pytest.importorskip("distributed")
    sweep = partial(seedrain.sweep, "sublinear-few", {"time": "2:13:12"}, replicates=4)
    options = {"n_workers": 1, "threads_per_worker": 4, "processes": False, "protocol": "tcp"}
    with distributed.Client(**options, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        threaded = sweep(scheduler=client)
    assert "failed" not in threaded.verdicts
    assert threaded.dataset.equals(sweep(workers=1).dataset)


def test_solving_again_and_again_takes_no_more_memory():
    """Each start of LSODA, here two to a solve, has a work array of 300 x 300 numbers."""
    tracemalloc.start()
    try:
        for _ in range(5):
            logistic(300, introductions=[Introduction(1, 0, 0.1)])
        gc.collect()
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 300 * 300 * 8 / 2
