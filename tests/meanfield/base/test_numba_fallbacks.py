"""A release of Numba that changes a private part may make us slower, but changes no number.

Each case really breaks such a part, in a new process, before our modules are imported.
"""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from abm.base.jit import count_ones, helper, multiply_add, prefetch
from tests.conftest import ROOT

LOOP = """
from abm.base.jit import compiled, helper, multiply_add, prefetch
from constants import SCALE

@helper
def scaled(values):
    prefetch(values, 100)
    return SCALE * multiply_add(values[0], 10.0, -1.0)

@compiled
def loop(values):
    return scaled(values)
"""
RUN_LOOP = """
import json, numpy
from loop import loop
print(json.dumps([loop(numpy.array([0.1])), bool(loop.stats.cache_hits)]))
"""
ROUNDED_ONCE = 2.0**-54  # 0.1 * 10 - 1, which is 0 if the product is rounded first

PREAMBLE = """
import builtins, inspect, textwrap
import llvmlite.ir, numba
from numba.core import caching, cpu, dispatcher, event

def rename(owner, old, new):
    "Change the source of each method of a class."
    for name, method in list(vars(owner).items()):
        function = getattr(method, "fget", method)
        if inspect.isfunction(function) and old in (source := inspect.getsource(function)):
            defined = {}
            exec(textwrap.dedent(source).replace(old, new), function.__globals__, defined)
            setattr(owner, name, defined[name])
"""
BREAKAGES = {
    "a class of the cache is gone": "del caching.CompileResultCacheImpl",
    "the private modules have moved": """
usual_import = builtins.__import__
def import_if_public(name, namespace=None, *others, **keywords):
    is_ours = (namespace or {}).get("__name__", "").startswith(("abm.", "meanfield."))
    if is_ours and name.startswith("numba.core"):
        raise ImportError(name)
    return usual_import(name, namespace, *others, **keywords)
builtins.__import__ = import_if_public
""",
    "the event is unknown": """
register = event.register
def register_others(kind, listener):
    assert kind != "numba:compile"
    register(kind, listener)
event.register = register_others
""",
    "a method of the serializer is gone": "caching.CompileResultCacheImpl.rebuild = None",
    "the cache attribute is renamed": """
rename(dispatcher.Dispatcher, "self._cache", "self._store")
""",
    "the cache's method is renamed": """
rename(dispatcher.Dispatcher, "load_overload", "load")
caching.NullCache.load = caching.NullCache.load_overload
""",
    "the cache's method takes another argument": """
rename(dispatcher.Dispatcher, "load_overload(sig,", "load_overload(self, sig,")
caching.NullCache.load_overload = lambda *arguments: None
""",
    "an attribute in the fingerprint is renamed": """
rename(dispatcher.Dispatcher, "self.locals", "self.local_types")
""",
    "options are refused": """
for option in ("_nrt", "forceinline"):
    setattr(cpu.CPUTargetOptions, option, None)
""",
    "intrinsics fail to lower": """
del llvmlite.ir.IRBuilder.fma
declare = llvmlite.ir.Module.declare_intrinsic
def declare_wrongly(module, name, *others, **keywords):
    return declare(module, name.replace("llvm.prefetch.p0", "llvm.trap"), *others, **keywords)
llvmlite.ir.Module.declare_intrinsic = declare_wrongly
""",
    "an intrinsic gives another number": """
llvmlite.ir.IRBuilder.fma = lambda builder, a, b, c: builder.fadd(builder.fmul(a, b), c)
""",
}
SEVERAL = [
    "a class of the cache is gone",
    "the event is unknown",
    "options are refused",
    "intrinsics fail to lower",
]


def run(program, folder, breakages=(), own_cache=True):
    code = "\n".join([PREAMBLE, *(BREAKAGES[name] for name in breakages), program])
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    if own_cache:
        variables["NUMBA_CACHE_DIR"] = str(folder / "cache")
    command = [sys.executable, "-B", "-c", code]
    return json.loads(subprocess.check_output(command, cwd=folder, env=variables))


def run_loop(folder, scale, breakages=()):
    """The loop's answer over the right one, and whether its code came from the disk."""
    (folder / "loop.py").write_text(LOOP)
    (folder / "constants.py").write_text(f"SCALE = {scale}")
    answer, is_from_disk = run(RUN_LOOP, folder, breakages)
    return answer / (scale * ROUNDED_ONCE), is_from_disk


def test_a_loop_gives_the_same_number_with_several_parts_broken(tmp_path):
    assert run_loop(tmp_path, 1, SEVERAL) == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_broken_part_gives_neither_another_number_nor_stale_code(tmp_path, breakage):
    assert run_loop(tmp_path, 1, [breakage]) == (1, False)
    assert run_loop(tmp_path, 3, [breakage]) == (1, False)


@pytest.mark.slow
def test_an_engine_gives_the_same_map_with_several_parts_broken(tmp_path):
    program = """
import json, seedrain
space = {"space.shape": [40, 40], "space.dispersal": {"kernel": "gaussian", "scale": 2}}
scenario = seedrain.load_scenario("trio-local", set=space | {"time": 5})
engine = scenario.model.fast(scenario.setup, 1)
engine.advance(scenario.times)
print(json.dumps(engine.occupant().tolist()))
"""
    assert run(program, tmp_path, SEVERAL) == run(program, tmp_path, own_cache=False)


def test_the_installed_numba_needs_no_fallback():
    """If this fails, we are slower than we could be. Follow Numba in `meanfield/base/jit_*.py`."""

    @helper
    def inner(values):
        prefetch(values, 0)
        return multiply_add(values[0], 2.0, 3.0) + count_ones(np.uint64(values[1]))

    outer = numba.njit(lambda values: inner(values))
    assert outer(np.array([1.0, 7.0])) == 8
    assert {"_nrt", "forceinline", "no_cpython_wrapper"} <= set(inner.targetoptions)
    [code] = outer.inspect_llvm().values()
    for instruction in ("llvm.prefetch", "llvm.fma", "llvm.ctpop"):
        assert instruction in code


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_plain_multiply_add_rounds_as_the_instruction_does(kind):
    rng, digits = np.random.default_rng(1), np.finfo(kind).nmant
    a, b, c = (rng.normal(size=(3, 2000)) * 2.0 ** rng.integers(-30, 30, (3, 2000))).astype(kind)
    c[:500] = -(a * b)[:500]  # Only the product's rounding error is left.
    # Here the product is just under half of the addend's last digit, so rounding twice goes wrong.
    a[-1], b[-1], c[-1] = 1 + 2.0**-digits, 1 - 2.0**-digits, 2 ** (digits + 1) + 2
    instruction = numba.njit(lambda a, b, c: multiply_add(a, b, c))
    for terms in zip(a, b, c, strict=True):
        assert multiply_add(*terms) == instruction(*terms)
    assert multiply_add(a[-1], b[-1], c[-1]) == c[-1] != a[-1] * b[-1] + c[-1]
    with np.errstate(invalid="ignore"):
        assert multiply_add(kind(np.inf), kind(2), kind(1)) == np.inf
