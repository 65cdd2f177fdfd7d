"""Machine code is reused when it is still right, and compiled anew in every other case."""

import errno
import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.extending import is_jitted

from meanfield.base import fingerprint
from meanfield.base.jit import compiled, prefetch
from tests.conftest import ROOT

SOURCES = {
    "toy_constants": """
from typing import NamedTuple
import numpy as np

SCALE = 10
TABLE = np.array([100, 200])
UNUSED = 0

class Pair(NamedTuple):
    first: int
    second: int
""",
    "toy_helpers": """
import toy_constants
from abm.base.jit import helper, shift_left
from toy_constants import SCALE

@helper
def scaled(x, extra=0):
    return SCALE * x + toy_constants.TABLE[0] + shift_left(1000, 1) + extra
""",
    "toy_loops": """
from abm.base.jit import compiled
from toy_constants import Pair
from toy_helpers import scaled

@compiled
def total(pair):
    return scaled(pair.first)
""",
}
ANSWER = 2110


class Toy:
    """A compiled function, its helper and their constants, in three modules."""

    def __init__(self, folder):
        self.folder = folder
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, old, new):
        [name] = (name for name, source in SOURCES.items() if old in source)
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)

    def imported(self):
        self.forget()
        return importlib.import_module("toy_loops")

    def run(self, module=None, first=1):
        """The answer after a new import, and where the machine code came from."""
        module = module or self.imported()
        answer = module.total(module.Pair(first=first, second=2))
        return answer, "disk" if module.total.stats.cache_hits else "compiler"


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    toy = Toy(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert toy.run() == (ANSWER, "compiler")
    yield toy
    toy.forget()


def test_an_unrelated_change_compiles_nothing(toy):
    toy.edit("UNUSED = 0", "UNUSED = 1")
    assert toy.run() == (ANSWER, "disk")


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("SCALE * x +", "-SCALE * x +", ANSWER - 20),
        ("extra=0", "extra=1", ANSWER + 1),
        ("SCALE = 10", "SCALE = 20", ANSWER + 10),
        ("[100, 200]", "[300, 200]", ANSWER + 200),
        ("first: int\n    second: int", "second: int\n    first: int", ANSWER),
    ],
    ids=["helper", "default", "constant", "array", "order of fields"],
)
def test_a_change_in_another_file_is_compiled(toy, old, new, answer):
    toy.edit(old, new)
    assert toy.run() == (answer, "compiler")
    assert toy.run() == (answer, "disk")


def test_another_library_version_is_compiled(toy, monkeypatch):
    monkeypatch.setitem(fingerprint._LIBRARIES, "numpy", "0")
    assert toy.run() == (ANSWER, "compiler")


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_for_the_new(toy):
    older = toy.imported()
    toy.edit("SCALE = 10", "SCALE = 20")
    assert toy.run(older, first=1.0) == (ANSWER, "compiler")
    assert toy.run(first=1.0) == (ANSWER + 10, "compiler")


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-40], flip_a_bit],
    ids=["empty", "short", "one wrong bit"],
)
def test_a_damaged_file_is_replaced(toy, damage):
    [path] = toy.folder.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert toy.run() == (ANSWER, "compiler")
    assert toy.run() == (ANSWER, "disk")


def test_code_for_other_argument_types_is_not_loaded(toy):
    [for_integers] = toy.folder.rglob("*.nbc")
    assert toy.run(first=1.5) == (ANSWER + 5, "compiler")
    [for_floats] = set(toy.folder.rglob("*.nbc")) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert toy.run(first=1.5) == (ANSWER + 5, "compiler")
    assert toy.run() == (ANSWER, "disk")


def test_a_change_to_an_intrinsic_changes_the_fingerprint(monkeypatch):
    caller = compiled(lambda values: prefetch(values, 0))
    before = fingerprint.fingerprint(caller)
    monkeypatch.setattr(prefetch.intrinsic, "__code__", (lambda *_: None).__code__)
    assert fingerprint.fingerprint(caller) != before


@pytest.mark.parametrize("failing", ["write_bytes", "replace"])
def test_a_full_disk_neither_stops_a_run_nor_revives_old_code(toy, failing, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    toy.edit("SCALE = 10", "SCALE = 20")
    with monkeypatch.context() as patch:
        patch.setattr(Path, failing, full)
        assert toy.run() == (ANSWER + 10, "compiler")
    assert len(list(toy.folder.glob("cache/*/*"))) == 1
    assert toy.run() == (ANSWER + 10, "compiler")
    assert toy.run() == (ANSWER + 10, "disk")


def all_fingerprints():
    found = pkgutil.walk_packages([str(ROOT / "abm")], "abm.")
    found = [*found, *pkgutil.walk_packages([str(ROOT / "meanfield")], "meanfield.")]
    things = (t for module in found for t in vars(importlib.import_module(module.name)).values())
    return {fingerprint.fingerprint(thing) for thing in things if is_jitted(thing)}


@pytest.mark.slow
def test_every_compiled_function_has_the_same_fingerprint_in_another_process():
    code = f"from {__name__} import all_fingerprints; print(*all_fingerprints())"
    variables = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=variables)
    assert len(printed.split()) > 50
    assert set(printed.decode().split()) == all_fingerprints()
