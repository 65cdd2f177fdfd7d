"""Two species: the three parameter sets, invasion and sensitivity."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meanfield import find_equilibrium, solve
from meanfield import stages as s
from meanfield.base.fields import Array
from seedrain.papers.claims import (
    Claim,
    always,
    matches,
)
from seedrain.papers.parts import Effort, Exhibit, Parts
from seedrain.registry.insights.stages import draw_domains
from seedrain.report.palette import PALETTE
from seedrain.report.style import new_figure
from seedrain.report.symbols import subscripted
from seedrain.scenarios.loading import load_scenario

SETS = (1, 2, 3)
OTHER = [0, 1], [1, 0]
ASTERISK: dict[str, Any] = {"marker": (6, 2, 0), "ms": 9, "color": "k", "ls": ""}
TOTALS = (200, 130)
TABLE_2 = {1: (2.29, 1.46, 1.76, 1.58), 2: (5.72, 0.78, 0.84, 9.47), 3: (2.60, 2.43, 0.68, 0.57)}


@cache
def parameter_set(number: int) -> s.StagesParameters:
    """A row of Table 1."""
    return load_scenario(f"bardon-{number}").setup.parameters


def equilibrium(p: s.StagesParameters, start: ArrayLike = ((30, 30), (30, 30))) -> Array:
    found = find_equilibrium(s.StagesEquations(p), start)
    assert found, "all of the paper's pairs have an equilibrium"
    return found.state


def _with_rivals(matrix: Array, between: Any) -> Array:
    changed = matrix.copy()
    changed[OTHER] = between
    return changed


def tables(_: Effort) -> Parts:
    first, second = [], []
    for number in SETS:
        p = parameter_set(number)
        state, pair = equilibrium(p), s.classify_pair(p)
        response, totals = s.sensitivity(p, state), state.sum(axis=1)
        first.append({"set": number} | dict(zip(response.names, response.values, strict=True)))
        criteria = np.concatenate([matrix[OTHER] for matrix in s.single_rate_criteria(p)])
        outcome = "emergent coexistence" if pair.is_emergent else f"classical {pair.outcome}"
        second.append([number, *criteria, outcome, *totals])
        if number < 3:
            yield matches(f"Equilibrium totals of set {number}", "section 2.2", TOTALS, totals, 1)
            yield matches(
                f"R_α and R_β of set {number}", "Table 2", TABLE_2[number], criteria, 0.005
            )
            continue
        exact = matches(
            "In set 3, species 1 settles above 201",
            "section 2.2",
            np.ravel([point.sum(axis=1) for point in s.coexistence_points(p)]),
            totals,
            1e-6,
            paper_says="All three sets settle at 200 ± 1 and 130 ± 1",
            evidence="The totals where the conics meet, and by iteration. No conclusion changes.",
        )
        yield replace(exact, holds=exact.holds and bool(totals[0] > TOTALS[0] + 1))
        yield matches("R_β of set 3", "Table 2", TABLE_2[3][2:], criteria[2:], 0.005)
        alone = replace(p, survival_competition=np.zeros((2, 2)))
        yield matches(
            "R_α of set 3",
            "Table 2",
            s.invasion_boundaries(alone)[OTHER] / p.fertility_competition[OTHER],
            criteria[:2],
            1e-9,
            printed=TABLE_2[3][:2],
            evidence="Eq. 10 on Table 1's values, against the distance to the boundary of eq. 16.",
        )
    columns = ["set", "Rα 1", "Rα 2", "Rβ 1", "Rβ 2", "outcome", "total 1", "total 2"]
    table = pd.DataFrame(second, columns=columns)
    yield Exhibit("table-1", "Table 1. The three parameter sets.", pd.DataFrame(first))
    yield Exhibit("table-2", "Table 2. Criteria with competition on one vital rate.", table)
    kinds, expected = (
        ", ".join(text.split()[0] for text in table["outcome"]),
        "classical, emergent, emergent",
    )
    yield Claim(
        "The kind of coexistence in each set", "Table 2", expected, kinds, kinds == expected
    )


def domains(effort: Effort) -> Parts:
    by_set = np.array([parameter_set(n).survival_competition[OTHER] for n in SETS])
    for name, competitors, betas in (
        ("1", "adults", by_set),
        ("S1", "same-stage", np.array([(0.06, 0.06), (0.11, 0.05), (0.12, 0.12)])),  # Table S1
    ):
        base = replace(parameter_set(1), competitors=competitors)
        alone = s.invasion_boundaries(replace(base, survival_competition=np.zeros((2, 2))))[OTHER]
        survival_limits = s.single_rate_criteria(base)[1][OTHER] * base.survival_competition[OTHER]
        panels = {"A. Fertility alone": alone, "B. Survival alone": survival_limits}
        cases = [
            replace(base, survival_competition=_with_rivals(base.survival_competition, b))
            for b in betas
        ]
        for letter, beta, p in zip("CDE", betas, cases, strict=True):
            panels[f"{letter}. β₁₂ = {beta[0]}, β₂₁ = {beta[1]}"] = s.invasion_boundaries(p)[OTHER]
        figure, axes_list = new_figure(2, 3, (3.4, 3.2))
        axes_list.pop(2).axis("off")
        top = 1.15 * float(np.max(list(panels.values())))
        for n, (axes, (title, limits)) in enumerate(zip(axes_list, panels.items(), strict=True)):
            draw_domains(axes, limits, top, PALETTE, ("species 1", "species 2"))
            symbol = "β" if n == 1 else "α"
            axes.set(title=title, xlabel=f"{symbol}₂₁", ylabel=f"{symbol}₁₂")
            if n > 1:
                axes.plot([alone[1]] * 2, [0, 1], "k:", [0, 1], [alone[0]] * 2, "k:", lw=1)
            if n > 1 and competitors == "adults":
                axes.plot(*parameter_set(n - 1).fertility_competition[OTHER][::-1], **ASTERISK)
        figure.legend(
            *axes_list[0].get_legend_handles_labels(), loc="outside lower center", ncols=4
        )
        data = pd.DataFrame(
            [(k, *v) for k, v in panels.items()], columns=["panel", "limit 12", "limit 21"]
        )
        marks = " Asterisks are the three sets." * (competitors == "adults")
        caption = (
            f'Fig. {name}. Outcomes with competitors = "{competitors}". '
            f"The dotted lines are the boundaries of panel A.{marks}"
        )
        yield Exhibit(f"fig-{name.lower()}", caption, data, figure)

        rng, agree = effort.rng(), []
        for p in cases * effort.of(10, 200):
            p = replace(
                p,
                fertility_competition=_with_rivals(p.fertility_competition, rng.uniform(0, 0.3, 2)),
            )
            start = np.array([[1e-9, 1e-9], s.single_species_equilibria(p)[1]])
            early, late = solve(s.StagesEquations(p), start, [30, 32]).abundance[:, 0, 1]
            agree.append((late > early) == (s.invasion_criteria(p)[0, 1] > 1))
        source = "eq. 15" if competitors == "adults" else "eq. S33"
        yield always(f"The invasion criterion agrees with iteration ({competitors})", source, agree)


def sensitivities(_: Effort) -> Parts:
    responses = [s.sensitivity(parameter_set(n), equilibrium(parameter_set(n))) for n in SETS]
    names, places = responses[0].names, np.arange(len(responses[0].names))
    bars, bar_panels = new_figure(3, 1, (8.5, 2.1), sharex=True, sharey=True)
    spans, span_panels = new_figure(1, 3, (3.4, 4.4), sharex=True, sharey=True)
    rows: list[tuple[Any, ...]] = []
    for number, response, bar, span in zip(SETS, responses, bar_panels, span_panels, strict=True):
        for i in range(2):
            bar.bar(places + 0.4 * i - 0.2, response.elasticities[i], 0.4, label=f"species {i + 1}")
        bar.set(
            title=f"Set {number}",
            ylabel="elasticity",
            xticks=places,
            xticklabels=subscripted(names),
        )
        regions = response.coexistence_regions()
        span.hlines(places, *np.clip(regions.T / response.values, 0, 4), color="0.45", lw=6)
        span.axvline(1, color="k", lw=1)
        span.set(
            title=f"Set {number}",
            xlabel="value / that in Table 1",
            yticks=places,
            yticklabels=subscripted(names),
            xlim=(0, 4),
        )
        rows += zip(
            [number] * len(names),
            names,
            response.values,
            *response.elasticities,
            *regions.T,
            strict=True,
        )
    bar_panels[0].legend(ncols=2, loc="upper right")
    bar_panels[-1].set_xlabel("parameter")
    data = pd.DataFrame(
        rows, columns=["set", "parameter", "value", "elasticity 1", "elasticity 2", "from", "to"]
    )
    yield Exhibit(
        "fig-2", "Fig. 2. Elasticities of the equilibrium totals.", data.iloc[:, :5], bars
    )
    yield Exhibit(
        "fig-a1",
        "Fig. A1. Coexistence regions, by linear extrapolation.",
        data.iloc[:, [0, 1, 2, 5, 6]],
        spans,
    )

    implicit = s.implicit_sensitivity(parameter_set(1), equilibrium(parameter_set(1)))
    yield matches(
        "Elasticities to π1 in set 1",
        "eqs. 18 to 21",
        implicit.elasticities[:, 0],
        responses[0].elasticities[:, 0],
        1e-8,
        printed=-responses[0].elasticities[:, 0],
        evidence="Eq. 18 lacks a minus sign. The corrected value is from implicit differentiation.",
    )
    typical = np.array([np.abs(response.elasticities).mean() for response in responses])
    yield Claim(
        "Sets 1 and 2 are alike in sensitivity, and set 3 is more sensitive",
        "Fig. 2",
        "the third exceeds the others by more than they differ",
        typical,
        bool(typical[2] - typical[:2].max() > np.ptp(typical[:2])),
        evidence="Mean absolute elasticities.",
    )
    widths = np.array(
        [np.median(np.ptp(r.coexistence_regions(), axis=1) / r.values) for r in responses]
    )
    yield Claim(
        "Median width of the coexistence regions",
        "Fig. A1",
        "least in set 3",
        widths,
        bool(widths.argmin() == 2),
    )
