"""Walker's alias method, which draws from any finite distribution in constant time."""

import numpy as np

from abm.base.jit import Array


def alias_table(weights: Array) -> tuple[Array, Array]:
    """`keep` and `alias`. To draw, pick any i: keep it with probability keep[i], or take alias[i].

    Each slot i holds the mean weight. One with less of its own is filled up from one with more.
    """
    keep = (weights * len(weights) / weights.sum()).tolist()
    alias = list(range(len(keep)))
    small = [i for i in alias if keep[i] < 1]
    large = [i for i in alias if keep[i] >= 1]
    while small and large:
        filled, donor = small.pop(), large.pop()
        alias[filled] = donor
        keep[donor] -= 1 - keep[filled]
        if keep[donor] < 1:
            small.append(donor)
        else:
            large.append(donor)
    return np.array(keep), np.array(alias)
