"""Run an optional analysis within a budget, so that it cannot delay or break the main result."""

import logging
import math
from collections.abc import Callable
from typing import TypeVar

from meanfield.base.work import OutOfWork, at_most
from seedrain.base.errors import InputError

T = TypeVar("T")

_log = logging.getLogger(__name__)


class LeftOut(Exception):
    """An optional analysis was skipped. The message gives the reason, as part of a sentence."""


def attempt(extra: Callable[[], T], max_work: float = math.inf) -> T:
    """Return `extra()`. Raise `LeftOut` if it fails, or exceeds `max_work` (about µs)."""
    try:
        with at_most(max_work):
            return extra()
    except (LeftOut, OutOfWork):  # `OutOfWork` here comes from an enclosing budget.
        raise
    except Exception as error:
        _log.debug("An extra ended in an error", exc_info=True)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise LeftOut(f"it ended in an error ({kind}{str(error).rstrip('.')})") from error
    raise LeftOut("it would take too much work")  # Reached if `at_most` ended the block.
