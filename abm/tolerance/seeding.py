"""The tolerance model's parameters as arrays for its fast engines, and its global seed rain."""

from typing import NamedTuple

import numpy as np

from abm.base.jit import Array, helper
from abm.base.setup import Setup
from abm.machinery.lottery.lattice import LatticeLottery
from meanfield.tolerance.parameters import ToleranceParameters

AT_ONCE = -1.0
"""In place of a recruitment rate: a site holds its lottery as soon as its plant dies."""


class Seeding(NamedTuple):
    per_plant: Array  # (species, habitat): seeds from one plant on a site there, if well mixed
    exchange: Array  # (species, to, from): factors on dispersal between habitats; or empty
    sizes: Array  # the sites in each habitat
    seed_limited: bool  # whether a site can stay empty for lack of seeds
    mortality: float
    recruitment: float  # or AT_ONCE


def seeding(setup: Setup[ToleranceParameters], p: ToleranceParameters) -> Seeding:
    suitability = setup.habitats.tolerates if p.habitat_fecundity is None else p.habitat_fecundity
    exchange = np.empty((0, 0, 0))
    if p.habitat_dispersal is not None:
        exchange = p.habitat_dispersal * np.ones((p.species, 1, 1))
    return Seeding(
        p.fecundity[:, None] * suitability / setup.size,
        exchange,
        setup.habitats.sizes,
        p.seed_limited and not (p.continuous and p.recruitment is None),
        p.mortality,
        AT_ONCE if p.recruitment is None else p.recruitment,
    )


def lattice_lottery(setup: Setup[ToleranceParameters], p: ToleranceParameters) -> LatticeLottery:
    rules = seeding(setup, p)
    exchange = rules.exchange if rules.exchange.size else None
    return LatticeLottery(setup, rules.seed_limited, p.habitat_fecundity, exchange)


@helper
def rain_on(k: int, rules: Seeding, plants: Array, totals: Array, rain: Array) -> float:
    """Fill in each species' global `rain` on a site of habitat k, and return the sum."""
    total = 0.0
    for i in range(len(rain)):
        sources = float(totals[i])
        if rules.exchange.size:
            sources = 0.0
            for origin in range(plants.shape[1]):
                sources += rules.exchange[i, k, origin] * plants[i, origin]
        rain[i] = rules.per_plant[i, k] * sources
        total += rain[i]
    return total
