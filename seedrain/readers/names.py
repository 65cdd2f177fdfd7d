"""Match headers and species' names that are spelled a little differently."""

import re
import unicodedata
from collections.abc import Sequence

from seedrain.base.errors import did_you_mean

NAME_HEADERS = (
    "species_name", "scientific_name", "latin_name", "binomial", "taxon", "taxon_name", "taxa",
    "focal", "focal_species", "sp", "spp", "species_code", "sp_code", "spcode", "code",
    "species_id",
)  # fmt: skip
"""What a column of species is often called, apart from "name" and "species"; the best first."""
MAX_SYMBOL_LENGTH = 2
"""Up to this length, case may matter: h is a tolerance, and H often a height."""
_TOTAL = re.compile(r"((grand|sub|column)_?)?(total|sum)s?")
_AVERAGE = re.compile(r"((overall|grand|column|posterior)_)?(mean|average|avg|median)s?")
_OTHER_STATISTIC = re.compile(
    r"sd|se|sem|std|st_?dev|std_(dev|error)|standard_(deviation|error)|var|variance|cv"
    r"|min|max|minimum|maximum|range|n|count|[0-9_]+%"
)


def fold(word: str) -> str:
    """A normal form, equal for words that differ in case, spacing or a Greek letter's variant."""
    folded = unicodedata.normalize("NFKC", word).casefold()
    return re.sub(r"[\s_.-]+", "_", folded).strip("_")


def is_plain_name(name: str) -> bool:
    """Whether a name is not blank, and has no control character or undecodable byte."""
    return bool(name.strip()) and not any(unicodedata.category(c) in ("Cc", "Cs") for c in name)


def positions(names: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """The index of each name among the labels; None if it is absent, or could be one of several.

    An exact match is preferred to one that differs in spelling.
    """
    exact: dict[str, list[int]] = {name: [] for name in names}
    folded: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        if label in exact:
            exact[label].append(place)
        else:
            folded.setdefault(fold(label), []).append(place)
    found = (exact[name] or folded.get(fold(name), []) for name in names)
    return [matches[0] if len(matches) == 1 else None for matches in found]


def order_of(names: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """As `positions`, but None unless every name matches a different label."""
    order = [place for place in positions(names, labels) if place is not None]
    return order if len(set(order)) == len(names) else None


def first_unmatched(names: Sequence[str], labels: Sequence[str]) -> tuple[str, str]:
    """For error messages: the first name without a label of its own, and a hint at its spelling."""
    places = positions(names, labels)
    name = names[places.index(None)] if None in places else names[-1]
    return name, did_you_mean(name, [label for label in labels if label not in names])


def name_indices(names: Sequence[str]) -> dict[str, int]:
    """The index of each name, both as it is written and after `fold`."""
    return {fold(name): n for n, name in enumerate(names)} | {k: n for n, k in enumerate(names)}


def are_counters(labels: Sequence[str]) -> bool:
    """Whether the labels only count, as R and pandas do: 0, 1, 2 or V1, V2, V3 or [,1], [,2]."""
    counters = [re.sub(r"^[VX]|[\[\],]", "", label) for label in labels]
    return any(counters == [str(first + n) for n in range(len(labels))] for first in (0, 1))


def summary_rows(labels: Sequence[str]) -> list[int]:
    """The rows that summarise the others, by their labels. Totals and means are listed first.

    A total may stand anywhere. A mean counts only at the foot of the table, since "low", "mean"
    and "high" are usual names. A label such as "SD" counts only there, beside a total or a mean.
    A symbol such as "N" just above a total is a name, unless there is a mean too.
    """
    words = [fold(label).rstrip(":") for label in labels]
    kinds, footer_start = (_TOTAL, _AVERAGE, _OTHER_STATISTIC), len(words)
    while footer_start and any(kind.fullmatch(words[footer_start - 1]) for kind in kinds):
        footer_start -= 1
    totals = [n for n, word in enumerate(words) if _TOTAL.fullmatch(word)]
    means = [n for n in range(footer_start, len(words)) if _AVERAGE.fullmatch(words[n])]
    if not footer_start or max(totals + means, default=-1) < footer_start:
        return totals if len(totals) < len(words) else []
    while not means and len(words[footer_start]) <= MAX_SYMBOL_LENGTH:
        footer_start += 1
    return list(dict.fromkeys([*sorted(totals + means), *range(footer_start, len(words))]))
