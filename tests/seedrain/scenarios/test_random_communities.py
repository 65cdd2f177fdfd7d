import numpy as np
import pytest
from scipy import stats

from abm.space.placement import sample_pools
from tests.support.comparisons import LEVEL, changed, p_mean

SUBLINEAR = {"model": "sublinear", "seed": 1, "species": {"count": 60, "growth": 1}}
OFF_DIAGONAL = ~np.eye(60, dtype=bool)


def fits(sample, law, wrong):
    """Whether a Kolmogorov-Smirnov test accepts `law` and rejects `wrong`."""
    return stats.kstest(sample, law.cdf).pvalue > LEVEL > stats.kstest(sample, wrong.cdf).pvalue


def pool(model, name, count=60):
    return changed({"model": model, "seed": 1, "species": {"count": count, "random": name}})


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(2, 1)),
        ("uniform", stats.uniform(2 - 3**0.5, 12**0.5)),
        ("gamma", stats.gamma(4, scale=0.5)),
        ("lognormal", stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)),
    ],
)
def test_interactions_follow_their_distribution(name, law):
    draw = {"random": name, "mean": 2, "sd": 1}
    matrix = changed(SUBLINEAR, parameters__competition=draw).setup.parameters.competition
    assert (law.mean(), law.std()) == pytest.approx((2, 1))
    assert fits(matrix[OFF_DIAGONAL], law, stats.norm(2, 1.3))
    assert not matrix.diagonal().any()


def test_a_draw_depends_on_the_seed_and_on_no_other_key():
    draw = {"random": "uniform", "low": 0, "high": 1}

    def matrix(**changes):
        scenario = changed(SUBLINEAR, parameters__competition=draw, **changes)
        return scenario.document["parameters"]["competition"]

    assert matrix() == matrix(species__growth=draw, replicates=3) != matrix(seed=2)


@pytest.mark.parametrize(
    ("name", "competition", "interference", "handicap"),
    [
        ("aubier-competition", 0.1, 0, 0),
        ("aubier-interference", 0, 0.1, 0),
        ("aubier-mortality", None, 0, 0.5),
        ("aubier-all", 0.05, 0.05, 0.25),
    ],
)
def test_aubiers_pools_match_supplement_1d(name, competition, interference, handicap):
    p = pool("allee", name).setup.parameters
    for sample, top in (
        (p.competition[OFF_DIAGONAL], competition),
        (p.interference[OFF_DIAGONAL], interference),
        ((p.mortality - 0.5) / 0.5, handicap),
    ):
        if top:
            assert fits(sample, stats.uniform(0, top), stats.uniform(0, 2 * top))
        else:
            assert (sample == (0.05 if top is None else 0)).all()


def test_bardons_pool_matches_table_a1():
    p = pool("stages", "bardon-high").setup.parameters
    alpha, beta = p.fertility_competition[OFF_DIAGONAL], p.survival_competition[OFF_DIAGONAL]
    assert fits(alpha, stats.norm(0.04, 0.02), stats.norm(0.04, 0.02**0.5))
    assert fits(alpha + beta, stats.norm(0.08, 0.02 * 0.2**0.5), stats.norm(0.08, 0.02 * 2**0.5))
    assert fits(np.log(p.fertility), stats.norm(3, 0.5), stats.norm(3, 0.05))
    assert fits(p.maturation, stats.beta(5, 5), stats.beta(50, 50))
    assert beta.min() < 0


def test_given_keys_replace_a_pools():
    scenario = {"model": "allee", "species": {"count": 3, "random": "aubier-all", "mortality": 0.1}}
    p = changed(scenario, parameters__interference=0).setup.parameters
    assert (p.mortality == 0.1).all()
    assert np.array_equal(p.interference, np.eye(3))
    assert p.competition.all()


def test_sampling_sites_without_replacement_matches_the_hypergeometric():
    rng, pools = np.random.default_rng(1), np.array([5, 0, 12, 3])
    taken = np.array([sample_pools(pools, 14, rng) for _ in range(3000)])
    assert (taken.sum(axis=1) == 14).all()
    law = stats.multivariate_hypergeom(pools, 14)
    squares = (taken - law.mean()) ** 2
    assert min(p_mean(taken, law.mean()), p_mean(squares, law.var())) > LEVEL / 2
    assert p_mean(squares, 14 * pools / 20 * (1 - pools / 20)) < LEVEL
