"""Bardon's Tables 1 and 2, and Figs. 1, 2, A1 and S1: two species, in three sets of parameters.

Species compete through fertility (α) and through juvenile survival (β). R_α and R_β are the
invasion criteria with one kind of competition alone. Coexistence is "emergent" if these criteria
do not predict it. Without competition, C is the probability that a juvenile stays a juvenile for a
step, and D is the probability that it matures in that step, times an adult's lifetime offspring.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meanfield import find_equilibrium, solve, stages
from meanfield.base.fields import Array
from meanfield.stages import StagesEquations, StagesParameters
from meanfield.stages.invasion import single_rate_models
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
from seedrain.registry.insights.stages import OFF_DIAGONAL, draw_domains
from seedrain.report.style import new_figure
from seedrain.report.symbols import subscripted
from seedrain.scenarios.loading import load_scenario

SETS = (1, 2, 3)
_TOTALS = (200, 130)  # Section 2.2 says that every set reaches these totals, within 1.
# For each set, R_α of both species and then R_β of both, printed with two decimals.
_TABLE_2 = {1: (2.29, 1.46, 1.76, 1.58), 2: (5.72, 0.78, 0.84, 9.47), 3: (2.60, 2.43, 0.68, 0.57)}
_TABLE_2_ROUNDING = 0.005
_DETERMINANT_ERROR = 1e-12  # The determinants are far below 1, and so is their rounding error.


@cache
def parameter_set(number: int) -> StagesParameters:
    """Return a row of Table 1."""
    return load_scenario(f"bardon-{number}").setup.parameters


def _equilibrium(p: StagesParameters, start: ArrayLike = ((30, 30), (30, 30))) -> Array:
    """Return the equilibrium (species, stage) that iteration reaches from `start`."""
    found = find_equilibrium(StagesEquations(p), start)
    assert found, "all of the paper's pairs have an equilibrium"
    return found.state


def _with_off_diagonal(p: StagesParameters, key: str, entries: ArrayLike) -> StagesParameters:
    matrix = p.value(key).copy()
    matrix[OFF_DIAGONAL] = entries
    return p.with_values({key: matrix})


def _max_alpha(p: StagesParameters) -> Array:
    """Return the largest α12 and α21 at which species 1 and species 2 can invade."""
    return stages.invasion_boundaries(p)[OFF_DIAGONAL]


def tables(_: Sampling) -> Findings:
    """Tables 1 and 2: each set's parameters, equilibrium, invasion criteria and outcome."""
    table_1, table_2, kinds = [], [], []
    for number in SETS:
        p = parameter_set(number)
        state, pair = _equilibrium(p), stages.classify_pair(p)
        listed, totals = stages.sensitivity(p, state), state.sum(axis=1)
        table_1.append({"set": number} | dict(zip(listed.names, listed.values, strict=True)))
        criteria = np.ravel([matrix[OFF_DIAGONAL] for matrix in stages.single_rate_criteria(p)])
        kinds.append("emergent" if pair.is_emergent else "classical")
        table_2.append([number, *criteria, f"{kinds[-1]} {pair.outcome}", *totals])
        if number == 3:
            yield from _corrections_to_set_3(totals, r_alpha=criteria[:2], r_beta=criteria[2:])
        else:
            yield matches(f"Equilibrium totals of set {number}", "section 2.2", _TOTALS, totals, 1)
            claim = f"R_α and R_β of set {number}"
            yield matches(claim, "Table 2", _TABLE_2[number], criteria, _TABLE_2_ROUNDING)
    yield Exhibit("table-1", "Table 1. The three parameter sets.", pd.DataFrame(table_1))
    columns = ["set", "Rα 1", "Rα 2", "Rβ 1", "Rβ 2", "outcome", "total 1", "total 2"]
    caption = "Table 2. Criteria with competition on one vital rate."
    yield Exhibit("table-2", caption, pd.DataFrame(table_2, columns=columns))
    expected = ["classical", "emergent", "emergent"]
    yield same_words("The kind of coexistence in each set", "Table 2", expected, kinds)


