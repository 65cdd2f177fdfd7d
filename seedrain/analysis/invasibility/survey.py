"""The communities whose fate decides the matter: nobody, each alone, pairs, and all but one."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, zip_longest

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.sites import SiteSystem
from meanfield.methods.rarity import EXACT, SURE, Conditions, Rarity, Rate, growth_when_rare
from seedrain.analysis.conditions import FAILURES, conditions_of
from seedrain.analysis.starts import allee_starts
from seedrain.base.errors import refusal
from seedrain.scenarios.scenario import Scenario

FEW = 12
"""Up to so many species, other starts and pairs together are tried too."""
_MOST_ENTRIES = 3e8
_NEAR_ZERO = 1e-4


@dataclass(frozen=True, eq=False)
class Survey:
    """Communities by number. `places` gives the numbers under each key, one for each start.

    A key is "nobody", "all", ("alone", j), ("without", i) or ("pair", i, j).
    """

    scenario: Scenario
    conditions: Conditions
    given: Array
    """The scenario's start, with a little of each species that it lacks."""
    starts: Array
    places: dict[Hashable, list[int]]
    found: Rarity

    def alone(self, j: int) -> int:
        """The first start from which a species lasts alone, if there is one."""
        places, kinds = self.places["alone", j], self.found.kinds
        lasting = (n for n in places if self.found.lasts[n, j] and kinds[n] != "breaks")
        return next(lasting, places[0])

    def lasts_alone(self, j: int) -> bool:
        return bool(self.found.lasts[self.alone(j), j])

    def dies_alone(self, j: int) -> bool:
        """For sure: one that may grow when rare has only been lost in a trough, or to rounding."""
        if self.lasts_alone(j) or "breaks" in self.found.kinds[self.places["alone", j]]:
            return False
        rate = self.rate(j, self.places["nobody"][0])
        return not (rate.value + SURE * rate.error > EXACT and rate.sign != -1)

    def is_known_alone(self, j: int) -> bool:
        """Whether it has either settled or surely died out."""
        has_settled = self.lasts_alone(j) and self.found.kinds[self.alone(j)] != "drifts"
        return has_settled or self.dies_alone(j)

    def without(self, i: int) -> int:
        """The rest of the community."""
        if (count := len(self.scenario.species)) > 2:
            return self.places["without", i][0]
        return self.alone(1 - i) if count == 2 else self.places["nobody"][0]

    def rate(self, i: int, community: int) -> Rate:
        found = self.found
        if found.kinds[community] != "breaks" and not found.lasts[community].any():
            community = self.places["nobody"][0]
        return found.rate(community, i)

    def failure(self, communities: Iterable[int]) -> str:
        """What went wrong with the first of these that breaks, as a clause; empty if none does."""
        return next((FAILURES[why] for n in communities if (why := self.found.failures[n])), "")

    def matrices(self) -> tuple[Array, Array]:
        """Growth and its error: [i][j] is i among j alone, and the diagonal is NaN.

        So are the finite rates among a species whose long-run state is not known.
        """
        count = len(self.scenario.species)
        rates = [[self.rate(i, n) for i in range(count)] for n in map(self.alone, range(count))]
        both = np.array([[(rate.value, rate.error) for rate in column] for column in rates]).T
        is_unknown = np.array([not self.is_known_alone(j) for j in range(count)])
        both[:, np.eye(count, dtype=bool) | (is_unknown & np.isfinite(both[0]))] = np.nan
        return both[0], both[1]

    def immigrates(self, i: int) -> bool:
        """Whether it turns up in a community that started without it."""
        return bool((self.found.lasts[:, i] & ~self.members[:, i]).any())

    def came_near_zero(self, community: int) -> Array:
        """By species. Where years are random, a slow loss can pass for lasting."""
        start = self.starts[community].reshape(len(self.given), -1).sum(axis=1)
        return ~(self.found.lowest[community] > _NEAR_ZERO * start)

    @cached_property
    def members(self) -> Array:
        return self.starts.reshape(*self.starts.shape[:2], -1).sum(axis=2) > 0


def survey(
    scenario: Scenario,
    proven: Iterable[tuple[int, int]] = (),
    whole: bool = True,
    suffices: Callable[[Survey], bool] | None = None,
) -> Survey:
    """`proven` pairs need not be followed together. Without `whole`, only pairs are looked at.

    Random years end early once the survey so far `suffices`.
    """
    conditions, count = conditions_of(scenario), len(scenario.species)
    entries = scenario.start.size
    if count * entries**2 * (10 if conditions.years else 1) > _MOST_ENTRIES:
        problem = f"{count:,} species make too many pairs to follow"
        raise refusal(scenario.name, f"{problem}; keep some of them with species.only")
    given, common = _starts(scenario)
    everyone, is_few = np.arange(count), count <= FEW
    starts: list[Array] = []
    asked: list[Array] = []
    places: dict[Hashable, list[int]] = {}

    def add(key: Hashable, state: Array, members: Iterable[int], traces: Array) -> None:
        places.setdefault(key, []).append(len(starts))
        starts.append(np.zeros(state.shape))
        for i in members:  # Unequal, so that no community balances on an unstable state.
            starts[-1][i] = state[i] * (1 - 0.02 * ((i + 1) * 0.618034 % 1))
        asked.append(traces)

    nobody = everyone < 0
    add("nobody", given, (), ~nobody)
    favourable = [allee_starts(scenario, 0 * given, j) if is_few else [] for j in range(count)]
    for j in range(count):
        for state in (given, common, *favourable[j]):
            add(("alone", j), state, [j], everyone != j)
    for pair in sorted(set(combinations(range(count), 2)) - set(proven)) if is_few else ():
        for state in (given, common / 2, *_with_each(given, favourable, pair)):
            add(("pair", *pair), state, pair, nobody)
    if whole and count > 2:
        add("all", given, everyone, ~nobody)
        for i in range(count):
            add(("without", i), given, np.delete(everyone, i), (everyone == i) | is_few)
    stacked = np.array(starts)
    holding = partial(Survey, scenario, conditions, given, stacked, places)
    early = (lambda found: suffices(holding(found))) if suffices else None
    return holding(growth_when_rare(conditions, stacked, np.array(asked), early))


def _with_each(given: Array, favourable: list[list[Array]], pair: tuple[int, int]) -> list[Array]:
    """Starts in which each of the two that has an Allee effect is at a favourable abundance."""
    starts = []
    for states in zip_longest(*(favourable[i] for i in pair)):
        starts.append(given.copy())
        for i, state in zip(pair, states, strict=True):
            if state is not None:
                starts[-1][i] = state[i]
    return starts


def _starts(scenario: Scenario) -> tuple[Array, Array]:
    """The scenario's start with a little of each absent species; and each species when common."""
    system, given = scenario.equations, scenario.start
    count, stage = len(given), system.stages - 1
    totals = system.abundance(given).sum(axis=1)
    common = np.zeros(system.shape)
    for i in range(count):
        if isinstance(system, SiteSystem):
            amount = 0.9 * system.sizes @ system.tolerates[i]
        else:
            amount = 2 * max(totals.sum(), 1)
        common[i] = system.introduce(np.zeros(system.shape), i, stage, amount)[i]
        if not totals[i]:
            given = system.introduce(given, i, stage, amount / (10 * count))
    return given, given if len(system.conserved()) else common
