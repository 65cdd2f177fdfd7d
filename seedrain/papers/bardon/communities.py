"""Bardon's Figs. 3, S5 and A2 to A7: does the structure of competition let more species persist?

Species compete through fertility (α) and through juvenile survival (β). "Opposite hierarchies" are
a negative correlation between α and β. Permuting the coefficients destroys that structure, so each
random community is compared with its permutations.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.stats import rankdata, spearmanr

from meanfield import solve, stages
from meanfield.base.fields import Array
from meanfield.stages import StagesParameters, invasion, permutation_test, random_pool
from meanfield.stages.pools import INTERSPECIFIC_MEAN, INTERSPECIFIC_SD, POOLS
from seedrain.base.palette import GREY, species_colours
from seedrain.papers.claims import mean_above, mean_at_most, mean_below, mean_matches
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.report.style import may_be_log, new_figure

_VARIATIONS = ("small", "average", "high")  # of the vital rates among species, as in Table A1
_SIZES = (5, 10, 40)
_COMPETITORS_BY_FIGURE = {"3": "adults", "S5": "same-stage"}
_RECIPROCAL_POOL = "bardon-reciprocal-published"
_GAIN = "Species gained over a permutation of the same community"
_OUR_DRAWS = "The communities are our own draws."


def _draw_histogram(axes: Axes, test: stages.PermutationTest, **labels: object) -> pd.DataFrame:
    """Draw the test, and return its counts as a table whose first columns are the `labels`."""
    values, counts = np.unique(test.permuted, return_counts=True)
    axes.bar(values, counts, color=GREY)
    axes.axvline(test.observed, color="k", lw=2)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    columns = {"observed": test.observed, "richness": values, "permutations": counts}
    return pd.DataFrame(labels | columns)


def histograms(sampling: Sampling) -> Findings:
    """Figs. 3 and S5: a permutation test of one community for each size and variation."""
    permutations, seed = sampling.size(30, 200), sampling.seed  # 30 by default, 200 with --full
    for number, competitors in _COMPETITORS_BY_FIGURE.items():
        figure, panels = new_figure(3, 3, (3.1, 2.1))
        tables = []
        for axes, (variation, species) in zip(panels, product(_VARIATIONS, _SIZES), strict=True):
            p, start = random_pool(f"bardon-{variation}", species, seed, competitors=competitors)
            test = permutation_test(p, start, permutations, seed=seed)
            tables.append(_draw_histogram(axes, test, variation=variation, species=species))
            axes.set_title(f"{species} species, {variation} variation", y=1)
        figure.supxlabel("species present after 3,000 steps", size=10)
        figure.supylabel("permutations", size=10)
        caption = (
            f"Fig. {number}. Richness in {permutations} permutations (paper: 200), with "
            f'competitors = "{competitors}". The line is the unpermuted community. {_OUR_DRAWS}'
        )
        data = pd.concat(tables, ignore_index=True)
        yield Exhibit(f"fig-{number.lower()}", caption, data, figure)


def _gains(pool: str, sizes: tuple[int, ...], seeds: list[int], **parameters: str) -> Array:
    """For each seed, the richness before minus after permuting, averaged over community `sizes`."""

    def gain(species: int, seed: int) -> int:
        p, start = random_pool(pool, species, seed, **parameters)
        test = permutation_test(p, start, permutations=1, seed=seed + 1)
        return test.observed - test.permuted[0]

    return np.mean([[gain(species, seed) for seed in seeds] for species in sizes], axis=0)


def richness(sampling: Sampling) -> Findings:
    """Section 3.3: test the conclusions from Figs. 3 and S5 on many independent communities."""
    seeds = sampling.seeds(40, 500)
    method = f"{_GAIN}, over 5, 10 and 40 species with {len(seeds)} communities each."
    yield mean_above(
        "Among very similar species, opposite hierarchies raise richness",
        "section 3.3, Fig. 3A to C",
        samples=_gains("bardon-small", _SIZES, seeds),
        evidence=method,
    )
    for number, competitors in _COMPETITORS_BY_FIGURE.items():
        pools = "bardon-average", "bardon-high"
        gains = [_gains(pool, _SIZES, seeds, competitors=competitors) for pool in pools]
        yield mean_at_most(
            f"Opposite hierarchies do not systematically raise richness ({competitors})",
            f"Fig. {number}",
            samples=np.transpose(gains),
            evidence=f"{method} Average variation, then high.",
        )


def structure(sampling: Sampling) -> Findings:
    """Table A1, Figs. A2 and A3: the random communities, and their opposite hierarchies."""
    rows = [{"variation": kind, **POOLS[f"bardon-{kind}"].keywords} for kind in _VARIATIONS]
    caption = "Table A1. What differs between the random communities."
    yield Exhibit("table-a1", caption, pd.DataFrame(rows))

    p, start = random_pool("bardon-small", 40, sampling.seed)
    times = np.arange(0, 3001, 20)
    totals = solve(stages.StagesEquations(p), start, times).abundance.sum(axis=2)
    figure, [axes] = new_figure(size=(7, 3.6))
    axes.set_prop_cycle(color=species_colours(totals.sum(axis=0)))
    axes.plot(times, totals, lw=1)
    axes.set(xlabel="step", ylabel="juveniles + adults")
    may_be_log(axes.yaxis)
    data = pd.DataFrame(totals, columns=[f"species {i + 1}" for i in range(40)]).assign(step=times)
    yield Exhibit("fig-a2", f"Fig. A2. Forty similar species. {_OUR_DRAWS}", data, figure)

    between = ~np.eye(40, dtype=bool)
    alpha, beta = p.fertility_competition[between], p.survival_competition[between]
    ranks = pd.DataFrame({"rank of α": rankdata(alpha), "rank of β": rankdata(beta)})
    figure, [axes] = new_figure(size=(4.4, 4))
    axes.plot(*ranks.to_numpy().T, ".", ms=3, color="0.3")
    axes.set(xlabel="rank of α", ylabel="rank of β")
    yield Exhibit("fig-a3", "Fig. A3. Opposite hierarchies.", ranks, figure)

    communities = [random_pool("bardon-small", 40, seed) for seed in sampling.seeds(20, 200)]
    correlations = []
    for p, _ in communities:
        criteria = [stages.invasion_criteria(m)[between] for m in invasion.single_rate_models(p)]
        correlations.append(spearmanr(*criteria, nan_policy="omit").statistic)
    yield mean_below(
        "A species that invades well under fertility competition invades badly under the other",
        "Fig. A3",
        samples=correlations,
        evidence="The rank correlation, over pairs, of eq. 15 with competition on each vital rate "
        f"alone; {len(communities)} communities.",
    )
    as_variance = INTERSPECIFIC_SD**-0.5  # The sd grows by this factor if 0.02 is a variance.
    yield mean_below(
        "The share of communities in which a vital rate turns negative",
        "Table A1",
        bound=0.5,
        samples=[_rate_turns_negative(p, start, 1) for p, start in communities],
        printed=np.mean([_rate_turns_negative(p, start, as_variance) for p, start in communities]),
        evidence="The last column, 0.02, is an sd, as in the authors' code. The printed value "
        "takes it as a variance. Within 50 steps.",
    )


def _rate_turns_negative(p: StagesParameters, start: Array, stretch: float) -> bool:
    """Whether a vital rate turns negative in 50 steps, at `stretch` times the interspecific sd."""
    mean = INTERSPECIFIC_MEAN
    alpha, beta = (
        np.where(np.eye(p.species), matrix, mean + stretch * (matrix - mean))
        for matrix in (p.fertility_competition, p.survival_competition)
    )
    stretched = replace(p, fertility_competition=alpha, survival_competition=beta)
    return solve(stages.StagesEquations(stretched), start, [50]).stop is not None


def convergence(sampling: Sampling) -> Findings:
    """Fig. A2: test whether the paper's 3,000 steps are enough, by running twice as many."""
    communities = [random_pool("bardon-small", 40, seed) for seed in sampling.seeds(120, 1000)]
    early, late = (  # With 0 permutations, the test only counts the surviving species.
        np.array([permutation_test(p, start, 0, steps).observed for p, start in communities])
        for steps in (3000, 6000)
    )
    method = f"From step 3,000 to step 6,000, in {len(communities):,} communities like Fig. A2's."
    yield mean_above(
        "In some communities the richness still changes after 3,000 steps",
        "Fig. A2",
        samples=early != late,
        paper_says="3,000 steps are enough to reach a stable number of species",
        evidence=f"The share in which it changes. {method} The paper shows one community.",
    )
    claim, evidence = "3,000 steps settle the mean richness", f"The mean change. {method}"
    yield mean_matches(claim, "Fig. A2", 0, late - early, origin="ours", evidence=evidence)


