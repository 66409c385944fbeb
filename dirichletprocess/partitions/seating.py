"""A prior's weights during a sweep that reseats points one at a time."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from mixing_distributions.common.arrays import Array, Rng

NO_GROUPS, _ONE, _ZERO = np.zeros(0, np.int64), np.ones(1), np.zeros(1)


class SeatingRule(Protocol):
    """All that a `Seating` knows of a prior."""

    offset: float

    def opening(self, n: int, size: int) -> Array: ...


class SeatingArrays(NamedTuple):
    """What the compiled sweep reads and updates; `Seating` says what each means."""

    counts: Array
    sizes: Array
    share: Array
    scale: Array
    opening: Array
    pool: Array
    pooled: bool
    k: int


class Seating:
    """The prior's weights during one sweep, in the arrays that the compiled loop updates.

    A point of group g joins cluster k with weight `counts[g, k] + scale[g] * share[k]`. Beside t
    other clusters, it opens a new one with weight `scale[g] * (opening[t] + pool[0])`. If `pooled`,
    the share of a cluster that empties goes back to the pool.
    """

    pooled = False
    sizes: Array
    counts: Array
    share: Array

    def __init__(self, prior: SeatingRule, sizes: Array, n: int) -> None:
        self.prior, self.n, self.k = prior, n, len(sizes)
        room = self.k + 4
        self.sizes = np.zeros(room, np.int64)
        self.sizes[: self.k] = sizes
        self.counts = np.array(self.sizes, ndmin=2)
        self.groups, self.scale, self.pool = NO_GROUPS, _ONE, _ZERO
        self.share = np.zeros(room)
        if prior.offset:
            self.share[: self.k] = prior.offset
        self.opening = self.openings(room + 1)

    def openings(self, size: int) -> Array:
        return self.prior.opening(self.n, size)

    def arrays(self) -> SeatingArrays:
        return SeatingArrays(
            self.counts,
            self.sizes,
            self.share,
            self.scale,
            self.opening,
            self.pool,
            self.pooled,
            self.k,
        )

    def make_room(self, clusters: int) -> None:
        if (more := clusters - len(self.sizes)) > 0:
            self.sizes, self.counts, self.share = (
                np.concatenate([array, np.zeros((*array.shape[:-1], more), array.dtype)], axis=-1)
                for array in (self.sizes, self.counts, self.share)
            )
            self.opening = self.openings(clusters + 1)

    def stick_draws(self, count: int, rng: Rng) -> Array:
        """If `pooled`, the parts of the pool that new clusters take. Else their share, once."""
        return np.array([self.prior.offset], dtype=float)

    def open(self, point: int, rng: Rng) -> int:
        """Seat a point in a new cluster, and return its label."""
        if self.k == len(self.sizes):
            self.make_room(2 * self.k)
        self.sizes[self.k] = self.counts[self.groups[point] if self.pooled else 0, self.k] = 1
        self.share[self.k] = self.new_share(rng)
        self.k += 1
        return self.k - 1

    def new_share(self, rng: Rng) -> float:
        return self.prior.offset

    def close(self, labels: Array, kept: Array, rng: Rng) -> Any:
        """The prior after the sweep, given the final labels and the clusters that they refer to."""
        return self.prior

    def left_out(self, home: Array, rows: slice) -> Array:
        """The chances `(K + 1, m)` of these rows, each as if it had just left its `home`."""
        k, each, alone = self.k, np.arange(len(home)), self.sizes[home] == 1
        groups = self.groups[rows] if self.pooled else np.zeros(len(home), np.int64)
        scale = self.scale[groups]
        weights = np.empty((k + 1, len(home)))
        weights[:k] = self.counts[groups, :k].T
        weights[home, each] -= 1
        weights[:k] += scale * self.share[:k, None]
        weights[home, each] *= ~alone
        freed = alone * self.share[home] * self.pooled
        weights[k] = scale * (self.opening[k - alone] + self.pool[0] + freed)
        return weights / weights.sum(axis=0)
