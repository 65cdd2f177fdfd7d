"""Solve the equations on a map through time.

The "map" equations follow the mean number of individuals in each cell. The "clustered" equations
also follow the covariance between each cell and the cells in a square window around it.
A "phase" is one part of a time step. With `on_sites`, a cell holds at most one individual.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK23, RK45
from threadpoolctl import threadpool_limits

from meanfield.base.arrays import Array
from meanfield.base.environment import Yearly
from meanfield.base.local import Breakdown, LocalRule, by_cell
from meanfield.base.work import spend
from meanfield.methods.maps.closure import Closure, Moments
from meanfield.methods.maps.cost import choose_radius, evaluation_work, is_homogeneous
from meanfield.methods.maps.equations import MapEquations
from meanfield.methods.maps.landscape import Landscape, tolerated_cells
from meanfield.methods.maps.validity import (
    AbundanceHistory,
    ClosureMonitor,
    Code,
    Limit,
    sparseness_limits,
)
from meanfield.methods.maps.windows import FLOAT, Windows
from meanfield.methods.stepping import (
    MAX_SOLVER_STEPS,
    UNBOUNDED,
    UNSOLVABLE,
    Incident,
    out_of_bounds,
    too_fast,
)
from meanfield.methods.timeline import Event, run_timeline
from meanfield.methods.trajectory import Trajectory

_MIN_THREADED_SIZE = 1_000_000
"""Below this number of cells x cells in a window, matrix products use one thread. More threads gain
nothing there, and on a busy machine they wait for each other and make a step many times slower."""
_PROGRESS_CHECK_STEPS = 500
"""After this many steps, a solver fails if at its present speed it would need too many more."""
_MAX_TRUNCATION = 0.01
"""If a narrower window changes abundances by more than this share, the window is too small."""
_MAP_SOLVER, _CLUSTERED_SOLVER = (RK45, 1e-7), (RK23, 1e-4)
"""A method and its tolerance. The clustered equations are costly, and only approximate."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MapTrajectory(Trajectory):
    """A `Trajectory` whose `state` is the last map: individuals (species, stage, row, column).

    Args:
        limits: Where the equations left the range in which they hold, the most serious first.
        pairs: For the clustered equations, at the end: the excess of same-species pairs over that
            of independent cells, summed over the map, as (species, down, across).
        offsets: The distances in cells, down and across, along the last two axes of `pairs`.
        truncation: The change in abundances, as a share of each species' peak, when the window of
            covariances is cut to two thirds. The error with the full window should be smaller.
    """

    limits: list[Limit] = field(default_factory=list)
    pairs: Array | None = None
    offsets: tuple[Array, ...] = ()
    truncation: float = 0.0
    _history: AbundanceHistory | None = field(default=None, repr=False)


def history_of(trajectory: MapTrajectory) -> AbundanceHistory:
    """The abundances after every step of the solver, and not only at the recorded times."""
    assert trajectory._history
    return trajectory._history


def solve_on_map(
    rule: LocalRule,
    landscape: Landscape,
    start: ArrayLike,
    times: ArrayLike,
    introductions: Iterable[Event] = (),
    *,
    equations: Literal["map", "clustered"] = "map",
    radius: int | None = None,
    watch: Callable[[], None] = lambda: None,
    years: Yearly[LocalRule] | None = None,
) -> MapTrajectory:
    """The expected individuals of every cell. Raises `TooLarge` if no window is affordable.

    Args:
        rule: What happens in one cell: a model's `local_rule()`.
        landscape: The cells, and the kernels that link them.
        start: Mean individuals (species, stage, row, column), placed independently.
        times: When abundances are recorded, increasing.
        introductions: Arrivals, which spread evenly over the cells they tolerate; or other events.
        equations: "clustered" adds the covariance between nearby cells.
        radius: The radius of the window of covariances. By default the kernels decide.
        watch: Called at each step. It may raise an exception to cancel the solution.
        years: Each year's rule, if they differ.
    """
    times, start, events = np.asarray(times), np.asarray(start, dtype=float), list(introductions)

    def run(landscape: Landscape, start: Array, windows: Windows | None) -> MapTrajectory:
        return MapRun(rule, landscape, start, windows, watch).follow(years or rule, times, events)

    if equations == "map":
        found = run(landscape, start, None)
    else:
        if radius is None:
            radius = choose_radius(rule, landscape, start, float(times[-1]))
        found = _solve_clustered(run, landscape, start, radius)
    limits = found.limits + sparseness_limits(rule, years, landscape, history_of(found), equations)
    return replace(found, limits=sorted(limits, key=lambda x: get_args(Code).index(x.code)))


