"""Rare invaders among resident communities: the calculation behind `growth_when_rare`.

An invader is put into the model's own equations at an abundance so small that it affects nobody.
Only its distribution over stages and habitats is kept, together with the logarithm of its growth.
So it stays rare however long it grows, as in the usual calculation of a Lyapunov exponent. Many
invaders and communities go through the equations together, as one batch.
"""

from typing import Any, Literal

import numpy as np
import scipy

from meanfield.base.arrays import NEAR_UNDERFLOW, TINY, Array
from meanfield.base.system import PerCapitaSystem, System, per_entry
from meanfield.base.work import CALL, rule_work, spend
from meanfield.methods.stepping import UNSOLVABLE

RARE = 1e-60
"""An invader's abundance. It is far above the 1e-100 that equations add before they divide."""
_UNBOUNDED = 1e13  # A resident above this abundance counts as growing without bound.
_MAX_LOG = 40  # Trial steps are capped at this log abundance, which is above `_UNBOUNDED`.
_ROUNDING = 1e-9  # A smaller negative abundance, or a smaller change in growth, is rounding.
_TOLERANCE = 1e-7  # The relative error allowed in a solver's step, and in the test of linearity.
_MAX_EXPLICIT_STEPS = 200  # If a year needs more, the equations are stiff and BDF takes over.
_MAX_IMPLICIT_STEPS = 50_000  # If BDF needs more steps for one year, it has failed.
_BATCH_ENTRIES = 1_000_000  # The most abundances in one call of a rule, which bounds memory.
_DIVERGENT_RATIO = 0.99  # A series diverges if a term exceeds this share of the previous term.

Failure = Literal["unbounded", "out_of_range", "solver", "work"]
"""Why a community could not be followed. The last two are numerical, and not biological."""


