"""Paths, settings, disks and limits that differ from one computer to the next."""

import errno
import io
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr

import seedrain
from seedrain.execution import journal, resources
from seedrain.report.style import png
from seedrain.storage import netcdf
from tests.support.comparisons import TRIO
from tests.support.shell import invoke

QUICK = TRIO | {"time": 3, "replicates": 3, "size": 50}
VARY = {"size": [20, 30]}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's file names or locks")


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the rendering, which is most of a small run's time."""
    monkeypatch.setattr("seedrain.report.style.png", lambda figure: b"picture")


def test_a_tilde_is_the_home_folder_everywhere(folder, monkeypatch, undrawn):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder / "home"))
    seedrain.run(QUICK, out="~/run").save("~/copy")
    seedrain.sweep(QUICK, VARY, out=Path("~/sweep"))
    seedrain.animate(QUICK, "~/film.gif", frames=2)
    assert invoke("theory", "trio", "--out=~/theory").exit_code == 0
    assert os.listdir() == ["home"]
    assert sorted(os.listdir("home")) == ["copy", "film.gif", "run", "sweep", "theory"]
    assert seedrain.load("~/copy").species == seedrain.load("~/run/result.nc").species

    assert seedrain.sweep(QUICK, {"size": [40]}, out="./~/sweep").points == 1
    assert (seedrain.load("./~/sweep").points, seedrain.load("~/sweep").points) == (1, 2)


@linux_only
@pytest.mark.parametrize("name", [os.fsdecode(b"caf\xe9"), "a\\b", "link/../out"])
def test_any_folder_name_takes_a_result(folder, name, undrawn):
    (folder / "deep" / "er").mkdir(parents=True)
    (folder / "link").symlink_to("deep/er")
    first = seedrain.run(QUICK, out=name)
    assert seedrain.load(name).dataset.equals(first.dataset)
    swept = seedrain.sweep(QUICK, VARY, out=name, force=True)
    assert swept.dataset["abundance"].notnull().all()
    assert len(os.listdir(name)) == 4


@pytest.mark.slow
@linux_only
def test_a_scenario_may_take_its_name_from_a_latin_1_folder(folder):
    file = str(seedrain.new("trio-tiny", os.fsdecode(b"caf\xe9/scenario.toml")))
    assert invoke("run", file, "--replicates", "2").exit_code == 0
    assert invoke("sweep", file, "--replicates", "2", "--vary", "species.h.0=2,1").exit_code == 0


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(folder, monkeypatch):
    monkeypatch.setattr("seedrain.commands.run.command.simulate", None)
    with pytest.raises(seedrain.InputError, match=r"name too long\); choose another"):
        seedrain.run(QUICK, out="x" * 300)
    assert not os.listdir()


@linux_only
def test_a_result_that_cannot_be_read_names_the_cause(tmp_path, undrawn):
    file = seedrain.run(QUICK).save(tmp_path) / "result.nc"
    code = "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code, file], **pipes) as writer:
        writer.stdout.readline()
        for call in (lambda: seedrain.load(file), lambda: seedrain.run(QUICK, out=tmp_path)):
            with pytest.raises(seedrain.InputError, match="open for writing"):
                call()
        writer.communicate(b"\n")
    file.write_bytes(file.read_bytes()[:3000])
    with pytest.raises(seedrain.InputError, match="cut short"):
        seedrain.load(file)


def test_an_open_sweep_lets_go_of_a_file_that_is_replaced(tmp_path, monkeypatch, undrawn):
    monkeypatch.setattr(netcdf, "_OPEN_FILES_ARE_LOCKED", True)  # as on Windows
    first, closed = seedrain.sweep(QUICK, VARY, out=tmp_path), []
    close = first.dataset._close
    first.dataset.set_close(lambda: closed.append(close()))
    seedrain.sweep(QUICK, VARY, seed=2, out=tmp_path, force=True)
    assert closed
    assert first.dataset.equals(seedrain.sweep(QUICK, VARY).dataset)


def test_row_0_is_drawn_at_the_top_whatever_the_users_settings():
    result = seedrain.run(QUICK | {"size": None, "space": {"shape": [4, 6]}})
    with matplotlib.rc_context({"image.origin": "lower"}):
        images = [image for axes in result.figure().axes for image in axes.images]
    assert {image.origin for image in images} == {"upper"}


