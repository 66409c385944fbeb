"""Multivariate normal and inverse-Wishart arithmetic, on many small matrices at once."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..arrays import Array, Rng
from ..compiled import helper, jit
from .densities import LOG_2PI, TINY


@helper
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


def whiteners(covariance: Any) -> tuple[Array, Array]:
    """Lower triangular W with W covariance W' = I, and log |covariance|, over any leading axes."""
    shape = np.shape(covariance)
    inverse, log_det = _whiteners(floats(covariance).reshape(-1, *shape[-2:]))
    return inverse.reshape(shape), log_det.reshape(shape[:-2])


def floats(array: Any) -> Array:
    return np.ascontiguousarray(array, dtype=float)


def inverse(covariance: Array) -> Array:
    whitener = whiteners(covariance)[0]
    return whitener.swapaxes(-1, -2) @ whitener


def times(matrix: Array, vector: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrix, vector)


def outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]


def log_normal(x: Array, mean: Any, covariance: Any) -> Array:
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


def log_multigamma(a: Any, d: int) -> Array:
    return d * (d - 1) / 4 * math.log(math.pi) + gammaln(
        np.asarray(a)[..., None] - np.arange(d) / 2
    ).sum(axis=-1)


def log_inverse_wishart(covariance: Array, nu: Any, scale: Array) -> Array:
    d = scale.shape[-1]
    whitener, log_det = whiteners(covariance)
    trace = ((whitener @ scale) * whitener).sum(axis=(-1, -2))
    constant = nu / 2 * (whiteners(scale)[1] - d * math.log(2)) - log_multigamma(nu / 2, d)
    return constant - (nu + d + 1) / 2 * log_det - trace / 2


def inverse_wishart_draw(nu: Array, scale: Array, rng: Rng) -> tuple[Array, Array]:
    """One covariance for each of `nu`, `(k,)`, and `scale`, `(k, d, d)`; and N(0, it) noise."""
    k, d, _ = scale.shape
    gammas = rng.standard_gamma((nu[:, None] - np.arange(d)) / 2)
    return _bartlett(floats(scale), gammas, rng.standard_normal((k, d * (d + 1) // 2)))


@jit
def _bartlett(scale: Array, gammas: Array, normals: Array) -> tuple[Array, Array]:
    """With scale = L L' and Bartlett's lower triangular A, the draw is B B' for B A' = L."""
    k, d, _ = scale.shape
    covariance, noise = np.zeros((k, d, d)), np.zeros((k, d))
    root, b = np.zeros((d, d)), np.zeros((d, d))
    for c in range(k):
        _cholesky(scale[c], root)
        for j in range(d):
            pivot, first = math.sqrt(2 * max(gammas[c, j], TINY)), j * (j + 1) // 2
            for i in range(d):
                rest = root[i, j]
                for m in range(j):
                    rest -= b[i, m] * normals[c, first + m]
                b[i, j] = rest / pivot
                noise[c, i] += b[i, j] * normals[c, first + j]
        for i in range(d):
            for j in range(i + 1):
                total = 0.0
                for m in range(d):
                    total += b[i, m] * b[j, m]
                covariance[c, i, j] = covariance[c, j, i] = total
    return covariance, noise


@jit
def scatter(x: Array, labels: Array, k: int) -> tuple[Array, Array, Array]:
    """Each cluster's count `(k,)`, mean `(k, d)` and scatter about that mean `(k, d, d)`."""
    n, d = x.shape
    counts, means, squares = np.zeros(k), np.zeros((k, d)), np.zeros((k, d, d))
    origin, gap = np.zeros((k, d)), np.zeros(d)
    for i in range(n):
        c = labels[i]
        for a in range(d):
            if counts[c] == 0:  # sums about a member lose no precision to an offset
                origin[c, a] = x[i, a]
            gap[a] = x[i, a] - origin[c, a]
            means[c, a] += gap[a]
            for b in range(a + 1):
                squares[c, a, b] += gap[a] * gap[b]
        counts[c] += 1
    for c in range(k):
        for a in range(d):
            gap[a] = means[c, a] / max(counts[c], 1.0)
            means[c, a] = origin[c, a] + gap[a]
            for b in range(a + 1):
                squares[c, a, b] -= counts[c] * gap[a] * gap[b]
                squares[c, b, a] = squares[c, a, b]
    return counts, means, squares


@jit
def normal_table(x: Array, mean: Array, covariance: Array) -> Array:
    """The log density `(k, n)`. The inner loops run along the points, so that they vectorise."""
    n, d = x.shape
    whitener, log_det = _whiteners(covariance)
    out, run = np.empty((len(mean), n)), 256
    columns, z = np.empty((d, run)), np.empty(run)
    for start in range(0, n, run):
        m = min(run, n - start)
        for i in range(m):
            for a in range(d):
                columns[a, i] = x[start + i, a]
        for c in range(len(mean)):
            line, constant = out[c, start : start + m], -0.5 * (d * LOG_2PI + log_det[c])
            for i in range(m):
                line[i] = constant
            for a in range(d):
                for i in range(m):
                    z[i] = 0.0
                for b in range(a):
                    w, centre = whitener[c, a, b], mean[c, b]
                    for i in range(m):
                        z[i] += w * (columns[b, i] - centre)
                w, centre = whitener[c, a, a], mean[c, a]
                for i in range(m):
                    line[i] -= 0.5 * (z[i] + w * (columns[a, i] - centre)) ** 2
    return out


@jit
def normal_totals(x: Array, labels: Array, mean: Array, covariance: Array) -> Array:
    d = x.shape[1]
    whitener, log_det = _whiteners(covariance)
    out = np.zeros(len(mean))
    for i in range(len(x)):
        c = labels[i]
        total = d * LOG_2PI + log_det[c]
        for a in range(d):
            z = 0.0
            for b in range(a + 1):
                z += whitener[c, a, b] * (x[i, b] - mean[c, b])
            total += z * z
        out[c] -= total / 2
    return out


def normal_cdf(x: Array, mean: Array, covariance: Array) -> Array:
    from scipy.stats import multivariate_normal

    def one(gap: Array, matrix: Array) -> float:
        sd = np.sqrt(np.diag(matrix))
        return float(multivariate_normal(cov=matrix / np.outer(sd, sd), seed=0).cdf(gap / sd))

    return np.vectorize(one, signature="(d),(d,d)->()")(x - mean, covariance)
