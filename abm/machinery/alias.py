"""Tables that draw from any finite distribution in constant time."""

import numpy as np

from abm.base.jit import Array


def alias_table(weights: Array) -> tuple[Array, Array]:
    """Walker's table: keep a uniform i with probability `keep[i]`, else take `alias[i]`."""
    keep = (weights * len(weights) / weights.sum()).tolist()
    alias = list(range(len(keep)))
    small = [i for i in alias if keep[i] < 1]
    large = [i for i in alias if keep[i] >= 1]
    while small and large:
        taker, giver = small.pop(), large.pop()
        alias[taker] = giver
        keep[giver] -= 1 - keep[taker]
        (small if keep[giver] < 1 else large).append(giver)
    return np.array(keep), np.array(alias)
