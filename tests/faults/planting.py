"""Plant a fault in a function's source for a while, wherever that function has been imported."""

import inspect
import pkgutil
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Fault(NamedTuple):
    """In the function `meanfield.<where>`, `right` becomes `wrong`. `chapter` should notice."""

    what: str
    chapter: str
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
    sound, function.__code__ = function.__code__, names[function.__name__].__code__
    try:
        yield
    finally:
        function.__code__ = sound
