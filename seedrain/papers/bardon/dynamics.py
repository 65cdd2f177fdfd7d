"""Bardon's Figs. S2 to S4: which life histories end in a two-cycle rather than an equilibrium.

A life history is set by the adult survival sa and the probability of maturation γ. With sa = 0 and
γ = 1, each individual spends one step in each stage, so two cohorts can alternate for ever.
"""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from meanfield import solve
from meanfield.base.fields import Array
from meanfield.stages import StagesEquations, StagesParameters
from seedrain.base.palette import PALETTE
from seedrain.papers.bardon.pairs import SETS, parameter_set
from seedrain.papers.claims import same_words
from seedrain.papers.experiments import Exhibit, Findings, Sampling
from seedrain.report.style import may_be_log, new_figure

_HISTORIES: dict[str, dict[str, Any]] = {
    "sa > 0, γ < 1": {},
    "sa > 0, γ = 1": {"maturation": 1},
    "sa = 0, γ < 1": {"adult_survival": 0},
    "sa = 0, γ = 1": {"adult_survival": 0, "maturation": 1},
}
_STEPS_SHOWN, _BURN_IN = 30, 1000


def _iterate(p: StagesParameters, history: str, start: list[list[int]]) -> tuple[Array, bool]:
    """Return the totals (step, species) to plot, and whether a two-cycle follows the burn-in."""
    equations = StagesEquations(replace(p, **_HISTORIES[history]))
    steps = [*range(_STEPS_SHOWN + 1), _BURN_IN, _BURN_IN + 1, _BURN_IN + 2]
    *shown, first, second, third = solve(equations, start, steps).abundance
    # The two tolerances differ tenfold, so that a slow drift is not taken for a cycle.
    returns = np.allclose(third, first, rtol=1e-3, atol=1e-3)
    moves = not np.allclose(third, second, rtol=0.01, atol=0.01)
    return np.sum(shown, axis=2), returns and moves


def _iterate_one_species(p: StagesParameters) -> tuple[pd.DataFrame, list[str]]:
    """Return species 1's totals, a column for each history and start, and the cases that cycle."""
    table, cycling = pd.DataFrame(), []
    for history, juveniles in product(_HISTORIES, (50, 0)):
        case = f"{history} from ({juveniles}, 50)"
        totals, cycles = _iterate(p, history, [[juveniles, 50], [0, 0]])  # (species, stage)
        table[case] = totals[:, 0]
        if cycles:
            cycling.append(case)
    return table, cycling


def life_histories(_: Sampling) -> Findings:
    """Figs. S2 and S3 for one species, and Fig. S4 for pairs."""
    for number, competitors, expected in (
        ("S2", "adults", ["sa = 0, γ = 1 from (50, 50)", "sa = 0, γ = 1 from (0, 50)"]),
        ("S3", "same-stage", ["sa = 0, γ = 1 from (0, 50)"]),
    ):
        p = replace(parameter_set(1), competitors=competitors)
        table, cycling = _iterate_one_species(p)
        figure, panels = new_figure(1, 4, (2.5, 2.7), sharey=True)
        for axes, history in zip(panels, _HISTORIES, strict=True):
            axes.plot(table[f"{history} from (50, 50)"], "-", color=PALETTE[0], lw=1.2)
            axes.plot(table[f"{history} from (0, 50)"], ":", color=PALETTE[0], lw=1.2)
            axes.set(title=history, xlabel="step")
        panels[0].set_ylabel("juveniles + adults")
        may_be_log(panels[0].yaxis)
        caption = (
            f'Fig. {number}. Species 1 alone, competitors = "{competitors}", from 50 adults and '
            "50 juveniles (solid) or none (dotted)."
        )
        yield Exhibit(f"fig-{number.lower()}", caption, table.reset_index(names="step"), figure)
        claim = f"Where one species has a two-cycle ({competitors})"
        yield same_words(claim, f"Fig. {number}", expected, cycling, "; ")
        table, cycling = _iterate_one_species(replace(p, fertility=10 * p.fertility))
        claim = f"The same two-cycles at tenfold fecundity ({competitors})"
        yield same_words(claim, "Supplement C", expected, cycling, "; ")

    figure, panels = new_figure(3, 4, (2.5, 1.9), sharex=True, sharey=True)
    table, can_cycle = pd.DataFrame(), dict.fromkeys(_HISTORIES, False)
    for axes, (row, history) in zip(panels, product(SETS, _HISTORIES), strict=True):
        totals, cycles = _iterate(parameter_set(row), history, [[0, 50], [0, 50]])
        axes.plot(totals, lw=1.1, label=["species 1", "species 2"])
        axes.set_title(f"Set {row}: {history}", y=1)
        table[[f"set {row}, {history}, species {i}" for i in (1, 2)]] = totals
        can_cycle[history] |= cycles
    panels[0].legend()
    may_be_log(panels[0].yaxis)
    figure.supxlabel("step", size=10)
    figure.supylabel("juveniles + adults", size=10)
    caption = "Fig. S4. Two species, each from 50 adults."
    yield Exhibit("fig-s4", caption, table.reset_index(names="step"), figure)
    expected = ["sa = 0, γ < 1", "sa = 0, γ = 1"]
    cycling = [history for history in _HISTORIES if can_cycle[history]]
    yield same_words("Life histories in which a pair can cycle", "Fig. S4", expected, cycling, "; ")


def individuals(sampling: Sampling) -> Findings:
    """Our addition: the probability that each pair of Table 1 persists, against the area."""
    areas, replicates, rows = np.geomspace(0.1, 10, 7), sampling.size(60, 1000), []
    figure, [axes] = new_figure(size=(6, 3.8))
    axes.axhline(1, color="k", ls="--", lw=1, label="the equations")
    for number, marker, shade in zip(SETS, "os^", ("0.6", "0.35", "0"), strict=True):
        for area in areas:
            final = sampling.simulate(f"bardon-{number}", 1000, size=area, replicates=replicates)
            coexisting = binomtest(int(final.all(axis=1).sum()), replicates)
            rows.append((number, area, coexisting.statistic, *coexisting.proportion_ci()))
        _, _, share, low, high = np.array(rows[-len(areas) :]).T
        errors = [share - low, high - share]
        axes.errorbar(areas, share, errors, marker=marker, color=shade, label=f"set {number}")
    axes.set(xscale="log", xlabel="area", ylabel="probability that both are left")
    axes.legend(loc="lower right")
    caption = (
        f"The three sets as individuals (not in the paper): {replicates} runs of 1,000 steps, with "
        "95% intervals. The equations keep both species at any area; small populations do not."
    )
    data = pd.DataFrame(rows, columns=["set", "area", "coexisting", "low", "high"])
    yield Exhibit("individuals", caption, data, figure)
