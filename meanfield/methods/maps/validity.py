"""Find where a solution of the equations on a map left the range in which those equations hold.

The "map" equations follow each cell's mean, and the "clustered" equations add covariances between
nearby cells. `ClosureMonitor` checks, during a solution, that the terms which the latter drop stay
small. `sparseness_limits` checks afterwards that each individual averages over many neighbours,
assuming that individuals are spread evenly over the cells that they tolerate.
A "kind" is one stage of one species, and a "phase" is one part of a time step.
"""

import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.environment import Yearly
from meanfield.base.kernels import Kernel
from meanfield.base.local import Breakdown, LocalRule
from meanfield.methods.maps.closure import ClosureErrors
from meanfield.methods.maps.equations import MapEquations, join_rates
from meanfield.methods.maps.landscape import Landscape, kernel_weights, tolerated_cells

_MAX_ERRORS = {"negative": 0.02, "large_correction": 0.3}
"""Beyond these shares, the terms that the closure drops cannot be taken as small."""
_MIN_NEIGHBOURS = {"map": 12, "clustered": 4}
"""Rules of thumb. The error is proportional to 1 / neighbours; docs/maps.md has examples."""
_PATCH_GROWTH = 5
"""Founders whose number rises by this factor have grown into patches."""
_SELF_SPREAD_RATIO = 2
"""A stage spreads by itself if it gains this many times as much as when it is absent."""
_MAX_TRIES = 8
"""A scarce stage is tested at no more times than this, since each test steps the whole map."""
_STRESS_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
"""Where rates depend on stress (a cell's harshness), they are summed over these quantiles of it."""

RuleAt = Callable[[float], LocalRule]
Code = Literal[
    "diverges",
    "negative",
    "large_correction",
    "founders",
    "few_neighbours",
    "few_competitors",
    "long_range",
]
"""In order, from the most serious."""


class Limit(NamedTuple):
    """A sign that the equations left the range in which they hold.

    Args:
        code: What was seen, which also gives the meaning of `amount`:
            "diverges": the solution grew without bound.
            "negative": this share of a species is negative, or has a negative density around it.
            "large_correction": the second-order terms are this share of the first-order terms.
            "founders": a species or stage multiplies from this many in a neighbourhood.
            "few_neighbours": a neighbourhood holds only this many individuals.
            "few_competitors": only this many neighbours affect the species.
            "long_range": a narrower window of covariances changes abundances by this share.
        species: The number of the species; -1 for all.
        time: When the sign was first seen.
        amount: Its worst value.
    """

    code: Code
    species: int
    time: float
    amount: float


class ClosureMonitor:
    """Collects the `Limit`s of the clustered equations in `found`, while they are solved."""

    def __init__(self) -> None:
        self.found: dict[Code, Limit] = {}
        self._peak = np.zeros(1)

    def check(self, mean: Array, errors: ClosureErrors, time: float) -> None:
        totals = np.abs(mean).sum(axis=(1, 2, 3))
        self._peak = np.maximum(self._peak, totals)
        # The errors of a vanishing species are measured relative to a tenth of its peak.
        weight = totals / np.maximum(totals, self._peak / 10).clip(1e-300)  # The clip avoids 0 / 0.
        negative = np.maximum(-mean, 0).sum(axis=(1, 2, 3)) / totals.clip(1e-300)
        amounts: dict[Code, Array] = {
            "negative": np.maximum(negative, errors.negative) * weight,
            "large_correction": errors.correction * weight,
        }
        for code, amount in amounts.items():
            if amount.max() > _MAX_ERRORS[code]:
                self.note(code, int(amount.argmax()), time, float(amount.max()))

    def note(self, code: Code, species: int, time: float, amount: float) -> None:
        first = self.found.get(code, Limit(code, species, float(time), amount))
        self.found[code] = first._replace(amount=max(first.amount, amount))


class AbundanceHistory(NamedTuple):
    """The abundances (time, species, stage) after every step of a solver, whatever was recorded."""

    times: Array
    abundance: Array


