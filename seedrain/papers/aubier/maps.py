"""Aubier's Figs. 4 and 6: maps of the parameter values at which two species coexist.

The horizontal axis is s: how strongly a species' own density lowers its mortality. The vertical
axis is the inferior species' disadvantage. Each panel has its own basal mortality d. Coexistence is
a global attractor if the inferior species can invade when rare, and otherwise a local attractor.
"""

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

from meanfield import allee
from meanfield.allee import AlleeParameters
from meanfield.allee.asymmetric import GLOBAL, LOCAL, NO_COEXISTENCE
from meanfield.allee.numerical import MIN_DENSITY
from seedrain.papers.claims import Claim, always
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.report.style import new_figure

MORTALITIES = (0.1, 0.5, 0.9)
S_LABEL = "density-dependence factor s"
_S_RANGE = (0.1, 1000)
_SHADES = {NO_COEXISTENCE: "#ffffff", LOCAL: "#dedeea", GLOBAL: "#9c9cbe"}


def _outcome_table(outcome: Callable[[float, float], str], steps: int) -> pd.DataFrame:
    """Evaluate `outcome(asymmetry, s)` on a grid of `steps` by `steps` points."""
    grid = product((np.arange(steps) + 0.5) / steps, np.geomspace(*_S_RANGE, steps))
    rows = [(asymmetry, s, outcome(asymmetry, s)) for asymmetry, s in grid]
    return pd.DataFrame(rows, columns=["asymmetry", "s", "outcome"])


def _draw_numerical_map(
    axes: Axes, pair: Callable[[float, float], AlleeParameters], steps: int, starts: int
) -> pd.DataFrame:
    """Classify `pair(asymmetry, s)` numerically on a grid; shade the outcomes and return them."""
    table = _outcome_table(lambda *point: allee.classify(pair(*point), starts).outcome, steps)
    codes = np.reshape([list(_SHADES).index(name) for name in table["outcome"]], (steps, steps))
    lowest, second = table["s"][:2]
    s_edges = lowest * (second / lowest) ** (np.arange(steps + 1) - 0.5)
    asymmetry_edges, shades = np.linspace(0, 1, steps + 1), ListedColormap(list(_SHADES.values()))
    axes.pcolormesh(s_edges, asymmetry_edges, codes, cmap=shades, vmin=0, vmax=2, rasterized=True)
    axes.set(xscale="log", xlabel=S_LABEL, xlim=_S_RANGE)
    return table


def _add_legend(figure: Figure, *lines: Line2D) -> None:
    patches = []
    for outcome, shade in _SHADES.items():
        label = outcome if outcome == NO_COEXISTENCE else f"coexistence: {outcome}"
        patches.append(Patch(facecolor=shade, edgecolor="0.4", label=label))
    figure.legend(handles=[*patches, *lines], loc="outside lower center", ncols=4)


def closed_form(_: Sampling) -> Findings:
    """Fig. 4: the map for asymmetric competition (eq. 1), from the formulas of supplement 1B."""
    figure, panels = new_figure(1, 3, (3.4, 3.4), sharey=True)
    tables, factors = [], np.geomspace(*_S_RANGE, 400)
    for axes, d in zip(panels, MORTALITIES, strict=True):
        tables.append(_outcome_table(partial(allee.pair_outcome, d), steps=70).assign(d=d))
        exists = np.clip([allee.competition_limit(d, s) for s in factors], 0, 1)
        invades = np.clip([allee.invasion_limit(d, s) for s in factors], 0, exists)
        for top, outcome in ((exists, LOCAL), (invades, GLOBAL)):
            axes.fill_between(factors, top, facecolor=_SHADES[outcome], edgecolor="k", lw=0.7)
        threshold = axes.axvline(allee.recovery_threshold(d), color="#e00000", ls="--", label="s⁺")
        axes.set(title=f"Basal mortality d = {d}", xscale="log", xlabel=S_LABEL)
        axes.set(xlim=_S_RANGE, ylim=(0, 1))
    panels[0].set_ylabel("asymmetric competition α₁")
    _add_legend(figure, threshold)
    caption = (
        "Fig. 4. Coexistence under eq. 1, in closed form. "
        "Right of the dashed red line, s⁺, a stronger density dependence restores coexistence."
    )
    yield Exhibit("fig-4", caption, pd.concat(tables), figure)


def _is_far_from_boundaries(d: float, alpha: float, s: float) -> bool:
    """Whether the outcome stays the same if the inferior species' growth rate changes by 0.002.

    The paper's numerical method cannot decide points that are nearer to a boundary. The inferior
    species then converges too slowly, or to a density below the 0.001 that counts as present.
    """
    superior_density = allee.pair_equilibria(d, alpha, s)[1].densities[0]  # when it is alone
    margin = 2 * MIN_DENSITY / superior_density
    return allee.pair_outcome(d, alpha - margin, s) == allee.pair_outcome(d, alpha + margin, s)


