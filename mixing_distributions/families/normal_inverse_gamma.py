"""Compiled arithmetic for independent Gaussian columns. A NaN is an unobserved value."""

import math
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.compiled import (
    Stream,
    inlined,
    jit,
    pointer,
    standard_gamma,
    standard_normal,
    subroutine,
)
from ..contract.tally import Tally, fold
from .densities import LOG_2PI, TINY

# Here `x`, `mean` and `variance` are flat and row by row, with d numbers to a point or cluster.
# `prior` is (mu0, kappa0, a0, b0), of shape (4, d).


@jit
def moments(x: Array, labels: Array, k: int, d: int) -> Array:
    return _moments(x, labels, k, d)


@jit
def update(x: Array, labels: Array, k: int, prior: Array) -> Array:
    return _update(x, labels, k, prior)


@subroutine
def _moments(x: Array, labels: Array, k: int, d: int) -> Array:
    """Count, mean and sum of squared deviations, in an array of shape `(3, k * d)`.

    Sums are taken about a member of the cluster, so that an offset in the data costs no precision.
    """
    sums = np.zeros(4 * k * d)
    if d == 1:
        for i in range(len(labels)):
            _add(sums, np.uint64(4 * labels[i]), x[i])
    else:
        for i in range(len(labels)):
            for j in range(d):
                _add(sums, np.uint64(4 * (labels[i] * d + j)), x[i * d + j])
    out = np.empty((3, k * d))
    for c in range(k * d):
        n, origin, total, squares = sums[4 * c], sums[4 * c + 1], sums[4 * c + 2], sums[4 * c + 3]
        shift = total / max(n, 1.0)
        out[0, c], out[1, c], out[2, c] = n, origin + shift, max(squares - shift * total, 0.0)
    return out


@inlined
def _add(sums: Array, at: Any, x: float) -> None:
    if x == x:
        cell = pointer(sums, at)
        if cell[0] == 0:
            cell[1] = x
        gap = x - cell[1]
        cell[0] += 1
        cell[2] += gap
        cell[3] += gap * gap


@subroutine
def _update(x: Array, labels: Array, k: int, prior: Array) -> Array:
    """The posterior (mu, kappa, a, b), of shape `(4, k * d)`."""
    d = prior.shape[1]
    found, out = _moments(x, labels, k, d), np.empty((4, k * d))
    for c in range(k * d):
        mu0, kappa0, a0, b0 = prior[0, c % d], prior[1, c % d], prior[2, c % d], prior[3, c % d]
        n, gap, squares = found[0, c], found[1, c] - mu0, found[2, c]
        out[0, c] = mu0 + gap * n / (kappa0 + n)
        out[1, c] = kappa0 + n
        out[2, c] = a0 + n / 2
        out[3, c] = b0 + (squares + gap * gap * kappa0 * n / (kappa0 + n)) / 2
    return out


@jit
def draw(x: Array, labels: Array, k: int, prior: Array, source: Stream, out: Array) -> None:
    """Fill `out` with posterior means and variances, going round the `k` clusters."""
    posterior = _update(x, labels, k, prior)
    for i in range(out.shape[1]):
        c = i % posterior.shape[1]
        out[1, i] = posterior[3, c] / max(standard_gamma(source, posterior[2, c]), TINY)
        deviation = math.sqrt(out[1, i] / posterior[1, c])
        out[0, i] = posterior[0, c] + deviation * standard_normal(source)


@jit
def table(columns: Array, mean: Array, variance: Array, out: Array) -> None:
    """Fill `out`, `(k, n)`, with the log likelihood of data given column by column."""
    k, n = out.shape
    d = len(mean) // k
    for c in range(k):
        for j in range(d):
            centre, half = mean[c * d + j], 0.5 / variance[c * d + j]
            constant = -0.5 * (LOG_2PI + math.log(variance[c * d + j]))
            x, line = pointer(columns, j * n), out[c]
            for i in range(n):
                term = constant - half * (x[i] - centre) ** 2 if x[i] == x[i] else 0.0
                line[i] = line[i] + term if j else term


@jit
def totals(x: Array, labels: Array, mean: Array, variance: Array, out: Array) -> None:
    """Add the log likelihood of each cluster's points to `out`."""
    d = len(mean) // len(out)
    found = _moments(x, labels, len(out), d)
    for c in range(len(mean)):
        spread = found[2, c] + found[0, c] * (found[1, c] - mean[c]) ** 2
        out[c // d] -= (found[0, c] * (LOG_2PI + math.log(variance[c])) + spread / variance[c]) / 2


@jit
def log_student(x: Array, prior: Array, out: Array) -> None:
    """Add each point's prior predictive log density to `out`."""
    d = prior.shape[1]
    for j in range(d):
        a, factor = prior[2, j], prior[1, j] / (2 * prior[3, j] * (prior[1, j] + 1))
        constant = log_gamma_half_step(a) + 0.5 * math.log(a * factor / math.pi)
        for i in range(len(out)):
            gap = x[i * d + j] - prior[0, j]
            out[i] += constant - (a + 0.5) * math.log1p(factor * gap * gap) if gap == gap else 0.0


# The tally covers d columns that share kappa and a. After its header, the row holds for each
# column mu, b, b0 and the factor of the squared distance in the Student t predictive.
_D, _KAPPA, _A, _CONSTANT, _HEADER = range(5)


def tally(x: Array, prior: Array) -> Tally:
    mu0, kappa0, a0, b0 = prior
    empty = np.empty(_HEADER + 4 * len(mu0))
    empty[:_HEADER] = len(mu0), kappa0[0], a0[0], 0.0
    empty[_HEADER:] = prior.take((0, 3, 3, 3), axis=0).T.ravel()
    return Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)


@inlined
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
