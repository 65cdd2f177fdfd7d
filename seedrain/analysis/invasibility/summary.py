"""The outcome of each pair of species, from the equations alone, for one scenario of a sweep."""

import math
from typing import Any

from meanfield.methods.invasion_growth import ROUNDING, Rate
from seedrain.analysis.invasibility.communities import InvasionAnalysis, analyse_invasions
from seedrain.analysis.invasibility.pairs import judge_pairs, niches_of, pair_warnings, proven_pairs
from seedrain.scenarios.scenario import Scenario

_CLEAR_ERRORS = 6
"""A sign needs more standard errors than usual here, since a short series is tested repeatedly."""


def summarise(scenario: Scenario, precise: bool = False) -> dict[str, Any]:
    """`growth_when_rare[i][j]` is for invader i and resident j. It may be infinite; [i][i] is NaN.

    Unless `precise` is true, a series of random years is solved only until the outcomes are clear.
    """
    niches, _ = niches_of(scenario)
    proven = proven_pairs(scenario, niches)
    analysis = analyse_invasions(
        scenario, proven, pairs_only=True, is_enough=None if precise else _is_clear
    )
    pairs = judge_pairs(analysis, niches)
    growth, error = analysis.matrices()
    return {
        "species": list(scenario.species),
        "growth_when_rare": growth,
        "growth_error": error,
        "pairs": [pair.record(scenario.species) for pair in pairs],
        "warnings": [*scenario.warnings, *pair_warnings(analysis, pairs)],
    }


def _is_clear(so_far: InvasionAnalysis) -> bool:
    """Whether the outcomes are certain, so that more years would only refine the rates."""

    def is_far_from_zero(rate: Rate) -> bool:
        return bool(rate.sign) and abs(rate.value) > _CLEAR_ERRORS * rate.error

    species = range(len(so_far.scenario.species))
    for j in species:
        # In a short series, a slow decline can look like persistence.
        alone = so_far.rate_in_empty(j)
        if not is_far_from_zero(alone) or (alone.sign == 1) != so_far.lasts_alone(j):
            return False
        for i in set(species) - {j}:
            # All starts have the same years, so their rates agree once the burn-in is long enough.
            first, *others = (so_far.rate(i, n) for n in so_far.numbers["alone", j])
            if not is_far_from_zero(first) or not all(
                math.isclose(first.value, r.value, abs_tol=first.error / 2 + ROUNDING)
                for r in others
            ):
                return False
    for pair in judge_pairs(so_far, {}):
        tried = so_far.together(pair.first, pair.second)
        if pair.note or (pair.outcome == "coexistence" and "drifts" in so_far.found.kinds[tried]):
            return False
    return True
