"""An invasion analysis: follow subsets of the species, and measure growth when rare in each.

The subsets are: no species, each species alone, each pair, all species, and all but one. Single
species and pairs are followed from several starts, since they may have several stable states.
To "follow" is to solve the equations into the long run. A species "lasts" if it is present then.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, zip_longest

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.system import species_totals
from meanfield.methods.invasion_growth import (
    ROUNDING,
    SIGN_ERRORS,
    Conditions,
    LongRun,
    Rate,
    growth_when_rare,
    totals_by_community,
)
from seedrain.analysis.conditions import FAILURES, conditions_of
from seedrain.analysis.starts import allee_starts, high_abundance, with_adults
from seedrain.base.errors import refusal
from seedrain.scenarios.scenario import Scenario

MAX_DETAILED_SPECIES = 12
"""With more species, pairs are not followed together and Allee effects are not looked for."""
_MAX_ENTRIES = 3e8  # The limit on the abundances of all invaded communities, which bounds the work.
_NEAR_ZERO = 1e-4  # A species that falls to this share of its start may be dying out slowly.
_EMPTY = 0  # The index of the community that has no species.


@dataclass(frozen=True, eq=False)
class InvasionAnalysis:
    """The communities that were followed, and the results. A `community` is an index into these.

    Attributes:
        full_start: The scenario's start, with a little of each species that it lacks.
        starts: The first state of each community.
        numbers: The indices of each subset's communities, one per start. Keys are "empty", "all",
            ("alone", j), ("without", i) and ("pair", i, j).
        found: The long-run state of each community, and the growth rates in it.
    """

    scenario: Scenario
    conditions: Conditions
    full_start: Array
    starts: Array
    numbers: dict[Hashable, list[int]]
    found: LongRun

    @cached_property
    def members(self) -> Array:
        """Whether each species was present at the start: (community, species)."""
        return totals_by_community(self.starts) > 0

    def lasting_alone(self, j: int) -> list[int]:
        """The communities in which species j started alone and lasted."""
        found = self.found
        return [n for n in self.numbers["alone", j] if found.lasts[n, j] and not found.failures[n]]

    def alone(self, j: int) -> int:
        """The community of species j alone. A start from which j lasts is preferred."""
        return (self.lasting_alone(j) or self.numbers["alone", j])[0]

    def together(self, i: int, j: int) -> list[int]:
        """The communities of a pair with i < j. There are none if the pair was not followed."""
        return self.numbers.get(("pair", i, j), [])

    def without(self, i: int) -> int:
        """The community of all species except i."""
        count = len(self.scenario.species)
        if count > 2:
            return self.numbers["without", i][0]
        return self.alone(1 - i) if count == 2 else _EMPTY

    def lasts_alone(self, j: int) -> bool:
        return bool(self.found.lasts[self.alone(j), j])

    def dies_alone(self, j: int) -> bool:
        """Whether j surely dies out alone. If it may grow when rare, its loss may be numerical."""
        if self.lasts_alone(j) or self.failure(self.numbers["alone", j]):
            return False
        rate = self.rate_in_empty(j)
        return not (rate.value + SIGN_ERRORS * rate.error > ROUNDING and rate.sign != -1)

    def is_known_alone(self, j: int) -> bool:
        """Whether species j, alone, has either reached a lasting state or surely died out."""
        has_settled = self.lasts_alone(j) and self.found.kinds[self.alone(j)] != "drifts"
        return has_settled or self.dies_alone(j)

    def rate_in_empty(self, i: int) -> Rate:
        return self.found.rate(_EMPTY, i)

    def rate(self, i: int, community: int) -> Rate:
        """The growth of species i when rare in a community."""
        if not self.found.failures[community] and not self.found.lasts[community].any():
            return self.rate_in_empty(i)
        return self.found.rate(community, i)

    def failure(self, communities: Iterable[int]) -> str:
        """Why the first failed community among these failed, as a clause; "" if none did."""
        return next((FAILURES[why] for n in communities if (why := self.found.failures[n])), "")

    def matrices(self) -> tuple[Array, Array]:
        """Growth when rare, and its standard error: [i][j] is for invader i and lone resident j.

        The diagonal is NaN. So are the finite rates among a species whose own state is not known.
        """
        species = range(len(self.scenario.species))
        rates = [[self.rate(i, n) for i in species] for n in map(self.alone, species)]
        growth, error = np.array([[(r.value, r.error) for r in column] for column in rates]).T
        is_unknown = np.array([not self.is_known_alone(j) for j in species])
        is_hidden = np.eye(len(species), dtype=bool) | (is_unknown & np.isfinite(growth))
        return np.where(is_hidden, np.nan, growth), np.where(is_hidden, np.nan, error)

    def immigrates(self, i: int) -> bool:
        """Whether species i appears in a community that started without it."""
        return bool((self.found.lasts[:, i] & ~self.members[:, i]).any())

    def came_near_zero(self, community: int) -> Array:
        """By species, whether it fell very low. In random years, that may be a slow extinction."""
        start = totals_by_community(self.starts[[community]])[0]
        return ~(self.found.lowest[community] > _NEAR_ZERO * start)


def analyse_invasions(
    scenario: Scenario,
    proven: Iterable[tuple[int, int]] = (),
    pairs_only: bool = False,
    is_enough: Callable[[InvasionAnalysis], bool] | None = None,
) -> InvasionAnalysis:
    """Follow the subsets of a scenario's species.

    Pairs whose outcome is `proven` by growth when rare are not followed together. `pairs_only`
    leaves out larger communities. A series of random years ends once `is_enough` returns True.
    """
    conditions, count = conditions_of(scenario), len(scenario.species)
    cost_of_years = 10 if conditions.years else 1  # a rough factor on the work
    if count * scenario.start.size**2 * cost_of_years > _MAX_ENTRIES:
        problem = f"{count:,} species make too many pairs to follow"
        raise refusal(scenario.name, f"{problem}; keep some of them with species.only")
    full, common = _starts(scenario)
    species, is_detailed = np.arange(count), count <= MAX_DETAILED_SPECIES
    no_species, all_species = np.zeros(count, bool), np.ones(count, bool)
    starts: list[Array] = []
    invaders: list[Array] = []
    numbers: dict[Hashable, list[int]] = {}

    def add(key: Hashable, members: dict[int, Array], invading: Array) -> None:
        """Add a community. `members` has its species' starts; `invading` flags who invades it."""
        start = np.zeros(full.shape)
        for i, state in members.items():  # Take up to 2% off, by golden-ratio steps, to break ties.
            start[i] = state * (1 - 0.02 * ((i + 1) * 0.618034 % 1))
        numbers.setdefault(key, []).append(len(starts))
        starts.append(start)
        invaders.append(invading)

    add("empty", {}, all_species)
    allee = [allee_starts(scenario, 0 * full, j) if is_detailed else [] for j in range(count)]
    for j in range(count):
        for state in (full, common, *allee[j]):
            add(("alone", j), {j: state[j]}, species != j)
    if is_detailed:
        for i, j in sorted(set(combinations(range(count), 2)) - set(proven)):
            # In the later starts, a species with an Allee effect is at a favourable abundance.
            favourable = zip_longest(allee[i], allee[j], fillvalue=full)
            for of_i, of_j in [(full, full), (common / 2, common / 2), *favourable]:
                add(("pair", i, j), {i: of_i[i], j: of_j[j]}, no_species)
    if count > 2 and not pairs_only:
        add("all", dict(enumerate(full)), all_species)
        for i in range(count):
            invading = all_species if is_detailed else species == i
            add(("without", i), {j: full[j] for j in range(count) if j != i}, invading)
    stacked = np.array(starts)
    analysis_of = partial(InvasionAnalysis, scenario, conditions, full, stacked, numbers)

    def may_end(so_far: LongRun) -> bool:
        return bool(is_enough and conditions.is_random and is_enough(analysis_of(so_far)))

    return analysis_of(growth_when_rare(conditions, stacked, np.array(invaders), may_end))


def _starts(scenario: Scenario) -> tuple[Array, Array]:
    """The scenario's start with a little of each absent species; and each species when common."""
    system, full = scenario.equations, scenario.start
    empty, common = np.zeros((2, *system.shape))
    is_absent = species_totals(system, full) == 0
    for i in range(len(full)):
        amount = high_abundance(scenario, i, empty)
        common[i] = with_adults(system, empty, i, amount)[i]
        if is_absent[i]:
            full = with_adults(system, full, i, amount / (10 * len(full)))
    # A conserved total is part of the model, so it must not be raised.
    return full, full if len(system.conserved()) else common
