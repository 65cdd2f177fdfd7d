"""The linear noise approximation, and the first correction to the mean, under global mixing.

At size N the state is x + ξ / sqrt(N), to leading order. With J and H the rule's first and second
derivatives at x, and B the covariance that randomness adds, the covariance C of ξ and the bias b of
the mean, which lies at x + b / N, follow

    C' = J C Jᵀ + B,       b' = J b + H:C / 2          in steps,
    dC = J C + C Jᵀ + B,   db = J b + H:C / 2          in continuous time.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import FloatArray
from meanfield.base.derivatives import second_derivatives
from meanfield.base.environment import Yearly
from meanfield.base.fields import Array
from meanfield.base.system import System, free_directions, free_jacobian
from meanfield.base.work import CALL, rule_work, spend
from meanfield.methods.equilibria import growth_of
from meanfield.methods.roots import entries_of
from meanfield.methods.timeline import Introduction, go_through

_GONE = 1e-13
"""Below this an entry has no noise to speak of, and its derivatives may be infinite."""
_MOST_EVALUATIONS = 30_000
"""In continuous time. Equations that need more are too stiff for an explicit solver."""


@dataclass(frozen=True, eq=False)
class Noise:
    """Over ([time,] species), stages summed; or over each species' stages in turn.

    At size N, divide each by N.

    Args:
        covariance: Size times the covariance of abundances, ([time,] species, species).
        bias: Size times the mean's departure from the mean field, ([time,] species).
    """

    covariance: FloatArray
    """([time,] species, species)"""
    bias: FloatArray

    @property
    def variance(self) -> FloatArray:
        return np.maximum(np.diagonal(self.covariance, axis1=-2, axis2=-1), 0)


class TooStiff(ArithmeticError):
    """The equations' time scales are too far apart for the noise to be integrated."""


def noise_along(
    system: System,
    start: ArrayLike,
    times: ArrayLike,
    introductions: Iterable[Introduction] = (),
    with_bias: bool = True,
    by_stage: bool | None = None,
    years: Yearly[System] | None = None,
) -> Noise:
    """From an exactly known `start`, at `times` up to which the trajectory must not stop.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
        times: Increasing times at which to record, (time,).
        introductions: Arrivals during the run.
        with_bias: Whether to work out the bias as well as the covariance.
        by_stage: Whether stages are kept apart. By default they are in a declared model.
        years: Each year's equations, if they differ. The noise is that within these very years.
    """
    times, observed = np.asarray(times), []
    moments = _Moments(system, np.asarray(start, dtype=float), with_bias)
    go_through(
        moments,
        years or system,
        times,
        lambda _: observed.append(moments.observe(by_stage)),
        introductions,
        moments.introduce,
    )
    stacked = np.array(observed)
    return Noise(stacked[:, 1:], stacked[:, 0])


def noise_at_equilibrium(system: System, state: ArrayLike, by_stage: bool | None = None) -> Noise:
    """The stationary noise at a fixed point, which must be stable among the species present.

    Args:
        system: The equations.
        state: The fixed point, in the system's `shape`.
        by_stage: Whether stages are kept apart. By default they are in a declared model.
    """
    state = np.asarray(state, dtype=float).reshape(system.shape)
    present = entries_of(system, system.abundance(state).sum(axis=1) > 0)
    free = free_directions(system, present)
    basis = np.zeros((state.size, free.shape[1]))
    basis[present] = free
    covariance, bias = np.zeros((state.size, state.size)), np.zeros(state.size)
    if free.size:
        jacobian = free_jacobian(system, state, present)
        source = free.T @ system.covariance(state)[np.ix_(present, present)] @ free
        if growth_of(system, np.linalg.eigvals(jacobian)) > -1e-9:
            raise ValueError("Noise has no stationary size at an equilibrium that is not stable.")
        if system.continuous:
            within, pull = scipy.linalg.solve_continuous_lyapunov(jacobian, -source), -jacobian
        else:
            within, pull = (
                scipy.linalg.solve_discrete_lyapunov(jacobian, source),
                np.eye(len(source)) - jacobian,
            )
        covariance = basis @ within @ basis.T
        push = _curvature(system, state, covariance)
        if len(system.phases()) > 1:
            step = _Moments(system, state, True, covariance)
            step.go_to(1)
            push = step.packed[1]
        bias = basis @ np.linalg.solve(pull, free.T @ push[present])
    observed = _Moments(system, state, True, covariance, bias).observe(by_stage)
    return Noise(observed[1:], observed[0])


