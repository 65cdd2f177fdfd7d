"""The family of per-capita rates that the compiled birth-death engines run.

At densities x, an individual of species i has

    births at  birth_i x_i^birth_power / (Σ_j interference_ij x_j / x_i)  +  x_i^response_power H_i
    deaths at  mortality_i D(x_i)  +  crowding_i x_i                      +  x_i^response_power C_i

where C and H sum |competition_ij| x_j^effect_power over the positive and the negative entries, and
D is 1 / (1 + relief x^relief_power), or max(0, 1 - relief x^relief_power) if `linear_relief`. A
rate model has crowding or relief, not both: the bounds in `thinning` and `grid` rely on each term
being monotonic.

The engines keep a table, an array (row, species), of the terms of these formulas. When one species'
density changes, the sums are updated by the difference, at a cost of O(species).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from abm.base.engine import NO_FERTILITY, RUNAWAY, ZERO_DENOMINATOR, note
from abm.base.jit import Array, compiled, helper

# The columns of `RateModel.traits`. SETTLING is the probability that a young one settles.
BIRTH, MORTALITY, CROWDING, SETTLING = range(4)

# The rows of a table. The first three also number the layers of `RateModel.effects`.
HARM, HELP, INTERFERENCE = range(3)  # the sums C and H, and Σ_j interference_ij x_j
OWN_BIRTH, OWN_DEATH, RESPONSE, EFFECT, DENSITY = range(3, 8)  # the fields of `Terms`
COUNT, BIRTHS, DEATHS = range(8, 11)  # the individuals, and the summed rates of all of them
ROWS = 11


class Terms(NamedTuple):
    """The parts of the rates that depend only on a species' own density x."""

    birth: float  # birth x^birth_power
    death: float  # mortality D(x) + crowding x
    response: float  # x^response_power
    effect: float  # x^effect_power
    density: float


class RateModel(NamedTuple):
    traits: Array  # (species, 4): BIRTH, MORTALITY, CROWDING and SETTLING
    effects: Array  # (layer, j, i): the effect of j on i, so that one species' effects are a row
    per_individual: float  # the density of one individual under global competition: 1 / size
    has_help: bool  # whether any competition coefficient is negative
    has_interference: bool
    has_pole: bool  # whether a denominator can reach zero
    birth_power: float = 0.0
    response_power: float = 0.0
    effect_power: float = 1.0
    relief: float = 0.0
    relief_power: float = 1.0
    linear_relief: bool = False

    @classmethod
    def from_rates(
        cls,
        size: float,
        birth: ArrayLike,
        mortality: Array,
        crowding: ArrayLike,
        settling: Array,
        competition: Array,
        interference: Array | None = None,
    ) -> "RateModel":
        """A rate model with the default powers and no relief. `_replace` can then set those."""
        identity = np.eye(len(mortality))
        interference = identity if interference is None else interference
        effects = [np.maximum(competition, 0).T, np.maximum(-competition, 0).T, interference.T]
        return cls(
            np.stack(np.broadcast_arrays(birth, mortality, crowding, settling), axis=1),
            np.array(effects, order="C"),
            1 / size,
            bool((competition < 0).any()),
            not np.array_equal(interference, identity),
            bool((interference < 0).any()),
        )


@compiled
def _true_power(x: float, exponent: float) -> float:
    return x**exponent


@helper
def power(x: float, exponent: float) -> float:
    if exponent == 0:
        return 1.0
    # Written as x**exponent, the compiler would compute it first and choose afterwards.
    return x if exponent == 1 else _true_power(x, exponent)


@helper
def own_terms(model: RateModel, i: int, x: float) -> Terms:
    if x <= 0:  # If a neighbourhood leaves out its own cell, an individual can live at density 0.
        birth = model.traits[i, BIRTH] if model.birth_power == 0 else 0.0
        response = 1.0 if model.response_power == 0 else 0.0
        return Terms(birth, model.traits[i, MORTALITY], response, 0.0, 0.0)
    relief = model.relief * power(x, model.relief_power)
    mortality = max(0.0, 1 - relief) if model.linear_relief else 1 / (1 + relief)
    return Terms(
        model.traits[i, BIRTH] * power(x, model.birth_power),
        model.traits[i, MORTALITY] * mortality + model.traits[i, CROWDING] * x,
        power(x, model.response_power),
        power(x, model.effect_power),
        x,
    )


@helper
def _store_terms(table: Array, j: int, terms: Terms) -> None:
    table[OWN_BIRTH, j], table[OWN_DEATH, j] = terms.birth, terms.death
    table[RESPONSE, j], table[EFFECT, j] = terms.response, terms.effect
    table[DENSITY, j] = terms.density


