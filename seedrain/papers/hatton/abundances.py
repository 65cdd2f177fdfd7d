"""Random communities: the distribution of abundances, and five macroecological patterns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meanfield import sublinear as h
from seedrain.papers.claims import (
    mean_matches,
)
from seedrain.papers.hatton.stability import at_rest
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.report.style import new_figure

NOT_IN_DRAFT = "Not from the draft, where this section is empty."
_MEAN, _EXPONENT = 0.01, 0.75
_AT_REST = 1e-6


def cavity(effort: Effort) -> Parts:
    species, rng = 200, effort.rng()
    # The theory is for very many species. It leaves out terms of this relative size.
    finite = 1 / (1 - _EXPONENT) / species
    figure, [axes] = new_figure(size=(6, 3.8))
    tables = []
    for sd, shade in ((0.003, "0.6"), (0.007, "0.2")):
        draws = [h.random_community(species, _MEAN, sd, rng) for _ in range(effort.of(20, 200))]
        x = np.array([at_rest(p) for p in draws])
        solution = h.cavity_solution(species - 1, _MEAN, sd, tail=1e-5)
        assert solution, "both spreads are well inside the stable phase"
        counts, edges = np.histogram(x, np.linspace(0.2, 1.2, 61))
        observed, predicted = (
            counts / x.size / np.diff(edges),
            np.diff(solution.cdf(edges)) / np.diff(edges),
        )
        axes.stairs(
            observed, edges, fill=True, color=shade, alpha=0.45, label=f"simulated, σ = {sd}"
        )
        axes.plot((edges[1:] + edges[:-1]) / 2, predicted, color="#d55e00")
        tables.append(
            pd.DataFrame(
                {
                    "sigma": sd,
                    "from": edges[:-1],
                    "to": edges[1:],
                    "simulated": observed,
                    "cavity": predicted,
                }
            )
        )
        moments = np.array([solution.mean, (solution.mean_square - solution.mean**2) ** 0.5])
        yield mean_matches(
            f"Mean and sd of abundance, σ = {sd}",
            "section A.3.1",
            moments,
            np.transpose([x.mean(axis=1), x.std(axis=1, ddof=1)]),
            bias=2 * finite * moments[1],
            origin="ours",
            evidence=f"{NOT_IN_DRAFT} The cavity solution is cut off at {solution.cutoff:.2f}. "
            f"The tolerance includes {2 * finite:.0%} of the sd, for a finite community.",
        )
        flipped = _MEAN + (1 - _EXPONENT) * x ** (_EXPONENT - 2)
        yield mean_matches(
            f"The cavity solution gives the stability index, σ = {sd}",
            "eq. A.17",
            solution.stability_index,
            [h.stability_index(p, rest) for p, rest in zip(draws, x, strict=True)],
            bias=finite * solution.stability_index,
            printed=species * sd**2 * np.mean(flipped**-2),
            evidence="σ² times the left side, against eq. A.16 in simulated communities. They are "
            f"stable below 1. The tolerance includes {finite:.0%}, for a finite community. The "
            "printed value has the sign of g' flipped.",
        )
    axes.set(xlabel="abundance x", ylabel="probability density")
    axes.legend()
    caption = (
        f"The cavity solution (lines) against {len(draws)} communities of {species} species. "
        f"{NOT_IN_DRAFT}"
    )
    yield Exhibit("cavity", caption, pd.concat(tables), figure)


def patterns(effort: Effort) -> Parts:
    species = effort.of(200, 500)
    repeats = [
        h.macroecological_patterns(_EXPONENT, species, seed)
        for seed in effort.seeds(effort.of(12, 30))
    ]
    found = repeats[0]
    figure, panels = new_figure(2, 3, (3.4, 2.9))
    panels.pop().remove()
    tables = []
    for number, (axes, (name, pattern)) in enumerate(zip(panels, found.items(), strict=True), 1):
        x, y = np.log10(pattern.x), np.log10(pattern.y)
        axes.plot(x, y, "o", ms=3, color="0.3")
        axes.plot(x, y.mean() + pattern.predicted * (x - x.mean()), color="#d55e00", lw=1)
        axes.set(
            xlabel=f"log10 {pattern.x_is}",
            ylabel=f"log10 {pattern.y_is}",
            title=f"B.{number}: {name}",
        )
        axes.locator_params(axis="x", nbins=5)
        if np.ptp(y) < 1:
            axes.set_ylim(y.mean() - 0.6, y.mean() + 0.6)
        tables.append(pd.DataFrame({"pattern": name, "x": pattern.x, "y": pattern.y}))
        # No species competes with itself, and interactions vary. Each widens the distribution of
        # abundances by a share of about 1 / ((1 - k) S). The other exponents have no such bias.
        widening = 2 / (1 - _EXPONENT) / species if name == "abundance distribution" else 0
        imbalance = max(repeat[name].imbalance for repeat in repeats)
        claim = mean_matches(
            f"The exponent of {name}",
            f"section B.{number}",
            pattern.predicted,
            [repeat[name].slope for repeat in repeats],
            bias=widening * pattern.predicted,
            origin="ours",
            evidence=f"{NOT_IN_DRAFT} The mean of {len(repeats)} repeats. The communities must be "
            f"at rest: births and deaths differ by a share of {imbalance:.0e} at most.",
        )
        yield replace(claim, holds=claim.holds and imbalance < _AT_REST)
    yield Exhibit(
        "patterns",
        f"Five patterns, with the predicted slopes as lines. {NOT_IN_DRAFT}",
        pd.concat(tables),
        figure,
    )