def noise_work(entries: int) -> float:
    """Of one step: about six calls of the rule, on a state for each entry, and matrix products."""
    return 5 * CALL + rule_work(6 * entries**2 + entries**3 / 100)


class _Moments:
    """A `timeline.Follower`. The rows of `packed` are a state, its bias and its covariance."""

    def __init__(
        self,
        system: System,
        state: Array,
        with_bias: bool,
        covariance: Array | float = 0,
        bias: Array | float = 0,
    ) -> None:
        self._system, self._with_bias, self._evaluations = system, with_bias, 0
        self.packed = np.empty((state.size + 2, state.size))
        self.packed[0], self.packed[1], self.packed[2:] = state.ravel(), bias, covariance
        self.time: float = 0
        self._solver: Any = None

    def observe(self, by_stage: bool | None) -> Array:
        """The bias, and below it the covariance, of each species' total or of each stage."""
        system = self._system
        by_stage = system.by_stage if by_stage is None else by_stage
        groups = system.shape[0] * (system.stages if by_stage else 1)
        bias = self.packed[1].reshape(groups, -1).sum(axis=1)
        each = self.packed.shape[1] // groups
        covariance = self.packed[2:].reshape(groups, each, groups, each).sum(axis=(1, 3))
        return np.vstack([bias, covariance])

    def begin(self, equations: System, end: float) -> None:
        self._system, shape = equations, self.packed.shape
        if equations.continuous and end > self.time:
            last_step = self._solver and self._solver.step_size
            self._solver = scipy.integrate.RK45(
                lambda _, y: self._rule(equations, y.reshape(shape)).ravel(),
                self.time,
                self.packed.ravel(),
                end,
                rtol=1e-6,
                atol=1e-10,
                first_step=min(4 * last_step, end - self.time) if last_step else None,
            )

    def go_to(self, time: float) -> bool:
        if not self._system.continuous:
            for _ in range(round(time - self.time)):
                for phase in self._system.phases():  # The noise of one biases the next.
                    self.packed = self._rule(phase, self.packed)
        elif time > self.time:
            while self._solver.t < time:
                if self._solver.step():  # It returns a message if it fails.
                    raise TooStiff
            self.packed = self._solver.dense_output()(time).reshape(self.packed.shape)
        self.time = time
        return True

    def introduce(self, arrival: Introduction) -> None:
        system, packed = self._system, self.packed
        state = packed[0].reshape(system.shape)
        what = arrival.species, arrival.stage, arrival.amount
        # An introduction scales each entry and adds to it.
        scale = (system.introduce(state + 1, *what) - system.introduce(state, *what)).ravel()
        covariance = np.outer(scale, scale) * packed[2:] + system.introduction_covariance(
            state, *what
        )
        after = system.introduce(state, *what).ravel()
        self.packed = np.vstack([after, scale * packed[1], covariance])

    def _rule(self, system: System, packed: Array) -> Array:
        bias, covariance = packed[1], packed[2:]
        spend(noise_work(packed.shape[1]))
        self._evaluations += system.continuous
        if self._evaluations > _MOST_EVALUATIONS:
            raise TooStiff
        state = np.maximum(packed[0], 0).reshape(system.shape)
        alive = entries_of(system, system.abundance(state).sum(axis=1) > _GONE)
        jacobian = system.jacobian(state) * alive
        spread = jacobian @ covariance
        spread = spread + spread.T if system.continuous else spread @ jacobian.T
        bias = jacobian @ bias + (_curvature(system, state, covariance) if self._with_bias else 0)
        return np.vstack([system.rule(state).ravel(), bias, spread + system.covariance(state)])


def _curvature(system: System, state: Array, covariance: Array) -> Array:
    """H:C / 2, as second derivatives along the columns of a square root of C."""
    totals = system.abundance(state).sum(axis=1)
    room = np.repeat(totals, state.size // len(totals))
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0)) * (room > _GONE)
    unit = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 1e-100)
    values, vectors = np.linalg.eigh(covariance * np.outer(unit, unit))
    directions = (sd[:, None] * vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12]
    if not len(directions):
        return np.zeros(state.size)
    step = 1e-3 / (np.abs(directions) / np.maximum(room, _GONE)).max(axis=1, keepdims=True)
    second = second_derivatives(system.rule, state, (step * directions).reshape(-1, *system.shape))
    return (second / step**2).sum(axis=0) / 2
