"""Hatton's sections A.3.1 and B: abundances at the equilibria of random sublinear communities.

Both sections are empty in the draft, so the claims are ours, except the one about eq. A.17. The
"cavity solution" predicts the distribution of abundances among infinitely many species. Some
tolerances therefore allow for a finite community, of S species.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from meanfield import sublinear
from meanfield.sublinear import random_community
from seedrain.papers.claims import ITERATION_ERROR, mean_matches
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.papers.hatton.stability import MEAN_INTERACTION, equilibrium
from seedrain.report.style import new_figure

_NOT_IN_DRAFT = "Not from the draft, where this section is empty."
_K = 0.75  # the exponent of growth, which is the model's default


def cavity(sampling: Sampling) -> Findings:
    """Section A.3.1 and eq. A.17: compare the cavity solution with solved communities."""
    species, communities, rng = 200, sampling.size(20, 200), sampling.rng()
    finite_size = 1 / (1 - _K) / species  # the relative size of the terms that the theory omits
    edges = np.linspace(0.2, 1.2, 61)
    figure, [axes] = new_figure(size=(6, 3.8))
    tables = []
    for sd, shade in ((0.003, "0.6"), (0.007, "0.2")):
        draws = [random_community(species, MEAN_INTERACTION, sd, rng) for _ in range(communities)]
        x = np.array([equilibrium(p) for p in draws])  # (community, species)
        solution = sublinear.cavity_solution(species - 1, MEAN_INTERACTION, sd, tail=1e-5)
        assert solution, "both values of sd are well inside the stable phase"
        observed = np.histogram(x, edges)[0] / x.size / np.diff(edges)
        predicted = np.diff(solution.cdf(edges)) / np.diff(edges)
        label = f"simulated, σ = {sd}"
        axes.stairs(observed, edges, fill=True, color=shade, alpha=0.45, label=label)
        axes.plot((edges[1:] + edges[:-1]) / 2, predicted, color="#d55e00")
        bins = pd.DataFrame({"sigma": sd, "from": edges[:-1], "to": edges[1:]})
        tables.append(bins.assign(simulated=observed, cavity=predicted))

        abundance_sd = (solution.mean_square - solution.mean**2) ** 0.5
        yield mean_matches(
            f"Mean and sd of abundance, σ = {sd}",
            "section A.3.1",
            expected=[solution.mean, abundance_sd],
            samples=np.transpose([x.mean(axis=1), x.std(axis=1, ddof=1)]),
            bias=2 * finite_size * abundance_sd,
            origin="ours",
            evidence=f"{_NOT_IN_DRAFT} The cavity solution is cut off at {solution.cutoff:.2f}. "
            f"The tolerance includes {2 * finite_size:.0%} of the sd, for a finite community.",
        )
        printed_bracket = MEAN_INTERACTION + (1 - _K) * x ** (_K - 2)  # of eq. A.16
        yield mean_matches(
            f"The cavity solution gives the stability index, σ = {sd}",
            "eq. A.17",
            expected=solution.stability_index,
            samples=list(map(sublinear.stability_index, draws, x)),
            bias=finite_size * solution.stability_index,
            printed=species * sd**2 * np.mean(printed_bracket**-2),
            evidence="σ² times the left side, against eq. A.16 in simulated communities. They are "
            f"stable below 1. The tolerance includes {finite_size:.0%}, for a finite community. "
            "The printed value has the sign of g' flipped.",
        )
    axes.set(xlabel="abundance x", ylabel="probability density")
    axes.legend()
    caption = f"The cavity solution (lines) against {communities} communities of {species} species."
    yield Exhibit("cavity", f"{caption} {_NOT_IN_DRAFT}", pd.concat(tables), figure)


def patterns(sampling: Sampling) -> Findings:
    """Sections B.1 to B.5: five power laws have their predicted exponents."""
    species, seeds = sampling.size(200, 500), sampling.seeds(12, 30)
    repeats = [sublinear.macroecological_patterns(_K, species, seed) for seed in seeds]
    figure, panels = new_figure(2, 3, (3.4, 2.9))
    panels.pop().remove()
    tables = []
    for number, (name, pattern) in enumerate(repeats[0].items(), 1):
        axes, x, y = panels[number - 1], np.log10(pattern.x), np.log10(pattern.y)
        axes.plot(x, y, "o", ms=3, color="0.3")
        axes.plot(x, y.mean() + pattern.predicted * (x - x.mean()), color="#d55e00", lw=1)
        axes.set(xlabel=f"log10 {pattern.x_is}", ylabel=f"log10 {pattern.y_is}")
        axes.set_title(f"B.{number}: {name}")
        axes.locator_params(axis="x", nbins=5)
        if np.ptp(y) < 1:  # A flat pattern should look flat.
            axes.set_ylim(y.mean() - 0.6, y.mean() + 0.6)
        tables.append(pd.DataFrame({"pattern": name, "x": pattern.x, "y": pattern.y}))
        # No species competes with itself, and interactions vary. Each of these two facts widens the
        # distribution of abundances by about 1 / ((1 - k) S). The other exponents have no bias.
        widening = 2 / (1 - _K) / species if name == "abundance distribution" else 0
        imbalance = max(repeat[name].imbalance for repeat in repeats)
        claim = mean_matches(
            f"The exponent of {name}",
            f"section B.{number}",
            expected=pattern.predicted,
            samples=[repeat[name].slope for repeat in repeats],
            bias=widening * pattern.predicted,
            origin="ours",
            evidence=f"{_NOT_IN_DRAFT} The mean of {len(repeats)} repeats. The communities must be "
            f"at rest: births and deaths differ by a share of {imbalance:.0e} at most.",
        )
        yield replace(claim, holds=claim.holds and imbalance < ITERATION_ERROR)
    caption = f"Five patterns, with the predicted slopes as lines. {_NOT_IN_DRAFT}"
    yield Exhibit("patterns", caption, pd.concat(tables), figure)
