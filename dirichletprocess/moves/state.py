"""The state of a sampler, which is all that a move sees."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array, Rng, Theta, as_theta, take
from mixing_distributions.common.repeats import Distinct, distinct_rows
from mixing_distributions.contract.hyperparameters import Clusters
from mixing_distributions.contract.snapshots import snapshot
from mixing_distributions.updates.augmentation import Augmentation
from mixing_distributions.updates.learning import learn
from mixing_distributions.updates.rounding import Rounding
from mixing_distributions.updates.tallies import TallySet
from mixing_distributions.updates.tuning import Tuning

from ..partitions.base import PartitionPrior

T = TypeVar("T")


class Configuration(NamedTuple):
    """All that must agree. It is replaced whole, so an interruption cannot leave it half made."""

    labels: Array
    counts: Array
    theta: Theta | None  # None while the parameters are integrated out
    prior: PartitionPrior


class State:
    """The state of the sampler, which a move reads and then replaces through `assign`.

    A move must not write to its arrays.

    Attributes
    ----------
    data : ndarray, shape (n,) or (n, d)
        The observations. Where they were rounded or are missing, these are the present draws of
        their true values.
    kernel : MixingDistribution
        The model's kernel, at the current values of its hyperparameters.
    """

    def __init__(
        self,
        kernel: MixingDistribution,
        data: Array,
        current: Configuration,
        tuning: Tuning,
        rng: Rng,
        augmentation: Augmentation | None = None,
    ) -> None:
        self.kernel = kernel
        self.data = data
        self.current = current
        self.tuning = tuning
        self.rng = rng
        self.augmentation = augmentation
        self._frozen: MixingDistribution | None = None
        self._cache: dict[str, Any] = {}
        self._of_data: dict[object, tuple[Array, Any]] = {}

    @property
    def recorded(self) -> Array:
        """The observations as they were given."""
        return self.data if self.augmentation is None else self.augmentation.recorded

    @property
    def rounding(self) -> Rounding | None:
        return None if self.augmentation is None else self.augmentation.rounding

    @property
    def missing_mask(self) -> Array | None:
        """Which values of `data`, `(n, d)`, are draws in place of missing ones; None if none is."""
        return None if self.augmentation is None else self.augmentation.missing_mask

    @property
    def labels(self) -> Array:
        """Each point's cluster, `(n,)`."""
        return self.current.labels

    @property
    def counts(self) -> Array:
        """Each cluster's size, `(K,)`."""
        return self.current.counts

    @property
    def prior(self) -> PartitionPrior:
        """The prior on partitions.

        A point joins cluster k with weight `counts[k] + prior.offset`, and opens a cluster beside
        t others with weight `prior.opening(n, t + 1)[t]`.
        """
        return self.current.prior

    @property
    def theta(self) -> Theta:
        """The cluster parameters: arrays of shape `(K, ...)`."""
        return self.complete()

    def complete(self) -> Theta:
        """The parameters, which are drawn now if a move has integrated them out."""
        labels, counts, theta, prior = self.current
        if theta is None:
            theta = self.kernel.posterior_draw_all(self.data, labels, len(counts), self.rng)
            self.current = Configuration(labels, counts, theta, prior)
        return theta

    def assign(self, labels: ArrayLike, theta: Theta | None = None) -> None:
        """Replace the labels and the parameters. Clusters that have no points are dropped.

        Parameters
        ----------
        labels : array of int, shape (n,)
            The new cluster of each point, as a position in `theta`.
        theta : dict of arrays, optional
            The parameters of the clusters. For a conjugate kernel they may be left out, and are
            then drawn from their posterior.
        """
        labels = np.asarray(labels)
        if labels.shape != (len(self.data),) or labels.dtype.kind not in "iu" or labels.min() < 0:
            raise ValueError(f"labels must be {len(self.data)} whole numbers from 0.")
        if theta is None:
            self.kernel.require("posterior_draw", "assigning labels without parameters")
        counts = np.bincount(labels)
        kept = np.flatnonzero(counts)
        labels = (np.cumsum(counts > 0) - 1)[labels]
        theta = None if theta is None else take(as_theta(theta), kept)
        self.current = Configuration(labels, counts[kept], theta, self.prior)

    def set_theta(self, theta: Theta) -> None:
        labels, counts, _, prior = self.current
        self.current = Configuration(labels, counts, theta, prior)

    def set_prior(self, prior: PartitionPrior) -> None:
        labels, counts, theta, _ = self.current
        self.current = Configuration(labels, counts, theta, prior)

    def frozen_kernel(self) -> MixingDistribution:
        """The kernel as it is now. If it has changed, whatever depended on it is forgotten."""
        frozen = snapshot(self.kernel, self._frozen)
        if frozen is not self._frozen:
            self._frozen, self._cache = frozen, {}
        return frozen

    def cached(self, key: str, compute: Callable[[MixingDistribution, Array], T]) -> T:
        """`compute(kernel, data)`, kept for as long as both stay the same."""
        self.frozen_kernel()
        if key not in self._cache:
            self._cache[key] = compute(self.kernel, self.data)
        return self._cache[key]

    def of_data(self, compute: Callable[[Array], T]) -> T:
        """`compute(data)`, kept for as long as the data stay the same."""
        if compute not in self._of_data or self._of_data[compute][0] is not self.data:
            self._of_data[compute] = self.data, compute(self.data)
        return self._of_data[compute][1]

    def distinct_rows(self) -> Distinct | None:
        return None if self.augmentation else self.of_data(distinct_rows)

    def learn(self, tuning: Tuning | None = None) -> None:
        """A step on the kernel's unset hyperparameters."""
        self.forget()
        clusters = Clusters(self.data, self.labels, self.theta)
        self.set_theta(learn(self.kernel, clusters, tuning or self.tuning, self.rng))

    def become(self, other: State) -> None:
        """Take over another chain's place. The kernel and the tuning stay the same objects."""
        vars(self.tuning).update(vars(other.tuning))
        vars(self.kernel).update(vars(other.kernel))
        self.data, self.current = other.data, other.current
        self.forget()

    def forget(self) -> None:
        self._cache = {}

    def tallies(self) -> TallySet:
        return self.cached("tallies", TallySet)

    def with_data(
        self, data: Array, current: Configuration, augmentation: Augmentation | None
    ) -> State:
        state = State(self.kernel, data, current, self.tuning, self.rng, augmentation)
        state._frozen = self._frozen
        return state

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy starts with no cache, whose addresses hold in this process alone."""
        tuning = dataclasses.replace(self.tuning, adapting=False, coordinates={})
        return State, (self.kernel, self.data, self.current, tuning, self.rng, self.augmentation)
