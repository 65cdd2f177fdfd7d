"""Hatton's section A.3.2: the eigenvalues and the stability of communities of S species.

Interactions are random, with mean μ and standard deviation σ. Growth is sublinear, or logistic for
comparison. The "bulk" is all eigenvalues but one outlier, which comes from the mean interaction.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact

from meanfield import sublinear
from meanfield.base.fields import Array
from meanfield.sublinear import SublinearEquations, SublinearParameters, random_community
from meanfield.sublinear.spectrum import interaction_moments, self_regulation
from seedrain.papers.claims import (
    SIGNIFICANCE,
    Claim,
    always,
    mean_above,
    mean_at_most,
    mean_matches,
)
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.registry.insights.sublinear import draw_boundary
from seedrain.report.style import new_figure

# μ, σ, and the K of logistic growth, as in the authors' code.
MEAN_INTERACTION, _SD, _CAPACITY = 0.01, 0.005, 20


def equilibrium(p: SublinearParameters) -> Array:
    x = sublinear.interior_equilibrium(p)
    assert x is not None, "the communities drawn here are feasible by a wide margin"
    return x


def _outside_boundary(p: SublinearParameters) -> tuple[Array, float]:
    """Return which eigenvalues, sorted from the left, lie outside the corrected eq. A.14.

    Also return the share that lies outside eq. A.14 as printed, with the wrong sign of g'
    (the slope of per-capita growth against abundance).
    """
    x = equilibrium(p)
    values = np.sort(SublinearEquations(p).eigenvalues(x))
    mean, sd = interaction_moments(p)
    printed_centres = x * (2 * mean - self_regulation(p, x))
    printed_level = (sd**2 * np.abs(x / (values[:, None] - printed_centres)) ** 2).sum(axis=1)
    return sublinear.spectrum_level(p, x, values) < 1, np.mean(printed_level < 1)


def spectrum(sampling: Sampling) -> Findings:
    """Eq. A.14: the bulk of the eigenvalues fills a predicted region of the complex plane."""
    species_drawn = sampling.size(300, 1000)
    species, communities = sampling.size(100, 300), sampling.size(20, 100)
    # A matrix of independent normal entries has about √(S/2π) eigenvalues outside the circle.
    # The bound allows one eigenvalue more than that.
    max_share_outside = (2 * np.pi * species) ** -0.5 + 1 / species
    figure, panels = new_figure(1, 2, (4.7, 3.7))
    rng, tables, leftmost_is_outside = sampling.rng(), [], []
    # Large logistic communities have an equilibrium with all species only if σ is small.
    cases = ("sublinear", _SD, None), ("logistic", 0.0002, _CAPACITY)
    for axes, (growth, sd, capacity) in zip(panels, cases, strict=True):
        p = random_community(species_drawn, MEAN_INTERACTION, sd, rng, capacity=capacity)
        x = equilibrium(p)
        values = SublinearEquations(p).eigenvalues(x)
        axes.plot(values.real, values.imag, ".", ms=3, color="0.3")
        axes.axvline(0, color="0.3", lw=1)
        draw_boundary(axes, p, x, values)
        axes.set(xlabel="real part", ylabel="imaginary part", title=f"{growth.capitalize()} growth")
        axes.locator_params(nbins=5)
        columns = {"growth": growth, "real": values.real, "imaginary": values.imag}
        tables.append(pd.DataFrame(columns))

        shares, printed_shares = [], []
        for _ in range(communities):
            p = random_community(species, MEAN_INTERACTION, sd, rng, capacity=capacity)
            outside, printed_share = _outside_boundary(p)
            leftmost_is_outside.append(outside[0])
            shares.append(outside[1:].mean())
            printed_shares.append(printed_share)
        yield mean_at_most(
            f"The share of the bulk of eigenvalues outside the boundary ({growth})",
            "eq. A.14",
            bound=max_share_outside,
            samples=shares,
            printed=np.mean(printed_shares),
            evidence="The sign of g' is flipped in eqs. A.13 to A.17. The draft's share is 0, for "
            f"very many species. The bound is ours: 1/√(2πS) + 1/S, at S = {species}.",
        )
        claim = f"The boundary is no wider than the bulk ({growth})"
        evidence = f"The same share, in {communities} communities: a wider boundary leaves none."
        yield mean_above(claim, "eq. A.14", shares, origin="ours", evidence=evidence)
    yield always(
        "One eigenvalue lies outside the boundary, on the left",
        "eq. A.14",
        leftmost_is_outside,
        paper_says="All eigenvalues lie within the boundary",
        evidence="It comes from the mean interaction, which the draft drops after eq. A.13. It is "
        "negative, so the condition for stability stands.",
    )
    caption = f"Section A.3.2. The bulk of eigenvalues of {species_drawn} species, and eq. A.14."
    yield Exhibit("spectrum", caption, pd.concat(tables), figure)


def logistic_threshold(sampling: Sampling) -> Findings:
    """Eq. A.15 with logistic growth: at May's critical σ, the bulk just reaches zero."""
    species, abundance, rng = 100, 0.1, sampling.rng()
    regulation = 1 / _CAPACITY - MEAN_INTERACTION  # r/K - μ
    critical_sd = regulation / species**0.5
    x = np.full(species, abundance)
    radii = []  # The bulk's radius, as a share of the distance from its centre to zero.
    for _ in range(sampling.size(40, 400)):
        p = random_community(species, MEAN_INTERACTION, critical_sd, rng, capacity=_CAPACITY)
        # May's argument needs equal abundances. These mortalities make x an equilibrium.
        p = replace(p, mortality=1 - x / _CAPACITY - p.competition @ x)
        leading = SublinearEquations(p).eigenvalues(x).real.max()
        radii.append([1 + leading / abundance / regulation, sublinear.stability_index(p, x) ** 0.5])
    yield mean_matches(
        "Logistic communities lose stability at σ √S + μ = r/K",
        "eq. A.15",
        expected=[1, 1],
        samples=radii,
        bias=[0.5 / species**0.5, 1 / species],
        evidence="At that σ, how far the eigenvalues reach from their centre towards 0: as "
        f"computed, and by eq. A.15. {len(radii)} communities of {species} species; a finite one "
        "falls short on average, so 1/(2√S) is added to the tolerance.",
    )


