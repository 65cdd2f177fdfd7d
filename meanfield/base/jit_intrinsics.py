"""Two processor instructions that Numba does not offer: prefetch, and fused multiply-add.

Emitting them needs internals of Numba and llvmlite. So each is also written as a plain function
that gives the same numbers, more slowly. The first compilation that needs an instruction tries it
on an example, and uses the plain function if that fails. Code from the disk cache needs no trial.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload, register_jitable

from meanfield.base.jit_options import HELPER_OPTIONS


def _replaced_by(definition: Callable[..., Any], *examples: tuple[Any, ...]) -> Any:
    """Compile a function to the instruction from `definition`, if the two agree on `examples`."""

    def register(plain: Any) -> Any:
        @cache
        def choose() -> Any:
            with suppress(Exception):
                instruction = intrinsic(definition)

                def fast(*arguments: Any) -> Any:
                    return instruction(*arguments)

                trial = numba.njit(fast)
                if all(trial(*example) == plain(*example) for example in examples):
                    return fast
            return plain

        overload(plain, jit_options=HELPER_OPTIONS, strict=False)(lambda *types: choose())
        plain.intrinsic = definition  # Through this, `fingerprint` notices a changed definition.
        return plain

    return register


def _define_prefetch(_: Any, array: Any, offset: Any) -> Any:
    from llvmlite import ir

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        # The flags mean: for reading, into every level of the cache, as data.
        operands = [address, *(ir.IntType(32)(flag) for flag in (0, 3, 1))]
        function_type = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", (), function_type)
        builder.call(function, operands)

    return numba.void(array, numba.intp), emit


@_replaced_by(_define_prefetch, (np.zeros(1), 0))
def prefetch(array: Any, offset: Any) -> None:
    """Start to load `array.flat[offset]` into the processor's cache. Any offset is safe."""


def _define_multiply_add(_: Any, factor: Any, other: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return factor(factor, factor, factor), emit  # `factor` is a type; calling it makes a signature.


# 0.1 * 10 - 1 is 0 if the product is rounded first, but not if the operation is fused.
@_replaced_by(_define_multiply_add, (0.1, 10.0, -1.0), (np.float32(0.1), 10.0, -1.0))
def multiply_add(factor: Any, other: Any, addend: Any) -> Any:
    """`factor * other + addend` in the float type of `factor`, rounded only once.

    The plain version keeps every rounding error and adds it back (Boldo and Melquiond's method).
    It is exact unless 64-bit values come near the ends of their range, about 1e-290 and 1e300.
    """
    result_type = type(factor)
    a, b, c = np.float64(factor), np.float64(result_type(other)), np.float64(result_type(addend))
    product = a * b
    if isinstance(factor, np.float32):  # Its product is exact in 64 bits.
        result = _sum_rounded_to_odd(product, c)
    else:
        (a_high, a_low), (b_high, b_low) = _split_digits(a), _split_digits(b)
        error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
        result = product + c + _sum_rounded_to_odd(_error_of_sum(product, c), error)
    return result_type(result if np.isfinite(result) else product + c)


@register_jitable
def _split_digits(value: float) -> tuple[float, float]:
    """Two floats of 26 bits that add up to `value`, so that their products are exact."""
    scaled = value * (2.0**27 + 1)  # Veltkamp's constant, which splits 53 bits in half
    high = scaled - (scaled - value)
    return high, value - high


@register_jitable
def _error_of_sum(a: float, b: float) -> float:
    """The true sum minus the rounded `a + b`, exactly (Knuth's two-sum)."""
    rounded_b = (a + b) - a
    return (a - ((a + b) - rounded_b)) + (b - rounded_b)


@register_jitable
def _sum_rounded_to_odd(a: float, b: float) -> float:
    """`a + b`, with its last bit set if inexact, so a later rounding cannot take it for a tie."""
    total, error = a + b, _error_of_sum(a, b)
    if abs(error) > 0 and np.float64(total).view(np.int64) % 2 == 0:
        return np.nextafter(total, np.inf if error > 0 else -np.inf)
    return total
