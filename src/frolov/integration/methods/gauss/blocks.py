"""The nodes of a sparse grid of Gauss rules, in blocks, and the kernels that walk them.

A block has a level for each coordinate. Level 0 is the centre, and a higher level is a rule of odd
order without its centre; so the blocks share no node. The blocks below a block are always present.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import Axis, rule
from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats

# Odd, since an odd rule gets its centre for nothing. Past 15 they grow by about a quarter.
ORDERS = (1, 3, 5, 7, 9, 11, 13, 15, 19, 23, 29, 37, 47, 59, 73, 91, 115)
COUNTS = np.array([max(order - 1, 1) for order in ORDERS])  # of a level's nodes
FIRSTS = np.cumsum([0, *COUNTS])  # the nodes of all levels of one coordinate are numbered in a row
HALVES = np.searchsorted(ORDERS, np.array(ORDERS) // 2)  # the level of about half the order


class Blocks(NamedTuple):
    levels: Array  # by block and coordinate
    below: Array  # the block with one level less there, or -1
    above: Array  # the block with one level more there, or -1
    starts: Array  # each block's first node, and at the end the number of nodes

    @classmethod
    def centre(cls, d: int) -> "Blocks":
        none = np.full((1, d), -1, np.int32)
        return cls(np.zeros((1, d), np.int8), none, none, np.arange(2))

    def with_more(self, bases: Array, axes: Array) -> "Blocks":
        """With the blocks that have one level more than each of `bases`, in each of `axes`."""
        grown = [np.empty((len(part) + len(bases), *part.shape[1:]), part.dtype) for part in self]
        for part, larger in zip(self, grown, strict=True):
            larger[: len(part)] = part
        blocks = Blocks(*grown)
        _append(*blocks, np.ascontiguousarray(bases), np.ascontiguousarray(axes))
        return blocks


class Tables(NamedTuple):
    """By the number of a node of one coordinate."""

    edges: Floats
    weights: Floats
    tops: Array  # what it gives to the two highest coefficients, as a real and an imaginary part


@cache
def tables(axis: Axis) -> Tables:
    rules = [rule(axis, order) for order in ORDERS[1:]]
    rows = [
        np.delete([r.edges, r.weights, *r.analysis[-2:]], len(r.edges) // 2, axis=1) for r in rules
    ]
    edges, weights, odd, even = np.hstack([np.array([[0.5], [1], [1], [0]]), *rows])
    return Tables(edges, weights, odd + 1j * even)


def lagrange(axis: Axis, z: Floats, level: int, out: Floats) -> None:
    """By node and point: the polynomial that is 1 at the node and 0 at the rest of its rule."""
    np.dot(_synthesis(axis, level), axis.polynomials(z, ORDERS[level]), out)


@cache
def _synthesis(axis: Axis, level: int) -> Floats:
    matrix = np.eye(FIRSTS[level + 1], ORDERS[level])
    for first, order in zip(FIRSTS[1 : level + 1], ORDERS[1:], strict=False):
        rows = np.delete(rule(axis, order).analysis, order // 2, axis=1).T
        matrix[first : first + order - 1] = np.pad(rows, [(0, 0), (0, ORDERS[level] - order)])
    return matrix


@compiled
def _append(
    levels: Array, below: Array, above: Array, starts: Array, bases: Array, axes: Array
) -> None:
    """Fill in the last blocks. Those below them must all be among the earlier ones."""
    for k in range(len(bases)):
        new, base, nodes = len(levels) - len(bases) + k, bases[k], 1
        for j in range(levels.shape[1]):
            levels[new, j], below[new, j], above[new, j] = levels[base, j], -1, -1
            if j == axes[k]:
                levels[new, j], below[new, j] = levels[base, j] + 1, base
            elif levels[base, j]:
                below[new, j] = above[below[base, j], axes[k]]
            if levels[new, j]:
                above[below[new, j], j] = new
                nodes *= COUNTS[levels[new, j]]
        starts[new + 1] = starts[new] + nodes


@compiled
def axis_ends(above: Array, out: Array) -> None:
    """By coordinate: the last block on its axis, its level, and the block of half its order."""
    for j in range(above.shape[1]):
        end, level, half = 0, 0, 0
        while above[end, j] > 0:
            end, level = above[end, j], level + 1
        for _ in range(HALVES[level]):
            half = above[half, j]
        out[0, j], out[1, j], out[2, j] = end, level, half


@compiled
def number_nodes(levels: Array, starts: Array, nodes: Array) -> None:
    """By node and coordinate. Within a block, the last coordinate runs fastest."""
    for b in range(len(levels)):
        block = nodes[starts[b] - starts[0] : starts[b + 1] - starts[0]]
        for j in range(levels.shape[1]):
            block[0, j] = FIRSTS[levels[b, j]]
        for i in range(1, len(block)):
            for j in range(levels.shape[1]):
                block[i, j] = block[i - 1, j]
            for j in range(levels.shape[1] - 1, -1, -1):
                block[i, j] += 1
                if block[i, j] < FIRSTS[levels[b, j] + 1]:
                    break
                block[i, j] = FIRSTS[levels[b, j]]


@compiled
def anchor(levels: Array, below: Array, starts: Array, values: Floats, transposed: bool) -> None:
    """In each coordinate, subtract the value at its centre. What is left vanishes at every centre.

    `values` is flat, with as many numbers for each node as `starts` has been multiplied by.
    The transpose turns weights for what is left into weights for the values themselves.
    """
    for j in range(levels.shape[1]):
        for b in range(len(levels)):
            if levels[b, j]:
                base, run, count = b, starts[1], COUNTS[levels[b, j]]
                for _ in range(levels[b, j]):
                    base = below[base, j]
                for later in range(j + 1, levels.shape[1]):
                    run *= COUNTS[levels[b, later]]
                at = np.uint64(starts[b])
                for source in range(starts[base], starts[base + 1], run):
                    for _ in range(count):
                        for k in range(source, source + run):
                            if transposed:
                                values[np.uint64(k)] -= values[at]
                            else:
                                values[at] -= values[np.uint64(k)]
                            at += np.uint64(1)


@compiled
def block_sums(
    levels: Array,
    starts: Array,
    nodes: Array,
    weights: Floats,
    tops: Array,
    values: Floats,
    out: Floats,
) -> None:
    """By block and column: the integral, and the real and imaginary part of the top coefficient."""
    for b in range(len(levels)):
        for i in range(starts[b], starts[b + 1]):
            weight, top = 1.0, 1.0 + 0j
            for j in range(levels.shape[1]):
                if levels[b, j]:
                    weight *= weights[j, nodes[i, j]]
                    top *= tops[j, nodes[i, j]]
            for c in range(values.shape[1]):
                out[0, b, c] += weight * values[i, c]
                out[1, b, c] += top.real * values[i, c]
                out[2, b, c] += top.imag * values[i, c]


@compiled
def difference(levels: Array, below: Array, values: Floats, transposed: bool) -> None:
    """In each coordinate, subtract the row of the block below, unless that is at the centre."""
    for j in range(levels.shape[1]):
        for step in range(len(levels)):
            b = step if transposed else len(levels) - 1 - step
            if levels[b, j] > 1:
                target, source = (below[b, j], b) if transposed else (b, below[b, j])
                for c in range(values.shape[1]):
                    values[target, c] -= values[source, c]


@compiled
def neighbours(levels: Array, below: Array, above: Array, logs: Floats, out: Floats) -> int:
    """The blocks that may come next: their base, axis, nodes, and predicted log size.

    Each is found once, from the block below it in its last coordinate. The prediction is exact
    for a product of functions whose levels fall geometrically. Returns how many there are.
    """
    found = 0
    for b in range(len(levels)):
        for j in range(levels.shape[1] - 1, -1, -1):
            level = levels[b, j]
            if above[b, j] < 0 and level + 1 < len(COUNTS) and found < len(out):
                nodes, total, count, least = float(COUNTS[level + 1]), 0.0, 0, logs[b]
                for i in range(j):
                    if levels[b, i]:
                        side = above[below[b, i], j]
                        if side < 0:
                            nodes = 0
                            break
                        nodes *= COUNTS[levels[b, i]]
                        total, count = total + logs[side] - logs[below[b, i]], count + 1
                        least = min(least, logs[side])
                if level and not count:
                    total, count = logs[b] - logs[below[b, j]], 1
                if nodes:
                    out[found, 0], out[found, 1], out[found, 2] = b, j, nodes
                    out[found, 3] = min(logs[b] + total / max(count, 1), least)
                    found += 1
            if level:
                break
    return found


@compiled
def basis(
    nodes: Array, table: Floats, offsets: Array, work: Floats, values: Floats, out: Floats
) -> None:
    """By node and point, the product over the coordinates of the rows of `table`.

    Given `values`, it adds their sums with these products to `out`, by column and point. `work`
    holds the products over the first coordinates, which neighbouring nodes share.
    """
    i = 0
    while i < len(nodes):
        last, depth, fresh = nodes.shape[1] - 1, 0, i == 0
        while last and not nodes[i, last]:
            last -= 1
        for j in range(last):
            fresh = fresh or nodes[i, j] != nodes[i - 1, j] or not nodes[i - 1, last]
            if nodes[i, j]:
                if fresh:
                    _multiply(work[depth], table[offsets[j] + nodes[i, j]], work[depth + 1])
                depth += 1
        known, row = work[depth], offsets[last] + nodes[i, last]
        if not len(values):
            _multiply(known, table[row], out[i])
            i += 1
            continue
        # Every level has an even number of nodes. So a node with an odd number is followed by one
        # that differs in this coordinate alone, and the two share a pass over the points.
        paired = int(nodes[i, last] % 2 == 1 and i + 1 < len(nodes))
        first, second = table[row], table[row + paired]
        for c in range(values.shape[1]):
            a, b, total = values[i, c], values[i + 1, c] if paired else 0.0, out[c]
            for p in range(len(total)):
                total[p] += known[p] * (a * first[p] + b * second[p])
        i += 1 + paired


@inlined
def _multiply(first: Floats, second: Floats, out: Floats) -> None:
    for p in range(len(out)):
        out[p] = first[p] * second[p]
