"""Life histories and their two-cycles, and the three sets as individuals."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from meanfield import solve
from meanfield import stages as s
from meanfield.base.fields import Array
from seedrain.papers.bardon.pairs import SETS, parameter_set
from seedrain.papers.claims import (
    Claim,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.report.palette import PALETTE
from seedrain.report.style import may_be_log, new_figure

HISTORIES: dict[str, dict[str, float]] = {
    "sa > 0, γ < 1": {},
    "sa > 0, γ = 1": {"maturation": 1},
    "sa = 0, γ < 1": {"adult_survival": 0},
    "sa = 0, γ = 1": {"adult_survival": 0, "maturation": 1},
}
_SHOWN, _LONG = 30, 1000


def _follow(p: s.StagesParameters, history: str, start: list[list[int]]) -> tuple[Array, bool]:
    """The first steps' totals, and whether the end is a two-cycle."""
    equations = s.StagesEquations(replace(p, **HISTORIES[history]))  # type: ignore[arg-type]
    path = solve(equations, start, [*range(_SHOWN + 1), _LONG, _LONG + 1, _LONG + 2]).abundance
    cycles = np.allclose(path[-1], path[-3], 1e-3, 1e-3) and not np.allclose(
        path[-1], path[-2], 0.01, 0.01
    )
    return path[: _SHOWN + 1].sum(axis=2), cycles


def _cycling(name: str, source: str, expected: list[str], found: list[str]) -> Claim:
    return Claim(name, source, "; ".join(expected), "; ".join(found) or "none", expected == found)


def life_histories(_: Effort) -> Parts:
    semelparous = list(HISTORIES)[-1]
    for name, competitors, juveniles_that_cycle in (
        ("S2", "adults", (50, 0)),
        ("S3", "same-stage", (0,)),
    ):
        p = replace(parameter_set(1), competitors=competitors)
        figure, panels = new_figure(1, 4, (2.5, 2.7), sharey=True)
        columns, cycling = {}, []
        for axes, history in zip(panels, HISTORIES, strict=True):
            for juveniles, style in ((50, "-"), (0, ":")):
                totals, cycles = _follow(p, history, [[juveniles, 50], [0, 0]])
                label = f"{history} from ({juveniles}, 50)"
                columns[label] = totals[:, 0]
                cycling += [label] * cycles
                axes.plot(totals[:, 0], style, color=PALETTE[0], lw=1.2)
            axes.set(title=history, xlabel="step")
        panels[0].set_ylabel("juveniles + adults")
        may_be_log(panels[0].yaxis)
        caption = (
            f'Fig. {name}. Species 1 alone, competitors = "{competitors}", from 50 adults and '
            "50 juveniles (solid) or none (dotted)."
        )
        yield Exhibit(
            f"fig-{name.lower()}", caption, pd.DataFrame(columns).reset_index(names="step"), figure
        )
        expected = [f"{semelparous} from ({juveniles}, 50)" for juveniles in juveniles_that_cycle]
        yield _cycling(
            f"Where one species has a two-cycle ({competitors})", f"Fig. {name}", expected, cycling
        )
        fertile = replace(p, fertility=10 * p.fertility)
        cycling = [
            f"{history} from ({juveniles}, 50)"
            for history, juveniles in product(HISTORIES, (50, 0))
            if _follow(fertile, history, [[juveniles, 50], [0, 0]])[1]
        ]
        yield _cycling(
            f"The same two-cycles at tenfold fecundity ({competitors})",
            "Supplement C",
            expected,
            cycling,
        )

    figure, panels = new_figure(3, 4, (2.5, 1.9), sharex=True, sharey=True)
    columns, cycling = {}, []
    for axes, (number, history) in zip(
        panels, ((n, h) for n in SETS for h in HISTORIES), strict=True
    ):
        totals, cycles = _follow(parameter_set(number), history, [[0, 50], [0, 50]])
        axes.plot(totals, lw=1.1, label=["species 1", "species 2"])
        axes.set_title(f"Set {number}: {history}", y=1)
        columns |= {f"set {number}, {history}, species {i + 1}": totals[:, i] for i in range(2)}
        cycling += [history] * cycles
    panels[0].legend()
    may_be_log(panels[0].yaxis)
    figure.supxlabel("step", size=10)
    figure.supylabel("juveniles + adults", size=10)
    data = pd.DataFrame(columns).reset_index(names="step")
    yield Exhibit("fig-s4", "Fig. S4. Two species, each from 50 adults.", data, figure)
    yield _cycling(
        "Life histories in which a pair can cycle",
        "Fig. S4",
        list(HISTORIES)[2:],
        [h for h in HISTORIES if h in cycling],
    )


def individuals(effort: Effort) -> Parts:
    areas, replicates, rows = np.geomspace(0.1, 10, 7), effort.of(60, 1000), []
    figure, [axes] = new_figure(size=(6, 3.8))
    axes.axhline(1, color="k", ls="--", lw=1, label="the equations")
    for number, marker, shade in zip(SETS, "os^", ("0.6", "0.35", "0"), strict=True):
        for area in areas:
            final = effort.final(
                f"bardon-{number}", {"size": area, "time": 1000, "replicates": replicates}
            )
            kept = binomtest(int(final.all(axis=1).sum()), replicates)
            rows.append((number, area, kept.statistic, *kept.proportion_ci()))
        _, _, share, low, high = np.array(rows[-len(areas) :]).T
        axes.errorbar(
            areas,
            share,
            [share - low, high - share],
            marker=marker,
            color=shade,
            label=f"set {number}",
        )
    axes.set(xscale="log", xlabel="area", ylabel="probability that both are left")
    axes.legend(loc="lower right")
    yield Exhibit(
        "individuals",
        f"The three sets as individuals (not in the paper): {replicates} runs of 1,000 "
        "steps, with 95% "
        "intervals. The equations keep both species at any area; small populations do not.",
        pd.DataFrame(rows, columns=["set", "area", "coexisting", "low", "high"]),
        figure,
    )
