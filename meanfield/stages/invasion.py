"""Who can invade whom, for both life cycles (Bardon's eqs. 10 to 17, S24 and S33).

Matrices are [invader, resident]. A resident is taken to sit at its fixed point, which fails where
it cycles instead: with no adult survival and a maturation of 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from meanfield.base.arrays import FloatArray, StrArray
from meanfield.base.fields import Array
from meanfield.stages.parameters import StagesParameters

COEXISTENCE, PRIORITY, NEITHER = "coexistence", "priority effect", "neither persists"
FIRST_WINS, SECOND_WINS = "first excludes second", "second excludes first"


def reproductive_terms(parameters: StagesParameters) -> tuple[FloatArray, FloatArray]:
    """The paper's C and D. A species is viable alone if C + D > 1 (eq. 14).

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    if (p.adult_survival == 1).any():
        raise ValueError("Invasion analysis needs mortal adults: give an adult_survival below 1.")
    recruits = p.tolerance * p.fertility * p.maturation * p.juvenile_survival
    return (1 - p.maturation) * p.juvenile_survival, recruits / (1 - p.adult_survival)


def single_species_equilibria(parameters: StagesParameters) -> FloatArray:
    """(species, stage) when each lives alone: eq. 13, or eq. S24 for same-stage competition.

    Zero for a species that is not viable, and infinite for one that does not limit itself.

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
        # The root in the form that survives α = 0 or β = 0.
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
    adults, rivals = _residents(parameters)
    on_survival = 1 + parameters.survival_competition * rivals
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
    adults, rivals = _residents(parameters)
    room = 1 + parameters.survival_competition * rivals - c[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(room <= 0, np.inf, (d[:, None] / room - 1) / adults)


def single_rate_criteria(parameters: StagesParameters) -> tuple[FloatArray, FloatArray]:
    """R_α and R_β (eqs. 10 to 12): the criteria if competition acted on one vital rate alone.

    Args:
        parameters: The community's parameters.
    """
    p = parameters
    c, d = reproductive_terms(p)
    with np.errstate(divide="ignore", invalid="ignore"):
        # π / f_c - 1 and φ / s_c - 1, in terms of C and D.
        pairs = ((d / (1 - c) - 1, p.fertility_competition), (c + d - 1, p.survival_competition))
        by_fertility, by_survival = (
            surplus[:, None] / surplus * effect.diagonal() / effect for surplus, effect in pairs
        )
    return by_fertility, by_survival


@dataclass(frozen=True)
class PairOutcome:
    """What two species come to, and what each kind of competition alone would give.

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
        """Coexistence that the kinds of competition at work do not each promise on their own."""
        promises = {self.by_fertility, self.by_survival} - {"undefined"}
        return self.outcome == COEXISTENCE and promises != {COEXISTENCE}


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
        ["undefined", NEITHER, COEXISTENCE, FIRST_WINS, SECOND_WINS],
        PRIORITY,
    )


def single_rate_outcomes(parameters: StagesParameters) -> tuple[StrArray, StrArray]:
    """`outcomes` with competition on fertility alone, and on juvenile survival alone.

    Args:
        parameters: The community's parameters.
    """
    nothing = np.zeros_like(parameters.fertility_competition)
    return (
        outcomes(replace(parameters, survival_competition=nothing)),
        outcomes(replace(parameters, fertility_competition=nothing)),
    )


def classify_pair(parameters: StagesParameters, first: int = 0, second: int = 1) -> PairOutcome:
    """What two species of a community come to, with no others present.

    Args:
        parameters: The community's parameters.
        first: The index of one species.
        second: The index of the other species.
    """
    tables = (outcomes(parameters), *single_rate_outcomes(parameters))
    return PairOutcome(*(str(table[first, second]) for table in tables))


def _residents(parameters: StagesParameters) -> tuple[Array, Array]:
    """Each resident's adults, and its stage that competes with juveniles."""
    state = single_species_equilibria(parameters)
    state[np.isinf(state)] = np.nan
    return state[:, 1], state[:, int(parameters.competitors == "adults")]
