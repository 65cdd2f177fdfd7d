"""The part of `coexistence` that is quick enough to sweep: pairs, from the equations alone."""

import math
from typing import Any

from meanfield.methods.rarity import EXACT, Rate
from seedrain.analysis.invasibility.pairs import judge_pairs, niches_of, pair_warnings, proven_pairs
from seedrain.analysis.invasibility.survey import Survey, survey
from seedrain.scenarios.scenario import Scenario

_CLEAR = 6
"""Standard errors. It is more than a known sign needs, since a short series is looked at often."""


def summarise(scenario: Scenario, precise: bool = False) -> dict[str, Any]:
    """`growth_when_rare[i][j]` is i among j alone: NaN on the diagonal, and possibly infinite.

    Unless it is to be `precise`, random years are followed only until the outcomes are clear.
    """
    niches = niches_of(scenario)[0]
    proven = proven_pairs(scenario, niches)
    surveyed = survey(scenario, proven, whole=False, suffices=None if precise else _is_clear)
    pairs, (growth, error) = judge_pairs(surveyed, niches), surveyed.matrices()
    return {
        "species": list(scenario.species),
        "growth_when_rare": growth,
        "growth_error": error,
        "pairs": [pair.record(scenario.species) for pair in pairs],
        "warnings": [*scenario.warnings, *pair_warnings(surveyed, pairs)],
    }


def _is_clear(so_far: Survey) -> bool:
    """Whether more years could only make the rates more precise."""

    def is_far_from_zero(rate: Rate) -> bool:
        return bool(rate.sign) and abs(rate.value) > _CLEAR * rate.error

    everyone, [nobody] = range(len(so_far.scenario.species)), so_far.places["nobody"]
    for j in everyone:
        # In a short series, a slow decline can pass for lasting.
        alone = so_far.rate(j, nobody)
        if not is_far_from_zero(alone) or (alone.sign == 1) != so_far.lasts_alone(j):
            return False
        for i in set(everyone) - {j}:
            # The starts share their years, so they differ only while they are not yet forgotten.
            low, *others = (so_far.rate(i, n) for n in so_far.places["alone", j])
            if not is_far_from_zero(low) or not all(
                math.isclose(low.value, one.value, abs_tol=low.error / 2 + EXACT) for one in others
            ):
                return False
    for pair in judge_pairs(so_far, {}):
        tried = so_far.places.get(("pair", pair.first, pair.second), [])
        if pair.note or (pair.outcome == "coexistence" and "drifts" in so_far.found.kinds[tried]):
            return False
    return True
