"""Walker's alias method, which draws from any finite distribution in constant time."""

import numpy as np

from abm.base.jit import Array, compiled


def alias_table(weights: Array) -> tuple[Array, Array]:
    """`keep` and `alias`. To draw, take a random n with probability keep[n], and else alias[n]."""
    keep, alias = np.empty(len(weights)), np.empty(len(weights), dtype=np.int64)
    fill_alias_table(weights.astype(float), float(weights.sum()), keep, alias, np.empty_like(alias))
    return keep, alias


@compiled
def fill_alias_table(weights: Array, total: float, keep: Array, alias: Array, order: Array) -> None:
    """Each slot holds the mean weight. A light slot, with less, is filled up from a heavy slot.

    `order` is working space. It lists the light slots from its start, and the heavy at its end.
    """
    light, heavy = 0, len(order)
    for n in range(len(order)):
        keep[n], alias[n] = weights[n] * len(order) / total, n
        light, heavy = (light + 1, heavy) if keep[n] < 1 else (light, heavy - 1)
        order[light - 1 if keep[n] < 1 else heavy] = n
    while light and heavy < len(order):
        small, large = order[light - 1], order[heavy]
        alias[small] = large
        keep[large] -= 1 - keep[small]
        if keep[large] < 1:
            order[light - 1], heavy = large, heavy + 1
        else:
            light -= 1
