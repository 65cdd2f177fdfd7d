"""Small scenarios that between them reach every shipped engine."""

import pytest

from tests.support.cases import ALLEE, CHOOSY, ON_A_STRIP, OVERLAPPING, SCENARIOS, SQUARE, given
from tests.support.declarations import MAMMAL, SEED_BANK, on_map

EVERY_WORLD = SCENARIOS | {
    "annual, mixed on a map": given(SCENARIOS["annual, square, wrapped"], space={"shape": [4, 9]}),
    "overlapping, leaps": given(OVERLAPPING, size=24, method="leap"),
    "allee, leaps": given(ALLEE, method="leap"),
    "declared steps": given(SEED_BANK, size=2, time=3),
    "declared steps on a map": given(SEED_BANK, CHOOSY, size=2, time=3, space=ON_A_STRIP),
    "declared events": given(MAMMAL, size=4, time=1),
    "declared events, leaps": given(MAMMAL, size=4, time=1, method="leap"),
    "declared events on a map": given(MAMMAL, size=4, time=1, **on_map(shape=(3, 4))),
    "declared events, local dispersal alone": given(
        MAMMAL,
        size=4,
        time=1,
        rules=[
            {"who": "adult", "bears": "pup", "rate": "b", "count": "litter"},
            *MAMMAL["rules"][2:],
        ],
        space={"shape": [3, 4], "dispersal": SQUARE},
    ),
}


def _case(name, engine):
    """A fast engine on a map is slow to compile, so the quick tests leave it out."""
    is_slow = engine == "fast" and "space" in EVERY_WORLD[name]
    return pytest.param(name, engine, marks=[pytest.mark.slow] if is_slow else [])


every_engine = pytest.mark.parametrize(
    ("name", "engine"),
    [
        _case(name, engine)
        for name, scenario in EVERY_WORLD.items()
        for engine in ("fast", "mesa")
        if engine == "fast" or "method" not in scenario
    ],
)
"""Gives a test the `name` of a scenario in `EVERY_WORLD`, and the name of an `engine`."""