def _corrections_to_set_3(totals: Array, r_alpha: Array, r_beta: Array) -> Findings:
    """The paper's totals and R_α for set 3 are wrong, so we compute each in two ways."""
    p = parameter_set(3)
    claim = matches(
        "In set 3, species 1 settles above 201",
        "section 2.2",
        expected=np.ravel([point.sum(axis=1) for point in stages.coexistence_points(p)]),
        found=totals,
        within=ITERATION_ERROR,
        paper_says="All three sets settle at 200 ± 1 and 130 ± 1",
        evidence="The totals where the conics meet, and by iteration. No conclusion changes.",
    )
    yield replace(claim, holds=claim.holds and bool(totals[0] > _TOTALS[0] + 1))
    yield matches("R_β of set 3", "Table 2", _TABLE_2[3][2:], r_beta, _TABLE_2_ROUNDING)
    fertility_alone, _ = single_rate_models(p)
    yield matches(
        "R_α of set 3",
        "Table 2",
        expected=_max_alpha(fertility_alone) / p.fertility_competition[OFF_DIAGONAL],
        found=r_alpha,
        within=ROUNDING_ERROR,
        printed=_TABLE_2[3][:2],
        evidence="Eq. 10 on Table 1's values, against the distance to the boundary of eq. 16.",
    )


def domains(sampling: Sampling) -> Findings:
    """Figs. 1 and S1: the outcome of competition over α12 and α21, for three values of β."""
    table_1_betas = [parameter_set(n).survival_competition[OFF_DIAGONAL] for n in SETS]
    table_s1_betas = np.array([(0.06, 0.06), (0.11, 0.05), (0.12, 0.12)])
    for number, competitors, betas, source in (
        ("1", "adults", table_1_betas, "eq. 15"),
        ("S1", "same-stage", table_s1_betas, "eq. S33"),
    ):
        base = replace(parameter_set(1), competitors=competitors)
        cases = [_with_off_diagonal(base, "survival_competition", beta) for beta in betas]
        yield _domains_figure(number, base, cases)
        rng = sampling.rng()
        agrees = [_criterion_predicts_invasion(p, rng) for p in cases * sampling.size(10, 200)]
        claim = f"The invasion criterion agrees with iteration ({competitors})"
        yield always(claim, source, agrees)


def _domains_figure(number: str, base: StagesParameters, cases: list[StagesParameters]) -> Exhibit:
    """Panels A and B have one kind of competition, and panels C to E show the three `cases`."""
    fertility_alone, _ = single_rate_models(base)
    max_alpha12, max_alpha21 = _max_alpha(fertility_alone)
    _, r_beta = stages.single_rate_criteria(base)
    limits = {
        "A. Fertility alone": np.array([max_alpha12, max_alpha21]),
        "B. Survival alone": (r_beta * base.survival_competition)[OFF_DIAGONAL],
    }
    for letter, p in zip("CDE", cases, strict=True):
        beta12, beta21 = p.survival_competition[OFF_DIAGONAL]
        limits[f"{letter}. β₁₂ = {beta12}, β₂₁ = {beta21}"] = _max_alpha(p)
    figure, panels = new_figure(2, 3, (3.4, 3.2))
    panels.pop(2).axis("off")
    top = 1.15 * float(np.max(list(limits.values())))
    for axes, title, symbol in zip(panels, limits, "αβααα", strict=True):
        draw_domains(axes, limits[title], top, PALETTE, ("species 1", "species 2"))
        axes.set(title=title, xlabel=f"{symbol}₂₁", ylabel=f"{symbol}₁₂")
    for axes in panels[2:]:
        axes.plot([max_alpha21] * 2, [0, 1], "k:", [0, 1], [max_alpha12] * 2, "k:", lw=1)
    caption = (
        f'Fig. {number}. Outcomes with competitors = "{base.competitors}". '
        "The dotted lines are the boundaries of panel A."
    )
    if base.competitors == "adults":
        caption += " Asterisks are the three sets."
        for axes, n in zip(panels[2:], SETS, strict=True):
            alpha12, alpha21 = parameter_set(n).fertility_competition[OFF_DIAGONAL]
            axes.plot(alpha21, alpha12, marker=(6, 2, 0), ms=9, color="k", ls="")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    rows = [(title, *limit) for title, limit in limits.items()]
    data = pd.DataFrame(rows, columns=["panel", "limit 12", "limit 21"])
    return Exhibit(f"fig-{number.lower()}", caption, data, figure)