def _solve_clustered(
    run: Callable[..., MapTrajectory], landscape: Landscape, start: Array, radius: int
) -> MapTrajectory:
    """Solve with windows of this radius, and again with narrower ones to estimate the error."""
    shape, grid, wrap, copies = start.shape, landscape.habitat.shape, landscape.wrap, 1
    if is_homogeneous(landscape, start):  # One cell then stands for all its copies.
        copies, start = landscape.habitat.size, start[:, :, :1, :1]
        one_cell = landscape.habitat[:1, :1]
        landscape = replace(landscape, habitat=one_cell, size=landscape.size / copies)

    def run_with(windows: Windows) -> MapTrajectory:
        is_small = start[0, 0].size * math.prod(windows.shape) < _MIN_THREADED_SIZE
        with threadpool_limits(1 if is_small else None, "blas"):
            return run(landscape, start, windows)

    windows = Windows(radius, grid, wrap)
    found = run_with(windows)
    assert found.pairs is not None
    state = np.broadcast_to(found.state, shape).copy()
    found = replace(found, state=state, pairs=found.pairs * copies)
    covers_map = windows.shape == Windows(max(grid), grid, wrap).shape
    if covers_map or radius <= 1 or found.stop:
        return found
    narrow = run_with(Windows(math.ceil(2 * radius / 3), grid, wrap)).abundance
    totals = found.abundance.sum(axis=2)
    change = np.abs(narrow.sum(axis=2) - totals) / np.maximum(totals.max(axis=0), 1e-300)
    change = np.nan_to_num(change, nan=1)  # If the narrow run failed, count a change of 100%.
    truncation = float(change.max())
    if truncation > _MAX_TRUNCATION:
        record, species = np.unravel_index(change.argmax(), change.shape)
        time = float(found.times[record])
        found.limits.append(Limit("long_range", int(species), time, truncation))
    return replace(found, truncation=truncation)


