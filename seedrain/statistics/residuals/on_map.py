"""Simulate a run on its map, and test each cell's change against the equations on that map.

Null hypothesis: given the whole map at the start of a step, each cell's change has the mean and
the covariances that the equations give. The residuals are summed in three ways: by cell, by region,
and weighted towards each alternative landscape (the map with a likely programming mistake). Each
way is one family of z tests with Bonferroni's correction. An event that the rules make impossible
rejects at once, with p = 0.

A "kind" is one stage of one species. A "hole" is a cell with no data. A "phase" is a part of a
discrete step, and is tested as a step. In continuous time, each step is also read at a random
moment (the "probe"), where the expected rate of change (drift) estimates its mean over the step.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from abm.base.engine import Engine
from abm.mesa_base.community import Community
from meanfield import Landscape
from meanfield.base.fields import Array
from meanfield.base.local import Breakdown
from meanfield.methods.maps.equations import MapEquations
from seedrain.scenarios.maps import landscape_of
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.residuals.alternatives import alternative_landscapes, expectations_under
from seedrain.statistics.residuals.steps import Steps, is_usable, probe_fractions
from seedrain.statistics.residuals.variances import (
    AtProbe,
    Deviations,
    VarianceTests,
    has_light_tails,
)
from seedrain.statistics.residuals.z_tests import Evidence, ZTestFamily, self_pairs

_BATCH = 100_000
"""Steps are processed in batches of about this many covariances, which limits the memory."""
_MIN_VARIANCE = 1e-13
"""With a variance below this, an outcome other than the expected one is taken to be impossible."""
_COMPASS = (
    ("north-west", "north", "north-east"),
    ("west", "middle", "east"),
    ("south-west", "south", "south-east"),
)


class _Step(NamedTuple):
    """One step. Arrays are in individuals, and (kind, row, column) unless they say otherwise."""

    start: float
    length: float
    before: Array
    expected: Array
    residual: Array  # the change minus the drift at the probe, or else minus `expected`
    deviation: Array  # the change minus `expected`
    covariance: Array  # (pair of kinds, row, column)
    weighted: Array  # (kind, alternative): residuals weighted towards each alternative, and summed
    weighted_variance: Array
    at_probe: Array  # the three parts of `AtProbe`, joined; empty in discrete time


class MapTests:
    """Collects the sums for all `families` of tests on a map, one replicate at a time."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, landscape = scenario, landscape_of(scenario.setup)
        self._rule = rule = scenario.equations.local_rule()
        self._phases = [MapEquations(phase, landscape) for phase in rule.phases()]
        self._inside = landscape.inside
        self._kinds, self._grid = int(np.prod(rule.shape)), landscape.habitat.shape
        self.impossible: Evidence | None = None
        """The first event that the rules do not allow. It ends the run."""

        can_settle = np.zeros((rule.shape[0], *self._grid), dtype=bool)
        for route in self._phases[0].routes:
            can_settle[route.species] |= route.arrival > 0
        self._cannot_settle = ~can_settle
        habitats = np.arange(scenario.setup.initial.shape[2])
        by_habitat = landscape.habitat.reshape(-1, 1) == habitats if len(habitats) > 1 else True
        self._to_abundance = by_habitat * self._inside.reshape(-1, 1) / scenario.setup.size

        regions = _regions_of(landscape)
        alternatives = alternative_landscapes(landscape, rule.feels_density)
        self._regions = np.array([*regions.values()], dtype=float).reshape(len(regions), -1).T
        self._alternatives = [
            [MapEquations(phase, wrong.landscape) for wrong in alternatives]
            for phase in rule.phases()
        ]
        self._variances = VarianceTests(scenario, self._grid)
        pairs, is_exact = self_pairs(self._kinds), has_light_tails(scenario)
        family = partial(ZTestFamily, "mean", pairs, times=scenario.times, is_exact=is_exact)
        self._by_region = family(lambda n, _: list(regions)[n])
        self._by_cell = family(lambda n, _: self._cell_name(n))
        self._by_alternative = family(
            lambda n, is_positive: alternatives[n].towards if is_positive else alternatives[n].away
        )
        self.families = [self._by_region, self._by_cell, self._by_alternative]
        self.no_variance = ""
        if rule.has_bursts:
            self.no_variance = "siblings that land in different cells tie those together"
        else:
            self.families += self._variances.families

    def add_replicate(self, engine: str, number: int, steps: int) -> Steps:
        """Simulate the first `steps` of a replicate, add them, and return their totals."""
        nothing = np.zeros((0, *self._scenario.setup.initial.shape))
        parts = [Steps(np.zeros(0), np.zeros(0), nothing, nothing, nothing)]
        at_once = 1 + _BATCH // (self._inside.size * len(self._variances.pairs))
        self._years = self._scenario.for_replicate(number).yearly_rule
        with closing(self._scenario.start_run(engine, number)) as run:
            seen = self._simulate_steps(run, probe_fractions(self._scenario, number, steps))
            while batch := list(islice(seen, at_once)):
                parts.append(self._add_batch(batch))
        return Steps(*map(np.concatenate, zip(*parts, strict=True)))

    def cell_scores(self) -> Array | None:
        if self._by_cell.is_empty:
            return None
        return np.where(self._inside, self._by_cell.scores().reshape(-1, *self._grid), np.nan)

    def _simulate_steps(self, run: Engine[Any], fractions: Array) -> Iterator[_Step]:
        times, after = self._scenario.times.tolist(), _counts(run)
        self._check_places(after, (0, 0))
        states: list[Array] = []
        run.between_phases = lambda: states.append(_counts(run))
        for start, end, fraction in zip(times, times[1:], fractions, strict=False):
            states[:] = [after]
            stops = [start + fraction * (end - start), end] if self._rule.continuous else [end]
            for time in stops:
                if self.impossible or not len(run.advance(np.array([time]))):
                    return
                after = _counts(run)
                states.append(after)
                self._check_places(after, (start, end))
            if any(start < event.time <= end for event in self._scenario.setup.all_events):
                continue
            for phase, seen in enumerate([states] if self._rule.continuous else pairwise(states)):
                with suppress(Breakdown):
                    begins = start + phase / len(self._phases)
                    step = self._compare(begins, end - start, fraction, seen)
                    self._check_changes(step, (start, end))
                    yield step

    def _compare(
        self, start: float, length: float, fraction: float, states: Sequence[Array]
    ) -> _Step:
        """The residuals of one step, from its `states` at the start, any probe, and the end."""
        before, after = (state.reshape(-1, *self._grid) for state in (states[0], states[-1]))
        phase = round(start % 1 * len(self._phases)) % len(self._phases)
        equations, alternatives = self._phases[phase], self._alternatives[phase]
        if self._years:
            rule = self._years.at(start).phases()[phase]
            equations, *alternatives = (each.with_rule(rule) for each in (equations, *alternatives))
        result, covariance = self._expect(equations, states[0], length)
        expected = result if self._rule.continuous else result - before
        residual = deviation = after - before - expected
        at_probe = before[:0]
        if self._rule.continuous:
            drift, probe_covariance = self._expect(equations, states[1], length)
            so_far = states[1].reshape(before.shape) - before - fraction * expected
            residual = after - before - drift
            at_probe = np.concatenate([so_far, drift - expected, probe_covariance])

        variance = covariance[: self._kinds]
        weighted, weighted_variance = np.zeros((2, self._kinds, len(alternatives)))
        floor = np.maximum(variance, 1e-9)
        for n, alternative in enumerate(expectations_under(equations, alternatives, states[0])):
            # The most powerful weight is the difference of the means over the variance. This
            # weight is close to that, but stays within 1 so that no single cell dominates.
            weight = length * alternative.reshape(before.shape) - result
            weight /= floor + np.abs(weight)
            weighted[:, n] = np.einsum("kyx,kyx->k", weight, residual)
            weighted_variance[:, n] = np.einsum("kyx,kyx,kyx->k", weight, weight, variance)
        cells = before, expected, residual, deviation, covariance
        return _Step(start, length, *cells, weighted, weighted_variance, at_probe)

    def _expect(self, equations: MapEquations, state: Array, length: float) -> tuple[Array, Array]:
        """The expected next state (or change, in continuous time), and its covariances by cell."""
        step = equations.step(state)
        covariance = equations.covariance(state, step)[*self._variances.pairs.T]
        if equations.rule.has_bursts:
            # Assume that siblings land together, which bounds the variance of any sum of cells.
            born, immigrants = equations.sibling_pairs(state)
            pairs = equations.rule.recruits(equations.rain(born)) + immigrants
            covariance[: self._kinds] += pairs.reshape(-1, *self._grid)
        return length * step.result.reshape(-1, *self._grid), length * covariance

    def _add_batch(self, batch: list[_Step]) -> Steps:
        every = _Step._make(map(np.array, zip(*batch, strict=True)))
        shape = (len(batch), *self._scenario.setup.initial.shape)
        totals = [
            (cells.reshape(len(batch), self._kinds, -1) @ self._to_abundance).reshape(shape)
            for cells in (every.before, every.expected, every.residual)
        ]
        usable = is_usable(self._scenario, np.array(every.start), *totals[:2])
        kept, kinds = _Step._make(np.asarray(values)[usable] for values in every), self._kinds
        starts = np.asarray(kept.start)
        if len(starts):
            residuals = kept.residual.reshape(len(starts), kinds, -1)
            variances = kept.covariance[:, :kinds].reshape(residuals.shape)
            self._by_cell.add(starts, residuals, variances)
            self._by_region.add(starts, residuals @ self._regions, variances @ self._regions)
            self._by_alternative.add(starts, kept.weighted, kept.weighted_variance)
            at_probe = None
            if self._rule.continuous:
                at_probe = AtProbe(*np.split(kept.at_probe, [kinds, 2 * kinds], axis=1))
            if not self.no_variance:
                self._variances.add(starts, Deviations(kept.deviation, kept.covariance, at_probe))
        return Steps(starts, np.asarray(kept.length), *(values[usable] for values in totals))

    def _check_places(self, state: Array, window: tuple[float, float]) -> None:
        kinds = state.reshape(-1, *self._grid)
        self._record_impossible((kinds > 0) & ~self._inside, "one was in a hole of the map", window)
        if self._rule.on_sites:
            is_shared = (kinds > 0) & (kinds.sum(axis=0) > 1)
            self._record_impossible(is_shared, "one shared its site", window)

    def _check_changes(self, step: _Step, window: tuple[float, float]) -> None:
        change = (step.deviation + step.expected).reshape(*self._rule.shape, *self._grid)
        settled = ((change.sum(axis=1) > 0.5) & self._cannot_settle)[:, None] & (change > 0.5)
        self._record_impossible(settled, "one settled on ground that it does not tolerate", window)
        if not self._rule.continuous:  # In an interval, a chain of births can go any distance.
            is_certain = step.covariance[: self._kinds] < _MIN_VARIANCE
            for is_off, what in (
                (step.residual > 0.5, "one appeared where no parent or survivor could put it"),
                (step.residual < -0.5, "one had to be there, and was not"),
            ):
                self._record_impossible(is_certain & is_off, what, window)

    def _record_impossible(self, is_wrong: Array, what: str, window: tuple[float, float]) -> None:
        if not self.impossible and is_wrong.any():
            kind, cell = divmod(int(is_wrong.argmax()), self._inside.size)
            place = f"{self._cell_name(cell)}, where {what}"
            self.impossible = Evidence(kind, "impossible", place, window, 0.0, np.inf)

    def _cell_name(self, number: int) -> str:
        row, column = divmod(number, self._grid[1])
        return f"in row {row + 1}, column {column + 1}"


