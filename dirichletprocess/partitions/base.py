"""What moves and results ask of a prior on partitions. A prior never changes: it is replaced."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
from scipy.special import gammaln

from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.common.compiled import jit_allocating
from mixing_distributions.common.registry import Registry

from .concentration import GammaPrior
from .requirements import require, require_hyperpriors
from .seating import NO_GROUPS, Seating
from .seating import SeatingArrays as SeatingArrays

# Given a negligible mass and a greatest number of atoms: the weights of atoms with no points, and
# the chance that two draws from the mass that is then left would fall on one atom.
Tail: TypeAlias = Callable[[float, float], tuple[Array, float]]

# What a file holds of a prior, by key.
Fields: TypeAlias = dict[str, Any]

NEW_GROUP = -1  # in place of a position: a group of which nothing has been seen

PRIORS: Registry[PartitionPrior] = Registry()


class PartitionPrior:
    """A prior on partitions: all that moves, results and files ask of one.

    A subclass keeps the defaults that suit it; most subclass `ExchangeablePrior`. A prior never
    changes, since draws share it: `replace` makes another. Throughout, `counts` is the number of
    points in each cluster, `(K,)`, and `group` is the position of a group, or None.

    Attributes
    ----------
    offset : float
        A point joins a cluster with weight `counts[k] + offset`.
    alpha : float, ndarray or None
        The concentration, if there is one.
    alpha_prior : GammaPrior or None
    most_clusters : float
    groups : ndarray of int, shape (n,)
        Each point's group; empty if there are none.
    has_new_groups : bool
        Whether results may be asked of a group that has not been seen.
    is_serial : bool
        Whether the points are in order of time, so that predictions are of the next one.
    is_ordered : bool
        Whether, moreover, clusters are runs of consecutive points.
    has_ordered_sticks : bool
        Whether `stick_order` is defined.
    """

    offset: float = 0.0
    alpha: Any = None
    alpha_prior: GammaPrior | None = None
    most_clusters: float = math.inf
    groups: Array = NO_GROUPS
    has_new_groups: bool = False
    is_serial: bool = False
    is_ordered: bool = False
    has_ordered_sticks: bool = False

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        PRIORS.add(cls)

    def replace(self, **changes: object) -> Self:
        """A copy with some attributes changed.

        Parameters
        ----------
        **changes
            The new values, by name.

        Returns
        -------
        PartitionPrior
        """
        new = object.__new__(type(self))
        new.__dict__ = self.__dict__ | changes
        return new

    def values(self) -> dict[str, Numbers]:
        """The parameters that the chain and the summary show.

        Returns
        -------
        dict of numbers or arrays
        """
        return {} if self.alpha is None else {"alpha": self.alpha}

    def hyperpriors(self) -> dict[str, str]:
        """In words, the prior of each of `values` that is learned.

        Returns
        -------
        dict of str
        """
        return {"alpha": str(self.alpha_prior)} if self.alpha_prior else {}

    # For moves

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """The prior after a Markov chain step on its parameters. By default they are fixed.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        rng : numpy.random.Generator

        Returns
        -------
        PartitionPrior
        """
        return self

    def opening(self, n: int, size: int) -> Array:
        """The weight with which one of `n` points opens a cluster beside t others.

        Parameters
        ----------
        n, size : int

        Returns
        -------
        ndarray, shape (size,)
            At index t.
        """
        return np.zeros(size)

    def seating(self, counts: Array, n: int) -> Seating:
        """The weights for a sweep that reseats points one at a time.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        n : int
            The number of points, once all are seated.

        Returns
        -------
        Seating
        """
        if self.is_serial:
            raise ValueError(
                "Points in time are not seated like a mixture's. To add some, use "
                "change_observations."
            )
        return Seating(self, counts, n)

    def seating_newcomers(self, counts: Array, rng: Rng) -> Seating:
        """As `seating`, for any number of further points.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        rng : numpy.random.Generator

        Returns
        -------
        Seating
        """
        return self.seating(counts, int(counts.sum()) + 1)

    def stick_order(self, counts: Array, rng: Rng) -> list[int]:
        """A draw of the clusters' positions among Beta(1, alpha) sticks.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        rng : numpy.random.Generator

        Returns
        -------
        list of int
            The cluster at each position; -1 marks an empty one.
        """
        raise ValueError("This prior has no ordered sticks.")

    # For results

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        """Where one more point goes.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        group : int, optional

        Returns
        -------
        weights : ndarray, shape (K,)
            The probability that it joins each cluster.
        new : float
            The probability that it opens one.
        """
        raise NotImplementedError(f"{type(self).__name__} must define predictive_weights.")

    def left_out_weights(self, counts: Array, labels: Array, rows: slice) -> Array:
        """Where each of some points goes, given all the others.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        labels : ndarray, shape (n,)
        rows : slice

        Returns
        -------
        ndarray, shape (K + 1, m)
            The last row is for a new cluster, which includes the point's own if it is alone there.
        """
        return self.seating(counts, len(labels)).left_out(labels[rows], rows)

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        """A draw of the weights of the mixing measure, which credible bands need.

        Parameters
        ----------
        counts : ndarray, shape (K,)
            Empty for a draw from the prior.
        rng : numpy.random.Generator
        group : int, optional

        Returns
        -------
        weights : ndarray, shape (K,)
        tail : callable
            `tail(negligible, most)` gives the weights of the atoms that hold no points, and the
            chance that two draws from any mass left over would fall on one atom. It may stop when
            that mass is `negligible`, or at `most` atoms.
        """
        raise NotImplementedError(
            f"This result needs the mixing measure, so {type(self).__name__} must define "
            "draw_weights(counts, rng, group)."
        )

    # For files

    def saved_fields(self) -> Fields:
        """What a file holds of the prior: by default, its attributes.

        Returns
        -------
        dict
            Its keys are part of the format, so one may be added but never renamed.
        """
        return dict(vars(self))

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        """Undo `saved_fields`.

        Parameters
        ----------
        fields : dict

        Returns
        -------
        PartitionPrior
        """
        return object.__new__(cls).replace(**fields)

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        """Raise a ValueError unless a loaded prior is valid, and agrees with its draw.

        Parameters
        ----------
        counts : ndarray, shape (K,)
        labels : ndarray of shape (n,), or None
        n_groups : int
            0 if the model has no groups.
        """
        require(len(counts) <= self.most_clusters, "as few clusters as its prior allows")
        require(bool(n_groups) == bool(len(self.groups)), "its model's groups")
        require_hyperpriors(self.alpha_prior)


class ExchangeablePrior(PartitionPrior):
    """A prior of Gibbs type: p(partition) = V(n, t) prod_k (1 + offset)(2 + offset)...

    The product for cluster k has n_k - 1 factors, so a point joins it with weight n_k + offset.
    A subclass sets `offset`, which is above -1, and writes `log_v`. Pass one to `Mixture`.
    """

    def log_v(self, n: int, t: Array) -> Array:
        """log V(n, t), for t clusters among `n` points.

        Parameters
        ----------
        n : int
        t : ndarray of int, shape (m,)
            From 1 to `n`.

        Returns
        -------
        ndarray, shape (m,)
            A subclass that writes its own `opening` may integrate a learned parameter out.
        """
        raise NotImplementedError(f"{type(self).__name__} must define log_v(self, n, t).")

    def opening(self, n: int, size: int) -> Array:
        weights, most = np.zeros(size), int(min(size, n, self.most_clusters))
        logs = self.log_v(n, np.arange(1, most + 1))
        logs = logs[logs > -np.inf]
        weights[0], weights[1 : len(logs)] = 1.0, np.exp(np.diff(logs))
        return weights

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        n, t = int(counts.sum()), len(counts)
        new = float(self.opening(n + 1, t + 1)[t])
        total = n + t * self.offset + new
        return (counts + self.offset) / total, new / total

    def log_probabilities(self, partitions: list[Array]) -> Array:
        """The log prior probability of each of several partitions of the same points.

        Parameters
        ----------
        partitions : list of ndarray
            The `counts` of each.

        Returns
        -------
        ndarray, shape (len(partitions),)
        """
        t, which = np.unique([len(counts) for counts in partitions], return_inverse=True)
        terms = gammaln(np.concatenate(partitions) + self.offset) - gammaln(1 + self.offset)
        within = np.add.reduceat(terms, np.cumsum(t[which]) - t[which])
        return self.log_v(int(partitions[0].sum()), t)[which] + within

    def n_clusters_distribution(self, n: int) -> Array:
        """The prior of the number of clusters.

        Parameters
        ----------
        n : int
            The number of points.

        Returns
        -------
        ndarray
            P(t clusters) at index t, cut where less than 1e-9 remains.
        """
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
