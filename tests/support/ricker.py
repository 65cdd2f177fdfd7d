"""A sixth model, made by the recipe in docs/extending.md: annuals under Ricker competition."""

from dataclasses import dataclass

import numpy as np

import seedrain
from abm import CellCommunity, Engine, Individual
from meanfield import Outcomes, Parameters, System, matrix, trait


@dataclass(frozen=True, eq=False, kw_only=True)
class RickerParameters(Parameters):  # step 1
    growth: np.ndarray = trait("r")
    competition: np.ndarray = matrix("alpha")
    tolerance: np.ndarray = trait("h", default=1.0, high=1)


class RickerEquations(System):  # step 2
    def __init__(self, parameters):
        self.parameters, self.shape = parameters, (parameters.species,)

    def rule(self, state):
        p = self.parameters
        return p.tolerance * state * np.exp(p.growth - state @ p.competition.T)

    def outcomes(self, state):
        nobody_survives = np.zeros((state.size, state.size))
        return Outcomes(state, nobody_survives, arrivals=self.rule(state))


class Annual(Individual):  # step 3
    def live(self):
        p, rivals = self.model.parameters, self.model.density[self.model.position[self.cell]]
        fertility = np.exp(p.growth[self.species] - p.competition[self.species] @ rivals)
        self.model.bear_young(self, self.rng.poisson(fertility))
        self.die()


class RickerModel(CellCommunity):
    agent_type = Annual

    def live(self):
        self.density = self.local_density()[..., 0]
        self.agents.do("live")


class RickerCounts(Engine):  # step 4
    def __init__(self, setup, rng):
        super().__init__(setup)
        self.rng, self.counts = np.random.default_rng(rng), setup.initial[:, 0, 0].copy()

    def live(self):
        p = self.parameters
        fertility = np.exp(p.growth - p.competition @ self.counts / self.setup.size)
        self.counts = self.rng.poisson(p.tolerance * fertility * self.counts)

    def introduce(self, species, stage, count):
        self.counts[species] += count

    def state(self):
        return self.counts[:, None, None].copy()


def fast_engine(setup, rng):
    return (RickerModel if setup.is_local else RickerCounts)(setup, rng)


RICKER = seedrain.Model(  # step 5
    "ricker",
    RickerParameters,
    RickerEquations,
    RickerModel,
    fast_engine,
    size_is="an area of {}",
    abundance_is="individuals per unit area",
)
seedrain.register_model(RICKER)
