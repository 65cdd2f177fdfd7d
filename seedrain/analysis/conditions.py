"""Describe a scenario's environment in the form that `growth_when_rare` needs."""

import math
from dataclasses import replace
from itertools import compress, groupby

import numpy as np

from meanfield.base.environment import Environment, Yearly, Years
from meanfield.base.fields import Array
from meanfield.methods.averages import Factor, controls_from, normal_factors, type_factor
from meanfield.methods.invasion_growth import Conditions
from seedrain.scenarios.scenario import Scenario

_MIN_OCCURRENCES = 10  # A fair sample of years holds the rarest type about this many times.
FAILURES = {
    "unbounded": "there is growth without bound",
    "out_of_range": "a rate or a probability leaves its range",
    "solver": "the solver failed, which says nothing about the species",
    "work": "the years are too long to be followed within the limit on work",
}
"""Each reason why a community's long-run state could not be computed, as a clause for messages."""


def conditions_of(scenario: Scenario) -> Conditions:
    if scenario.setup.years is None:
        return Conditions(scenario.equations)
    years = _simplified(scenario.setup.years)
    environment, yearly = years.environment, Yearly(years, scenario.equations_of)

    def controls(first: int, last: int) -> Array:
        return controls_from(random_factors(years, np.arange(first, last)), last - first)

    if not environment.is_random:
        return Conditions(yearly.at(0), yearly, environment.period)
    shares = np.asarray(environment.shares)
    occurs = shares > 1e-12  # A smaller share is a rounding error of zero.
    return Conditions(
        yearly.at(0),
        yearly,
        controls=controls,
        min_years=_MIN_OCCURRENCES / shares[occurs].min(),
        correlation_years=_correlation_years(environment),
        types=tuple(compress(yearly.by_type(), occurs)),
    )


def _simplified(years: Years) -> Years:
    """Shorten a sequence without noise: AABBAABB becomes AB, with years twice as long.

    A and B are types of year. Equal environments then give equal results, however they are written.
    """
    environment = years.environment
    sequence = environment.sequence
    if environment.is_random or not sequence:
        return years
    lengths = (n for n in range(1, len(sequence) + 1) if len(sequence) % n == 0)
    repeat = next(sequence[:n] for n in lengths if sequence[:n] * (len(sequence) // n) == sequence)
    run_length = math.gcd(*(len(list(run)) for _, run in groupby(repeat)))
    interval = run_length * environment.interval
    return replace(environment, sequence=repeat[::run_length], interval=interval).years(years.seed)


def _correlation_years(environment: Environment) -> float:
    """The years worth one independent year: (1 + ρ) / (1 − ρ), at the largest autocorrelation ρ."""
    decays = [abs(noise.autocorrelation) for noise in environment.noise]
    if environment.transitions is not None:
        decays += np.sort(np.abs(np.linalg.eigvals(environment.transitions)))[:-1].tolist()
    slowest = max(decays, default=0)
    return max((1 + slowest) / max(1 - slowest, 1e-9), environment.period)


def random_factors(years: Years, numbers: Array) -> list[Factor]:
    """The independent random variables of the years with these numbers, for control variates."""
    environment, last = years.environment, int(numbers.max()) + 1
    factors = [type_factor(years.types(0, last)[numbers], np.asarray(environment.shares))]
    if environment.noise:
        factors += normal_factors(years.shocks(0, last)[numbers], environment.shock_covariance())
    return factors
