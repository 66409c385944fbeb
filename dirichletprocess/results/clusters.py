"""Results about the partition. They use the draws that kept labels for the present data."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, blocks
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ConvergenceWarning, warn
from mixing_distributions.updates.evidence import log_evidence

from ..partitions.base import ExchangeablePrior
from ..partitions.finite import FinitePrior
from ..progress import shown
from . import changes, densities, functionals, losses, matching, merging, mixtures, rounded, text
from .chain import Draw, labels_of, spread_out
from .estimates import around_their_mean
from .inference import Inference
from .mixtures import Atoms


def n_clusters(inference: Inference) -> Array:
    draws = inference.pooled()
    return np.bincount([len(draw.counts) for draw in draws]) / len(draws)


def n_components(inference: Inference) -> Array:
    prior = inference.prior_as(FinitePrior, "components_posterior")
    states = [(sum(draw.counts.tolist()), len(draw.counts)) for draw in inference.pooled()]
    distinct, visits = np.unique(states, axis=0, return_counts=True)
    terms = [v / len(states) * prior.components_given(n, t) for (n, t), v in zip(distinct, visits)]
    p = sum(terms[1:], terms[0])
    return p[: np.flatnonzero(p > 1e-16)[-1] + 1]


def similarity(inference: Inference, rows: ArrayLike | None) -> Array:
    index = slice(None) if rows is None else np.atleast_1d(rows)
    return losses.similarity([labels_of(draw)[index] for draw in inference.labelled()])


def partition(inference: Inference, loss: str = "vi") -> Array:
    if loss not in ("vi", "binder", "map"):
        raise ValueError(f"loss must be 'vi', 'binder' or 'map', not {loss!r}.")
    if loss == "map":
        best = inference.labelled()[log_partition_posterior(inference, None).argmax()]
        return losses.by_size(labels_of(best))

    if inference.state.prior.is_ordered:
        lengths = np.diff(changes.segmentation(inference, loss))
        return np.arange(len(lengths)).repeat(lengths)

    return inference.remembered(loss, lambda: matching.least_loss(inference, loss)).copy()


def grouped(inference: Inference, loss: str, n_groups: int | None) -> tuple[Array, Array]:
    """Each point's cluster, and each cluster's group."""
    chosen = partition(inference, loss)
    if n_groups is None:
        return chosen, np.arange(chosen.max() + 1)
    if merging.sizeable(np.bincount(chosen)) < arguments.count("n_groups", n_groups):
        chosen = merging.finer(inference, [chosen, partition(inference, "binder")], n_groups)
    return chosen, merging.groups_of(inference, chosen, n_groups)


def log_partition_posterior(inference: Inference, alpha: float | None) -> Array:
    prior, x = inference.state.prior, inference.x
    draws = inference.of_these_data(inference.labelled(), "The partition posterior")
    if not isinstance(prior, ExchangeablePrior):
        raise ValueError(f"The partition of a {inference.title} has no closed-form prior.")
    if inference.state.missing_mask is not None:
        raise ValueError("The partition posterior has no closed form when values are missing.")
    if alpha is not None:
        if prior.alpha is None:
            raise ValueError(f"A {inference.title} has no alpha to set.")
        prior = prior.replace(alpha=arguments.positive("alpha", alpha), alpha_prior=None)
    evidence = [
        log_evidence(d.kernel, x, labels_of(d).astype(np.int64), d.theta) for d in shown(draws)
    ]
    return prior.log_probabilities([draw.counts for draw in draws]) + evidence


def cluster_summary(inference: Inference, level: float) -> text.ResultTable:
    values = carried_over(inference, lambda d: d.theta)
    names = inference.layout.columns.names
    rows = []
    for name, origin in functionals.angle_origins(inference).items():
        values[name] = around_their_mean(values[name], origin)
    for c, size in enumerate(np.bincount(partition(inference))):
        for name, value in values.items():
            for index in np.ndindex(value.shape[2:]):
                if label := inference.kernel._label(name, index, names):
                    rows.append([c, size, label, *text.estimate(value[:, c][(..., *index)], level)])
    _warn_of_means(rows)
    return text.ClusterTable(
        text.table(["cluster", "size", "parameter", "mean", "lower", "upper"], rows)
    )


def _warn_of_means(rows: list[list[Any]]) -> None:
    """A mean just outside its interval is harmless, as for a probability that is mostly 0."""
    for cluster, _, label, mean, lower, upper in rows:
        reach = upper - lower + 1e-9 * abs(upper) + 0.1 * (lower >= 0 and upper <= 1)
        if not lower - reach <= mean <= upper + reach:
            message = f"A few extreme draws decide the mean of {label} in cluster {cluster}."
            return warn(f"{message} Go by its interval.", ConvergenceWarning)


def predict_proba(
    inference: Inference, x: Data, group: int | None, new: bool, n_groups: int | None
) -> Array:
    """Each draw counts by its `importance_weights`."""
    if inference.state.prior.is_ordered:
        raise ValueError("A new point has no place among the segments of a series. See density().")
    points, rng = inference.supported_points(x), inference.fixed_rng()
    chosen, groups = grouped(inference, "vi", n_groups)
    chosen = groups[chosen]
    draws, width = spread_out(inference.thinned(), max(10**8 // len(points), 100)), chosen.max() + 1
    each = [densities.predictive(draw, group) for draw in draws]
    homes = np.concatenate([matching.counterparts(inference, draw, chosen) for draw in draws])
    runs, found = mixtures.atoms(each), np.empty((len(points), width + new))
    density = mixtures.Density(rounded.coarse_widths(inference))
    for part in shown(blocks(len(points), len(homes), 1 << 21)):
        logs = np.vstack(
            [
                np.log(np.maximum(run.weights, 1e-300))[:, None]
                + _log_table(run, points[part], density)
                for run in runs
            ]
        )
        owners = np.concatenate([run.owners for run in runs])
        of_new = np.full((len(each), logs.shape[1]), -np.inf)
        for kernel, run, stand_ins in mixtures.bases(each, least=50) if new else ():
            base = density.log_base(kernel, points[part], stand_ins, rng)
            of_new[run] = np.log([each[s].new for s in run])[:, None] + base
        starts = np.searchsorted(owners, np.arange(len(each)))
        top = np.maximum(np.maximum(np.maximum.reduceat(logs, starts), of_new), -1e300)
        terms, of_new = np.exp(np.maximum(logs - top[owners], -700)), np.exp(of_new - top)
        totals = np.add.reduceat(terms, starts) + of_new
        weights = mixtures.importance_weights(top + np.log(totals)) / totals
        found[part, :width] = (terms * weights[owners]).T @ (homes[:, None] == np.arange(width))
        found[part, width:] = (of_new * weights).sum(axis=0)[:, None]
    return found / found.sum(axis=1, keepdims=True)


def _log_table(run: Atoms, x: Array, density: mixtures.Density) -> Array:
    table = np.empty((len(run.weights), len(x)))
    for some, rows, values in mixtures.tiles(run.kernel, run.theta, x, density.log_table):
        table[some, rows] = values
    return table


def group_weights(inference: Inference) -> Array:
    chosen, groups = partition(inference), range(len(inference.group_names().names))
    total = np.zeros((len(groups), chosen.max() + 1))
    for draw in shown(inference.thinned()):
        each = [draw.prior.predictive_weights(draw.counts, j)[0] for j in groups]
        total += each @ np.eye(total.shape[1])[matching.counterparts(inference, draw, chosen)]
    return total / total.sum(axis=1, keepdims=True)


Key = TypeVar("Key")


def carried_over(
    inference: Inference, read: Callable[[Draw], dict[Key, Array]]
) -> dict[Key, Array]:
    """For each cluster of `partition`, the values of the cluster that holds most of its points.

    They have shape `(draws, C, ...)`. An average over its points would mix in its neighbours.
    """
    chosen, rows = partition(inference), []
    for draw in shown(inference.thinned()):
        holders = matching.shared(inference, draw, chosen).argmax(axis=0)
        rows.append({name: value[holders] for name, value in read(draw).items()})
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
