"""Hatton, Mazzarisi, Altieri, Barbier and Smerlak (2022). The draft has no figures of its own."""

from itertools import product

import numpy as np
import pandas as pd

from meanfield import sublinear as h
from meanfield.fields import Array
from meanfield.sublinear.spectrum import interaction_moments, self_regulation
from seedrain.insights.sublinear import draw_boundary
from seedrain.output.style import new_figure
from seedrain.papers.parts import Claim, Effort, Exhibit, Paper, Parts, always, matches

_NOT_IN_DRAFT = "Not from the draft, where this section is empty."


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
        xlabel="species", ylabel="leading eigenvalue", title="Uniform competition, A = 0.1"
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
        xlabel="exponent k", ylabel="species", title="Eq. A.10 at a = b = 1: stable to the left"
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


def spectrum(effort: Effort) -> Parts:
    species, rng = effort.of(300, 1000), effort.rng()
    figure, panels = new_figure(1, 2, (4.7, 3.7))
    tables = []
    for axes, (growth, sd, options) in zip(
        panels, (("sublinear", 0.01, {}), ("logistic", 0.0002, {"capacity": 20})), strict=True
    ):
        p = h.random_community(species, 0.01, sd, rng, **options)
        x = h.interior_equilibrium(p)
        assert x is not None, "at this sd, the community is feasible by a wide margin"
        values = h.SublinearEquations(p).eigenvalues(x)
        axes.plot(values.real, values.imag, ".", ms=3, color="0.3")
        axes.axvline(0, color="0.3", lw=1)
        draw_boundary(axes, p, x, values)
        axes.set(xlabel="real part", ylabel="imaginary part", title=f"{growth.capitalize()} growth")
        axes.locator_params(nbins=5)
        tables.append(
            pd.DataFrame({"growth": growth, "real": values.real, "imaginary": values.imag})
        )
        mean, spread = interaction_moments(p)
        flipped = x * (2 * mean - self_regulation(p, x))
        printed = (spread**2 * np.abs(x / (values[:, None] - flipped)) ** 2).sum(axis=1) >= 1
        inside = float((h.spectrum_level(p, x, values) >= 1).mean())
        yield Claim(
            f"The share of eigenvalues inside the boundary ({growth})",
            "eq. A.14",
            "nearly all: 0.9 or more",
            inside,
            inside >= 0.9,
            printed=printed.mean(),
            evidence=(
                "The sign of g' is flipped in eqs. A.13 to A.17; the printed value is the "
                "share inside that boundary."
            ),
        )
    yield Exhibit(
        "spectrum",
        f"Section A.3.2. The bulk of eigenvalues of {species} species, and eq. A.14.",
        pd.concat(tables),
        figure,
    )

    agree = []
    for sd in np.geomspace(0.0003, 0.02, effort.of(20, 200)):
        p = h.random_community(100, 0.01, sd, rng, capacity=20)
        # Any equal abundances stand for the equilibrium, as in May's argument.
        index, matrix = h.stability_index(p, np.ones(100)), -p.competition - np.eye(100) / 20
        if abs(np.log(index)) > 0.4:
            agree.append((index < 1) == (np.linalg.eigvals(matrix).real.max() < 0))
    evidence = (
        "100 logistic species, leaving out those within the finite-size blur of the threshold."
    )
    yield always("Stability needs σ √S + μ < r/K", "eq. A.15", agree, evidence=evidence)


def cavity(effort: Effort) -> Parts:
    species, rng = 300, effort.rng()
    figure, [axes] = new_figure(size=(6, 3.8))
    tables = []
    for sd, shade in ((0.003, "0.6"), (0.01, "0.2")):
        draws = [
            h.interior_equilibrium(h.random_community(species, 0.01, sd, rng))
            for _ in range(effort.of(5, 100))
        ]
        x, solution = (
            np.concatenate([draw for draw in draws if draw is not None]),
            h.cavity_solution(species, 0.01, sd),
        )
        assert solution, "both spreads are well inside the stable phase"
        counts, edges = np.histogram(x, np.linspace(0.1, 1, 61))
        observed, predicted = (
            counts / len(x) / np.diff(edges),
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
        yield matches(
            f"Mean and sd of abundance, σ = {sd}",
            "section A.3.1",
            moments,
            [x.mean(), x.std()],
            0.1 * moments[1],
            evidence=(
                f"{_NOT_IN_DRAFT} The cavity solution is cut off at {solution.cutoff:.2f}; a "
                "tenth of the sd is allowed."
            ),
        )
    axes.set(xlabel="abundance", ylabel="probability density")
    axes.legend()
    caption = (
        f"The cavity solution (lines) against {len(draws)} communities of {species} species. "
        f"{_NOT_IN_DRAFT}"
    )
    yield Exhibit("cavity", caption, pd.concat(tables), figure)


def diversity(effort: Effort) -> Parts:
    sizes = list(range(2, 101)) if effort.full else [2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 45, 70, 100]
    communities = effort.of(30, 200)
    figure, [axes] = new_figure(size=(6, 3.8))
    data = pd.DataFrame({"species": sizes})
    for growth, capacity, style, expected in (
        ("sublinear", None, "ko-", "rises"),
        ("logistic", 20, "ks--", "falls"),
    ):
        chance = [
            h.chance_of_stable_coexistence(
                n, 0.01, 0.005, communities, effort.seed, capacity=capacity
            )
            for n in sizes
        ]
        data[growth] = chance
        axes.semilogx(sizes, chance, style, mfc="w" if capacity else "k", ms=4, label=growth)
        change = (chance[-1] - chance[0]) * (1 if expected == "rises" else -1)
        evidence = "At 2 species and at 100; a change of more than a half is required."
        yield Claim(
            f"With diversity, the chance of stable coexistence ({growth})",
            "title",
            expected,
            [chance[0], chance[-1]],
            change > 0.5,
            evidence=evidence,
        )
    axes.set(xlabel="species", ylabel="chance that all coexist stably")
    axes.legend()
    yield Exhibit(
        "diversity",
        f"μ = 0.01, σ = 0.005, with k = 0.75 or K = 20; {communities} communities a point.",
        data,
        figure,
    )


def patterns(effort: Effort) -> Parts:
    found = h.macroecological_patterns(species=effort.of(200, 1000), seed=effort.seed)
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
        within = 0.05 * max(1, abs(pattern.predicted))
        yield matches(
            f"The exponent of {name}",
            f"section B.{number}",
            pattern.predicted,
            pattern.slope,
            within,
            evidence=_NOT_IN_DRAFT,
        )
    yield Exhibit(
        "patterns",
        f"Five patterns, with the predicted slopes as lines. {_NOT_IN_DRAFT}",
        pd.concat(tables),
        figure,
    )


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


PAPER = Paper(
    'Hatton and others (2022), draft supplement to "Diversity begets stability"',
    (homogeneous, spectrum, cavity, diversity, patterns, individuals),
)