def _criterion_predicts_invasion(p: StagesParameters, rng: np.random.Generator) -> bool:
    """Draw α12 and α21, start species 1 rare, and compare its growth with the criterion."""
    p = _with_off_diagonal(p, "fertility_competition", rng.uniform(0, 0.3, 2))
    start = np.array([[1e-9, 1e-9], stages.single_species_equilibria(p)[1]])
    # The invader's stage structure needs some steps to converge, and may alternate until then.
    earlier, later = solve(StagesEquations(p), start, [30, 32]).abundance[:, 0, 1]  # its adults
    return (later > earlier) == (stages.invasion_criteria(p)[0, 1] > 1)


def sensitivities(_: Sampling) -> Findings:
    """Figs. 2 and A1: how the equilibrium responds to each parameter, and how far each may move."""
    results = [stages.sensitivity(parameter_set(n), _equilibrium(parameter_set(n))) for n in SETS]
    labels, ticks = subscripted(results[0].names), np.arange(len(results[0].names))
    fig_2, bar_panels = new_figure(3, 1, (8.5, 2.1), sharex=True, sharey=True)
    fig_a1, span_panels = new_figure(1, 3, (3.4, 4.4), sharex=True, sharey=True)
    elasticities, regions, widths = [], [], []
    for number, result, bars, spans in zip(SETS, results, bar_panels, span_panels, strict=True):
        first, second = result.elasticities
        bars.bar(ticks - 0.2, first, 0.4, label="species 1")
        bars.bar(ticks + 0.2, second, 0.4, label="species 2")
        bars.set(title=f"Set {number}", ylabel="elasticity", xticks=ticks, xticklabels=labels)
        low, high = result.coexistence_regions().T
        spans.hlines(ticks, *np.clip([low, high] / result.values, 0, 4), color="0.45", lw=6)
        spans.axvline(1, color="k", lw=1)
        spans.set(title=f"Set {number}", xlabel="value / that in Table 1", xlim=(0, 4))
        spans.set(yticks=ticks, yticklabels=labels)
        keys = {"set": number, "parameter": result.names, "value": result.values}
        elasticities.append(pd.DataFrame(keys | {"elasticity 1": first, "elasticity 2": second}))
        regions.append(pd.DataFrame(keys | {"from": low, "to": high}))
        widths.append(np.median((high - low) / result.values))
    bar_panels[0].legend(ncols=2, loc="upper right")
    bar_panels[-1].set_xlabel("parameter")
    caption = "Fig. 2. Elasticities of the equilibrium totals."
    yield Exhibit("fig-2", caption, pd.concat(elasticities, ignore_index=True), fig_2)
    caption = "Fig. A1. Coexistence regions, by linear extrapolation."
    yield Exhibit("fig-a1", caption, pd.concat(regions, ignore_index=True), fig_a1)

    implicit = stages.implicit_sensitivity(parameter_set(1), _equilibrium(parameter_set(1)))
    yield matches(
        "Elasticities to π1 in set 1",
        "eqs. 18 to 21",
        expected=implicit.elasticities[:, 0],
        found=results[0].elasticities[:, 0],
        within=1e-8,  # Both methods are exact, but only at an exact equilibrium.
        printed=-results[0].elasticities[:, 0],
        evidence="Eq. 18 lacks a minus sign. The corrected value is from implicit differentiation.",
    )
    means = np.array([np.abs(result.elasticities).mean() for result in results])
    yield Claim(
        "Sets 1 and 2 are alike in sensitivity, and set 3 is more sensitive",
        "Fig. 2",
        expected="the third exceeds the others by more than they differ",
        found=means,
        holds=bool(means[2] - means[:2].max() > np.ptp(means[:2])),
        evidence="Mean absolute elasticities.",
    )
    claim = "Median width of the coexistence regions"
    yield Claim(claim, "Fig. A1", "least in set 3", widths, holds=bool(np.argmin(widths) == 2))


