"""The sublinear model on a Mesa grid: the definition that the fast engines must match."""

from abm.mesa_base.birth_death import BirthDeathCommunity
from abm.sublinear.agents import SublinearIndividual
from meanfield.sublinear.parameters import SublinearParameters


class SublinearModel(BirthDeathCommunity[SublinearParameters]):
    """Competitors that are born and die in continuous time.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = SublinearIndividual