def count_neighbours(rule: LocalRule, landscape: Landscape, individuals: Array) -> float:
    """How many individuals contribute to a cell's seed rain or to its density: the lower number.

    The rain counts only `on_sites`, where a cell holds one individual at most. In other models the
    rain enters linearly, so its noise causes no bias.
    """
    kernels = list(landscape.dispersal) if rule.on_sites else []
    if rule.feels_density:
        kernels.append(landscape.neighbourhood)
    cells = min((_effective_cells(kernel, landscape) for kernel in kernels), default=math.inf)
    per_cell = 1 if rule.on_sites else individuals.sum() / landscape.inside.sum()
    return float(cells * per_cell) if cells < math.inf else math.inf


def sparseness_limits(
    rule: LocalRule,
    years: Yearly[LocalRule] | None,
    landscape: Landscape,
    course: AbundanceHistory,
    equations: str,
) -> list[Limit]:
    """At most one finding of too few neighbours or competitors, and one of scattered founders."""
    is_known = np.isfinite(course.abundance).all(axis=(1, 2))
    times, individuals = course.times[is_known], landscape.size * course.abundance[is_known]
    rule_at = years.at if years else lambda time: rule
    totals, minimum = individuals.sum(axis=(1, 2)), _MIN_NEIGHBOURS[equations]
    # Where all die out in the equations, it does not matter how few they become on the way.
    counted = totals if totals[-1] >= 1 else totals[:1]
    sparsest = int(np.where(counted > 0, counted, np.inf).argmin())
    count = count_neighbours(rule, landscape, totals[sparsest])
    if math.isinf(count):
        return []
    if 0 < count < minimum:
        sparse = [Limit("few_neighbours", -1, float(times[sparsest]), count)]
    else:
        sparse = list(_few_competitors(rule_at, landscape, times, individuals, minimum))
    return [*sparse[:1], *list(_founders(rule_at, landscape, times, individuals))[:1]]


def _effective_cells(kernel: Kernel, landscape: Landscape) -> float:
    """The effective number of cells that a kernel covers: 1 / Σ weight²."""
    if kernel.is_global:
        return math.inf
    return float(1 / (kernel_weights(kernel, landscape.habitat.shape, landscape.wrap) ** 2).sum())


