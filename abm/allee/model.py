"""The allee model on a Mesa grid: the definition that the fast engines must match."""

from abm.allee.agents import AlleeIndividual
from abm.mesa_base.birth_death import BirthDeathCommunity
from meanfield.allee.parameters import AlleeParameters


class AlleeModel(BirthDeathCommunity[AlleeParameters]):
    """Competitors that are born and die in continuous time.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = AlleeIndividual
