"""Where two species coexist, over the strength of asymmetry and of density dependence."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from meanfield import allee as a
from meanfield.allee.asymmetric import GLOBAL, LOCAL, NONE
from meanfield.allee.numerical import PRESENT
from seedrain.papers.claims import (
    Claim,
    always,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.report.style import new_figure

MORTALITIES = (0.1, 0.5, 0.9)
SHADES = {NONE: "#ffffff", LOCAL: "#dedeea", GLOBAL: "#9c9cbe"}
MEANINGS = {
    NONE: "no coexistence",
    LOCAL: "coexistence: local attractor",
    GLOBAL: "coexistence: global attractor",
}
FACTOR = "density-dependence factor s"


def _outcomes(outcome: Callable[[float, float], str], top: float, steps: int) -> pd.DataFrame:
    factors, levels = np.geomspace(0.1, 1000, steps), (np.arange(steps) + 0.5) / steps * top
    rows = [(level, s, outcome(level, s)) for level in levels for s in factors]
    return pd.DataFrame(rows, columns=["asymmetry", "s", "outcome"])


def _outcome_map(
    axes: Axes, outcome: Callable[[float, float], str], top: float, steps: int
) -> pd.DataFrame:
    """Shade `outcome(asymmetry, s)` over a grid."""
    table = _outcomes(outcome, top, steps)
    codes = np.reshape([list(SHADES).index(name) for name in table["outcome"]], (steps, steps))
    edges = 0.1 * (table["s"][1] / 0.1) ** (np.arange(steps + 1) - 0.5)
    axes.pcolormesh(
        edges,
        np.linspace(0, top, steps + 1),
        codes,
        cmap=ListedColormap(list(SHADES.values())),
        vmin=0,
        vmax=2,
        rasterized=True,
    )
    axes.set(xscale="log", xlabel=FACTOR, xlim=(0.1, 1000))
    return table


def _legend(figure: Figure, *lines: Line2D) -> None:
    patches = [
        Patch(facecolor=shade, edgecolor="0.4", label=MEANINGS[name])
        for name, shade in SHADES.items()
    ]
    figure.legend(handles=[*patches, *lines], loc="outside lower center", ncols=4)


def closed_form(_: Effort) -> Parts:
    figure, panels = new_figure(1, 3, (3.4, 3.4), sharey=True)
    tables, factors = [], np.geomspace(0.1, 1000, 400)
    for axes, d in zip(panels, MORTALITIES, strict=True):
        tables.append(_outcomes(partial(a.pair_outcome, d), 1, 70).assign(d=d))
        exists, invades = (
            np.clip([limit(d, s) for s in factors], 0, 1)
            for limit in (a.competition_limit, a.invasion_limit)
        )
        for top, outcome in ((exists, LOCAL), (np.minimum(exists, invades), GLOBAL)):
            axes.fill_between(factors, top, facecolor=SHADES[outcome], edgecolor="k", lw=0.7)
        threshold = axes.axvline(a.recovery_threshold(d), color="#e00000", ls="--", label="s⁺")
        axes.set(title=f"Basal mortality d = {d}", xscale="log", xlabel=FACTOR)
        axes.set(xlim=(0.1, 1000), ylim=(0, 1))
    panels[0].set_ylabel("asymmetric competition α₁")
    _legend(figure, threshold)
    yield Exhibit(
        "fig-4",
        "Fig. 4. Coexistence under eq. 1, in closed form. "
        "Right of the dashed red line, s⁺, a stronger density dependence restores coexistence.",
        pd.concat(tables),
        figure,
    )


def _is_clear(d: float, alpha: float, s: float) -> bool:
    """Whether a point is far enough from a boundary for the paper's numerical method.

    Nearer, the inferior's growth rate is within 0.002 of the critical one. It then settles too
    slowly, or at a density below the 0.001 that counts as present.
    """
    margin = 2 * PRESENT / a.pair_equilibria(d, alpha, s)[1].densities[0]
    return a.pair_outcome(d, alpha - margin, s) == a.pair_outcome(d, alpha + margin, s)


def numerical_method(effort: Effort) -> Parts:
    steps, starts = effort.of(16, 50), effort.of(2, 10)
    figure, panels = new_figure(1, 3, (3.4, 3.4), sharey=True)
    tables, factors = [], np.geomspace(0.1, 1000, 200)
    for axes, d in zip(panels, MORTALITIES, strict=True):

        def outcome(alpha: float, s: float, d: float = d) -> str:
            return a.classify(a.asymmetric_pair(d, alpha, s), starts).outcome

        tables.append(_outcome_map(axes, outcome, 1, steps).assign(d=d))
        for limit in (a.competition_limit, a.invasion_limit):
            axes.plot(factors, [limit(d, s) for s in factors], color="#d55e00", lw=1)
        axes.set(title=f"d = {d}", ylim=(0, 1))
    panels[0].set_ylabel("asymmetric competition α₁")
    _legend(figure)
    data = pd.concat(tables)
    caption = (
        f"Fig. 4, supplement 2. The numerical method from {starts**2} starts a point (paper: 100 "
        "with both species), and the boundaries in closed form (lines)."
    )
    yield Exhibit("fig-4-supplement-2", caption, data, figure)
    near = "Points where a change of 0.002 in the growth rate changes the outcome are left out."
    yield always(
        "The numerical classification matches the closed form",
        "Fig. 4, supplement 2",
        [
            found == a.pair_outcome(d, alpha, s)
            for alpha, s, found, d in data.itertuples(index=False)
            if _is_clear(d, alpha, s)
        ],
        evidence=f"The paper says that they agree very well. {near}",
    )

    rng, agree, single, rarer = effort.rng(), [], [], []
    for _ in range(effort.of(60, 3000)):
        point = rng.uniform(0.05, 0.95), rng.uniform(0.05, 0.95), 10 ** rng.uniform(-1, 3)
        if _is_clear(*point):
            found = a.classify(a.asymmetric_pair(*point))
            agree.append(found.outcome == a.pair_outcome(*point))
            single.append(len(found.equilibria) <= 1)
            rarer += [state[1] < state[0] for state in found.equilibria]
    yield always(
        "The numerical classification also matches at random d, α1 and s",
        "1C",
        agree,
        origin="ours",
        evidence=f"From 100 starts each. {near}",
    )
    yield always("At most one state of coexistence is reached", "1C", single)
    yield always("The inferior species is the rarer", "1B, section 9", rarer)


def other_asymmetries(effort: Effort) -> Parts:
    steps, starts = effort.of(20, 50), effort.of(2, 10)

    def unequal_mortality(d: float, delta: float, s: float) -> a.AlleeParameters:
        mortality = np.array([d, d + delta * (1 - d)])
        return a.AlleeParameters(
            mortality=mortality, competition=np.full((2, 2), 0.5), density_factor=s
        )

    def interference(d: float, strength: float, s: float) -> a.AlleeParameters:
        return a.AlleeParameters(
            mortality=np.full(2, d),
            interference=np.array([[1, 0], [strength, 1]]),
            density_factor=s,
        )

    kinds = {"mortality difference δ": unequal_mortality, "interference α'1": interference}
    figure, panels = new_figure(2, 3, (3.4, 2.9), sharex=True, sharey=True)
    tables = []
    for axes, (kind, d) in zip(panels, product(kinds, MORTALITIES), strict=True):

        def outcome(level: float, s: float, kind: str = kind, d: float = d) -> str:
            return a.classify(kinds[kind](d, level, s), starts).outcome

        tables.append(_outcome_map(axes, outcome, 1, steps).assign(kind=kind, d=d))
        axes.set(title=f"d = {d}", ylabel=kind.replace("'1", "′₁"))
    _legend(figure)
    data = pd.concat(tables)
    caption = (
        f"Fig. 6. Eq. 2 with α = 0.5 (top), and eq. 3 with α = 0 (bottom), from {starts**2} "
        "starts a point (paper: 100 with both species)."
    )
    yield Exhibit("fig-6", caption, data, figure)
    for kind, table in data.groupby("kind", sort=False):
        coexisting = (table["outcome"] != NONE).groupby(table["s"]).mean().to_numpy()[[0, -1]]
        name = f"Strong density dependence widens coexistence under {kind}"
        evidence = "The share of the map with coexistence, at s = 0.1 and at s = 1000."
        yield Claim(
            name,
            "Fig. 6",
            "the second is larger",
            coexisting,
            bool(coexisting[1] > coexisting[0]),
            evidence=evidence,
        )
