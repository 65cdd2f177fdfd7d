"""Test whether most runs lose a species that the mean field keeps.

A mean can match the mean field although most runs have lost the species, as under neutral drift.
So the verdict also uses an exact one-sided binomial test. Its null hypothesis is that a run loses
some species with a probability of at most a half.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from meanfield.base.fields import Array


@dataclass(frozen=True, eq=False)
class Losses:
    by_species: Array
    """(time, species): the share of runs in which the species has died out for good."""
    of_any: Array
    """(time,): the share of runs that have lost at least one species."""
    replicates: int
    level: float

    @property
    def is_majority(self) -> bool:
        """Whether more than half of these runs lost a species."""
        return bool(self.of_any[-1] > 0.5)

    @property
    def is_significant_majority(self) -> bool:
        """Whether the binomial test rejects, at the error rate of one side of the band."""
        lost = round(self.of_any[-1] * self.replicates)
        p_value = bdtrc(lost - 1, self.replicates, 0.5)
        return self.is_majority and bool(p_value < (1 - self.level) / 2)

    def replicates_needed(self) -> float:
        """The replicates that would put the share three standard errors above a half.

        The observed excess is uncertain, so it is clipped to give from 36 to 3,600 replicates.
        """
        return (3 * 0.5 / np.clip(self.of_any[-1] - 0.5, 0.025, 0.25)) ** 2


def kept_species(mean_field: Array, individual: float) -> Array:
    """For each species, whether the mean field ends with at least one individual and keeps it.

    A species that is still declining is extrapolated: its decline in the last quarter of the run
    is continued for four more quarters. That is not done if the species has at least doubled from
    a low point since its peak, because it may be cycling.
    """
    last, earlier = mean_field[-1], mean_field[3 * (len(mean_field) - 1) // 4]
    since_peak = np.greater_equal.outer(np.arange(len(mean_field)), mean_field.argmax(axis=0))
    came_back = (since_peak & (mean_field < last / 2)).any(axis=0)
    decline = np.divide(last, earlier, out=np.ones_like(last), where=(earlier > last) & ~came_back)
    return last * decline**4 >= individual * (1 - 1e-9)


def find_losses(runs: Array, mean_field: Array, individual: float, level: float) -> Losses:
    """Count the losses in `runs` (replicate, time, species), against one mean field or one each."""
    gone = np.logical_and.accumulate(runs[:, ::-1] == 0, axis=1)[:, ::-1]
    gone &= kept_species(np.moveaxis(mean_field, -2, 0), individual)[..., None, :]
    gone &= mean_field > 0  # A species that is yet to be introduced is not lost.
    return Losses(gone.mean(axis=0), gone.any(axis=2).mean(axis=0), len(runs), level)