def _counts(run: Engine[Any]) -> Array:
    """Individuals (species, stage, row, column)."""
    return np.array(np.asarray(counts_by_cell(run)).transpose(2, 3, 0, 1), dtype=float, order="C")


def counts_by_cell(run: Engine[Any]) -> Array | None:
    """Like `Engine.cell_counts`, but it also counts agents that are wrongly in a hole."""
    try:
        return run.cell_counts()
    except KeyError:  # Mesa models keep no position for a hole.
        if not isinstance(run, Community):
            raise
        counts = np.zeros((*run.layout.shape, *run.setup.initial.shape[:2]))
        for agent in run.agents:
            x, y = agent.cell.coordinate
            counts[-1 - y, x, agent.species, agent.stage] += 1  # Mesa's y counts from the south.
        return counts


def _regions_of(landscape: Landscape) -> dict[str, Array]:
    """The mask of each region that is tested, by the words that describe it."""
    inside = landscape.inside
    (rows, columns), (row, column) = inside.shape, np.indices(inside.shape)
    edges = {"north": row == 0, "south": row == rows - 1}
    edges |= {"west": column == 0, "east": column == columns - 1}
    regions = {"all over the map": inside, "at the edges": np.any([*edges.values()], axis=0)}
    regions |= {f"at the {name} edge": edge for name, edge in edges.items()}
    regions["beside the holes"] = binary_dilation(~inside, np.ones((3, 3)))
    for (down, across), name in np.ndenumerate(_COMPASS):
        ninth = (3 * row // rows == down) & (3 * column // columns == across)
        regions[f"in the {name} of the map"] = ninth
    return {name: cells & inside for name, cells in regions.items() if (cells & inside).any()}
