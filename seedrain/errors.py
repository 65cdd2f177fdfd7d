"""Refusals."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that seedrain refuses. The message names the place, the cause and the remedy."""


def refusal(place: object, problem: str) -> InputError:
    return InputError(f"{place}: {problem}{'' if problem.endswith(('.', '?')) else '.'}")


def suggest(word: object, known: Iterable[str]) -> str:
    """Offer the nearest of the `known` words, and list them."""
    words = list(known)
    nearest = get_close_matches(str(word).lower(), words, n=1, cutoff=0)[0]
    return f'Did you mean "{nearest}"? Known: {", ".join(words)}'
