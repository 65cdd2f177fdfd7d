"""Where individuals are too few for the equations on a map, which spread them evenly."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.kernels import Kernel
from meanfield.base.local import Breakdown, LocalRule
from meanfield.methods.maps.equations import MapEquations
from meanfield.methods.maps.landscape import Landscape, weights_of
from meanfield.methods.maps.limits import Limit

_FEWEST_NEIGHBOURS = {"map": 12, "clustered": 4}
"""With fewer, the error of these equations commonly passes 5%. See docs/maps.md."""
_RISE = 5
"""Founders whose number rises by this factor have grown into patches."""
_OWN_GAIN = 2
"""A stage spreads by itself if it gains so many times as much as it would from none."""
_MOST_TRIES = 8
"""The times at which a scarce stage is tested for spreading by itself."""
_STRESS_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
"""Where rates depend on stress, they are summed over cells at these quantiles of it."""

RuleAt = Callable[[float], LocalRule]


class Course(NamedTuple):
    """The abundances (time, species, stage) after every step of a solver, whatever was recorded."""

    times: Array
    abundance: Array


def neighbours(rule: LocalRule, landscape: Landscape, individuals: Array) -> float:
    """The individuals of all species that share in a cell's rain or density; of these, the fewer.

    Where a cell holds many, the rain enters linearly, and does not count.
    """
    kernels = list(landscape.dispersal) if rule.on_sites else []
    if rule.feels_density:
        kernels.append(landscape.neighbourhood)
    cells = min((_cells(kernel, landscape) for kernel in kernels), default=math.inf)
    per_cell = 1 if rule.on_sites else individuals.sum() / landscape.inside.sum()
    return float(cells * per_cell) if cells < math.inf else math.inf


def thin_places(
    rule: LocalRule,
    years: Yearly[LocalRule] | None,
    landscape: Landscape,
    course: Course,
    equations: str,
) -> list[Limit]:
    """Too few neighbours of any kind, too few that matter to a species, or scattered founders."""
    is_known = np.isfinite(course.abundance).all(axis=(1, 2))
    times, individuals = course.times[is_known], landscape.size * course.abundance[is_known]
    rule_at = years.at if years else lambda time: rule
    everyone, fewest = individuals.sum(axis=(1, 2)), _FEWEST_NEIGHBOURS[equations]
    # Where all die out in the equations, it does not matter how few they become on the way.
    counted = everyone if everyone[-1] >= 1 else everyone[:1]
    sparsest = int(np.where(counted > 0, counted, np.inf).argmin())
    count = neighbours(rule, landscape, everyone[sparsest])
    if math.isinf(count):
        return []
    if 0 < count < fewest:
        sparse = [Limit("few_neighbours", -1, float(times[sparsest]), count)]
    else:
        sparse = list(_few_competitors(rule_at, landscape, times, individuals, fewest))
    return [*sparse[:1], *list(_founders(rule_at, landscape, times, individuals))[:1]]


def _cells(kernel: Kernel, landscape: Landscape) -> float:
    """In a neighbourhood. Unequal weights count as 1 / Σ weight² cells."""
    if kernel.is_global:
        return math.inf
    return float(1 / (weights_of(kernel, landscape.habitat.shape, landscape.wrap) ** 2).sum())


def _homes(landscape: Landscape) -> Array:
    """(species, row, column): the cells that each tolerates; all, if it tolerates none."""
    homes = landscape.by_habitat(landscape.tolerates)
    return np.where(homes.any(axis=(1, 2), keepdims=True), homes, landscape.inside)


def _few_competitors(
    rule_at: RuleAt, landscape: Landscape, times: Array, individuals: Array, fewest: float
) -> Iterator[Limit]:
    """Species that are limited by a few neighbours, however many others there are.

    Each neighbour counts by its effect on the species' rates. Only species that last are looked
    at, at the start and at the end.
    """
    kernel, cells = landscape.neighbourhood, _cells(landscape.neighbourhood, landscape)
    if not rule_at(0).feels_density or kernel.is_global:
        return
    weights = weights_of(kernel, landscape.habitat.shape, landscape.wrap)
    own_weight = cells * weights[weights.shape[0] // 2, weights.shape[1] // 2]
    area = cells * landscape.size / landscape.inside.sum()
    homes = _homes(landscape).sum(axis=(1, 2))[:, None]
    lasts = individuals[-1].sum(axis=1) >= 1
    for at in (0, -1):
        present, phases = individuals[at], rule_at(times[at]).phases()
        for number, phase in enumerate(phases):
            if number:  # Some stages exist only between two phases, like the plants of annuals.
                present = _after(phases[number - 1], landscape, present)
            around = (present / homes * cells).ravel()
            density = around.reshape(present.shape) / area
            effects = _effects_of_one_more(phase, landscape, density, 1 / area)
            total = effects @ around
            typical = effects**2 @ around / np.where(total > 0, total, np.inf)
            strongest = np.maximum(own_weight * effects.diagonal(), typical)
            count = total / np.where(strongest > 0, strongest, np.inf)
            matters = ((present >= 1) & lasts[:, None]).ravel() & (strongest > 1 / fewest)
            for kind in np.flatnonzero(matters & (count < fewest)):
                species = int(kind) // present.shape[1]
                yield Limit("few_competitors", species, float(times[at]), float(count[kind]))


def _effects_of_one_more(
    rule: LocalRule, landscape: Landscape, density: Array, one: float
) -> Array:
    """[i][j]: the share by which one more neighbour of kind j changes the rates of kind i.

    A kind is one stage of one species, and `one` is the density that one individual makes.
    """
    if landscape.stress is not None:
        rule = rule.under(np.nanquantile(landscape.stress, _STRESS_QUANTILES)[None])
    kinds = density.size
    # The first "row" of this map has the plain density, and each other has one more of a kind.
    densities = density[..., None] + one * np.eye(kinds, kinds + 1, 1).reshape(*density.shape, -1)
    with np.errstate(all="ignore"):
        young, fates = rule.by_brood(densities[..., None])
        cells = np.broadcast_shapes(young.shape[3:], fates.shape[3:], (kinds + 1, 1))
        parts = [np.broadcast_to(part, (*part.shape[:3], *cells)) for part in (young, fates)]
        rates = np.concatenate(parts, axis=2).reshape(kinds, -1, *cells)
        change = np.abs(rates[:, :, 1:] - rates[:, :, :1]).sum(axis=(1, 3))
        size = np.abs(rates).sum(axis=(1, 3))
        return np.nan_to_num(change / np.maximum(size[:, :1], size[:, 1:]), posinf=0)


def _founders(
    rule_at: RuleAt, landscape: Landscape, times: Array, individuals: Array
) -> Iterator[Limit]:
    """Those who multiply from under one in a neighbourhood.

    They spread in patches, which the equations smear over the whole map. A whole species spreads
    by its dispersal. A stage can also spread through the neighbourhood, as an infection does.
    """
    homes = _homes(landscape).sum(axis=(1, 2))
    for i, kernel in enumerate(landscape.dispersal):
        cells = _cells(kernel, landscape)
        totals = individuals[:, i].sum(axis=1)
        if (rises := _rises_from_few(totals, homes[i] / cells)).any():
            first = int(rises.argmax())
            yield Limit("founders", i, float(times[first]), float(totals[first] * cells / homes[i]))
            continue
        if rule_at(0).feels_density:
            cells = min(cells, _cells(landscape.neighbourhood, landscape))
        few = homes[i] / cells
        rises = _rises_from_few(individuals[:, i], few)
        for at in np.flatnonzero(rises.any(axis=1) & (totals >= few))[:_MOST_TRIES]:
            scarce = individuals[at, i] < few
            if _makes_more_of_itself(rule_at(times[at]), landscape, individuals[at], i, scarce):
                amount = individuals[at, i, rises[at]].min() / few
                yield Limit("founders", i, float(times[at]), float(amount))
                break


def _rises_from_few(individuals: Array, few: float) -> Array:
    """By time: whether there are under `few`, and later several times as many."""
    to_come = np.maximum.accumulate(individuals[::-1], axis=0)[::-1]
    return (individuals > 0) & (individuals < few) & (to_come > np.maximum(_RISE * individuals, 1))


def _makes_more_of_itself(
    rule: LocalRule, landscape: Landscape, individuals: Array, species: int, scarce: Array
) -> bool:
    """Whether the `scarce` stages owe most of their rise to themselves.

    If not, they are filled from a common stage, and so evenly, like the first seedlings of a stand.
    """
    without = individuals.copy()
    without[species, scarce] = 0
    gains = []
    for start in (individuals, without):
        after = start
        for phase in rule.phases():
            after = _after(phase, landscape, after)
        change = after if rule.continuous else after - start
        gains.append(change[species, scarce].sum())
    return bool(gains[0] > _OWN_GAIN * gains[1])


def _after(phase: LocalRule, landscape: Landscape, individuals: Array) -> Array:
    """What a phase makes of `individuals` (species, stage) that are spread evenly."""
    homes = _homes(landscape)
    state = individuals[..., None, None] * (homes / homes.sum(axis=(1, 2), keepdims=True))[:, None]
    try:
        with np.errstate(all="ignore"):
            return MapEquations(phase, landscape).step(state).result.sum(axis=(2, 3))
    except Breakdown:  # The solution itself never had this even state.
        return np.zeros(individuals.shape)
