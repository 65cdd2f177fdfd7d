"""The local rates of the fast `meadow` engine, against plain sums in 64 bits."""

from dataclasses import replace

import numpy as np
import pytest

import seedrain
from abm.base.jit import compiled
from abm.meadow.local_rates import LocalRates
from abm.meadow.row_operations import power
from abm.space.kernel_sums import local_area, spread

HOLED = np.random.default_rng(1).random((9, 70))
HOLED[2:4, 3:9] = np.nan


@pytest.mark.parametrize("boundary", ["wrap", "absorb"])
@pytest.mark.parametrize(
    ("species", "competitors", "kernel"),
    [
        (3, "adults", {"kernel": "square", "radius": 2}),
        (1, "adults", {"kernel": "square", "radius": 0}),
        (4, "same-stage", {"kernel": "square", "radius": 11}),
        (9, "same-stage", {"weights": [[0, 1, 2], [0, 2, 4], [1, 0, 2]]}),
    ],
)
def test_each_plant_has_the_rates_of_its_neighbourhood(species, competitors, kernel, boundary):
    rng = np.random.default_rng(species)
    probabilities = ("tolerance", "precocity", "maturation", "juvenile_survival", "adult_survival")
    traits = {name: rng.uniform(0.3, 0.9, species).tolist() for name in probabilities}
    on_seeds, on_survival = 3 * rng.random((2, species, species))
    parameters = {
        "fertility_competition": on_seeds.tolist(),
        "survival_competition": on_survival.tolist(),
        "competitors": competitors,
        "density_factor": 2,
        "exponent": 0.7,
    }
    space = {"stress": HOLED, "neighbourhood": kernel, "boundary": boundary}
    document = {"model": "meadow", "time": 1, "parameters": parameters, "space": space}
    setup = seedrain.load_scenario(document | {"species": traits | {"fecundity": 5}}).setup
    p, kinds = setup.parameters, rng.integers(-1, 2 * species, HOLED.shape).astype(np.int16)
    kinds[np.isnan(HOLED)] = -1
    rates, incidents = LocalRates(replace(setup, threads=2)), np.full((5, 2), -1.0)
    rates.adopt(p)
    seeds, survival = (found[kinds >= 0] for found in rates(kinds, incidents, 0))

    near = spread(
        1.0 * (kinds[..., None] == range(2 * species)), setup.grid.neighbourhood, setup.grid
    )
    density = near[kinds >= 0] / local_area(setup)[kinds >= 0, None]
    i, is_adult = kinds[kinds >= 0] // 2, kinds[kinds >= 0] % 2 == 1
    adults, competing = density[:, 1::2], density[:, int(competitors == "adults") :: 2]
    own = adults[np.arange(len(i)), i]
    young = p.juvenile_survival[i] / (1 + (on_survival[i] * competing).sum(axis=1))
    old = 1 - (1 - p.adult_survival[i]) / (1 + 2 * own)
    crowding = 1 + (on_seeds[i] * adults).sum(axis=1)
    assert survival == pytest.approx(np.where(is_adult, old, young), rel=2e-6)
    assert seeds[is_adult] == pytest.approx(own[is_adult] ** -0.3 / crowding[is_adult], rel=2e-6)
    assert np.all(incidents == -1)


@compiled
def powers(bases, exponent):
    return np.array([power(base, exponent) for base in bases])


@pytest.mark.parametrize("exponent", np.float32([-0.99, -0.2, 0.001, 1, 2.5]))
def test_a_power_is_within_its_stated_error(exponent):
    bases = np.geomspace(1e-12, 10, 20_000, dtype=np.float32)
    exact = bases.astype(float) ** float(exponent)
    assert np.all(abs(powers(bases, exponent) / exact - 1) < 2e-7 * (1 + abs(np.log2(exact))))
    of_zero = powers(0 * bases[:1], exponent)[0]
    assert of_zero == 0 if exponent > 0 else of_zero > 1e38
