"""A scenario's years, as the equations of each."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from meanfield.base.environment import Environment, Yearly, Years
from meanfield.base.fields import Array
from meanfield.methods.averages import Factor, controls_from, normal_factors, type_factor
from meanfield.methods.rarity import Conditions
from seedrain.scenarios.scenario import Scenario

_SIGHTINGS = 10
"""A fair sample of years should hold the rarest type about so often."""
FAILURES = {
    "unbounded": "there is growth without bound",
    "out_of_range": "a rate or a probability leaves its range",
    "solver": "the solver failed, which says nothing about the species",
    "work": "the years are too long to be followed within the limit on work",
}
"""Each `traces.Failure`, as a clause."""


def conditions_of(scenario: Scenario) -> Conditions:
    if scenario.setup.years is None:
        return Conditions(scenario.equations)
    years = _simplest(scenario.setup.years)
    environment, yearly = years.environment, Yearly(years, scenario.equations_of)

    def controls(first: int, last: int) -> Array:
        return controls_from(factors_of(years, np.arange(first, last)), last - first)

    if not environment.is_random:
        return Conditions(yearly.at(0), yearly, len(environment.sequence or (0,)))
    shares = np.asarray(environment.shares)
    occurs = shares > 1e-12
    return Conditions(
        yearly.at(0),
        yearly,
        controls=controls,
        enough=_SIGHTINGS / shares[occurs].min(),
        memory=_memory(environment),
        types=tuple(scenario.equations_of(environment.types[n]) for n in np.flatnonzero(occurs)),
    )


def _simplest(years: Years) -> Years:
    """A sequence without noise, cut to one repeat and to the longest years that give it.

    So the same years take the same work and give the same numbers, however they were written.
    """
    environment = years.environment
    if environment.is_random or not (sequence := environment.sequence):
        return years
    lengths = (n for n in range(1, len(sequence) + 1) if len(sequence) % n == 0)
    once = next(sequence[:n] for n in lengths if sequence[:n] * (len(sequence) // n) == sequence)
    alike = math.gcd(*(len(list(run)) for _, run in groupby(once)))
    interval = alike * environment.interval
    return replace(environment, sequence=once[::alike], interval=interval).years(years.seed)


def _memory(environment: Environment) -> float:
    """(1 + ρ) / (1 − ρ), for the slowest decay ρ of likeness between years."""
    decays = [abs(noise.autocorrelation) for noise in environment.noise]
    if environment.transitions is not None:
        decays += np.sort(np.abs(np.linalg.eigvals(environment.transitions)))[:-1].tolist()
    slowest = max(decays, default=0)
    return max((1 + slowest) / max(1 - slowest, 1e-9), len(environment.sequence or ()))


def factors_of(years: Years, numbers: Array) -> list[Factor]:
    """The independent random variables behind the years with these numbers."""
    environment, last = years.environment, int(numbers.max()) + 1
    factors = [type_factor(years.types(0, last)[numbers], np.asarray(environment.shares))]
    if environment.noise:
        factors += normal_factors(years.shocks(0, last)[numbers], environment.shock_covariance())
    return factors
