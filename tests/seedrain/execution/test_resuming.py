"""Work survives interruption, and its numbers do not depend on who did it."""

import sqlite3
import subprocess
import sys

import pytest

import seedrain
from seedrain.execution import journal
from tests.calibration import resilience
from tests.support.comparisons import TRIO

QUICK = TRIO | {"time": 5, "replicates": 6, "size": 50}
VARY = {"species.fecundity.0": "1:30:30"}


@pytest.fixture
def interrupt(monkeypatch):
    """Press Ctrl-C once so many pieces are done. Gives the list of pieces that get done."""
    added, add = [], journal.Journal.add

    def arm(after):
        def adding(self, number, piece):
            add(self, number, piece)
            added.append(number)
            if len(added) == after:
                raise KeyboardInterrupt

        monkeypatch.setattr(journal.Journal, "add", adding)
        return added

    return arm


def test_an_interrupted_run_does_only_what_is_missing_even_without_a_seed(tmp_path, interrupt):
    unseeded = QUICK | {"seed": None, "size": None, "space": {"shape": [4, 5]}}
    added = interrupt(4)
    with pytest.raises(KeyboardInterrupt):
        seedrain.run(unseeded, out=tmp_path)
    with pytest.raises(seedrain.InputError, match="unfinished work with other time"):
        seedrain.run(unseeded, set={"time": 6}, out=tmp_path)
    resumed = seedrain.run(unseeded, out=tmp_path).dataset
    assert added == list(range(6))
    assert resumed.identical(seedrain.run(unseeded, seed=resumed.attrs["seed"]).dataset)
    assert not (tmp_path / journal.NAME).exists()


def test_force_discards_unfinished_work(tmp_path, interrupt):
    interrupt(2)
    with pytest.raises(KeyboardInterrupt):
        seedrain.run(QUICK, out=tmp_path)
    forced = seedrain.run(QUICK, seed=2, out=tmp_path, force=True)
    assert forced.dataset.equals(seedrain.run(QUICK, seed=2).dataset)


def test_a_full_disk_keeps_what_was_saved(tmp_path, monkeypatch):
    connect = sqlite3.connect

    def cramped(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 9")  # SQLite then reports a full disk.
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_WRITE_EVERY", 0)
        patch.setattr(sqlite3, "connect", cramped)
        with pytest.raises(seedrain.InputError, match=r"disk is full.*will go on"):
            seedrain.sweep(QUICK, VARY, out=tmp_path)
    resumed = seedrain.sweep(QUICK, VARY, out=tmp_path)
    assert 0 < resumed.computed < 30
    assert resumed.dataset.identical(seedrain.sweep(QUICK, VARY).dataset)


@pytest.mark.slow
def test_a_second_command_is_kept_out_of_a_busy_folder(tmp_path):
    with journal.journal(tmp_path, {}, False):
        command = [sys.executable, "-m", "seedrain", "run", "trio", "--force", "--out", tmp_path]
        second = subprocess.run(command, capture_output=True, text=True)
    assert second.returncode == 2
    assert "another command is working here" in second.stderr


@pytest.mark.slow
def test_a_killed_sweep_on_two_workers_matches_an_unbroken_one(tmp_path):
    unbroken = resilience.unbroken(points=150)
    computed, resumed = resilience.killed(tmp_path, points=150, kills=1)
    assert computed < 150
    assert resumed.identical(unbroken)


@pytest.mark.extras
def test_dask_with_a_worker_killed_midway_matches_an_unbroken_sweep(tmp_path):
    pytest.importorskip("distributed")
    assert resilience.on_dask(tmp_path, points=600).identical(resilience.unbroken(points=600))
