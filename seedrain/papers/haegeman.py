"""Reproduce Figs. 1 to 5 and Results 1 to 3 of Haegeman, Sari and Etienne (2014).

Each plant species has a stress tolerance h and a fecundity f. The paper draws a species as the
point (g, h), with g = 1 / f. The "broken line" from the origin through the points of a set of
species shows whether they can coexist. Most claims compare such a result with iterated equations.
"""

from dataclasses import replace
from itertools import chain, combinations, pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.optimize import bisect
from scipy.special import lambertw

from meanfield import solve, tolerance
from meanfield.base.fields import Array
from meanfield.tolerance import BrokenLine, ToleranceParameters, stable_occupancies, stable_set
from meanfield.tolerance.equilibrium import seed_rain
from seedrain.base.palette import PALETTE
from seedrain.papers.claims import (
    ITERATION_ERROR,
    ROUNDING_ERROR,
    Claim,
    always,
    matches,
    same_words,
)
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.registry.insights.tolerance import draw_line, draw_traits
from seedrain.report.style import may_be_log, new_figure

_NAMES = ["1", "2", "3", "4", "5"]
# The paper gives no traits for Figs. 2 and 5. These are ours, placed as its captions describe.
_FIVE_SPECIES = ToleranceParameters(
    tolerance=np.array([0.95, 0.85, 0.75, 0.55, 0.35]),
    fecundity=1 / np.array([0.75, 0.5, 0.35, 0.25, 0.1]),
)


def _trio(factor: float) -> ToleranceParameters:
    """Return the three species of Fig. 4, with all fecundities multiplied by `factor` (α)."""
    fecundity = factor * np.array([1, 4, 8])
    return ToleranceParameters(tolerance=np.array([0.97, 0.7, 0.45]), fecundity=fecundity)


def _trait_table(p: ToleranceParameters, **columns: Array) -> pd.DataFrame:
    traits = {"species": _NAMES[: p.species], "g": 1 / p.fecundity, "h": p.tolerance}
    return pd.DataFrame(traits | columns)


def _iterate(p: ToleranceParameters, time: float = 1500) -> Array:
    """Return the occupancies after a long `time`, from a start with all species present."""
    equations = tolerance.ToleranceEquations(p)
    return solve(equations, equations.spread(np.full(p.species, 0.1)), [time]).state.sum(axis=1)


def _draw_trio_equilibria(axes: Axes, factors: Array) -> Array:
    """Draw the stable occupancies against α, and return them as (factor, species)."""
    curves = np.array([stable_occupancies(_trio(factor)) for factor in factors])
    axes.semilogx(factors, curves, label=["species 1", "species 2", "species 3"])
    axes.set(xlabel="fecundity factor α", ylabel="occupancy pᵢ")
    may_be_log(axes.yaxis)
    return curves


def habitats(_: Sampling) -> Findings:
    """Fig. 1: on a map of stress, a species' habitat lies inside a more tolerant species'."""
    tolerances = (0.56, 0.27, 0.07)
    y, x = np.mgrid[-1:1:60j, -1:1:60j]
    bowl = np.hypot(x, 1.08 * y) + 0.06 * np.sin(4 * x + 1) * np.cos(3 * y)
    stress = bowl.ravel().argsort().argsort().reshape(x.shape) / x.size  # ranks, from 0 to 1
    figure, (levels, first, nested) = new_figure(1, 3, (3.5, 3.3))
    figure.colorbar(levels.imshow(stress, cmap="Greys"), label="stress", shrink=0.8)
    for axes, names in ((first, ["H₁"]), (nested, ["H₁ ∖ H₂", "H₂ ∖ H₃", "H₃"])):
        edges = [-1, *tolerances[: len(names)][::-1]]
        axes.contourf(stress, edges, colors=["0.55", "0.7", "0.85"][-len(names) :])
        axes.contour(stress, edges[1:], colors="k", linewidths=0.7)
        # Each label goes in the middle column (30), halfway through its ring.
        for name, (outer, inner) in zip(names, pairwise(edges[::-1]), strict=True):
            row = np.abs(stress[:30, 30] - (outer + inner) / 2).argmin() if inner > 0 else 30
            axes.text(30, float(row), name, ha="center", va="center")
    titles = "a. Local stress", "b. The habitat of species 1", "c. Nested habitats"
    for axes, title in zip((levels, first, nested), titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[], aspect="equal", anchor="W", ylim=(59.5, -0.5))
        axes.spines[:].set_visible(True)
    rows, columns = np.indices(x.shape).reshape(2, -1)
    tolerant = (stress[..., None] < tolerances).sum(axis=-1)
    data = {"row": rows, "column": columns, "stress": stress.ravel(), "tolerant": tolerant.ravel()}
    caption = (
        "Fig. 1. Darker sites have more stress (a). Species 1 can establish in the shaded habitat "
        "(b), which holds those of species 2 and 3 (c). "
        f"The landscape and h = {tolerances} are ours."
    )
    yield Exhibit("fig-1", caption, pd.DataFrame(data), figure)


