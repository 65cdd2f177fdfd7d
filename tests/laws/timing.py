"""A limit on each law's time, so that a long run reports a hang and goes on."""

import logging
import signal
import time
from functools import partial

from tests.laws.checking import outcomes
from tests.laws.law import BROKEN, Outcome, check


class OutOfTime(BaseException):
    """Not an `Exception`, which the product might catch."""


def _interrupt(signal_number, frame):
    raise OutOfTime(f"{frame.f_code.co_filename}, line {frame.f_lineno}")


def _check_within(limit, seconds, name, case):
    """Windows has no such timer. Compiled code is interrupted only once it returns."""
    start, has_timer = time.process_time(), hasattr(signal, "setitimer")
    try:
        if has_timer:
            signal.signal(signal.SIGPROF, _interrupt)
            signal.setitimer(signal.ITIMER_PROF, limit)
        return check(name, case)
    except OutOfTime as place:
        return Outcome(name, BROKEN, (f"no end after {limit} s, in {place}",))
    finally:
        if has_timer:
            signal.setitimer(signal.ITIMER_PROF, 0)
        seconds[name] = time.process_time() - start


def timed_outcomes(laws, limit, number):
    """The outcome of each law on one scenario, and the seconds that each took."""
    logging.getLogger("seedrain").setLevel(logging.ERROR)
    seconds = {}
    return outcomes(number, laws, partial(_check_within, limit, seconds)), seconds
