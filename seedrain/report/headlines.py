"""Keep a headline short without making it more certain than the result is.

A headline is a result's answer in one sentence, which people quote alone. So to save words we drop
details of the answer, but never its conditions or the fact that there are doubts about it.
"""

from collections.abc import Iterable, Mapping, Sequence

from seedrain.base.notices import Notice
from seedrain.statistics.intervals import share_text

MAX_WORDS = 30
TOO_LONG = "The answer does not fit in a headline, so read the full sentence."
_DOUBTS = {
    "numerical_failure": "the equations failed numerically",
    "out_of_range": "the equations' assumptions fail here",
    "probability_capped": "a probability exceeded 1",
    "model_ended": "the model ended runs early",
    "unknown": "there are warnings",  # Version 0.1 stored no codes.
}
"""The warnings that undermine the answer of any command, by code, each as a clause."""


def doubts_from(warnings: Iterable[Notice], more: Mapping[str, str] | None = None) -> list[str]:
    """Return a clause for each kind of warning that undermines an answer. `more` adds kinds."""
    codes = {warning.code for warning in warnings}
    return [clause for code, clause in {**(more or {}), **_DOUBTS}.items() if code in codes]


def fit_headline(wordings: Sequence[str], doubts: Sequence[str] = ()) -> str:
    """Return the first wording that fits, with the doubts added as "but ...".

    If no wording has room for the doubts, the headline says that there are some. So the last
    wording must leave 4 words for that, and should hold no names, which can be of any length.
    """
    endings = [f", but {' and '.join(doubts)}.", ", but some caveats apply."] if doubts else ["."]
    candidates = [wording + ending for ending in endings for wording in wordings]
    fitting = (text for text in candidates if len(text.split()) <= MAX_WORDS)
    headline = " ".join(next(fitting, TOO_LONG).split())
    return headline[0].upper() + headline[1:]


def equations_name(equations: str, ignores_map: bool) -> str:
    """Name the kind of equations that a scenario chose, in at most three words."""
    if equations != "mixed":
        return f"the {equations} equations"
    return "the well-mixed equations" if ignores_map else "the equations"


def species_text(count: int, total: int) -> str:
    """As in "2 of 3 species". If the total is 1, only the count is given."""
    return f"{count:,} of {total:,} species" if total > 1 else f"{count} species"


def interval_text(low: float, high: float) -> str:
    """The 95% interval of a probability."""
    return f"95% interval {share_text(low)} to {share_text(high)}"
