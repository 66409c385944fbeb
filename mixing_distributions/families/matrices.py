"""Multivariate normal and inverse-Wishart arithmetic, on many small matrices at once."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ..common.arrays import Array, Numbers, Rng
from ..common.compiled import (
    Stream,
    inlined,
    jit,
    pointer,
    standard_gamma,
    standard_normal,
    stream,
    subroutine,
)
from .densities import LOG_2PI, TINY


@inlined
def _cholesky(matrix: Array, out: Array) -> None:
    """The lower factor. A pivot that rounding has wiped out is kept just above zero."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= out[i, m] * out[j, m]
            if i == j:
                out[i, i] = math.sqrt(max(rest, 1e-15 * abs(matrix[i, i]), 1e-300))
            else:
                out[i, j] = rest / out[j, j]


@jit
def _all_whiteners(covariance: Array) -> tuple[Array, Array]:
    return _whiteners(covariance)


@subroutine
def _whiteners(covariance: Array) -> tuple[Array, Array]:
    k, d, _ = covariance.shape
    inverse, log_det, root = np.zeros((k, d, d)), np.zeros(k), np.zeros((d, d))
    for c in range(k):
        _cholesky(covariance[c], root)
        for i in range(d):
            log_det[c] += 2 * math.log(root[i, i])
            inverse[c, i, i] = 1 / root[i, i]
            for j in range(i):
                total = 0.0
                for m in range(j, i):
                    total += root[i, m] * inverse[c, m, j]
                inverse[c, i, j] = -total / root[i, i]
    return inverse, log_det


def whiteners(covariance: Numbers) -> tuple[Array, Array]:
    """Lower triangular W with W covariance W' = I, and log |covariance|, over any leading axes."""
    shape = np.shape(covariance)
    inverse, log_det = _all_whiteners(floats(covariance).reshape(-1, *shape[-2:]))
    return inverse.reshape(shape), log_det.reshape(shape[:-2])


def floats(array: ArrayLike) -> Array:
    return np.ascontiguousarray(array, float)


def inverse(covariance: Array) -> Array:
    whitener = whiteners(covariance)[0]
    return whitener.swapaxes(-1, -2) @ whitener


def times(matrix: Array, vector: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrix, vector)


def outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]


def log_normal(x: Array, mean: Numbers, covariance: Numbers) -> Array:
    whitener, log_det = whiteners(covariance)
    z = times(whitener, x - mean)
    return -0.5 * (z.shape[-1] * LOG_2PI + log_det + np.einsum("...i,...i->...", z, z))


def normal_draw(mean: Array, covariance: Array, rng: Rng) -> Array:
    """Draws with the shape of `mean`."""
    d = mean.shape[-1]
    matrices = floats(np.broadcast_to(covariance, (*mean.shape, d))).reshape(-1, d, d)
    return mean + _colour(matrices, rng.standard_normal((len(matrices), d))).reshape(mean.shape)


@jit
def _colour(covariance: Array, normals: Array) -> Array:
    k, d = normals.shape
    out, root = np.zeros((k, d)), np.zeros((d, d))
    for c in range(k):
        _cholesky(covariance[c], root)
        for i in range(d):
            for j in range(i + 1):
                out[c, i] += root[i, j] * normals[c, j]
    return out


def log_multigamma(a: Numbers, d: int) -> Array:
    return d * (d - 1) / 4 * math.log(math.pi) + gammaln(
        np.asarray(a)[..., None] - np.arange(d) / 2
    ).sum(axis=-1)


def log_inverse_wishart(covariance: Array, nu: Numbers, scale: Array) -> Array:
    d = scale.shape[-1]
    whitener, log_det = whiteners(covariance)
    trace = ((whitener @ scale) * whitener).sum(axis=(-1, -2))
    constant = nu / 2 * (whiteners(scale)[1] - d * math.log(2)) - log_multigamma(nu / 2, d)
    return constant - (nu + d + 1) / 2 * log_det - trace / 2


def inverse_wishart_draw(nu: Array, scale: Array, rng: Rng) -> tuple[Array, Array]:
    """One covariance for each of `nu`, `(k,)`, and `scale`, `(k, d, d)`; and N(0, it) noise."""
    covariance, noise = np.empty(scale.shape), np.zeros(scale.shape[:2])
    bartlett(floats(nu), floats(scale), stream(rng), covariance, noise)
    return covariance, noise


@jit
def bartlett(nu: Array, scale: Array, source: Stream, covariance: Array, noise: Array) -> None:
    """Fill `covariance` and add to `noise`, going round the values of `nu` and `scale`.

    With scale = L L' and Bartlett's lower triangular A, the draw is B B' for B A' = L.
    """
    d = scale.shape[1]
    root, b = np.zeros((d, d)), np.zeros((d, d))
    for c in range(len(covariance)):
        if c == 0 or len(scale) > 1:
            _cholesky(scale[c % len(scale)], root)
        for j in range(d):
            for i in range(d):
                b[i, j] = root[i, j]
            for m in range(j):
                entry = standard_normal(source)
                for i in range(d):
                    b[i, j] -= b[i, m] * entry
            pivot = math.sqrt(2 * max(standard_gamma(source, (nu[c % len(nu)] - j) / 2), TINY))
            along = standard_normal(source)
            for i in range(d):
                b[i, j] /= pivot
                noise[c, i] += b[i, j] * along
        for i in range(d):
            for j in range(i + 1):
                total = 0.0
                for m in range(d):
                    total += b[i, m] * b[j, m]
                covariance[c, i, j] = covariance[c, j, i] = total


