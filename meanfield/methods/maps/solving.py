"""Follow the equations on a map through time."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK23, RK45
from threadpoolctl import threadpool_limits

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.local import Breakdown, LocalRule
from meanfield.base.work import spend
from meanfield.methods.maps.closure import Closure, Moments
from meanfield.methods.maps.equations import MapEquations
from meanfield.methods.maps.landscape import Landscape
from meanfield.methods.maps.limits import (
    Limit,
    Watch,
    choose_radius,
    evaluation_work,
    gravest_first,
    is_even,
)
from meanfield.methods.maps.sparseness import Course, thin_places
from meanfield.methods.maps.windows import FLOAT, Windows
from meanfield.methods.stepping import (
    MOST_SOLVER_STEPS,
    UNBOUNDED,
    UNSOLVABLE,
    Incident,
    out_of_bounds,
    too_fast,
)
from meanfield.methods.timeline import Introduction, go_through
from meanfield.methods.trajectory import Trajectory

_SMALL_PRODUCT = 1_000_000
"""Cells x cells in a window. Below this, threads gain nothing in the products of matrices, and on a
busy machine they wait for each other so long that a step takes many times as long."""
_STEPS_BETWEEN_LOOKS = 500
"""After so many steps, the solver's pace is compared with the time that it has left to cover."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MapTrajectory(Trajectory):
    """A `Trajectory` whose `state` is the last map: individuals (species, stage, row, column).

    Args:
        limits: Where the equations left the range in which they hold, the gravest first.
        pairs: Of the clustered equations, at the end: pairs of one species beyond those of
            independent cells, summed over the map, as (species, down, across).
        offsets: The steps down, and across, of `pairs`.
        truncation: By how much abundances change, as a share of each species' peak, when the
            window of covariances is cut to two thirds. What the whole window drops is less.
    """

    limits: list[Limit] = field(default_factory=list)
    pairs: Array | None = None
    offsets: tuple[Array, ...] = ()
    truncation: float = 0.0
    _course: Course | None = field(default=None, repr=False)


def course_of(trajectory: MapTrajectory) -> Course:
    assert trajectory._course
    return trajectory._course


def solve_on_map(
    rule: LocalRule,
    landscape: Landscape,
    start: ArrayLike,
    times: ArrayLike,
    introductions: Iterable[Introduction] = (),
    *,
    equations: Literal["map", "clustered"] = "map",
    radius: int | None = None,
    watch: Callable[[], None] = lambda: None,
    years: Yearly[LocalRule] | None = None,
) -> MapTrajectory:
    """The expected individuals of every cell. Raises `TooLarge` at once for too much work.

    Args:
        rule: What happens in one cell: a model's `local_rule()`.
        landscape: The cells, and the kernels that link them.
        start: Mean individuals (species, stage, row, column), placed independently.
        times: When abundances are recorded, increasing.
        introductions: Arrivals, which spread evenly over the cells that they tolerate.
        equations: "clustered" adds the covariance between nearby cells.
        radius: Of the window within which it is kept. By default the kernels decide.
        watch: Called at each step. It may raise to end the work.
        years: Each year's rule, if they differ.
    """
    times, start, arrivals = np.asarray(times), np.asarray(start, dtype=float), list(introductions)
    whole = landscape.habitat.shape

    def judged(found: MapTrajectory, *more: Limit) -> MapTrajectory:
        thin = thin_places(rule, years, landscape, course_of(found), equations)
        return replace(found, limits=gravest_first([*found.limits, *thin, *more]))

    if equations == "map":
        phases = [MapEquations(phase, landscape) for phase in rule.phases()]
        return judged(MapRun(phases, None, start, watch).follow(years or rule, times, arrivals))

    even = is_even(landscape, start)
    radius = choose_radius(rule, landscape, start, float(times[-1])) if radius is None else radius

    def run(windows: Windows) -> MapTrajectory:
        phases = [(_OneCell if even else MapEquations)(part, landscape) for part in rule.phases()]
        first = start[:, :, :1, :1] if even else start
        solution = MapRun(phases, windows, first, watch)
        is_small = first[0, 0].size * math.prod(windows.shape) < _SMALL_PRODUCT
        with threadpool_limits(1 if is_small else None, "blas"):
            found = solution.follow(years or rule, times, arrivals)
        return replace(found, state=np.broadcast_to(found.state, start.shape).copy())

    windows = Windows(radius, whole, landscape.wrap)
    found = run(windows)
    every_pair = Windows(max(whole), whole, landscape.wrap).shape
    if windows.shape != every_pair and radius > 1 and not found.stop:
        narrow = run(Windows(math.ceil(2 * radius / 3), whole, landscape.wrap)).abundance
        totals = found.abundance.sum(axis=2)
        change = np.abs(narrow.sum(axis=2) - totals) / np.maximum(totals.max(axis=0), 1e-300)
        found = replace(found, truncation=float(np.nan_to_num(change, nan=1).max()))
        if found.truncation > 0.01:
            worst = np.unravel_index(np.nan_to_num(change, nan=1).argmax(), change.shape)
            at = int(worst[1]), float(times[worst[0]])
            return judged(found, Limit("long_range", *at, found.truncation))
    return judged(found)


