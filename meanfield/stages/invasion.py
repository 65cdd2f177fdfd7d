"""Invasion criteria for species with juveniles and adults, from Bardon and Barraquand (2023).

Matrices are [invader, resident]. The resident is assumed to be at its fixed point. That is wrong
where it cycles instead: with no adult survival and a maturation of 1.
α is competition on fertility, and β is competition on juvenile survival.
"""

from dataclasses import dataclass, replace

import numpy as np

from meanfield.base.arrays import FloatArray, StrArray
from meanfield.base.fields import Array
from meanfield.stages.parameters import StagesParameters

COEXISTENCE, PRIORITY, NEITHER = "coexistence", "priority effect", "neither persists"
FIRST_WINS, SECOND_WINS = "first excludes second", "second excludes first"
UNDEFINED = "undefined"


def reproductive_terms(parameters: StagesParameters) -> tuple[FloatArray, FloatArray]:
    """The paper's C and D for each species. A species can persist alone if C + D > 1 (eq. 14).

    Without competition, C is the probability that a juvenile is still a juvenile a step later, and
    D is the probability that it matures in that step, times an adult's lifetime offspring.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    if (p.adult_survival == 1).any():
        raise ValueError("Invasion analysis needs mortal adults: give an adult_survival below 1.")
    recruits = p.tolerance * p.fertility * p.maturation * p.juvenile_survival
    return (1 - p.maturation) * p.juvenile_survival, recruits / (1 - p.adult_survival)


def single_species_equilibria(parameters: StagesParameters) -> FloatArray:
    """Each species' equilibrium (species, stage) alone: eq. 13, or S24 for same-stage competition.

    It is zero for a species that is not viable, and infinite without self-limitation.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    c, d = reproductive_terms(p)
    alpha, beta = p.fertility_competition.diagonal(), p.survival_competition.diagonal()
    fertility, lost = p.tolerance * p.fertility, 1 - p.adult_survival
    with np.errstate(divide="ignore", invalid="ignore"):
        staying = (1 - p.maturation) * lost / p.maturation  # the paper's E
        if p.competitors == "adults":
            square, linear = alpha * beta, alpha * (1 - c) + beta
        else:
            square, linear = staying * alpha * beta, alpha * (1 - c) + beta * (fertility + staying)
        # The adults solve a quadratic. This form of its root is valid for α = 0 or β = 0 too.
        excess = c + d - 1
        adults = 2 * excess / (linear + np.sqrt(linear**2 + 4 * square * excess))
        juveniles = adults * (staying + fertility / (1 + alpha * adults))
    state = np.stack([juveniles, adults], axis=1)
    state[~(adults < np.inf) | (adults < 0)] = np.inf
    return np.where((excess > 0)[:, None], state, 0)


def invasion_criteria(parameters: StagesParameters) -> FloatArray:
    """Eq. 15 or S33: above 1 if the invader increases. NaN if the resident has no equilibrium.

    Args:
        parameters: The community's parameters.
    """
    c, d = reproductive_terms(parameters)
    adults, competitors = _residents(parameters)
    on_survival = 1 + parameters.survival_competition * competitors
    on_fertility = 1 + parameters.fertility_competition * adults
    with np.errstate(divide="ignore", invalid="ignore"):
        criteria = (c[:, None] + d[:, None] / on_fertility) / on_survival
    return np.where((on_survival > 0) & (on_fertility > 0), criteria, np.nan)


def invasion_boundaries(parameters: StagesParameters) -> FloatArray:
    """Eqs. 16 and 17: the invader increases while its fertility competition is below this.

    Args:
        parameters: The community's parameters.
    """
    c, d = reproductive_terms(parameters)
    adults, competitors = _residents(parameters)
    denominator = 1 + parameters.survival_competition * competitors - c[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(denominator <= 0, np.inf, (d[:, None] / denominator - 1) / adults)


def single_rate_criteria(parameters: StagesParameters) -> tuple[FloatArray, FloatArray]:
    """R_α and R_β (eqs. 10 to 12): the criteria if competition acted on one vital rate alone.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    c, d = reproductive_terms(p)

    def criteria(surplus: Array, competition: Array) -> Array:
        return surplus[:, None] / surplus * competition.diagonal() / competition

    with np.errstate(divide="ignore", invalid="ignore"):
        # The paper's R' for each rate, π / f_c - 1 and φ / s_c - 1, in terms of C and D.
        r_alpha = criteria(d / (1 - c) - 1, p.fertility_competition)
        r_beta = criteria(c + d - 1, p.survival_competition)
    return r_alpha, r_beta


@dataclass(frozen=True)
class PairOutcome:
    """The outcome of competition between two species, and with each kind of competition alone.

    Args:
        outcome: The name of the outcome.
        by_fertility: The outcome with competition on fertility alone.
        by_survival: The outcome with competition on juvenile survival alone.
    """

    outcome: str
    by_fertility: str
    by_survival: str

    @property
    def is_emergent(self) -> bool:
        """Whether the two coexist, although one kind of competition alone would not allow it."""
        single_rate = {self.by_fertility, self.by_survival} - {UNDEFINED}
        return self.outcome == COEXISTENCE and single_rate != {COEXISTENCE}


def outcomes(parameters: StagesParameters) -> StrArray:
    """The outcome for each pair [first, second]. "undefined" if either has no equilibrium.

    Args:
        parameters: The community's parameters.
    """
    criteria = invasion_criteria(parameters)
    c, d = reproductive_terms(parameters)
    invades, viable = criteria > 1, c + d > 1
    return np.select(
        [
            np.isnan(criteria + criteria.T),
            ~viable[:, None] & ~viable,
            invades & invades.T,
            invades,
            invades.T,
        ],
        [UNDEFINED, NEITHER, COEXISTENCE, FIRST_WINS, SECOND_WINS],
        PRIORITY,
    )


def single_rate_outcomes(parameters: StagesParameters) -> tuple[StrArray, StrArray]:
    """`outcomes` with competition on fertility alone, and on juvenile survival alone.

    Args:
        parameters: The community's parameters.
    """
    on_fertility, on_survival = single_rate_models(parameters)
    return outcomes(on_fertility), outcomes(on_survival)


def single_rate_models(p: StagesParameters) -> tuple[StagesParameters, StagesParameters]:
    """The community with competition on fertility alone, and on juvenile survival alone."""
    zeros = np.zeros_like(p.fertility_competition)
    return replace(p, survival_competition=zeros), replace(p, fertility_competition=zeros)


def classify_pair(parameters: StagesParameters, first: int = 0, second: int = 1) -> PairOutcome:
    """The outcome of competition between two species of a community, with no others present.

    Args:
        parameters: The community's parameters.
        first: The index of one species.
        second: The index of the other species.
    """
    tables = (outcomes(parameters), *single_rate_outcomes(parameters))
    return PairOutcome(*(str(table[first, second]) for table in tables))


def _residents(parameters: StagesParameters) -> tuple[Array, Array]:
    """Each resident's density of adults, and of the stage that competes with juveniles."""
    state = single_species_equilibria(parameters)
    state[np.isinf(state)] = np.nan
    juveniles, adults = state.T
    return adults, adults if parameters.competitors == "adults" else juveniles
