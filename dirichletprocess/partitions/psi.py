"""Psi-stick breaking, in its finite Dirichlet form (Soriano and Ma, 2019, section 2.3).

A share rho of the weight goes to `slots` components whose weights all samples share, and the rest
to as many whose weights vary. Empty slots are exchangeable, so only occupied ones are kept.
"""

import math
from typing import Self

import numpy as np
from scipy.special import betaln, gammaln

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.families.densities import dirichlet

from .base import Fields, PartitionPrior, Tail
from .concentration import Concentration, split_concentration
from .requirements import is_array, require, require_groups

_SWAPS = 5
_MOST_SLOTS = 10_000


class PsiPrior(PartitionPrior):
    """`varying` says which set each cluster is in, and `group_counts` is clusters by samples."""

    varying: Array
    group_counts: Array

    def __init__(
        self, alpha: Concentration, rho_prior: tuple[float, float] | None, slots: int
    ) -> None:
        self.alpha, self.alpha_prior = split_concentration("alpha", alpha)
        self.rho_prior, self.slots = rho_prior, arguments.count("truncation", slots)
        if slots > _MOST_SLOTS:
            raise ValueError(
                f"truncation must be at most {_MOST_SLOTS:,}, not {slots:,}: every point is "
                "compared with every component. The fit warns if a smaller one fills up."
            )
        self.rho = 0.5 if rho_prior else 1.0
        self.most_clusters = 2 * slots if rho_prior else slots

    def values(self) -> dict[str, Numbers]:
        return {"alpha": self.alpha, "rho": self.rho}

    def hyperpriors(self) -> dict[str, str]:
        return super().hyperpriors() | ({"rho": f"Beta{self.rho_prior}"} if self.rho_prior else {})

    def is_full(self) -> bool:
        return max(self.varying.sum(), (~self.varying).sum()) == self.slots

    def seated(self, labels: Array, varying: Array) -> Self:
        k, samples = len(varying), int(self.groups.max()) + 1
        counts = np.bincount(labels * samples + self.groups, minlength=k * samples)
        return self.replace(varying=varying, group_counts=counts.reshape(k, samples))

    def draw_all_weights(self, counts: Array, varying: Array, rng: Rng) -> tuple[Array, Array]:
        """Step 2. Weights `(J, slots)` of the clusters and then the empty slots; and their sets."""
        empty = [self.slots - (~varying).sum(), self.most_clusters - self.slots - varying.sum()]
        varying = np.append(varying, np.repeat([False, True], empty))
        counts = np.vstack([counts, np.zeros((sum(empty), counts.shape[1]))]).T
        weights, pseudo = np.empty(counts.shape), self.alpha / self.slots
        weights[:, ~varying] = self.rho * dirichlet(counts[:, ~varying].sum(axis=0) + pseudo, rng)
        if self.rho_prior:
            weights[:, varying] = (1 - self.rho) * dirichlet(counts[:, varying] + pseudo, rng)
        return weights, varying

    def with_swaps(self, rng: Rng) -> tuple[Self, int, int]:
        """Steps 7 and 14. Also returns how many swaps were accepted, and how many proposed.

        A cluster changes places with a slot of the other set. Both sets have as many slots, which
        makes the proposal symmetric. It integrates rho out, so rho is drawn afterwards.
        """
        if not self.rho_prior:
            return self, 0, 0
        varying, accepted = self.varying, 0
        chances = np.sqrt(self.group_counts.sum(axis=1)).cumsum()
        current = self._log_probability(varying, self.alpha)
        for pick, slot, uniform in rng.random((_SWAPS, 3)):
            k = np.searchsorted(chances, pick * chances[-1], side="right")
            others, proposal = np.flatnonzero(varying != varying[k]), varying.copy()
            proposal[[k, *others[int(slot * self.slots) :][:1]]] ^= True
            candidate = self._log_probability(proposal, self.alpha)
            if math.log(1 - uniform) < candidate - current:
                varying, current, accepted = proposal, candidate, accepted + 1
        shared, by_sample = self.group_counts[~varying].sum(), self.group_counts[varying].sum()
        rho = rng.beta(self.rho_prior[0] + shared, self.rho_prior[1] + by_sample)
        return self.replace(varying=varying, rho=rho), accepted, _SWAPS

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """Step 8, as a walk on log alpha, with the weights integrated out."""
        prior = self.alpha_prior
        if prior is None:
            return self

        def log_target(alpha: float) -> float:
            of_prior = prior.shape * math.log(alpha) - prior.rate * alpha
            return of_prior + self._log_probability(self.varying, alpha)

        proposal = self.alpha * rng.lognormal(0.0, 2 / math.sqrt(prior.shape + len(counts)))
        accept = -rng.standard_exponential() < log_target(proposal) - log_target(self.alpha)
        return self.replace(alpha=proposal) if accept else self

    def _log_probability(self, varying: Array, alpha: float) -> float:
        """log p(labels | alpha), with the weights and rho integrated out."""
        shared, by_sample = self.group_counts[~varying].sum(axis=1), self.group_counts[varying]
        cells, totals = np.append(shared, by_sample), np.append(shared.sum(), by_sample.sum(axis=0))
        value = (gammaln(cells + alpha / self.slots) - gammaln(alpha / self.slots)).sum()
        value += (gammaln(alpha) - gammaln(alpha + totals)).sum()
        if self.rho_prior:
            value += betaln(self.rho_prior[0] + totals[0], self.rho_prior[1] + totals[1:].sum())
        return float(value)

    def _sample_shares(self, group: int | None) -> Array:
        """One sample, or with no `group` all of them in proportion to their sizes."""
        sizes = self.group_counts.sum(axis=0)
        return sizes / sizes.sum() if group is None else np.arange(len(sizes)) == group

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        pseudo, varying = self.alpha / self.slots, self.varying
        shared = self.rho * (counts + pseudo) / (counts[~varying].sum() + self.alpha)
        by_sample = (self.group_counts + pseudo) / (
            self.group_counts[varying].sum(axis=0) + self.alpha
        )
        weights = np.where(
            varying, (1 - self.rho) * (by_sample @ self._sample_shares(group)), shared
        )
        return weights, max(1 - float(weights.sum()), 0.0)

    def left_out_weights(self, counts: Array, labels: Array, rows: slice) -> Array:
        home, groups, varying = labels[rows], self.groups[rows], self.varying[:, None]
        mine = np.arange(len(counts))[:, None] == home
        seated = np.where(varying, self.group_counts[:, groups], counts[:, None]) - mine
        totals = np.where(varying, (seated * varying).sum(axis=0), (seated * ~varying).sum(axis=0))
        weights = (seated + self.alpha / self.slots) / (totals + self.alpha)
        weights *= np.where(varying, 1 - self.rho, self.rho) * (counts[:, None] > mine)
        return np.vstack([weights, np.maximum(1 - weights.sum(axis=0), 0.0)])

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        k = len(counts)
        each, _ = self.draw_all_weights(self.group_counts[:k], self.varying[:k], rng)
        weights = self._sample_shares(group) @ each
        return weights[:k], lambda negligible, most: (weights[k:], 1.0)

    def saved_fields(self) -> Fields:
        return {
            "alpha": self.alpha,
            "alpha_prior": self.alpha_prior,
            "rho": self.rho,
            "rho_prior": self.rho_prior,
            "truncation": self.slots,
            "groups": self.groups,
            "group_counts": self.group_counts,
            "varying": self.varying,
        }

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        shapes = arguments.pair("rho_prior", fields["rho_prior"])
        names = "alpha_prior", "rho", "groups", "group_counts", "varying"
        return cls(fields["alpha"], shapes, fields["truncation"]).replace(
            **{name: fields[name] for name in names}
        )

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        super().check_saved(counts, labels, n_groups)
        require_groups(self.groups, self.group_counts, counts, labels, n_groups)
        k = len(counts)
        require(0 <= self.rho <= 1 and is_array(self.varying, "b", (k,)), "shared weights")
        varying = int(self.varying.sum())
        require(varying <= self.most_clusters - self.slots and k - varying <= self.slots, "sets")
