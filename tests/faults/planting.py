"""Plant a fault in a function for a while, by replacing a piece of its source text.

The function's code object is swapped, so the fault acts wherever the function has been imported.
"""

import inspect
import pkgutil
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Fault(NamedTuple):
    """In the function `meanfield.<where>`, the text `right` becomes `wrong`.

    At least one claim of the `experiment` with this name must then fail.
    """

    what: str
    experiment: str
    where: str
    right: str
    wrong: str


@contextmanager
def planted(fault: Fault) -> Iterator[None]:
    function = pkgutil.resolve_name(f"meanfield.{fault.where}")
    source = textwrap.dedent(inspect.getsource(function))
    if source.count(fault.right) != 1:
        raise LookupError(f"{fault.where} must hold {fault.right!r} once: update the fault.")
    names = dict(function.__globals__)
    exec(source.replace(fault.right, fault.wrong), names)
    original, function.__code__ = function.__code__, names[function.__name__].__code__
    try:
        yield
    finally:
        function.__code__ = original
