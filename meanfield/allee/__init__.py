"""Competitors whose mortality falls with their own density.

Aubier (2020), eLife 9:e57788, doi 10.7554/eLife.57788.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from meanfield.allee.asymmetric import (
    PairEquilibrium,
    asymmetric_pair,
    competition_limit,
    invasion_limit,
    pair_equilibria,
    pair_outcome,
    recovery_threshold,
)
from meanfield.allee.equations import AlleeEquations
from meanfield.allee.parameters import AlleeParameters
from meanfield.allee.pools import random_pool
from meanfield.allee.scaling import Scaled, from_dimensional
from meanfield.base import lazy as _lazy

if _TYPE_CHECKING:
    from meanfield.allee.integrator import settle
    from meanfield.allee.numerical import (
        Classification,
        assembly_survivors,
        classify,
        pool_survivors,
    )

__all__ = [
    "AlleeEquations",
    "AlleeParameters",
    "Classification",
    "PairEquilibrium",
    "Scaled",
    "assembly_survivors",
    "asymmetric_pair",
    "classify",
    "competition_limit",
    "from_dimensional",
    "invasion_limit",
    "pair_equilibria",
    "pair_outcome",
    "pool_survivors",
    "random_pool",
    "recovery_threshold",
    "settle",
]

__getattr__ = _lazy.on_first_use(
    __name__,
    {
        "Classification": "numerical",
        "assembly_survivors": "numerical",
        "classify": "numerical",
        "pool_survivors": "numerical",
        "settle": "integrator",
    },
)
