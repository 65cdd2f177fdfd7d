"""Match headers and species' names that are spelled a little differently."""

import re
import unicodedata
from collections.abc import Sequence

from seedrain.base.notices import Notice

NAME_HEADERS = (
    "species_name", "scientific_name", "latin_name", "binomial", "taxon", "taxon_name", "taxa",
    "focal", "focal_species", "sp", "spp", "species_code", "sp_code", "spcode", "code",
    "species_id",
)  # fmt: skip
"""What a column of species is often called, apart from "name" and "species"; the best first."""


class LeftOut(Notice):
    """That a file has species which the scenario has not."""


def fold(word: str) -> str:
    """One spelling for words that differ in case, spacing or the variant of a Greek letter."""
    folded = unicodedata.normalize("NFKC", word).casefold()
    return re.sub(r"[\s_.-]+", "_", folded).strip("_")


def positions(names: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """Where each name stands among the labels; None if it is absent, or could be one of several."""
    places: dict[tuple[bool, str], list[int]] = {}
    exact = set(names)
    for place, label in enumerate(labels):
        places.setdefault((True, label), []).append(place)
        if label not in exact:
            places.setdefault((False, fold(label)), []).append(place)
    found = (places.get((True, name)) or places.get((False, fold(name)), []) for name in names)
    return [matches[0] if len(matches) == 1 else None for matches in found]


def order_of(names: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """Where each name stands among the labels, if each has a place of its own."""
    order = [place for place in positions(names, labels) if place is not None]
    return order if len(set(order)) == len(names) else None


def are_counters(labels: Sequence[str]) -> bool:
    """Whether the labels only count, as R and pandas do: 0, 1, 2 or V1, V2, V3 or [,1], [,2]."""
    counters = [re.sub(r"^[VX]|[\[\],]", "", label) for label in labels]
    return any(counters == [str(first + n) for n in range(len(labels))] for first in (0, 1))
