"""Draw a cell in proportion to its weight, and change a weight, in O(log cells).

A tree is an array whose node n is the sum of nodes 2n and 2n + 1. The root is node 1, and the
second half holds the cells' weights.
"""

import numpy as np

from abm.base.jit import Array, helper


def empty_trees(count: int, cells: int) -> Array:
    return np.zeros((count, 2 << (cells - 1).bit_length()))


@helper
def set_weight(tree: Array, cell: int, weight: float) -> None:
    node = len(tree) // 2 + cell
    tree[node] = weight
    while node > 1:  # Sums are formed afresh, so that no rounding gathers.
        weight += tree[node ^ 1]
        node >>= 1
        tree[node] = weight


@helper
def draw_cell(tree: Array, u: float) -> int:
    """The cell at the fraction `u` of the total weight; never one without weight."""
    node, target = 1, u * tree[1]
    while node < len(tree) // 2:
        node *= 2
        if target >= tree[node] and tree[node + 1] > 0:
            target -= tree[node]
            node += 1
    return node - len(tree) // 2