def stability_of_sets(_: Sampling) -> Findings:
    """Fig. 2: the broken line shows whether a set has an equilibrium, and whether it is stable."""
    p, found = _FIVE_SPECIES, []
    figure, panels = new_figure(2, 2, (4.2, 3.3))
    panels[0].set_title("a. Five species")
    draw_traits(panels[0], p, PALETTE, _NAMES)
    sets = [1, 2, 3], [1, 3, 4], [2, 4]  # indices, from 0
    for axes, letter, members in zip(panels[1:], "bcd", sets, strict=True):
        draw_traits(axes, p, PALETTE, _NAMES)
        draw_line(axes, p, members)
        if tolerance.is_stable_set(p, members):
            found.append("stable")
        else:
            exists = tolerance.coexistence_equilibrium(p, members) is not None
            found.append("unstable" if exists else "none")
        names = ", ".join(_NAMES[i] for i in members)
        axes.set_title(f"{letter}. Equilibrium of {names}: {found[-1]}")
    caption = "Fig. 2. Existence and stability by the broken line. The traits are ours."
    yield Exhibit("fig-2", caption, _trait_table(p), figure)
    yield same_words("The three sets' equilibria", "Fig. 2", ["none", "unstable", "stable"], found)
    survivors = np.flatnonzero(_iterate(p) > ITERATION_ERROR) + 1
    yield matches("The species that iteration leaves", "Figs. 2, 5", [3, 5], survivors, 0)


def _draw_stacked_occupancies(axes: Axes, line: BrokenLine, slopes: Array, title: str) -> None:
    """Extend each segment of a line to g = 0. The gaps between the intercepts are occupancies."""
    heights = np.append(0, np.cumsum(slopes * np.diff(line.g)))
    intercepts = heights - np.append(slopes, 0) * line.g
    axes.plot(line.g, heights, color="0.15")
    for n, species in enumerate(line.members, 1):
        colour, label = PALETTE[species], f"species {species + 1}"
        axes.plot([0, line.g[n]], [intercepts[n], heights[n]], "--", color="0.6", lw=1)
        axes.plot(line.g[n], heights[n], "o", color=colour)
        gap = intercepts[n - 1 : n + 1]
        axes.plot([0, 0], gap, color=colour, lw=7, solid_capstyle="butt", label=label)
    axes.set(title=title, xlabel="g", ylabel="occupancy, stacked", ylim=(0, 1))
    axes.legend(loc="lower right")


def occupancies(_: Sampling) -> Findings:
    """Fig. 3: occupancies from the line's slopes. Seed limitation replaces each by Λ(slope)."""
    limited = _trio(3.5)
    unlimited = replace(limited, seed_limited=False)
    line = tolerance.broken_line(limited, range(3))
    slopes = line.slopes[:-1]
    transformed = np.array([seed_rain(slope) for slope in slopes])  # Λ inverts x / (1 - exp(-x)).
    figure, (left, middle, right) = new_figure(1, 3, (3.7, 3.5))
    _draw_stacked_occupancies(left, line, slopes, "a. Without seed limitation")
    _draw_stacked_occupancies(right, line, transformed, "c. With seed limitation")
    grid = np.linspace(0, 1.1 * slopes[0], 200)
    middle.plot(grid, [seed_rain(slope) for slope in grid], color="0.15")
    middle.plot(slopes, transformed, "ko")
    middle.set(title="b. Slopes transformed", xlabel="slope", ylabel="Λ(slope)")
    closed_form = stable_occupancies(unlimited)
    data = _trait_table(limited, unlimited=closed_form, limited=stable_occupancies(limited))
    caption = "Fig. 3. Occupancies from the line, for Fig. 4's species at α = 3.5."
    yield Exhibit("fig-3", caption, data, figure)
    claim = "Eq. 15 is where eq. 10 settles"
    yield matches(claim, "eq. 15", closed_form, _iterate(unlimited), ITERATION_ERROR)

    slope = 1 + 1e-9
    yield matches(
        "Λ(1 + 10⁻⁹), in units of 10⁻⁹",
        "eq. 36",
        expected=2,
        found=seed_rain(slope) * 1e9,
        within=1e-5,  # A float holds only about seven digits of this slope's distance from 1.
        origin="ours",
        evidence="The printed form with Lambert's W is right, but in floating point it gives "
        f"{(slope + lambertw(-slope * np.exp(-slope)).real) * 1e9:.3g}.",
    )


