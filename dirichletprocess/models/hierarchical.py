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

from ..docstrings import described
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


@described
class HierarchicalDirichletProcess(GroupedModel):
    """Mixtures for several groups, which share clusters but give them different weights.

    This is the model of Teh et al. (2006). Each group's mixing measure is a Dirichlet process
    around a common measure G0, which is itself a Dirichlet process. Nothing is truncated.

    In results, `group` is a group's name or position, and `group="new"` is a group not yet seen.
    With no group, the result is for G0, which has the same mean as a new group but a narrower band.

    Parameters
    ----------
    groups : list or dict of arrays, or one table
        The observations of each group, with shape `(n_j,)` or `(n_j, d)`. One table needs `by`. Its
        groups are then ordered by first appearance, and its points keep the order of the rows.
    %(kernel)s
    alpha : float, list of float, or GammaPrior
        The concentration of each group. A larger one makes the group follow G0 more closely. Under
        a prior, each group learns its own.
    gamma : float or GammaPrior
        The concentration of G0. A larger one favours more clusters in all.
    %(by)s
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> flowers = dp.datasets.iris()[["petal_length", "species"]]
    >>> model = dp.HierarchicalDirichletProcess(flowers, by="species", rng=1).fit(100)
    >>> print(*model.group_names)
    setosa versicolor virginica
    >>> print(model.density([1.5], group="setosa") > model.density([1.5], group="virginica"))
    [ True]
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
        """The concentration of the common measure G0, in the current state."""
        return self._prior.gamma

    def update_gamma(self) -> Self:
        """Resample the concentration of the common measure G0. If it is fixed, nothing happens.

        Returns
        -------
        %(returns_model)s
        """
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
