"""Results about the partition. They use the draws that kept labels for the present data."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import parameter_label
from mixing_distributions.updates.evidence import log_evidence

from ..partitions.base import ExchangeablePrior
from ..partitions.finite import FinitePrior
from . import densities, losses, mixtures, text
from .chain import Draw, labels_of, spread_out
from .posterior import Posterior


def n_clusters(posterior: Posterior) -> Array:
    draws = posterior.recorded()
    return np.bincount([len(draw.counts) for draw in draws]) / len(draws)


def n_components(posterior: Posterior) -> Array:
    prior = posterior.prior_as(FinitePrior, "components_posterior")
    states = [(sum(draw.counts.tolist()), len(draw.counts)) for draw in posterior.recorded()]
    distinct, visits = np.unique(states, axis=0, return_counts=True)
    terms = [v / len(states) * prior.components_given(n, t) for (n, t), v in zip(distinct, visits)]
    p = sum(terms[1:], terms[0])
    return p[: np.flatnonzero(p > 1e-16)[-1] + 1]


def similarity(posterior: Posterior, rows: ArrayLike | None) -> Array:
    index = slice(None) if rows is None else np.atleast_1d(rows)
    return losses.similarity([labels_of(draw)[index] for draw in posterior.labelled()])


def partition(posterior: Posterior, loss: str = "vi") -> Array:
    if loss not in ("vi", "binder", "map"):
        raise ValueError(f"loss must be 'vi', 'binder' or 'map', not {loss!r}.")
    if loss == "map":
        best = posterior.labelled()[log_partition_posterior(posterior, None).argmax()]
        return losses.by_size(labels_of(best))

    def search() -> Array:
        return losses.minimise_loss(list(map(labels_of, posterior.thinned())), loss)

    return posterior.remembered(loss, search).copy()


def log_partition_posterior(posterior: Posterior, alpha: float | None) -> Array:
    prior, draws, x = posterior.state.prior, posterior.labelled(), posterior.x
    if not isinstance(prior, ExchangeablePrior):
        raise ValueError(f"The partition of a {posterior.title} has no closed-form prior.")
    if alpha is not None:
        if prior.alpha is None:
            raise ValueError(f"A {posterior.title} has no alpha to set.")
        prior = prior.replace(alpha=arguments.positive("alpha", alpha), alpha_prior=None)
    evidence = [log_evidence(d.kernel, x, labels_of(d).astype(np.int64), d.theta) for d in draws]
    return prior.log_probabilities([draw.counts for draw in draws]) + evidence


def cluster_summary(posterior: Posterior, level: float) -> text.ResultTable:
    values, names, rows = (
        carried_over(posterior, lambda d: d.theta),
        posterior.layout.columns.names,
        [],
    )
    for c, size in enumerate(np.bincount(partition(posterior))):
        for name, value in values.items():
            for index in np.ndindex(value.shape[2:]):
                if label := parameter_label(posterior.kernel, name, index, names):
                    rows.append([c, size, label, *text.estimate(value[:, c][(..., *index)], level)])
    return text.table(["cluster", "size", "parameter", "mean", "lower", "upper"], rows)


def predict_proba(posterior: Posterior, x: Data, group: int | None) -> Array:
    points, chosen = posterior.supported_points(x), partition(posterior)
    draws = spread_out(posterior.thinned(), max(10**8 // len(points), 100))
    shares = np.vstack([losses.shares(labels_of(d), chosen) for d in draws])
    total, top = np.zeros((len(points), shares.shape[1])), np.full(len(points), -1e300)
    for mixture in mixtures.pooled([densities.predictive(draw, group) for draw in draws]):
        of_atoms, shares = np.split(shares, [len(mixture.weights)])
        log_weights = np.log(np.maximum(mixture.weights, 1e-300))
        for atoms, rows, table in mixtures.tiles(mixture, points, mixtures.log_density):
            table = table + log_weights[atoms, None]
            raised = np.maximum(top[rows], table.max(axis=0))
            total[rows] *= np.exp(top[rows] - raised)[:, None]
            total[rows] += np.exp(np.maximum(table - raised, -700)).T @ of_atoms[atoms]
            top[rows] = raised
    return total / total.sum(axis=1, keepdims=True)


def group_weights(posterior: Posterior) -> Array:
    chosen, groups = partition(posterior), range(len(posterior.group_names().names))
    total = np.zeros((len(groups), chosen.max() + 1))
    for draw in posterior.thinned():
        each = [draw.prior.predictive_weights(draw.counts, j)[0] for j in groups]
        total += each @ losses.shares(labels_of(draw), chosen)
    return total / total.sum(axis=1, keepdims=True)


Key = TypeVar("Key")


def carried_over(
    posterior: Posterior, read: Callable[[Draw], dict[Key, Array]]
) -> dict[Key, Array]:
    """Values of each draw's clusters, carried over to `partition`: `(draws, C, ...)`."""
    chosen = partition(posterior)
    sizes, rows = np.bincount(chosen), []
    for draw in posterior.thinned():
        shares = (losses.overlap(labels_of(draw), chosen) / sizes).T
        rows.append({name: np.tensordot(shares, v, 1) for name, v in read(draw).items()})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
