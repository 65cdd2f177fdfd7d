"""The individuals of a declared life cycle."""

from collections.abc import Sequence

from abm.mesa_base.community import Individual
from meanfield.declared.parameters import DEAD, Rule


class Organism(Individual):
    """It follows the rules whose `who` is its stage.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def amount(self, rule: Rule) -> float:
        """In steps, a rule's probability or mean here, at the start of the phase.

        Args:
            rule: One of the present phase.
        """
        return self.model.amounts[rule.number].item(*self.model.position[self.cell], self.species)

    def live(self, rules: Sequence[Rule]) -> None:
        """One phase of a step. Of the things that it can become, it becomes one at most.

        Args:
            rules: Those of the phase.
        """
        own = [rule for rule in rules if rule.who == self.stage]
        for rule in own:
            if rule.bears:
                self.model.bear_young(self, self.brood(rule), rule.target)
        luck = self.model.random.random()
        for rule in own:
            if not rule.bears and (luck := luck - self.amount(rule)) < 0:
                return self.become(rule.target)

    def brood(self, rule: Rule) -> int:
        """How many young it has: by one event, or in one step.

        Args:
            rule: One that bears.
        """
        if self.model.parameters.continuous:
            return self.model.litters[rule.number].item(self.species)
        mean = max(self.amount(rule), 0)
        if rule.dispersion:
            shape = self.model.dispersions[rule.number].item(self.species)
            mean *= self.rng.gamma(shape) / shape
        return int(self.rng.poisson(min(mean, 1e15)))

    def become(self, stage: int) -> None:
        """Change stage, in the same place.

        Args:
            stage: The index of a stage, or `DEAD`.
        """
        self.model.strike_off(self)
        if stage == DEAD:
            self.die()
        else:
            self.stage = stage
            self.model.enrol(self)
