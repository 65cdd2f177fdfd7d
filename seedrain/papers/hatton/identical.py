"""Hatton's sections A.1 and A.2: the stability of a community of S identical species.

The draft's formulas are compared with numerical eigenvalues. A community is in the "May" phase if
more species make it less stable, and in the "anti-May" phase if they make it more stable.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import sem

from meanfield import sublinear
from meanfield.sublinear import general_equilibrium, homogeneous_equilibrium
from seedrain.papers.claims import always, matches
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.report.style import new_figure

_COMPETITION = 0.1  # A, or A_c: the effect of one species on another


def _leading_eigenvalue(species: int, abundance: float, **parameters: Any) -> float:
    """The largest real part of the numerical eigenvalues, if all species have this `abundance`."""
    parameters.setdefault("competition", _COMPETITION)
    p = sublinear.SublinearParameters(growth=np.ones(species), **parameters)
    eigenvalues = sublinear.SublinearEquations(p).eigenvalues(np.full(species, abundance))
    return float(eigenvalues.real.max())


def homogeneous(sampling: Sampling) -> Findings:
    """Eqs. A.3 to A.10: the leading eigenvalue, and the number of species at which it is zero."""
    sizes, rows = range(2, 31), []
    figure, (left, right) = new_figure(1, 2, (4.7, 3.7))
    for k, style in ((0.5, "k:"), (0.75, "k-"), (0.9, "k--")):
        points = [homogeneous_equilibrium(n, _COMPETITION, exponent=k) for n in sizes]
        left.plot(sizes, [point.leading for point in points], style, label=f"k = {k}")
        for n, point in zip(sizes, points, strict=True):
            numerical = _leading_eigenvalue(n, point.abundance, exponent=k)
            rows.append((k, n, point.abundance, point.leading, numerical))
    left.axhline(0, color="0.6", lw=1)
    left.set(xlabel="species S", ylabel="leading eigenvalue", title="Uniform competition, A = 0.1")
    left.legend()
    data = pd.DataFrame(rows, columns=["k", "species", "abundance", "leading", "numerical"])
    nearest_to_zero = data["numerical"].abs().groupby(data["k"]).idxmin()
    claim = "The number of species at which stability begins, k = 0.5, 0.75, 0.9"
    yield matches(claim, "eq. A.5", [3, 5, 11], data["species"][nearest_to_zero].tolist(), 0)
    is_close = np.isclose(data["leading"], data["numerical"])
    yield always("The leading eigenvalue is x (r g' + A)", "eqs. A.3, A.4", is_close)

    capacity, agrees = 20, []
    for n, competition in product((2, 10, 50), (0.01, 0.049, 0.051, 0.2)):
        x = homogeneous_equilibrium(n, competition, capacity=capacity).abundance
        is_stable = _leading_eigenvalue(n, x, competition=competition, capacity=capacity) < 0
        agrees.append(is_stable == (competition < 1 / capacity))
    yield always("Logistic growth is stable if A < r/K, at any diversity", "section A.1", agrees)

    exponents = np.linspace(0.55, 1.45, 46)
    cases = (0.05, "-", "anti-May: A_s = A_c / 2"), (0.3, "--", "May: A_s = 3 A_c")
    for a_s, style, label in cases:  # A_s is the effect of a species on itself.
        leading = [
            [general_equilibrium(n, _COMPETITION, a_s, k).leading for k in exponents] for n in sizes
        ]
        right.contour(exponents, sizes, leading, [0], colors="k", linestyles=style)
        right.plot([], [], color="k", ls=style, label=label)
    title = "Eq. A.10 at a = b = 1: stable to the left"
    right.set(xlabel="exponent k", ylabel="species S", title=title)
    right.legend(fontsize=8, loc="upper left", frameon=True)
    caption = "Sections A.1 and A.2. Communities of identical species."
    yield Exhibit("homogeneous", caption, data, figure)

    rng = sampling.rng()
    yield always(
        "The May and anti-May condition",
        "eq. A.10",
        [_random_community_obeys_eq_a10(rng) for _ in range(sampling.size(100, 2000))],
        evidence="Random k, a, b with k < a + b, against numerical eigenvalues. The left side of "
        "eq. A.6 is dx/dt.",
    )


def _random_community_obeys_eq_a10(rng: np.random.Generator) -> bool:
    """k, a and b are the exponents of eq. A.6, and A_s is the effect of a species on itself."""
    k, a, b = rng.uniform((0.5, 0.8, 0.8), 1.5)
    species, a_s = int(rng.integers(2, 20)), rng.uniform(0, 0.5)
    x = general_equilibrium(species, _COMPETITION, a_s, k, a, b).abundance
    exponents = {"exponent": k, "response_exponent": a, "effect_exponent": b}
    is_stable = _leading_eigenvalue(species, x, self_competition=a_s, **exponents) < 0
    return is_stable == ((species - 1) * (k - a) < (a + b - k) * a_s / _COMPETITION - b)


def individuals(sampling: Sampling) -> Findings:
    """Our addition: the share of species that persist when individuals are simulated."""
    sizes, replicates = [3, 10, 30, 100, 300], sampling.size(12, 300)
    figure, [axes] = new_figure(size=(6, 3.8))
    axes.axhline(1, color="k", ls="--", lw=1, label="the equations")
    rows: list[tuple[float, ...]] = []
    for species, marker, shade in ((40, "o", "0"), (10, "s", "0.5")):
        scenario = {
            "model": "sublinear",
            "species": {"count": species, "growth": 1, "mortality": 0.4, "initial": 0.3},
            "parameters": {"competition": _COMPETITION},
        }
        final = [sampling.simulate(scenario, 50, size=n, replicates=replicates) for n in sizes]
        shares = (np.array(final) > 0).mean(axis=2)  # (size, replicate)
        mean, error = shares.mean(axis=1), sem(shares, axis=1)
        axes.errorbar(sizes, mean, error, marker=marker, color=shade, label=f"{species} species")
        rows += [(species, *row) for row in zip(sizes, mean, error, strict=True)]
    axes.set(xscale="log", xlabel="individuals per unit of abundance")
    axes.set_ylabel("share of species left at time 50")
    axes.legend(loc="lower right")
    caption = (
        f"Individuals (not in the draft): mean and standard error of {replicates} runs, A = 0.1, "
        "z = 0.4. In the equations no species can die out, and more species are more stable. But "
        "more species are also each rarer, and chance removes them."
    )
    data = pd.DataFrame(rows, columns=["species", "size", "share left", "standard error"])
    yield Exhibit("individuals", caption, data, figure)
