"""Worker processes and Dask clusters that differ, wait, fail or are stopped."""

import logging
import os
import shutil
import time
from contextlib import closing

import pytest

import seedrain
from seedrain.base import provenance
from seedrain.base.notices import LOGGER
from seedrain.execution import executor as sharing
from seedrain.execution import journal
from seedrain.execution.executor import Executor, map_unordered
from tests.conftest import ROOT
from tests.support.comparisons import TRIO

QUICK = TRIO | {"time": 3, "replicates": 3, "size": 50}
VARY = {"species.fecundity.0": "1:30:60"}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signal 0 asks whether a process lives")
def test_closing_the_work_early_ends_its_processes_and_the_next_call_works():
    def endless(number):
        time.sleep(600 * (number > 0))
        return os.getpid()

    with closing(
        map_unordered(endless, range(10**6), Executor(2), lambda _: time.sleep(0.01))
    ) as pieces:
        worker = next(process for _, process in pieces if process)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
    assert dict(map_unordered(abs, range(9), Executor(2))) == {n: n for n in range(9)}


@pytest.mark.slow
def test_the_wait_for_a_worker_can_be_given_up():
    def give_up():
        if len(done) == 1:
            raise TimeoutError

    done = []
    with pytest.raises(TimeoutError):
        list(map_unordered(time.sleep, [600, 0], Executor(2), done.append, give_up))


@pytest.mark.slow
def test_processes_that_import_other_code_than_their_parent_are_refused(monkeypatch):
    monkeypatch.setattr(sharing, "running", lambda: provenance.running() | {"code": "older"})
    with pytest.raises(seedrain.InputError, match=r"not older.*start Python again"):
        dict(map_unordered(abs, range(9), Executor(2)))


@pytest.mark.extras
@pytest.mark.parametrize(
    ("change", "words"),
    [("code", "has code "), ("library", "has numba .*0.0.1, not"), ("release", "an older one")],
)
def test_a_dask_worker_with_other_versions_is_refused(cluster, tmp_path, change, words):
    address, _, add_worker = cluster
    site = shutil.copytree(ROOT / "seedrain", tmp_path / "site" / "seedrain").parent
    if change == "code":
        (site / "seedrain" / "more.py").write_text("x = 1\n")
    elif change == "library":
        (site / "numba-0.0.1.dist-info").mkdir()
        (site / "numba-0.0.1.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.0.1\n")
    else:
        (site / "seedrain" / "base" / "provenance.py").write_text("")
    add_worker(path=f"{site}{os.pathsep}{ROOT}")
    with pytest.raises(seedrain.InputError, match=f"the worker at tcp://127.*{words}"):
        seedrain.run(QUICK, scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.extras
def test_a_scheduler_is_waited_for_and_its_end_loses_no_work(cluster, tmp_path, monkeypatch):
    address, scheduler, add_worker = cluster
    notices, add = [], journal.Journal.add

    class Helpful(logging.Handler):
        def emit(self, record):
            notices.append(record.getMessage())
            add_worker()

    def add_then_end(self, number, piece):
        add(self, number, piece)
        scheduler.kill()

    with monkeypatch.context() as patch:
        patch.setattr(LOGGER, "handlers", [Helpful()])
        patch.setattr(journal.Journal, "add", add_then_end)
        with pytest.raises(seedrain.InputError, match="connection to the scheduler ended"):
            seedrain.sweep(QUICK, VARY, scheduler=address, out=tmp_path / "out")
    assert notices == [f"Waiting for workers: the scheduler at {address} has none."]
    resumed = seedrain.sweep(QUICK, VARY, workers=1, out=tmp_path / "out")
    assert 0 < resumed.reused < 60
    assert resumed.dataset.identical(seedrain.sweep(QUICK, VARY, workers=1).dataset)


@pytest.mark.extras
def test_a_cluster_outlasts_closed_work_and_a_tasks_own_error(cluster):
    address, _, add_worker = cluster
    add_worker()
    with Executor(scheduler=address).connected() as executor:
        with closing(map_unordered(abs, range(10**6), executor)) as pieces:
            next(pieces)
        with pytest.raises(ZeroDivisionError):
            dict(map_unordered(lambda number: 1 / number, range(3), executor))
        assert dict(map_unordered(abs, range(9), executor)) == {n: n for n in range(9)}
