"""A life cycle that the user declares as rules, as Mesa agents. The fast engines must match it.

In discrete time, a step consists of phases. The rules of one phase all act on the same densities.
"""

from collections.abc import Sequence

import numpy as np
from mesa.discrete_space import Cell

from abm.base.engine import Incident
from abm.base.jit import Array
from abm.base.setup import MAX_POISSON_MEAN
from abm.declared.program import stress_of
from abm.mesa_base.cells import CellCommunity
from abm.mesa_base.community import Individual
from abm.mesa_base.patches import Patches
from meanfield.declared.parameters import DEAD, OUT_OF_RANGE, LifeCycle, Rule


class Organism(Individual):
    """An individual that follows the rules whose `who` is its stage.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def amount(self, rule: Rule) -> float:
        """In discrete time, a rule's probability or mean in this cell, at the start of the phase.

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


class DeclaredCommunity(CellCommunity[LifeCycle]):
    """Individuals that follow a scenario's rules, in steps or event by event.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = Organism

    def prepare(self) -> None:
        p = self.parameters
        self._rules = p.declaration.rules
        self._read_broods()
        stress = stress_of(self.setup)
        self._stress = stress.reshape(self.layout.shape) if len(stress) else None
        stages, event_shape = self.setup.initial.shape[1], (len(self._rules), p.species)
        # A patch is a region with the same rates throughout: one cell, or the whole world.
        self._patches = Patches(self.setup, stages, event_shape) if p.continuous else None

    def adopt(self, parameters: LifeCycle) -> None:
        super().adopt(parameters)
        self._read_broods()
        if self._patches:
            self._patches.outdate_all()

    def _read_broods(self) -> None:
        p = self.parameters
        self.litters = {rule.number: p.litter(rule) for rule in self._rules}
        self.dispersions = {r.number: p.amount(r.dispersion) for r in self._rules if r.dispersion}

    def add(self, species: int, stage: int, cell: Cell) -> None:
        individual = self.agent_type(self, species, cell)
        individual.stage = stage
        self.enrol(individual)

    def enrol(self, individual: Organism) -> None:
        """Count an individual among those whose events are drawn.

        Args:
            individual: An organism that has just been born, or has changed its stage.
        """
        if self._patches:
            self._patches.add(individual, self._index[individual.cell])

    def strike_off(self, individual: Organism) -> None:
        """The opposite of `enrol`.

        Args:
            individual: An organism that is about to die, or to change its stage.
        """
        if self._patches:
            self._patches.remove(individual, self._index[individual.cell])

    def _remove(self, individual: Organism) -> None:
        individual.become(DEAD)

    def live(self) -> None:
        for number, rules in enumerate(self.parameters.declaration.phases):
            if number and self.between_phases:
                self.between_phases()
            present = self.cell_counts() > 0
            amounts = self._amounts(rules, self.local_density(), self._stress, present)
            if self.stop:
                return
            self.amounts = {r.number: a for r, a in zip(rules, amounts, strict=True)}
            self.agents.do("live", rules)  # Those born meanwhile first act in the next phase.
            for rule in rules:
                if rule.who is None:  # A rule without an acting stage is immigration.
                    self._immigrate_everywhere(rule)

    def live_until(self, time: float) -> None:
        patches = self._patches
        if patches is None:
            return super().live_until(time)
        while self._update_rates(patches) and (event := patches.next_event(self, time)):
            patch, number, species = event
            rule = self._rules[number]
            if rule.who is None:
                cell = (
                    self._cell_of[patch] if patches.are_cells else self.random.choice(self._cells)
                )
                self._immigrate(species, rule.target, cell, 1, self.litters[rule.number][species])
                continue
            individual = patches.choose(self, patch, species, rule.who)
            if rule.bears:
                self.bear_young(individual, individual.brood(rule), rule.target)
            else:
                individual.become(rule.target)

    def _immigrate_everywhere(self, rule: Rule) -> None:
        """In steps, each cell gets a Poisson number of immigrants."""
        means = self.setup.cell_area * self.amounts[rule.number].clip(0, MAX_POISSON_MEAN)
        arrivals = self.rng.poisson(means)
        for cell, position in self.position.items():
            for species in arrivals[position].nonzero()[0].tolist():
                self._immigrate(species, rule.target, cell, arrivals[position][species], 1)

    def _immigrate(self, species: int, stage: int, cell: Cell, groups: int, each: int) -> None:
        """`groups` of `each` individuals reach a cell. A group settles or fails as a whole."""
        if self.has_room_for(groups * each, species):
            for _ in range(each * sum(self._can_settle(species, cell) for _ in range(groups))):
                self.add(species, stage, cell)

    def _update_rates(self, patches: Patches) -> bool:
        """Compute the rates again wherever densities have changed. False if the run has to stop."""
        outdated = np.array(patches.pop_outdated())
        if len(outdated) and not self.stop:
            counts = patches.counts[outdated]
            density = patches.densities(outdated)
            stress = None if self._stress is None else self._stress.ravel()[outdated]
            amounts = self._amounts(self._rules, density, stress, counts > 0)
            for number, (rule, amount) in enumerate(zip(self._rules, amounts, strict=True)):
                actors = patches.area if rule.who is None else counts[..., rule.who]
                # Where no individual follows a rule, its amount need not be a number.
                per_actor = np.where((actors > 0) & (amount > 0), amount, 0)
                patches.rates[outdated, number] = actors * per_actor
        return not self.stop

    def _amounts(
        self, rules: Sequence[Rule], density: Array, stress: Array | None, present: Array
    ) -> list[Array]:
        """Each rule's probability, mean or rate (..., species). An invalid value stops the run."""
        amounts = [self.parameters.amount(rule.amount, density, stress) for rule in rules]
        if fault := self.parameters.first_fault(rules, amounts, density, present, stress):
            species, what = fault
            self.stop = self.stop or Incident(what, species, self.clock, OUT_OF_RANGE)
        return amounts
