"""Warnings about rows and columns of a file that were not read.

Several keys of a scenario may read different parts of one file. So each warning remembers the
labels of its rows or columns, and `still_unused` removes the labels that another key did read.
"""

from collections.abc import Iterable, Sequence, Set

from seedrain.base.errors import listed
from seedrain.base.notices import Notice
from seedrain.readers.names import fold
from seedrain.readers.text import InputFile

_NOT_IN_SCENARIO = "these names are not species of the scenario, and were left out"


class Unused(Notice):
    """A warning that some rows or columns of a file were not read."""

    file: str = ""
    labels: Sequence[str] = ()

    def about(self, file: str, labels: Sequence[str]) -> "Unused":
        """Remember the unread rows or columns. The warning's text must contain `listed(labels)`."""
        self.file, self.labels = file, labels
        return self


class OtherSpecies(Unused):
    """A warning that a file has species which are not in the scenario."""


def warn_of_other_species(file: InputFile, labels: list[str], what: str = _NOT_IN_SCENARIO) -> None:
    """Warn that the species `labels` were left out, if there are any."""
    if labels:
        text = f"{file.name}: {what}: {listed(labels)}."
        file.warnings.append(OtherSpecies("rows_unused", text).about(file.name, labels))


def still_unused(warnings: Iterable[Notice], used: Set[tuple[str, str]]) -> list[Notice]:
    """The warnings without the `used` columns, which are given as (file name, `fold(heading)`)."""
    kept = []
    for notice in warnings:
        if not (isinstance(notice, Unused) and notice.labels):
            kept.append(notice)
        elif labels := [one for one in notice.labels if (notice.file, fold(one)) not in used]:
            kept.append(Notice(notice.code, notice.replace(listed(notice.labels), listed(labels))))
    return kept