def misprints(_: Sampling) -> Findings:
    """Compare closed forms with numerical results: eqs. 13, S24 and A15, and Supplement A."""
    p = parameter_set(1)
    for competitors, source in (("adults", "eq. 13"), ("same-stage", "eq. S24")):
        model = replace(p, competitors=competitors)
        expected = stages.single_species_equilibria(model)[0]
        found = _equilibrium(model, start=[[9, 9], [0, 0]])[0]
        yield matches(f"Species 1 alone ({competitors})", source, expected, found, ITERATION_ERROR)

    first_alone = stages.single_species_equilibria(p) * [[1], [0]]
    competition, s_a = p.survival_competition[0, 0] * first_alone[0, 1], p.adult_survival[0]
    yield matches(
        "The Jacobian's lower right entry",
        "eq. A15",
        expected=s_a - (1 - s_a) * competition / (1 + competition),
        found=StagesEquations(p).jacobian(first_alone)[1, 1],
        within=ROUNDING_ERROR,
        printed=s_a - competition / (1 + competition),
        evidence="Its first term lacks a factor 1 - s_a. Ours differentiates the map, for "
        "species 1 alone.",
    )

    equal = replace(p, survival_competition=p.fertility_competition)
    (a11, a12), (a21, a22) = p.fertility_competition
    c, d = stages.reproductive_terms(p)
    root1, root2 = np.sqrt(c**2 / 4 + d) - 1 + c / 2
    numerators = np.array([a22 * a12 * root2 - a11 * a21 * root1, a11 * a22 * (root1 - root2)])
    yield matches(
        "Adults at equilibrium if α = β",
        "eqs. S15, S16",
        expected=stages.equal_competition_adults(equal),
        found=_equilibrium(equal)[:, 1],
        within=ITERATION_ERROR,
        printed=numerators / (a22 * a12 - a11 * a21),
        evidence="They solve α n = sqrt(C²/4 + D) - 1 + C/2. Ours is from iteration, with set 1's "
        "α.",
    )

    # A species is at equilibrium on a conic section. A_Q is its matrix, and A33 its top left 2 x 2.
    p = parameter_set(2)
    conic, alpha, beta = stages.conics(p)[0], p.fertility_competition[0], p.survival_competition[0]
    bracket = alpha[0] * beta[1] - alpha[1] * beta[0]
    method = "Ours is the numerical determinant, for species 1 of set 2."
    yield matches(
        "det A33",
        "Supplement A",
        expected=-(bracket**2) / 4,
        found=np.linalg.det(conic[:2, :2]),
        within=_DETERMINANT_ERROR,
        printed=bracket**2 / 4,
        evidence=f"It is minus the printed square, as a hyperbola needs. {method}",
    )
    yield matches(
        "det A_Q",
        "eq. S10",
        expected=bracket**2 * d[0] / 4,
        found=np.linalg.det(conic),
        within=_DETERMINANT_ERROR,
        printed=bracket * d[0],
        evidence=f"The bracket should be squared and divided by 4. {method}",
    )
    adults = [point[:, 1] for point in stages.coexistence_points(p)]
    claim = "The conics of set 2 meet once, at the equilibrium"
    yield matches(claim, "eq. S3", adults, [_equilibrium(p)[:, 1]], ITERATION_ERROR)
