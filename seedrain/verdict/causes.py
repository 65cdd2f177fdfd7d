"""Why individuals leave their mean field. Each cause is tested for, never assumed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abm.habitats import Habitats
from abm.setup import MOST_INDIVIDUALS, Setup
from meanfield import Trajectory, find_equilibrium
from meanfield.fields import Array
from seedrain.ensemble import Ensemble, simulate
from seedrain.scenarios.scenario import Scenario
from seedrain.verdict.decision import Comparison
from seedrain.work.sharing import Crew

_CONTROL_REPLICATES = 200
_CONTROL_GROWTH = 100
_CONTROL_LEAP_ERROR = 0.02
_RESTARTS = 8


@dataclass(frozen=True, eq=False)
class Departure:
    """An ensemble that departs from its mean field."""

    scenario: Scenario
    ensemble: Ensemble
    trajectory: Trajectory
    comparison: Comparison
    crew: Crew

    def causes(self) -> dict[str, str]:
        """The evidence for each cause that was found."""
        tests = {
            "space": self._space,
            "alternative states": self._alternative_states,
            "extinction": self._extinction,
            "capped probability": self._capped,
        }
        found = {cause: evidence for cause, test in tests.items() if (evidence := test())}
        c = self.comparison
        is_mostly_loss = (self._pull() >= np.maximum(np.abs(c.band.gap), c.margin) / 2).any()
        is_explained = is_mostly_loss or found.keys() - {"extinction"}
        if not is_explained and (evidence := self._small_size()):
            return {"small size": evidence} | found
        return found

    def _pull(self) -> Array:
        """How far lost runs pull a mean down, where it is surely low: (time, species)."""
        c = self.comparison
        return (c.runs == 0).mean(axis=0) * c.mean_field / c.band.scale * (c.band.high < 0)

    def _extinction(self) -> str | None:
        """Lost runs pull a species' mean down by a good part of the margin."""
        c = self.comparison
        lost = (c.runs == 0).mean(axis=0)
        pull = self._pull()
        if pull.max() < c.margin / 2:
            return None
        # The last of the times with the strongest pull.
        back, species = np.unravel_index(pull[::-1].argmax(), pull.shape)
        time = len(pull) - 1 - back
        when, name = self.scenario.when(self.scenario.times[time]), self.scenario.species[species]
        return (
            f'by {when}, "{name}" had died out in {lost[time, species]:.0%} of replicates, '
            "while the mean field kept "
            f"it at {c.mean_field[time, species]:.3g}"
        )

    def _space(self) -> str | None:
        """The same community, well mixed, comes much closer."""
        if not self.scenario.setup.is_local:
            return None
        return self._control("with global mixing", replace(self.scenario.setup, space=None))

    def _small_size(self) -> str | None:
        """The same community, well mixed and larger, comes much closer."""
        setup, factor = (
            self.scenario.setup,
            _CONTROL_GROWTH if self.scenario.model.is_compiled else 10,
        )
        if self.comparison.runs.sum(axis=2).max() * setup.size * factor > MOST_INDIVIDUALS:
            return None
        larger = replace(
            setup,
            size=setup.size * factor,
            initial=setup.initial * factor,
            habitats=Habitats(setup.habitats.sizes * factor, setup.habitats.tolerates),
            space=None,
            ceiling=MOST_INDIVIDUALS,
            arrivals=tuple(replace(a, count=a.count * factor) for a in setup.arrivals),
            leap_error=_CONTROL_LEAP_ERROR if setup.parameters.continuous else None,
        )
        return self._control(f"at {factor} times the size", larger)

    def _control(self, change: str, setup: Setup[Any]) -> str | None:
        """Run a control, and see whether it halves the gap at the points of departure."""
        c = self.comparison
        replicates = min(
            len(c.runs), _CONTROL_REPLICATES if self.scenario.model.is_compiled else 20
        )
        control = replace(
            self.scenario,
            setup=setup,
            times=self.scenario.times[: len(c.mean_field)],
            document=self.scenario.document | {"replicates": replicates},
        )
        # A subclass has rules of its own, which only its own agents can be a control for.
        if self.scenario.has_own_rules:
            return None
        mean = simulate(control, "fast", self.crew).abundance.sum(axis=-1).mean(axis=0)
        before = np.abs(c.band.gap)[c.outside].mean()
        after = (np.abs(mean - c.mean_field) / c.band.scale)[c.outside].mean()
        if not after < before / 2:
            return None
        return f"{change}, the mean gap where the two part falls from {before:.1%} to {after:.1%}"

    def _alternative_states(self) -> str | None:
        """Restarted from where a replicate ended, the equations reach another stable state."""
        c, equations = self.comparison, self.scenario.equations
        if not c.is_complete:
            return None
        distance = (np.abs(c.runs[:, -1] - c.mean_field[-1]) / c.band.scale[-1]).max(axis=1)
        furthest = sorted(self.ensemble.states, key=lambda r: -distance[r])[:_RESTARTS]
        home = find_equilibrium(equations, self.trajectory.state)
        usual = equations.abundance(home.state).sum(axis=1) if home else c.mean_field[-1]
        for replicate in furthest:
            other = find_equilibrium(equations, self.ensemble.states[replicate])
            if not other or not other.stable:
                continue
            totals = equations.abundance(other.state).sum(axis=1)
            shift = np.abs(totals - usual) / c.band.scale[-1]
            if shift.max() > c.margin:
                i = int(shift.argmax())
                return (
                    f"replicate {replicate} ended in the basin of another stable equilibrium, "
                    f'where "{self.scenario.species[i]}" is {totals[i]:.3g}, not {usual[i]:.3g}'
                )
        return None

    def _capped(self) -> str | None:
        """The equations used a probability above 1 before the two parted."""
        warning = self.trajectory.warning
        parted = self.scenario.times[self.comparison.outside.any(axis=1).argmax()]
        if not warning or warning.time >= parted:
            return None
        return f"{self.scenario.describe(warning)} in the equations, where individuals use 1"
