"""Share the rows of a map between threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

T = TypeVar("T")


def by_rows(work: Callable[..., T], rows: int, threads: int, *arguments: Any) -> list[T]:
    """`work(*arguments, first, end)` over bands of rows. Kernels release the interpreter's lock."""
    if threads == 1:
        return [work(*arguments, 0, rows)]
    own, *others = pairwise(rows * n // threads for n in range(threads + 1))
    futures = [_pool(threads - 1).submit(work, *arguments, *band) for band in others]
    return [work(*arguments, *own), *(future.result() for future in futures)]


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)
