"""The seating probabilities of one observation, term by term."""

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.contract.evaluation import prior_draws

from . import mixtures, text
from .chain import Draw, labels_of


def explain(draw: Draw, x: Array, i: int, rng: Rng) -> text.ResultTable:
    """Equations 12 and 13 of Li, Schofield and Gönen (2019)."""
    kernel, point = draw.kernel, x[i : i + 1]
    others, labels = np.delete(x, i, axis=0), np.delete(labels_of(draw), i)
    clusters, sizes = np.unique(labels, return_counts=True)
    weights = np.append(*draw.prior.predictive_weights(sizes))
    if kernel.provides("log_marginal_likelihood"):
        marginal, members = kernel.log_marginal_likelihood, [others[labels == c] for c in clusters]
        old = np.array(
            [marginal(np.concatenate([rows, point])) - marginal(rows) for rows in members]
        )
    else:
        old = mixtures.log_density(kernel, point, draw.theta)[clusters, 0]
    if kernel.provides("log_predictive"):
        new = kernel.log_predictive(point)
    else:
        table = mixtures.log_density(kernel, point, prior_draws(kernel, 20_000, rng))
        new = mixtures.log_sum_exp(table) - np.log(len(table))
    logs = np.append(old, new)
    with np.errstate(divide="ignore", over="ignore"):
        joint, likelihood = np.log(weights) + logs, np.exp(logs)
    return text.ResultTable(
        cluster=np.array([*map(str, clusters), "new"]),
        size=np.append(sizes, 0),
        prior_weight=weights,
        likelihood=likelihood,
        probability=np.exp(joint - mixtures.log_sum_exp(joint[:, None])),
    )
