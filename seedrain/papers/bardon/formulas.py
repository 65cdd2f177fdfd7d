"""Closed forms, several of them misprinted, against iteration and numerical derivatives."""

from dataclasses import replace

import numpy as np

from meanfield import stages as s
from seedrain.papers.bardon.pairs import equilibrium, parameter_set
from seedrain.papers.claims import (
    matches,
)
from seedrain.papers.parts import Effort, Parts


def misprints(_: Effort) -> Parts:
    p = parameter_set(1)
    for competitors, source in (("adults", "eq. 13"), ("same-stage", "eq. S24")):
        cycle = replace(p, competitors=competitors)
        iterated = equilibrium(cycle, [[9, 9], [0, 0]])[0]
        yield matches(
            f"Species 1 alone ({competitors})",
            source,
            s.single_species_equilibria(cycle)[0],
            iterated,
            1e-6,
        )

    state = s.single_species_equilibria(p) * [[1], [0]]
    felt, survival = p.survival_competition[0, 0] * state[0, 1], p.adult_survival[0]
    yield matches(
        "The Jacobian's lower right entry",
        "eq. A15",
        survival - (1 - survival) * felt / (1 + felt),
        s.StagesEquations(p).jacobian(state)[1, 1],
        1e-9,
        printed=survival - felt / (1 + felt),
        evidence=(
            "Its first term lacks a factor 1 - s_a. Ours differentiates the map, for "
            "species 1 alone."
        ),
    )

    equal = replace(p, survival_competition=p.fertility_competition)
    (a11, a12), (a21, a22) = p.fertility_competition
    c, d = s.reproductive_terms(p)
    root, below = np.sqrt(c**2 / 4 + d) - 1 + c / 2, a22 * a12 - a11 * a21
    printed = [
        (a22 * a12 * root[1] - a11 * a21 * root[0]) / below,
        a11 * a22 * (root[0] - root[1]) / below,
    ]
    yield matches(
        "Adults at equilibrium if α = β",
        "eqs. S15, S16",
        s.equal_competition_adults(equal),
        equilibrium(equal)[:, 1],
        1e-6,
        printed=printed,
        evidence=(
            "They solve α n = sqrt(C²/4 + D) - 1 + C/2. Ours is from iteration, with set 1's α."
        ),
    )

    p = parameter_set(2)
    conic, alpha, beta = s.conics(p)[0], p.fertility_competition[0], p.survival_competition[0]
    cross = alpha[0] * beta[1] - alpha[1] * beta[0]
    numerical = "Ours is the numerical determinant, for species 1 of set 2."
    yield matches(
        "det A33",
        "Supplement A",
        -(cross**2) / 4,
        np.linalg.det(conic[:2, :2]),
        1e-12,
        printed=cross**2 / 4,
        evidence=f"It is minus the printed square, as a hyperbola needs. {numerical}",
    )
    yield matches(
        "det A_Q",
        "eq. S10",
        cross**2 * d[0] / 4,
        np.linalg.det(conic),
        1e-12,
        printed=cross * d[0],
        evidence=f"The bracket should be squared and divided by 4. {numerical}",
    )
    adults = [point[:, 1] for point in s.coexistence_points(p)]
    yield matches(
        "The conics of set 2 meet once, at the equilibrium",
        "eq. S3",
        adults,
        [equilibrium(p)[:, 1]],
        1e-6,
    )
