"""Many species: permutation tests, and the structure of competition."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.stats import rankdata, spearmanr

from meanfield import solve
from meanfield import stages as s
from meanfield.base.fields import Array
from meanfield.stages.invasion import COEXISTENCE, FIRST_WINS, PRIORITY, SECOND_WINS
from meanfield.stages.pools import INTERSPECIFIC, POOLS, SPREAD
from seedrain.papers.claims import (
    mean_above,
    mean_at_most,
    mean_below,
    mean_matches,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.report.palette import GREY, species_colours
from seedrain.report.style import may_be_log, new_figure

VARIATIONS = ("small", "average", "high")
SIZES = (5, 10, 40)
RECIPROCAL = "bardon-reciprocal-published"
_GAIN = "Species gained over a permutation of the same community"
_OURS = "The communities are our own draws."


def _histogram(axes: Axes, test: s.PermutationTest) -> list[tuple[int, int, int]]:
    values, counts = np.unique(test.permuted, return_counts=True)
    axes.bar(values, counts, color=GREY)
    axes.axvline(test.observed, color="k", lw=2)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    return [(test.observed, value, count) for value, count in zip(values, counts, strict=True)]


def histograms(effort: Effort) -> Parts:
    permutations = effort.of(30, 200)
    for name, competitors in (("3", "adults"), ("S5", "same-stage")):
        figure, panels = new_figure(3, 3, (3.1, 2.1))
        rows = []
        for axes, (variation, species) in zip(panels, product(VARIATIONS, SIZES), strict=True):
            p, start = s.random_pool(
                f"bardon-{variation}", species, effort.seed, competitors=competitors
            )
            test = s.permutation_test(p, start, permutations, seed=effort.seed)
            rows += [(variation, species, *row) for row in _histogram(axes, test)]
            axes.set_title(f"{species} species, {variation} variation", y=1)
        figure.supxlabel("species present after 3,000 steps", size=10)
        figure.supylabel("permutations", size=10)
        yield Exhibit(
            f"fig-{name.lower()}",
            f"Fig. {name}. Richness in {permutations} permutations (paper: 200), with "
            f'competitors = "{competitors}". '
            f"The line is the unpermuted community. {_OURS}",
            pd.DataFrame(
                rows, columns=["variation", "species", "observed", "richness", "permutations"]
            ),
            figure,
        )


def _gains(pool: str, species: int, seeds: list[int], competitors: str = "adults") -> Array:
    """The richness of independent communities, less that of one permutation of each."""
    communities = (s.random_pool(pool, species, seed, competitors=competitors) for seed in seeds)
    tests = [
        s.permutation_test(p, start, 1, seed=seed + 1)
        for seed, (p, start) in zip(seeds, communities, strict=True)
    ]
    return np.array([test.observed - test.permuted[0] for test in tests])


def richness(effort: Effort) -> Parts:
    seeds = effort.seeds(effort.of(40, 500))
    how = f"{_GAIN}, over 5, 10 and 40 species with {len(seeds)} communities each."
    yield mean_above(
        "Among very similar species, opposite hierarchies raise richness",
        "section 3.3, Fig. 3A to C",
        0,
        np.mean([_gains("bardon-small", species, seeds) for species in SIZES], axis=0),
        evidence=how,
    )
    for name, competitors in (("3", "adults"), ("S5", "same-stage")):
        gains = [
            [_gains(f"bardon-{variation}", species, seeds, competitors) for species in SIZES]
            for variation in VARIATIONS[1:]
        ]
        yield mean_at_most(
            f"Opposite hierarchies do not systematically raise richness ({competitors})",
            f"Fig. {name}",
            0,
            np.mean(gains, axis=1).T,
            evidence=f"{how} Average variation, then high.",
        )


def _pair_outcomes(p: s.StagesParameters) -> pd.Series:
    """The share of pairs by what fertility and survival would each give alone."""
    upper = np.triu_indices(p.species, 1)
    first, second = (table[upper] for table in s.single_rate_outcomes(p))
    excludes = np.isin(first, (FIRST_WINS, SECOND_WINS)) & np.isin(
        second, (FIRST_WINS, SECOND_WINS)
    )
    kinds: dict[str, Array] = {
        "coexistence by both": (first == COEXISTENCE) & (second == COEXISTENCE),
        "coexistence by one": (first == COEXISTENCE) != (second == COEXISTENCE),
        "reciprocal exclusion": excludes & (first != second),
        "same winner by both": excludes & (first == second),
    }
    kinds["priority effect"] = ((first == PRIORITY) | (second == PRIORITY)) & ~kinds[
        "coexistence by one"
    ]
    shares = pd.Series({name: found.mean() for name, found in kinds.items()})
    shares["other"] = max(0, 1 - shares.sum())
    return shares


def structure(effort: Effort) -> Parts:
    rows = [{"variation": kind, **POOLS[f"bardon-{kind}"].keywords} for kind in VARIATIONS]
    yield Exhibit(
        "table-a1", "Table A1. What differs between the random communities.", pd.DataFrame(rows)
    )
    p, start = s.random_pool("bardon-small", 40, effort.seed)
    times = np.arange(0, 3001, 20)
    totals = solve(s.StagesEquations(p), start, times).abundance.sum(axis=2)
    figure, [axes] = new_figure(size=(7, 3.6))
    axes.set_prop_cycle(color=species_colours(totals.sum(axis=0)))
    axes.plot(times, totals, lw=1)
    axes.set(xlabel="step", ylabel="juveniles + adults")
    may_be_log(axes.yaxis)
    data = pd.DataFrame(totals, columns=[f"species {i + 1}" for i in range(40)]).assign(step=times)
    yield Exhibit("fig-a2", f"Fig. A2. Forty similar species. {_OURS}", data, figure)

    between = ~np.eye(40, dtype=bool)
    alpha, beta = p.fertility_competition[between], p.survival_competition[between]
    ranks = pd.DataFrame({"rank of α": rankdata(alpha), "rank of β": rankdata(beta)})
    figure, [axes] = new_figure(size=(4.4, 4))
    axes.plot(*ranks.to_numpy().T, ".", ms=3, color="0.3")
    axes.set(xlabel="rank of α", ylabel="rank of β")
    yield Exhibit("fig-a3", "Fig. A3. Opposite hierarchies.", ranks, figure)

    communities = [s.random_pool("bardon-small", 40, n) for n in effort.seeds(effort.of(20, 200))]
    yield mean_below(
        "A species that invades well under fertility competition invades badly under the other",
        "Fig. A3",
        0,
        [_opposition(community) for community, _ in communities],
        evidence="The rank correlation, over pairs, of eq. 15 with competition on each vital rate "
        f"alone; {len(communities)} communities.",
    )
    yield mean_below(
        "The share of communities in which a vital rate turns negative",
        "Table A1",
        0.5,
        [_breaks_down(community, start, 1) for community, start in communities],
        printed=np.mean([_breaks_down(*community, SPREAD**-0.5) for community in communities]),
        evidence="The last column, 0.02, is an sd, as in the authors' code. The printed value "
        "takes it as a variance. Within 50 steps.",
    )


def _opposition(p: s.StagesParameters) -> float:
    nothing, between = np.zeros((p.species, p.species)), ~np.eye(p.species, dtype=bool)
    alone = replace(p, survival_competition=nothing), replace(p, fertility_competition=nothing)
    criteria = (s.invasion_criteria(community)[between] for community in alone)
    return spearmanr(*criteria, nan_policy="omit").statistic


def _breaks_down(p: s.StagesParameters, start: Array, stretch: float) -> bool:
    """With the interspecific coefficients' sd multiplied by `stretch`."""
    alpha, beta = (
        np.where(np.eye(p.species), matrix, INTERSPECIFIC + stretch * (matrix - INTERSPECIFIC))
        for matrix in (p.fertility_competition, p.survival_competition)
    )
    stretched = replace(p, fertility_competition=alpha, survival_competition=beta)
    return solve(s.StagesEquations(stretched), start, [50]).stop is not None


