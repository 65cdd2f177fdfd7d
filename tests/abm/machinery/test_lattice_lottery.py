"""One compiled lottery on a fixed map, against each site's exact probabilities."""

import numba
import numpy as np
import pytest
from scipy import stats

from abm.base.kernels import Kernel, offsets
from abm.machinery.lottery.lattice import LatticeLottery
from abm.machinery.lottery.windows import window_lottery, word_layout
from abm.machinery.lottery.winners import range_with_empty
from abm.space.placement import scatter
from tests.support.comparisons import LEVEL, TRIO, changed

DRAWS = 20_000
STRESS = np.where(np.arange(35) == 11, np.nan, np.arange(35) * 13 % 35).reshape(5, 7)


def square(radius):
    return {"kernel": "square", "radius": radius}


def weight(kernel, down, across):
    distance = np.hypot(down, across)
    if kernel.shape == "square":
        return 1.0 * (np.maximum(abs(down), abs(across)) <= kernel.width)
    if kernel.shape == "gaussian":
        return np.exp(-(distance**2) / (2 * kernel.width**2))
    return np.exp(-distance / kernel.width)


def exact_probabilities(setup, parents):
    """(outcome, row, column), the last outcome being an empty site. Kernels are not truncated."""
    space, parameters = setup.space, setup.parameters
    rain = np.zeros((3, *parents.shape))
    down, across = np.mgrid[-60:61, -60:61].reshape(2, -1)
    for (row, column), species in np.ndenumerate(parents):
        if species < 0:
            continue
        kernel, seeds = space.dispersal[species], parameters.fecundity[species]
        if kernel.is_global:
            rain[species] += seeds / setup.size
            continue
        y, x, share = row + down, column + across, weight(kernel, down, across)
        lands = space.wrap | ((y >= 0) & (y < 5) & (x >= 0) & (x < 7))
        np.add.at(rain[species], (y % 5, x % 7), seeds * lands * share / share.sum())
    rain *= setup.habitats.tolerates[:, space.habitat] * (space.habitat >= 0)
    total = rain.sum(axis=0)
    filled = 1 - np.exp(-total) if parameters.seed_limited else 1.0 * (total > 0)
    return np.concatenate([rain / np.where(total > 0, total, 1) * filled, [1 - filled]])


def p_exact(observed, probabilities):
    """Exact binomial tails for every site and outcome."""
    law = stats.binom(DRAWS, np.clip(probabilities, 0, 1))
    return 2 * observed.size * np.minimum(law.cdf(observed), law.sf(observed - 1)).min()


@pytest.mark.parametrize(
    ("dispersal", "boundary", "fecundity", "limited"),
    [
        (square(1), "wrap", [2, 4, 9], True),
        (square(1), "absorb", [2, 4, 9], False),
        ([square(0), square(8), "global"], "wrap", [2, 4, 9], True),
        ([square(2), square(8), square(1)], "absorb", [2, 4, 9], True),
        ({"kernel": "gaussian", "scale": 1.5}, "wrap", [2, 4, 9], True),
        ({"kernel": "exponential", "scale": 1}, "absorb", [2, 4, 9], False),
        ([{"kernel": "gaussian", "scale": 1}, "global", square(1)], "absorb", [2, 4, 9], True),
        ([{"kernel": "gaussian", "scale": 1}, "global", square(1)], "wrap", [2, 4, 9], False),
        # Beside so fecund a species nearly every candidate fails, and the rain is summed.
        ({"kernel": "gaussian", "scale": 0.5}, "absorb", [2, 3, 60], True),
    ],
)
@pytest.mark.parametrize("method", ["cheapest", pytest.param("the other", marks=pytest.mark.slow)])
def test_compiled_lottery_matches_exact_probabilities(
    dispersal, boundary, fecundity, limited, method
):
    setup = changed(
        TRIO,
        space={"stress": STRESS, "dispersal": dispersal, "boundary": boundary},
        species__fecundity=fecundity,
        species__initial=[0.35, 0.2, 0.06],
        parameters__seed_limited=limited,
    ).setup
    rng = np.random.default_rng(3)
    parents = scatter(setup.initial[:, 0], setup.space, setup.habitats.sizes, rng)
    lottery, totals = LatticeLottery(setup, limited), setup.initial.sum(axis=(1, 2))

    if method == "the other":
        cheapest = lottery.method(totals, setup.parameters.fecundity, False)
        other = {"windows": "summing", "summing": "tracing", "tracing": "summing"}[cheapest]
        if not limited and cheapest == "tracing":
            pytest.skip("only tracing applies")
        lottery.method = lambda *_: other

    def outcomes(fecundity):
        winners = np.empty((DRAWS, 5, 7), dtype=np.int16)
        won = sum(lottery.hold(parents, totals, fecundity, out, rng) for out in winners)
        observed = np.array([(winners == outcome).sum(axis=0) for outcome in (0, 1, 2, -1)])
        assert won.tolist() == observed[:3].sum(axis=(1, 2)).tolist()
        return observed

    probabilities = exact_probabilities(setup, parents)
    assert p_exact(outcomes(setup.parameters.fecundity), probabilities) > LEVEL
    assert p_exact(outcomes(setup.parameters.fecundity * [1.1, 1, 1]), probabilities) < LEVEL


