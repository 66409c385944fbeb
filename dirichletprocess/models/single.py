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
        """Replace the data, and reseat the points. The kernel and the chain stay as they are.

        With as many rows as before, row i is the same unit with a new value, and the reseating is
        a Gibbs step: a sampler written around this call is exact. With another number of rows,
        they are seated by the predictive rule.

        Parameters
        ----------
        data : array of shape (m,) or (m, d)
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
        """Where observation `i` would sit, and why, given all the others in the current state.

        Returns
        -------
        ResultTable
            A row for each cluster, and a last one for a new cluster. `size` leaves the observation
            out, and `probability` is proportional to `prior_weight` times `likelihood`. If the
            kernel has a marginal likelihood, that is the predictive given the cluster's other
            points; if not, it is the density at the cluster's current parameters.
        """
        n = len(self._state.data)
        if arguments.count("i", i, least=-n) >= n:
            raise ValueError(f"i must be below the number of points, {n}, not {i}.")
        x = self._inference.x if self._state.missing_mask is None else self._state.data
        return explain(self._inference.current(), x, i % n, self._inference.fixed_rng())


class DirichletProcess(SingleSample):
    """A Dirichlet process mixture.

    Parameters
    ----------
    data : array of shape (n,) or (n, d)
        Or a list, a structured array, a dict of columns, or a pandas or polars object.
    kernel : MixingDistribution or str, optional
        By default a Gaussian: with full covariance up to 50 columns, and diagonal above that.
    alpha : float or GammaPrior
        A number fixes the concentration, and a prior learns it.
    moves : list of Move, optional
        By default, the best that the kernel supports.
    initial_clusters : int or array of shape (n,), optional
        The number of clusters to start from, or the labels themselves.
    resolution : "auto", float, or one float for each column
        The grid to which continuous values were rounded; 0 takes them as exact. "auto" finds it
        from the ties in each column, if the kernel has a hyperparameter to learn.
    missing : "error" or "integrate"
        With "integrate", NaN marks a value that is missing at random, in the data and in new
        points.
    rng : seed or numpy.random.Generator, optional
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


class PitmanYorProcess(SingleSample, PitmanYorResults):
    """A Pitman-Yor mixture, whose number of clusters grows as n to the power `discount`.

    Parameters
    ----------
    discount : float, at least 0 and below 1
    data, kernel, alpha, moves, initial_clusters, resolution, missing, rng
        As for `DirichletProcess`. A fixed `alpha` need only exceed `-discount`.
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


class MixtureOfFiniteMixtures(SingleSample, FiniteResults):
    """A finite mixture with a prior on its number of components, K (Miller and Harrison, 2018).

    Parameters
    ----------
    components : optional, default: `scipy.stats.geom(0.1)`
        The prior on K: a SciPy discrete distribution (taken given K >= 1), a function of k, a dict
        `{k: probability}`, an array `p[k]`, or a whole number that fixes K.
    gamma : float
        The weights are Dirichlet(gamma, ..., gamma).
    data, kernel, moves, initial_clusters, resolution, missing, rng
        As for `DirichletProcess`.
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
