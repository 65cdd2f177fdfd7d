"""Share the rows of a map between threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

T = TypeVar("T")


def by_rows(work: Callable[..., T], rows: int, threads: int, *arguments: Any) -> list[T]:
    """Call `work(*arguments, first, end)` on one band of rows per thread, and list the results.

    The threads really run at once if `work` is compiled, since it then releases the GIL.
    """
    if threads == 1:
        return [work(*arguments, 0, rows)]
    own, *others = pairwise(rows * n // threads for n in range(threads + 1))
    futures = [_pool(threads - 1).submit(work, *arguments, *band) for band in others]
    return [work(*arguments, *own), *(future.result() for future in futures)]


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)


if hasattr(os, "register_at_fork"):  # A forked child inherits the pools, but not their threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