class _OneCell(MapEquations):
    """The equations of one cell of a torus on which all are alike."""

    def __init__(self, rule: LocalRule, landscape: Landscape) -> None:
        size = landscape.size / landscape.habitat.size
        super().__init__(rule, replace(landscape, habitat=landscape.habitat[:1, :1], size=size))
        self.copies = landscape.habitat.size


class MapRun:
    """A `timeline.Follower` of the map equations; with `windows`, of the clustered ones."""

    def __init__(
        self,
        phases: list[MapEquations],
        windows: Windows | None,
        start: Array,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        self._windows, self._tick = windows, watch
        self._use(phases)
        start = start.copy()  # A lottery overwrites it.
        self._now = (
            self._closure.start(start) if self._closure else Moments(start, np.empty(0, FLOAT))
        )
        self._work = evaluation_work(self._system.rule, start.size, self._now.covariance.size)
        self._watch = Watch(self._system.rule)
        self._warning: Incident | None = None
        self._passed: list[tuple[float, Array]] = []
        """The time and the abundances after every step of the solver."""
        self._solver: Any = None
        self.time = 0.0
        self.stop: Incident | None = None
        self._count(start)

    @property
    def state(self) -> Array:
        return self._now.mean

    def follow(
        self, rules: LocalRule | Yearly[LocalRule], times: Array, introductions: list[Introduction]
    ) -> MapTrajectory:
        abundance = np.full((len(times), *self._system.rule.shape), np.nan)

        def record(index: int) -> None:
            abundance[index] = self._abundance

        go_through(self, rules, times, record, introductions, self._introduce)
        moments, passed = map(np.array, zip(*self._passed, strict=True))
        return MapTrajectory(
            times, abundance, self.state, self.stop, self._warning, limits=self._watch.limits(),
            pairs=self._pairs(), offsets=tuple(self._windows.offsets) if self._windows else (),
            _course=Course(moments, passed),
        )  # fmt: skip

    def begin(self, equations: LocalRule, end: float) -> None:
        pairs = zip(self._phases, equations.phases(), strict=True)
        self._use([system.with_rule(phase) for (system, _), phase in pairs])
        self._solver, self._end = None, end

    def go_to(self, time: float) -> bool:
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
                self._watch.note("diverges", error.args[0].species, self.time, np.inf)
        return not self.stop

    def _use(self, phases: list[MapEquations]) -> None:
        windows = self._windows
        self._phases = [(phase, Closure(phase, windows) if windows else None) for phase in phases]
        self._system, self._closure = self._phases[0]

    def _abundance_of(self, mean: Array) -> Array:
        if self._closure or self._system.rule.continuous:
            mean = np.maximum(mean, 0)
        return mean.sum(axis=(2, 3)) / self._system.landscape.size

    def _count(self, mean: Array) -> None:
        self._abundance = self._abundance_of(mean)
        self._passed.append((self.time, self._abundance))

    def _rule(self, moments: Moments, time: float) -> Moments:
        self._tick()
        for system, closure in self._phases:
            spend(self._work)
            moments = self._phase(system, closure, moments, time)
        return moments

    def _phase(
        self, system: MapEquations, closure: Closure | None, moments: Moments, time: float
    ) -> Moments:
        mean = (
            np.maximum(moments.mean, 0)
            if self._closure or self._system.rule.continuous
            else moments.mean
        )
        if not mean.max() <= UNBOUNDED * self._system.landscape.size / mean[0, 0].size:
            raise _Stopped(out_of_bounds(mean, self.time))
        if closure:
            with np.errstate(over="ignore", invalid="ignore"):
                result, excess = closure.step(Moments(mean, moments.covariance))
            self._watch.see(moments.mean, excess, time)
        else:
            result = Moments(system.step(mean).result, moments.covariance)
        if system.capped is not None and not self._warning:
            what = "had a juvenile survival above 1"
            self._warning = Incident(what, system.capped, time, "survival_above_one")
        return result

    def _step(self) -> None:
        if self._closure or not (lottery := self._system.rule.lottery):
            self._now = self._rule(self._now, self.time)
            self.time += 1
            self._count(self.state)
            return
        self._tick()
        spend(self._work)
        individuals = self._system.hold_lottery(lottery, self.state)  # It sums them on its way.
        self.time += 1
        self._count(individuals[..., None, None])

    def _integrate(self, time: float) -> None:
        if not self._solver:
            self._start_solver()
        solver = self._solver
        while solver.t < time:
            self.time = solver.t
            self._solver_step()
        now = self._unpack(solver.y if solver.t == time else solver.dense_output()(time))
        self.time, self._now = time, now._replace(mean=np.maximum(now.mean, 0))
        self._abundance = self._abundance_of(now.mean)

    def _start_solver(self) -> None:
        """The state is too long for a Jacobian, so the solver is an explicit Runge-Kutta one."""

        def velocity(time: float, flat: Array) -> Array:
            return np.concatenate(self._rule(self._unpack(flat), time), axis=None)

        method, tolerance = (RK23, 1e-4) if self._closure else (RK45, 1e-7)
        floor = tolerance * 1e-2 * max(self.state.max(), 1e-6)
        flat = np.concatenate(self._now, axis=None)
        self._solver = method(velocity, self.time, flat, self._end, rtol=tolerance, atol=floor)
        self._steps, self._last_look = 0, self.time

    def _solver_step(self) -> None:
        solver = self._solver
        has_failed = bool(solver.step())  # It returns a message if it fails.
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_LOOKS == 0:
            pace = (solver.t - self._last_look) / _STEPS_BETWEEN_LOOKS
            has_failed |= pace * (MOST_SOLVER_STEPS - self._steps) < self._end - solver.t
            self._last_look = solver.t
        abundance = self._abundance_of(self._unpack(solver.y).mean)
        if has_failed and not abundance.max() <= UNSOLVABLE:
            raise _Stopped(out_of_bounds(abundance, self.time))
        if has_failed:
            change = self._rule(self._unpack(solver.y), solver.t).mean
            raise _Stopped(too_fast(int(np.abs(change).max(axis=(1, 2, 3)).argmax()), self.time))
        self._passed.append((solver.t, abundance))

    def _unpack(self, flat: Array) -> Moments:
        mean, covariance = self._now
        rest = flat[mean.size :].astype(FLOAT).reshape(covariance.shape)
        return Moments(flat[: mean.size].reshape(mean.shape), rest)

    def _introduce(self, arrival: Introduction) -> None:
        landscape = self._system.landscape
        homes = landscape.by_habitat(landscape.tolerates[arrival.species])
        homes = homes if homes.any() else 1.0 * landscape.inside
        added = arrival.amount * landscape.size * homes / homes.sum()
        kept = 1 - added * self._system.rule.on_sites
        mean = self.state * kept
        mean[arrival.species, arrival.stage] += added
        if self._closure:
            self._now = self._closure.introduce(self._now, mean, kept)
        else:
            self._now = self._now._replace(mean=mean)
        self._count(mean)

    def _pairs(self) -> Array | None:
        if not self._windows:
            return None
        mean, covariance = self._now
        shape = (*mean.shape[:2], *mean.shape[:2], *self._windows.shape)
        pairs = np.einsum("isitda->ida", covariance.sum(axis=(-2, -1), dtype=float).reshape(shape))
        pairs[:, *self._windows.centre] -= mean.sum(axis=(1, 2, 3))  # No one pairs with itself.
        return pairs * getattr(self._system, "copies", 1)


class _Stopped(ArithmeticError):
    """Its argument is the `Incident`."""