def _pair_outcome_shares(p: StagesParameters) -> pd.Series:
    """Classify pairs by their outcomes with competition on fertility alone and survival alone."""
    upper = np.triu_indices(p.species, 1)
    outcomes = np.array([table[upper] for table in stages.single_rate_outcomes(p)])  # (rate, pair)
    coexisting = (outcomes == invasion.COEXISTENCE).sum(axis=0)
    both_exclude = np.isin(outcomes, (invasion.FIRST_WINS, invasion.SECOND_WINS)).all(axis=0)
    kinds = {
        "coexistence by both": coexisting == 2,
        "coexistence by one": coexisting == 1,
        "reciprocal exclusion": both_exclude & (outcomes[0] != outcomes[1]),
        "same winner by both": both_exclude & (outcomes[0] == outcomes[1]),
        "priority effect": (outcomes == invasion.PRIORITY).any(axis=0) & (coexisting == 0),
    }
    shares = pd.DataFrame(kinds).mean()
    shares["other"] = max(0, 1 - shares.sum())
    return shares


def reciprocal_exclusion(sampling: Sampling) -> Findings:
    """Figs. A4 to A7: pairs in which one species wins by fertility, and the other by survival."""
    seeds, rng = sampling.seeds(100, 1000), sampling.rng()
    correlated = [random_pool("bardon-small", 40, seed)[0] for seed in seeds[:10]]
    reciprocal = [random_pool(_RECIPROCAL_POOL, 40, seed)[0] for seed in seeds[:10]]
    permuted = [stages.permute(p, rng) for p in reciprocal]
    for number, communities, title, compare in (
        ("A4", correlated, "correlated coefficients", mean_below),
        ("A5", reciprocal, "the reciprocal structure", mean_above),
        ("A6", permuted, "that structure permuted", mean_below),
    ):
        outcomes = pd.DataFrame([_pair_outcome_shares(p) for p in communities])
        shares = outcomes.mean()
        figure, [axes] = new_figure(size=(5.6, 2.3))
        axes.barh(shares.index[::-1], shares.to_numpy()[::-1], color="0.45")
        axes.set(xlabel="share of pairs", xlim=(0, 1))
        caption = f"Fig. {number}. Single-rate outcomes of pairs in ten communities, with {title}."
        data = shares.rename_axis("outcome").reset_index(name="share")
        yield Exhibit(f"fig-{number.lower()}", caption, data, figure)
        claim = f"The share of pairs in reciprocal exclusion, with {title}"
        yield compare(claim, f"Fig. {number}", outcomes["reciprocal exclusion"], bound=0.5)

    p, start = random_pool(_RECIPROCAL_POOL, 40, seeds[0])
    test = permutation_test(p, start, sampling.size(30, 200), seed=sampling.seed)
    figure, [axes] = new_figure(size=(5, 3))
    data = _draw_histogram(axes, test)
    axes.set(xlabel="species present after 3,000 steps", ylabel="permutations")
    caption = (
        f"Fig. A7. The reciprocal structure (line) against {len(test.permuted)} permutations "
        f"(paper: 200). {_OUR_DRAWS}"
    )
    yield Exhibit("fig-a7", caption, data, figure)
    method = f"{_GAIN}, in {len(seeds):,} communities."
    yield mean_at_most(
        "Reciprocal exclusion does not raise richness",
        "Fig. A7",
        samples=_gains(_RECIPROCAL_POOL, (40,), seeds),
        evidence=f"{method} The mean coefficients are 0.01 and 0.09, as in the authors' code.",
    )
    yield mean_above(
        "A milder reciprocal structure does raise richness",
        "Fig. A7",
        samples=_gains("bardon-reciprocal", (40,), seeds),
        origin="ours",
        evidence=f"{method} The mean coefficients are 0.02 and 0.07, and the species more alike. "
        "So the paper's result depends on its numbers.",
    )
