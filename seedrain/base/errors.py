"""The error for bad input, and helpers that word its message."""

from collections.abc import Iterable
from difflib import get_close_matches

_MAX_LISTED = 30
"""Words in one message. A longer list would bury the cause."""
_MIN_SIMILARITY = 0.7
"""On difflib's scale, where 1 is equal. One wrong letter in a word of four still passes."""


class InputError(ValueError):
    """Input that seedrain refuses. The message names the place, the cause and the remedy."""


def refusal(place: object, problem: str) -> InputError:
    """The error to raise for a `problem` at a `place`, such as a file or a key."""
    return InputError(f"{place}: {problem}{'' if problem.endswith(('.', '?')) else '.'}")


def suggest(word: object, known: Iterable[str]) -> str:
    """Text that suggests the known word most like an unknown `word`, and lists all known words."""
    words = list(known)
    return f"{did_you_mean(word, words)} Known: {listed(words, quote='')}".lstrip()


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """A suggestion, if `word` is a misspelling or a part of a known word; otherwise empty."""
    typed, words = str(word).casefold(), {word.casefold(): word for word in known}
    # Words of one or two letters resemble too many others.
    candidates = [word for word in words if len(word) > 2 or word == typed]
    near = get_close_matches(typed, candidates, 1, _MIN_SIMILARITY)
    near += [word for word in words if len(typed) > 2 and typed in word]
    return f"Did you mean {listed([words[near[0]]])}?" if near else ""


def listed(words: Iterable[str], quote: str = '"') -> str:
    """The words, quoted and separated by commas. A long list is cut short."""
    quoted = [quote + (word if word.isprintable() else repr(word)[1:-1]) + quote for word in words]
    text = ", ".join(quoted[:_MAX_LISTED])
    more = len(quoted) - _MAX_LISTED
    return f"{text} and {more:,} more" if more > 0 else text


def joined_with_and(words: Iterable[str]) -> str:
    """The words as in "a, b and c". There must be at least one."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
