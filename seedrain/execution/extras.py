"""Work that nobody asked for. It has a bound, and it cannot fail the main answer."""

import logging
import math
from collections.abc import Callable
from typing import TypeVar

from meanfield.base.work import OutOfWork, at_most
from seedrain.base.errors import InputError

T = TypeVar("T")

_log = logging.getLogger(__name__)


class LeftOut(Exception):
    """An extra was not done. The message gives the reason, as a clause."""


def attempt(extra: Callable[[], T], most_work: float = math.inf) -> T:
    """What `extra` gives within so much work. Otherwise this raises `LeftOut`."""
    try:
        with at_most(most_work):
            return extra()
    except (LeftOut, OutOfWork):  # The second is that of a budget around this one.
        raise
    except Exception as error:
        _log.debug("An extra ended in an error", exc_info=True)
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise LeftOut(f"it ended in an error ({kind}{str(error).rstrip('.')})") from error
    raise LeftOut("it would take too much work")
