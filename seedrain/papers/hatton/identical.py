"""Communities of identical species, as equations and as individuals."""

from itertools import product

import numpy as np
import pandas as pd

from meanfield import sublinear as h
from meanfield.base.fields import Array
from seedrain.papers.claims import (
    always,
    matches,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.report.style import new_figure


def _leading(p: h.SublinearParameters, abundance: float | Array) -> float:
    return float(h.SublinearEquations(p).eigenvalues(abundance * np.ones(p.species)).real.max())


def _uniform(species: int, competition: float, **more: float) -> h.SublinearParameters:
    return h.SublinearParameters(growth=np.ones(species), competition=competition, **more)  # type: ignore[arg-type]


def homogeneous(effort: Effort) -> Parts:
    sizes = range(2, 31)
    figure, (eigenvalues, phases) = new_figure(1, 2, (4.7, 3.7))
    rows = []
    for k, style in ((0.5, ":"), (0.75, "-"), (0.9, "--")):
        found = [h.homogeneous_equilibrium(n, 0.1, exponent=k) for n in sizes]
        numerical = [
            _leading(_uniform(n, 0.1, exponent=k), f.abundance)
            for n, f in zip(sizes, found, strict=True)
        ]
        eigenvalues.plot(sizes, [f.leading for f in found], "k" + style, label=f"k = {k}")
        rows += [
            (k, n, f.abundance, f.leading, v)
            for n, f, v in zip(sizes, found, numerical, strict=True)
        ]
    eigenvalues.axhline(0, color="0.6", lw=1)
    eigenvalues.set(
        xlabel="species S", ylabel="leading eigenvalue", title="Uniform competition, A = 0.1"
    )
    eigenvalues.legend()
    data = pd.DataFrame(rows, columns=["k", "species", "abundance", "leading", "numerical"])
    crossings = [
        table["species"].to_numpy()[table["numerical"].abs().argmin()]
        for _, table in data.groupby("k")
    ]
    yield matches(
        "The number of species at which stability begins, k = 0.5, 0.75, 0.9",
        "eq. A.5",
        [3, 5, 11],
        crossings,
        0,
    )
    yield always(
        "The leading eigenvalue is x (r g' + A)",
        "eqs. A.3, A.4",
        np.isclose(data["leading"], data["numerical"]),
    )
    logistic = [
        (
            _leading(
                _uniform(n, rivalry, capacity=20),
                h.homogeneous_equilibrium(n, rivalry, capacity=20).abundance,
            )
            < 0
        )
        == (rivalry < 1 / 20)
        for n, rivalry in product((2, 10, 50), (0.01, 0.049, 0.051, 0.2))
    ]
    yield always("Logistic growth is stable if A < r/K, at any diversity", "section A.1", logistic)

    exponents = np.linspace(0.55, 1.45, 46)
    for own, label in ((0.05, "anti-May: A_s = A_c / 2"), (0.3, "May: A_s = 3 A_c")):
        stable = np.array(
            [[h.general_equilibrium(n, 0.1, own, k).leading for k in exponents] for n in sizes]
        )
        phases.contour(
            exponents, sizes, stable, [0], colors="k", linestyles="-" if own < 0.1 else "--"
        )
        phases.plot([], [], "k-" if own < 0.1 else "k--", label=label)
    phases.set(
        xlabel="exponent k", ylabel="species S", title="Eq. A.10 at a = b = 1: stable to the left"
    )
    phases.legend(fontsize=8, loc="upper left", frameon=True)
    yield Exhibit(
        "homogeneous", "Sections A.1 and A.2. Communities of identical species.", data, figure
    )

    rng, agree = effort.rng(), []
    for _ in range(effort.of(100, 2000)):
        (k, a, b), n, own = (
            rng.uniform((0.5, 0.8, 0.8), 1.5),
            int(rng.integers(2, 20)),
            rng.uniform(0, 0.5),
        )
        p = _uniform(
            n, 0.1, self_competition=own, exponent=k, response_exponent=a, effect_exponent=b
        )
        is_stable = _leading(p, h.general_equilibrium(n, 0.1, own, k, a, b).abundance) < 0
        agree.append(is_stable == ((n - 1) * (k - a) < (a + b - k) * own / 0.1 - b))
    evidence = (
        "Random k, a, b with k < a + b, against numerical eigenvalues. The left side of eq. "
        "A.6 is dx/dt."
    )
    yield always("The May and anti-May condition", "eq. A.10", agree, evidence=evidence)


def individuals(effort: Effort) -> Parts:
    sizes, replicates = [3, 10, 30, 100, 300], effort.of(12, 300)
    rows: list[tuple[float, ...]] = []
    figure, [axes] = new_figure(size=(6, 3.8))
    axes.axhline(1, color="k", ls="--", lw=1, label="the equations")
    for species, marker, shade in ((40, "o", "0"), (10, "s", "0.5")):
        scenario = {
            "model": "sublinear",
            "species": {"count": species, "growth": 1, "mortality": 0.4, "initial": 0.3},
            "parameters": {"competition": 0.1},
        }
        settings = {"time": 50, "replicates": replicates}
        kept = np.array(
            [(effort.final(scenario, settings | {"size": size}) > 0).mean(axis=1) for size in sizes]
        )
        error = kept.std(axis=1, ddof=1) / replicates**0.5
        axes.errorbar(
            sizes, kept.mean(axis=1), error, marker=marker, color=shade, label=f"{species} species"
        )
        rows += zip([species] * len(sizes), sizes, kept.mean(axis=1), error, strict=True)
    axes.set(
        xscale="log",
        xlabel="individuals per unit of abundance",
        ylabel="share of species left at time 50",
    )
    axes.legend(loc="lower right")
    yield Exhibit(
        "individuals",
        f"Individuals (not in the draft): mean and standard error of {replicates} runs, A = "
        "0.1, z = 0.4. In the equations no "
        "species can die out, and more species are more stable. But more species are also "
        "each rarer, and chance removes them.",
        pd.DataFrame(rows, columns=["species", "size", "share left", "standard error"]),
        figure,
    )
