"""The thinning behind exact events on a map: sum trees, candidates drawn ahead, and bounds."""

import numpy as np
import pytest
from scipy import stats

from abm.base.jit import compiled
from abm.machinery.birth_death import sum_tree
from abm.machinery.birth_death.candidates import (
    candidate_rate,
    new_candidates,
    next_candidate,
    set_bound,
)
from tests.support.cases import ALLEE, NARROW, POWERS, SQUARE, SUBLINEAR, given
from tests.support.comparisons import LEVEL, p_mean, p_same, runs


@compiled
def _drawn(trees, cells, weights, uniforms):
    """One at a time from the first tree, and all together from the second."""
    found = np.empty((2, len(uniforms)), dtype=np.int64)
    for n in range(len(cells)):
        sum_tree.set_weight(trees[0], cells[n], weights[n])
    for n in range(len(uniforms)):
        found[0, n] = sum_tree.draw_cell(trees[0], uniforms[n])
    sum_tree.set_weights(trees[1], cells, weights)
    sum_tree.draw_cells(trees[1], uniforms.copy(), found[1])
    return found


@pytest.mark.parametrize("size", [1, 2, 8, 9, 64, 65, 1000])
def test_a_tree_gives_each_cell_its_share_and_none_to_a_cell_without_weight(size):
    rng, trees = np.random.default_rng(size), sum_tree.empty_trees(2, size)
    uniforms = np.append(np.arange(100_000) / 100_000, np.nextafter(1, 0))
    for _ in range(2):
        weights = rng.random(size) * (rng.random(size) < 0.6)
        weights[size // 2] = 1
        order = rng.permutation(size)
        singly, together = _drawn(trees, order, weights[order], uniforms)
        assert np.array_equal(singly, together)
        assert weights[singly].all()
        shares = np.bincount(singly, minlength=size) / len(uniforms)
        assert np.abs(shares - weights / weights.sum()).max() < 3 / len(uniforms)


@compiled
def _flicker(c, rates, events, rng):
    """Each patch switches between its two `rates` at its events. The waits in each state."""
    state, since = np.zeros(len(rates), dtype=np.int64), np.zeros(len(rates))
    for patch in range(len(rates)):
        set_bound(c, patch, rates[patch, 0])
    clock, waits = 0.0, np.full((len(rates), events), np.nan)
    for _ in range(20 * events * len(rates)):
        clock += rng.standard_exponential() / candidate_rate(c, rng)
        patch, level, _ = next_candidate(c)
        if level < rates[patch, state[patch] % 2]:
            if state[patch] < events:
                waits[patch, state[patch]] = clock - since[patch]
            state[patch], since[patch] = state[patch] + 1, clock
            set_bound(c, patch, rates[patch, state[patch] % 2])
    return waits


@pytest.mark.slow
@pytest.mark.parametrize(("patches", "faster"), [(3, 1e9), (300, 20), (3000, 4)])
def test_candidates_follow_rates_that_change_while_they_wait_in_the_queue(patches, faster):
    events, rates = 120_000 // patches, np.tile([1.0, faster], (patches, 1))
    waits = _flicker(new_candidates(patches), rates, events, np.random.default_rng(1))
    for state, rate in enumerate((1, faster)):
        # The clock's rounding blurs the shortest waits, which a comparison of means does not mind.
        scaled = waits[:, state::2].ravel() * rate
        assert p_mean(scaled, 1) > LEVEL
        assert p_mean(scaled, 1.03) < LEVEL
    assert stats.kstest(waits[:, ::2].ravel(), "expon").pvalue > LEVEL


STEEP = {
    "model": "declared",
    "clock": "continuous",
    "seed": 1,
    "time": 1,
    "record_every": 0.5,
    "size": 150,
    "stages": ["young", "old"],
    "species": {"initial_young": [0.5, 0.3], "initial_old": [0.5, 0.9], "b": [1, 0.7]},
    "rules": [
        {"who": "old", "bears": "young", "rate": "b / (1 + young - 0.9 * young)", "count": 2},
        {"who": "young", "becomes": "old", "rate": "max(0, 2 - sum(old))"},
        {"who": "young", "becomes": "dead", "rate": "exp(9 * (young - 0.8))"},
        {"who": "old", "becomes": "dead", "rate": "1.5 * old - old"},
        {"bears": "old", "rate": "0.1"},
    ],
}
CROWDED = {
    "allee": (given(ALLEE, size=60), {"species__mortality": [1.1, 0.5]}),
    "linear relief": (
        given(ALLEE, (), {"response": "linear", "density_factor": 1.3}, size=60),
        {"parameters__density_factor": 1.1},
    ),
    "powers": (given(SUBLINEAR, (), POWERS, size=40), {"species__mortality": [0.53, 0.23]}),
    "declared": (STEEP, {"species__b": [1.04, 0.73]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CROWDED)
def test_bounds_on_crowded_cells_leave_the_distribution_as_under_mixing(name):
    """Each cell feels all nine, which hold enough individuals for the windows to open."""
    scenario, fault = CROWDED[name]
    torus = {"shape": [3, 3], "dispersal": SQUARE, "neighbourhood": SQUARE}
    on_cells = runs(scenario, space=torus, replicates=4000, seed=2)
    assert p_same(on_cells, runs(scenario, replicates=4000)) > LEVEL
    assert p_same(on_cells, runs(scenario, replicates=4000, **fault)) < LEVEL


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [SQUARE, NARROW | {"scale": 2}], ids=["square", "wide"])
@pytest.mark.parametrize("recruitment", [0, 3, 40])
def test_batches_of_deaths_and_lotteries_match_independent_sites(kernel, recruitment):
    """With unlimited seed and a parent always near, each site is a chain of two states."""
    scenario = {
        "model": "tolerance",
        "seed": 1,
        "time": 0.6,
        "record_every": 0.2,
        "replicates": 1000,
        "species": {"tolerance": [1], "fecundity": [5]},
        "parameters": {"generations": "overlapping", "seed_limited": False, "mortality": 1},
        "space": {"shape": [20, 30], "dispersal": kernel},
    }
    held = runs(scenario, parameters__recruitment=recruitment or 1e-9)[:, 1:, 0, 0]

    def p_value(mortality):
        turnover = mortality + recruitment
        mean = 1 + mortality / turnover * np.expm1(-turnover * np.array([0.2, 0.4, 0.6]))
        return min(p_mean(held, mean), p_mean((held - mean) ** 2, mean * (1 - mean) / 600))

    assert p_value(1) > LEVEL / 2
    assert p_value(1.05) < LEVEL