class MapRun:
    """A `timeline.Solver` of the map equations; or, with `windows`, of the clustered equations."""

    def __init__(
        self,
        rule: LocalRule,
        landscape: Landscape,
        start: Array,
        windows: Windows | None = None,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        self._windows, self._on_step = windows, watch
        self._set_phases([MapEquations(phase, landscape) for phase in rule.phases()])
        start = start.copy()  # A lottery overwrites it.
        self._moments = (
            self._closure.start(start) if self._closure else Moments(start, np.empty(0, FLOAT))
        )
        self._work = evaluation_work(self._system.rule, start.size, self._moments.covariance.size)
        self._monitor = ClosureMonitor()
        self._warning: Incident | None = None
        self._history: list[tuple[float, Array]] = []  # the time and abundances after every step
        self._solver: Any = None
        self.time: float = 0.0
        self.stop: Incident | None = None
        self._update_abundance(start)

    @property
    def state(self) -> Array:
        return self._moments.mean

    def follow(
        self, rules: LocalRule | Yearly[LocalRule], times: Array, events: list[Event]
    ) -> MapTrajectory:
        """Continue from the present time, and record abundances at `times`."""
        abundance = np.full((len(times), *self._system.rule.shape), np.nan)

        def record(index: int) -> None:
            abundance[index] = self._abundance

        run_timeline(self, rules, times, record, events)
        step_times, step_abundances = map(np.array, zip(*self._history, strict=True))
        return MapTrajectory(
            times, abundance, self.state, self.stop, self._warning,
            limits=list(self._monitor.found.values()),
            pairs=self._pairs(), offsets=tuple(self._windows.offsets) if self._windows else (),
            _history=AbundanceHistory(step_times, step_abundances),
        )  # fmt: skip

    def add(self, species: int, stage: int, amount: float) -> None:
        landscape = self._system.landscape
        cells = tolerated_cells(landscape)[species]
        added = amount * landscape.size * cells / cells.sum()
        # On sites, newcomers replace the occupants.
        kept = 1 - added if self._system.rule.on_sites else np.ones(added.shape)
        mean = self.state * kept
        mean[species, stage] += added
        if self._closure:
            self._moments = self._closure.introduce(self._moments, mean, kept)
        else:
            self._moments = self._moments._replace(mean=mean)
        self._update_abundance(mean)

    def thin(self, survival: Array) -> None:
        mean, covariance = self._moments
        mean = mean * survival[..., None, None]
        if self._windows:  # Its axes are (kind, kind, down, across, row, column).
            p, kinds = survival.ravel(), np.arange(survival.size)
            covariance = covariance * by_cell(np.outer(p, p).astype(FLOAT), 4)
            binomial_variance = by_cell(1 - p, 2) * mean.reshape(len(p), *mean.shape[2:])
            down, across = self._windows.centre  # a cell's covariance with itself
            covariance[kinds, kinds, down, across] += binomial_variance
        self._moments = Moments(mean, covariance)
        self._update_abundance(mean)

    def begin(self, equations: LocalRule, end: float) -> None:
        pairs = zip(self._phases, equations.phases(), strict=True)
        self._set_phases([system.with_rule(phase) for (system, _), phase in pairs])
        self._solver, self._end = None, end

    def advance_to(self, time: float) -> bool:
        try:
            if not self._system.rule.continuous:
                while self.time < time:
                    self._step()
            elif self.time < time:
                self._integrate(time)
        except Breakdown as error:
            self.stop = Incident(error.what, error.species, self.time, error.code)
        except _Stopped as error:
            self.stop = error.args[0]
            if self._closure and error.args[0].code == "unbounded":
                self._monitor.note("diverges", error.args[0].species, self.time, np.inf)
        return not self.stop

    def _set_phases(self, phases: list[MapEquations]) -> None:
        windows = self._windows
        self._phases = [(phase, Closure(phase, windows) if windows else None) for phase in phases]
        self._system, self._closure = self._phases[0]

    def _non_negative(self, mean: Array) -> Array:
        """Only the clustered equations and the integrator can give negative means."""
        return np.maximum(mean, 0) if self._closure or self._system.rule.continuous else mean

    def _abundance_of(self, mean: Array) -> Array:
        return self._non_negative(mean).sum(axis=(2, 3)) / self._system.landscape.size

    def _update_abundance(self, mean: Array) -> None:
        self._abundance = self._abundance_of(mean)
        self._history.append((self.time, self._abundance))

    def _rule(self, moments: Moments, time: float) -> Moments:
        """The next moments, after all phases; in continuous time, their rates of change."""
        self._on_step()
        for system, closure in self._phases:
            spend(self._work)
            before, mean = moments.mean, self._non_negative(moments.mean)
            if not mean.max() <= UNBOUNDED * system.landscape.size / mean[0, 0].size:
                raise _Stopped(out_of_bounds(mean, self.time))
            if closure:
                with np.errstate(over="ignore", invalid="ignore"):
                    moments, errors = closure.step(Moments(mean, moments.covariance))
                self._monitor.check(before, errors, time)
            else:
                moments = Moments(system.step(mean).result, moments.covariance)
            if system.capped is not None and not self._warning:
                what = "had a juvenile survival above 1"
                self._warning = Incident(what, system.capped, time, "survival_above_one")
        return moments

    def _step(self) -> None:
        lottery = self._system.rule.lottery
        if lottery and not self._closure:  # This faster path returns only the sums over the map.
            self._on_step()
            spend(self._work)
            mean = self._system.hold_lottery(lottery, self.state)[..., None, None]
        else:
            self._moments = self._rule(self._moments, self.time)
            mean = self.state
        self.time += 1
        self._update_abundance(mean)

    def _integrate(self, time: float) -> None:
        if not self._solver:
            self._start_solver()
        solver = self._solver
        while solver.t < time:
            self.time = solver.t
            self._solver_step()
        now = self._unpack(solver.y if solver.t == time else solver.dense_output()(time))
        self.time, self._moments = time, now._replace(mean=np.maximum(now.mean, 0))
        self._abundance = self._abundance_of(now.mean)

    def _start_solver(self) -> None:
        """The state is too large for a Jacobian, so use an explicit Runge-Kutta method."""

        def velocity(time: float, flat: Array) -> Array:
            return np.concatenate(self._rule(self._unpack(flat), time), axis=None)

        method, tolerance = _CLUSTERED_SOLVER if self._closure else _MAP_SOLVER
        # Cells below a hundredth of the fullest cell need no relative accuracy.
        absolute = tolerance * 1e-2 * max(self.state.max(), 1e-6)
        flat = np.concatenate(self._moments, axis=None)
        self._solver = method(velocity, self.time, flat, self._end, rtol=tolerance, atol=absolute)
        self._steps, self._last_check = 0, self.time

    def _solver_step(self) -> None:
        solver = self._solver
        has_failed = bool(solver.step())  # It returns a message if it fails.
        self._steps += 1
        if self._steps % _PROGRESS_CHECK_STEPS == 0:
            time_per_step = (solver.t - self._last_check) / _PROGRESS_CHECK_STEPS
            has_failed |= time_per_step * (MAX_SOLVER_STEPS - self._steps) < self._end - solver.t
            self._last_check = solver.t
        abundance = self._abundance_of(self._unpack(solver.y).mean)
        if has_failed and not abundance.max() <= UNSOLVABLE:
            raise _Stopped(out_of_bounds(abundance, self.time))
        if has_failed:
            change = self._rule(self._unpack(solver.y), solver.t).mean
            raise _Stopped(too_fast(int(np.abs(change).max(axis=(1, 2, 3)).argmax()), self.time))
        self._history.append((solver.t, abundance))

    def _unpack(self, flat: Array) -> Moments:
        mean, covariance = self._moments
        rest = flat[mean.size :].astype(FLOAT).reshape(covariance.shape)
        return Moments(flat[: mean.size].reshape(mean.shape), rest)

    def _pairs(self) -> Array | None:
        """The `pairs` of a `MapTrajectory`."""
        if not self._windows:
            return None
        mean, covariance = self._moments
        shape = (*mean.shape[:2], *mean.shape[:2], *self._windows.shape)
        pairs = np.einsum("isitda->ida", covariance.sum(axis=(-2, -1), dtype=float).reshape(shape))
        pairs[:, *self._windows.centre] -= mean.sum(axis=(1, 2, 3))  # Remove the self-pairs.
        return pairs


class _Stopped(ArithmeticError):
    """Raised when the equations cannot go on. Its argument is the `Incident`."""