@inlined
def _four(values: Array, start: int, stop: int) -> tuple[float, float, float, float]:
    """Four values from `start` on, with zeros from `stop` on.

    The loops over points take columns four at a time, which spares them short inner loops.
    """
    left = stop - start
    second, third = values[start + 1] if left > 1 else 0.0, values[start + 2] if left > 2 else 0.0
    return values[start], second, third, values[start + 3] if left > 3 else 0.0


@jit
def scatter(x: Array, labels: Array, k: int) -> tuple[Array, Array, Array]:
    return scatter_loop(x, labels, k)


@subroutine
def scatter_loop(x: Array, labels: Array, k: int) -> tuple[Array, Array, Array]:
    """Each cluster's count `(k,)`, mean `(k, d)` and scatter about that mean `(k, d, d)`."""
    n, d = x.shape
    counts, means, squares = np.zeros(k), np.zeros((k, d)), np.zeros((k, d, d))
    origin = np.zeros((k, d))  # sums about a member lose no precision to an offset
    for i in range(n):
        if counts[labels[i]] == 0:
            for a in range(d):
                origin[labels[i], a] = x[i, a]
        counts[labels[i]] += 1
    for a in range(0, d, 4):
        for b in range(0, a + 1, 4):
            sums = np.zeros((k, 5, 4))
            for i in range(n):
                row, centre = pointer(x, i * d), pointer(origin, labels[i] * d)
                (u0, u1, u2, u3), (p0, p1, p2, p3) = _four(row, a, d), _four(centre, a, d)
                (v0, v1, v2, v3), (q0, q1, q2, q3) = _four(row, b, d), _four(centre, b, d)
                cell = pointer(sums, labels[i] * 20)
                for r, u in enumerate((u0 - p0, u1 - p1, u2 - p2, u3 - p3, 1.0)):
                    cell[4 * r] += u * (v0 - q0)
                    cell[4 * r + 1] += u * (v1 - q1)
                    cell[4 * r + 2] += u * (v2 - q2)
                    cell[4 * r + 3] += u * (v3 - q3)
            for c in range(k):
                for s in range(min(4, d - b)):
                    means[c, b + s] = sums[c, 4, s] / max(counts[c], 1.0)
                    for r in range(min(4, d - a)):
                        squares[c, a + r, b + s] = squares[c, b + s, a + r] = sums[c, r, s]
    for c in range(k):
        for a in range(d):
            for b in range(d):
                squares[c, a, b] -= counts[c] * (means[c, a] * means[c, b])
        for a in range(d):
            means[c, a] += origin[c, a]
    return counts, means, squares


@jit
def normal_table(x: Array, mean: Array, covariance: Array, out: Array) -> None:
    """Fill `out`, `(k, n)`, with the log density. Inner loops run along the points."""
    n, d = x.shape
    whitener, log_det = _whiteners(covariance)
    run = min(n, 488)  # not a power of two, at which the columns would collide in the cache
    columns, z = np.zeros((d + 3, run)), np.zeros(run)
    for start in range(0, n, max(run, 1)):
        m = min(run, n - start)
        for a in range(d):
            source, target = pointer(x, start * d + a), pointer(columns, a * run)
            for i in range(m):
                target[i] = source[i * d]
        for c in range(len(mean)):
            line, constant = pointer(out, c * n + start), -0.5 * (d * LOG_2PI + log_det[c])
            for i in range(m):
                line[i] = constant
            for a in range(d):
                for b in range(0, a + 1, 4):
                    w, centre = _four(whitener[c, a], b, d), _four(mean[c], b, d)
                    block = pointer(columns, b * run)
                    if a < 4:
                        for i in range(m):
                            line[i] -= 0.5 * _project(w, centre, block, i, run) ** 2
                    elif b + 4 <= a:
                        for i in range(m):
                            z[i] += _project(w, centre, block, i, run)
                    else:
                        for i in range(m):
                            line[i] -= 0.5 * (z[i] + _project(w, centre, block, i, run)) ** 2
                            z[i] = 0.0


@inlined
def _project(w: tuple, centre: tuple, columns: Array, i: int, run: int) -> float:
    first = w[0] * (columns[i] - centre[0]) + w[1] * (columns[run + i] - centre[1])
    return (
        first
        + w[2] * (columns[2 * run + i] - centre[2])
        + w[3] * (columns[3 * run + i] - centre[3])
    )


@jit
def normal_totals(x: Array, labels: Array, mean: Array, covariance: Array, out: Array) -> None:
    """Fill `out` with the log density of each cluster's own points."""
    k, d = mean.shape
    whitener, log_det = _whiteners(covariance)
    counts, average, squares = scatter_loop(x, labels, k)
    for c in range(k):
        total = counts[c] * (d * LOG_2PI + log_det[c])
        for r in range(d):
            z = 0.0
            for a in range(r + 1):
                z += whitener[c, r, a] * (average[c, a] - mean[c, a])
                for b in range(r + 1):
                    total += whitener[c, r, a] * squares[c, a, b] * whitener[c, r, b]
            total += counts[c] * z * z
        out[c] = -total / 2
