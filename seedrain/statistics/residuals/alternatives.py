"""Alternative hypotheses for the test on a map: landscapes with one likely programming mistake.

Each has the wrong kind of edge, or a wrong dispersal or neighbourhood kernel. The test weights the
residuals by how an alternative's expectation differs from the true one, which gives it power
against that mistake.
"""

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
from meanfield.methods.maps.equations import MapEquations, survivors_of, young_born
from meanfield.methods.maps.landscape import kernel_weights

_SHIFTS = {"north": (-1, 0), "south": (1, 0), "west": (0, -1), "east": (0, 1)}
_OPPOSITES = {
    "were wider": "were narrower",
    "gave more weight to its own cell": "gave less weight to its own cell",
    "reached further": "reached less far",
}


class Alternative(NamedTuple):
    """A wrong landscape, with messages for residuals that lean `towards` it or `away` from it."""

    landscape: Landscape
    towards: str
    away: str


def alternative_landscapes(landscape: Landscape, feels_density: bool) -> list[Alternative]:
    edges = "absorbed" if landscape.wrap else "wrapped"
    other_edges = replace(landscape, wrap=not landscape.wrap)
    alternatives = [Alternative(other_edges, f"at the edges, as if they {edges}", "at the edges")]

    def add(kernel: str, mistake: str, wrong: Landscape) -> None:
        as_if = f"around their neighbours, as if the {kernel} kernel"
        opposite = _OPPOSITES.get(mistake, "had another shape")
        alternatives.append(Alternative(wrong, f"{as_if} {mistake}", f"{as_if} {opposite}"))

    by_species = [dict(_wrong_kernels(kernel, landscape)) for kernel in landscape.dispersal]
    for mistake in dict.fromkeys(name for mistakes in by_species for name in mistakes):
        kernels = zip(by_species, landscape.dispersal, strict=True)
        dispersal = tuple(mistakes.get(mistake, kernel) for mistakes, kernel in kernels)
        add("dispersal", mistake, replace(landscape, dispersal=dispersal))
    if feels_density:
        for mistake, kernel in _wrong_kernels(landscape.neighbourhood, landscape):
            add("neighbourhood", mistake, replace(landscape, neighbourhood=kernel))
    return alternatives


def expectations_under(
    truth: MapEquations, alternatives: list[MapEquations], state: Array
) -> Iterator[Array]:
    """The expected result of one step from `state`, under each alternative.

    Most alternatives differ only in dispersal, so births and survival are computed once for those.
    """

    def before_dispersal(equations: MapEquations) -> tuple[Array, Array, Array | float]:
        density = equations.density(state)
        young, fates = equations.rates(density, state)
        staying = survivors_of(state, fates)
        vacancy = equations.vacancy(state, staying)
        return young_born(state, young), staying + equations.immigrants(density), vacancy

    shared, ours = before_dispersal(truth), truth.landscape
    for alternative in alternatives:
        (born, staying, vacancy), theirs = shared, alternative.landscape
        if (theirs.neighbourhood, theirs.wrap) != (ours.neighbourhood, ours.wrap):
            with suppress(Breakdown):
                born, staying, vacancy = before_dispersal(alternative)
        yield staying + truth.rule.recruits(alternative.rain(born)) * vacancy


def _wrong_kernels(kernel: Kernel, landscape: Landscape) -> Iterator[tuple[str, Kernel]]:
    """Each mistake in words, and the kernel that it would give."""
    yield "gave more weight to its own cell", Kernel("square", 0)  # radius 0: no movement
    if kernel.is_global:
        yield "were local", Kernel("square", 2)
        return
    yield "reached further", GLOBAL
    weights = kernel_weights(kernel, landscape.habitat.shape, landscape.wrap)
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
