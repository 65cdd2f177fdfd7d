"""The fast engines against Mesa's agents, in means and variances."""

import numpy as np
import pytest

from tests.support import LEVEL, PAIR, TRIO, p_same, runs

SPARSE = TRIO | {"time": 3, "species": {"tolerance": [0.6, 0.9, 0.4], "fecundity": [4, 2, 9]}}
SQUARE = {"kernel": "square", "radius": 1}
HOLED = np.where(np.arange(36) % 7 == 3, np.nan, np.arange(36) // 2).reshape(4, 9)
SMALL_PAIR = PAIR | {
    "time": 3,
    "size": 2,
    "species": PAIR["species"] | {"fertility": [3, 5], "initial_juveniles": 4, "initial_adults": 3},
    "parameters": {
        "fertility_competition": [[0.1, 0.5], [0.02, 0.2]],
        "survival_competition": [[0.1, -0.02], [0.3, 0.05]],
    },
}

CASES = {
    "mixed": SPARSE | {"size": 30},
    "mixed, unlimited seed": SPARSE | {"size": 30, "parameters": {"seed_limited": False}},
    "square, wrapped": SPARSE
    | {"space": {"shape": [4, 9], "stress": "gradient", "dispersal": SQUARE}},
    "gaussian, on a raster with holes": SPARSE
    | {"space": {"stress": HOLED, "dispersal": {"kernel": "gaussian", "scale": 1.2}}},
    "a kernel each": SPARSE
    | {
        "space": {
            "shape": [7, 4],
            "boundary": "absorb",
            "dispersal": ["global", {"kernel": "exponential", "scale": 0.6}, SQUARE],
        }
    },
    "stages": SMALL_PAIR,
    "stages, same-stage": SMALL_PAIR
    | {"parameters": SMALL_PAIR["parameters"] | {"competitors": "same-stage"}},
}

# For each case, a change that the same test must notice.
FAULTS = {
    "mixed": {"species__fecundity": [4, 2.6, 9]},
    "mixed, unlimited seed": {"parameters__seed_limited": True},
    "square, wrapped": {"space__boundary": "absorb"},
    "gaussian, on a raster with holes": {"space__dispersal__scale": 1.6},
    "a kernel each": {"space__dispersal__1": "global"},
    "stages": {"parameters__fertility_competition": [[0.1, 0.02], [0.5, 0.2]]},
    "stages, same-stage": {"parameters__competitors": "adults"},
}


@pytest.mark.parametrize("case", CASES)
def test_fast_engine_matches_mesa_and_a_planted_fault_does_not(case):
    agents = runs(CASES[case], "mesa", replicates=400)
    assert p_same(agents, runs(CASES[case], replicates=2000)) > LEVEL
    assert p_same(agents, runs(CASES[case], replicates=2000, **FAULTS[case])) < LEVEL


def test_the_comparison_notices_a_wrong_variance_alone():
    first, second = (runs(CASES["mixed"], replicates=n, seed=n) for n in (400, 2000))
    mean = second.mean(axis=0)
    assert p_same(first, second) > LEVEL
    assert p_same(first, mean + 1.3 * (second - mean)) < LEVEL


def test_a_kernel_that_covers_the_torus_matches_global_rain():
    space = {"shape": [5, 15], "dispersal": {"kernel": "square", "radius": 7}}
    mixed = runs(SPARSE, size=75, replicates=2000)
    assert p_same(mixed, runs(SPARSE, space=space, replicates=2000)) > LEVEL
    space |= {"dispersal": SQUARE}
    assert p_same(mixed, runs(SPARSE, space=space, replicates=2000)) < LEVEL
