"""The chance that a rare invader establishes, from a multitype branching process."""

import numpy as np
from numpy.typing import ArrayLike

from meanfield.fields import Array
from meanfield.system import System


def establishment_chance(
    system: System, residents: ArrayLike, species: int, size: float, stage: int = -1
) -> float:
    """That one founder's line never dies out, if the residents stay as they are.

    Every descendant is given the rates of a lone individual at this `size`, and lines do not
    meet. So n founders establish with chance 1 - (1 - this)^n.
    """
    state = np.array(residents, dtype=float).reshape(system.shape)
    state[species] = 0
    own = np.arange(state.size).reshape(len(state), -1)[species]
    types = own[system.most().ravel()[own] > 0]
    if not len(types):
        return 0.0
    # [parent's type, type]: the young that one individual has, and what becomes of itself.
    young, itself = np.zeros((2, len(types), len(types)))
    for row, entry in enumerate(types):
        invaded = state.copy()
        invaded.flat[entry] = 1 / size
        young[row], itself[row] = _lone_rates(system, invaded, entry, types, size)

    alive = np.ones(len(types))  # by each type's line, so far
    for _ in range(100_000):
        before = alive
        if system.continuous:
            gain, loss = young @ alive, -itself.diagonal()
            alive = np.divide(gain, gain + loss, out=np.ones_like(gain), where=gain + loss > 0)
        else:
            alive = 1 - (1 - itself @ alive) * np.exp(-young @ alive)
        if np.abs(alive - before).max() < 1e-12:
            break
    founder = system.introduce(np.zeros(system.shape), species, stage % system.stages, 1e-9)
    return float(np.round(np.average(alive, weights=founder.ravel()[types]), 9))


def _lone_rates(
    system: System, state: Array, entry: int, types: Array, size: float
) -> tuple[Array, Array]:
    if system.continuous:
        moves, rates = system.jumps(state)
        moves = moves[:, types]
        return size * rates @ np.maximum(moves, 0), size * rates @ np.minimum(moves, 0)
    itself = system.outcomes(state).chances[entry, types]
    return np.maximum(size * system.rule(state).ravel()[types] - itself, 0), itself