def settling(effort: Effort) -> Parts:
    communities = [s.random_pool("bardon-small", 40, n) for n in effort.seeds(effort.of(120, 1000))]
    early, late = np.array(
        [
            [s.permutation_test(p, start, 0, steps).observed for p, start in communities]
            for steps in (3000, 6000)
        ]
    )
    how = f"From step 3,000 to step 6,000, in {len(communities):,} communities like Fig. A2's."
    yield mean_above(
        "In some communities the richness still changes after 3,000 steps",
        "Fig. A2",
        0,
        early != late,
        paper_says="3,000 steps are enough to reach a stable number of species",
        evidence=f"The share in which it changes. {how} The paper shows one community.",
    )
    yield mean_matches(
        "3,000 steps settle the mean richness",
        "Fig. A2",
        0,
        late - early,
        origin="ours",
        evidence=f"The mean change. {how}",
    )


def reciprocal_exclusion(effort: Effort) -> Parts:
    seeds, rng = effort.seeds(effort.of(100, 1000)), effort.rng()
    correlated, reciprocal = (
        [s.random_pool(pool, 40, seed)[0] for seed in seeds[:10]]
        for pool in ("bardon-small", RECIPROCAL)
    )
    for name, communities, title, claim in (
        ("A4", correlated, "correlated coefficients", mean_below),
        ("A5", reciprocal, "the reciprocal structure", mean_above),
        ("A6", [s.permute(p, rng) for p in reciprocal], "that structure permuted", mean_below),
    ):
        outcomes = pd.DataFrame([_pair_outcomes(p) for p in communities])
        shares = outcomes.mean()
        figure, [axes] = new_figure(size=(5.6, 2.3))
        axes.barh(shares.index[::-1], shares.to_numpy()[::-1], color="0.45")
        axes.set(xlabel="share of pairs", xlim=(0, 1))
        yield Exhibit(
            f"fig-{name.lower()}",
            f"Fig. {name}. Single-rate outcomes of pairs in ten communities, with {title}.",
            shares.rename_axis("outcome").reset_index(name="share"),
            figure,
        )
        yield claim(
            f"The share of pairs in reciprocal exclusion, with {title}",
            f"Fig. {name}",
            0.5,
            outcomes["reciprocal exclusion"],
        )

    p, start = s.random_pool(RECIPROCAL, 40, seeds[0])
    test = s.permutation_test(p, start, effort.of(30, 200), seed=effort.seed)
    figure, [axes] = new_figure(size=(5, 3))
    data = pd.DataFrame(_histogram(axes, test), columns=["observed", "richness", "permutations"])
    axes.set(xlabel="species present after 3,000 steps", ylabel="permutations")
    caption = (
        f"Fig. A7. The reciprocal structure (line) against {len(test.permuted)} permutations "
        f"(paper: 200). {_OURS}"
    )
    yield Exhibit("fig-a7", caption, data, figure)
    how = f"{_GAIN}, in {len(seeds):,} communities."
    yield mean_at_most(
        "Reciprocal exclusion does not raise richness",
        "Fig. A7",
        0,
        _gains(RECIPROCAL, 40, seeds),
        evidence=f"{how} The mean coefficients are 0.01 and 0.09, as in the authors' code.",
    )
    yield mean_above(
        "A milder reciprocal structure does raise richness",
        "Fig. A7",
        0,
        _gains("bardon-reciprocal", 40, seeds),
        origin="ours",
        evidence=f"{how} The mean coefficients are 0.02 and 0.07, and the species more alike. So "
        "the paper's result depends on its numbers.",
    )
