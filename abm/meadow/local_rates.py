"""Each meadow plant's seed output and survival, from the densities in its own neighbourhood.

With crowding = 1 + the sum of (competition coefficient * local density), and with `own` the local
density of the adults of a plant's own species:

    an adult's output       own^(exponent - 1) / crowding     (a multiple of its fecundity)
    an adult's survival     1 - (1 - adult_survival) / (1 + density_factor * own)
    a juvenile's survival   juvenile_survival / crowding

A site's kind is 2 * species + stage (0 for a juvenile, 1 for an adult), or -1 if the site is empty.
`incidents` has a row for each error code, which is -1 until `note` records that error there.
"""

from typing import NamedTuple

import numpy as np

from abm.base.engine import CAPPED, NO_FERTILITY, NO_SURVIVAL, note
from abm.base.jit import Array, aligned_rows, compiled, copy_row, float32, helper
from abm.base.setup import Setup
from abm.machinery.convolution import Neighbourhood
from abm.machinery.lottery.summing import NO_MAP, fill_layer
from abm.machinery.rows import by_rows
from abm.meadow.row_operations import count_in_windows, kind_table, look_up, power
from meanfield.meadow.parameters import MeadowParameters

# These two keep outputs, and the seed rain summed from them, finite in 32-bit floats.
_MAX_OUTPUT = 1e15
_MIN_CROWDING = 1e-30
_MAX_COUNTED_RADIUS = 90  # The sites of a larger square cannot be counted in 16 bits.


class _Coefficients(NamedTuple):
    competition: Array  # (competitor, kind): on a juvenile's survival, or on an adult's seeds
    survival: Array  # by kind, without competition
    density_factor: float
    exponent: float


class _Competitors(NamedTuple):
    """The kinds that compete: each species' adults and then, if they compete too, its juveniles."""

    kinds: Array
    nearby: Array  # (competitor, row, column); empty for a square kernel that is counted directly
    per_area: Array  # (row, column): the factor that turns `nearby`, or the count, into a density
    radius: int  # of that square kernel, in cells
    wrap: bool


class LocalRates:
    def __init__(self, setup: Setup[MeadowParameters]) -> None:
        p, space, self._threads = setup.parameters, setup.grid, setup.threads
        stages = (1,) if p.competitors == "adults" else (1, 0)  # 1 is adult, and 0 is juvenile.
        kinds = np.array([2 * i + stage for stage in stages for i in range(p.species)])
        neighbourhood, (rows, columns) = Neighbourhood(setup, float32), space.shape
        self._spread, per_area, radius = neighbourhood.spread, neighbourhood.per_area, 0
        kernel = space.neighbourhood
        if kernel.shape == "square" and kernel.reach <= _MAX_COUNTED_RADIUS:
            rows, radius = 0, kernel.reach
            per_area = per_area / float32((2 * radius + 1) ** 2)
        nearby = np.empty((len(kinds), rows, columns), dtype=float32)
        self._competitors = _Competitors(kinds, nearby, per_area, radius, space.wrap)
        self._output, self._survival = np.empty((2, *space.shape), dtype=float32)

    def adopt(self, p: MeadowParameters) -> None:
        """Use these parameters from now on."""
        competition = np.zeros((len(self._competitors.kinds), 2 * p.species))
        competition[: p.species, 1::2] = p.fertility_competition.T
        competition[-p.species :, ::2] = p.survival_competition.T
        survival = np.stack([p.juvenile_survival, p.adult_survival], axis=1).ravel()
        self._coefficients = _Coefficients(
            kind_table(competition), kind_table(survival), p.density_factor, p.exponent
        )

    def __call__(self, kinds: Array, incidents: Array, clock: int) -> tuple[Array, Array]:
        """The maps of output and survival. Impossible rates are noted in `incidents`."""
        rows, threads, competitors = len(kinds), self._threads, self._competitors
        if competitors.nearby.size:
            layer = self._output  # This map is free until the rates are written to it.
            for kind, nearby in zip(competitors.kinds.tolist(), competitors.nearby, strict=True):
                by_rows(fill_layer, rows, threads, kinds, kind, NO_MAP, layer)
                self._spread(layer, nearby)
        arguments = kinds, competitors, self._coefficients, self._output, self._survival, clock
        for noted in by_rows(_fill_rates, rows, threads, *arguments):
            np.copyto(incidents, noted, where=incidents[:, :1] < 0)  # Earlier records are kept.
        return self._output, self._survival


