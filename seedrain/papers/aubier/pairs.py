"""The asymmetric pair of eq. 1: its limits, its isoclines, and its individuals."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from meanfield import allee as a
from meanfield.allee.asymmetric import GLOBAL, LOCAL, NONE
from seedrain.papers.aubier.maps import FACTOR, MORTALITIES
from seedrain.papers.claims import (
    Claim,
    matches,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.registry.insights.allee import draw_isoclines
from seedrain.report.palette import PALETTE
from seedrain.report.style import may_be_log, new_figure


def limits(_: Effort) -> Parts:
    lowest = [
        minimize_scalar(lambda s, d=d: a.competition_limit(d, s), bounds=(1 / d, 100)).x
        for d in MORTALITIES
    ]
    thresholds = [a.recovery_threshold(d) for d in MORTALITIES]
    yield matches(
        "s⁺ is where A(s) is least, at d = 0.1, 0.5, 0.9", "1B, eq. 63", thresholds, lowest, 1e-3
    )
    every = np.array(MORTALITIES)
    limits = [a.competition_limit(m, 1 / m) for m in MORTALITIES]
    yield matches(
        "The largest α1 at s = 1/d",
        "1B, eq. 50",
        (np.sqrt((1 - every) * (1 + 3 * every)) - 1 + every) / (2 * every),
        limits,
        1e-9,
    )
    slope = (a.competition_limit(0.5, 2e8) - a.competition_limit(0.5, 1e8)) / 1e8
    yield matches(
        "The limit of A'(s), at d = 0.5",
        "1B, eq. 70",
        0,
        slope,
        1e-9,
        printed=0.25,
        evidence=(
            "A(s) stays below 1, so its slope cannot tend to d/2. It is positive, as the "
            "argument needs."
        ),
    )
    ends = [a.settle(a.asymmetric_pair(0.5, 0.4, s), [1, 1])[1] for s in (0, 1e9)]
    yield matches(
        "The inferior's density at s = 0 and s → ∞ (d = 0.5, α1 = 0.4)",
        "1B, eqs. 73, 74",
        [0.6 * 0.5, 0.6],
        ends,
        1e-4,
    )


def isoclines(_: Effort) -> Parts:
    figure, panels = new_figure(1, 3, (3.5, 3.5))
    rows, outcomes = [], []
    for axes, s in zip(panels, (0.1, 1, 10), strict=True):
        points = a.pair_equilibria(0.9, 0.5, s)
        top = 1.25 * points[1].densities[0]
        draw_isoclines(
            axes,
            a.AlleeEquations(a.asymmetric_pair(0.9, 0.5, s)),
            top,
            PALETTE,
            ("superior", "inferior"),
        )
        for point in points:
            axes.plot(
                *point.densities,
                "o",
                mec="k",
                mfc="k" if point.stable else "w",
                clip_on=False,
                zorder=4,
            )
            rows.append((s, point.name, *point.densities, point.stable))
        outcomes.append(a.classify(a.asymmetric_pair(0.9, 0.5, s)).outcome)
        axes.set_title(f"s = {s}: {outcomes[-1]}")
    data = pd.DataFrame(rows, columns=["s", "equilibrium", "n1", "n2", "stable"])
    yield Exhibit(
        "fig-5",
        "Fig. 5. Isoclines at d = 0.9 and α1 = 0.5. Filled points are stable.",
        data,
        figure,
    )
    expected = [GLOBAL, NONE, LOCAL]
    yield Claim(
        "Coexistence is lost, then recovered, as s rises",
        "Fig. 5",
        ", ".join(expected),
        ", ".join(outcomes),
        outcomes == expected,
    )


def individuals(effort: Effort) -> Parts:
    factors, replicates = np.geomspace(4, 100, 7), effort.of(20, 500)
    rows: list[tuple[float, ...]] = []
    smooth = np.geomspace(3, 100, 200)
    theory = [a.settle(a.asymmetric_pair(0.9, 0.5, s), [1, 1])[1] for s in smooth]
    figure, [axes] = new_figure(size=(6, 3.8))
    axes.semilogx(smooth, theory, color=PALETTE[1], label="the equations")
    for size, marker, shade in ((1000, "o", "0"), (100, "s", "0.35"), (30, "^", "0.6")):
        settings = {"size": size, "time": 100, "replicates": replicates}
        final = np.array(
            [
                effort.final("allee-lost", settings | {"parameters.density_factor": s})[:, 1]
                for s in factors
            ]
        )
        error = final.std(axis=1, ddof=1) / replicates**0.5
        axes.errorbar(
            factors,
            final.mean(axis=1),
            error,
            marker=marker,
            ls=":",
            color=shade,
            label=f"K = {size}",
        )
        rows += zip(
            [size] * len(factors),
            factors,
            final.mean(axis=1),
            error,
            (final > 0).mean(axis=1),
            strict=True,
        )
    axes.set(xlabel=FACTOR, ylabel="the inferior species at time 100")
    may_be_log(axes.yaxis)
    axes.legend(loc="upper left")
    yield Exhibit(
        "individuals",
        "The recovered coexistence as individuals (not in the paper): mean and standard "
        f"error of {replicates} "
        "runs, at d = 0.9 and α1 = 0.5. It is only locally stable, so small populations "
        "fall out of it.",
        pd.DataFrame(rows, columns=["capacity", "s", "mean", "standard error", "surviving"]),
        figure,
    )