@helper
def set_terms(model: RateModel, table: Array, j: int, terms: Terms) -> None:
    """Give species j new terms, and update the sums of all species by the difference."""
    effect, density = terms.effect - table[EFFECT, j], terms.density - table[DENSITY, j]
    _store_terms(table, j, terms)
    species = table.shape[1]
    for i in range(species):
        table[HARM, i] += model.effects[HARM, j, i] * effect
    if model.has_help:
        for i in range(species):
            table[HELP, i] += model.effects[HELP, j, i] * effect
    if model.has_interference:
        for i in range(species):
            table[INTERFERENCE, i] += model.effects[INTERFERENCE, j, i] * density


@helper
def set_count(model: RateModel, table: Array, j: int, count: float) -> None:
    """Give species j a new count, under global competition."""
    table[COUNT, j] = count
    set_terms(model, table, j, own_terms(model, j, count * model.per_individual))


@helper
def rebuild(model: RateModel, table: Array, counts: Array) -> None:
    """Fill a table from the counts. This clears the rounding that `set_terms` accumulates."""
    clear(table)
    for j in range(len(counts)):
        if counts[j] > 0:
            set_count(model, table, j, counts[j])


@helper
def clear(table: Array) -> None:
    for row in range(ROWS):
        for i in range(table.shape[1]):
            table[row, i] = 0


@helper
def species_rates(
    model: RateModel, table: Array, i: int, denominator: float
) -> tuple[float, float]:
    """The summed birth rate and death rate of all individuals of species i."""
    births = table[OWN_BIRTH, i]
    if model.has_interference and table[COUNT, i] > 0:
        births *= table[DENSITY, i] / denominator
    if model.has_help:
        births += table[RESPONSE, i] * max(table[HELP, i], 0.0)
    deaths = table[OWN_DEATH, i] + table[RESPONSE, i] * max(table[HARM, i], 0.0)
    return table[COUNT, i] * model.traits[i, SETTLING] * births, table[COUNT, i] * deaths


@helper
def split_event(event: int) -> tuple[int, int]:
    """Event 2i is a birth of species i, and 2i + 1 a death. Returns i, and 1 for a death or 0."""
    return event >> 1, event & 1


@helper
def change_by(event: int) -> int:
    """+1 for a birth, and -1 for a death."""
    return 1 - 2 * (event & 1)


@helper
def true_rate(
    model: RateModel, table: Array, numbers: Array, per_area: float, event: int, count: float
) -> float:
    """The rate of one event among `count` individuals of its species.

    The densities are `numbers` x `per_area`, and `table` is working space.
    """
    i, is_death = split_event(event)
    harm = benefit = partners = 0.0
    for j in range(len(numbers)):
        density = numbers[j] * per_area
        effect = power(density, model.effect_power) if density > 0 else 0.0
        harm += model.effects[HARM, j, i] * effect
        if model.has_help:
            benefit += model.effects[HELP, j, i] * effect
        if model.has_interference:
            partners += model.effects[INTERFERENCE, j, i] * density
    table[HARM, i], table[HELP, i], table[COUNT, i] = harm, benefit, count
    _store_terms(table, i, own_terms(model, i, numbers[i] * per_area))
    births, deaths = species_rates(model, table, i, partners)
    return deaths if is_death else births


@helper
def update_rates(model: RateModel, table: Array) -> float:
    """Fill in the rows BIRTHS and DEATHS, and return their sum.

    If species i is present and its birth rate has no positive denominator, returns -1 - i instead.
    """
    total = 0.0
    for i in range(table.shape[1]):
        denominator, zero = table[INTERFERENCE, i], ZERO_DENOMINATOR * table[DENSITY, i]
        if model.has_pole and table[COUNT, i] > 0 and denominator <= zero:
            return -1.0 - i
        births, deaths = species_rates(model, table, i, denominator)
        table[BIRTHS, i], table[DEATHS, i] = births, deaths
        total += births + deaths
    return total


@helper
def pick_event(table: Array, target: float) -> tuple[int, int]:
    """The event at `target` along the summed rates: its species, and +1 (birth) or -1 (death)."""
    species, change = 0, 0
    for i in range(table.shape[1]):
        births, deaths = table[BIRTHS, i], table[DEATHS, i]
        if births + deaths > 0:
            is_birth = (target < births) | (deaths == 0)
            species, change = i, 1 if is_birth else -1
            target -= births + deaths
            if target < 0:
                break
    return species, change


@helper
def must_stop(
    incidents: Array, total_rate: float, counts: Array, is_too_many: bool, clock: float
) -> bool:
    """Whether the run must end, with the reason noted. A `total_rate` of -1 - i names species i."""
    if total_rate < 0:
        return note(incidents, NO_FERTILITY, int(-1 - total_rate), clock)
    if is_too_many:
        commonest = 0
        for i in range(len(counts)):
            commonest = i if counts[i] > counts[commonest] else commonest
        return note(incidents, RUNAWAY, commonest, clock)
    return False