@compiled
def _fill_rates(
    kinds: Array,
    competitors: _Competitors,
    coefficients: _Coefficients,
    output: Array,
    survival: Array,
    clock: int,
    first: int,
    end: int,
) -> Array:
    """Fill the rows from `first` to `end` of `output` and `survival`, and return the incidents."""
    columns, incidents = kinds.shape[1], np.full((CAPPED + 1, 2), -1.0)
    work = aligned_rows(4, columns).view(float32)
    crowding, own, effect, counted = work[0], work[1], work[2], work[3]
    in_column = np.zeros((len(competitors.kinds), columns + 2 * competitors.radius), np.int16)
    counts, wrap = np.empty(columns, np.int16), competitors.wrap
    for row in range(first, end):
        plants, per_area, row_survival = kinds[row], competitors.per_area[row], survival[row]
        for x in range(columns):
            crowding[x], own[x] = 0, 1
        for n, kind in enumerate(competitors.kinds):
            nearby = competitors.nearby[n, row] if competitors.nearby.size else counted
            if not competitors.nearby.size:
                count_in_windows(kinds, kind, row, row == first, wrap, in_column[n], counts)
                copy_row(counts, counted[:columns])
            look_up(coefficients.competition[n], plants, effect)
            _add_competitor(plants, np.int16(kind), nearby, effect, crowding, own)
        look_up(coefficients.survival, plants, row_survival)
        is_impossible = False
        for x in range(columns):
            crowding[x], own[x] = float32(1) + crowding[x] * per_area[x], own[x] * per_area[x]
            limit = float32(0) if _is_adult(plants[x]) else row_survival[x]  # the least crowding
            is_impossible |= crowding[x] <= limit
        if is_impossible:
            _note_impossible_rates(plants, crowding, row_survival, incidents, clock)
        _apply_crowding(plants, crowding, own, coefficients, output[row], row_survival)
    return incidents


@helper
def _is_adult(kind: int) -> bool:
    """This is also true of an empty site, whose rates are never read."""
    return (kind & 1) == 1


@helper
def _add_competitor(
    plants: Array, kind: np.int16, nearby: Array, effect: Array, crowding: Array, own: Array
) -> None:
    for x in range(len(plants)):
        amount, before = nearby[x], own[x]
        crowding[x] += effect[x] * amount
        own[x] = amount if plants[x] == kind else before


@helper
def _apply_crowding(
    plants: Array,
    crowding: Array,
    own: Array,
    coefficients: _Coefficients,
    output: Array,
    survival: Array,
) -> None:
    """The formulas at the top of this file, for one row. `survival` starts without competition."""
    factor, exponent = float32(coefficients.density_factor), float32(coefficients.exponent - 1)
    one, max_output = float32(1), float32(_MAX_OUTPUT)
    for x in range(len(plants)):
        output[x] = min(one / max(crowding[x], float32(_MIN_CROWDING)), max_output)
        of_adult = one - (one - survival[x]) / (one + factor * own[x])
        survival[x] = of_adult if _is_adult(plants[x]) else min(survival[x] * output[x], one)
    if exponent:
        for x in range(len(plants)):
            output[x] = min(output[x] * power(own[x], exponent), max_output)


@helper
def _note_impossible_rates(
    plants: Array, crowding: Array, survival: Array, incidents: Array, clock: int
) -> None:
    """Negative coefficients can bring the crowding to 0, or a juvenile's survival above 1."""
    for x in range(len(plants)):
        species, is_adult = plants[x] // 2, _is_adult(plants[x])
        if crowding[x] <= 0:
            note(incidents, NO_FERTILITY if is_adult else NO_SURVIVAL, species, clock)
        elif crowding[x] < survival[x] and not is_adult:
            note(incidents, CAPPED, species, clock)
