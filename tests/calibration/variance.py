"""Rules with the right mean and the wrong variance, and how often `converge` objects to a variance.

`python -m tests.calibration.variance` prints the table.
"""

from functools import partial

import seedrain
from abm import Engine
from abm.mesa_base.crowding import ADULT
from abm.stages import Organism
from abm.stages.fast import StageCounts
from abm.stages.model import StagesModel
from tests.faults.rules import planted

_GROUP = 8


class ClumpedBirths(Organism):
    """One adult in three breeds, and has three times the young."""

    def fertility(self):
        return 3 * super().fertility() * (self.model.random.random() < 1 / 3)


class SharesFate(Organism):
    def age(self):
        if self.stage != ADULT:
            super().age()
        elif self.model.draws[self.species] >= self.survival():
            self.die()


class SharedDeaths(StagesModel):
    """Adults live or die in groups."""

    agent_type = SharesFate

    def live(self):
        self.draws = _RepeatedDraws(self.random)
        super().live()


class _RepeatedDraws:
    """Gives each species the same random number several times in a row."""

    def __init__(self, random):
        self._random, self._left = random, {}

    def __getitem__(self, species):
        if not self._left.get(species):
            self._left[species] = [self._random.random()] * _GROUP
        return self._left[species].pop()


class Uneven(StageCounts):
    """The same faults in counts. With no `fault` the rules are right."""

    def __init__(self, fault, _, setup, rng):
        super().__init__(setup, rng)
        self.fault = fault

    def record(self, times):
        return Engine.record(self, times)

    def live(self):
        p, rng = self.parameters, self.rng
        density = self._counts[:, 1] / self.setup.size
        fertility = p.fertility / (1 + p.fertility_competition @ density)
        survival = p.juvenile_survival / (1 + p.survival_competition @ density)
        for i, (juveniles, adults) in enumerate(self._counts.tolist()):
            parents = 3 * rng.binomial(adults, 1 / 3) if self.fault == "broods" else adults
            group = _GROUP if self.fault == "deaths" else 1
            groups, rest = divmod(adults, group)
            old = group * rng.binomial(groups, p.adult_survival[i])
            old += rng.binomial(rest, p.adult_survival[i])
            staying = rng.binomial(juveniles, survival[i])
            matured = rng.binomial(staying, p.maturation[i])
            young = rng.poisson(fertility[i] * parents)
            if self.fault == "even broods":
                young = int(fertility[i] * parents + rng.random())
            self._counts[i] = staying - matured + young, old + matured


def on_counts(fault, seed):
    with planted("bardon-1", partial(Uneven, fault)):
        return seedrain.converge("bardon-1", replicates=50, seed=seed, workers=1, set={"time": 20})


def on_agents(rules, seed):
    changes = {"time": 12, "species.initial_juveniles": 30, "species.initial_adults": 5}
    return seedrain.converge(
        "bardon-1", engine=rules, sizes=[1, 2, 4], seed=seed, workers=1, set=changes
    )


def ready(name, seed):
    changes = {"time": min(seedrain.load_scenario(name).times[-1].item(), 20)}
    return seedrain.converge(name, replicates=20, seed=seed, workers=1, set=changes)


CASES = {
    **{
        f"`{name}`": (partial(ready, name), 40)
        for name in ("trio", "bardon-2", "bardon-pool", "meadow")
    },
    "right rules, Mesa": (partial(on_agents, Organism), 3),
    "one adult in three breeds, `fast`": (partial(on_counts, "broods"), 10),
    "one adult in three breeds, Mesa": (partial(on_agents, ClumpedBirths), 3),
    "adults die in groups of 8, `fast`": (partial(on_counts, "deaths"), 10),
    "adults die in groups of 8, Mesa": (partial(on_agents, SharedDeaths), 3),
    "broods that do not vary, `fast`": (partial(on_counts, "even broods"), 10),
}

if __name__ == "__main__":
    print("| Rules | The variance is called wrong |\n|---|---|")
    for case, (check, tries) in CASES.items():
        wrong = sum(check(10 * seed).variance_agrees is False for seed in range(1, tries + 1))
        print(f"| {case} | {wrong} of {tries} |", flush=True)
