"""Multivariate normal and inverse-Wishart arithmetic, on many small matrices at once."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ..common.arrays import Array, Numbers, Rng
from ..common.compiled import Stream, inlined, jit, pointer, standard_gamma, standard_normal, stream
from .densities import LOG_2PI, TINY


@jit
def _cholesky(matrices: Array, roots: Array) -> None:
    """The lower factors. A pivot that rounding has wiped out is kept just above zero."""
    k, d, _ = matrices.shape
    for c in range(k):
        matrix, root = pointer(matrices, c * d * d), pointer(roots, c * d * d)
        for i in range(d):
            for j in range(i + 1):
                rest = matrix[i * d + j]
                least = 1e-15 * abs(rest) + 1e-300
                for m in range(j):
                    rest -= root[i * d + m] * root[j * d + m]
                if i == j:
                    root[i * d + i] = math.sqrt(least if rest < least else rest)
                else:
                    root[i * d + j] = rest / root[j * d + j]


def cholesky(matrices: Array) -> Array:
    roots = np.zeros(matrices.shape)
    _cholesky(floats(matrices), roots)
    return roots


@jit
def _invert(roots: Array, log_det: Array) -> None:
    """Invert lower triangular matrices in place, row by row."""
    k, d, _ = roots.shape
    for c in range(k):
        root = pointer(roots, c * d * d)
        for i in range(d):
            pivot = root[i * d + i]
            log_det[c] += 2 * math.log(pivot)
            for j in range(i):
                total = 0.0
                for m in range(j, i):
                    total += root[i * d + m] * root[m * d + j]
                root[i * d + j] = -total / pivot
            root[i * d + i] = 1 / pivot


def whiteners(covariance: Numbers) -> tuple[Array, Array]:
    """Lower triangular W with W covariance W' = I, and log |covariance|, over any leading axes."""
    shape = np.shape(covariance)
    inverse = cholesky(floats(covariance).reshape(-1, *shape[-2:]))
    log_det = np.zeros(len(inverse))
    _invert(inverse, log_det)
    return inverse.reshape(shape), log_det.reshape(shape[:-2])


def floats(array: ArrayLike) -> Array:
    return np.ascontiguousarray(array, float)


@functools.cache
def below_diagonal(d: int) -> Array:
    return np.tri(d, k=-1, dtype=bool)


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
    return mean + times(cholesky(matrices), rng.standard_normal((len(matrices), d))).reshape(
        mean.shape
    )


def log_multigamma(a: Numbers, d: int) -> Array:
    return d * (d - 1) / 4 * math.log(math.pi) + gammaln(
        np.asarray(a)[..., None] - np.arange(d) / 2
    ).sum(axis=-1)


def log_wishart_normaliser(nu: Numbers, scale: Array) -> Array:
    d = scale.shape[-1]
    return log_multigamma(nu / 2, d) - nu / 2 * (whiteners(scale)[1] - d * math.log(2))


def log_inverse_wishart(covariance: Array, nu: Numbers, scale: Array) -> Array:
    whitener, log_det = whiteners(covariance)
    trace = ((whitener @ scale) * whitener).sum(axis=(-1, -2))
    return -((nu + scale.shape[-1] + 1) * log_det + trace) / 2 - log_wishart_normaliser(nu, scale)


@inlined
def ldl_update(row: Array, pivots: int, d: int, weight: float) -> None:
    """Add weight v v' to L D L', by method C1 of Gill, Golub, Murray and Saunders (1974).

    From `pivots` on, the row holds D, the least that D may be, v, and then the unit lower
    triangular L column by column. It overwrites v.
    """
    floors, v, at = pivots + d, pivots + 2 * d, pivots + 3 * d
    for j in range(d):
        p, old = row[v + j], row[pivots + j]
        row[pivots + j] = max(old + weight * p * p, row[floors + j])
        weight /= row[pivots + j]
        for i in range(j + 1, d):
            row[v + i] -= p * row[at]
            row[at] += weight * p * row[v + i]
            at += 1
        weight *= old


def inverse_wishart_draw(nu: Array, scale: Array, rng: Rng) -> tuple[Array, Array]:
    """A covariance for each of `nu`, `(k,)`, and `scale`, `(k, d, d)`; and N(0, each) noise."""
    factors, noise = np.empty(scale.shape), np.zeros(scale.shape[:2])
    _bartlett(floats(nu), cholesky(scale), stream(rng), factors, noise)
    return factors @ factors.swapaxes(1, 2), noise