def numerical_method(sampling: Sampling) -> Findings:
    """Fig. 4, supplement 2: the numerical method of supplement 1C agrees with the formulas."""
    steps, starts = sampling.size(16, 50), sampling.size(2, 10)  # each is (reduced, full)
    figure, panels = new_figure(1, 3, (3.4, 3.4), sharey=True)
    tables, factors = [], np.geomspace(*_S_RANGE, 200)
    for axes, d in zip(panels, MORTALITIES, strict=True):
        table = _draw_numerical_map(axes, partial(allee.asymmetric_pair, d), steps, starts)
        tables.append(table.assign(d=d))
        for limit in (allee.competition_limit, allee.invasion_limit):
            axes.plot(factors, [limit(d, s) for s in factors], color="#d55e00", lw=1)
        axes.set(title=f"d = {d}", ylim=(0, 1))
    panels[0].set_ylabel("asymmetric competition α₁")
    _add_legend(figure)
    data = pd.concat(tables)
    caption = (
        f"Fig. 4, supplement 2. The numerical method from {starts**2} starts a point (paper: 100 "
        "with both species), and the boundaries in closed form (lines)."
    )
    yield Exhibit("fig-4-supplement-2", caption, data, figure)
    agrees = [
        outcome == allee.pair_outcome(d, alpha, s)
        for alpha, s, outcome, d in data.itertuples(index=False)
        if _is_far_from_boundaries(d, alpha, s)
    ]
    caveat = "Points where a change of 0.002 in the growth rate changes the outcome are left out."
    claim = "The numerical classification matches the closed form"
    evidence = f"The paper says that they agree very well. {caveat}"
    yield always(claim, "Fig. 4, supplement 2", agrees, evidence=evidence)

    rng = sampling.rng()
    agrees, is_unique, inferior_is_rarer = [], [], []
    for _ in range(sampling.size(60, 3000)):
        d, alpha, s = rng.uniform(0.05, 0.95), rng.uniform(0.05, 0.95), 10 ** rng.uniform(-1, 3)
        if _is_far_from_boundaries(d, alpha, s):
            found = allee.classify(allee.asymmetric_pair(d, alpha, s))
            agrees.append(found.outcome == allee.pair_outcome(d, alpha, s))
            is_unique.append(len(found.equilibria) <= 1)
            inferior_is_rarer += [inferior < superior for superior, inferior in found.equilibria]
    claim = "The numerical classification also matches at random d, α1 and s"
    yield always(claim, "1C", agrees, origin="ours", evidence=f"From 100 starts each. {caveat}")
    yield always("At most one state of coexistence is reached", "1C", is_unique)
    yield always("The inferior species is the rarer", "1B, section 9", inferior_is_rarer)


def _unequal_mortality(d: float, strength: float, s: float) -> AlleeParameters:
    """Return the pair of eq. 2, in which the second species has the higher mortality."""
    mortality = np.array([d, d + strength * (1 - d)])
    return AlleeParameters(mortality=mortality, competition=np.full((2, 2), 0.5), density_factor=s)


def _interference(d: float, strength: float, s: float) -> AlleeParameters:
    """Return the pair of eq. 3, in which the first species disturbs the matings of the second."""
    interference = np.array([[1, 0], [strength, 1]])
    return AlleeParameters(mortality=np.full(2, d), interference=interference, density_factor=s)


def other_asymmetries(sampling: Sampling) -> Findings:
    """Fig. 6: the same maps for unequal mortality and for reproductive interference."""
    steps, starts = sampling.size(20, 50), sampling.size(2, 10)
    pairs = {"mortality difference δ": _unequal_mortality, "interference α'1": _interference}
    figure, panels = new_figure(2, 3, (3.4, 2.9), sharex=True, sharey=True)
    tables = []
    for axes, (kind, d) in zip(panels, product(pairs, MORTALITIES), strict=True):
        table = _draw_numerical_map(axes, partial(pairs[kind], d), steps, starts)
        tables.append(table.assign(kind=kind, d=d))
        axes.set(title=f"d = {d}", ylabel=kind.replace("'1", "′₁"))
    _add_legend(figure)
    data = pd.concat(tables)
    caption = (
        f"Fig. 6. Eq. 2 with α = 0.5 (top), and eq. 3 with α = 0 (bottom), from {starts**2} "
        "starts a point (paper: 100 with both species)."
    )
    yield Exhibit("fig-6", caption, data, figure)
    for kind, table in data.groupby("kind", sort=False):
        weak, *_, strong = (table["outcome"] != NO_COEXISTENCE).groupby(table["s"]).mean()
        yield Claim(
            f"Strong density dependence widens coexistence under {kind}",
            "Fig. 6",
            expected="the second is larger",
            found=[weak, strong],
            holds=strong > weak,
            evidence="The share of the map with coexistence, at s = 0.1 and at s = 1000.",
        )