def fecundity_gradient(_: Sampling) -> Findings:
    """Fig. 4: species enter one by one as all fecundities rise. Eqs. 20 and 21 agree with eq. 6."""
    factors = np.geomspace(0.1, 30, 300)
    thresholds = [  # The richness steps from n - 1 to n at each of these factors.
        bisect(lambda factor, n=n: len(stable_set(_trio(factor))) - n + 0.5, 0.1, 30)
        for n in (1, 2, 3)
    ]
    figure, (gradient, *panels) = new_figure(2, 2, (4.4, 3.3))
    curves = _draw_trio_equilibria(gradient, factors)
    gradient.vlines(thresholds, 0, 0.52, color="0.6", ls="--", lw=1)
    gradient.set(title="The stable equilibrium", ylim=(-0.02, 0.62))
    gradient.legend()
    for axes, factor in zip(panels, (0.4, 2, 10), strict=True):
        p = _trio(factor)
        draw_traits(axes, p, PALETTE, _NAMES)
        draw_line(axes, p, stable_set(p))
        axes.set_title(f"α = {factor}")
        claim = f"Eq. 13 is where eq. 6 settles, α = {factor}"
        yield matches(claim, "Fig. 4", stable_occupancies(p), _iterate(p), ITERATION_ERROR)
    data = pd.DataFrame(np.column_stack([factors, curves]), columns=["factor", "p1", "p2", "p3"])
    yield Exhibit("fig-4", "Fig. 4. The community as all fecundities rise.", data, figure)
    claim = "The α at which each species enters"
    yield matches(claim, "Fig. 4", [5 / 18, 1 / 2, 25 / 9], thresholds, ROUNDING_ERROR)

    p = _trio(10)
    expected = stable_occupancies(p)
    found = _iterate(replace(p, generations="muller-landau"), time=500)
    yield matches("Eq. 20 settles where eq. 6 does", "Appendix E", expected, found, ITERATION_ERROR)

    def iterate_eq_21(suitable: Array) -> Array:
        """`suitable` is (species, habitat). No species can live in a fourth, added habitat."""
        fecundity = np.pad(suitable * p.fecundity[:, None], ((0, 0), (0, 1)))
        sizes = np.array([0.27, 0.25, 0.45, 0.03])  # the paper's order: harshest first
        return _iterate(ToleranceParameters(habitats=sizes, habitat_fecundity=fecundity))

    yield matches(
        "Eq. 21 gives back eq. 6",
        "under eq. 21",
        expected,
        found=iterate_eq_21(np.triu(np.ones((3, 3)))),
        within=ITERATION_ERROR,
        printed=iterate_eq_21(np.tril(np.ones((3, 3)))).round(6),
        evidence="F_ik = f_i holds for i ≤ k, not i ≥ k. Equilibria at α = 10, by iteration.",
    )


def finding_the_stable_set(_: Sampling) -> Findings:
    """Fig. 5: from each corner, the stable set's line takes the steepest segment to a species."""
    p = _FIVE_SPECIES
    line = tolerance.broken_line(p, stable_set(p))
    figure, panels = new_figure(2, 2, (4.2, 3.3))
    titles = "Traits", "Steepest from the origin", "Steepest onward", "None above slope 1"
    for step, (axes, letter, title) in enumerate(zip(panels, "abcd", titles, strict=True)):
        draw_traits(axes, p, PALETTE, _NAMES)
        axes.set_title(f"{letter}. {title}")
        axes.plot(line.g[: step + 1], line.h[: step + 1], color="0.15")
        for g, h in zip(1 / p.fecundity, p.tolerance, strict=True):
            if step and g > line.g[step - 1]:
                axes.plot([line.g[step - 1], g], [line.h[step - 1], h], ":", color="0.5", lw=1)
    data = _trait_table(p, occupancy=stable_occupancies(p))
    yield Exhibit("fig-5", "Fig. 5. Finding the stable set, corner by corner.", data, figure)


