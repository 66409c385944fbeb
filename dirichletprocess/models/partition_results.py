"""The results of every model that are about its clusters, or about how well it predicts."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Data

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


class PartitionResults:
    _inference: Inference

    # Criticism

    def loo(
        self, *, log_likelihood: Callable[[Array, Values], ArrayLike] | None = None
    ) -> LeaveOneOut:
        """The log density of each point given all the others, from this one fit.

        It warns with a `ConvergenceWarning` if a few draws carry some point's value.

        Parameters
        ----------
        log_likelihood : callable, optional
            For a model of latent values. `log_likelihood(latent, values)` gives the log likelihood
            of each unit's own observations, shape `(n,)`, where `values` are those that your step
            recorded. Those observations are then scored, with the latent values integrated out.

        Returns
        -------
        LeaveOneOut
            With `pointwise` `(n,)`, their `total`, its `standard_error`, and the `unreliable` rows.
        """
        if log_likelihood is None:
            return criticism.leave_one_out(self._inference)
        return latent.leave_one_out(self._inference, log_likelihood)

    def value_summary(self, name: str | None = None, level: float = 0.9) -> ResultTable:
        """The values that your own sampler has recorded, with a row for each entry of an array.

        Parameters
        ----------
        name : str, optional
            Only this value.
        level : float
            Of the credible intervals.

        Returns
        -------
        ResultTable
            Columns `name`, `mean`, `lower`, `upper`, `effective_size` and `r_hat`.
        """
        return summaries.value_summary(self._each_chain(), name, level)

    def _each_chain(self) -> list[list[Draw]]:
        return [self._inference.recorded()]

    # The partition

    def n_clusters_posterior(self) -> Array:
        """The posterior of the number of clusters: `p[k]` is the probability of k."""
        return clusters.n_clusters(self._inference)

    def similarity_matrix(self, *, rows: ArrayLike | None = None) -> Array:
        """The posterior probability that each two points share a cluster, shape `(n, n)`.

        Parameters
        ----------
        rows : array of int, optional
            Only these points, for data too large for the whole matrix.
        """
        return clusters.similarity(self._inference, rows)

    def partition(self, loss: str = "vi", *, n_groups: int | None = None) -> Array:
        """One label for each point, shape `(n,)`, that stands for the whole chain.

        Clusters are numbered from the largest.

        Parameters
        ----------
        loss : "vi", "binder" or "map"
            Search for the least expected variation of information, or Binder's loss; or take the
            draw with the highest `log_partition_posterior`.
        n_groups : int, optional
            Merge the clusters into so many groups, for classes that take several components each.
            `plot_dendrogram` helps to choose it.
        """
        labels, groups = clusters.grouped(self._inference, loss, n_groups)
        return groups[labels]

    def log_partition_posterior(self, alpha: float | None = None) -> Array:
        """log p(partition) + log p(data | partition) for each draw, shape `(draws,)`.

        It is exact for conjugate kernels, and a Laplace approximation for the others. A chain whose
        values lie below another's is stuck in a worse mode. It is refused if the data have
        changed since some draws were made.

        Parameters
        ----------
        alpha : float, optional
            The concentration to assume. By default the model's; a learned one is integrated out.
        """
        return clusters.log_partition_posterior(self._inference, alpha)

    def cluster_summary(self, level: float = 0.9) -> ResultTable:
        """The parameters of each cluster of `partition()`, with credible intervals.

        In each draw, it has the parameters of the cluster that holds most of its points.

        Returns
        -------
        ResultTable
            Columns `cluster`, `size`, `parameter`, `mean`, `lower` and `upper`.
        """
        return clusters.cluster_summary(self._inference, level)

    def credible_ball(self, level: float = 0.95) -> CredibleBall:
        """How sure `partition()` is, as a whole and for each point (Wade and Ghahramani, 2018).

        Returns
        -------
        CredibleBall
            With `radius`, the bounds `coarsest`, `finest` and `farthest`, and `certainty` `(n,)`.
        """
        return balls.credible_ball(self._inference, level)

    def predict_proba(
        self, x: Data, *, group: GroupName = None, new: bool = False, n_groups: int | None = None
    ) -> Array:
        """The probability that each new point belongs to each cluster of `partition()`, `(m, C)`.

        Rows sum to 1. With `new`, a last column is for a new cluster; without, it is given that
        the point opens none. With `n_groups`, the columns are the groups of that partition.
        """
        return clusters.predict_proba(
            self._inference, x, self._position(group), bool(new), n_groups
        )

    def predict(self, x: Data, *, group: GroupName = None, n_groups: int | None = None) -> Array:
        """The likeliest cluster of `partition()` for each new point, shape `(m,)`."""
        chosen: dict[str, Any] = {} if n_groups is None else {"n_groups": n_groups}
        return self.predict_proba(x, group=group, **chosen).argmax(axis=1)

    def plot_alpha(self, ax: Axes | None = None) -> Axes:
        """The posterior of a learned concentration, against its prior; of at most six groups."""
        from ..plotting import chains

        return chains.plot_alpha(self._inference, ax)

    def plot_n_clusters(self, ax: Axes | None = None) -> Axes:
        """The posterior of the number of clusters."""
        from ..plotting import chains

        return chains.plot_n_clusters(self.n_clusters_posterior(), ax)

    def plot_dendrogram(self, ax: Axes | None = None) -> Axes:
        """The merges of `partition(n_groups=)`. A long gap between two suggests where to stop."""
        from ..plotting import dendrogram

        return dendrogram.plot_dendrogram(self._inference, ax)

    def plot_similarity(self, ax: Axes | None = None) -> Axes:
        """The similarity matrix, ordered by `partition()`. It shows at most 1,000 points."""
        from ..plotting import chains

        return chains.plot_similarity(self._inference, ax)

    def _position(self, group: GroupName) -> int | None:
        return self._inference.position(group)
