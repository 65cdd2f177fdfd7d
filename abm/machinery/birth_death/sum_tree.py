"""Draw a cell in proportion to its weight, and change a weight, in O(log cells).

A tree is an array (node, 2, 8). The children of node n are numbered 8n + 1 to 8n + 8, and the
numbers past the last node stand for the cells. A node holds its children's weights and their
running sums. So a draw reads one cache line of 64 bytes at each level, and needs no branch there.
"""

import math

import numpy as np

from abm.base.jit import Array, compiled, helper, prefetch

_SUMS, _WEIGHTS = range(2)
_CHILDREN = 8
_LAST = _CHILDREN - 1
_NODE_LENGTH = 2 * _CHILDREN


def empty_trees(count: int, cells: int) -> Array:
    """An array of `count` trees with all weights zero, which starts on a cache line."""
    nodes = max(1, math.ceil((cells - 1) / (_CHILDREN - 1)))
    length = count * nodes * _NODE_LENGTH
    memory = np.zeros(length + 8)  # with one spare cache line of 64 bytes
    start = -memory.ctypes.data % 64 // memory.itemsize
    return memory[start : start + length].reshape(count, nodes, 2, _CHILDREN)


@compiled
def fill_trees(trees: Array, cells: Array, counts: Array) -> None:
    """Give each tree its column of `counts` (cell, tree) as the weights of these `cells`."""
    for kind in range(len(trees)):
        for cell in cells:
            set_weight(trees[kind], cell, float(counts[cell, kind]))


@helper
def total_weight(tree: Array) -> float:
    return tree[0, _SUMS, _LAST]


@helper
def set_weight(tree: Array, cell: int, weight: float) -> None:
    child = len(tree) + cell
    while child:
        child, weight = _update_parent(tree, child, weight)


@helper
def set_weights(tree: Array, cells: Array, weights: Array) -> None:
    """`set_weight` for many cells. The nodes near the root, which they share, are summed once."""
    shared_nodes = min(len(cells) // 3, len(tree) - 1)  # The 3 affects only the speed.
    for cell in cells:
        start = _parent(len(tree) + cell) * _NODE_LENGTH
        prefetch(tree, start)
        prefetch(tree, start + _CHILDREN)
    for n in range(len(cells)):
        child, weight = len(tree) + cells[n], weights[n]
        while child > shared_nodes:
            child, weight = _update_parent(tree, child, weight)
    for node in range(shared_nodes, 0, -1):
        _update_parent(tree, node, tree[node, _SUMS, _LAST])


@helper
def _parent(child: int) -> int:
    return (child - 1) >> 3  # divided by _CHILDREN


@helper
def _update_parent(tree: Array, child: int, weight: float) -> tuple[int, float]:
    """Returns the parent and its new weight. Sums start from zero, so no rounding accumulates."""
    parent = _parent(child)
    node, total = np.uintp(parent), 0.0
    tree[node, _WEIGHTS, (child - 1) & _LAST] = weight  # (child - 1) % _CHILDREN
    for n in range(_CHILDREN):
        total += tree[node, _WEIGHTS, n]
        tree[node, _SUMS, n] = total
    return parent, total


@helper
def draw_cell(tree: Array, u: float) -> int:
    """The cell at the fraction `u` of the total weight; never a cell without weight."""
    child, target = 0, u * total_weight(tree)
    while child < len(tree):
        child, target = _descend(tree, child, target)
    return child - len(tree)


@helper
def draw_cells(tree: Array, uniforms: Array, cells: Array) -> None:
    """`draw_cell` for each of the `uniforms`, which are overwritten.

    All draws go down one level together, so that their waits for memory overlap.
    """
    for n in range(len(uniforms)):
        cells[n], uniforms[n] = 0, uniforms[n] * total_weight(tree)
    level_start = 0
    while level_start < len(tree):
        for n in range(len(uniforms)):
            if cells[n] < len(tree):
                cells[n], uniforms[n] = _descend(tree, cells[n], uniforms[n])
                prefetch(tree, _NODE_LENGTH * min(cells[n], len(tree) - 1))
        level_start = _CHILDREN * level_start + 1
    for n in range(len(uniforms)):
        cells[n] -= len(tree)


@helper
def _descend(tree: Array, node: int, target: float) -> tuple[int, float]:
    """The child at `target` along a node's weights, and how far into that child's weight it is."""
    sums, passed = tree[np.uintp(node), _SUMS], 0
    target = min(target, sums[_LAST] * (1 - 2.0**-52))  # Rounding must not lead past the last.
    for n in range(_LAST):
        passed += sums[n] <= target
    # This is sums[passed - 1], or 0 for the first child, without a branch to be mispredicted.
    before = sums[(passed - 1) & _LAST] * (passed > 0)
    return _CHILDREN * node + 1 + passed, target - before
