"""Why an invader grows in varying years (Ellner, Snyder, Adler and Hooker 2019, Ecol. Lett. 22:3).

E is a species' own traits in a year. C is what it meets: the residents' abundances and their traits
in that year. Each term is the growth of a probe, a trace whose E and C are real, mean or unrelated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from meanfield.base.environment import Yearly, Years
from meanfield.base.fields import Array, ParameterError, Parameters
from meanfield.base.system import System
from meanfield.base.work import CALL, SECOND, budget, spend
from meanfield.methods.averages import controls_from, mean_with_controls
from meanfield.methods.timeline import go_through
from meanfield.methods.traces import Traces
from seedrain.analysis.conditions import factors_of
from seedrain.analysis.invasibility.survey import FEW, Survey
from seedrain.base import seeds
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.community import is_settled
from seedrain.commands.coexistence.probes import with_probes
from seedrain.execution.extras import LeftOut, attempt

PARTS = {
    "mean_conditions": "mean conditions",
    "environment": "variation in own traits",
    "relative_nonlinearity": "relative nonlinearity",
    "variance_interaction": "both varying, unrelated",
    "storage_effect": "storage effect",
}
"""Ellner's Δ0, ΔE, ΔC, Δ(E#C) and Δ(EC), with their names for readers."""
_FROM_PROBES = np.array(
    [[1, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1], [0, 0, 0, -1]], float
)
"""Each part from growth with: both mean; only E real; only C real; both real but unrelated."""
_STOP_DOUBLING_AT = 2.5 * SECOND
"""A series is not made twice as long if that would pass this."""
_GIVE_UP_AT = 30 * SECOND
"""Very long years can make even the first series too much work. The parts are then left out."""
_FIRST_LENGTH, _LEAST_LENGTH = 256, 2048
_TARGET = 1e-3
_STRETCH = 16
"""A sequence is shifted anew after so many years, to unlink E from C."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Arrays over `PARTS`. The `invader`'s add up to its growth, and the mean `resident`'s to 0."""

    species: int
    growth: float
    invader: Array
    resident: Array
    error: Array
    """Of the `difference`."""

    @property
    def difference(self) -> Array:
        return self.invader - self.resident

    def record(self, names: tuple[str, ...]) -> dict[str, object]:
        columns = ("difference", "error", "invader", "resident")
        parts = {key: dict(zip(PARTS, getattr(self, key).tolist(), strict=True)) for key in columns}
        return {"species": names[self.species], "growth": self.growth, **parts}


def decompose(survey: Survey) -> tuple[list[Decomposition], list[Notice]]:
    """For each species among the rest of the community."""
    scenario, found = survey.scenario, survey.found
    yearly, count = survey.conditions.years, len(scenario.species)
    if yearly is None or count < 2:
        return [], []
    if count > FEW:
        return [], [_left_out(f"there are more than {FEW} species; choose some with species.only")]
    invaders = [
        i
        for i in range(count)
        if is_settled(survey, n := survey.without(i), i)
        and found.lasts[n].any()
        and np.isfinite(survey.rate(i, n).value)
    ]
    done: list[Decomposition] = []
    if invaders:
        try:
            with np.errstate(all="ignore"):
                found_parts = attempt(_Probes(survey, yearly, invaders).decompose, _GIVE_UP_AT)
        except LeftOut as reason:
            return [], [_left_out(str(reason))]
        done = [one for one in found_parts if np.isfinite(one.difference).all()]
    missing = sorted(set(range(count)) - {one.species for one in done})
    names = ", ".join(f'"{scenario.species[i]}"' for i in missing)
    why = "that needs residents who last and settle, and finite growth"
    return done, [_left_out(why, f" for {names}")] if missing else []


def _left_out(why: str, whom: str = "") -> Notice:
    return Notice("analysis_left_out", f"Growth when rare is not split into parts{whom}: {why}.")


@dataclass
class _Together:
    """A `timeline.Follower` of several sets of traces.

    `equations` gives for a year, and for each set, those of the residents and those of the traces.
    """

    traces: list[Traces]
    years: Years
    equations: Callable[[int], list[tuple[System | None, System]]]
    time: float = 0

    def begin(self, equations: System, end: float) -> None:
        self._present = self.equations(self.years.number(self.time))

    def go_to(self, time: float) -> bool:
        for traces, (system, of_traces) in zip(self.traces, self._present, strict=True):
            traces.advance(system, of_traces, time)
        self.time = time
        return True


