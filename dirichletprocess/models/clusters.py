"""Results about the partition."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Theta
from mixing_distributions.contract.kernel import parameter_label
from mixing_distributions.updates.evidence import log_evidence

from ..moves.gibbs import seat_newcomers
from ..partitions.base import Seating
from ..posterior import mixtures, partition, text
from ..posterior.chain import Draw, spread_out
from .densities import DensityResults

_CELLS = (
    10**7
)  # of the table of draws by points that a summary reads, unless that is under 100 draws


class ClusterResults(DensityResults):
    """Summaries of the partition use the draws that kept labels for the present observations."""

    def n_clusters_posterior(self) -> Array:
        """The posterior of the number of clusters: `p[k]` is the probability of k."""
        return np.bincount([len(draw.counts) for draw in self._draws()]) / len(self.chain)

    def similarity_matrix(self, *, rows: Any = None) -> Array:
        """The posterior probability that each two points share a cluster, shape `(n, n)`.

        Parameters
        ----------
        rows : array of int, optional
            Only these points, for data too large for the whole matrix.
        """
        index = slice(None) if rows is None else np.atleast_1d(rows)
        return partition.similarity([draw.labels[index] for draw in self._labelled()])

    def partition(self, loss: str = "vi") -> Array:
        """One label for each point, shape `(n,)`, that stands for the whole chain.

        Clusters are numbered from the largest.

        Parameters
        ----------
        loss : "vi", "binder" or "map"
            Search for the least expected variation of information, or Binder's loss; or take the
            draw with the highest `log_partition_posterior`.
        """
        if loss not in ("vi", "binder", "map"):
            raise ValueError(f"loss must be 'vi', 'binder' or 'map', not {loss!r}.")
        draws = self._labelled()
        if loss == "map":
            return partition.by_size(draws[self.log_partition_posterior().argmax()].labels)
        found = vars(self).setdefault("_partitions", {})
        if loss not in found or found[loss][0] is not draws[0] or found[loss][1] is not draws[-1]:
            labels = partition.minimise_loss([draw.labels for draw in self._some()], loss)
            found[loss] = draws[0], draws[-1], labels
        return found[loss][2].copy()

    def log_partition_posterior(self, alpha: float | None = None) -> Array:
        """log p(partition) + log p(data | partition) for each draw, shape `(draws,)`.

        It is exact for conjugate kernels, and a Laplace approximation for the others. A chain whose
        values lie below another's is stuck in a worse mode. The data are the present ones.

        Parameters
        ----------
        alpha : float, optional
            The concentration to assume. By default the model's; a learned one is integrated out.
        """
        prior, draws = self._state.prior, self._labelled()
        if not hasattr(prior, "log_probabilities"):
            raise ValueError(f"The partition of a {type(self).__name__} has no closed-form prior.")
        if alpha is not None:
            if prior.alpha is None:
                raise ValueError(f"A {type(self).__name__} has no alpha to set.")
            prior = prior.replace(alpha=arguments.positive("alpha", alpha), alpha_prior=None)
        x = self._state.data
        evidence = [log_evidence(d.kernel, x, d.labels.astype(np.int64), d.theta) for d in draws]
        return prior.log_probabilities([draw.counts for draw in draws]) + evidence

    def cluster_summary(self, level: float = 0.9) -> text.ResultTable:
        """The parameters of each cluster of `partition()`, with credible intervals.

        In each draw, a cluster's value is the average over its points of their own parameters.

        Returns
        -------
        ResultTable
            Columns `cluster`, `size`, `parameter`, `mean`, `lower` and `upper`.
        """
        values, rows = self._by_cluster(lambda draw: draw.theta), []
        for c, size in enumerate(np.bincount(self.partition())):
            for name, value in values.items():
                for index in np.ndindex(value.shape[2:]):
                    if named := parameter_label(self.kernel, name, index, self._names):
                        own = value[:, c][(..., *index)]
                        rows.append([c, size, named, *text.estimate(own, level)])
        return text.table(["cluster", "size", "parameter", "mean", "lower", "upper"], rows)

    def predict_proba(self, x: Any, *, group: Any = None) -> Array:
        """The probability that each new point belongs to each cluster of `partition()`, `(m, C)`.

        It is conditional on the point not opening a new cluster, so rows sum to 1.
        """
        points, position = encode_supported(self.kernel, self._table(x)), self._group(group)
        chosen, draws = self.partition(), spread_out(self._some(), max(10**8 // len(points), 100))
        shares = np.vstack([partition.shares(d.labels, chosen) for d in draws])
        total, top = np.zeros((len(points), shares.shape[1])), np.full(len(points), -1e300)
        for mixture in mixtures.pooled([self._predictive(draw, position) for draw in draws]):
            own, shares = np.split(shares, [len(mixture.weights)])
            log_weights = np.log(np.maximum(mixture.weights, 1e-300))
            for atoms, rows, table in mixtures.tiles(mixture, points, mixtures.log_density):
                table = table + log_weights[atoms, None]
                raised = np.maximum(top[rows], table.max(axis=0))
                total[rows] *= np.exp(top[rows] - raised)[:, None]
                total[rows] += np.exp(np.maximum(table - raised, -700)).T @ own[atoms]
                top[rows] = raised
        return total / total.sum(axis=1, keepdims=True)

    def predict(self, x: Any, *, group: Any = None) -> Array:
        """The likeliest cluster of `partition()` for each new point, shape `(m,)`."""
        return self.predict_proba(x, group=group).argmax(axis=1)

    def cluster_label_predict(self, x: Any, *, group: Any = None) -> Array:
        """One draw of labels for new points, shape `(m,)`, seated in turn in the current state.

        Labels from `n_clusters` on are new clusters. The model is not changed.
        """
        points = encode_supported(self.kernel, self._table(x))
        seating = self._seating_for(len(points), self._group(group))
        return seat_newcomers(self._state, points, seating, self._results_rng).labels

    def _seating_for(self, newcomers: int, group: Any) -> Seating:
        return self._state.prior.seating_newcomers(self._state.counts, self._results_rng)

    def _has_labels(self, draw: Draw) -> bool:
        return draw.labels is not None and draw.cohort == self._cohort

    def _labelled(self) -> list[Draw]:
        draws = list(filter(self._has_labels, self._draws()))
        if not draws:
            raise ValueError(
                "The chain holds no labels for the present observations. "
                "Call fit() with keep_labels=True."
            )
        return draws

    def _some(self) -> list[Draw]:
        return spread_out(self._labelled(), min(max(_CELLS // len(self._state.data), 100), 2000))

    def _by_cluster(self, read: Callable[[Draw], Theta]) -> Theta:
        """Values of each draw's clusters, carried over to `partition()`: `(draws, C, ...)`."""
        chosen = self.partition()
        sizes, rows = np.bincount(chosen), []
        for draw in self._some():
            shares = (partition.overlap(draw.labels, chosen) / sizes).T
            rows.append({name: np.tensordot(shares, v, 1) for name, v in read(draw).items()})
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
