"""What moves and results ask of a prior on partitions. A prior never changes: it is replaced."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from scipy.special import gammaln

from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.common.compiled import jit_allocating

from .concentration import GammaPrior

# Given a negligible mass and a greatest number of atoms: the weights of atoms with no points, and
# the chance that two draws from the mass that is then left would fall on one atom.
Tail: TypeAlias = Callable[[float, float], tuple[Array, float]]

_NO_GROUPS, _ONE, _ZERO = np.zeros(0, np.int64), np.ones(1), np.zeros(1)

NEW_GROUP = -1  # in place of a position: a group of which nothing has been seen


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

    def __init__(self, prior: "PartitionPrior", sizes: Array, n: int) -> None:
        self.prior, self.n, self.k = prior, n, len(sizes)
        room = self.k + 4
        self.sizes = np.zeros(room, np.int64)
        self.sizes[: self.k] = sizes
        self.counts = np.array(self.sizes, ndmin=2)
        self.groups, self.scale, self.pool = _NO_GROUPS, _ONE, _ZERO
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

    def close(self, labels: Array, kept: Array, rng: Rng) -> "PartitionPrior":
        """The prior after the sweep, given the final labels and the clusters that they refer to."""
        return self.prior


class PartitionPrior(Protocol):
    """Weights on clusters. `counts` is the number of points in each; `group` is a position.

    A prior subclasses this, and keeps the defaults that suit it.
    """

    offset: float = 0.0
    alpha: Any = None  # a number, an array with one for each group, or None
    alpha_prior: GammaPrior | None = None
    most_clusters: float = math.inf
    groups: Array = _NO_GROUPS  # each point's group
    has_new_groups: bool = False  # whether `group` may be `NEW_GROUP`
    is_ordered: bool = False  # whether clusters are runs of consecutive points
    has_ordered_sticks: bool = False  # whether `stick_order` is defined

    def replace(self, **changes: object) -> Self:
        new = object.__new__(type(self))
        new.__dict__ = self.__dict__ | changes
        return new

    def values(self) -> dict[str, Numbers]:
        """The parameters that the chain shows."""
        return {"alpha": self.alpha}

    def hyperpriors(self) -> dict[str, str]:
        """In words, the prior of each of `values` that is learned."""
        return {"alpha": str(self.alpha_prior)} if self.alpha_prior else {}

    def stick_order(self, counts: Array, rng: Rng) -> list[int]:
        """The cluster at each position among Beta(1, alpha) sticks; -1 marks an empty one."""
        raise ValueError("This prior has no ordered sticks.")

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """The prior after a Gibbs step on its concentration."""
        return self

    def opening(self, n: int, size: int) -> Array:
        """The weight of a new cluster beside t others, among `n` points, for t below `size`."""
        return np.zeros(size)

    def seating(self, counts: Array, n: int) -> Seating:
        return Seating(self, counts, n)

    def seating_newcomers(self, counts: Array, rng: Rng) -> Seating:
        """For any number of further points, beside those that `counts` covers."""
        return self.seating(counts, int(counts.sum()) + 1)

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        """The probabilities that one more point joins each cluster, and that it opens a new one."""
        raise NotImplementedError

    def left_out_weights(self, counts: Array, labels: Array, rows: slice) -> Array:
        """For each of these points, given all the others: its chance of each cluster, `(K + 1, m)`.

        The last row is for a new cluster, which includes the point's own if it is alone there.
        """
        seating, home = self.seating(counts, len(labels)), labels[rows]
        k, each, alone = len(counts), np.arange(len(home)), counts[home] == 1
        groups = seating.groups[rows] if seating.pooled else np.zeros(len(home), np.int64)
        scale = seating.scale[groups]
        weights = np.empty((k + 1, len(home)))
        weights[:k] = seating.counts[groups, :k].T
        weights[home, each] -= 1
        weights[:k] += scale * seating.share[:k, None]
        weights[home, each] *= ~alone
        freed = alone * seating.share[home] * seating.pooled
        weights[k] = scale * (seating.opening[k - alone] + seating.pool[0] + freed)
        return weights / weights.sum(axis=0)

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        """A draw of the clusters' weights in the mixing measure, and a way to draw the others."""
        raise NotImplementedError


class ExchangeablePrior(PartitionPrior):
    """A prior of Gibbs type: p(partition) = V(n, t) prod_k (1 + offset)(2 + offset)...

    The product for cluster k has n_k - 1 factors, so a point joins it with weight n_k + offset.
    """

    def log_v(self, n: int, t: Array) -> Array:
        """log V(n, t), with a learned concentration integrated out."""
        raise NotImplementedError

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        n, t = int(counts.sum()), len(counts)
        new = float(self.opening(n + 1, t + 1)[t])
        total = n + t * self.offset + new
        return (counts + self.offset) / total, new / total

    def log_probabilities(self, partitions: list[Array]) -> Array:
        """The log prior probability of each of several partitions of the same points."""
        t, which = np.unique([len(counts) for counts in partitions], return_inverse=True)
        terms = gammaln(np.concatenate(partitions) + self.offset) - gammaln(1 + self.offset)
        within = np.add.reduceat(terms, np.cumsum(t[which]) - t[which])
        return self.log_v(int(partitions[0].sum()), t)[which] + within

    def n_clusters_distribution(self, n: int) -> Array:
        """P(t clusters among n points) at index t, cut where less than 1e-9 remains."""
        most = min(n, 64)
        while True:
            log_v = self.log_v(n, np.arange(1, most + 1))
            p = np.append(0.0, np.exp(log_v + _log_stirling(n, most, self.offset)[1:]))
            if (
                most == n
                or most >= self.most_clusters
                or (p.sum() > 1 - 1e-9 - 1e-11 * n and p[-1] < 1e-12)
            ):
                return p / p.sum()
            most = min(n, 2 * most)


@jit_allocating
def _log_stirling(n: int, most: int, offset: float) -> Array:
    """For each t, the log of the products above, summed over partitions into t clusters."""
    row = np.full(most + 1, -np.inf)
    row[1] = 0.0
    for i in range(1, n):
        for t in range(min(i + 1, most), 0, -1):
            joined = row[t] + math.log(i + t * offset) if t <= i else -np.inf
            row[t] = np.logaddexp(row[t - 1], joined)
    return row


def stick_tail(mass: float, alpha: float, discount: float, rng: Rng) -> Tail:
    """Break `mass` by Beta(1 - discount, alpha + j discount) sticks, for j = 1, 2, ...

    The pieces end with the first after which less than the negligible mass is left.
    """

    def pieces(negligible: float, most: float) -> tuple[Array, float]:
        found, left, done = [np.zeros(0)], mass, 0
        while left > negligible and done < most:
            j = np.arange(done + 1, min(2 * done + 16, most) + 1)
            sticks = rng.beta(1 - discount, alpha + discount * j)
            remains = left * np.cumprod(1 - sticks)
            needed = np.count_nonzero(remains > negligible) + 1
            found.append((sticks * np.append(left, remains[:-1]))[:needed])
            left, done = remains[-1], done + len(j)
        return np.concatenate(found), (1 - discount) / (1 + alpha + discount * done)

    return pieces
