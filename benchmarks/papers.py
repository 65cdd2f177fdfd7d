"""The papers' two heavy experiments."""

import numpy as np
from scipy.integrate import odeint

from benchmarks.timing import Row, best_times
from meanfield import allee, stages
from meanfield.allee.pools import POOLS


def lsoda_survivors(p):
    """SciPy's LSODA with an analytic Jacobian, at the same tolerance as ours."""
    s, d, alpha, mating = p.density_factor, p.mortality, p.competition, p.interference
    interferes = np.count_nonzero(mating) > p.species

    def growth(n):
        births = n / np.maximum(mating @ n, 1e-300) if interferes else 1
        return births - alpha @ n - d / (1 + s * n)

    def change(n, _):
        n = np.maximum(n, 0)
        return n * growth(n)

    def jacobian(n, _):
        n = np.maximum(n, 0)
        slopes = np.diag(growth(n) + n * d * s / (1 + s * n) ** 2) - n[:, None] * alpha
        if interferes:
            share = n / np.maximum(mating @ n, 1e-300)
            slopes += np.diag(share) - share[:, None] ** 2 * mating
        return slopes

    start = np.ones(p.species)
    return (
        odeint(change, start, [0, 5000], Dfun=jacobian, rtol=1e-6, atol=1e-10, mxstep=10**5)[1]
        > 1e-3
    )


def batched_richness(communities, start, steps=3000):
    """All permutations at once, one matrix product a step."""
    p = communities[0]
    effects = np.array(
        [np.vstack([c.fertility_competition, c.survival_competition]) for c in communities]
    )
    juveniles, adults = (np.tile(stage, (len(communities), 1)) for stage in start.T)
    for _ in range(steps):
        on_fertility, on_survival = np.split(1 + (effects @ adults[..., None])[..., 0], 2, axis=1)
        survivors = p.juvenile_survival * juveniles / on_survival
        juveniles = p.fertility * adults / on_fertility + (1 - p.maturation) * survivors
        adults = p.maturation * survivors + p.adult_survival * adults
    return (juveniles + adults > 1).sum(axis=1)


def rows():
    pools = [
        allee.random_pool(name, 100, seed, density_factor=s)
        for name in POOLS
        for s in (0, 1, 10, 100)
        for seed in range(3)
    ]
    ends = {}

    def run(method):
        return lambda: ends.update({method: [method(p) for p in pools]})

    ours, theirs = best_times(run(allee.pool_survivors), run(lsoda_survivors), rounds=3)
    assert np.array_equal(*ends.values()), "the survivors differ"
    yield Row("Aubier's pools of 100 species, per pool", ours / 48, "LSODA", theirs / 48, 3)

    p, start = stages.random_pool("bardon-small", 40, seed=1)
    ends.clear()

    def batched():
        rng = np.random.default_rng(0)
        ends["numpy"] = batched_richness([stages.permute(p, rng) for _ in range(200)], start)

    def compiled():
        ends["ours"] = stages.permutation_test(p, start).permuted

    ours, theirs = best_times(compiled, batched, rounds=2)
    assert np.array_equal(*ends.values()), "the richness differs"
    yield Row("Bardon's permutation test, 40 species, 200 times", ours, "batched NumPy", theirs, 2)
