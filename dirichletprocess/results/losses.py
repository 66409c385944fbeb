"""One partition that stands for many: the least expected loss, found by search.

Binder's loss and the variation of information between partitions a and b both have the form
sum f(n_a) + sum f(n_b) - 2 sum f(n_ab), over cluster sizes and their cross table, with f(n) = n^2
or n log n. So the search keeps a cross table for each draw, and never an n by n matrix.
"""

import itertools
import math

import numpy as np
from scipy.special import xlogy

from mixing_distributions.common.arrays import Array, blocks
from mixing_distributions.common.compiled import jit_allocating

from ..limits import require_memory
from ..progress import shown

_STARTS, _CANDIDATES, _SWEEPS = 3, 20, 30


def similarity(labels: list[Array]) -> Array:
    """The share of draws in which each two points are together."""
    n = len(labels[0])
    require_memory(
        8.0 * n * n,
        f"A similarity matrix of {n:,} points",
        "Pass `rows` to look at a subset, or use partition(), which needs no such matrix.",
    )
    total = np.zeros((n, n))
    runs, strips = list(blocks(len(labels), 8 * n, 1 << 25)), list(blocks(n, n, 1 << 24))
    for run, rows in shown(itertools.product(runs, strips)):
        if not rows.start:
            members = np.hstack([draw[:, None] == np.unique(draw) for draw in labels[run]])
            members = members.astype(np.float32)
        total[rows, : rows.stop] += members[rows] @ members[: rows.stop].T
    for rows in strips:
        total[: rows.start, rows] = total[rows, : rows.start].T
    total /= len(labels)
    return total


def minimise_loss(labels: list[Array], loss: str) -> Array:
    """Descend from the best few draws, and from one cluster, by moving points and merging."""
    table = np.ascontiguousarray(np.array(labels).T)
    n, draws = table.shape
    sizes = np.arange(n + 2.0)
    f = sizes**2 if loss == "binder" else xlogy(sizes, sizes)
    firsts = np.cumsum([0, *(int(draw.max()) + 1 for draw in labels)])
    tried = np.unique(np.linspace(0, draws - 1, _CANDIDATES).astype(int))
    candidates = [labels[s].astype(np.int64) for s in tried]
    candidates.sort(
        key=lambda start: _loss(_cross(table, firsts, start, int(start.max()) + 1), f, draws)
    )
    starts = [*candidates[: _STARTS if n < 10_000 else 1], np.zeros(n, np.int64)]
    return by_size(
        min((_descend(table, firsts, s, f) for s in shown(starts)), key=lambda r: r[0])[1]
    )


def by_size(labels: Array) -> Array:
    """The same partition, with the largest cluster as 0, and ties in order of appearance."""
    _, first, inverse, counts = np.unique(labels, True, True, True)
    return np.argsort(np.lexsort((first, -counts)))[inverse]


def overlap(draw_labels: Array, partition: Array, weights: Array | None = None) -> Array:
    """The points that each cluster of a draw shares with each cluster of a partition."""
    k, width = int(draw_labels.max()) + 1, int(partition.max()) + 1
    cells = draw_labels.astype(np.int64) * width + partition
    return np.bincount(cells, weights, minlength=k * width).reshape(k, width)


def variation_of_information(draw_labels: Array, partition: Array) -> float:
    """In bits."""
    joint = overlap(draw_labels, partition) / len(partition)
    entropies = [-xlogy(p, p).sum() for p in (joint, joint.sum(axis=0), joint.sum(axis=1))]
    return max(float(2 * entropies[0] - entropies[1] - entropies[2]), 0.0) / math.log(2)


def _loss(cross: Array, f: Array, draws: int) -> float:
    return float(f[cross.sum(axis=0) // draws].sum() - 2 * f[cross].sum() / draws)


def _descend(table: Array, firsts: Array, labels: Array, f: Array) -> tuple[float, Array]:
    draws = table.shape[1]
    for _ in range(_SWEEPS):
        labels = np.unique(labels, return_inverse=True)[1]
        cross = _cross(table, firsts, labels, int(labels.max()) + 3)
        moved = _move_points(table, firsts, labels, cross, np.diff(f))
        if not _merge(labels, cross, f, draws) and not moved:
            break
    return _loss(cross, f, draws), labels


def _merge(labels: Array, cross: Array, f: Array, draws: int) -> bool:
    """Merge each cluster with the one that lowers the loss most, if one does."""
    merged = False
    for a in range(cross.shape[1]):
        sizes, rows = cross.sum(axis=0) // draws, cross[cross[:, a] > 0]
        others = np.flatnonzero((sizes > 0) & (np.arange(len(sizes)) != a))
        if sizes[a] and len(others):
            column, rest = rows[:, a, None], rows[:, others]
            change = f[sizes[a] + sizes[others]] - f[sizes[a]] - f[sizes[others]]
            change -= 2 * (f[column + rest] - f[column] - f[rest]).sum(axis=0) / draws
            if change.min() < -1e-9:
                b, merged = others[change.argmin()], True
                labels[labels == a] = b
                cross[:, b] += cross[:, a]
                cross[:, a] = 0
    return merged


@jit_allocating
def _cross(table: Array, firsts: Array, labels: Array, k: int) -> Array:
    """The cross tables of all draws with `labels`, one below the other."""
    cross = np.zeros((firsts[-1], k), np.int64)
    for i in range(len(labels)):
        for s in range(table.shape[1]):
            cross[firsts[s] + table[i, s], labels[i]] += 1
    return cross


@jit_allocating
def _move_points(table: Array, firsts: Array, labels: Array, cross: Array, step: Array) -> int:
    """Move each point to where it costs least. `step[n]` is f(n + 1) - f(n)."""
    draws, k = table.shape[1], cross.shape[1]
    sizes, cost, moved = np.zeros(k, np.int64), np.empty(k), 0
    for label in labels:
        sizes[label] += 1
    for i in range(len(labels)):
        home = best = labels[i]
        sizes[home] -= 1
        for c in range(k):
            cost[c] = step[sizes[c]] * draws / 2
        for s in range(draws):
            row = firsts[s] + table[i, s]
            for c in range(k):
                cost[c] -= step[cross[row, c] - (1 if c == home else 0)]
        for c in range(k):
            best = c if cost[c] < cost[best] - 1e-6 else best
        if best != home:
            for s in range(draws):
                cross[firsts[s] + table[i, s], home] -= 1
                cross[firsts[s] + table[i, s], best] += 1
            labels[i], moved = best, moved + 1
        sizes[best] += 1
    return moved
