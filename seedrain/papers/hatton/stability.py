"""Random communities: their eigenvalues, and the probability that they are stable."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact

from meanfield import sublinear as h
from meanfield.base.fields import Array
from meanfield.sublinear.spectrum import interaction_moments, self_regulation
from seedrain.papers.claims import (
    SIGNIFICANCE,
    Claim,
    always,
    mean_above,
    mean_at_most,
    mean_matches,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.registry.insights.sublinear import draw_boundary
from seedrain.report.style import new_figure


def at_rest(p: h.SublinearParameters) -> Array:
    x = h.interior_equilibrium(p)
    assert x is not None, "the communities drawn here are feasible by a wide margin"
    return x


def _outside(p: h.SublinearParameters) -> tuple[Array, float]:
    """Which eigenvalues, from the left, are outside eq. A.14; and the share outside as printed."""
    x = at_rest(p)
    values = np.sort(h.SublinearEquations(p).eigenvalues(x))
    mean, spread = interaction_moments(p)
    flipped = x * (2 * mean - self_regulation(p, x))
    printed = (spread**2 * np.abs(x / (values[:, None] - flipped)) ** 2).sum(axis=1) < 1
    return h.spectrum_level(p, x, values) < 1, printed.mean()


def spectrum(effort: Effort) -> Parts:
    shown, species, communities = effort.of(300, 1000), effort.of(100, 300), effort.of(20, 100)
    # A matrix of independent normal entries has about √(S/2π) eigenvalues outside the circle.
    # Measured on logistic communities of 300 species, there is one more.
    blur = (2 * np.pi * species) ** -0.5 + 1 / species
    figure, panels = new_figure(1, 2, (4.7, 3.7))
    rng, tables, leftmost = effort.rng(), [], []
    for axes, (growth, sd, capacity) in zip(
        panels, (("sublinear", 0.005, None), ("logistic", 0.0002, 20)), strict=True
    ):
        p = h.random_community(shown, 0.01, sd, rng, capacity=capacity)
        x = at_rest(p)
        values = h.SublinearEquations(p).eigenvalues(x)
        axes.plot(values.real, values.imag, ".", ms=3, color="0.3")
        axes.axvline(0, color="0.3", lw=1)
        draw_boundary(axes, p, x, values)
        axes.set(xlabel="real part", ylabel="imaginary part", title=f"{growth.capitalize()} growth")
        axes.locator_params(nbins=5)
        tables.append(
            pd.DataFrame({"growth": growth, "real": values.real, "imaginary": values.imag})
        )
        draws = [
            _outside(h.random_community(species, 0.01, sd, rng, capacity=capacity))
            for _ in range(communities)
        ]
        outside, printed = map(np.array, zip(*draws, strict=True))
        leftmost += list(outside[:, 0])
        shares = outside[:, 1:].mean(axis=1)
        yield mean_at_most(
            f"The share of the bulk of eigenvalues outside the boundary ({growth})",
            "eq. A.14",
            blur,
            shares,
            printed=printed.mean(),
            evidence="The sign of g' is flipped in eqs. A.13 to A.17. The draft's share is 0, for "
            f"very many species. The bound is ours: 1/√(2πS) + 1/S, at S = {species}.",
        )
        yield mean_above(
            f"The boundary is no wider than the bulk ({growth})",
            "eq. A.14",
            0,
            shares,
            origin="ours",
            evidence=f"The same share, in {communities} communities: a wider boundary leaves none.",
        )
    yield always(
        "One eigenvalue lies outside the boundary, on the left",
        "eq. A.14",
        leftmost,
        paper_says="All eigenvalues lie within the boundary",
        evidence="It comes from the mean interaction, which the draft drops after eq. A.13. It is "
        "negative, so the condition for stability stands.",
    )
    yield Exhibit(
        "spectrum",
        f"Section A.3.2. The bulk of eigenvalues of {shown} species, and eq. A.14.",
        pd.concat(tables),
        figure,
    )


def threshold(effort: Effort) -> Parts:
    species, mean, capacity, abundance = 100, 0.01, 20, 0.1
    regulation, rng, reaches = 1 / capacity - mean, effort.rng(), []
    x = np.full(species, abundance)
    for _ in range(effort.of(40, 400)):
        p = h.random_community(species, mean, regulation / species**0.5, rng, capacity=capacity)
        # As in May's argument, abundances are equal: mortality takes up the differences.
        p = replace(p, mortality=1 - x / capacity - p.competition @ x)
        leading = h.SublinearEquations(p).eigenvalues(x).real.max()
        reaches.append([1 + leading / abundance / regulation, h.stability_index(p, x) ** 0.5])
    yield mean_matches(
        "Logistic communities lose stability at σ √S + μ = r/K",
        "eq. A.15",
        [1, 1],
        reaches,
        bias=[0.5 / species**0.5, 1 / species],
        evidence="At that σ, how far the eigenvalues reach from their centre towards 0: as "
        f"computed, and by eq. A.15. {len(reaches)} communities of {species} species; a finite one "
        "falls short on average, so 1/(2√S) is added to the tolerance.",
    )


def diversity(effort: Effort) -> Parts:
    sizes = list(range(2, 101)) if effort.full else [2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 45, 70, 100]
    communities = effort.of(30, 200)
    figure, [axes] = new_figure(size=(6, 3.8))
    data = pd.DataFrame({"species": sizes})
    for growth, capacity, style, expected in (
        ("sublinear", None, "ko-", "rises"),
        ("logistic", 20, "ks--", "falls"),
    ):
        probability = [
            h.chance_of_stable_coexistence(
                n, 0.01, 0.005, communities, effort.seed, capacity=capacity
            )
            for n in sizes
        ]
        data[growth] = probability
        axes.semilogx(sizes, probability, style, mfc="w" if capacity else "k", ms=4, label=growth)
        stable = np.rint(np.multiply([probability[0], probability[-1]], communities)).astype(int)
        test = fisher_exact([stable, communities - stable], "greater" if capacity else "less")
        yield Claim(
            f"With diversity, the probability of stable coexistence ({growth})",
            "section A.3.2" if capacity else "title",
            expected,
            [probability[0], probability[-1]],
            bool(test.pvalue < SIGNIFICANCE),
            evidence=f"At 2 species and at 100. Fisher's exact test gives p = {test.pvalue:.1g}.",
        )
    axes.set(xlabel="species S", ylabel="probability that all coexist stably")
    axes.legend()
    yield Exhibit(
        "diversity",
        f"μ = 0.01, σ = 0.005, with k = 0.75 or K = 20; {communities} communities a point.",
        data,
        figure,
    )
