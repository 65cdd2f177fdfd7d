"""Many species: permutation tests, and the structure of competition."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.stats import rankdata, spearmanr

from meanfield import solve
from meanfield import stages as s
from meanfield.stages.invasion import COEXISTENCE, FIRST_WINS, PRIORITY, SECOND_WINS
from meanfield.stages.pools import POOLS, SPREAD
from seedrain.output.palette import GREY, species_colours
from seedrain.output.style import new_figure
from seedrain.papers.parts import Claim, Effort, Exhibit, Parts, matches

VARIATIONS = ("small", "average", "high")
_OURS = "The communities are our own draws."


def _histogram(axes: Axes, test: s.PermutationTest) -> list[tuple[int, int, int]]:
    values, counts = np.unique(test.permuted, return_counts=True)
    axes.bar(values, counts, color=GREY)
    axes.axvline(test.observed, color="k", lw=2)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    return [(test.observed, value, count) for value, count in zip(values, counts, strict=True)]


def richness(effort: Effort) -> Parts:
    permutations = effort.of(30, 200)
    for name, competitors in (("3", "adults"), ("S5", "same-stage")):
        figure, panels = new_figure(3, 3, (3.1, 2.1))
        rows, tests = [], {}
        for axes, (variation, species) in zip(
            panels, product(VARIATIONS, (5, 10, 40)), strict=True
        ):
            p, start = s.random_pool(
                f"bardon-{variation}", species, effort.seed, competitors=competitors
            )
            test = tests[variation, species] = s.permutation_test(
                p, start, permutations, seed=effort.seed
            )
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
        p_values = np.array([test.p_value for (kind, _), test in tests.items() if kind != "small"])
        yield Claim(
            f"Opposite hierarchies do not systematically raise richness ({competitors})",
            f"Fig. {name}",
            "in a minority",
            f"in {(p_values <= 0.05).sum()} of {len(p_values)}",
            bool((p_values <= 0.05).mean() < 0.5),
            evidence=(
                "Communities of average or high variation that beat their permutations at "
                "the 5% level."
            ),
        )


def _pair_outcomes(p: s.StagesParameters) -> pd.Series:
    """The share of pairs by what fertility and survival would each give alone."""
    upper = np.triu_indices(p.species, 1)
    first, second = (table[upper] for table in s.single_rate_outcomes(p))
    excludes = np.isin(first, (FIRST_WINS, SECOND_WINS)) & np.isin(
        second, (FIRST_WINS, SECOND_WINS)
    )
    kinds: dict[str, Any] = {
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
    times = np.arange(0, 6001, 20)
    totals = solve(s.StagesEquations(p), start, times).abundance.sum(axis=2)
    figure, [axes] = new_figure(size=(7, 3.6))
    axes.set_prop_cycle(color=species_colours(totals.sum(axis=0)))
    axes.plot(times[times <= 3000], totals[times <= 3000], lw=1)
    axes.set(xlabel="step", ylabel="juveniles + adults")
    data = pd.DataFrame(totals, columns=[f"species {i + 1}" for i in range(40)]).assign(step=times)
    yield Exhibit("fig-a2", f"Fig. A2. Forty similar species. {_OURS}", data, figure)
    present = (totals[np.isin(times, (3000, 6000))] > 1).sum(axis=1)
    evidence = "Richness after 3,000 steps, against that after 6,000; within one counts as settled."
    yield matches(
        "3,000 steps settle the richness", "Fig. A2", present[0], present[1], 1, evidence=evidence
    )

    between = ~np.eye(40, dtype=bool)
    alpha, beta = p.fertility_competition[between], p.survival_competition[between]
    ranks = pd.DataFrame({"rank of α": rankdata(alpha), "rank of β": rankdata(beta)})
    figure, [axes] = new_figure(size=(4.4, 4))
    axes.plot(*ranks.to_numpy().T, ".", ms=3, color="0.3")
    axes.set(xlabel="rank of α", ylabel="rank of β")
    yield Exhibit("fig-a3", "Fig. A3. Opposite hierarchies.", ranks, figure)
    yield matches(
        "Rank correlation of α and β",
        "Fig. A3",
        6 / np.pi * np.arcsin(-0.9 / 2),
        spearmanr(alpha, beta).statistic,
        0.025,
        evidence="The expected value is that of a normal pair with correlation -0.9.",
    )
    as_variance = np.random.default_rng(effort.seed).normal(0.04, SPREAD**0.5, alpha.size)
    yield matches(
        "The spread of interspecific coefficients",
        "Table A1",
        SPREAD,
        alpha.std(),
        0.002,
        printed=SPREAD**0.5,
        evidence=(
            "0.02 is an sd, as in the authors' code. As a variance it would make "
            f"{(as_variance < 0).mean():.0%} of them negative, not {(alpha < 0).mean():.0%}."
        ),
    )

    reciprocal, start = s.random_pool("bardon-reciprocal", 40, effort.seed)
    for name, community, title, is_common in (
        ("A4", p, "correlated coefficients", False),
        ("A5", reciprocal, "the reciprocal structure", True),
        ("A6", s.permute(reciprocal, effort.rng()), "that structure permuted", False),
    ):
        shares = _pair_outcomes(community)
        figure, [axes] = new_figure(size=(5.6, 2.3))
        axes.barh(shares.index[::-1], shares.to_numpy()[::-1], color="0.45")
        axes.set(xlabel="share of pairs", xlim=(0, 1))
        data = shares.rename_axis("outcome").reset_index(name="share")
        yield Exhibit(
            f"fig-{name.lower()}",
            f"Fig. {name}. Single-rate outcomes of pairs, with {title}.",
            data,
            figure,
        )
        share = shares["reciprocal exclusion"]
        expected = "most pairs" if is_common else "a minority"
        yield Claim(
            f"Reciprocal exclusion with {title}",
            f"Fig. {name}",
            expected,
            share,
            bool((share > 0.5) == is_common),
        )

    test = s.permutation_test(reciprocal, start, effort.of(30, 200), seed=effort.seed)
    figure, [axes] = new_figure(size=(5, 3))
    data = pd.DataFrame(_histogram(axes, test), columns=["observed", "richness", "permutations"])
    axes.set(xlabel="species present after 3,000 steps", ylabel="permutations")
    caption = (
        f"Fig. A7. The reciprocal structure (line) against {len(test.permuted)} permutations "
        "(paper: 200)."
    )
    yield Exhibit("fig-a7", caption, data, figure)
    yield Claim(
        "Reciprocal exclusion does not raise richness",
        "Fig. A7",
        "p above 0.05",
        test.p_value,
        test.p_value > 0.05,
        evidence=f"{test.observed} species, against {test.permuted.mean():.1f} after permutation. "
        "The paper does not "
        "give this structure's means; ours are 0.02 and 0.07, with an sd of 0.01.",
    )
