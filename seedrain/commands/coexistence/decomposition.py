"""Split growth when rare in varying years into mechanisms, such as the storage effect.

The method is that of Ellner, Snyder, Adler and Hooker (2019), Ecology Letters 22:3. E is a species'
own traits in a year. C is the competition that it meets: the residents' abundances, and their
traits in that year. Each mechanism is a difference between growth rates in which E and C are real,
are held at their means, or come from unrelated years. To measure those rates, a rare copy of each
species, with the chosen E, is added to the community.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from meanfield.base.environment import Yearly
from meanfield.base.fields import Array, ParameterError, Parameters
from meanfield.base.system import System
from meanfield.base.work import CALL, SECOND, budget, spend
from meanfield.declared.parameters import Declaration, DeclaredParameters
from meanfield.methods.averages import (
    BLOCKS,
    FIRST_LENGTH,
    controls_from,
    doubling_lengths,
    mean_with_controls,
)
from meanfield.methods.rare_invaders import Invaders
from meanfield.methods.timeline import run_timeline
from seedrain.analysis.conditions import random_factors
from seedrain.analysis.invasibility.communities import MAX_DETAILED_SPECIES, InvasionAnalysis
from seedrain.base import seeds
from seedrain.base.notices import Notice
from seedrain.commands.coexistence.community import is_settled
from seedrain.execution.extras import LeftOut, attempt

PARTS = {
    "mean_conditions": "mean conditions",
    "environment": "variation in own traits",
    "relative_nonlinearity": "relative nonlinearity",
    "variance_interaction": "both varying, unrelated",
    "storage_effect": "storage effect",
}
"""Ellner's Δ0, ΔE, ΔC, Δ(E#C) and Δ(EC), with their names for readers."""
_PARTS_FROM_RATES = np.array(
    [[1, 0, 0, 0], [-1, 1, 0, 0], [-1, 0, 1, 0], [1, -1, -1, 1], [0, 0, 0, -1]], float
)
"""A row for each part. The columns are growth with: both mean; only E real; only C real; both real
but unrelated. The storage effect also needs the real growth rate, which is added afterwards."""
_MAX_DOUBLING_WORK = 2.5 * SECOND  # The series of years stops doubling before this much work.
_MAX_WORK = 30 * SECOND  # The hard limit. With very long years, even the first series exceeds it.
_MIN_YEARS = 2048  # A shorter series would be faster, but its error would be less reliable.
_TARGET_ERROR = 1e-3  # per year; the parts are printed to three decimals
_SHIFT_YEARS = 16  # To unlink E from C, a periodic sequence gets a new random shift this often.
_BY_SPECIES = {"habitat_fecundity": 2, "habitat_dispersal": 3}
"""These parameters have a row for each species if they have this many axes."""
PART_COLUMNS = ("difference", "error", "invader", "resident")


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Arrays with an entry per part. `invader` sums to `growth`; `resident`, a mean, sums to 0."""

    species: int
    growth: float
    invader: Array
    resident: Array
    error: Array  # the standard error of the `difference`

    @property
    def difference(self) -> Array:
        return self.invader - self.resident

    def record(self, names: tuple[str, ...]) -> dict[str, object]:
        parts = {c: dict(zip(PARTS, getattr(self, c).tolist(), strict=True)) for c in PART_COLUMNS}
        return {"species": names[self.species], "growth": self.growth, **parts}


def decompose(analysis: InvasionAnalysis) -> tuple[list[Decomposition], list[Notice]]:
    """Each species' growth among the rest, split into parts; and warnings for any left out."""
    names, yearly = analysis.scenario.species, analysis.conditions.years
    if yearly is None or len(names) < 2:
        return [], []
    if len(names) > MAX_DETAILED_SPECIES:
        why = f"there are more than {MAX_DETAILED_SPECIES} species; choose some with species.only"
        return [], [_left_out(why)]

    def can_decompose(i: int) -> bool:
        rest = analysis.without(i)
        has_residents = is_settled(analysis, rest, i) and analysis.found.lasts[rest].any()
        return bool(has_residents and np.isfinite(analysis.rate(i, rest).value))

    done: list[Decomposition] = []
    if invaders := list(filter(can_decompose, range(len(names)))):
        try:
            with np.errstate(all="ignore"):
                done = attempt(_Decomposer(analysis, yearly, invaders).decompose, _MAX_WORK)
        except LeftOut as reason:
            return [], [_left_out(str(reason))]
    done = [one for one in done if np.isfinite(one.difference).all()]
    missing = sorted(set(range(len(names))) - {one.species for one in done})
    if not missing:
        return done, []
    whom = " for " + ", ".join(f'"{names[i]}"' for i in missing)
    return done, [_left_out("that needs residents who last and settle, and finite growth", whom)]


