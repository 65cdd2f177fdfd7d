"""Numbers as people write them: with a decimal point or comma, and thousands separators."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,'’ \xa0\u2009\u202f])[0-9]{3}((?P=group)[0-9]{3})*"
    r"((?!(?P=group))[.,][0-9]+)?"
)
"""A number with a thousands separator, such as 2,199.2 or 2 199,2."""
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")


def is_number(cell: str) -> bool:
    cell = cell.replace("−", "-")
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_unambiguous(cell: str) -> bool:
    """False for numbers such as 1,200 and 1.200, which could be 1.2 or 1200."""
    return not _AMBIGUOUS.fullmatch(cell.replace("−", "-"))


def to_float(cell: str) -> float:
    """The value of an unambiguous number."""
    cell = cell.replace("−", "-")
    return float(cell.replace(_thousands_mark(cell), "").replace(",", "."))


@dataclass(frozen=True)
class Notation:
    """The separators in a file's unambiguous numbers. They show how to read its other numbers."""

    decimal: frozenset[str]
    thousands: frozenset[str]

    @classmethod
    def used_in(cls, cells: Iterable[str]) -> "Notation":
        clear = [cell.replace("−", "-") for cell in cells if is_number(cell)]
        groups = {cell: _thousands_mark(cell) for cell in clear if is_unambiguous(cell)}
        ungrouped = "".join(cell.replace(mark, "") for cell, mark in groups.items())
        return cls(frozenset(".,").intersection(ungrouped), frozenset(groups.values()))

    def read(self, cell: str) -> float | None:
        """The value of a number such as 1,200; None if the rest of the file does not decide it."""
        cell, mark = cell.replace("−", "-"), "," if "," in cell else "."
        if mark in self.thousands:
            return None if mark in self.decimal else float(cell.replace(mark, ""))
        is_decimal = self.decimal == {","} if mark == "," else "," not in self.decimal
        return float(cell.replace(",", ".")) if is_decimal else None


def _thousands_mark(cell: str) -> str:
    grouped = None if _PLAIN.fullmatch(cell) else _GROUPED.fullmatch(cell)
    return grouped["group"] if grouped else ""