class Invaders:
    """A `timeline.Solver` in which invader r, of `species[r]`, meets `residents[community[r]]`."""

    def __init__(self, system: System, residents: Array, community: Array, species: Array) -> None:
        self._system, self.community, self.species = system, community, species
        self.residents = residents.copy()  # (community, ...). A failed community is set to zero.
        is_possible = system.most().reshape(system.shape[0], -1)[species] > 0  # where it can live
        # The structure is each invader's shares of its stages and habitats, (invader, entry).
        self.structure = is_possible / np.maximum(is_possible.sum(axis=1, keepdims=True), 1)
        self.failures = np.full(len(residents), "", dtype=object)  # a `Failure` or "", by community
        self.resident_integral = np.zeros(residents.shape)  # summed or integrated over time
        self.time: float = 0
        self._log_growth = np.zeros(len(species))
        self._is_stiff = False

    @property
    def has_failed(self) -> Array:
        return self.failures != ""

    def mark_failed(self, communities: Array | int | np.bool_, why: Failure) -> None:
        self.residents[communities], self.failures[communities] = 0, why

    def pop_log_growth(self) -> Array:
        """Each invader's log growth since the last call."""
        growth, self._log_growth = self._log_growth, np.zeros(len(self.species))
        return growth

    def add(self, species: int, stage: int, amount: float) -> None:
        """The arrivals join the residents. On limited sites, they displace invaders too."""
        empty, arrival = np.zeros(self._system.shape), (species, stage, amount)
        added = self._system.introduce(empty, *arrival)
        self.thin(self._system.introduce(empty + 1, *arrival) - added)  # the share not displaced
        self.residents[~self.has_failed] += added

    def thin(self, survival: Array) -> None:
        survival = per_entry(self._system, survival).reshape(self._system.shape)
        self.residents = self.residents * survival
        self._normalise(self.structure * survival.reshape(len(survival), -1)[self.species])

    def begin(self, equations: System, end: float) -> None:
        self._system = equations

    def advance_to(self, time: float) -> bool:
        self.advance(self._system, self._system, time)
        return True

    def advance(self, for_residents: System | None, for_invaders: System, time: float) -> None:
        """Advance to `time`. Without equations `for_residents`, the residents stay constant."""
        while self.time < time:
            if for_invaders.continuous:
                self._integrate(for_residents, for_invaders, time)
            else:
                self._step(for_residents, for_invaders)
            flat = self.residents.reshape(len(self.residents), -1)
            if not (flat.max() < _UNBOUNDED and flat.min() > -_ROUNDING):
                is_large = (flat >= _UNBOUNDED).any(axis=1)
                self.mark_failed(~is_large & ~(flat > -_ROUNDING).all(axis=1), "out_of_range")
                self.mark_failed(is_large, "unbounded")

    def per_capita_rule(
        self, system: System, residents: Array, structure: Array, abundance: float = RARE
    ) -> Array:
        """Each invader's next state (or rate of change) per unit `abundance`: (invader, entry).

        If `system` has twice as many species as the residents, the invaders are its second half.
        """
        flat = residents.reshape(*residents.shape[:2], -1)
        offset, result = system.shape[0] - flat.shape[1], np.empty(structure.shape, flat.dtype)
        batch = max(_BATCH_ENTRIES // flat[0].size, 1)
        for first in range(0, len(structure), batch):
            part = slice(first, first + batch)
            states = flat[self.community[part]]
            if offset:
                states = np.concatenate([states, np.zeros(states.shape)], axis=1)
            own = np.arange(len(states)), self.species[part] + offset
            states[own] = abundance * structure[part]
            result[part] = system.rule(states.reshape(-1, *system.shape)).reshape(states.shape)[own]
            spend(rule_work(states.size))
        return result / abundance

    def growth_at_equilibrium(self, system: System) -> Array:
        """Each invader's log growth among constant residents, from its projection matrix.

        It is NaN where no such matrix describes the invader, which must then be followed in time.
        """
        is_possible = self.structure > 0
        identity = np.eye(is_possible.shape[1])
        columns = [self.per_capita_rule(system, self.residents, u * is_possible) for u in identity]
        matrix = np.stack(columns, axis=2) * is_possible[:, None]
        if system.continuous:  # An uninhabitable entry adds an eigenvalue of 0. Make that very low.
            norm = np.abs(matrix).sum(axis=(1, 2), keepdims=True)
            matrix -= ~is_possible[:, None] * identity * norm
        is_valid = np.isfinite(matrix).all(axis=(1, 2))
        values = np.linalg.eigvals(np.where(is_valid[:, None, None], matrix, 0))
        if system.continuous:
            growth = values.real.max(axis=1)
        else:  # A factor near 0 may be underflow. Following the invader in time can tell.
            growth = np.log(abs(values).max(axis=1))
            is_valid &= (matrix >= -_ROUNDING).all(axis=(1, 2)) & (growth > np.log(NEAR_UNDERFLOW))
        actual = self.per_capita_rule(system, self.residents, self.structure)
        if_linear = np.einsum("rij,rj->ri", matrix, self.structure)
        is_valid &= np.isclose(actual, if_linear, rtol=_TOLERANCE).all(axis=1)
        return np.where(is_valid, growth, np.nan)

    def correction_to_zero(self, system: System) -> Array:
        """What each growth rate gains as the invader's abundance goes from `RARE` to zero.

        This is usually 0. Otherwise it is extrapolated from three abundances, as a geometric
        series. It is infinite if the changes do not shrink, as with sublinear growth. It is minus
        infinity for a species that can live in no habitat.
        """

        def growth(abundance: float) -> Array:
            total = self.per_capita_rule(system, self.residents, self.structure, abundance).sum(1)
            return total if system.continuous else np.log(total)

        large, middle, small = (growth(RARE * factor) for factor in (1e40, 1e20, 1))
        first, second = middle - large, small - middle
        diverges = abs(second) > _DIVERGENT_RATIO * abs(first)
        remainder = np.where(diverges, second * np.inf, second**2 / (first - second))
        # Rounding grows with the rate. The cap keeps a huge rate from hiding a real change.
        is_changing = abs(second) > _ROUNDING * np.minimum(1 + abs(middle), 1e6)
        return np.where(self.structure.any(axis=1), np.where(is_changing, remainder, 0), -np.inf)

    def _normalise(self, grown: Array) -> None:
        """Split the invaders' new abundances into their log growth and their structure."""
        total = grown.sum(axis=1, keepdims=True)
        np.divide(grown, total, out=self.structure, where=(total > 0) & (total < np.inf))
        self._log_growth += np.log(total[:, 0])

    def _step(self, for_residents: System | None, for_invaders: System) -> None:
        grown = self.per_capita_rule(for_invaders, self.residents, self.structure)
        if grown.sum(axis=1).min(initial=1) < NEAR_UNDERFLOW:
            precise = self.residents.astype(np.longdouble)  # This tells a tiny value from zero.
            grown = self.per_capita_rule(for_invaders, precise, self.structure)
        self._normalise(grown)
        if for_residents:
            spend(rule_work(self.residents.size))
            self.residents = for_residents.rule(self.residents)
        self.resident_integral += self.residents
        self.time += 1

    def _integrate(self, for_residents: System | None, for_invaders: System, end: float) -> None:
        """Advance to `end`. Return sooner if a community fails, or the solver must be changed."""
        ode = _JointEquations(self, for_residents, for_invaders)
        solver, before = ode.solver(end - self.time, self._is_stiff), self.residents
        for _ in range(_MAX_IMPLICIT_STEPS if self._is_stiff else _MAX_EXPLICIT_STEPS):
            if solver.step():  # It returns a message if it fails.
                break
            halfway = ode.residents(solver.dense_output()(solver.t - solver.step_size / 2))
            now = ode.residents(solver.y)
            self.resident_integral += solver.step_size * (before + 4 * halfway + now) / 6  # Simpson
            before = now
            if solver.status == "finished" or now.max() >= _UNBOUNDED:
                break
        self.residents, growth, self.structure = ode.unpack(solver.y)
        self._log_growth += growth
        self.time = end if solver.status == "finished" else self.time + solver.t
        if solver.status == "finished" or self.residents.max() >= _UNBOUNDED:
            return
        if solver.status == "running" and not self._is_stiff:
            self._is_stiff = True
            return
        # The solver has failed. It may succeed without the community that changes fastest.
        speed = np.nan_to_num(np.abs(ode.velocity(0, solver.y)[: before.size]), nan=np.inf)
        speed = np.where(self.has_failed, -1, speed.reshape(len(before), -1).max(axis=1))
        if speed.max() > 0:
            worst = int(speed.argmax())
            self.mark_failed(worst, "unbounded" if before[worst].max() > UNSOLVABLE else "solver")
        else:
            self.mark_failed(~self.has_failed, "solver")
            self.time = end


class _JointEquations:
    """One differential equation for the vector y = [residents, log growth, structure].

    Residents are in logarithms where the model allows it, so that deep troughs stay accurate.
    """

    def __init__(
        self, invaders: Invaders, for_residents: System | None, for_invaders: System
    ) -> None:
        self._invaders = invaders
        self._for_residents, self._for_invaders = for_residents, for_invaders
        self._in_logs = isinstance(for_residents, PerCapitaSystem)
        self._present = invaders.residents > 0
        self._in_failed_community = invaders.has_failed[invaders.community]

    def solver(self, span: float, is_stiff: bool) -> Any:
        start, structure = self._invaders.residents, self._invaders.structure
        if self._in_logs:
            start = np.log(np.where(self._present, start, 1))
        y = np.concatenate([start, np.zeros(len(structure)), structure], axis=None)
        absolute_tolerance = np.full(len(y), _TOLERANCE)
        if not self._in_logs:
            absolute_tolerance[: start.size] = 1e-16  # Residents may become very rare.
        options: dict[str, Any] = {"rtol": _TOLERANCE, "atol": absolute_tolerance}
        if is_stiff:
            options["jac_sparsity"] = self._jacobian_sparsity()
            return scipy.integrate.BDF(self.velocity, 0, y, span, **options)
        return scipy.integrate.RK45(self.velocity, 0, y, span, first_step=span / 2, **options)

    def residents(self, y: Array) -> Array:
        state = y[: self._present.size].reshape(self._present.shape)
        if self._in_logs:
            return self._present * np.exp(np.minimum(state, _MAX_LOG))
        return np.maximum(state, 0)

    def unpack(self, y: Array) -> tuple[Array, Array, Array]:  # residents, log growth, structure
        first, shape = self._present.size, self._invaders.structure.shape
        structure = np.maximum(y[first + shape[0] :].reshape(shape), 0)
        structure /= structure.sum(axis=1, keepdims=True) + TINY
        return self.residents(y), y[first : first + shape[0]], structure

    def velocity(self, time: float, y: Array) -> Array:
        system = self._for_residents
        state, _, structure = self.unpack(y)
        spend(CALL + rule_work(state.size))
        if isinstance(system, PerCapitaSystem):
            change = np.where(self._present, system.growth(state + TINY), 0)
        else:
            change = system.rule(state) if system else 0 * state
        gain = np.nan_to_num(self._invaders.per_capita_rule(self._for_invaders, state, structure))
        gain[self._in_failed_community] = 0
        growth = gain.sum(axis=1)
        return np.concatenate([change, growth, gain - growth[:, None] * structure], axis=None)

    def _jacobian_sparsity(self) -> Any:
        """Variable j can affect i if it is a resident of i's community, or of the same invader.

        Absent residents affect only themselves. Otherwise rounding could make them present.
        """
        invaders = self._invaders
        count, entries = invaders.structure.shape
        communities, state_size = len(invaders.residents), invaders.residents[0].size
        # Number the communities and then the invaders, and find each variable's owner among them.
        of_residents = np.arange(communities).repeat(state_size)
        of_invaders = np.append(np.arange(count), np.arange(count).repeat(entries))
        owner = np.append(of_residents, communities + of_invaders)
        community = np.append(of_residents, invaders.community[of_invaders])
        unit = scipy.sparse.eye_array(communities + count, format="csr")
        is_present = self._present.reshape(*self._present.shape[:2], -1).any(axis=2)
        acts = np.append(is_present.repeat(entries), np.ones(len(of_invaders)))
        affects = (unit[owner] + unit[community]) @ unit[owner].T @ scipy.sparse.diags_array(acts)
        return affects + scipy.sparse.eye_array(len(acts))
