"""Compare Bardon's closed forms, several of them misprinted, with numerical results.

α and β are the competition on fertility and on juvenile survival. C and D are the paper's
combinations of vital rates: see `meanfield.stages.reproductive_terms`.
"""

from dataclasses import replace

import numpy as np

from meanfield import stages
from seedrain.papers.bardon.pairs import equilibrium, parameter_set
from seedrain.papers.claims import ITERATION_ERROR, ROUNDING_ERROR, matches
from seedrain.papers.experiments import Findings, Sampling

_DETERMINANT_ERROR = 1e-12  # The determinants are far below 1, and so is their rounding error.


def misprints(_: Sampling) -> Findings:
    """Eqs. 13, S24 and A15 for one species, and Supplement A for the equilibria of two."""
    p = parameter_set(1)
    for competitors, source in (("adults", "eq. 13"), ("same-stage", "eq. S24")):
        model = replace(p, competitors=competitors)
        expected = stages.single_species_equilibria(model)[0]
        found = equilibrium(model, start=[[9, 9], [0, 0]])[0]
        yield matches(f"Species 1 alone ({competitors})", source, expected, found, ITERATION_ERROR)

    first_alone = stages.single_species_equilibria(p) * [[1], [0]]
    competition, s_a = p.survival_competition[0, 0] * first_alone[0, 1], p.adult_survival[0]
    yield matches(
        "The Jacobian's lower right entry",
        "eq. A15",
        expected=s_a - (1 - s_a) * competition / (1 + competition),
        found=stages.StagesEquations(p).jacobian(first_alone)[1, 1],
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
        found=equilibrium(equal)[:, 1],
        within=ITERATION_ERROR,
        printed=numerators / (a22 * a12 - a11 * a21),
        evidence="They solve α n = sqrt(C²/4 + D) - 1 + C/2. Ours is from iteration, with set 1's "
        "α.",
    )

    # A species is at equilibrium on a conic section. A_Q is its matrix, and A33 a part of that.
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
    yield matches(claim, "eq. S3", adults, [equilibrium(p)[:, 1]], ITERATION_ERROR)