def _left_out(why: str, whom: str = "") -> Notice:
    return Notice("analysis_left_out", f"Growth when rare is not split into parts{whom}: {why}.")


class _Decomposer:
    """A `timeline.Solver` of three sets of rare copies: E real, C real, and both but unrelated.

    Each invader has its own community. Each set has a row for every species in every community:
    the invader and its residents.
    """

    def __init__(
        self, analysis: InvasionAnalysis, yearly: Yearly[System], invaders: list[int]
    ) -> None:
        self._analysis, self._yearly, self._years = analysis, yearly, yearly.years
        self._invaders = invaders
        self._communities = [analysis.without(i) for i in invaders]
        members = analysis.found.lasts[self._communities]
        members[np.arange(len(invaders)), invaders] = True
        self._rows = np.nonzero(members)  # the community and the species of each row
        community, species = self._rows
        # These weights (community, row) pick each invader, and average over its residents.
        in_community = np.arange(len(invaders))[:, None] == community
        self._is_invader = in_community & (species == np.array(invaders)[community])
        is_resident = in_community & ~self._is_invader
        self._mean_resident = is_resident / is_resident.sum(axis=1, keepdims=True)

        self._starts = analysis.found.states[self._communities, 0]
        residents = analysis.found.mean[self._communities], self._starts, self._starts
        self._sets = [Invaders(analysis.conditions.system, r, *self._rows) for r in residents]
        self._equations = lru_cache(maxsize=256)(self._equations_with_copies)
        document = analysis.scenario.document
        # `draw` numbers the scenario's random sequence of years. The unrelated years use the next.
        seed = seeds.years(document["seed"], document["environment"].get("draw", 0) + 1)
        self._unrelated = self._years.environment.years(seed)
        self._unrelated_numbers: list[int] = []  # the unrelated year that goes with each real one
        self.time: float = 0

    def decompose(self) -> list[Decomposition]:
        if not self._copies_match_originals():
            raise LeftOut(
                "a species' growth depends on its own abundance in a way other than competition"
            )
        self._mean_year = self._mean_parameters()
        parts, errors = self._estimate()
        results = []
        for n, (i, community) in enumerate(zip(self._invaders, self._communities, strict=True)):
            rate, error = self._analysis.rate(i, community), errors[:, n]
            invader, resident = parts[:, 0, n], parts[:, 1, n]
            invader[-1] += rate.value  # A resident's real long-run growth is 0.
            error[-1] += rate.error  # The estimates share their years, so errors may be correlated.
            results.append(Decomposition(i, rate.value, invader, resident, error))
        return results

    def add(self, species: int, stage: int, amount: float) -> None:
        for copies in self._sets:
            copies.add(species, stage, amount)

    def thin(self, survival: Array) -> None:
        for copies in self._sets:
            copies.thin(survival)

    def begin(self, equations: System, end: float) -> None:
        year = self._years.number(self.time)
        if self._years.environment.noise:
            spend(15 * CALL)  # to build this year's equations, with and without the copies
        real, mean = self._years.parameters(year), self._mean_year
        unrelated = self._unrelated.parameters(self._unrelated_numbers[year])
        self._current = [  # the equations of the residents, and of the copies
            (None, self._equations(mean, real)),  # Only E is real, and the residents are constant.
            (equations, self._equations(real, mean)),  # Only C is real.
            (equations, self._equations(real, unrelated)),
        ]

    def advance_to(self, time: float) -> bool:
        for copies, (for_residents, for_copies) in zip(self._sets, self._current, strict=True):
            copies.advance(for_residents, for_copies, time)
        self.time = time
        return True

    def _equations_with_copies(self, residents: Parameters, copies: Parameters) -> System:
        keys = self._years.environment.keys
        return self._analysis.scenario.equations_of(_with_copies(residents, copies, keys))

    def _copies_match_originals(self) -> bool:
        """Whether a copy with the real traits grows exactly as its original species does."""
        starts, per_capita_rule = self._starts, self._sets[0].per_capita_rule

        def by_row(states: Array) -> Array:
            return states.reshape(*states.shape[:2], -1)[self._rows]

        is_resident = ~self._is_invader.any(axis=0)[:, None]
        total = by_row(starts).sum(axis=1, keepdims=True)
        structure = np.where(is_resident, by_row(starts) / total, self._sets[0].structure)
        for parameters in (*self._years.environment.types, self._years.parameters(0)):
            system = self._analysis.scenario.equations_of(parameters)
            as_resident = by_row(system.rule(starts)) / total
            as_invader = per_capita_rule(system, starts, structure)
            original = np.where(is_resident, as_resident, as_invader)
            try:
                doubled = self._equations_with_copies(parameters, parameters)
                copy = per_capita_rule(doubled, starts, structure)
            except ParameterError:
                return False
            if not np.allclose(copy, original, rtol=1e-6, atol=1e-9):
                return False
        return True

    def _estimate(self) -> tuple[Array, Array]:
        """The parts (part, invader or resident, community), and their errors (part, community)."""
        years, numbers = self._years, self._unrelated_numbers
        rng, period = np.random.default_rng(self._unrelated.seed), years.environment.period
        all_mean = self._equations(self._mean_year, self._mean_year)
        constant_growth = self._sets[0].growth_at_equilibrium(all_mean)
        rates: list[list[Array]] = []  # (year, column of `_PARTS_FROM_RATES`, row)

        def record(_: int) -> None:
            growth = (copies.pop_log_growth() / years.interval for copies in self._sets)
            rates.append([constant_growth, *growth])

        with budget() as work:
            for length in doubling_lengths(FIRST_LENGTH, work, _MAX_DOUBLING_WORK):
                new = np.arange(len(rates), length)
                shifts = rng.integers(period, size=len(new) // _SHIFT_YEARS).repeat(_SHIFT_YEARS)
                numbers.extend((new + shifts).tolist())
                run_timeline(self, self._yearly, years.interval * (new + 1), record)
                kept = np.arange(length // 8, length)  # The first eighth is burn-in.
                factors = random_factors(years, kept)
                factors += random_factors(self._unrelated, np.take(numbers, kept))
                controls = controls_from(factors, len(kept))
                means, errors = self._means(np.array(rates)[kept], controls)
                if length >= _MIN_YEARS and errors.max() * years.interval <= _TARGET_ERROR:
                    break
        return means, errors

    def _means(self, rates: Array, controls: Array) -> tuple[Array, Array]:
        """The result of `_estimate`, from the `rates` of some years."""
        series = _PARTS_FROM_RATES @ rates
        is_finite = np.isfinite(series).all(axis=(0, 1))
        series = np.where(is_finite, series, 0)
        invader, resident = series @ self._is_invader.T, series @ self._mean_resident.T
        sides = np.stack([invader, resident, invader - resident], axis=2)
        means, errors = (a.reshape(len(PARTS), 3, -1) for a in mean_with_controls(sides, controls))
        means[..., np.bincount(self._rows[0], ~is_finite) > 0] = np.nan
        return means[:, :2], errors[:, 2]

    def _mean_parameters(self) -> Parameters:
        """Each trait at its arithmetic mean. With noise, that is estimated from a long series."""
        years, length = self._years, 128 * BLOCKS  # The length must divide into `BLOCKS` parts.
        environment, means = years.environment, {}
        noisy = {noise.key for noise in environment.noise}
        for key in environment.keys:
            values = np.array([kind.value(key) for kind in environment.types], float)
            mean = np.tensordot(environment.shares, values, 1)
            if key in noisy:
                values = years.values(0, length)[key]
                controls = controls_from(random_factors(years, np.arange(length)), length)
                mean = mean_with_controls(values, controls)[0].reshape(values.shape[1:])
            means[key] = np.clip(mean, values.min(axis=0), values.max(axis=0))
        return environment.types[0].with_values(means)


def _with_copies(real: Parameters, copies: Parameters, varying: tuple[str, ...]) -> Parameters:
    """The species of `real`, followed by those of `copies`.

    A copy's row of each matrix says how the real species affect it. A number that all species share
    comes from `copies`. In a model declared as rules, `varying` numbers get a value per species.
    """
    if isinstance(real, DeclaredParameters):
        declaration = _with_traits(real.declaration, varying)
        specs = declaration.specs()
    else:
        declaration, specs = None, real.specs()
    values, count = {}, real.species
    for key, spec in specs.items():
        original, copied = real.value(key), copies.value(key)
        if copied is None:
            continue
        if spec.kind == "trait":
            values[key] = np.append(np.full(count, original), np.full(count, copied))
        elif spec.kind == "matrix":
            values[key] = np.tile(np.concatenate([original, copied]), 2)
        elif np.ndim(copied) == _BY_SPECIES.get(key):
            values[key] = np.concatenate([original, copied])
        else:
            values[key] = copied
    return declaration(**values) if declaration else copies.with_values(values)


@cache
def _with_traits(declaration: Declaration, varying: tuple[str, ...]) -> Declaration:
    keys = tuple(
        (key, replace(spec, kind="trait") if key in varying and spec.kind == "number" else spec)
        for key, spec in declaration.keys
    )
    return replace(declaration, keys=keys)
