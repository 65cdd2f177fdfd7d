"""Write Markdown, with any markup in the user's text escaped."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

_MARKUP = re.compile(r"[\\`*\[\]<>|&$~#@^]|(?<![^\W_])_|_(?![^\W_])")
"""Characters that may be markup. An underscore inside a word is not."""


def escaped(value: object) -> str:
    """Return a value as one line, with all markup escaped. Numbers have six digits."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(int(value)) if value % 1 == 0 and abs(value) < 1e20 else f"{value:.6g}"
    if isinstance(value, dict):
        return "(" + ", ".join(f"{escaped(k)} = {escaped(v)}" for k, v in value.items()) + ")"
    if isinstance(value, list | tuple):
        return "(" + ", ".join(map(escaped, value)) + ")"
    return _MARKUP.sub(lambda found: "\\" + found[0], " ".join(str(value).split()))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [" | ".join(map(escaped, row)) for row in (header, *rows)]
    lines.insert(1, " | ".join(["---"] * len(header)))
    return "\n".join(f"| {line} |" for line in lines)


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def numbered(lines: Iterable[str]) -> str:
    return "\n".join(f"{number}. {line}" for number, line in enumerate(lines, 1))
