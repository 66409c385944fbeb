"""Groups of clusters, for classes that take several components each.

Clusters are joined by Ward's rule on the root of their Bhattacharyya distance, averaged over draws,
after Dombowsky and Dunson (2024). Tiny ones first join their nearest, since an outlier is far from
everything and would else be the last to join.
"""

import numpy as np
from scipy.special import logsumexp

from mixing_distributions.common.arrays import Array

from ..progress import shown
from . import losses, matching, mixtures
from .chain import Draw, labels_of, seen_by, spread_out
from .inference import Inference

_DRAWS, _POINTS = 30, 3000


def finer(inference: Inference, estimates: list[Array], n_groups: int) -> Array:
    """The first of these partitions that has enough clusters to merge, or else the finest draw."""
    finest = max(inference.thinned(), key=lambda draw: (sizeable(draw.counts), len(draw.counts)))
    candidates = [*estimates, losses.by_size(labels_of(finest))]
    for count in (sizeable, len):
        for labels in candidates:
            if count(np.bincount(labels)) >= n_groups:
                return labels
    raise ValueError(
        f"n_groups is {n_groups}, but the posterior has at most "
        f"{max(labels.max() + 1 for labels in candidates)} clusters to merge. Ask for fewer, or "
        f"fit dp.MixtureOfFiniteMixtures(data, components={n_groups})."
    )


def sizeable(sizes: Array) -> int:
    return int(np.count_nonzero(~_is_tiny(sizes)))


def _is_tiny(sizes: Array) -> Array:
    """Under 1% of the points, or alone. In large data 1% is a rare class, so the limit falls."""
    n = sizes.sum()
    return sizes < max(min(n / 100, n**0.5 / 4), 2 if n >= 30 else 0)


def groups_of(inference: Inference, components: Array, n_groups: int) -> Array:
    """The group of each of the `components`. Groups are numbered from the largest."""
    k = int(components.max()) + 1
    group = np.arange(k)
    for step, (a, b, _, _) in enumerate(linkage(inference, components)[: k - n_groups]):
        group[(group == a) | (group == b)] = k + step
    numbered = np.empty(k, np.int64)
    numbered[components] = losses.by_size(group[components])
    return numbered


def linkage(inference: Inference, components: Array) -> Array:
    """The merges, in the form of `scipy.cluster.hierarchy.linkage`. Tiny clusters join at 0."""
    distance = inference.remembered(
        f"distances {hash(components.tobytes())}", lambda: _mean_distances(inference, components)
    ).copy()
    sizes, k = 1.0 * np.bincount(components), len(distance)
    names, leaves, merges, height = np.arange(k), np.ones(k), [], 0.0
    for step in range(k - 1):
        within = np.diag(distance) / 2
        cost = (distance - within - within[:, None]) / (1 / sizes + 1 / sizes[:, None])
        np.fill_diagonal(cost, np.inf)
        if _is_tiny(sizes).any():
            a = int(sizes.argmin())
            b = int(np.where(np.arange(len(sizes)) == a, np.inf, distance[a]).argmin())
        else:
            a, b = divmod(int(cost.argmin()), len(sizes))
            height = max(height, max(2 * cost[a, b], 0.0) ** 0.5)
        merges.append([names[a], names[b], height, leaves[a] + leaves[b]])
        # `distance` stays the mean over pairs of points, also within a group.
        shares = sizes[[a, b]] / sizes[[a, b]].sum()
        distance[a] = shares @ distance[[a, b]]
        distance[:, a] = distance[:, [a, b]] @ shares
        names[a], leaves[a], sizes[a] = k + step, leaves[a] + leaves[b], sizes[a] + sizes[b]
        names, leaves, sizes = (np.delete(v, b) for v in (names, leaves, sizes))
        distance = np.delete(np.delete(distance, b, 0), b, 1)
    return np.reshape(merges, (-1, 4))


def _mean_distances(inference: Inference, components: Array) -> Array:
    """Between two points of each pair of components, over the draws."""
    sizes, rng = np.bincount(components), inference.fixed_rng()
    chances = np.minimum(max(_POINTS / len(sizes), 10) / sizes, 1)[components]
    rows = np.flatnonzero(rng.random(len(components)) < chances)
    draws, total = spread_out(inference.thinned(), _DRAWS), np.zeros((len(sizes), len(sizes)))
    for draw in shown(draws):
        shares = matching.shared(inference, draw, components)
        shares = shares / shares.sum(axis=0)
        total += shares.T @ _distances(draw, inference.x[rows], 1 / chances[rows]) @ shares
    return total / len(draws)


def _distances(draw: Draw, x: Array, weights: Array) -> Array:
    """-log of the integral of sqrt(f g), with the data as a sample from the draw's mixture."""
    theta = seen_by(draw.kernel, draw.theta, None)
    logs = np.maximum(mixtures.log_density(draw.kernel, x, theta), -1e100)
    halves = (logs - logsumexp(logs + np.log(draw.counts)[:, None], axis=0) + np.log(weights)) / 2
    halves -= logsumexp(2 * halves, axis=1, keepdims=True) / 2
    roots = np.exp(halves)
    overlap = roots @ roots.T
    distance = -np.log(np.clip(overlap, 1e-200, 1))
    for a in np.flatnonzero((overlap < 1e-200).any(axis=1)):  # there the largest term is the sum
        far = overlap[a] < 1e-200
        distance[a, far] = np.minimum(-(halves[a] + halves[far]).max(axis=1), 1e12)
    return distance
