"""Simulators whose only fault is in space or in variance, for `verify` to catch.

Each is planted in Mesa agents as a user would, by a subclass; most also in the fast engine.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import seedrain
from abm.allee import AlleeIndividual
from abm.meadow import MeadowModel
from abm.meadow.fast import MeadowLattice
from abm.space.kernel_sums import local_area, spread
from abm.stages import Organism, StagesModel
from abm.stages.fast import StageGrid
from abm.tolerance import ToleranceModel
from abm.tolerance.annual import AnnualLattice
from meanfield.base.kernels import Kernel
from tests.faults.rules import planted

SQUARE = {"kernel": "square", "radius": 1}
WIND = {"weights": [[1, 1, 2], [1, 2, 4], [1, 1, 2]]}
POND = np.random.default_rng(1).random((16, 20))
POND[5:9, 6:11] = np.nan


def on_map(base, **space):
    return base | {"space": {"shape": [16, 20], "dispersal": SQUARE} | space}


ANNUALS = {
    "model": "tolerance",
    "time": 40,
    "species": {"tolerance": [0.95, 0.6], "fecundity": [3, 7]},
}
OVERLAPPING = ANNUALS | {"time": 10, "parameters": {"generations": "overlapping"}}
STAGES = {
    "model": "stages",
    "time": 40,
    "size": 30,
    "species": {
        "fertility": [2, 3],
        "maturation": 0.5,
        "juvenile_survival": 0.6,
        "adult_survival": 0.6,
        "initial_juveniles": 3,
        "initial_adults": 3,
    },
    "parameters": {"fertility_competition": [[0.3, 0.1], [0.1, 0.6]], "survival_competition": 0},
}
MEADOW = {
    "model": "meadow",
    "time": 40,
    "species": {
        "tolerance": [0.95, 0.6],
        "fecundity": [3, 7],
        "precocity": 0.5,
        "maturation": 0.5,
        "juvenile_survival": 0.7,
        "adult_survival": 0.6,
    },
}
ALLEE = {
    "model": "allee",
    "time": 10,
    "size": 300,
    "species": {"mortality": [0.5, 0.4], "initial": 0.4},
    "parameters": {"density_factor": 1, "competition": [[1, 0.3], [0.3, 1]], "interference": 0.1},
}
LOGISTIC = {
    "model": "sublinear",
    "time": 10,
    "size": 300,
    "species": {"growth": [1.5, 1.5], "mortality": 0.5, "initial": 0.4},
    "parameters": {"capacity": 1, "competition": [[0, 0.5], [0.5, 0]]},
}


class Fault(NamedTuple):
    """`said` is a regular expression for what `verify` must say of the fault.

    `mesa` is a wrong class of model or agent; `fast(right_engine, setup, seed)`, a wrong engine.
    """

    scenario: dict
    said: str
    mesa: type
    fast: Callable | None = None


def misplaced(scenario, said, **changes):
    """The right engines on a wrong map. Each change is a function of that field of the `Space`."""

    def wrong(setup):
        fields = {key: change(getattr(setup.space, key)) for key, change in changes.items()}
        return replace(setup, space=replace(setup.space, **fields))

    class Misplaced(seedrain.load_scenario(scenario, seed=1).model.mesa):
        def __init__(self, setup, rng=None):
            super().__init__(wrong(setup), rng)

    return Fault(scenario, said, Misplaced, lambda engine, setup, rng: engine(wrong(setup), rng))


def weights(rows):
    return Kernel("weights", weights=tuple(map(tuple, np.asarray(rows, dtype=float).tolist())))


def for_all(kernel):
    return lambda kernels: (kernel,) * len(kernels)


class SeedsInThePond(ToleranceModel):
    def live(self):
        super().live()
        if self.random.random() < 0.05:
            self.add(1, 0, self.cell_at(5, 6))


class FastSeedsInThePond(AnnualLattice):
    def live(self):
        super().live()
        if self.rng.random() < 0.05:
            self.kinds[5, 6] = 1


class LateWind(MeadowModel):
    def seed_rain(self, crop):
        return super().seed_rain(np.roll(crop, int(self.clock >= 20), axis=1))


class FastLateWind(MeadowLattice):
    """From halfway, a new engine with a shifted kernel takes the plants over."""

    def live(self):
        if self.clock == 20:
            shifted = (weights(np.pad(np.ones((3, 3)), [(2, 0), (0, 0)])),) * len(self.totals)
            setup = replace(self.setup, space=replace(self.setup.space, dispersal=shifted))
            kept = {name: getattr(self, name) for name in ("kinds", "totals", "clock", "rng")}
            super().__init__(setup, 0)
            vars(self).update(kept)
        super().live()


def brooding(brood, since=0):
    """Adults whose number of young is `brood(rng, mean)`."""

    class Brooding(Organism):
        def live(self):
            if self.model.clock < since:
                return super().live()
            if self.stage:
                self.model.bear_young(self, int(brood(self.rng, self.fertility())))
            return self.age()

    return Brooding


def dying_together(group):
    """Adults for whom `group(species, row, column)` is the same share one draw."""

    class SharingDraw(Organism):
        def survival(self):
            if not self.stage:
                return super().survival()
            shared = self.model.draws[group(self.species, *self.model.position[self.cell])]
            return float(shared < super().survival())

    class SharedDraws(StagesModel):
        agent_type = SharingDraw

        def live(self):
            self.draws = self.rng.random(2 * self.layout.habitat.size)
            super().live()

    return SharedDraws


class StagesInNumpy(StageGrid):
    """Adult by adult, with the rules of `brooding` and `dying_together`, if any are given."""

    def __init__(self, setup, rng, brood=None, since=0, group=None):
        super().__init__(setup, rng)
        self.brood, self.since, self.group = brood, since, group

    def live(self):
        p, rng, counts, space = self.parameters, self.rng, self._counts, self.setup.grid
        near = spread(counts[:, 1].transpose(1, 2, 0), space.neighbourhood, space)
        density = near / local_area(self.setup)[..., None]
        fertility = p.fertility / (1 + density @ p.fertility_competition.T)
        adults = np.repeat(np.argwhere(counts[:, 1]), counts[:, 1][counts[:, 1] > 0], axis=0)
        species, row, column = adults.T

        means = fertility[row, column, species]
        is_wrong = self.brood and self.clock >= self.since
        young = np.repeat(
            adults, self.brood(rng, means) if is_wrong else rng.poisson(means), axis=0
        )
        if space.is_local:
            young[:, 1:] = (young[:, 1:] + rng.integers(-1, 2, (len(young), 2))) % space.shape
        groups = self.group(species, row, column) if self.group else np.arange(len(adults))
        draws = rng.random(max(2 * space.habitat.size, len(adults)))[groups]

        staying = rng.binomial(counts[:, 0], p.juvenile_survival[:, None, None])
        counts[:, 1] = rng.binomial(staying, p.maturation[:, None, None])
        counts[:, 0] = staying - counts[:, 1]
        np.add.at(counts[:, 0], tuple(young.T), 1)
        np.add.at(counts[:, 1], tuple(adults[draws < p.adult_survival[species]].T), 1)
        self._totals = counts.sum(axis=(2, 3))


def in_numpy(**fault):
    return lambda _, setup, rng: StagesInNumpy(setup, rng, **fault)


def broods(scenario, said, brood, since=0):
    return Fault(scenario, said, brooding(brood, since), in_numpy(brood=brood, since=since))


def deaths(scenario, said, group):
    return Fault(scenario, said, dying_together(group), in_numpy(group=group))


def geometric(rng, mean):
    return rng.geometric(1 / (1 + mean)) - 1


def rounded(rng, mean):
    """The mean, rounded up or down at random: the least variance that a brood can have."""
    return np.floor(mean + rng.random(np.shape(mean))).astype(int)


class Twins(AlleeIndividual):
    def birth_rate(self, density):
        return super().birth_rate(density) / 2

    def reproduce(self):
        self.model.bear_young(self, 2)


def instead(engine):
    """A `Fault.fast` that runs this engine in place of the right one."""
    return lambda _, setup, rng: engine(setup, rng)


HIGH, LOW = "which is too high", "which is too low"
SPACE_FAULTS = {
    "`tolerance`: a kernel shifted by a cell": misplaced(
        on_map(ANNUALS, dispersal={"kernel": "square", "radius": 2}),
        "no parent|shifted to the east",
        dispersal=for_all(weights(np.pad(np.ones((5, 5)), [(0, 0), (2, 0)]))),
    ),
    "`stages`: a kernel transposed": misplaced(
        on_map(STAGES, dispersal=WIND),
        "were transposed",
        dispersal=for_all(weights(np.transpose(WIND["weights"]))),
    ),
    "`tolerance`: edges that wrap when they should absorb": misplaced(
        on_map(ANNUALS, boundary="absorb", dispersal={"kernel": "gaussian", "scale": 1.5}),
        "edge",
        wrap=lambda _: True,
    ),
    "`sublinear`: edges that absorb when they should wrap": misplaced(
        on_map(LOGISTIC), "edge", wrap=lambda _: False
    ),
    "`tolerance`: seeds that land in a hole": Fault(
        on_map(ANNUALS, stress=POND),
        "row 6, column 7, where one was in a hole",
        SeedsInThePond,
        instead(FastSeedsInThePond),
    ),
    "`meadow`: a kernel 25% too wide": misplaced(
        on_map(MEADOW, dispersal={"kernel": "gaussian", "scale": 1}),
        "dispersal kernel were wider",
        dispersal=for_all(Kernel("gaussian", 1.25)),
    ),
    "overlapping: no seed stays in its parent's cell": misplaced(
        on_map(OVERLAPPING),
        "less weight to its own cell",
        dispersal=for_all(weights([[1, 1, 1], [1, 0, 1], [1, 1, 1]])),
    ),
    "`allee`: a neighbourhood that is too wide": misplaced(
        on_map(ALLEE, shape=[8, 10], neighbourhood={"kernel": "square", "radius": 0}),
        "neighbourhood kernel were wider",
        neighbourhood=lambda _: Kernel("square", 1),
    ),
    "`meadow`: a kernel shifted from halfway on": Fault(
        on_map(MEADOW), "step 2", LateWind, instead(FastLateWind)
    ),
    "`stages`: geometric broods": broods(on_map(STAGES), HIGH, geometric),
    "`stages`: broods that hardly vary, under global mixing": broods(STAGES, LOW, rounded),
    "`stages`: geometric broods from step 75 of 150, under global mixing": broods(
        STAGES | {"time": 150}, "to step 150", geometric, since=75
    ),
    "`stages`: a cell's adults die together": deaths(
        on_map(STAGES), HIGH, lambda species, row, column: 2 * (20 * row + column) + species
    ),
    "`stages`: a row's adults die together": deaths(
        on_map(STAGES), HIGH, lambda species, row, column: 2 * row + species
    ),
    "`allee`: twins at half the rate": Fault(on_map(ALLEE), HIGH, Twins),
}


def verify_with(name, engine, seed, **options):
    fault = SPACE_FAULTS[name]
    scenario = fault.scenario | {"seed": seed}
    if engine == "mesa":
        return seedrain.verify(scenario, engine=fault.mesa, **options)
    with planted(scenario, fault.fast):
        return seedrain.verify(scenario, **options)
