"""Landscapes that differ from the true one as a mistake would. Each gives a test its direction."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import convolve

from meanfield import Landscape
from meanfield.base.fields import Array
from meanfield.base.kernels import GLOBAL, Kernel
from meanfield.base.local import Breakdown
from meanfield.methods.maps.equations import MapEquations, born_of, staying_of
from meanfield.methods.maps.landscape import weights_of

_SHIFTS = {"north": (-1, 0), "south": (1, 0), "west": (0, -1), "east": (0, 1)}
_OPPOSITES = {
    "were wider": "were narrower",
    "gave more weight to its own cell": "gave less weight to its own cell",
    "reached further": "reached less far",
}


class Rival(NamedTuple):
    """With words for individuals that lean towards it, and for those that lean away."""

    landscape: Landscape
    towards: str
    away: str


def rivals_of(landscape: Landscape, feels_density: bool) -> list[Rival]:
    edges = ("absorbed", "wrapped") if landscape.wrap else ("wrapped", "absorbed")
    other_edges = replace(landscape, wrap=not landscape.wrap)
    rivals = [Rival(other_edges, f"at the edges, as if they {edges[0]}", "at the edges")]
    by_species = [dict(_mistakes(kernel, landscape)) for kernel in landscape.dispersal]
    for mistake in dict.fromkeys(name for mistakes in by_species for name in mistakes):
        kernels = zip(by_species, landscape.dispersal, strict=True)
        dispersal = tuple(mistakes.get(mistake, kernel) for mistakes, kernel in kernels)
        rivals.append(_rival(replace(landscape, dispersal=dispersal), "dispersal", mistake))
    if feels_density:
        rivals += [
            _rival(replace(landscape, neighbourhood=kernel), "neighbourhood", mistake)
            for mistake, kernel in _mistakes(landscape.neighbourhood, landscape)
        ]
    return rivals


def rival_results(truth: MapEquations, rivals: list[MapEquations], state: Array) -> Iterator[Array]:
    """What `step` gives for each rival. Most differ in dispersal alone, and share the rest."""

    def before_dispersal(equations: MapEquations) -> tuple[Array, Array, Array | float]:
        young, fates = equations.rates(density := equations.density(state), state)
        staying = staying_of(state, fates)
        vacancy = equations.vacancy(state, staying)
        return born_of(state, young), staying + equations.immigrants(density), vacancy

    shared, ours = before_dispersal(truth), truth.landscape
    for rival in rivals:
        (born, staying, vacancy), theirs = shared, rival.landscape
        if (theirs.neighbourhood, theirs.wrap) != (ours.neighbourhood, ours.wrap):
            with suppress(Breakdown):
                born, staying, vacancy = before_dispersal(rival)
        yield staying + truth.rule.recruits(rival.rain(born)) * vacancy


def _rival(landscape: Landscape, kernel: str, mistake: str) -> Rival:
    opposite = _OPPOSITES.get(mistake, "had another shape")
    words = (f"around their neighbours, as if the {kernel} kernel {w}" for w in (mistake, opposite))
    return Rival(landscape, *words)


def _mistakes(kernel: Kernel, landscape: Landscape) -> Iterator[tuple[str, Kernel]]:
    yield "gave more weight to its own cell", Kernel("square", 0)
    if kernel.is_global:
        yield "were local", Kernel("square", 2)
        return
    yield "reached further", GLOBAL
    weights = weights_of(kernel, landscape.habitat.shape, landscape.wrap)
    if not weights.any():  # Everything leaves the map.
        return
    yield "were wider", _kernel(convolve(weights, np.ones((3, 3)), method="direct"))
    for direction, step in _SHIFTS.items():
        shifted = np.roll(np.pad(weights, 1), step, axis=(0, 1))
        yield f"were shifted to the {direction}", _kernel(shifted)
    if kernel.weights:
        given = np.array(kernel.weights)
        for name, turned in (("transposed", given.T), ("turned round", given[::-1, ::-1])):
            if not np.array_equal(turned, given):
                yield f"were {name}", _kernel(turned)


def _kernel(weights: Array) -> Kernel:
    return Kernel("weights", weights=tuple(map(tuple, weights.tolist())))
