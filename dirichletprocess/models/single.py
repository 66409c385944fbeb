"""Models of one sample: a kernel, a prior on partitions, and moves."""

from typing import Any, Self

import numpy as np

from mixing_distributions.checking.first_use import encode_supported, prepare
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import read_table
from mixing_distributions.updates.evidence import is_integrable

from ..moves.collapsed import CollapsedGibbs
from ..moves.defaults import as_moves, default_moves
from ..moves.gibbs import Gibbs
from ..moves.search import try_without_a_cluster
from ..moves.split_merge import SplitMerge
from ..partitions.base import ExchangeablePrior
from ..partitions.concentration import GammaPrior
from ..partitions.finite import FinitePrior
from ..partitions.pitman_yor import DirichletPrior, PitmanYorPrior
from ..posterior.explanation import explain
from ..posterior.text import ResultTable
from .model import Model, choose_kernel


class SingleSample(Model):
    def __init__(
        self,
        data: Any,
        kernel: Any,
        prior: ExchangeablePrior,
        moves: Any,
        initial_clusters: Any,
        rng: Any,
    ) -> None:
        table = read_table(data)
        kernel = choose_kernel(kernel, table)
        x = prepare(kernel, table)
        self._moves = default_moves(kernel, x) if moves is None else as_moves(moves)
        self._begin(table, kernel, x, prior, initial_clusters, rng)
        for move in self._moves:
            getattr(move, "check", id)(self._state)

    def _iterate(self, update_prior: bool) -> None:
        left = self._warm_up_left
        if left >= 100 and left % 20 == 0:  # the exact iterations that remain forget its bias
            merges = any(isinstance(move, SplitMerge) for move in self._moves)
            if merges and is_integrable(self.kernel):
                try_without_a_cluster(self._state, self._moves, self._state.rng)
        super()._iterate(update_prior)

    def change_observations(self, data: Any) -> Self:
        """Replace the data, and reseat the points. The kernel and the chain stay as they are.

        With as many rows as before, row i is the same unit with a new value, and the reseating is
        a Gibbs step: a sampler written around this call is exact. With another number of rows,
        they are seated by the predictive rule.

        Parameters
        ----------
        data : array of shape (m,) or (m, d)
        """
        x = encode_supported(self.kernel, read_table(data).like(self._names, self._width))
        collapsed = isinstance(self._moves[0], CollapsedGibbs)
        state, same = self._state, len(x) == len(self._state.data)
        seating = None if same else state.prior.seating_newcomers(state.counts, state.rng)
        return self._reseat(x, self._moves[0] if collapsed else Gibbs(), seating)

    def n_clusters_prior(self, n: int | None = None) -> Array:
        """The prior of the number of clusters among `n` points: `p[k]` is the probability of k.

        By default `n` is the size of the data. A learned concentration is integrated out.
        """
        n = len(self._state.data) if n is None else arguments.count("n", n)
        return self._state.prior.n_clusters_distribution(n)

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
        return explain(self._current_draw(), self._state.data, i % n, self._fixed_rng())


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
    rng : seed or numpy.random.Generator, optional
    """

    def __init__(
        self,
        data: Any,
        kernel: Any = None,
        *,
        alpha: float | GammaPrior = GammaPrior(2, 4),
        moves: Any = None,
        initial_clusters: Any = None,
        rng: Any = None,
    ) -> None:
        super().__init__(data, kernel, DirichletPrior(alpha), moves, initial_clusters, rng)


class PitmanYorProcess(SingleSample):
    """A Pitman-Yor mixture, whose number of clusters grows as n to the power `discount`.

    Parameters
    ----------
    discount : float, at least 0 and below 1
    data, kernel, alpha, moves, initial_clusters, rng
        As for `DirichletProcess`. A fixed `alpha` need only exceed `-discount`.
    """

    def __init__(
        self,
        data: Any,
        kernel: Any = None,
        *,
        alpha: float | GammaPrior = GammaPrior(2, 4),
        discount: float = 0.25,
        moves: Any = None,
        initial_clusters: Any = None,
        rng: Any = None,
    ) -> None:
        discount = arguments.real("discount", arguments.default(discount, "None"))
        if not 0 <= discount < 1:
            raise ValueError(f"discount must be at least 0 and below 1, not {discount:g}.")
        super().__init__(
            data, kernel, PitmanYorPrior(alpha, discount), moves, initial_clusters, rng
        )

    @property
    def discount(self) -> float:
        """The discount, which is fixed."""
        return self._state.prior.discount


class MixtureOfFiniteMixtures(SingleSample):
    """A finite mixture with a prior on its number of components, K (Miller and Harrison, 2018).

    Parameters
    ----------
    components : optional, default: `scipy.stats.geom(0.1)`
        The prior on K: a SciPy discrete distribution (taken given K >= 1), a function of k, a dict
        `{k: probability}`, an array `p[k]`, or a whole number that fixes K.
    gamma : float
        The weights are Dirichlet(gamma, ..., gamma).
    data, kernel, moves, initial_clusters, rng
        As for `DirichletProcess`.
    """

    def __init__(
        self,
        data: Any,
        kernel: Any = None,
        *,
        components: Any = None,
        gamma: float = 1.0,
        moves: Any = None,
        initial_clusters: Any = None,
        rng: Any = None,
    ) -> None:
        prior = FinitePrior(
            components, arguments.positive("gamma", arguments.default(gamma, "None"))
        )
        super().__init__(data, kernel, prior, moves, initial_clusters, rng)

    @property
    def gamma(self) -> float:
        """The parameter of the Dirichlet prior on the weights."""
        return self._state.prior.offset

    def components_posterior(self) -> Array:
        """The posterior of K, which counts empty components too: `p[k]` is the probability of k."""
        states = [(sum(draw.counts.tolist()), len(draw.counts)) for draw in self._draws()]
        p: Any = sum(
            count / len(states) * self._state.prior.components_given(n, t)
            for (n, t), count in zip(*np.unique(states, axis=0, return_counts=True))
        )
        return p[: np.flatnonzero(p > 1e-16)[-1] + 1]
