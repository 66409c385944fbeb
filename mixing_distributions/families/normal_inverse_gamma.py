"""Compiled arithmetic for independent Gaussian columns. A NaN is an unobserved value."""

import math

import numpy as np

from ..arrays import Array
from ..compiled import helper, jit
from ..tally import Tally, fold
from .densities import LOG_2PI, TINY


@jit
def moments(x: Array, labels: Array, k: int) -> tuple[Array, Array, Array]:
    """Count, mean and sum of squared deviations, each `(k, d)`.

    Sums are taken about a member of the cluster, so that an offset in the data costs no precision.
    """
    n, d = x.shape
    counts, means, squares = np.zeros((k, d)), np.zeros((k, d)), np.zeros((k, d))
    origin = np.zeros((k, d))
    for i in range(n):
        c = labels[i]
        for j in range(d):
            if x[i, j] == x[i, j]:
                if counts[c, j] == 0:
                    origin[c, j] = x[i, j]
                gap = x[i, j] - origin[c, j]
                counts[c, j] += 1
                means[c, j] += gap
                squares[c, j] += gap * gap
    for c in range(k):
        for j in range(d):
            shift = means[c, j] / max(counts[c, j], 1.0)
            squares[c, j] = max(squares[c, j] - shift * means[c, j], 0.0)
            means[c, j] = origin[c, j] + shift
    return counts, means, squares


@jit
def update(x: Array, labels: Array, k: int, prior: Array) -> tuple[Array, Array, Array, Array]:
    """The posterior (mu, kappa, a, b), each `(k, d)`, from the rows of `prior`, `(4, d)`."""
    kappa, mu, b = moments(x, labels, k)
    a = np.empty_like(b)
    for c in range(k):
        for j in range(x.shape[1]):
            n, gap, kappa0 = kappa[c, j], mu[c, j] - prior[0, j], prior[1, j]
            mu[c, j] = prior[0, j] + gap * n / (kappa0 + n)
            kappa[c, j] = kappa0 + n
            a[c, j] = prior[2, j] + n / 2
            b[c, j] = prior[3, j] + (b[c, j] + gap * gap * kappa0 * n / (kappa0 + n)) / 2
    return mu, kappa, a, b


@jit
def transform(mu: Array, kappa: Array, b: Array, normals: Array, gammas: Array) -> None:
    """Turn standard normal and Gamma(a) variates into means and variances, in place."""
    for c in range(len(mu)):
        for j in range(mu.shape[1]):
            gammas[c, j] = b[c, j] / max(gammas[c, j], TINY)
            normals[c, j] = mu[c, j] + normals[c, j] * math.sqrt(gammas[c, j] / kappa[c, j])


@jit
def table(columns: Array, mean: Array, variance: Array) -> Array:
    """The log likelihood, `(k, n)`, of data given as `(d, n)`."""
    d, n = columns.shape
    out = np.zeros((len(mean), n))
    for c in range(len(mean)):
        for j in range(d):
            centre, half = mean[c, j], 0.5 / variance[c, j]
            constant = -0.5 * (LOG_2PI + math.log(variance[c, j]))
            for i in range(n):
                x = columns[j, i]
                out[c, i] += constant - half * (x - centre) ** 2 if x == x else 0.0
    return out


@jit
def totals(x: Array, labels: Array, mean: Array, variance: Array) -> Array:
    counts, means, squares = moments(x, labels, len(mean))
    out = np.zeros(len(mean))
    for c in range(len(mean)):
        for j in range(x.shape[1]):
            n, v = counts[c, j], variance[c, j]
            spread = squares[c, j] + n * (means[c, j] - mean[c, j]) ** 2
            out[c] -= (n * (LOG_2PI + math.log(v)) + spread / v) / 2
    return out


# The tally covers d columns that share kappa and a. After its header, the row holds for each
# column mu, b, b0 and the factor of the squared distance in the Student t predictive.
_D, _KAPPA, _A, _CONSTANT, _HEADER = range(5)


def tally(x: Array, prior: Array) -> Tally:
    mu0, kappa0, a0, b0 = prior
    empty = np.empty(_HEADER + 4 * len(mu0))
    empty[:_HEADER] = len(mu0), kappa0[0], a0[0], 0.0
    empty[_HEADER:] = prior.take((0, 3, 3, 3), axis=0).T.ravel()
    return Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)


@helper
def log_gamma_half_step(a: float) -> float:
    """log Gamma(a + 1/2) - log Gamma(a) - log(a) / 2. The series is exact to 1e-15 from 25 on."""
    if a < 25:
        return math.lgamma(a + 0.5) - math.lgamma(a) - 0.5 * math.log(a)
    r = 1 / a
    return r * (-1 / 8 + r * r * (1 / 192 + r * r * (-1 / 640 + r * r * 17 / 14336)))


def _absorb(row: Array, x: Array, sign: float) -> None:
    if x[0] != x[0]:
        return
    kappa = row[_KAPPA]
    share = sign / (kappa + sign)
    for j in range(int(row[_D])):
        at = _HEADER + 4 * j
        gap = x[j] - row[at]
        row[at] += share * gap
        row[at + 1] = max(row[at + 1] + 0.5 * kappa * share * gap * gap, row[at + 2])
    row[_KAPPA] += sign
    row[_A] += sign / 2


def _refresh(row: Array) -> None:
    a, half = row[_A], 0.5 * row[_KAPPA] / (row[_KAPPA] + 1)
    product, total = 1.0, 0.0
    for j in range(int(row[_D])):
        at = _HEADER + 4 * j
        row[at + 3] = half / row[at + 1]
        product, total = fold(product, total, a * row[at + 3] / math.pi)
    row[_CONSTANT] = row[_D] * log_gamma_half_step(a) + 0.5 * (total + math.log(product))


def _log_predictive(row: Array, x: Array) -> float:
    if x[0] != x[0]:
        return 0.0
    product, total = 1 + row[_HEADER + 3] * (x[0] - row[_HEADER]) ** 2, 0.0
    for j in range(1, int(row[_D])):
        at = _HEADER + 4 * j
        product, total = fold(product, total, 1 + row[at + 3] * (x[j] - row[at]) ** 2)
    return row[_CONSTANT] - (row[_A] + 0.5) * (total + math.log(product))


def _log_evidence(row: Array) -> float:
    a, product, total = row[_A], 1.0, 0.0
    for j in range(int(row[_D])):
        product, total = fold(product, total, 2 * math.pi * row[_HEADER + 4 * j + 1])
    each = math.lgamma(a) - 0.5 * math.log(row[_KAPPA])
    return row[_D] * each - a * (total + math.log(product))
