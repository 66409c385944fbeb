"""The hierarchical Dirichlet process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self, cast

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.checking.first_use import prepare
from mixing_distributions.common.arrays import Array, Rng, Seed
from mixing_distributions.contract.kernel import KernelLike
from mixing_distributions.updates.rounding import Resolution

from ..inputs.groups import By, Groups, read_groups
from ..inputs.resolution import integrates, warn_of_spikes
from ..moves.defaults import sweeps
from ..moves.gibbs import seat_newcomers
from ..moves.start import Start, first_state
from ..moves.state import Configuration, State
from ..partitions.base import NEW_GROUP, PartitionPrior, Seating
from ..partitions.concentration import Concentration, GammaPrior
from ..partitions.franchise import FranchisePrior
from ..partitions.pitman_yor import DirichletPrior
from .defaults import choose_kernel
from .grouped import GroupedModel, grouped_layout


class HierarchicalDirichletProcess(GroupedModel):
    """Groups that share clusters, each with its own weights (Teh et al., 2006). It is untruncated.

    In results, `group` is a name or position. `group="new"` is a group not yet seen, and no group
    means the common measure G0, which is also a new group's mean.

    Parameters
    ----------
    groups : list or dict of arrays, each of shape (n_j,) or (n_j, d)
        Or one table, with `by`.
    kernel : MixingDistribution or str, optional
        As for `DirichletProcess`.
    alpha : float, list of float, or GammaPrior
        How closely each group follows G0. Under a prior, each group learns its own.
    gamma : float or GammaPrior
        The concentration of G0.
    by : str, int or array of shape (n,), optional
        The column that holds the group labels, or the labels. Groups are then ordered by first
        appearance, and points keep the order of the rows.
    initial_clusters, resolution, missing, rng
        As for `DirichletProcess`.
    """

    def __init__(
        self,
        groups: Groups,
        kernel: KernelLike | None = None,
        *,
        alpha: Concentration | Sequence[float] = GammaPrior(2, 4),
        gamma: float | GammaPrior = GammaPrior(2, 4),
        by: By = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        names, table, members = found = read_groups(groups, by)
        kernel = choose_kernel(kernel, table)
        prior = FranchisePrior(alpha, gamma, len(names)).replace(groups=members)
        layout = grouped_layout(found, by, resolution, missing)
        x = prepare(kernel, table.allowing_missing(integrates(missing)))
        self._begin(layout, kernel, x, prior, sweeps(kernel), initial_clusters, rng)
        warn_of_spikes(kernel, x, layout)

    @property
    def _prior(self) -> FranchisePrior:
        return cast(FranchisePrior, self._state.prior)

    @property
    def gamma(self) -> float:
        """The current concentration of G0."""
        return self._prior.gamma

    def update_gamma(self) -> Self:
        """Resample the concentration of G0. If it is fixed, nothing happens."""
        self._state.set_prior(self._prior.with_new_gamma(self._state.rng))
        return self

    def _regrouped(self, x: Array, groups: Array) -> Configuration:
        state = self._state
        seating = state.prior.replace(groups=groups).seating(state.counts, len(x))
        return seat_newcomers(state, x, seating, state.rng).result()

    def _first_state(
        self, kernel: MixingDistribution, x: Array, prior: PartitionPrior, start: Start, rng: Rng
    ) -> State:
        assert isinstance(prior, FranchisePrior)
        state = first_state(kernel, x, DirichletPrior(prior.gamma), start, rng)
        state.set_prior(prior.seated(prior.groups, state.labels, state.counts / len(x), rng))
        return state

    def _iterate(self, update_prior: bool) -> None:
        super()._iterate(update_prior)
        self.update_gamma()

    def _seating_for(self, newcomers: int, group: int | None) -> Seating:
        prior, counts = self._state.prior, self._state.counts
        if group in (None, NEW_GROUP):
            unseen = np.zeros((len(counts), 1), np.int64)
            prior = prior.replace(alpha=prior.alpha.mean(keepdims=True), group_counts=unseen)
            group = 0
        return prior.replace(groups=np.full(newcomers, group)).seating(counts, newcomers)
