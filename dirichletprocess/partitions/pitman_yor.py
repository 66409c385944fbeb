"""The Pitman-Yor prior on partitions, of which the Dirichlet process is the case discount = 0."""

import math
from typing import Self

import numpy as np
from scipy.special import gammaln, logsumexp

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.families.densities import dirichlet

from .base import ExchangeablePrior, Fields, Tail, stick_tail
from .concentration import SMALLEST, Concentration, escobar_west, quadrature, split_concentration
from .requirements import require


def checked_discount(discount: float) -> float:
    discount = arguments.real("discount", arguments.default(discount, "None"))
    if not 0 <= discount < 1:
        raise ValueError(f"discount must be at least 0 and below 1, not {discount:g}.")
    return discount


class PitmanYorPrior(ExchangeablePrior):
    def __init__(self, alpha: Concentration, discount: float) -> None:
        self.discount, self.offset = discount, -discount
        self.alpha, self.alpha_prior = split_concentration("alpha", alpha, above=-discount)

    def values(self) -> dict[str, Numbers]:
        return {"alpha": self.alpha, "discount": self.discount}

    def opening(self, n: int, size: int) -> Array:
        weights = self.alpha + self.discount * np.arange(size)
        weights[0] = 1.0  # with no other cluster to join, any weight will do, but alpha may be < 0
        return weights

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """Teh's (2006) auxiliary variables turn both rising factorials of V into a Gamma's."""
        prior, n = self.alpha_prior, sum(counts.tolist())
        if prior is None:
            return self
        by_alpha = rng.random(len(counts) - 1) * self.opening(n, len(counts))[1:] < self.alpha
        rate = prior.rate - (math.log(rng.beta(self.alpha + 1, n - 1)) if n > 1 else 0.0)
        shape = prior.shape + int(by_alpha.sum())
        return self.replace(alpha=rng.standard_gamma(shape) / rate + SMALLEST)

    def log_v(self, n: int, t: Array) -> Array:
        fixed = np.array([self.alpha]), np.zeros(1)
        alpha, log_weights = quadrature(self.alpha_prior) if self.alpha_prior else fixed
        terms, values = log_weights + gammaln(alpha + 1) - gammaln(alpha + n), np.empty(t.max() + 1)
        for opened in range(1, len(values)):
            values[opened] = logsumexp(terms)
            terms = terms + np.log(alpha + self.discount * opened)
        return values[t]

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        rest = self.alpha + self.discount * len(counts)
        weights = dirichlet(np.append(counts - self.discount, rest), rng)
        return weights[:-1], stick_tail(weights[-1], rest, self.discount, rng)

    def saved_fields(self) -> Fields:
        return {"alpha": self.alpha, "alpha_prior": self.alpha_prior} | self.values()

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        return cls(fields["alpha"], fields["discount"]).replace(alpha_prior=fields["alpha_prior"])

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        super().check_saved(counts, labels, n_groups)
        require(0 <= self.discount < 1, "a discount")


class DirichletPrior(PitmanYorPrior):
    has_ordered_sticks = True

    def __init__(self, alpha: Concentration) -> None:
        super().__init__(alpha, 0.0)

    def values(self) -> dict[str, Numbers]:
        return {"alpha": self.alpha}

    def opening(self, n: int, size: int) -> Array:
        weights = np.empty(size)
        weights.fill(self.alpha)
        return weights

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        if self.alpha_prior is None:
            return self
        n = sum(counts.tolist())
        return self.replace(alpha=escobar_west(self.alpha_prior, self.alpha, len(counts), n, rng))

    def stick_order(self, counts: Array, rng: Rng) -> list[int]:
        """The cluster at each stick position, given the partition; -1 marks an empty position.

        Sticks come in size-biased order. So the next is a cluster with probability proportional to
        its size, or empty with probability proportional to alpha: a race of exponential clocks.
        """
        times = rng.standard_exponential(len(counts)) / counts
        empty = rng.uniform(0, times.max(), rng.poisson(self.alpha * times.max()))
        order = np.argsort(np.concatenate([times, empty]))
        return np.where(order < len(counts), order, -1).tolist()

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        return cls(fields["alpha"]).replace(alpha_prior=fields["alpha_prior"])
