"""Haegeman, Sari and Etienne (2014)."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.optimize import bisect
from scipy.special import lambertw

from meanfield import solve
from meanfield import tolerance as t
from meanfield.base.fields import Array
from meanfield.tolerance.equilibrium import seed_rain
from seedrain.papers.claims import (
    Claim,
    always,
    matches,
)
from seedrain.papers.parts import Effort, Exhibit, Paper, Parts
from seedrain.registry.insights.tolerance import draw_line, draw_traits
from seedrain.report.palette import PALETTE
from seedrain.report.style import may_be_log, new_figure

HABITATS = (0.56, 0.27, 0.07)
NAMES = [str(n) for n in range(1, 6)]
# The paper gives no traits for Figs. 2 and 5. These are ours, placed as its captions describe.
FIVE = t.ToleranceParameters(
    tolerance=np.array([0.95, 0.85, 0.75, 0.55, 0.35]),
    fecundity=1 / np.array([0.75, 0.5, 0.35, 0.25, 0.1]),
)


def trio(factor: float) -> t.ToleranceParameters:
    """The community of Fig. 4."""
    return t.ToleranceParameters(
        tolerance=np.array([0.97, 0.7, 0.45]), fecundity=factor * np.array([1, 4, 8])
    )


def _traits(p: t.ToleranceParameters, **more: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {"species": NAMES[: p.species], "g": 1 / p.fecundity, "h": p.tolerance, **more}
    )


def _iterated(p: t.ToleranceParameters, time: float = 1500) -> Array:
    equations = t.ToleranceEquations(p)
    return solve(equations, equations.spread(np.full(p.species, 0.1)), [time]).state.sum(axis=1)


def habitats(_: Effort) -> Parts:
    y, x = np.mgrid[-1:1:60j, -1:1:60j]
    height = np.hypot(x, 1.08 * y) + 0.06 * np.sin(4 * x + 1) * np.cos(3 * y)
    stress = height.ravel().argsort().argsort().reshape(x.shape) / x.size
    tolerant = (stress[..., None] < HABITATS).sum(axis=-1)
    figure, (levels, first, nested) = new_figure(1, 3, (3.5, 3.3))
    figure.colorbar(levels.imshow(stress, cmap="Greys"), label="stress", shrink=0.8)
    for axes, names in ((first, ["H₁"]), (nested, ["H₁ ∖ H₂", "H₂ ∖ H₃", "H₃"])):
        edges, shades = [-1, *HABITATS[: len(names)][::-1]], ["0.85", "0.7", "0.55"][: len(names)]
        axes.contourf(stress, edges, colors=shades[::-1])
        axes.contour(stress, edges[1:], colors="k", linewidths=0.7)
        for name, (outer, inner) in zip(names, pairwise(edges[::-1]), strict=True):
            row = np.abs(stress[:30, 30] - (outer + inner) / 2).argmin() if inner > 0 else 30
            axes.text(30, float(row), name, ha="center", va="center")
    titles = "a. Local stress", "b. The habitat of species 1", "c. Nested habitats"
    for axes, title in zip((levels, first, nested), titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[], aspect="equal", anchor="W", ylim=(59.5, -0.5))
        axes.spines[:].set_visible(True)
    rows, columns = np.indices(x.shape).reshape(2, -1)
    data = {"row": rows, "column": columns, "stress": stress.ravel(), "tolerant": tolerant.ravel()}
    caption = (
        "Fig. 1. Darker sites have more stress (a). Species 1 can establish in the shaded habitat "
        f"(b), which holds those of species 2 and 3 (c). The landscape and h = {HABITATS} are ours."
    )
    yield Exhibit("fig-1", caption, pd.DataFrame(data), figure)


def conditions(_: Effort) -> Parts:
    figure, panels = new_figure(2, 2, (4.2, 3.3))
    panels[0].set_title("a. Five species")
    found = []
    for axes, letter, members in zip(
        panels, "abcd", ([], [1, 2, 3], [1, 3, 4], [2, 4]), strict=True
    ):
        draw_traits(axes, FIVE, PALETTE, NAMES)
        if members:
            draw_line(axes, FIVE, members)
            exists = t.coexistence_equilibrium(FIVE, members) is not None
            found.append(
                "stable" if t.is_stable_set(FIVE, members) else "unstable" if exists else "none"
            )
            axes.set_title(
                f"{letter}. Equilibrium of {', '.join(NAMES[i] for i in members)}: {found[-1]}"
            )
    caption = "Fig. 2. Existence and stability by the broken line. The traits are ours."
    yield Exhibit("fig-2", caption, _traits(FIVE), figure)
    expected, survivors = "none, unstable, stable", np.flatnonzero(_iterated(FIVE) > 1e-6) + 1
    yield Claim(
        "The three sets' equilibria",
        "Fig. 2",
        expected,
        ", ".join(found),
        ", ".join(found) == expected,
    )
    yield matches("The species that iteration leaves", "Figs. 2, 5", [3, 5], survivors, 0)


def occupancies(_: Effort) -> Parts:
    p = trio(3.5)
    line = t.broken_line(p, range(3))
    figure, (limit, transform, finite) = new_figure(1, 3, (3.7, 3.5))
    rains = np.array([seed_rain(slope) for slope in line.slopes[:-1]])
    for axes, slopes, title in (
        (limit, line.slopes[:-1], "a. Without"),
        (finite, rains, "c. With"),
    ):
        heights = np.append(0, np.cumsum(slopes * np.diff(line.g)))
        intercepts = heights[1:] - np.append(slopes[1:], 0) * line.g[1:]
        axes.plot(line.g, heights, color="0.15")
        for n, species in enumerate(line.members):
            axes.plot([0, line.g[n + 1]], [intercepts[n], heights[n + 1]], "--", color="0.6", lw=1)
            axes.plot(line.g[n + 1], heights[n + 1], "o", color=PALETTE[species])
            span = np.append(0, intercepts)[n : n + 2]
            axes.plot(
                [0, 0],
                span,
                color=PALETTE[species],
                lw=7,
                solid_capstyle="butt",
                label=f"species {species + 1}",
            )
        axes.set(
            title=f"{title} seed limitation", xlabel="g", ylabel="occupancy, stacked", ylim=(0, 1)
        )
        axes.legend(loc="lower right")
    slopes = np.linspace(0, 1.1 * line.slopes[0], 200)
    transform.plot(slopes, [seed_rain(slope) for slope in slopes], color="0.15")
    transform.plot(line.slopes[:-1], rains, "ko")
    transform.set(title="b. Slopes transformed", xlabel="slope", ylabel="Λ(slope)")
    unlimited = t.stable_occupancies(replace(p, seed_limited=False))
    data = _traits(p, unlimited=unlimited, limited=t.stable_occupancies(p))
    yield Exhibit(
        "fig-3", "Fig. 3. Occupancies from the line, for Fig. 4's species at α = 3.5.", data, figure
    )
    iterated = _iterated(replace(p, seed_limited=False))
    yield matches("Eq. 15 is where eq. 10 settles", "eq. 15", unlimited, iterated, 1e-6)
    near = 1 + 1e-9
    yield matches(
        "Λ(1 + 10⁻⁹), in units of 10⁻⁹",
        "eq. 36",
        2,
        seed_rain(near) * 1e9,
        1e-5,
        origin="ours",
        evidence="The printed form with Lambert's W is right, but in floating point it gives "
        f"{(near + lambertw(-near * np.exp(-near)).real) * 1e9:.3g}.",
    )


def fecundity_gradient(_: Effort) -> Parts:
    factors = np.geomspace(0.1, 30, 300)
    curves = np.array([t.stable_occupancies(trio(factor)) for factor in factors])
    thresholds = [
        bisect(lambda a, n=n: len(t.stable_set(trio(a))) - n + 0.5, 0.1, 30) for n in (1, 2, 3)
    ]
    figure, panels = new_figure(2, 2, (4.4, 3.3))
    panels[0].semilogx(factors, curves, label=[f"species {n}" for n in NAMES[:3]])
    panels[0].vlines(thresholds, 0, 0.52, color="0.6", ls="--", lw=1)
    panels[0].set(
        xlabel="fecundity factor α", ylabel="occupancy pᵢ", title="The stable equilibrium"
    )
    may_be_log(panels[0].yaxis)
    panels[0].legend()
    panels[0].set_ylim(-0.02, 0.62)
    for axes, factor in zip(panels[1:], (0.4, 2, 10), strict=True):
        draw_traits(axes, trio(factor), PALETTE, NAMES)
        draw_line(axes, trio(factor), t.stable_set(trio(factor)))
        axes.set_title(f"α = {factor}")
        closed = t.stable_occupancies(trio(factor))
        yield matches(
            f"Eq. 13 is where eq. 6 settles, α = {factor}",
            "Fig. 4",
            closed,
            _iterated(trio(factor)),
            1e-6,
        )
    data = pd.DataFrame({"factor": factors} | {f"p{i + 1}": curves[:, i] for i in range(3)})
    yield Exhibit("fig-4", "Fig. 4. The community as all fecundities rise.", data, figure)
    yield matches(
        "The α at which each species enters", "Fig. 4", [5 / 18, 1 / 2, 25 / 9], thresholds, 1e-9
    )
    flowing = _iterated(replace(trio(10), generations="muller-landau"), 500)
    yield matches(
        "Eq. 20 settles where eq. 6 does",
        "Appendix E",
        t.stable_occupancies(trio(10)),
        flowing,
        1e-6,
    )

    def settles(suitable: Array) -> Array:
        padded = np.pad(suitable * trio(10).fecundity[:, None], ((0, 0), (0, 1)))
        sizes = np.array([0.27, 0.25, 0.45, 0.03])  # the paper's order: harshest first
        return _iterated(t.ToleranceParameters(habitats=sizes, habitat_fecundity=padded))

    yield matches(
        "Eq. 21 gives back eq. 6",
        "under eq. 21",
        t.stable_occupancies(trio(10)),
        settles(np.triu(np.ones((3, 3)))),
        1e-6,
        printed=settles(np.tril(np.ones((3, 3)))).round(6),
        evidence="F_ik = f_i holds for i ≤ k, not i ≥ k. Equilibria at α = 10, by iteration.",
    )


def construction(_: Effort) -> Parts:
    line = t.broken_line(FIVE, t.stable_set(FIVE))
    figure, panels = new_figure(2, 2, (4.2, 3.3))
    titles = (
        "a. Traits",
        "b. Steepest from the origin",
        "c. Steepest onward",
        "d. None above slope 1",
    )
    for step, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        draw_traits(axes, FIVE, PALETTE, NAMES)
        axes.set_title(title)
        axes.plot(line.g[: step + 1], line.h[: step + 1], color="0.15")
        for g, h in zip(1 / FIVE.fecundity, FIVE.tolerance, strict=True):
            if step and g > line.g[step - 1]:
                axes.plot([line.g[step - 1], g], [line.h[step - 1], h], ":", color="0.5", lw=1)
    data = _traits(FIVE, occupancy=t.stable_occupancies(FIVE))
    yield Exhibit("fig-5", "Fig. 5. Finding the stable set, corner by corner.", data, figure)


def results(effort: Effort) -> Parts:
    rng, at_rest, predicted, unique, implied = effort.rng(), [], [], [], []
    for _ in range(effort.of(150, 3000)):
        p = t.ToleranceParameters(
            tolerance=-np.sort(-rng.random(4)), fecundity=np.sort(10 ** rng.uniform(0, 2, 4))
        )
        equations, stable = t.ToleranceEquations(p), 0
        for members in (c for size in range(5) for c in combinations(range(4), size)):
            if (occupancy := t.coexistence_equilibrium(p, members)) is not None:
                state = equations.rule(equations.spread(occupancy))
                at_rest.append(np.allclose(state.sum(axis=1), occupancy))
                is_stable = np.abs(equations.eigenvalues(state)).max() < 1
                predicted.append(is_stable == t.is_stable_set(p, members))
                stable += is_stable
        unique.append(stable == 1)
        three = replace(p, tolerance=p.tolerance[:3], fecundity=p.fecundity[:3])
        coexist = t.coexistence_equilibrium(three, range(3)) is not None
        conjectured = t.muller_landau_conditions(three).all()
        implied.append(t.exact_conditions(three).all() == coexist and (coexist or not conjectured))
    random = "Random communities of four, and every subset of each."
    yield always(
        "A concave line gives a fixed point of eq. 6", "Result 1", at_rest, evidence=random
    )
    yield always("Eq. 17 agrees with the eigenvalues", "Result 2", predicted)
    yield always("Exactly one equilibrium is stable", "Result 3", unique)
    yield always("Eq. 47 is exact, and eq. 46 implies it", "Appendix E", implied)
    p = t.ToleranceParameters(tolerance=np.array([0.75, 0.45, 0.25]), fecundity=np.array([2, 4, 8]))
    occupancy = _iterated(p)
    yield Claim(
        "Species can coexist though eq. 46 fails",
        "Appendix E",
        "all three persist",
        occupancy,
        bool(occupancy.min() > 1e-3 and not t.muller_landau_conditions(p).all()),
        evidence="By iteration, for h = (0.75, 0.45, 0.25) and f = (2, 4, 8), which break eq. 46.",
    )


def individuals(effort: Effort) -> Parts:
    factors, replicates, rows = np.geomspace(0.2, 30, 14), effort.of(40, 1000), []
    smooth = np.geomspace(0.15, 30, 200)
    figure, panels = new_figure(1, 2, (4.8, 3.7), sharey=True)
    for axes, sites in zip(panels, (10_000, 60), strict=True):
        settings = {"size": sites, "time": 200, "replicates": replicates}
        means = np.array(
            [
                effort.final("trio", settings | {"species.fecundity": trio(a).fecundity}).mean(
                    axis=0
                )
                for a in factors
            ]
        )
        theory = np.array([t.stable_occupancies(trio(a)) for a in factors])
        axes.semilogx(
            smooth,
            [t.stable_occupancies(trio(a)) for a in smooth],
            label=[f"species {n}" for n in NAMES[:3]],
        )
        axes.set_prop_cycle(None)
        axes.plot(factors, means, "o")
        axes.set(title=f"{sites:,} sites", xlabel="fecundity factor α", ylabel="occupancy pᵢ")
        may_be_log(axes.yaxis)
        rows += [
            (sites, factors[n], i + 1, means[n, i], theory[n, i])
            for n, i in np.ndindex(means.shape)
        ]
    panels[0].legend(loc="upper left")
    yield Exhibit(
        "individuals",
        f"Fig. 4 with individuals (not in the paper). Dots are means of {replicates} "
        "runs after 200 "
        "generations; lines are eq. 13. On 60 sites the rarer species are lost by chance.",
        pd.DataFrame(rows, columns=["sites", "factor", "species", "mean", "equilibrium"]),
        figure,
    )


PAPER = Paper(
    "Haegeman, Sari and Etienne (2014), J. Math. Biol. 68:1815",
    (habitats, conditions, occupancies, fecundity_gradient, construction, results, individuals),
)
