"""Passes over the points with the parameters held fixed, for any kernel and prior.

The kernel gives the likelihood of a block of points under every cluster in one call, and a compiled
loop that knows nothing of the kernel seats them. It comes back to Python only for a new cluster.
"""

from collections.abc import Callable

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import (
    BLOCK,
    Array,
    Rng,
    Theta,
    as_theta,
    blocks,
    join,
    take,
)
from mixing_distributions.common.compiled import inlined, jit, jit_allocating, pointer
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.evaluation import log_prior_predictive, paired, prior_draws
from mixing_distributions.contract.kernel import members

from ..partitions.base import Seating, SeatingArrays
from . import threads
from .state import Configuration
from .tables import exponentiate, log_table, no_weight, raise_top

UNSEATED = -1
_DONE, _OUT_OF_RANGE = -1, -2  # other outcomes of the loop name the candidate that became a cluster


def log_predictive(kernel: MixingDistribution, x: Array) -> Array | None:
    """Each point's weight for a new cluster, if the kernel is conjugate."""
    if not kernel.is_conjugate:
        return None
    pieces = [log_prior_predictive(kernel, x[rows]) for rows in blocks(len(x), x.size // len(x))]
    return np.concatenate(pieces, dtype=float)


class Sweep:
    """Seat the points of `x` in turn. `UNSEATED` marks a point that `seating` does not count.

    With a `predictive`, it is Neal's (2000) Algorithm 2. Without, it is Algorithm 8, and each point
    has `auxiliary` prior draws as its candidates for a new cluster.
    """

    def __init__(
        self,
        kernel: MixingDistribution,
        x: Array,
        labels: Array,
        theta: Theta,
        seating: Seating,
        predictive: Array | None,
        rng: Rng,
        auxiliary: int,
        passes: int = 1,
    ) -> None:
        self.kernel, self.x, self.labels, self.theta = kernel, x, labels.copy(), theta
        self.seating, self.predictive, self.rng = seating, predictive, rng
        self.m = auxiliary if predictive is None else 1
        width = min(max(seating.k + self.m, x.size // len(x)), 256)
        is_large = len(x) * width > 2 * threads.LARGE_BLOCK
        # Algorithm 2 can use one table for all passes. Algorithm 8 needs fresh candidates.
        tables, self.passes = (passes, 1) if predictive is None else (1, passes)
        tasks = (
            self._task(rows)
            for rows in blocks(len(x), width, threads.LARGE_BLOCK if is_large else 2 * BLOCK)
            for _ in range(tables)
        )
        # A user's methods may keep state, or call something that only one thread can.
        if is_large and all(is_built_in(type(one)) for one in members(kernel)):
            ready = threads.in_order(tasks, threads.available())
        else:
            ready = (task() for task in tasks)
        for block in ready:
            self._seat_block(*block)

    def result(self) -> Configuration:
        """The clusters that still have points, numbered from 0."""
        counts, kept = renumber(self.labels, self.seating.k)
        theta = self.theta if len(kept) == self.seating.k else take(self.theta, kept)
        prior = self.seating.close(self.labels, kept, self.rng)
        return Configuration(self.labels, counts, theta, prior)

    def _task(self, rows: slice) -> Callable[[], tuple[slice, Theta, Array, Array, Array, int]]:
        """The making of a block's table, for the clusters so far. It draws nothing."""
        kernel, x, theta, m = self.kernel, self.x[rows], self.theta, self.m
        candidates = prior_draws(kernel, m * len(x), self.rng) if self.predictive is None else {}

        def task() -> tuple[slice, Theta, Array, Array, Array, int]:
            if self.predictive is None:
                new = np.ascontiguousarray(paired(kernel, x, candidates, m))
            else:
                new = self.predictive[None, rows]
            logs = log_table(kernel, x, theta)
            table, top = np.empty((m + len(logs) + 4, len(x))), np.empty(len(x))
            _fill(new, logs, top, table)
            return rows, candidates, new, top, table, len(logs)

        return task

    def _seat_block(
        self, rows: slice, candidates: Theta, new: Array, top: Array, table: Array, known: int
    ) -> None:
        """The table has rows for the first `known` clusters."""
        kernel, seating, m, rng, passes = self.kernel, self.seating, self.m, self.rng, self.passes
        x, labels, groups = self.x[rows], self.labels[rows], seating.groups[rows]
        if known < seating.k:
            if m + seating.k > len(table):
                table = np.concatenate([table, np.empty((seating.k - known, len(x)))])
            since = take(self.theta, np.arange(known, seating.k))
            exponentiate(log_table(kernel, x, since), top, table, m + known, 0)
        keep_lone = self.predictive is None
        for still_to_come in range(passes - 1, -1, -1):
            uniforms, i, forced = rng.random(len(x)), 0, -1
            while i < len(x):
                i, outcome = _seat(
                    i, forced, table, uniforms, labels, groups, seating.arrays(), m, keep_lone
                )
                forced = -1
                if outcome == _OUT_OF_RANGE:
                    forced = self._choose_in_logs(rows.start + i, new[:, i], table[:, i])
                    table[:, i] = np.nan  # which brings a later pass here again
                elif outcome != _DONE:
                    if self.predictive is None:
                        born = take(candidates, np.array([outcome * len(x) + i]))
                    else:
                        born = as_theta(kernel.posterior_draw(x[i : i + 1].copy(), 1, rng))
                    self.theta = join([self.theta, born])
                    labels[i] = label = seating.open(rows.start + i, rng)
                    if m + label == len(table):
                        table = np.concatenate([table, np.empty_like(table)])
                    first, i = 0 if still_to_come else i, i + 1
                    exponentiate(log_table(kernel, x[first:], born), top, table, m + label, first)

    def _choose_in_logs(self, row: int, new: Array, weights: Array) -> int:
        """Choose a point's cluster on the log scale, where its weights would underflow.

        That happens if its likeliest cluster is closed to it, and all others are far less likely.
        """
        logs = np.append(new, log_table(self.kernel, self.x[row : row + 1], self.theta))
        if not logs.max() < np.inf:
            by_predictive = self.predictive is not None and not logs[0] < np.inf
            method = "log_predictive" if by_predictive else "log_likelihood"
            raise no_weight(self.kernel, method, False, row)
        with np.errstate(divide="ignore"):
            logs += np.log(weights[: len(logs)])
        if logs.max() == -np.inf:
            raise no_weight(self.kernel, "log_likelihood", True, row)
        return int(np.argmax(logs + self.rng.gumbel(size=len(logs))))


@jit
def _fill(new: Array, old: Array, top: Array, table: Array) -> None:
    """The candidates' likelihoods and then the clusters', relative to each column's largest."""
    for i in range(len(top)):
        top[i] = -1e300
    raise_top(new, top)
    raise_top(old, top)
    exponentiate(new, top, table, 0, 0)
    exponentiate(old, top, table, len(new), 0)


@inlined
def _set_weights(weights: Array, seating: SeatingArrays, m: int) -> int:
    """Each group's prior weight on each row of the table. Returns the number of clusters."""
    counts = seating.counts
    sizes = seating.sizes
    share = seating.share
    scale = seating.scale
    k = seating.k
    t = 0
    for c in range(k):
        t += 1 if sizes[c] else 0
    for g in range(len(scale)):
        of_group = pointer(weights, g * (m + k))
        for j in range(m):
            of_group[j] = scale[g] * (seating.opening[t] + seating.pool[0]) / m
        for c in range(k):
            of_group[m + c] = counts[g, c] + scale[g] * share[c] if sizes[c] else 0.0
    return t


@inlined
def _total(weights: Array, column: Array, stride: int, size: int) -> float:
    """The sum of weight times likelihood, in two halves that do not wait for each other."""
    even, odd = weights[size - 1] * column[(size - 1) * stride] if size % 2 else 0.0, 0.0
    for pair in range(size // 2):
        even += weights[2 * pair] * column[2 * pair * stride]
        odd += weights[2 * pair + 1] * column[(2 * pair + 1) * stride]
    return even + odd


@inlined
def _walk(weights: Array, column: Array, stride: int, size: int, skip: int, left: float) -> int:
    """The row at which the terms, other than `skip`, have used up `left`."""
    for j in range(size):
        left -= weights[j] * column[j * stride] if j != skip else 0.0
        if left < 0:
            return j
    likeliest = 0  # rounding has left a trace over
    for j in range(size):
        if weights[j] * column[j * stride] > weights[likeliest] * column[likeliest * stride]:
            likeliest = j
    return likeliest


@jit_allocating
def _seat(
    start: int,
    forced: int,
    table: Array,
    uniforms: Array,
    labels: Array,
    groups: Array,
    seating: SeatingArrays,
    m: int,
    keep_lone: bool,
) -> tuple[int, int]:
    """Seat points from `start` on, and return where and why that stopped.

    The first `m` rows of the table are candidates for a new cluster. If a point's total weight is
    out of range, its prior weights are left in its column of the table, for Python to make the
    choice and call again with it as `forced`.
    """
    counts, sizes, share, scale = seating.counts, seating.sizes, seating.share, seating.scale
    opening, pool, pooled = seating.opening, seating.pool, seating.pooled
    size, n = m + seating.k, len(labels)
    all_weights = np.empty(len(scale) * size)
    t = _set_weights(all_weights, seating, m)
    for i in range(start, n):
        g, home = groups[i] if pooled else 0, labels[i]
        weights, alone = pointer(all_weights, g * size), home >= 0 and sizes[home] == 1
        before = weights[m + home]
        if alone:
            new = scale[g] * (opening[t - 1] + pool[0] + (share[home] if pooled else 0.0)) / m
            for j in range(m):
                weights[j] = new
            weights[m + home] = 0.0
            if keep_lone:  # in Algorithm 8, a lone point's parameter is its first candidate
                weights[0], weights[m + home] = 0.0, new
        elif home >= 0:
            weights[m + home] = counts[g, home] - 1 + scale[g] * share[home]

        column = pointer(table, i)
        total, stay = _total(weights, column, n, size), m + home if home >= 0 and not alone else -1
        if i == start and forced >= 0:
            choice = forced - m
        elif 1e-200 < total < 1e200:
            # Most points stay. Testing for that first lets the processor start on the next point.
            left = uniforms[i] * total - (weights[stay] * column[stay * n] if stay >= 0 else 0.0)
            if left < 0:
                weights[stay] = before
                continue
            choice = _walk(weights, column, n, size, stay, left) - m
        else:
            for j in range(size):
                table[j, i] = weights[j]
            return i, _OUT_OF_RANGE

        if home >= 0:
            counts[g, home] -= 1
            sizes[home] -= 1
        if alone and pooled and choice != home:
            pool[0] += share[home]
        if choice < 0:
            return i, choice + m
        labels[i] = choice
        counts[g, choice] += 1
        sizes[choice] += 1
        weights[m + choice] = counts[g, choice] + scale[g] * share[choice]
        if alone:
            t = _set_weights(all_weights, seating, m)
    return n, _DONE


def renumber(labels: Array, k: int) -> tuple[Array, Array]:
    """Close the gaps in labels below `k`, in place. Returns the counts, and the old labels kept."""
    found = np.zeros((3, k), np.int64)
    t = _renumber(labels, found)
    return found[0, :t], found[1, :t]


@jit
def _renumber(labels: Array, found: Array) -> int:
    k = found.shape[1]
    counts, kept, new = pointer(found, 0), pointer(found, k), pointer(found, 2 * k)
    for label in labels:
        counts[label] += 1
    t = 0
    for c in range(k):
        if counts[c]:
            counts[t], kept[t], new[c] = counts[c], c, t
            t += 1
    if t and kept[t - 1] != t - 1:
        for i in range(len(labels)):
            labels[i] = new[labels[i]]
    return t
