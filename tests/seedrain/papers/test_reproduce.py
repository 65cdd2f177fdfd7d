import re

import pytest

import seedrain
from seedrain.papers import haegeman
from seedrain.papers.claim_report import _html_row
from seedrain.papers.claims import Claim
from seedrain.papers.experiments import Sampling

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("paper", "theirs", "contradicted", "ours"),
    [("bardon", 35, 2, 2), ("aubier", 20, 0, 6), ("hatton", 12, 1, 9)],
)
def test_a_papers_claims_hold_and_its_misprints_differ(paper, theirs, contradicted, ours):
    found = seedrain.reproduce(paper)
    assert [claim.name for claim in found.claims if not claim.holds] == []
    assert len({claim.name for claim in found.claims}) == len(found.claims) == theirs + ours
    assert found.to_dict()["counts"]["ours"]["hold"] == ours
    assert found.sentence.startswith(f"{theirs - contradicted} of the paper's {theirs} claims hold")
    assert repr(found).count("The paper says") == contradicted
    for claim in (claim for claim in found.claims if claim.printed is not None):
        assert claim.printed != pytest.approx(claim.found, rel=0.01, abs=0)
        assert claim.evidence
    assert all(len(exhibit.data) for exhibit in found.exhibits.values())
    assert found.figure() is found.exhibits["individuals"].figure


def test_the_page_links_every_file_and_another_seed_does_not_replace_it(tmp_path):
    found = seedrain.reproduce("haegeman", out=tmp_path)
    assert all(claim["holds"] for claim in found.to_dict()["claims"])
    linked = set(re.findall(r'<a href="(.*?)"', (tmp_path / "index.html").read_text("utf-8")))
    assert {"fig-4.png", "fig-4.pdf", "fig-4.csv"} < linked
    others = {"index.html", "claims.csv", "claims.json", "claims.nc"}
    assert linked | others == {path.name for path in tmp_path.iterdir()}
    with pytest.raises(seedrain.InputError, match="--force"):
        seedrain.reproduce("haegeman", seed=2, out=tmp_path)


def test_a_wrong_formula_shows_as_a_claim_that_fails(monkeypatch):
    monkeypatch.setattr("meanfield.tolerance.equilibrium.seed_rain", lambda slope: slope)
    findings = haegeman.fecundity_gradient(Sampling(False, 1))
    failed = [part for part in findings if isinstance(part, Claim) and not part.holds]
    assert failed
    assert 'class="fails"' in _html_row(failed[0])
