"""The individuals of a declared life cycle."""

from collections.abc import Sequence

from abm.base.setup import MAX_POISSON_MEAN
from abm.mesa_base.community import Individual
from meanfield.declared.parameters import DEAD, Rule


class Organism(Individual):
    """An individual that follows the rules whose `who` is its stage.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def amount(self, rule: Rule) -> float:
        """In steps, a rule's probability or mean here, at the start of the phase.

        Args:
            rule: A rule of the present phase.
        """
        return self.model.amounts[rule.number].item(*self.model.position[self.cell], self.species)

    def live(self, rules: Sequence[Rule]) -> None:
        """One phase of a step: bear young, and then follow at most one `becomes` rule.

        Args:
            rules: The rules of the phase.
        """
        own = [rule for rule in rules if rule.who == self.stage]
        for rule in own:
            if rule.bears:
                self.model.bear_young(self, self.brood(rule), rule.target)
        draw = self.model.random.random()
        for rule in own:
            if not rule.bears:
                draw -= self.amount(rule)
                if draw < 0:
                    return self.become(rule.target)

    def brood(self, rule: Rule) -> int:
        """How many young it has: by one event, or in one step.

        Args:
            rule: A `bears` rule.
        """
        if self.model.parameters.continuous:
            return self.model.litters[rule.number].item(self.species)
        mean = max(self.amount(rule), 0)
        if rule.dispersion:  # A Poisson count with a gamma mean is negative binomial.
            shape = self.model.dispersions[rule.number].item(self.species)
            mean *= self.rng.gamma(shape) / shape
        return int(self.rng.poisson(min(mean, MAX_POISSON_MEAN)))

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