@jit
def _bartlett(nu: Array, roots: Array, source: Stream, factors: Array, noise: Array) -> None:
    """With scale = L L' and Bartlett's lower triangular A, the draw is B B' for B A' = L."""
    n, d = noise.shape
    for c in range(n):
        root, b = pointer(roots, c * d * d), pointer(factors, c * d * d)
        for j in range(d):
            for i in range(d):
                b[i * d + j] = root[i * d + j]
            for m in range(j):
                entry = standard_normal(source)
                for i in range(d):
                    b[i * d + j] -= b[i * d + m] * entry
            gamma = standard_gamma(source, (nu[c] - j) / 2)
            pivot, along = math.sqrt(2 * (gamma if gamma > TINY else TINY)), standard_normal(source)
            for i in range(d):
                b[i * d + j] /= pivot
                pointer(noise, c * d)[i] += b[i * d + j] * along


@inlined
def _four(values: Array, start: int, stop: int) -> tuple[float, float, float, float]:
    """Four values from `start` on, with zeros from `stop` on.

    The loops over points take columns four at a time, which spares them short inner loops.
    """
    left = stop - start
    second, third = values[start + 1] if left > 1 else 0.0, values[start + 2] if left > 2 else 0.0
    return values[start], second, third, values[start + 3] if left > 3 else 0.0


def scatter(x: Array, labels: Array, k: int) -> tuple[Array, Array, Array]:
    """Each cluster's count `(k,)`, mean `(k, d)` and scatter about that mean `(k, d, d)`."""
    d = x.shape[1]
    counts, means, squares = np.zeros(k), np.zeros((k, d)), np.zeros((k, d, d))
    _scatter(floats(x), labels, counts, means, squares, np.zeros((k + 1, d)))
    return counts, means, squares


@jit
def _scatter(
    x: Array, labels: Array, counts: Array, means: Array, squares: Array, sums: Array
) -> None:
    """Sums about a member lose no precision to an offset. The last row of `sums` is for scratch."""
    k, d = means.shape
    deviation = pointer(sums, k * d)
    for i in range(len(labels)):
        c, row = labels[i], pointer(x, i * d)
        origin = pointer(means, c * d)
        total = pointer(sums, c * d)
        square = pointer(squares, c * d * d)
        counts[c] += 1
        for a in range(d):
            if counts[c] == 1:
                origin[a] = row[a]
            deviation[a] = u = row[a] - origin[a]
            total[a] += u
            for b in range(a + 1):
                square[a * d + b] += u * deviation[b]
    for c in range(k):
        origin = pointer(means, c * d)
        total = pointer(sums, c * d)
        square = pointer(squares, c * d * d)
        for a in range(d if counts[c] else 0):
            origin[a] += total[a] / counts[c]
            for b in range(a + 1):
                square[a * d + b] -= total[a] / counts[c] * total[b]
                square[b * d + a] = square[a * d + b]


def normal_table(x: Array, mean: Array, covariance: Array) -> Array:
    """The log density, `(k, n)`."""
    run = min(
        max(len(x), 1), 488
    )  # not a power of two, at which columns would collide in the cache
    out, columns = np.empty((len(mean), len(x))), np.zeros((x.shape[1] + 3, run))
    _table(x, floats(mean), *whiteners(covariance), out, columns, np.zeros(run))
    return out


@jit
def _table(
    x: Array, mean: Array, whitener: Array, log_det: Array, out: Array, columns: Array, z: Array
) -> None:
    """Inner loops run along the points, which are copied into `columns` a run at a time."""
    (n, d), run = x.shape, len(z)
    for start in range(0, n, run):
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


def normal_totals(x: Array, labels: Array, mean: Array, covariance: Array) -> Array:
    """The log density of each cluster's own points."""
    (k, d), (whitener, log_det) = mean.shape, whiteners(covariance)
    counts, average, squares = scatter(x, labels, k)
    z = (whitener @ (average - mean)[:, :, None])[:, :, 0]
    within = (whitener @ squares * whitener).sum(axis=(1, 2))
    return (counts * (d * LOG_2PI + log_det + (z * z).sum(axis=1)) + within) / -2
