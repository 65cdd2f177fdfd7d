"""Four of Mesa's own examples, unchanged, as `OwnModel`s. Their arguments differ by version."""

import math
import random

import numpy as np
from mesa.examples.advanced.wolf_sheep import model as wolf_sheep
from mesa.examples.advanced.wolf_sheep.agents import GrassPatch, Sheep, Wolf
from mesa.examples.basic.boltzmann_wealth_model import model as boltzmann
from mesa.examples.basic.conways_game_of_life.model import ConwaysGameOfLife
from mesa.examples.basic.virus_on_network.agents import State
from mesa.examples.basic.virus_on_network.model import VirusOnNetwork

import seedrain


def make_life(size, seed, alive):
    return ConwaysGameOfLife(math.isqrt(size), math.isqrt(size), alive, seed)


def next_alive(x):
    """Right on a large board while cells are independent, which they are only at the start."""
    return 56 * x**3 * (1 - x) ** 5 + x * 28 * x**2 * (1 - x) ** 6


life = seedrain.OwnModel(
    make_life, lambda model: np.mean(model.agents.get("state")), map=next_alive,
    parameters={"alive": 0.3}, species=["alive"], size=256, time=6, replicates=20, seed=1,
)  # fmt: skip


def make_virus(size, seed, spread, degree):
    random.seed(seed)  # The example draws its network from Python's global generator,
    np.random.seed(seed)  # and in Mesa 3.5 lays it out with NumPy's.
    return VirusOnNetwork(size, degree, size // 10, spread, 0.4, 0.3, 0.5, seed)


def read_virus(model):
    states = model.agents.get("state")
    return [states.count(state) / len(states) for state in State]


def epidemic(x, spread, degree):
    """Leaves out the network, and that the newly infected may act in the same step."""
    caught, cured = x[0] * (1 - math.exp(-spread * degree * x[1])), 0.4 * 0.3 * x[1]
    return [x[0] - caught + cured / 2, x[1] + caught - cured, x[2] + cured / 2]


virus = seedrain.OwnModel(
    make_virus, read_virus, map=epidemic, parameters={"spread": 0.1, "degree": 3},
    species=["susceptible", "infected", "resistant"], size=100, time=20, replicates=20, seed=1,
)  # fmt: skip


def make_wealth(size, seed):
    side = math.isqrt(size)
    if scenario := getattr(boltzmann, "BoltzmannScenario", None):
        return boltzmann.BoltzmannWealth(scenario(n=size, width=side, height=side, rng=seed))
    return boltzmann.BoltzmannWealth(size, side, side, seed)


def read_wealth(model):
    wealth = np.minimum(model.agents.get("wealth"), 5)
    return np.bincount(wealth, minlength=6) / len(wealth)


def exchange(x):
    """Whoever has a coin and a cellmate gives one to anyone. The top class is taken to hold 5."""
    down, up = x[1:], (1 - x[0]) * x[:-1]
    return (1 - math.exp(-1)) * -np.diff(up - down, prepend=0, append=0)


wealth = seedrain.OwnModel(
    make_wealth, read_wealth, ode=exchange, species=["0", "1", "2", "3", "4", "5 or more"],
    size=100, time=10, replicates=20, seed=1,
)  # fmt: skip


def make_pasture(size, seed):
    side = math.isqrt(size)
    given = {"width": side, "height": side, "initial_sheep": size // 4, "initial_wolves": size // 8}
    if scenario := getattr(wolf_sheep, "WolfSheepScenario", None):
        return wolf_sheep.WolfSheep(scenario(**given, rng=seed))
    return wolf_sheep.WolfSheep(**given, seed=seed, simulator=wolf_sheep.ABMSimulator())


def read_pasture(model):
    kinds = model.agents_by_type
    counts = [len(kinds[Wolf]), len(kinds[Sheep]), sum(kinds[GrassPatch].get("fully_grown"))]
    return np.divide(counts, len(kinds[GrassPatch]))


def food_chain(x):
    """A guess in the manner of Lotka and Volterra. It knows nothing of the animals' energy."""
    wolves, sheep, grass = x
    return [
        wolves * (0.05 - 0.1 * math.exp(-20 * sheep)),
        sheep * (0.04 - 2 * wolves - 0.2 * math.exp(-4 * grass)),
        (1 - grass) / 30 - sheep * grass,
    ]


pasture = seedrain.OwnModel(
    make_pasture, read_pasture, ode=food_chain, species=["wolves", "sheep", "grass"],
    size=100, time=15, replicates=20, seed=1,
)  # fmt: skip
