"""Refusals."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 30


class InputError(ValueError):
    """Input that seedrain refuses. The message names the place, the cause and the remedy."""


def refusal(place: object, problem: str) -> InputError:
    return InputError(f"{place}: {problem}{'' if problem.endswith(('.', '?')) else '.'}")


def suggest(word: object, known: Iterable[str]) -> str:
    """List the `known` words, after offering one of them if it is near."""
    words = list(known)
    return f"{did_you_mean(word, words)} Known: {listed(words, quote='')}".lstrip()


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """A question, if `word` looks like a slip for a known word or is a part of it; else nothing."""
    typed, words = str(word).casefold(), {word.casefold(): word for word in known}
    near = get_close_matches(typed, [w for w in words if len(w) > 2 or w == typed], 1, 0.7)
    near += [word for word in words if len(typed) > 2 and typed in word]
    return f"Did you mean {listed([words[near[0]]])}?" if near else ""


def listed(words: Iterable[str], quote: str = '"') -> str:
    """The words for a message; of many, the first few."""
    quoted = [quote + (word if word.isprintable() else repr(word)[1:-1]) + quote for word in words]
    more = len(quoted) - _MOST_LISTED
    return ", ".join(quoted[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
