"""The plain computation: follow the equations, and look at what happens."""

import math
from fractions import Fraction

import numpy as np
from scipy import stats

import meanfield
import seedrain
from tests.laws.comparing import Estimate
from tests.laws.drawing import has_map, has_random_years, has_stress_in_rules, is_continuous
from tests.laws.law import require

BLOCK = 48
"""A slope is taken over a multiple of this time. Short cycles of the residents divide it."""
BLOCKS = 17
"""The first is left out, and the spread of the other 16 gives the error."""
SETTLING = 4 * BLOCK
"""The time for which the residents are alone."""
SETTLED = 1e-7
"""Two slopes in a row that are this close need no more blocks."""
RARE = {"steps": (1e-40, 16), "continuous": (1e-9, 4)}
"""An invader's abundance, and the time after which it is put back there. It must stay too rare to
be felt, yet far above the absolute tolerance of a solver, which is 1e-16 in continuous time."""
FELT = 1e-4
"""An invader that gets above this is no longer rare."""


class MixedEquations:
    """A scenario under global mixing. The first axis of a state is the species."""

    def __init__(self, scenario):
        self.loaded = seedrain.load_scenario(scenario)
        self.clock = "continuous" if is_continuous(scenario) else "steps"
        self.is_random = has_random_years(scenario)
        self.start = self.loaded.start
        years = scenario.get("environment", {})
        cycle = Fraction(len(years.get("sequence", ())) * years.get("interval", 1) or 1)
        self.block = BLOCK if self.is_random else math.lcm(BLOCK, cycle.numerator)

    def follow(self, state, since, times):
        years = self.loaded.yearly and self.loaded.yearly.since(since)
        return meanfield.solve(self.loaded.equations, state, times, years=years)

    def totals(self, state):
        return self.loaded.equations.abundance(state).sum(axis=1)

    def introduce(self, state, species, amount):
        system = self.loaded.equations
        return system.introduce(state, species, system.stages - 1, amount)

    def start_of(self, members, absent_at=0.1):
        """The scenario's start for these species alone, with a little of any that it lacks."""
        state = np.zeros_like(self.start)
        state[members] = self.start[members]
        for species in members:
            if not state[species].any():
                state = self.introduce(state, species, absent_at)
        return state


class MapEquations(MixedEquations):
    """The same cell by cell, with global kernels, and so without any averaging over stress."""

    def __init__(self, scenario):
        super().__init__(scenario)
        stress, count = self.loaded.stress, len(self.loaded.species)
        self.size, self.cells = self.loaded.document["size"], ~np.isnan(stress)
        self.landscape = meanfield.Landscape(
            np.where(self.cells, 0, -1),
            np.ones((count, 1), dtype=bool),
            self.size,
            (meanfield.Kernel(),) * count,
            stress=stress,
        )
        self.start = self._spread(self.loaded.equations.abundance(self.start))

    def _spread(self, abundance):
        return np.multiply.outer(abundance, self.size * self.cells / self.cells.sum())

    def follow(self, state, since, times):
        rule, years = self.loaded.equations.local_rule(), self.loaded.yearly_rule
        years = years and years.since(since)
        return meanfield.solve_on_map(rule, self.landscape, state, times, years=years)

    def totals(self, state):
        return state.sum(axis=(1, 2, 3)) / self.size

    def introduce(self, state, species, amount):
        state = state.copy()
        state[species, -1] += self._spread(amount)
        return state


def equations_of(scenario):
    """On a map, the solver for continuous time is too coarse for a rare invader."""
    has_habitats = {"tolerance", "stress_limit"} & set(scenario["species"])
    by_cell = has_map(scenario) and has_stress_in_rules(scenario) and not has_habitats
    return (MapEquations if by_cell and not is_continuous(scenario) else MixedEquations)(scenario)


def totals_through(equations, state, time):
    """Each species' abundance at each whole time: (time, species)."""
    path = equations.follow(state, 0, np.arange(time + 1))
    require(not path.stop, "the equations stop")
    return path.abundance.sum(axis=2)


def slope_when_rare(equations, invader, residents):
    """The long-run log growth of a tiny invader among these residents."""
    path = equations.follow(equations.start_of(residents), 0, np.array([0, SETTLING]))
    require(not path.stop, "the residents' equations stop")
    require(not path.state[invader].any(), "the invader immigrates")
    rare, slopes = RARE[equations.clock][0], []
    state = equations.introduce(path.state, invader, rare)
    for block in range(BLOCKS):
        state, growth = _through_block(
            equations, state, invader, SETTLING + block * equations.block
        )
        if growth is None:
            return Estimate(-np.inf, 0), equations.totals(state)
        slopes.append(np.mean(growth))
        if not equations.is_random and block > 1 and abs(slopes[-1] - slopes[-2]) < SETTLED:
            return Estimate(slopes[-1], 0), equations.totals(state)
    return Estimate(np.mean(slopes[1:]), stats.sem(slopes[1:])), equations.totals(state)


def _through_block(equations, state, invader, since):
    """The state after it, and the log growth in each unit of time; None if the invader is gone."""
    (rare, span), growth = RARE[equations.clock], []
    for start in range(since, since + equations.block, span):
        path = equations.follow(state, start, np.arange(span + 1))
        require(not path.stop, "the equations stop")
        amounts = path.abundance[:, invader].sum(axis=1)
        require(amounts.max() < FELT, "the invader does not stay rare")
        state = np.array(path.state)
        if amounts.min() == 0:
            return state, None
        growth.extend(np.diff(np.log(amounts)))
        state[invader] *= rare / amounts[-1]
    return state, growth
