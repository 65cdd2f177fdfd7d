"""The linear noise approximation, and the first correction to the mean, under global mixing.

At size N the state is x + ξ / sqrt(N), to leading order. With J and H the rule's first and second
derivatives at x, and B the covariance that randomness adds, the covariance C of ξ and the bias b of
the mean, which lies at x + b / N, follow (with H:C = Σ H[i, j] C[i, j])

    C' = J C Jᵀ + B,       b' = J b + H:C / 2          in discrete time,
    dC = J C + C Jᵀ + B,   db = J b + H:C / 2          in continuous time.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import Array, FloatArray
from meanfield.base.derivatives import second_derivatives
from meanfield.base.environment import Yearly
from meanfield.base.system import System, free_directions, free_jacobian, per_entry, species_totals
from meanfield.base.work import CALL, rule_work, spend
from meanfield.methods.equilibria import NEUTRAL, fastest_growth
from meanfield.methods.timeline import Event, run_timeline

_EXTINCT = 1e-13
"""A species below this abundance has negligible noise, and its derivatives may be infinite."""
_MAX_EVALUATIONS = 30_000
"""Differential equations that need more evaluations are too stiff for an explicit solver."""
_TOLERANCES = {"rtol": 1e-6, "atol": 1e-10}
"""Noise is a small correction, so it needs less precision than the mean field."""


@dataclass(frozen=True, eq=False)
class Noise:
    """Demographic noise, scaled by the size of the community. At size N, divide each field by N.

    If stages are kept apart, a "species" axis runs over each species' stages in turn.

    Args:
        covariance: Size times the covariance of abundances, ([time,] species, species).
        bias: Size times the mean's departure from the mean field, ([time,] species).
    """

    covariance: FloatArray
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
    introductions: Iterable[Event] = (),
    with_bias: bool = True,
    by_stage: bool | None = None,
    years: Yearly[System] | None = None,
) -> Noise:
    """The noise along the trajectory from an exact `start`. The trajectory must not stop early.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
        times: Increasing times at which to record, (time,).
        introductions: Arrivals, or other events, during the run.
        with_bias: Whether to work out the bias as well as the covariance.
        by_stage: Whether stages are kept apart. By default, only in a model declared by rules.
        years: Each year's equations, if they differ. The noise is conditional on these years.
    """
    solver = _NoiseSolver(system, np.asarray(start, dtype=float), with_bias)
    records: list[Noise] = []

    def record(_: int) -> None:
        bias, covariance = _unpack(solver.packed)[1:]
        records.append(_summed(system, covariance, bias, by_stage))

    run_timeline(solver, years or system, np.asarray(times), record, introductions)
    return Noise(np.array([r.covariance for r in records]), np.array([r.bias for r in records]))


def noise_at_equilibrium(system: System, state: ArrayLike, by_stage: bool | None = None) -> Noise:
    """The stationary noise at a fixed point, which must be stable among the species present.

    Args:
        system: The equations.
        state: The fixed point, in the system's `shape`.
        by_stage: Whether stages are kept apart. By default, only in a model declared by rules.
    """
    state = np.asarray(state, dtype=float).reshape(system.shape)
    present = per_entry(system, species_totals(system, state) > 0)
    free = free_directions(system, present)  # a basis of the changes that keep conserved totals
    basis = np.zeros((state.size, free.shape[1]))
    basis[present] = free
    covariance, bias = np.zeros((state.size, state.size)), np.zeros(state.size)
    if free.size:
        jacobian = free_jacobian(system, state, present)
        source = free.T @ system.covariance(state)[np.ix_(present, present)] @ free
        if fastest_growth(system, np.linalg.eigvals(jacobian)) > -NEUTRAL:
            raise ValueError("Noise has no stationary size at an equilibrium that is not stable.")
        if system.continuous:
            free_covariance = scipy.linalg.solve_continuous_lyapunov(jacobian, -source)
            restoring = -jacobian
        else:
            free_covariance = scipy.linalg.solve_discrete_lyapunov(jacobian, source)
            restoring = np.eye(len(source)) - jacobian
        covariance = basis @ free_covariance @ basis.T
        if len(system.phases()) > 1:  # A step has several parts. Take them all, from zero bias.
            step = _NoiseSolver(system, state, with_bias=True)
            step.packed[2:] = covariance
            step.advance_to(1)
            _, bias_source, _ = _unpack(step.packed)
        else:
            bias_source = _curvature(system, state, covariance)
        bias = basis @ np.linalg.solve(restoring, free.T @ bias_source[present])
    return _summed(system, covariance, bias, by_stage)


def _summed(system: System, covariance: Array, bias: Array, by_stage: bool | None) -> Noise:
    """Sum the noise of the state's entries, to give that of each species or of each stage."""
    by_stage = system.by_stage if by_stage is None else by_stage
    groups = system.shape[0] * (system.stages if by_stage else 1)
    each = len(bias) // groups
    covariance = covariance.reshape(groups, each, groups, each).sum(axis=(1, 3))
    return Noise(covariance, bias.reshape(groups, each).sum(axis=1))


