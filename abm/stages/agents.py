"""The organisms of the stages model."""

from abm.community import Individual

JUVENILE, ADULT = 0, 1


class Organism(Individual):
    """A juvenile or an adult."""

    def live(self) -> None:
        if self.stage == ADULT:
            self.reproduce()
            if not self.survives():
                self.die()
        elif not self.survives():
            self.die()
        elif self.matures():
            self.stage = ADULT

    def reproduce(self) -> None:
        self.model.bear_young(self, self.rng.poisson(self.model.fertility(self)))

    def survives(self) -> bool:
        if self.stage == ADULT:
            return self.random.random() < self.model.parameters.adult_survival[self.species]
        return self.random.random() < self.model.juvenile_survival(self)

    def matures(self) -> bool:
        return self.random.random() < self.model.parameters.maturation[self.species]
