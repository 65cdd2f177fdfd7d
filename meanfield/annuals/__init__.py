"""Annual plants with a seed bank."""

from meanfield.annuals.invasion import growth_when_rare, seeds_alone
from meanfield.annuals.parameters import AnnualsParameters

__all__ = ["AnnualsParameters", "growth_when_rare", "seeds_alone"]
