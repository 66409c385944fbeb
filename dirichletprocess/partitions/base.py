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

from ..docstrings import described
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


@described
class PartitionPrior:
    """The base class of priors on partitions, with all that moves, results and files ask of one.

    For a prior of your own, you will usually subclass `ExchangeablePrior`. A subclass keeps the
    defaults that suit it. A prior must never be changed in place, since recorded draws share it;
    `replace` makes a changed copy.

    Attributes
    ----------
    offset : float
        A point joins cluster k with weight `counts[k] + offset`, where `counts` are the sizes of
        the clusters without it.
    alpha : float, ndarray or None
        The concentration, if there is one.
    alpha_prior : GammaPrior or None
        The prior of the concentration, if that is learned.
    most_clusters : float
        The greatest number of clusters that is possible, which is infinite by default.
    groups : ndarray of int, shape (n,)
        The position of each point's group. It is empty if there are no groups.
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
        """Copy the prior, with some attributes changed.

        Parameters
        ----------
        **changes
            The new values, by name.

        Returns
        -------
        PartitionPrior
            The copy, which shares the other attributes.
        """
        new = object.__new__(type(self))
        new.__dict__ = self.__dict__ | changes
        return new

    def values(self) -> dict[str, Numbers]:
        """The parameters that the chain and the summary show.

        Returns
        -------
        dict
            Numbers or arrays, by name. By default it holds `alpha`, if there is one.
        """
        return {} if self.alpha is None else {"alpha": self.alpha}

    def hyperpriors(self) -> dict[str, str]:
        """Describe the priors of the learned parameters, for the summary.

        Returns
        -------
        dict of str
            A description for each of `values` that is learned.
        """
        return {"alpha": str(self.alpha_prior)} if self.alpha_prior else {}

    # For moves

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """Take a Markov chain step on the prior's own parameters. By default they are fixed.

        Parameters
        ----------
        %(counts)s
        %(generator)s

        Returns
        -------
        PartitionPrior
            The prior with its new parameters, made by `replace`.
        """
        return self

    def opening(self, n: int, size: int) -> Array:
        """The weight with which a point opens a new cluster, for each number of other clusters.

        Parameters
        ----------
        n : int
            The number of points, including this one.
        size : int
            The number of weights to return.

        Returns
        -------
        ndarray, shape (size,)
            Entry t is the weight when the other points form t clusters. It is on the scale on which
            an existing cluster has weight `counts[k] + offset`.
        """
        return np.zeros(size)

    def seating(self, counts: Array, n: int) -> Seating:
        """Set up the weights for a sweep that reassigns the points one at a time.

        Parameters
        ----------
        %(counts)s
        n : int
            The number of points, once all are assigned.

        Returns
        -------
        Seating
            The working arrays of the compiled sweep.
        """
        if self.is_serial:
            raise ValueError(
                "Points in time are not seated like a mixture's. To add some, use "
                "change_observations."
            )
        return Seating(self, counts, n)

    def seating_newcomers(self, counts: Array, rng: Rng) -> Seating:
        """Set up the weights for assigning any number of further points, as `seating` does.

        Parameters
        ----------
        %(counts)s
        %(generator)s

        Returns
        -------
        Seating
            The working arrays of the compiled sweep. By default every newcomer opens a cluster with
            the weight that the first one would have.
        """
        return self.seating(counts, int(counts.sum()) + 1)

    def stick_order(self, counts: Array, rng: Rng) -> list[int]:
        """Draw the positions of the clusters in the order of Beta(1, alpha) stick-breaking.

        Parameters
        ----------
        %(counts)s
        %(generator)s

        Returns
        -------
        list of int
            The cluster at each position, with -1 for a stick that holds no points.
        """
        raise ValueError("This prior has no ordered sticks.")

    # For results

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        """The prior probability that one more point joins each cluster, or opens a new one.

        Parameters
        ----------
        %(counts)s
        %(position)s

        Returns
        -------
        weights : ndarray, shape (K,)
            The probability that it joins each cluster.
        new : float
            The probability that it opens a new one.
        """
        raise NotImplementedError(f"{type(self).__name__} must define predictive_weights.")

    def left_out_weights(self, counts: Array, labels: Array, rows: slice) -> Array:
        """The prior probability of each cluster for some of the points, each given all the others.

        Parameters
        ----------
        %(counts)s
        labels : ndarray of int, shape (n,)
            The cluster of every point.
        rows : slice
            The m points to leave out, one at a time.

        Returns
        -------
        ndarray, shape (K + 1, m)
            There is a column for each point. The last row is for a new cluster, which includes the
            point's own if it is alone there.
        """
        return self.seating(counts, len(labels)).left_out(labels[rows], rows)

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        """Draw the weights of the mixing measure given a partition, as credible bands need.

        Parameters
        ----------
        counts : ndarray of int, shape (K,)
            The number of points in each cluster. It is empty for a draw from the prior.
        %(generator)s
        %(position)s

        Returns
        -------
        weights : ndarray, shape (K,)
            The weights of the clusters that hold points.
        tail : callable
            `tail(negligible, most)` returns the weights of the atoms that hold no points, and the
            chance that two draws from any mass left over would fall on one atom. It may stop when
            that mass is `negligible`, or at `most` atoms.
        """
        raise NotImplementedError(
            f"This result needs the mixing measure, so {type(self).__name__} must define "
            "draw_weights(counts, rng, group)."
        )

    # For files

    def saved_fields(self) -> Fields:
        """What a saved file holds of the prior. By default that is all its attributes.

        Returns
        -------
        dict
            The fields by name. Old files must still open, so a name may be added but never changed.
        """
        return dict(vars(self))

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        """Make the prior again from what a file holds.

        Parameters
        ----------
        fields : dict
            What `saved_fields` returned.

        Returns
        -------
        PartitionPrior
            The prior that was saved.
        """
        return object.__new__(cls).replace(**fields)

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        """Check that a prior from a file is valid, and agrees with the draw that it belongs to.

        Parameters
        ----------
        %(counts)s
        labels : ndarray of shape (n,), or None
            The cluster of each point, if the draw kept them.
        n_groups : int
            The number of the model's groups, or 0 if it has none.

        Raises
        ------
        ValueError
            If it is not valid.
        """
        require(len(counts) <= self.most_clusters, "as few clusters as its prior allows")
        require(bool(n_groups) == bool(len(self.groups)), "its model's groups")
        require_hyperpriors(self.alpha_prior)


class ExchangeablePrior(PartitionPrior):
    """The base class of priors of Gibbs type. Subclass it, and pass an instance to `Mixture`.

    If n points form t clusters, and cluster k has n_k of them, the probability of the partition
    is::

        V(n, t) * product over k of (1 + offset) (2 + offset) ... (n_k - 1 + offset)

    So a point joins cluster k with weight n_k + offset. A subclass sets `offset`, which must be
    above -1, and writes `log_v`. `Mixture` has an example.
    """

    def log_v(self, n: int, t: Array) -> Array:
        """The logarithm of V(n, t), the factor that does not depend on the clusters' sizes.

        Parameters
        ----------
        n : int
            The number of points.
        t : ndarray of int, shape (m,)
            Numbers of clusters, from 1 to `n`.

        Returns
        -------
        ndarray, shape (m,)
            The logarithm for each of `t`. A subclass that writes its own `opening` may integrate a
            learned parameter out here.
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
            For each partition, the sizes of its clusters.

        Returns
        -------
        ndarray, shape (len(partitions),)
            The log probabilities.
        """
        t, which = np.unique([len(counts) for counts in partitions], return_inverse=True)
        terms = gammaln(np.concatenate(partitions) + self.offset) - gammaln(1 + self.offset)
        within = np.add.reduceat(terms, np.cumsum(t[which]) - t[which])
        return self.log_v(int(partitions[0].sum()), t)[which] + within

    def n_clusters_distribution(self, n: int) -> Array:
        """The prior distribution of the number of clusters.

        Parameters
        ----------
        n : int
            The number of points.

        Returns
        -------
        ndarray
            Entry t is the probability of t clusters. It ends where less than 1e-9 remains.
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