class _Probes:
    """A row for each invader, and for each of the residents that it meets."""

    def __init__(self, survey: Survey, yearly: Yearly[System], invaders: list[int]) -> None:
        self._survey, self._yearly, self._years = survey, yearly, yearly.years
        self._invaders = invaders
        self._places = [survey.without(i) for i in invaders]
        members = survey.found.lasts[self._places]
        members[np.arange(len(invaders)), invaders] = True
        self._rows = community, species = np.nonzero(members)
        own = np.arange(len(invaders))[:, None] == community
        self._is_invader = own & (species == np.array(invaders)[community])
        others = own & ~self._is_invader
        self._mean_resident = others / others.sum(axis=1, keepdims=True)
        self._starts = survey.found.states[self._places, 0]
        self._doubled = lru_cache(maxsize=256)(self._double)

    def _double(self, real: Parameters, probes: Parameters) -> System:
        keys = self._years.environment.keys
        return self._survey.scenario.equations_of(with_probes(real, probes, keys))

    def _traces(self, residents: Array) -> Traces:
        return Traces.among(self._survey.conditions.system, residents, *self._rows)

    def _are_faithful(self) -> bool:
        """Whether, given the real traits, a probe grows as the species that it stands for."""
        traces, equations = self._traces(self._starts), self._survey.scenario.equations_of
        own = self._starts.reshape(*self._starts.shape[:2], -1)[self._rows]
        is_resident, total = ~self._is_invader.any(axis=0)[:, None], own.sum(axis=1, keepdims=True)
        makeup = np.where(is_resident, own / total, traces.makeup)
        for parameters in (*self._years.environment.types, self._years.parameters(0)):
            system = equations(parameters)
            theirs = system.rule(self._starts).reshape(*self._starts.shape[:2], -1)[self._rows]
            real = np.where(
                is_resident, theirs / total, traces.response(system, self._starts, makeup)
            )
            try:
                probed = traces.response(self._double(parameters, parameters), self._starts, makeup)
            except ParameterError:
                return False
            if not np.allclose(probed, real, rtol=1e-6, atol=1e-9):
                return False
        return True

    def decompose(self) -> list[Decomposition]:
        if not self._are_faithful():
            raise LeftOut(
                "a species' growth depends on its own abundance in a way other than competition"
            )
        survey, mean = self._survey, self._mean_year()
        held = self._traces(survey.found.mean[self._places])
        steady = held.growth_at_rest(self._doubled(mean, mean))
        parts, errors = self._estimate(held, steady, mean)
        found = []
        for n, (i, place) in enumerate(zip(self._invaders, self._places, strict=True)):
            rate, error = survey.rate(i, place), errors[:, n]
            invader, resident = parts[:, 0, n], parts[:, 1, n]
            invader[-1] += rate.value  # A resident's long-run growth is 0.
            error[-1] += rate.error  # They share their years, so their errors may be alike.
            found.append(Decomposition(i, rate.value, invader, resident, error))
        return found

    def _estimate(self, held: Traces, steady: Array, mean: Parameters) -> tuple[Array, Array]:
        """(part, invader or resident, invader), and the errors of the differences."""
        years, environment = self._years, self._years.environment
        document = self._survey.scenario.document
        # The draw after the scenario's own.
        seed = seeds.years(document["seed"], document["environment"].get("draw", 0) + 1)
        other, rng = environment.years(seed), np.random.default_rng(seed)
        numbers: list[int] = []
        """For each year, the one of the `other` years that gives an unrelated E."""
        logs: list[list[Array]] = []

        def equations(year: int) -> list[tuple[System | None, System]]:
            real, system = years.parameters(year), years.made(self._yearly.make, year)
            if environment.noise:
                spend(15 * CALL)  # to make this year's equations, and those of the probes
            return [
                (None, self._doubled(mean, real)),
                (system, self._doubled(real, mean)),
                (system, self._doubled(real, other.parameters(numbers[year]))),
            ]

        probes = _Together(
            [held, self._traces(self._starts), self._traces(self._starts)], years, equations
        )

        def record(_: int) -> None:
            logs.append([steady, *(one.take_growth() / years.interval for one in probes.traces)])

        length = _FIRST_LENGTH
        with budget() as work:
            while True:
                fresh = np.arange(len(logs), length)
                shifts = rng.integers(
                    len(environment.sequence or (0,)), size=len(fresh) // _STRETCH
                )
                numbers += (fresh + shifts.repeat(_STRETCH)).tolist()
                go_through(probes, self._yearly, years.interval * (fresh + 1), record)
                kept = np.arange(length // 8, length)
                factors = [*factors_of(years, kept), *factors_of(other, np.take(numbers, kept))]
                means, errors = self._means(np.array(logs)[kept], controls_from(factors, len(kept)))
                is_precise = length >= _LEAST_LENGTH and errors.max() * years.interval <= _TARGET
                if is_precise or 2 * work.done > _STOP_DOUBLING_AT:
                    return means, errors
                length *= 2

    def _means(self, growth: Array, controls: Array) -> tuple[Array, Array]:
        """As `_estimate`, from the probes' `growth` (year, kind of probe, row)."""
        series = _FROM_PROBES @ growth
        is_finite = np.isfinite(series).all(axis=(0, 1))
        series = np.where(is_finite, series, 0)
        invader, resident = series @ self._is_invader.T, series @ self._mean_resident.T
        sides = np.stack([invader, resident, invader - resident], axis=2)
        means, errors = (a.reshape(len(PARTS), 3, -1) for a in mean_with_controls(sides, controls))
        means[..., np.bincount(self._rows[0], ~is_finite) > 0] = np.nan
        return means[:, :2], errors[:, 2]

    def _mean_year(self) -> Parameters:
        """Each trait at its arithmetic mean."""
        years, length = self._years, 224 * 128
        environment, means = years.environment, {}
        noisy = {noise.key for noise in environment.noise}
        for key in environment.keys:
            by_type = [kind.value(key) for kind in environment.types]
            values = np.array(by_type, float)
            mean = np.tensordot(environment.shares, values, 1)
            if key in noisy:
                values = years.values(0, length)[key]
                controls = controls_from(factors_of(years, np.arange(length)), length)
                mean = mean_with_controls(values, controls)[0].reshape(values.shape[1:])
            means[key] = np.clip(mean, values.min(axis=0), values.max(axis=0))
        return environment.types[0].with_values(means)
