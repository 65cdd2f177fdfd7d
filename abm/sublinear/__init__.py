"""The sublinear model as individuals."""

from abm.sublinear.agents import SublinearIndividual
from abm.sublinear.model import SublinearModel

__all__ = ["SublinearIndividual", "SublinearModel"]