def diversity(sampling: Sampling) -> Findings:
    """The title's claim: with more species, sublinear communities are more often stable."""
    reduced = [2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 45, 70, 100]
    sizes = list(range(2, 101)) if sampling.full else reduced
    communities = sampling.size(30, 200)
    figure, [axes] = new_figure(size=(6, 3.8))
    data = pd.DataFrame({"species": sizes})
    for growth, capacity, style in (("sublinear", None, "ko-"), ("logistic", _CAPACITY, "ks--")):
        data[growth] = [
            sublinear.chance_of_stable_coexistence(
                n, MEAN_INTERACTION, _SD, communities, sampling.seed, capacity=capacity
            )
            for n in sizes
        ]
        axes.semilogx(sizes, data[growth], style, mfc="w" if capacity else "k", ms=4, label=growth)
        first_and_last = data[growth].to_numpy()[[0, -1]]
        stable = np.rint(first_and_last * communities).astype(int)
        test = fisher_exact([stable, communities - stable], "greater" if capacity else "less")
        yield Claim(
            f"With diversity, the probability of stable coexistence ({growth})",
            "section A.3.2" if capacity else "title",
            expected="falls" if capacity else "rises",
            found=first_and_last,
            holds=bool(test.pvalue < SIGNIFICANCE),
            evidence=f"At 2 species and at 100. Fisher's exact test gives p = {test.pvalue:.1g}.",
        )
    axes.set(xlabel="species S", ylabel="probability that all coexist stably")
    axes.legend()
    caption = f"μ = 0.01, σ = 0.005, with k = 0.75 or K = 20; {communities} communities a point."
    yield Exhibit("diversity", caption, data, figure)
