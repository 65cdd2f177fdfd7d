"""Small communities that between them use every rule of every engine.

Each comes with a planted fault: a change that a comparison of distributions must notice.
"""

import numpy as np

from tests.support.comparisons import PAIR, TRIO

SQUARE = {"kernel": "square", "radius": 1}
NARROW = {"kernel": "gaussian", "scale": 0.6}
HOLED = np.where(np.arange(36) % 7 == 3, np.nan, np.arange(36) // 2).reshape(4, 9)
STRIP = np.array([[1, 2, 3, np.nan, 5], [1, 2, 4, 6, 7]])


def given(base, species=(), parameters=(), **top):
    return (
        base
        | {"species": base["species"] | dict(species)}
        | {"parameters": base.get("parameters", {}) | dict(parameters)}
        | top
    )


def arrival(time, count, **more):
    return [{"time": time, "species": "species 1", "count": count, **more}]


ANNUAL = TRIO | {"time": 3, "species": {"tolerance": [0.6, 0.9, 0.4], "fecundity": [4, 2, 9]}}
OVERLAPPING = given(
    ANNUAL, parameters={"generations": "overlapping", "recruitment": 2}, time=1, record_every=0.5
)
AT_ONCE = given(OVERLAPPING, {"initial": [0.1, 0.1, 0.1]}, {"recruitment": float("inf")})
EXCHANGE = {
    "habitats": [0.3, 0.4, 0.3],
    "habitat_fecundity": [[5, 0, 2], [1, 4, 0]],
    "habitat_dispersal": [[0.3, 0, 0], [1, 0.1, 0], [2, 3, 1]],
}
PATCHY = {"model": "tolerance", "seed": 1, "time": 3, "species": {"count": 2}}
UNDONE = {"parameters__habitat_dispersal": np.transpose(EXCHANGE["habitat_dispersal"])}

STAGES = given(
    PAIR,
    {"fertility": [3, 5], "initial_juveniles": 4, "initial_adults": 3},
    {
        "fertility_competition": [[0.1, 0.5], [0.02, 0.2]],
        "survival_competition": [[0.1, -0.02], [0.3, 0.05]],
    },
    time=3,
    size=2,
)
ALLEE = {
    "model": "allee",
    "seed": 1,
    "size": 10,
    "time": 1,
    "record_every": 0.5,
    "species": {"mortality": [0.9, 0.4], "initial": [0.8, 0.6]},
    "parameters": {
        "density_factor": 2,
        "competition": [[1, -0.3], [0.6, 1]],
        "interference": [[1, 0.8], [0.1, 1]],
    },
}
SUBLINEAR = ALLEE | {
    "model": "sublinear",
    "size": 5,
    "species": {"growth": [1, 1.5], "mortality": [0.5, 0.2], "initial": [1.6, 0.8]},
    "parameters": {"exponent": 0.6, "scale": 0.5, "competition": [[0, 0.6], [0.1, 0]]},
}
POWERS = {"response_exponent": 1.3, "effect_exponent": 0.5, "self_competition": [0.3, 0.1]}
MEADOW = {
    "model": "meadow",
    "seed": 1,
    "time": 3,
    "species": {
        "tolerance": [0.9, 0.6],
        "fecundity": [3, 6],
        "precocity": [0.2, 0.6],
        "maturation": [0.4, 0.7],
        "juvenile_survival": [0.9, 0.7],
        "adult_survival": [0.3, 0.1],
    },
    "parameters": {
        "fertility_competition": [[1, 6], [0.2, 2]],
        "survival_competition": [[0.5, 3], [0, 1]],
        "density_factor": 2,
        "exponent": 0.7,
    },
}
ON_A_STRIP = {"stress": STRIP, "dispersal": SQUARE, "neighbourhood": NARROW}
CHOOSY = {"tolerance": [0.7, 1]}

CASES = {
    "annual": (given(ANNUAL, size=30), {"species__fecundity": [4, 2.6, 9]}),
    "annual, unlimited seed, an arrival": (
        given(ANNUAL, (), {"seed_limited": False}, size=30, introductions=arrival(1, 9)),
        {"parameters__seed_limited": True},
    ),
    "annual, square, wrapped": (
        given(ANNUAL, space={"shape": [4, 9], "stress": "gradient", "dispersal": SQUARE}),
        {"space__boundary": "absorb"},
    ),
    "annual, gaussian, a raster with holes": (
        given(ANNUAL, space={"stress": HOLED, "dispersal": {"kernel": "gaussian", "scale": 1.2}}),
        {"space__dispersal__scale": 1.6},
    ),
    "annual, a kernel each": (
        given(
            ANNUAL,
            space={
                "shape": [7, 4],
                "boundary": "absorb",
                "dispersal": ["global", {"kernel": "exponential", "scale": 0.6}, SQUARE],
            },
        ),
        {"space__dispersal__1": "global"},
    ),
    "eq. 22": (given(PATCHY, (), EXCHANGE, size=30), UNDONE),
    "eq. 22 on a map": (
        given(PATCHY, (), EXCHANGE, space={"shape": [4, 7], "dispersal": [SQUARE, "global"]}),
        UNDONE,
    ),
    "overlapping": (given(OVERLAPPING, size=24), {"parameters__mortality": 1.25}),
    "overlapping, at once": (given(AT_ONCE, size=24), {"parameters__mortality": 1.25}),
    "overlapping, eq. 22": (
        given(OVERLAPPING | {"species": {"count": 2}}, (), EXCHANGE, size=24),
        UNDONE,
    ),
    "overlapping on a map, an arrival": (
        given(
            OVERLAPPING,
            space={"shape": [3, 7], "boundary": "absorb", "dispersal": [SQUARE, "global", NARROW]},
            introductions=arrival(0.3, 4),
        ),
        {"parameters__recruitment": 3},
    ),
    "overlapping on a map, at once": (
        given(AT_ONCE, space={"shape": [3, 7], "dispersal": SQUARE}),
        {"space__dispersal": "global"},
    ),
    "stages": (STAGES, {"parameters__fertility_competition": [[0.1, 0.02], [0.5, 0.2]]}),
    "stages, same-stage, an arrival": (
        given(STAGES, CHOOSY, {"competitors": "same-stage"}, introductions=arrival(2, 3)),
        {"parameters__competitors": "adults"},
    ),
    "stages on a map": (
        given(STAGES, CHOOSY, space=ON_A_STRIP),
        {"space__neighbourhood": "global"},
    ),
    "allee": (ALLEE, {"parameters__interference": [[1, 0.1], [0.8, 1]]}),
    "allee, linear, an arrival": (
        given(ALLEE, CHOOSY, {"response": "linear", "exponent": 2}, introductions=arrival(0.3, 3)),
        {"parameters__response": "hyperbolic"},
    ),
    "allee on a map": (given(ALLEE, CHOOSY, space=ON_A_STRIP), {"space__neighbourhood": "global"}),
    "sublinear, eq. A.6": (given(SUBLINEAR, (), POWERS), {"parameters__effect_exponent": 1.5}),
    "logistic": (
        given(SUBLINEAR, (), {"capacity": [2, 3], "competition": [[0, 0.6], [-0.2, 0]]}),
        {"parameters__capacity": [3, 2]},
    ),
    "sublinear on a map, an arrival": (
        given(SUBLINEAR, (), POWERS, space=ON_A_STRIP, introductions=arrival(0.3, 3)),
        {"space__boundary": "wrap"},
    ),
    "sublinear, local dispersal alone": (
        given(SUBLINEAR, CHOOSY, space={"stress": STRIP, "dispersal": [NARROW, "global"]}),
        {"space__dispersal": SQUARE},
    ),
    "meadow, an arrival": (
        given(MEADOW, size=30, introductions=arrival(1, 5, stage="juvenile")),
        {"parameters__exponent": 1},
    ),
    "meadow on a map": (
        given(
            MEADOW,
            space={"stress": HOLED, "dispersal": [SQUARE, "global"], "neighbourhood": NARROW},
        ),
        {"space__neighbourhood": "global"},
    ),
    "meadow, local dispersal alone": (
        given(
            MEADOW,
            parameters={"competitors": "same-stage"},
            space={"shape": [4, 7], "dispersal": SQUARE},
            introductions=arrival(2, 5),
        ),
        {"parameters__density_factor": 0},
    ),
}
SCENARIOS = {name: scenario for name, (scenario, _) in CASES.items()}