def theorems(sampling: Sampling) -> Findings:
    """Results 1 to 3 and Appendix E, tested on every subset of random communities of four."""
    rng = sampling.rng()
    subsets = list(chain.from_iterable(combinations(range(4), size) for size in range(5)))
    result_1, result_2, result_3, appendix_e = [], [], [], []
    for _ in range(sampling.size(150, 3000)):
        h, f = -np.sort(-rng.random(4)), np.sort(10 ** rng.uniform(0, 2, 4))
        p = ToleranceParameters(tolerance=h, fecundity=f)
        equations, stable_sets = tolerance.ToleranceEquations(p), 0
        for members in subsets:
            occupancy = tolerance.coexistence_equilibrium(p, members)
            if occupancy is not None:
                state = equations.rule(equations.spread(occupancy))
                result_1.append(np.allclose(state.sum(axis=1), occupancy))
                is_stable = np.abs(equations.eigenvalues(state)).max() < 1
                result_2.append(is_stable == tolerance.is_stable_set(p, members))
                stable_sets += is_stable
        result_3.append(stable_sets == 1)
        three = ToleranceParameters(tolerance=h[:3], fecundity=f[:3])
        coexist = tolerance.coexistence_equilibrium(three, range(3)) is not None
        eq_46 = tolerance.muller_landau_conditions(three).all()
        eq_47 = tolerance.exact_conditions(three).all()
        appendix_e.append(eq_47 == coexist and (coexist or not eq_46))
    cases = "Random communities of four, and every subset of each."
    claim = "A concave line gives a fixed point of eq. 6"
    yield always(claim, "Result 1", result_1, evidence=cases)
    yield always("Eq. 17 agrees with the eigenvalues", "Result 2", result_2)
    yield always("Exactly one equilibrium is stable", "Result 3", result_3)
    yield always("Eq. 47 is exact, and eq. 46 implies it", "Appendix E", appendix_e)

    p = ToleranceParameters(tolerance=np.array([0.75, 0.45, 0.25]), fecundity=np.array([2, 4, 8]))
    occupancy = _iterate(p)
    all_persist = occupancy.min() > 1e-3  # far above what iteration leaves of a lost species
    yield Claim(
        "Species can coexist though eq. 46 fails",
        "Appendix E",
        expected="all three persist",
        found=occupancy,
        holds=bool(all_persist and not tolerance.muller_landau_conditions(p).all()),
        evidence="By iteration, for h = (0.75, 0.45, 0.25) and f = (2, 4, 8), which break eq. 46.",
    )


def individuals(sampling: Sampling) -> Findings:
    """Our addition: Fig. 4 simulated with individuals, on many sites and on few."""
    factors, replicates = np.geomspace(0.2, 30, 14), sampling.size(40, 1000)
    figure, panels = new_figure(1, 2, (4.8, 3.7), sharey=True)
    rows = []
    for axes, sites in zip(panels, (10_000, 60), strict=True):
        means = []
        for factor in factors:
            p = _trio(factor)
            changes = {"size": sites, "replicates": replicates, "species.fecundity": p.fecundity}
            mean, theory = sampling.simulate("trio", 200, **changes).mean(0), stable_occupancies(p)
            means.append(mean)
            rows += [(sites, factor, i + 1, mean[i], theory[i]) for i in range(3)]
        _draw_trio_equilibria(axes, np.geomspace(0.15, 30, 200))
        axes.set_prop_cycle(None)  # The dots get the same colours as the lines.
        axes.plot(factors, means, "o")
        axes.set_title(f"{sites:,} sites")
    panels[0].legend(loc="upper left")
    caption = (
        f"Fig. 4 with individuals (not in the paper). Dots are means of {replicates} runs after "
        "200 generations; lines are eq. 13. On 60 sites the rarer species are lost by chance."
    )
    data = pd.DataFrame(rows, columns=["sites", "factor", "species", "mean", "equilibrium"])
    yield Exhibit("individuals", caption, data, figure)


CITATION = "Haegeman, Sari and Etienne (2014), J. Math. Biol. 68:1815"
EXPERIMENTS = (
    habitats,
    stability_of_sets,
    occupancies,
    fecundity_gradient,
    finding_the_stable_set,
    theorems,
    individuals,
)
