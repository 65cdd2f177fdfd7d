"""Parameters of the tolerance model. Equation numbers are those of Haegeman et al. (2014)."""

import math
from dataclasses import dataclass

import numpy as np

from meanfield.base.arrays import FloatArray, PerSpecies
from meanfield.base.fields import ParameterError, Parameters, choice, number, optional_array, trait

_SHARES_ROUNDING = 1e-6  # The habitats' shares may miss a sum of 1 by this, as typed decimals do.


@dataclass(frozen=True, eq=False, kw_only=True)
class ToleranceParameters(Parameters):
    """Species may come in any order, and may tie. Habitats run from the mildest to the harshest.

    Give `tolerance` and `fecundity`; or `habitats` and `habitat_fecundity` (eq. 21).

    Args:
        tolerance: The share of sites on which each species can settle, counted from the mildest.
        fecundity: Seeds per plant. If `habitat_fecundity` is given, a factor on it (default 1).
        generations: "annual" (eq. 6), "overlapping" (eq. 18) or "muller-landau" (eq. 20).
        seed_limited: Whether a site can stay empty for lack of seeds. False is the limit of large
            fecundities (eqs. 9 and 10).
        mortality: The death rate, with overlapping generations.
        recruitment: The rate of seed lotteries in an empty site. None or inf: at once (eq. 19).
        habitats: Each habitat's share of the sites, (habitat,).
        habitat_fecundity: The paper's F: seeds per plant, (species, habitat).
        habitat_dispersal: A factor ([species,] to, from) on the seed rain between habitats: eq. 22.
    """

    tolerance: PerSpecies = trait("h", default=1.0, high=1)
    fecundity: PerSpecies = trait("f", default=None)
    generations: str = choice("annual", "overlapping", "muller-landau")
    seed_limited: bool = choice(True, False)
    mortality: float = number("m", default=1.0)
    recruitment: float | None = number("r", default=None)
    habitats: FloatArray | None = optional_array()
    habitat_fecundity: FloatArray | None = optional_array()
    habitat_dispersal: FloatArray | None = optional_array()

    def __post_init__(self) -> None:
        if isinstance(self.recruitment, float) and self.recruitment == math.inf:
            object.__setattr__(self, "recruitment", None)
        if self.fecundity is None:
            if self.habitat_fecundity is None:
                raise ParameterError("fecundity", "this key is missing; give a value per species")
            rows = self.specs()["fecundity"].numbers("habitat_fecundity", self.habitat_fecundity)
            # If `tolerance` does not give the number of species, the rows of this table do.
            known = np.ndim(self.tolerance) or not rows.ndim
            object.__setattr__(self, "fecundity", 1.0 if known else np.ones(len(rows)))
        super().__post_init__()
        self._check_habitats()

    @property
    def continuous(self) -> bool:
        return self.generations != "annual"

    @property
    def unused(self) -> dict[str, str]:
        idle = {"annual": ("mortality", "recruitment"), "muller-landau": ("recruitment",)}
        return dict.fromkeys(idle.get(self.generations, ()), 'unless generations = "overlapping"')

    @property
    def without_individuals(self) -> str | None:
        if self.generations != "muller-landau":
            return None
        return (
            "Haegeman et al. show that eq. 20 has no consistent reading as individuals; "
            'use generations = "overlapping"'
        )

    def _check_habitats(self) -> None:
        if (self.habitats is None) != (self.habitat_fecundity is None):
            key = "habitats" if self.habitats is None else "habitat_fecundity"
            raise ParameterError(key, "this key is missing; habitats and habitat_fecundity pair up")
        count = len({*self.tolerance.tolist(), 1.0} - {0.0})  # the number of nested habitats
        if self.habitats is not None and self.habitat_fecundity is not None:
            count = self.habitats.size
            if self.habitats.ndim != 1 or abs(self.habitats.sum() - 1) > _SHARES_ROUNDING:
                raise ParameterError("habitats", "give a list of shares that sum to 1")
            if self.habitat_fecundity.shape != (self.species, count):
                wanted = f"{self.species} rows, one per species, of {count} values, one per habitat"
                raise ParameterError("habitat_fecundity", f"the shape is wrong; give {wanted}")
        shapes = ((count, count), (self.species, count, count))
        if self.habitat_dispersal is not None and self.habitat_dispersal.shape not in shapes:
            problem = f"there are {count} habitats; give {count} x {count} values, for all or each"
            raise ParameterError("habitat_dispersal", problem)
