"""The hierarchical Dirichlet process, by the direct assignment of Teh et al. (2006, 5.3)."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.common.compiled import jit_allocating
from mixing_distributions.families.densities import dirichlet

from .base import NEW_GROUP, Fields, PartitionPrior, Tail, stick_tail
from .concentration import SMALLEST, Concentration, escobar_west, split_concentration
from .requirements import is_array, is_counts, require, require_groups, require_hyperpriors
from .seating import Seating


class FranchisePrior(PartitionPrior):
    """G_j ~ DP(alpha_j, G0) and G0 ~ DP(gamma, H), with G0's weights kept and each G_j's not.

    `beta` holds G0's weight on each cluster and, last, on all other atoms. `group_counts` is
    clusters by groups. Of the table counts, only their two margins are needed.
    """

    has_new_groups = True
    beta: Array
    group_counts: Array
    tables_by_cluster: Array
    tables_by_group: Array

    def __init__(
        self, alpha: Concentration | Sequence[float], gamma: Concentration, n_groups: int
    ) -> None:
        each = list(alpha) if isinstance(alpha, list | tuple | np.ndarray) else [alpha] * n_groups
        starts, priors = zip(*(split_concentration("alpha", value) for value in each))
        if len(each) != n_groups or len(set(priors)) > 1:
            raise ValueError(f"alpha must be one GammaPrior, one number, or {n_groups} numbers.")
        self.alpha, self.alpha_prior = np.array(starts), priors[0]
        self.gamma, self.gamma_prior = split_concentration("gamma", gamma)

    def values(self) -> dict[str, Numbers]:
        return {"alpha": self.alpha, "gamma": self.gamma}

    def hyperpriors(self) -> dict[str, str]:
        return super().hyperpriors() | (
            {"gamma": str(self.gamma_prior)} if self.gamma_prior else {}
        )

    def seated(self, groups: Array, labels: Array, beta: Array, rng: Rng) -> Self:
        """The prior for new labels: table counts given `beta`, and then `beta` given those."""
        counts, tables = _count_tables(groups, labels, self.alpha, beta, rng.random(len(labels)))
        by_cluster = tables.sum(axis=1)
        return self.replace(
            groups=groups,
            group_counts=counts,
            tables_by_cluster=by_cluster,
            tables_by_group=tables.sum(axis=0),
            beta=dirichlet(np.append(by_cluster, self.gamma), rng),
        )

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        if self.alpha_prior is None:
            return self
        n = self.group_counts.sum(axis=0)
        alpha = escobar_west(self.alpha_prior, self.alpha, self.tables_by_group, n, rng)
        return self.replace(alpha=alpha)

    def with_new_gamma(self, rng: Rng) -> Self:
        """The step on gamma integrates `beta` out, so `beta` is drawn again after it."""
        if self.gamma_prior is None:
            return self
        tables = self.tables_by_cluster
        gamma = escobar_west(self.gamma_prior, self.gamma, len(tables), int(tables.sum()), rng)
        return self.replace(gamma=gamma, beta=dirichlet(np.append(tables, gamma), rng))

    def seating(self, counts: Array, n: int) -> Seating:
        return _FranchiseSeating(self, counts, n)

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        weights = self.beta
        if group not in (None, NEW_GROUP):
            weights = self.alpha[group] * weights + np.append(self.group_counts[:, group], 0)
        return weights[:-1] / weights.sum(), float(weights[-1] / weights.sum())

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        """Draw a group's weights, or G0's if there is no group. Empty `counts` give the prior."""
        beta = self.beta if len(counts) else np.ones(1)
        global_tail = stick_tail(beta[-1], self.gamma, 0.0, rng)
        if group is None:
            return beta[:-1], global_tail
        if group == NEW_GROUP:
            alpha, seated = self._alpha_of_new_group(rng), np.zeros(len(beta))
        else:
            alpha, seated = self.alpha[group], np.append(self.group_counts[: len(counts), group], 0)
        weights = dirichlet(alpha * beta + seated, rng)

        def tail(negligible: float, most: float) -> tuple[Array, float]:
            atoms, meeting = global_tail(negligible * beta[-1], most)
            left = max(beta[-1] - atoms.sum(), 0.0)
            shares = dirichlet(alpha * np.append(atoms, left), rng)[:-1]
            return weights[-1] * shares, 1 - (1 - meeting) * alpha * left / (alpha * left + 1)

        return weights[:-1], tail

    def _alpha_of_new_group(self, rng: Rng) -> float:
        if self.alpha_prior is None:
            return float(self.alpha.mean())
        return rng.standard_gamma(self.alpha_prior.shape) / self.alpha_prior.rate + SMALLEST

    def saved_fields(self) -> Fields:
        return {
            "alpha": self.alpha,
            "alpha_prior": self.alpha_prior,
            "gamma": self.gamma,
            "gamma_prior": self.gamma_prior,
            "groups": self.groups,
            "group_counts": self.group_counts,
            "weights": self.beta,
            "tables_by_cluster": self.tables_by_cluster,
            "tables_by_group": self.tables_by_group,
        }

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        return cls(fields["alpha"], fields["gamma"], len(fields["alpha"])).replace(
            alpha_prior=fields["alpha_prior"],
            gamma_prior=fields["gamma_prior"],
            groups=fields["groups"],
            group_counts=fields["group_counts"],
            beta=fields["weights"],
            tables_by_cluster=fields["tables_by_cluster"],
            tables_by_group=fields["tables_by_group"],
        )

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        super().check_saved(counts, labels, n_groups)
        require_hyperpriors(self.gamma_prior)
        require_groups(self.groups, self.group_counts, counts, labels, n_groups)
        require(len(self.alpha) == n_groups, "a concentration for each group")
        k, tables = len(counts), (self.tables_by_cluster, self.tables_by_group)
        weights = is_array(self.beta, "f", (k + 1,)) and self.beta.min() >= 0
        require(weights and abs(self.beta.sum() - 1) < 1e-6, "a weight for each cluster")
        require(is_counts(tables[0], (k,), 1) and is_counts(tables[1], (n_groups,), 1), "tables")
        require((tables[0] <= counts).all() and tables[0].sum() == tables[1].sum(), "tables")


class _FranchiseSeating(Seating):
    pooled = True
    prior: FranchisePrior

    def __init__(self, prior: FranchisePrior, sizes: Array, n: int) -> None:
        super().__init__(prior, sizes, n)
        self.groups, self.scale, self.pool = prior.groups, prior.alpha, prior.beta[-1:].copy()
        self.share[: self.k] = prior.beta[:-1]
        self.counts = np.zeros((len(prior.alpha), len(self.sizes)), np.int64)
        self.counts[:, : self.k] = prior.group_counts.T

    def stick_draws(self, count: int, rng: Rng) -> Array:
        return -np.expm1(-rng.standard_exponential(count) / self.prior.gamma)

    def new_share(self, rng: Rng) -> float:
        taken, left = self.pool[0] * dirichlet(np.array([1.0, self.prior.gamma]), rng)
        self.pool[0] = left + SMALLEST
        return float(taken)

    def close(self, labels: Array, kept: Array, rng: Rng) -> PartitionPrior:
        return self.prior.seated(self.groups, labels, self.share[kept], rng)


@jit_allocating
def _count_tables(
    groups: Array, labels: Array, alpha: Array, beta: Array, uniforms: Array
) -> tuple[Array, Array]:
    """Within a group and cluster, points sit as in a restaurant of concentration alpha beta_k."""
    counts = np.zeros((len(beta), len(alpha)), np.int64)
    tables = np.zeros_like(counts)
    for i in range(len(labels)):
        k, g = labels[i], groups[i]
        weight = alpha[g] * beta[k]
        tables[k, g] += uniforms[i] * (weight + counts[k, g]) <= weight
        counts[k, g] += 1
    return counts, tables
