"""The fixed points of two species, from conic sections (Bardon and Barraquand 2023, Supplement A).

With x and y for the two species' adults, each species is at equilibrium on a conic in the (x, y)
plane. Eliminating y from the two conics leaves a polynomial in x, whose roots give the points.
"""

import numpy as np
from numpy.polynomial import Polynomial

from meanfield.base.arrays import FloatArray
from meanfield.base.fields import Array
from meanfield.methods.roots import nearest_fixed_point
from meanfield.stages.equations import StagesEquations
from meanfield.stages.invasion import reproductive_terms
from meanfield.stages.parameters import StagesParameters

# Roots of polynomials are inexact, above all double roots. These limits are therefore loose, and
# every candidate point is refined and checked afterwards.
_MAX_RESIDUAL, _MAX_IMAGINARY_PART = 1e-3, 1e-5
_ROUNDING = 1e-14  # A leading coefficient this small, relative to the largest, is really zero.


def conics(parameters: StagesParameters) -> FloatArray:
    """Each species' matrix A_Q (eq. S9): its equilibria have (x, y, 1) A_Q (x, y, 1)' = 0.

    x and y are the two species' adults. The curves are hyperbolas, or pairs of parallel lines.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    if p.species != 2 or p.competitors != "adults":
        raise ValueError('The conics are for two species with competitors = "adults".')
    c, d = reproductive_terms(p)  # the paper's C and D; a species is viable if C + D > 1
    on_fertility = np.column_stack([p.fertility_competition, np.ones(2)])
    on_survival = np.column_stack([p.survival_competition, 1 - c])
    product = on_fertility[:, :, None] * on_survival[:, None, :]
    product[:, 2, 2] -= d
    return (product + product.transpose(0, 2, 1)) / 2


def coexistence_points(parameters: StagesParameters) -> list[FloatArray]:
    """Every isolated fixed point (species, stage) with both species present, stable or not.

    Args:
        parameters: The community's parameters.
    """
    p, equations = parameters, StagesEquations(parameters)
    first, second = (_as_polynomial_in_y(conic) for conic in conics(p))
    points: list[Array] = []
    for x in _positive_roots(_resultant(first, second)):
        at_x = [Polynomial([coefficient(x) for coefficient in conic]) for conic in (first, second)]
        for y in {y for polynomial in at_x for y in _positive_roots(polynomial)}:
            adults = np.array([x, y])
            crowding = 1 + p.survival_competition @ adults
            with np.errstate(divide="ignore", invalid="ignore"):
                per_adult = (1 - p.adult_survival) * crowding / p.maturation / p.juvenile_survival
                guess = np.stack([per_adult * adults, adults], axis=1)
                is_close = np.allclose(equations.rule(guess), guess, rtol=_MAX_RESIDUAL, atol=0)
            point = nearest_fixed_point(equations, guess) if is_close and guess.min() > 0 else None
            if point is None or not point.all():
                continue
            violation = equations.violation(point)
            is_possible = not (violation and violation.fatal)
            if is_possible and not any(np.allclose(point, known) for known in points):
                points.append(point)
    return points


def equal_competition_adults(parameters: StagesParameters) -> FloatArray:
    """Both species' adults at equilibrium if α = β: eqs. S15 and S16, corrected.

    Args:
        parameters: The community's parameters.
    """
    if not np.array_equal(parameters.fertility_competition, parameters.survival_competition):
        raise ValueError("This closed form needs equal fertility and survival competition.")
    c, d = reproductive_terms(parameters)
    return np.linalg.solve(parameters.fertility_competition, np.sqrt(c**2 / 4 + d) - 1 + c / 2)


def _as_polynomial_in_y(q: Array) -> list[Polynomial]:
    """A conic's coefficients of 1, y and y², as polynomials in x."""
    return [
        Polynomial([q[2, 2], 2 * q[0, 2], q[0, 0]]),
        Polynomial([2 * q[1, 2], 2 * q[0, 1]]),
        Polynomial([q[1, 1]]),
    ]


def _resultant(first: list[Polynomial], second: list[Polynomial]) -> Polynomial:
    """A polynomial in x that vanishes where the two conics share a y."""
    (c, b, a), (f, e, d) = first, second
    if not a.coef.any() and not d.coef.any():
        return b * f - c * e
    return (a * f - c * d) ** 2 - (a * e - b * d) * (b * f - c * e)


def _positive_roots(polynomial: Polynomial) -> list[float]:
    trimmed = polynomial.trim(_ROUNDING * np.abs(polynomial.coef).max())
    roots = trimmed.roots().astype(complex).tolist()
    return [z.real for z in roots if z.real > 0 and abs(z.imag) < _MAX_IMAGINARY_PART * z.real]
