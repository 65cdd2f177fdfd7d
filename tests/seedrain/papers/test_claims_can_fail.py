"""The claims of `reproduce` can fail. `python -m tests.calibration.claims` tries them all."""

import numpy as np
import pytest
from scipy import stats

from meanfield import stages, sublinear
from seedrain.papers import claim_report, claims
from seedrain.papers.claims import Claim
from tests.calibration.claims import broken_by, claims_of, experiments_of
from tests.faults.papers import FAULTS
from tests.faults.planting import planted
from tests.support.comparisons import LEVEL


def test_every_fault_can_be_planted_in_an_experiment_that_exists():
    for paper, faults in FAULTS.items():
        for fault in faults:
            with planted(fault):
                assert fault.experiment in experiments_of(paper)


@pytest.mark.parametrize(
    ("paper", "experiment"),
    [
        ("haegeman", "occupancies"),
        ("bardon", "tables"),
        ("aubier", "limits"),
        ("hatton", "logistic_threshold"),
    ],
)
def test_an_experiments_claims_fail_on_its_faults_and_hold_without(paper, experiment):
    broken = [broken_by(fault, paper) for fault in FAULTS[paper] if fault.experiment == experiment]
    sound = claims_of(experiments_of(paper)[experiment], seed=2)
    assert all(claim.holds for claim in sound)
    assert set().union(*broken) == {claim.name for claim in sound}


def test_random_numbers_of_the_right_scale_are_not_taken_for_an_equilibrium():
    def imbalances():
        return [p.imbalance for p in sublinear.macroecological_patterns(species=40).values()]

    assert max(imbalances()) < 1e-8
    with planted(next(fault for fault in FAULTS["hatton"] if fault.experiment == "patterns")):
        assert min(imbalances()) > 0.01


def test_tolerances_follow_the_sampling_error():
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(400, 12))
    shown = sum(claims.mean_above("", "", row).holds for row in noise)
    assert shown <= stats.binom.isf(LEVEL, len(noise), claims.SIGNIFICANCE)
    few, many = (claims.mean_matches("", "", 0, noise.flat[:n] + 0.2) for n in (12, 4800))
    assert few.holds
    assert not many.holds
    assert many.tolerance == pytest.approx(stats.norm.isf(claims.FALSE_ALARM / 2) / 4800**0.5, 0.05)
    shifted = noise.ravel() + 0.2
    tests = claims.mean_above, claims.mean_below, claims.mean_at_most
    assert [test("", "", shifted).holds for test in tests] == [True, False, False]
    assert [test("", "", -shifted).holds for test in tests] == [False, True, True]


def test_a_claim_without_evidence_does_not_hold():
    assert not claims.always("", "", []).holds
    assert not claims.matches("", "", [1], [], 1).holds
    assert not claims.mean_at_most("", "", [np.nan, 0, 0]).holds


def test_the_papers_claims_are_counted_apart_and_a_contradiction_is_no_failure():
    found = [
        Claim("a", "", 1, 1, True),
        Claim("b", "", 1, 1, True, printed=2),
        Claim("x < 1", "eq. 3", 1, 1, True, paper_says="x > 1"),
        Claim("c", "", 1, 1, True, origin="ours"),
    ]
    assert claim_report.summary(found) == (
        "2 of the paper's 3 claims hold, 1 of them once a misprint is corrected; for 1 we find "
        "otherwise. Claims of our own that hold: 1 of 1."
    )
    assert list(claim_report.table(found)["whose"]) == [
        "paper's",
        "paper's",
        "against paper",
        "ours",
    ]
    assert "<b>The paper says:</b> x &gt; 1" in claim_report.html(found)
    found.append(Claim("d", "", 1, 2, False, paper_says="not d"))
    assert claim_report.disagreements(found) == ["The paper says (eq. 3): x > 1. We find: x < 1."]
    counts = {"claims": 4, "hold": 2, "corrected": 1, "contradicted": 1, "failed": 1}
    assert claim_report.counts(found)["paper"] == counts
    assert "1 failed" in claim_report.summary(found)


@pytest.mark.parametrize(
    ("pool", "means", "sd"),
    [
        ("bardon-reciprocal-published", (0.01, 0.09), 0.005),
        ("bardon-reciprocal", (0.02, 0.07), 0.01),
        ("bardon-small", (0.04, 0.04), 0.02),
    ],
)
def test_bardons_coefficients_have_their_stated_distribution(pool, means, sd):
    p, _ = stages.random_pool(pool, 60, seed=1)
    above, below = np.triu_indices(60, 1), np.tril_indices(60, -1)
    alpha, beta = p.fertility_competition, p.survival_competition
    first = (np.append(alpha[above], beta[below]) - means[0]) / sd
    second = (np.append(beta[above], alpha[below]) - means[1]) / sd
    for standard in (first, second, (second + 0.9 * first) / (1 - 0.9**2) ** 0.5):
        assert stats.kstest(standard, "norm").pvalue > LEVEL
    assert stats.kstest(first * 1.3, "norm").pvalue < LEVEL