@pytest.mark.parametrize("limited", [True, False])
@pytest.mark.parametrize("present", [1, 2, 3])
def test_absent_species_change_no_winner_of_the_window_lottery(present, limited):
    """Up to three species take one pass. With five more, they take several, and two words."""
    rng = np.random.default_rng(present)
    parents = rng.integers(-1, present, (9, 70), dtype=np.int16)
    habitat = rng.integers(-1, 3, parents.shape, dtype=np.int16)

    def winners(absent):
        harshest, per_parent, everywhere = (
            np.array([0] * absent + values[:present], dtype=kind)
            for values, kind in (([2, 1, 0], "i2"), ([0.1, 0.2, 0.5], "f4"), ([0, 0.3, 0], "f4"))
        )
        found = np.empty_like(parents)
        won = window_lottery(
            parents + np.int16(absent) * (parents >= 0), habitat, harshest,
            word_layout((2,) * len(harshest)), per_parent, everywhere, True, limited, np.uint64(1),
            found, 0, len(parents),
        )  # fmt: skip
        assert won.tolist() == np.bincount(found[found >= 0], minlength=len(won)).tolist()
        return found - absent * (found >= 0)

    assert set(winners(0).flat) == set(range(-1, present))
    assert np.array_equal(winners(0), winners(5))


def test_the_polynomial_for_seed_limitation_is_right_to_a_millionth():
    rain = np.geomspace(1e-12, 1e30, 30_000).astype(np.float32)
    with np.errstate(over="ignore"):
        probability = rain / numba.vectorize(lambda one: range_with_empty(one))(rain).astype(float)
    assert probability == pytest.approx(-np.expm1(-rain.astype(float)), rel=1e-6, abs=0)
    assert probability.max() <= 1


@pytest.mark.parametrize("shape", ["gaussian", "exponential"])
@pytest.mark.parametrize("scale", [0.1, 0.4, 1, 7])
def test_truncation_drops_under_a_millionth_of_a_kernel(shape, scale):
    kernel = Kernel(shape, scale)
    down, across, probability = offsets(kernel, (1000, 1000), False)
    whole = weight(kernel, *np.mgrid[-300:301, -300:301]).sum()
    assert weight(kernel, down, across).sum() / whole > 1 - 1e-6
    assert probability == pytest.approx(weight(kernel, down, across) / whole, rel=1e-6)


FAT = {"kernel": "2dt", "scale": 1.5, "shape": 0.8}
WIND = {"weights": [[0, 1, 0], [0, 0.5, 6], [0, 0, 2]]}


@pytest.mark.parametrize(
    ("dispersal", "shape", "boundary"),
    [
        (FAT, (120, 120), "wrap"),
        pytest.param(FAT, (101, 160), "absorb", marks=pytest.mark.slow),
        ({"kernel": "exponential", "scale": 3}, (90, 140), "wrap"),
        (WIND, (120, 120), "absorb"),
    ],
)
def test_tracing_draws_every_step_with_its_own_probability(dispersal, shape, boundary):
    """Two fecund parents on a map of several chunks test both tables, mirrors and edges."""
    space = {"shape": shape, "dispersal": dispersal, "boundary": boundary}
    setup = changed(TRIO, species={"fecundity": [60.0]}, space=space).setup
    parents, winners = np.full(shape, -1, np.int16), np.empty(shape, np.int16)
    parents[3, -2] = parents[70, 40] = 0
    rain = np.zeros(shape)
    down, across, probability = offsets(setup.space.dispersal[0], shape, setup.space.wrap)
    for row, column in np.argwhere(parents == 0):
        y, x = row + down, column + across
        lands = setup.space.wrap | ((y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1]))
        np.add.at(rain, (y % shape[0], x % shape[1]), 60 * probability * lands)
    lottery, rng, count = LatticeLottery(setup, True), np.random.default_rng(1), 400
    lottery.method, won = lambda *_: "tracing", np.zeros(shape)
    for _ in range(count):
        lottery.hold(parents, np.array([2]), np.array([60.0]), winners, rng)
        won += winners == 0
    assert not won[rain == 0].any()

    def p_value(rain):
        """Pearson's test, of the sites by band of rows and by tenfold step of the rain."""
        filled, bands = -np.expm1(-rain.ravel()), np.arange(rain.size) * 3 // rain.size
        groups = 3 * np.clip(-np.log10(rain.ravel() + 1e-30), 0, 9).astype(int) + bands
        seen, mean, variance = (
            np.bincount(groups, values)
            for values in (won.ravel(), count * filled, count * filled * (1 - filled))
        )
        kept = variance > 10
        return stats.chi2.sf(((seen - mean)[kept] ** 2 / variance[kept]).sum(), kept.sum())

    if "kernel" in dispersal:
        assert p_value(rain) > LEVEL
        assert p_value(np.where(rain < 0.01, 1.4 * rain, rain)) < LEVEL  # a fault of the tail alone
    else:
        assert (won[rain > 0] > 0.9 * count).all()


@pytest.mark.slow
def test_tracing_tells_apart_more_species_than_fit_in_seven_bits():
    """Each parent's seeds stay on its own site, so it must win there."""
    species = 300
    space = {"shape": (15, 20), "dispersal": square(0)}
    setup = changed(TRIO, species={"count": species, "fecundity": 50.0}, space=space).setup
    parents = np.arange(species, dtype=np.int16).reshape(15, 20)
    lottery, winners = LatticeLottery(setup, True), np.empty_like(parents)
    lottery.method = lambda *_: "tracing"
    rng = np.random.default_rng(1)
    wins = lottery.hold(parents, np.ones(species), setup.parameters.fecundity, winners, rng)
    assert np.array_equal(winners, parents)
    assert wins.tolist() == [1] * species