def noise_work(entries: int) -> float:
    """The work of one step: about six calls of the rule for each entry, and matrix products."""
    return 5 * CALL + rule_work(6 * entries**2 + entries**3 / 100)


def _unpack(packed: Array) -> tuple[Array, Array, Array]:
    """The flattened state x, the bias b and the covariance C, which are stacked as rows."""
    return packed[0], packed[1], packed[2:]


class _NoiseSolver:
    """A `timeline.Solver` of x, b and C together."""

    def __init__(self, system: System, state: Array, with_bias: bool) -> None:
        self._system, self._with_bias, self._evaluations = system, with_bias, 0
        self.packed = np.vstack([state.ravel(), np.zeros((1 + state.size, state.size))])
        self.time: float = 0
        self._solver: Any = None

    def add(self, species: int, stage: int, amount: float) -> None:
        system, arrival = self._system, (species, stage, amount)
        state = self.packed[0].reshape(system.shape)
        after = system.introduce(state, *arrival)
        slope = system.introduce(state + 1, *arrival) - after  # `introduce` is affine.
        self._jump(after.ravel(), slope.ravel(), system.introduction_covariance(state, *arrival))

    def thin(self, survival: Array) -> None:
        state, p = self.packed[0], per_entry(self._system, survival)
        self._jump(p * state, p, np.diag(p * (1 - p) * state))  # The survivors are binomial.

    def _jump(self, state: Array, slope: Array, added_covariance: Array) -> None:
        """Move to a new `state`, by a change that multiplies each deviation by its `slope`."""
        _, bias, covariance = _unpack(self.packed)
        covariance = np.outer(slope, slope) * covariance + added_covariance
        self.packed = np.vstack([state, slope * bias, covariance])

    def begin(self, equations: System, end: float) -> None:
        self._system, shape = equations, self.packed.shape
        if equations.continuous and end > self.time:
            last_step = self._solver and self._solver.step_size  # A restart need not start small.
            self._solver = scipy.integrate.RK45(
                lambda _, y: self._rule(equations, y.reshape(shape)).ravel(),
                self.time,
                self.packed.ravel(),
                end,
                first_step=min(4 * last_step, end - self.time) if last_step else None,
                **_TOLERANCES,
            )

    def advance_to(self, time: float) -> bool:
        if not self._system.continuous:
            for _ in range(round(time - self.time)):
                for phase in self._system.phases():  # The noise of one phase biases the next.
                    self.packed = self._rule(phase, self.packed)
        elif time > self.time:
            while self._solver.t < time:
                if self._solver.step():  # It returns a message if it fails.
                    raise TooStiff
            self.packed = self._solver.dense_output()(time).reshape(self.packed.shape)
        self.time = time
        return True

    def _rule(self, system: System, packed: Array) -> Array:
        """The right-hand sides of the equations at the top of this module."""
        state, bias, covariance = _unpack(packed)
        spend(noise_work(len(state)))
        if system.continuous:
            self._evaluations += 1
            if self._evaluations > _MAX_EVALUATIONS:
                raise TooStiff
        state = np.maximum(state, 0).reshape(system.shape)
        is_present = per_entry(system, species_totals(system, state) > _EXTINCT)
        jacobian = system.jacobian(state) * is_present
        product = jacobian @ covariance
        carried = product + product.T if system.continuous else product @ jacobian.T
        bias = jacobian @ bias + (_curvature(system, state, covariance) if self._with_bias else 0)
        return np.vstack([system.rule(state).ravel(), bias, carried + system.covariance(state)])


def _curvature(system: System, state: Array, covariance: Array) -> Array:
    """H:C / 2, as second derivatives along the columns of a square root of C."""
    totals = per_entry(system, species_totals(system, state))
    sd = np.sqrt(np.maximum(covariance.diagonal(), 0)) * (totals > _EXTINCT)
    # The root is taken of the correlations, so that rare species lose no accuracy.
    inverse_sd = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 1e-100)
    values, vectors = np.linalg.eigh(covariance * np.outer(inverse_sd, inverse_sd))
    directions = (sd[:, None] * vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-12]
    if not len(directions):
        return np.zeros(state.size)
    # No step changes an entry by more than 0.1% of its species' total.
    step = 1e-3 / (np.abs(directions) / np.maximum(totals, _EXTINCT)).max(axis=1, keepdims=True)
    second = second_derivatives(system.rule, state, (step * directions).reshape(-1, *system.shape))
    return (second / step**2).sum(axis=0) / 2