def _few_competitors(
    rule_at: RuleAt, landscape: Landscape, times: Array, individuals: Array, minimum: float
) -> Iterator[Limit]:
    """Species that are limited by a few neighbours, however many others there are.

    The effective number of competitors is the summed effect of all neighbours on an individual's
    rates, divided by the effect of a typical neighbour, or of the individual itself if that is
    larger. Only species that survive are checked, at the start and at the end.
    """
    kernel, cells = landscape.neighbourhood, _effective_cells(landscape.neighbourhood, landscape)
    if not rule_at(0).feels_density or kernel.is_global:
        return
    weights = kernel_weights(kernel, landscape.habitat.shape, landscape.wrap)
    own_weight = cells * weights[weights.shape[0] // 2, weights.shape[1] // 2]
    area = cells * landscape.size / landscape.inside.sum()
    tolerated = tolerated_cells(landscape).sum(axis=(1, 2))[:, None]
    survives = individuals[-1].sum(axis=1) >= 1
    for at in (0, -1):
        present, phases = individuals[at], rule_at(times[at]).phases()
        for number, phase in enumerate(phases):
            if number:  # Some stages exist only between two phases, like the plants of annuals.
                present = _apply_phase(phases[number - 1], landscape, present)
            neighbour_counts = (present / tolerated * cells).ravel()
            density = neighbour_counts.reshape(present.shape) / area
            effects = _effects_of_one_more(phase, landscape, density, 1 / area)
            total = effects @ neighbour_counts
            typical = effects**2 @ neighbour_counts / np.where(total > 0, total, np.inf)
            strongest = np.maximum(own_weight * effects.diagonal(), typical)
            count = total / np.where(strongest > 0, strongest, np.inf)
            matters = ((present >= 1) & survives[:, None]).ravel() & (strongest > 1 / minimum)
            for kind in np.flatnonzero(matters & (count < minimum)):
                species = int(kind) // present.shape[1]
                yield Limit("few_competitors", species, float(times[at]), float(count[kind]))


def _effects_of_one_more(
    rule: LocalRule, landscape: Landscape, density: Array, density_of_one: float
) -> Array:
    """Entry [i][j] is the share by which one more neighbour of kind j changes the rates of i."""
    if landscape.stress is not None:
        rule = rule.under(np.nanquantile(landscape.stress, _STRESS_QUANTILES)[None])
    kinds = density.size
    # The rule gets a made-up map. Row 0 has the given density, and row j + 1 adds one of kind j.
    added = density_of_one * np.eye(kinds, kinds + 1, 1).reshape(*density.shape, -1)
    with np.errstate(all="ignore"):
        rates = join_rates(*rule.by_brood((density[..., None] + added)[..., None]))
        rates = np.broadcast_to(rates, (*rates.shape[:3], kinds + 1, rates.shape[-1]))
        rates = rates.reshape(kinds, -1, *rates.shape[3:])
        change = np.abs(rates[:, :, 1:] - rates[:, :, :1]).sum(axis=(1, 3))
        size = np.abs(rates).sum(axis=(1, 3))
        return np.nan_to_num(change / np.maximum(size[:, :1], size[:, 1:]), posinf=0)


def _founders(
    rule_at: RuleAt, landscape: Landscape, times: Array, individuals: Array
) -> Iterator[Limit]:
    """Species or stages that multiply from less than one individual per neighbourhood.

    They spread in patches, whereas the equations spread them evenly. A whole species spreads by
    its dispersal. A stage can also spread through the neighbourhood, as an infection does.
    """
    tolerated = tolerated_cells(landscape).sum(axis=(1, 2))
    for i, kernel in enumerate(landscape.dispersal):
        cells = _effective_cells(kernel, landscape)
        totals = individuals[:, i].sum(axis=1)
        if (rises := _rises_from_few(totals, tolerated[i] / cells)).any():
            first = int(rises.argmax())
            amount = totals[first] * cells / tolerated[i]
            yield Limit("founders", i, float(times[first]), float(amount))
            continue
        if rule_at(0).feels_density:
            cells = min(cells, _effective_cells(landscape.neighbourhood, landscape))
        few = tolerated[i] / cells  # one individual per neighbourhood
        rises = _rises_from_few(individuals[:, i], few)
        for at in np.flatnonzero(rises.any(axis=1) & (totals >= few))[:_MAX_TRIES]:
            scarce = individuals[at, i] < few
            if _spreads_by_itself(rule_at(times[at]), landscape, individuals[at], i, scarce):
                amount = individuals[at, i, rises[at]].min() / few
                yield Limit("founders", i, float(times[at]), float(amount))
                break


def _rises_from_few(individuals: Array, few: float) -> Array:
    """For each time, whether there are fewer than `few`, and later several times as many."""
    later_peak = np.maximum.accumulate(individuals[::-1], axis=0)[::-1]
    rises = later_peak > np.maximum(_PATCH_GROWTH * individuals, 1)
    return (individuals > 0) & (individuals < few) & rises


def _spreads_by_itself(
    rule: LocalRule, landscape: Landscape, individuals: Array, species: int, scarce: Array
) -> bool:
    """Whether the `scarce` stages owe most of their rise to themselves.

    If not, an abundant stage produces them, evenly over the map, like a stand's first seedlings.
    """
    without = individuals.copy()
    without[species, scarce] = 0
    gains = []
    for start in (individuals, without):
        after = start
        for phase in rule.phases():
            after = _apply_phase(phase, landscape, after)
        change = after if rule.continuous else after - start
        gains.append(change[species, scarce].sum())
    return bool(gains[0] > _SELF_SPREAD_RATIO * gains[1])


def _apply_phase(phase: LocalRule, landscape: Landscape, individuals: Array) -> Array:
    """Spread `individuals` (species, stage) evenly, apply the phase, and sum over the map."""
    tolerated = tolerated_cells(landscape)
    shares = tolerated / tolerated.sum(axis=(1, 2), keepdims=True)
    state = individuals[..., None, None] * shares[:, None]
    try:
        with np.errstate(all="ignore"):
            return MapEquations(phase, landscape).step(state).result.sum(axis=(2, 3))
    except Breakdown:  # Ignore impossible rates: the real solution never had this even state.
        return np.zeros(individuals.shape)
