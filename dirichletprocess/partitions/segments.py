"""A prior on partitions into consecutive segments: that of R's `DirichletHMMCreate`."""

from typing import Self

import numpy as np
from scipy.special import betaln, softmax

from mixing_distributions.common.arrays import Array, Numbers, Rng

from .base import Fields, PartitionPrior, Tail
from .concentration import Concentration, split_concentration
from .requirements import require, require_hyperpriors


class SegmentPrior(PartitionPrior):
    """After m steps, a segment goes on with probability (m + alpha) / (m + alpha + beta).

    That is a chance to stay which is Beta(alpha, beta) in each segment. Labels run in order.
    """

    is_serial = is_ordered = True

    def __init__(self, alpha: Concentration, beta: Concentration) -> None:
        self.alpha, self.alpha_prior = split_concentration("alpha", alpha)
        self.beta, self.beta_prior = split_concentration("beta", beta)

    def values(self) -> dict[str, Numbers]:
        return {"alpha": self.alpha, "beta": self.beta}

    def hyperpriors(self) -> dict[str, str]:
        return super().hyperpriors() | ({"beta": str(self.beta_prior)} if self.beta_prior else {})

    def leaving(self, lengths: Array) -> Array:
        """The probability that a segment ends, once it has so many points."""
        return self.beta / (lengths - 1 + self.alpha + self.beta)

    def log_lengths(self, n: int) -> Array:
        """The log prior of each length, for a finished segment and for the last, `(2, n + 1)`."""
        stays, logs = np.arange(n), np.full((2, n + 1), -np.inf)
        leaving = self.leaving(stays + 1)
        logs[1, 1] = 0.0
        logs[1, 2:] = np.log((stays + self.alpha) * leaving / self.beta)[:-1].cumsum()
        logs[0, 1:] = logs[1, 1:] + np.log(leaving)
        return logs

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """Both concentrations, each by picking from a cloud around it (Tjelmeland, 2004)."""
        lengths, repeats = np.unique(counts[:-1], return_counts=True)
        values = [self.alpha, self.beta]
        for j, prior in enumerate([self.alpha_prior, self.beta_prior]):
            if prior is None:
                continue
            # Many segments pin a weight down, unless they all have one point.
            reach = rng.lognormal(0.5, 0.7) * len(counts) ** -min(rng.random(), 0.5)
            steps = reach * rng.standard_normal(16)
            tried = values[j] * np.exp(np.clip(steps - steps[0], -50, 50))
            a, b = (
                tried[:, None] if i == j else np.full((16, 1), value)
                for i, value in enumerate(values)
            )
            logs = betaln(a + (lengths - 1), b + 1) @ repeats
            logs += (betaln(a + (counts[-1] - 1), b) - len(counts) * betaln(a, b))[:, 0]
            logs += prior.shape * np.log(tried) - prior.rate * tried + rng.gumbel(size=16)
            values[j] = float(tried[np.where(tried > 1e-100, logs, -np.inf).argmax()])
        return self.replace(alpha=values[0], beta=values[1])

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        """The probabilities that the next point continues the last segment, or begins one."""
        weights, staying = np.zeros(len(counts)), counts[-1] - 1 + self.alpha
        weights[-1] = staying / (staying + self.beta)
        return weights, float(self.beta / (staying + self.beta))

    def left_out_weights(self, counts: Array, labels: Array, rows: slice) -> Array:
        """A point beside a change may be on either side of it, or alone. Any other stays."""
        n, k, home = len(labels), len(counts), labels[rows]
        finished, last = self.log_lengths(n + 1)
        logs = np.where(np.arange(k + 1)[:, None] == home, 0.0, -np.inf)
        ends = counts.cumsum()
        for i in np.union1d(ends - counts, ends - 1).tolist():
            if not rows.start <= i < rows.stop or n == 1:
                continue
            left, right = labels[max(i - 1, 0)], labels[min(i + 1, n - 1)]
            # These are the lengths of the neighbouring segments, without the point.
            before = counts[left] - (left == labels[i]) if i else 0
            after = counts[right] - (right == labels[i]) if i < n - 1 else 0
            of_right = last if right == k - 1 else finished
            of_point = finished if after else last
            as_left = finished[before] if before else 0.0
            as_right = of_right[after] if after else 0.0
            column = logs[:, i - rows.start]
            column[:] = -np.inf
            column[k] = as_left + of_point[1] + as_right
            if before:
                column[left] = of_point[before + 1] + as_right
            if after:
                column[right] = as_left + of_right[after + 1]
        return softmax(logs if n > 1 else logs[::-1], axis=0)

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        """The last segment's chance to stay, beside one atom for the segment that would follow."""
        weights = np.zeros(len(counts))
        if len(counts):
            weights[-1] = max(rng.beta(counts[-1] - 1 + self.alpha, self.beta), 1e-300)
        return weights, lambda negligible, most: (np.array([1 - weights.sum()]), 1.0)

    def saved_fields(self) -> Fields:
        return {
            "alpha": self.alpha,
            "alpha_prior": self.alpha_prior,
            "beta_prior": self.beta_prior,
            "beta": self.beta,
        }

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        return cls(fields["alpha"], fields["beta"]).replace(
            alpha_prior=fields["alpha_prior"], beta_prior=fields["beta_prior"]
        )

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        super().check_saved(counts, labels, n_groups)
        require_hyperpriors(self.beta_prior)
        require(labels is None or (labels[1:] >= labels[:-1]).all(), "segments in order")


class PastPoint(PartitionPrior):
    """In place of the prior, for a result about a past point: the segment that holds that row."""

    is_serial = is_ordered = True

    def __init__(self, row: int) -> None:
        self.row = row

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        ends = counts.cumsum()
        return 1.0 * ((ends - counts <= self.row) & (self.row < ends)), 0.0

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        return self.predictive_weights(counts)[0], lambda negligible, most: (np.zeros(0), 1.0)