@pytest.mark.slow
def test_figures_ignore_the_users_settings():
    result = seedrain.run(QUICK | {"size": None, "space": {"shape": [4, 6]}})

    def pictures():
        result.figure().savefig(by_hand := io.BytesIO(), dpi=30)
        return png(result.figure()), by_hand.getvalue()

    plain = pictures()
    theirs = {"image.origin": "lower", "text.usetex": True, "savefig.bbox": "tight"}
    with matplotlib.rc_context(theirs | {"xtick.labelsize": 30, "savefig.transparent": True}):
        assert pictures() == plain
        assert matplotlib.rcParams["text.usetex"]


@pytest.mark.parametrize(
    ("command", "numbers"),
    [
        (seedrain.run, ["result.nc", "summary.csv"]),
        (
            lambda scenario, out: seedrain.sweep(scenario, VARY, out=out),
            ["result.nc", "summary.csv"],
        ),
        (seedrain.theory, ["theory.csv", "theory.json", "theory.nc"]),
    ],
)
def test_numbers_are_saved_before_figures(tmp_path, monkeypatch, undrawn, command, numbers):
    def broken(figure):
        raise RuntimeError(f"no fonts, beside {sorted(os.listdir(tmp_path))}")

    with monkeypatch.context() as patch:
        patch.setattr("seedrain.report.style.png", broken)
        with pytest.raises(seedrain.InputError, match="numbers are saved") as raised:
            command(QUICK, out=tmp_path)
    assert f"no fonts, beside {numbers}" in str(raised.value)
    command(QUICK, out=tmp_path)
    assert len(os.listdir(tmp_path)) == len(numbers) + 2


@linux_only
def test_the_result_is_on_the_disk_before_the_journal_goes(tmp_path, monkeypatch, undrawn):
    synced = []

    def note(descriptor):
        if (tmp_path / journal.NAME).exists():
            name = Path(os.readlink(f"/proc/self/fd/{descriptor}")).name
            synced.append((name, (tmp_path / "result.nc").exists()))

    monkeypatch.setattr(os, "fsync", note)
    seedrain.run(QUICK, out=tmp_path)
    assert synced[:2] == [("result.nc", False), (tmp_path.name, True)]


def test_only_a_full_disk_is_called_one(tmp_path, monkeypatch):
    def fail(error):
        def failing(*_, **__):
            raise error

        return failing

    result = seedrain.run(QUICK)
    with monkeypatch.context() as patch:
        patch.setattr(
            "seedrain.commands.run.command.simulate", fail(OSError(errno.ENOSPC, "another disk"))
        )
        with pytest.raises(OSError, match="another disk"):
            seedrain.run(QUICK, out=tmp_path)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail(RuntimeError("NetCDF: HDF error")))
    with pytest.raises(seedrain.InputError, match="HDF error") as raised:
        result.save(tmp_path)
    assert "space" not in str(raised.value)
    monkeypatch.setattr(Path, "open", fail(OSError(errno.ENOSPC, "No space left on device")))
    with pytest.raises(seedrain.InputError, match="free some space"):
        result.save(tmp_path)


def test_a_piece_may_be_longer_than_a_row_of_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_PART", 1000)
    values = np.arange(6000.0).reshape(20, 300).T
    with journal.journal(tmp_path, {}, False) as kept:
        kept._connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 2000)
        for number in (1, 0):
            kept.add(number, {"values": values + number, "none": np.empty((0, 3))})
        pieces = dict(kept)
    assert list(pieces) == [0, 1]
    assert all(np.array_equal(piece["values"], values + n) for n, piece in pieces.items())


@pytest.mark.parametrize(
    ("groups", "file", "variables", "words"),
    [
        ("0::/job/step", "job/memory.max", {}, "container or job has 0.002 GB"),
        ("4:memory:/docker/1", "memory/memory.limit_in_bytes", {}, "container or job has 0.002 GB"),
        ("0::/", "other", {"MEM_PER_NODE": "2"}, "SLURM job has 0.0021 GB"),
        ("0::/", "other", {"MEM_PER_CPU": "1", "CPUS_ON_NODE": "3"}, "SLURM job has 0.00315 GB"),
    ],
)
def test_memory_limits_are_heeded(tmp_path, monkeypatch, groups, file, variables, words):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "memory").mkdir()
    for name, text in {"own": groups, file: "2000000", "job/step/memory.max": "max"}.items():
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "_ALL_GROUPS", tmp_path)
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert seedrain.run(QUICK).species
    with pytest.raises(seedrain.InputError, match=words):
        seedrain.run(QUICK, replicates=10_000)


def test_memory_is_checked_without_sysconf(monkeypatch):
    pytest.importorskip("psutil")
    monkeypatch.delattr(os, "sysconf", raising=False)  # as on Windows
    with pytest.raises(seedrain.InputError, match="GB of memory"):
        resources.check_memory("here", 10**15)
