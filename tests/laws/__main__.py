"""Check the laws on the scenarios from FIRST to LAST. The exit status is 1 if any is broken."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers are parallel themselves.

import tomli_w

from tests.laws.checking import LAWS
from tests.laws.law import BROKEN, CHECKED, NOT_APPLICABLE
from tests.laws.scenarios import describe, scenario
from tests.laws.timing import timed_outcomes

TIME_LIMIT = 120
"""Seconds of processor time for one law. That leaves room to compile a few engines."""


def _arguments():
    parser = argparse.ArgumentParser("python -m tests.laws", description=__doc__)
    parser.add_argument("first", type=int, metavar="FIRST")
    parser.add_argument("last", type=int, metavar="LAST", nargs="?", help="by default, FIRST")
    parser.add_argument("--laws", nargs="+", choices=LAWS, metavar="LAW", help=", ".join(LAWS))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=TIME_LIMIT, help="seconds for a law")
    parser.add_argument("--toml", action="store_true", help="only print the scenarios")
    parser.add_argument("--verbose", action="store_true", help="print every outcome, and its time")
    return parser.parse_args()


def main():
    given = _arguments()
    numbers = range(given.first, (given.first if given.last is None else given.last) + 1)
    if given.toml:
        for number in numbers:
            print(f"# Scenario {number}: {describe(number)}\n{tomli_w.dumps(scenario(number))}")
        return 0
    counts, seconds, work = (
        Counter(),
        Counter(),
        partial(timed_outcomes, given.laws, given.time_limit),
    )
    is_parallel = given.workers > 1
    pool = ProcessPoolExecutor(given.workers, get_context("spawn")) if is_parallel else None
    with pool or nullcontext():
        results = pool.map(work, numbers) if pool else map(work, numbers)
        for number, (found, spent) in zip(numbers, results, strict=True):
            seconds.update(spent)
            counts.update((outcome.law, outcome.status) for outcome in found)
            _report(number, [one for one in found if given.verbose or one.status == BROKEN], spent)
    _summarise(counts, seconds, len(numbers))
    return int(any(status == BROKEN for _, status in counts))


def _report(number, shown, seconds):
    if shown:
        print(f"Scenario {number}: {describe(number)}")
    for outcome in shown:
        print(f"  {outcome.law}: {outcome.status} ({seconds[outcome.law]:.2f} s)")
        for detail in outcome.details:
            print(f"    {detail}")
    sys.stdout.flush()


def _summarise(counts, seconds, scenarios):
    statuses = CHECKED, NOT_APPLICABLE, BROKEN
    print(f"\n{'law':40}", *(f"{title:>15}" for title in (*statuses, "seconds")))
    for name, spent in seconds.items():
        print(
            f"{name:40}", *(f"{counts[name, status]:15}" for status in statuses), f"{spent:15.1f}"
        )
    print(f"{scenarios} scenarios, {seconds.total() / scenarios:.2f} s of processor time for each")


if __name__ == "__main__":
    sys.exit(main())
