"""A rounded value stands for its cell, so what is given of it is the cell's mean density.

`widths` are those of each column's cells, `(d,)`, or of each value's, `(n, d)`. Zero means exact.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from ..common.arrays import Array, Rng, Theta, patterns, size
from ..contract.evaluation import checked
from ..contract.kernel import MixingDistribution, parts
from ..contract.observations import measured, observations
from . import margins, tails

NODES = 16


def log_table(kernel: MixingDistribution, x: Array, theta: Theta, widths: Array | None) -> Array:
    """Every row's cell under every cluster, `(K, n)`. Missing values are integrated out."""
    if widths is None:
        logs = margins.of_observed(kernel, x).log_likelihood_table(x, theta)
        return checked(kernel, "log_likelihood", logs)
    rows = x.reshape(len(x), -1)
    widths, table = widths * measured(kernel, x), np.zeros((size(theta), len(x)))
    for part in parts(kernel, rows.shape[1]):
        y, own = part.rows(x), part.parameters(theta)
        of_part = widths[:, list(part.columns)]
        for alike in patterns(np.hstack([np.isnan(y).reshape(len(y), -1), of_part > 0])):
            table[:, alike] += _log_cells(part.kernel, y[alike], own, of_part[alike[0]])
    return table


def _log_cells(kernel: MixingDistribution, x: Array, theta: Theta, widths: Array) -> Array:
    if not widths.any():
        return log_table(kernel, x, theta, None)
    if kernel.provides("conditional"):
        logs = true_values(kernel, x, theta, widths, wanted=False)[1]
        return _log_mean(logs)
    kind = observations(kernel)
    if not (kernel.provides("cdf") and kind.has_one_outcome(x)):
        return log_mean(lambda x: log_table(kernel, x, theta, None), kernel, x, widths)
    each = {name: value[:, None] for name, value in theta.items()}

    def log_tail(points: Array, upper: bool) -> Array:
        logs = tails.log_tail(kernel, points[None], each, upper, points.size // len(points))
        return np.reshape(logs, (size(theta), len(points)))

    logs = _log_mass(log_tail, *kind.between(kernel, x, widths.max()))[0] - math.log(widths.max())
    # Far in a tail, 1 - cdf rounds to zero. There we take the density at the cell's middle.
    return (
        logs if logs.min() > -30 else np.where(logs > -30, logs, log_table(kernel, x, theta, None))
    )


def true_values(
    kernel: MixingDistribution, x: Array, theta: Theta, widths: Array, wanted: bool = True
) -> tuple[Array, Array]:
    """Points within each cell, `(r, K, n, d)`, and their log importance weights, `(r, K, n)`.

    The weights average to the cell's mean density. All rows lack the same columns.
    """
    rows = x.reshape(len(x), -1)
    exact = np.where(widths > 0, np.nan, rows).reshape(x.shape)
    each = {name: value[None, :, None] for name, value in theta.items()}
    shares = _lattice(len(widths))[:, None, None]
    points, logs = _placed(kernel, rows[None, None], each, widths, shares, wanted)
    logs = logs + log_table(kernel, exact, theta, None)
    return points, np.broadcast_to(logs, (len(points), *logs.shape[1:]))


def drawn(kernel: MixingDistribution, x: Array, theta: Theta, widths: Array, rng: Rng) -> Array:
    """True values of the rows, `(n, d)`, each under its own parameters, by resampling."""
    each = {name: value[None] for name, value in theta.items()}
    points, logs = _placed(kernel, x[None], each, widths, rng.random((NODES, *x.shape)), True)
    chosen = (logs + rng.gumbel(size=points.shape[:2])).argmax(axis=0)
    return points[chosen, np.arange(len(x))]


def _placed(
    kernel: MixingDistribution, x: Array, theta: Theta, widths: Array, shares: Array, wanted: bool
) -> tuple[Array, Array]:
    """Place each rounded value by its conditional distribution given those before it.

    This is the simulator of Geweke, Hajivassiliou and Keane, which does not miss a cluster that is
    far narrower than a cell. The last values are placed only if they are `wanted`.
    """
    seen = ~np.isnan(x.reshape(-1, len(widths))[0])
    rounded = np.flatnonzero(seen & (widths > 0)).tolist()
    given = np.flatnonzero(seen & (widths == 0)).tolist()
    points, logs = x, np.zeros(x.shape[:-1])
    for j in rounded:
        law = kernel.conditional(points, theta, j, given)
        low, high = x[..., j] - widths[j] / 2, x[..., j] + widths[j] / 2
        mass, is_upper, beyond = _log_mass(
            lambda y, upper, law=law: law.logsf(y) if upper else law.logcdf(y), low, high
        )
        logs = logs + mass - math.log(widths[j])
        if wanted or j != rounded[-1]:
            tail = np.minimum(np.exp(beyond) + shares[..., j] * np.exp(mass), 1.0)
            inside = np.clip(np.where(is_upper, law.isf(tail), law.ppf(tail)), low, high)
            if points is x:
                points = np.broadcast_to(x, (*inside.shape, len(widths))).copy()
            points[..., j] = np.where(tail > 0, inside, np.where(is_upper, low, high))
        given = [*given, j]
    return points, logs


def _log_mass(
    log_tail: Callable[..., Array], low: Array, high: Array
) -> tuple[Array, Array, Array]:
    """Between two limits, by the nearer tail; whether that is the upper; and what lies beyond."""
    with np.errstate(all="ignore"):
        above = log_tail(low, True)
        is_upper = above < -0.7
        near = np.where(is_upper, above, log_tail(high, False))
        far = np.where(is_upper, log_tail(high, True), log_tail(low, False))
        mass = np.where(near > -np.inf, near + np.log(-np.expm1(np.minimum(far - near, 0))), near)
    return mass, is_upper, far


def log_mean(
    log_density: Callable[[Array], Array],
    kernel: MixingDistribution,
    x: Array,
    widths: Array | None,
) -> Array:
    """Over a few points of each cell, for a density that is smooth within it."""
    if widths is None:
        return np.asarray(log_density(x))
    rows, terms = x.reshape(len(x), -1), []
    widths = widths * measured(kernel, x)
    for shares in _lattice(rows.shape[1]):
        moved = (rows + (shares - 0.5) * widths).reshape(x.shape)
        inside = margins.in_support(kernel, moved)
        terms.append(np.where(inside, log_density(np.where(inside, moved.T, x.T).T), -np.inf))
    return _log_mean(np.array(terms))


def _log_mean(logs: Array) -> Array:
    return logs[0] if len(logs) == 1 else logsumexp(logs, axis=0) - math.log(len(logs))


@functools.cache
def _lattice(d: int) -> Array:
    """Points of the unit cube, evenly spaced along every axis, and in mirrored pairs."""
    rng, half = np.random.default_rng(0), (np.arange(NODES // 2) + 0.5) / NODES
    first = np.array(
        [rng.permutation(np.where(rng.random(len(half)) < 0.5, half, 1 - half)) for _ in range(d)]
    )
    return np.vstack([first.T, 1 - first.T]).reshape(NODES, d)
