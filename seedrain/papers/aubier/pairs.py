"""Aubier's Fig. 5 and supplement 1B: two species, of which the superior harms the inferior (eq. 1).

d is the basal mortality, α1 is the strength of that harm, and s is how strongly a species' own
density lowers its mortality. For s > 1/d, A(s) is the largest α1 at which the two can coexist.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.stats import sem

from meanfield import allee
from meanfield.allee.asymmetric import GLOBAL, LOCAL, NO_COEXISTENCE
from seedrain.base.palette import PALETTE
from seedrain.papers.aubier.maps import MORTALITIES, S_LABEL
from seedrain.papers.claims import ROUNDING_ERROR, matches, same_words
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.registry.insights.allee import draw_isoclines
from seedrain.report.style import may_be_log, new_figure


def _inferior_density(d: float, alpha: float, s: float) -> float:
    """Integrate the pair from densities of 1, and return the inferior species' final density."""
    return allee.settle(allee.asymmetric_pair(d, alpha, s), [1, 1])[1]


def limits(_: Sampling) -> Findings:
    """Supplement 1B: check four formulas for special values of s against a second computation."""
    thresholds = [allee.recovery_threshold(d) for d in MORTALITIES]
    minima = [
        minimize_scalar(lambda s, d=d: allee.competition_limit(d, s), bounds=(1 / d, 100)).x
        for d in MORTALITIES
    ]
    claim = "s⁺ is where A(s) is least, at d = 0.1, 0.5, 0.9"
    yield matches(claim, "1B, eq. 63", thresholds, minima, within=1e-3)  # A is flat near s⁺.

    eq_50 = [(np.sqrt((1 - d) * (1 + 3 * d)) - 1 + d) / (2 * d) for d in MORTALITIES]
    found = [allee.competition_limit(d, 1 / d) for d in MORTALITIES]
    yield matches("The largest α1 at s = 1/d", "1B, eq. 50", eq_50, found, ROUNDING_ERROR)
    yield matches(
        "The limit of A'(s), at d = 0.5",
        "1B, eq. 70",
        expected=0,
        found=(allee.competition_limit(0.5, 2e8) - allee.competition_limit(0.5, 1e8)) / 1e8,
        within=ROUNDING_ERROR,
        printed=0.25,
        evidence="A(s) stays below 1, so its slope cannot tend to d/2. It is positive, as the "
        "argument needs.",
    )

    d, alpha = 0.5, 0.4
    expected = [(1 - alpha) * (1 - d), 1 - alpha]
    found = [_inferior_density(d, alpha, s) for s in (0, 1e9)]
    claim = "The inferior's density at s = 0 and s → ∞ (d = 0.5, α1 = 0.4)"
    # The integrator stops a little before the equilibrium, when growth rates fall below 1e-6.
    yield matches(claim, "1B, eqs. 73, 74", expected, found, within=1e-4)


def isoclines(_: Sampling) -> Findings:
    """Fig. 5: the isoclines and equilibria under weak, moderate and strong density dependence."""
    d, alpha = 0.9, 0.5
    figure, panels = new_figure(1, 3, (3.5, 3.5))
    rows, outcomes = [], []
    for axes, s in zip(panels, (0.1, 1, 10), strict=True):
        pair, points = allee.asymmetric_pair(d, alpha, s), allee.pair_equilibria(d, alpha, s)
        top = 1.25 * max(point.densities[0] for point in points)
        draw_isoclines(axes, allee.AlleeEquations(pair), top, PALETTE, ("superior", "inferior"))
        for point in points:
            fill = "k" if point.stable else "w"
            axes.plot(*point.densities, "o", mec="k", mfc=fill, clip_on=False, zorder=4)
            rows.append((s, point.name, *point.densities, point.stable))
        outcomes.append(allee.classify(pair).outcome)
        axes.set_title(f"s = {s}: {outcomes[-1]}")
    data = pd.DataFrame(rows, columns=["s", "equilibrium", "n1", "n2", "stable"])
    caption = "Fig. 5. Isoclines at d = 0.9 and α1 = 0.5. Filled points are stable."
    yield Exhibit("fig-5", caption, data, figure)
    claim = "Coexistence is lost, then recovered, as s rises"
    yield same_words(claim, "Fig. 5", [GLOBAL, NO_COEXISTENCE, LOCAL], outcomes)


def individuals(sampling: Sampling) -> Findings:
    """Our addition: the pair of Fig. 5 simulated with individuals, at three carrying capacities."""
    factors, replicates = np.geomspace(4, 100, 7), sampling.size(20, 500)
    figure, [axes] = new_figure(size=(6, 3.8))
    grid = np.geomspace(3, 100, 200)
    theory = [_inferior_density(0.9, 0.5, s) for s in grid]
    axes.semilogx(grid, theory, color=PALETTE[1], label="the equations")
    tables = []
    for size, marker, shade in ((1000, "o", "0"), (100, "s", "0.35"), (30, "^", "0.6")):
        rows = []
        for s in factors:
            changes = {"size": size, "replicates": replicates, "parameters.density_factor": s}
            inferior = sampling.simulate("allee-lost", 100, **changes)[:, 1]
            rows.append((size, s, inferior.mean(), sem(inferior), np.mean(inferior > 0)))
        table = pd.DataFrame(rows, columns=["capacity", "s", "mean", "standard error", "surviving"])
        mean, error = table["mean"], table["standard error"]
        axes.errorbar(factors, mean, error, marker=marker, ls=":", color=shade, label=f"K = {size}")
        tables.append(table)
    axes.set(xlabel=S_LABEL, ylabel="the inferior species at time 100")
    may_be_log(axes.yaxis)
    axes.legend(loc="upper left")
    caption = (
        "The recovered coexistence as individuals (not in the paper): mean and standard error of "
        f"{replicates} runs, at d = 0.9 and α1 = 0.5. It is only locally stable, so small "
        "populations fall out of it."
    )
    yield Exhibit("individuals", caption, pd.concat(tables, ignore_index=True), figure)
