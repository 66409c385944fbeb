"""Models of one sample: a kernel, a prior on partitions, and moves."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np

from mixing_distributions.checking.first_use import encode_supported, prepare
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Seed
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data, Table
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution
from mixing_distributions.updates.evidence import is_integrable
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
from ..inputs.layout import Layout
from ..inputs.resolution import integrates, stated_widths, warn_of_spikes
from ..moves.base import MoveLike
from ..moves.collapsed import CollapsedGibbs
from ..moves.defaults import Moves, as_moves, default_moves
from ..moves.gibbs import Gibbs, seat_newcomers
from ..moves.pooled import PooledGibbs
from ..moves.search import try_without_a_cluster
from ..moves.split_merge import SplitMerge
from ..moves.start import Start
from ..moves.state import State
from ..partitions.base import ExchangeablePrior
from ..partitions.concentration import GammaPrior
from ..partitions.finite import FinitePrior, tabulate_components
from ..partitions.pitman_yor import DirichletPrior, PitmanYorPrior, checked_discount
from ..results.explanation import explain
from ..results.text import ResultTable
from . import rivals
from .defaults import choose_kernel
from .model import Model, put_together, take_apart
from .special_results import FiniteResults, PitmanYorResults, SingleSampleResults


@described
class SingleSample(Model, SingleSampleResults):
    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None,
        prior: ExchangeablePrior,
        moves: Moves | None,
        initial_clusters: Start,
        resolution: Resolution,
        missing: str,
        rng: Seed,
    ) -> None:
        table = read_table(data).allowing_missing(integrates(missing))
        layout = Layout(
            table.heading, resolution=stated_widths(resolution, table), missing=table.allows_missing
        )
        self._set_up(
            layout, table, choose_kernel(kernel, table), prior, moves, initial_clusters, rng
        )

    def _set_up(
        self,
        layout: Layout,
        table: Table,
        kernel: MixingDistribution,
        prior: ExchangeablePrior,
        moves: Moves | None,
        initial_clusters: Start,
        rng: Seed,
    ) -> None:
        x = prepare(kernel, table)
        chosen = default_moves(kernel, x) if moves is None else as_moves(moves)
        self._begin(layout, kernel, x, prior, chosen, initial_clusters, rng)
        for move in chosen if moves is not None else []:
            getattr(move, "check", id)(self._state)
        warn_of_spikes(kernel, x, layout)

    def _search(self, update_prior: bool) -> None:
        inference, (length, left) = self._inference, self._warm_up
        rivals.watch(self._state, length - left)
        # The exact iterations that remain forget the search's bias.
        if left < 100 or left % 20 or not self._state.tuning.is_initialised:
            return
        merges = any(isinstance(move, SplitMerge) for move in inference.moves)
        if merges and (is_integrable(self.kernel) or self.kernel.provides("_log_evidence")):
            try_without_a_cluster(self._state, inference.moves, self._state.rng)
        is_due = left == max(length // 50 * 20, 100) and length - left >= 100
        # Among several chains, R-hat says more. A rival cannot follow a user's step.
        is_alone = not inference.mixing_reported and inference.stepped is None
        if is_due and is_alone and (best := rivals.best_state(self._copy_from, update_prior)):
            self._state.become(best)

    def _copy_from(self, state: State | None, start: Start) -> Self:
        """A copy with a stream of its own. Given a state, it starts afresh with its kernel."""
        inference, warm_up, attributes = take_apart(self)
        inference = copy.deepcopy(inference.with_draws([]))
        rng = np.random.default_rng(self._state.rng.integers(1 << 62))
        if state is not None:
            kernel, x = state.kernel.copy(), state.data
            inference.state = self._first_state(kernel, x, state.prior, start, rng)
            inference.state.augmentation = state.augmentation
        inference.state.rng, inference.state.tuning.adapting = rng, True
        return put_together(type(self), inference, warm_up, attributes)

    def _reseating(self) -> MoveLike:
        first = self._inference.moves[0]
        return first if isinstance(first, CollapsedGibbs | PooledGibbs) else Gibbs()

    def change_observations(self, data: Data) -> Self:
        """Replace the data, and resample their clusters. The kernel and the chain are kept.

        With as many rows as before, row i is taken as a new value of the same unit. The clusters
        then get a Gibbs step, so a sampler written around this call is exact. With another number
        of rows, the points are seated one after another by the predictive rule.

        Parameters
        ----------
        data : array or table of shape (m,) or (m, d)
            The new observations, with the same columns as the old.

        Returns
        -------
        %(returns_model)s
        """
        x = encode_supported(self.kernel, self._inference.layout.matched(read_table(data)))
        state = self._state
        if len(x) == len(state.data):
            return self._new_values(x)
        seating = state.prior.seating_newcomers(state.counts, state.rng)
        return self._replace_rows(
            x, lambda x: seat_newcomers(state, x, seating, state.rng).result()
        )

    def explain(self, i: int) -> ResultTable:
        """Show the Gibbs step for one observation, given all the others in the current state.

        Parameters
        ----------
        i : int
            The row of the observation, counting from 0.

        Returns
        -------
        ResultTable
            It has a row for each `cluster`, and a last one for a new cluster. `size` leaves the
            observation out, and `probability` is proportional to `prior_weight` times `likelihood`.
            If the kernel has a marginal likelihood, `likelihood` is the predictive density given
            the cluster's other points. If not, it is the density at the cluster's current
            parameters.
        """
        n = len(self._state.data)
        if arguments.count("i", i, least=-n) >= n:
            raise ValueError(f"i must be below the number of points, {n}, not {i}.")
        x = self._inference.x if self._state.missing_mask is None else self._state.data
        return explain(self._inference.current(), x, i % n, self._inference.fixed_rng())


@described
class DirichletProcess(SingleSample):
    """A Dirichlet process mixture, for estimating a density or finding clusters.

    Each observation comes from the kernel, with parameters drawn from a random discrete
    distribution G. G has a Dirichlet process prior, with concentration `alpha` and the kernel's
    base measure. Observations that share their parameters form a cluster, and the number of
    clusters is learned.

    Make the model, call `fit`, and then ask for results such as `summary`, `plot`, `density` and
    `partition`.

    Parameters
    ----------
    %(data)s
    %(kernel)s
    %(alpha)s
    %(moves)s
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> model = dp.DirichletProcess(dp.datasets.faithful(), rng=1).fit(100)
    >>> model.partition().shape  # a cluster for each eruption
    (272,)
    >>> model.density({"eruptions": [2.0, 4.5], "waiting": [55, 80]}).shape
    (2,)
    """

    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None = None,
        *,
        alpha: float | GammaPrior = GammaPrior(2, 4),
        moves: Moves | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        super().__init__(
            data, kernel, DirichletPrior(alpha), moves, initial_clusters, resolution, missing, rng
        )


@described
class PitmanYorProcess(SingleSample, PitmanYorResults):
    """A Pitman-Yor mixture, for data with many small clusters.

    It generalises `DirichletProcess`. The number of clusters grows as n to the power `discount`,
    where that of a Dirichlet process grows as log n.

    Parameters
    ----------
    %(data)s
    %(kernel)s
    alpha : float or GammaPrior
        The concentration. A number, which need only exceed `-discount`, fixes it. A `GammaPrior`
        has it learned from the data.
    discount : float
        It is at least 0 and below 1, and is not learned. 0 gives a Dirichlet process.
    %(moves)s
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> model = dp.PitmanYorProcess(dp.datasets.galaxies(), discount=0.3, rng=1).fit(100)
    >>> print(model.n_clusters_posterior().sum().round(6))
    1.0
    """

    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None = None,
        *,
        alpha: float | GammaPrior = GammaPrior(2, 4),
        discount: float = 0.25,
        moves: Moves | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        discount = checked_discount(discount)
        super().__init__(
            data,
            kernel,
            PitmanYorPrior(alpha, discount),
            moves,
            initial_clusters,
            resolution,
            missing,
            rng,
        )


@described
class MixtureOfFiniteMixtures(SingleSample, FiniteResults):
    """A finite mixture with a prior on its number of components (Miller and Harrison, 2018).

    Use it when that number is the question, since a Dirichlet process overstates it.
    `components_posterior` gives the answer.

    Parameters
    ----------
    %(data)s
    %(kernel)s
    components : distribution, callable, dict, array or int, optional
        The prior of the number of components, by default `scipy.stats.geom(0.1)`. It may be a
        discrete SciPy distribution, which is conditioned on being at least 1, a function of k, a
        dict `{k: probability}`, an array `p[k]`, or a whole number that fixes it.
    gamma : float
        The weights of the components are Dirichlet(gamma, ..., gamma).
    %(moves)s
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> waiting = dp.datasets.faithful()["waiting"]
    >>> model = dp.MixtureOfFiniteMixtures(waiting, components={1: 0.5, 2: 0.5}, rng=1).fit(100)
    >>> print(model.components_posterior().argmax())
    2
    """

    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None = None,
        *,
        components: Any = None,
        gamma: float = 1.0,
        moves: Moves | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        gamma = arguments.positive("gamma", arguments.default(gamma, "None"))
        prior = FinitePrior(tabulate_components(components), gamma)
        super().__init__(data, kernel, prior, moves, initial_clusters, resolution, missing, rng)

    @property
    def gamma(self) -> float:
        """The parameter of the Dirichlet prior on the weights."""
        return self._state.prior.offset
