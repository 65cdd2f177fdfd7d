"""Dotted keys that pick one species' entry, such as species.fecundity.oak or species.fecundity.0.

A species is picked by its name, or by its index, counted from 0. The parts of a key are the pieces
between its dots.
"""

import re
from collections.abc import Sequence

from seedrain.base.errors import suggest
from seedrain.readers.names import fold
from seedrain.scenarios.reading.source import Source

BY_NAME, BY_INDEX = "name:", "index:"
"""Where species have numbers as names, these prefixes mark a number as a name or an index."""
_QUOTED = re.compile(r"""(["'])(.+)\1""")


def dotted_key(key: str) -> str:
    """The key in the form a.0.1. It may be written a[0][1] or a[0,1], or a.0..1. as R does."""
    key = re.sub(r"\[[^\]]*\]", lambda entry: re.sub(r"\s*,\s*", ".", entry[0]), key)
    return re.sub(r"[.\[]+", ".", key.replace("]", "")).rstrip(".")


def is_index(part: str, names: Sequence[str]) -> bool:
    """Whether a part of a key is an index, and not also the name of a species."""
    return part.removeprefix(BY_INDEX).isdecimal() and part not in names


def parse_index(part: str) -> int:
    """The index that a part of a key gives. The part must be an index, and not a name."""
    return int(part.removeprefix(BY_INDEX))


def with_explicit_indices(key: str, names: Sequence[str]) -> str:
    """A key from a stored scenario, with "index:" before each number that could also be a name.

    Earlier releases took such a number for an index, and a stored scenario must keep its meaning.
    """
    parts = dotted_key(key).split(".")
    for n, part in enumerate(parts):
        if part in names and part.isdecimal() and int(part) < len(names):
            parts[n] = BY_INDEX + part
    return ".".join(parts)


def refuse_ambiguous(key: str, part: str, names: Sequence[str], source: Source) -> None:
    """Refuse a number that is the name of one species and the index of another."""
    if part.isdecimal() and part in names and int(part) < len(names) and names[int(part)] != part:
        other = f'"{names[int(part)]}"'
        problem = f"{part} is the name of a species, and also the index of {other}, counted from 0"
        remedy = f'write [{BY_NAME}{part}] for species "{part}", or [{BY_INDEX}{part}] for {other}'
        raise source.refusal(key, f"this is ambiguous: {problem}; {remedy}")


def first_entry(
    key: str, parts: list[str], names: Sequence[str], source: Source
) -> tuple[int, list[str]]:
    """The index of the species with which `parts` begin, and the other parts.

    A name may itself hold dots, and so take several parts. The longest name is tried first.
    """
    spelled = [dotted_key(name) for name in names]
    for length in range(len(parts), 0, -1):
        text = ".".join(parts[:length])
        if is_index(text, names):
            return parse_index(text), parts[length:]
        refuse_ambiguous(key, text, names, source)
        word = text if text in spelled else _unquoted_name(text)
        places = [n for n, name in enumerate(spelled) if name == word]
        places = places or [n for n, name in enumerate(spelled) if fold(name) == fold(word)]
        if len(places) == 1:
            return places[0], parts[length:]
    word = _unquoted_name(parts[0])
    raise source.refusal(key, f'no species is called "{word}". {suggest(word, names)}')


def entry_numbers(key: str, parts: list[str], names: Sequence[str], source: Source) -> list[int]:
    """The index of each species in `parts`."""
    numbers = []
    while parts:
        number, parts = first_entry(key, parts, names, source)
        numbers.append(number)
    return numbers


def _unquoted_name(text: str) -> str:
    quoted = _QUOTED.fullmatch(text)
    return quoted[2] if quoted else text.removeprefix(BY_NAME)
