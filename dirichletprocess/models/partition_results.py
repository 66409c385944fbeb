"""The results of every model that are about its clusters, or about how well it predicts."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Data

from ..docstrings import described
from ..inputs.groups import GroupName
from ..results import balls, clusters, criticism, latent, summaries
from ..results.balls import CredibleBall
from ..results.chain import Draw
from ..results.criticism import LeaveOneOut
from ..results.inference import Inference
from ..results.text import ResultTable
from ..results.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@described
class PartitionResults:
    _inference: Inference

    # Criticism

    def loo(
        self, *, log_likelihood: Callable[[Array, Values], ArrayLike] | None = None
    ) -> LeaveOneOut:
        """Score the model by leave-one-out cross-validation, without refitting it.

        Each point is scored by its log predictive density given all the others. `dp.compare` ranks
        several models by these scores. The chain must have kept its labels.

        Parameters
        ----------
        log_likelihood : callable, optional
            It is needed if the data are latent values of your own sampler.
            `log_likelihood(latent, values)` returns the log likelihood of each unit's own
            observations, with shape `(n,)`, where `values` are those that your step recorded. Those
            observations are then scored, with the latent values integrated out.

        Returns
        -------
        LeaveOneOut
            It has the `pointwise` scores, with shape `(n,)`, their `total`, its `standard_error`,
            and the `unreliable` rows.

        Warns
        -----
        ConvergenceWarning
            If the score of some point rests on only a few draws.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> score = dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=1).fit(100).loo()
        >>> print(score.pointwise.shape, round(score.total, -2))
        (272,) -1000.0
        """
        if log_likelihood is None:
            return criticism.leave_one_out(self._inference)
        return latent.leave_one_out(self._inference, log_likelihood)

    def value_summary(self, name: str | None = None, level: float = 0.9) -> ResultTable:
        """Summarise the values that your own sampler has recorded.

        Parameters
        ----------
        name : str, optional
            The value to summarise. By default all are.
        %(level)s

        Returns
        -------
        ResultTable
            It has a row for each number, or each entry of an array. The columns are `name`, `mean`,
            `lower`, `upper`, `effective_size` and `r_hat`.
        """
        return summaries.value_summary(self._each_chain(), name, level)

    def _each_chain(self) -> list[list[Draw]]:
        return [self._inference.recorded()]

    # The partition

    def n_clusters_posterior(self) -> Array:
        """The posterior distribution of the number of clusters that hold data.

        Returns
        -------
        ndarray
            Entry k is the probability of k clusters, so entry 0 is 0.
        """
        return clusters.n_clusters(self._inference)

    def similarity_matrix(self, *, rows: ArrayLike | None = None) -> Array:
        """The posterior probability that two points share a cluster, for every pair.

        Parameters
        ----------
        rows : array of int, shape (m,), optional
            The positions of the points to include, for data too large for the whole matrix.

        Returns
        -------
        ndarray, shape (n, n) or (m, m)
            A symmetric matrix with ones on its diagonal.
        """
        return clusters.similarity(self._inference, rows)

    def partition(self, loss: str = "vi", *, n_groups: int | None = None) -> Array:
        """Estimate the clusters: one partition of the points that summarises the whole chain.

        Parameters
        ----------
        loss : {"vi", "binder", "map"}
            With "vi" or "binder", it searches for the partition with the least posterior expected
            variation of information, or Binder's loss. The first tends to merge clusters where the
            posterior is unsure, and the second to leave small ones. With "map", it takes the draw
            with the highest `log_partition_posterior`.
        n_groups : int, optional
            Merge the clusters into this many groups. Use it when a real class takes several
            clusters, because it does not have the kernel's shape. `plot_dendrogram` helps to choose
            the number.

        Returns
        -------
        ndarray of int, shape (n,)
            The cluster of each point. Clusters are numbered from 0, the largest first, except that
            the segments of `ChangePoints` are numbered in order of time.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful(), rng=1).fit(100)
        >>> labels = model.partition(n_groups=2)
        >>> print(labels.shape, labels[:4])
        (272,) [0 1 0 1]
        """
        labels, groups = clusters.grouped(self._inference, loss, n_groups)
        return groups[labels]

    def log_partition_posterior(self, alpha: float | None = None) -> Array:
        """The log posterior probability of each draw's partition, up to a constant.

        It is exact for conjugate kernels, and a Laplace approximation for the others. A chain whose
        values lie below another's is stuck in a worse mode. It cannot be computed for grouped
        models, for data with missing values, or if the data have changed since some draws were
        made.

        Parameters
        ----------
        alpha : float, optional
            The concentration to assume. By default it is the model's, and a learned one is
            integrated out.

        Returns
        -------
        ndarray, shape (draws,)
            The sum of log p(partition) and log p(data given the partition).
        """
        return clusters.log_partition_posterior(self._inference, alpha)

    def cluster_summary(self, level: float = 0.9) -> ResultTable:
        """Estimate the parameters of each cluster of `partition()`, with credible intervals.

        Clusters are renumbered from draw to draw. So in each draw, a cluster of `partition()` takes
        the parameters of the cluster that holds most of its points.

        Parameters
        ----------
        %(level)s

        Returns
        -------
        ResultTable
            It has a row for each cluster and parameter. The columns are `cluster`, `size`,
            `parameter`, `mean`, `lower` and `upper`. A long table shows only its means, but holds
            every row.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=1).fit(100)
        >>> table = model.cluster_summary()
        >>> print(table["cluster"][:2], table["parameter"][:2])
        [0 0] ['mean' 'variance']
        """
        return clusters.cluster_summary(self._inference, level)

    def credible_ball(self, level: float = 0.95) -> CredibleBall:
        """Measure the uncertainty of `partition()`, as a whole and for each point.

        The ball is the smallest set of partitions around the estimate, in variation of information,
        that holds a given share of the posterior (Wade and Ghahramani, 2018).

        Parameters
        ----------
        level : float
            The posterior probability that the ball must hold.

        Returns
        -------
        CredibleBall
            It has the `radius`, the bounding partitions `coarsest`, `finest` and `farthest`, and
            each point's `certainty`.
        """
        return balls.credible_ball(self._inference, level)

    def predict_proba(
        self, x: Data, *, group: GroupName = None, new: bool = False, n_groups: int | None = None
    ) -> Array:
        """The probability that each new point belongs to each cluster of `partition()`.

        Parameters
        ----------
        %(x)s
        %(group)s
        new : bool
            Whether to add a last column for the probability of a new cluster. Without it, the
            probabilities are conditional on joining an existing cluster.
        %(n_groups)s

        Returns
        -------
        ndarray, shape (m, C), or (m, C + 1) with `new`
            There is a column for each of the C clusters or groups, and each row sums to 1.
        """
        return clusters.predict_proba(
            self._inference, x, self._position(group), bool(new), n_groups
        )

    def predict(self, x: Data, *, group: GroupName = None, n_groups: int | None = None) -> Array:
        """Assign each new point to its likeliest cluster of `partition()`.

        Parameters
        ----------
        %(x)s
        %(group)s
        %(n_groups)s

        Returns
        -------
        ndarray of int, shape (m,)
            The labels, numbered as in `partition()`.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful(), rng=1).fit(100)
        >>> print(model.predict({"eruptions": [2.0, 4.5], "waiting": [55, 80]}, n_groups=2))
        [1 0]
        """
        chosen: dict[str, Any] = {} if n_groups is None else {"n_groups": n_groups}
        return self.predict_proba(x, group=group, **chosen).argmax(axis=1)

    def plot_alpha(self, ax: Axes | None = None) -> Axes:
        """Plot the posterior of a learned concentration against its prior, for up to six groups.

        Parameters
        ----------
        %(ax)s

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import chains

        return chains.plot_alpha(self._inference, ax)

    def plot_n_clusters(self, ax: Axes | None = None) -> Axes:
        """Plot the posterior distribution of the number of clusters.

        Parameters
        ----------
        %(ax)s

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import chains

        return chains.plot_n_clusters(self.n_clusters_posterior(), ax)

    def plot_dendrogram(self, ax: Axes | None = None) -> Axes:
        """Plot the order in which `partition(n_groups=...)` merges the clusters.

        A long gap between two merges suggests where to stop.

        Parameters
        ----------
        %(ax)s

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import dendrogram

        return dendrogram.plot_dendrogram(self._inference, ax)

    def plot_similarity(self, ax: Axes | None = None) -> Axes:
        """Plot `similarity_matrix` for up to 1,000 points, in the order of `partition()`.

        Parameters
        ----------
        %(ax)s

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import chains

        return chains.plot_similarity(self._inference, ax)

    def _position(self, group: GroupName) -> int | None:
        return self._inference.position(group)
