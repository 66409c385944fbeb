"""Compiled arithmetic for independent Gaussian columns. A NaN is an unobserved value."""

import math

import numpy as np
from scipy.special import poch

from ..common.arrays import Array
from ..common.compiled import Stream, inlined, jit, pointer, standard_gamma, standard_normal
from ..contract.tally import Tally, fold
from .densities import LOG_2PI, TINY

# Here `x`, `mean` and `variance` are flat and row by row, with d numbers to a point or cluster.
# `prior` is (mu0, kappa0, a0, b0), of shape (4, d).


def moments(x: Array, labels: Array, k: int, d: int) -> Array:
    """Count, mean and sum of squared deviations, in an array of shape `(3, k * d)`."""
    return _summaries(x, labels, k, d).reshape(-1, 4).T[:3]


def _summaries(x: Array, labels: Array, k: int, d: int) -> Array:
    summaries = np.zeros(4 * k * d)
    _add_up(x, labels, d, summaries)
    return summaries


@jit
def _add_up(x: Array, labels: Array, d: int, summaries: Array) -> None:
    """Each summary is a count, a mean, a sum of squared deviations, and room to work in.

    Sums are taken about a member of the cluster, so that an offset in the data costs no precision.
    """
    values = pointer(x, 0)
    for j in range(d):
        for i in range(len(labels)):
            value = values[i * d + j]
            summary = pointer(summaries, 4 * (pointer(labels, i)[0] * d + j))
            if value == value:
                if summary[0] == 0:
                    summary[1] = value
                deviation = value - summary[1]
                summary[0] += 1
                summary[2] += deviation * deviation
                summary[3] += deviation
    for c in range(len(summaries) // 4):
        summary = pointer(summaries, 4 * c)
        if summary[0]:
            summary[1] += summary[3] / summary[0]
            squares = summary[2] - summary[3] / summary[0] * summary[3]
            summary[2] = squares if squares > 0 else 0.0


def draw(x: Array, labels: Array, k: int, prior: Array, source: Stream) -> Array:
    """Each cluster's mean and variance from their posterior, `(2, k, d)`."""
    out = np.empty((2, k * prior.shape[1]))
    _draw(_summaries(x, labels, k, prior.shape[1]), prior, source, out)
    return out.reshape(2, k, -1)


@jit
def _draw(summaries: Array, prior: Array, source: Stream, out: Array) -> None:
    d = prior.shape[1]
    for i in range(out.shape[1]):
        n, mean, scatter = summaries[4 * i], summaries[4 * i + 1], summaries[4 * i + 2]
        own = pointer(prior, i % d)
        mu0, kappa0, a0, b0 = own[0], own[d], own[2 * d], own[3 * d]
        kappa = kappa0 + n
        b = b0 + (scatter + (mean - mu0) ** 2 * kappa0 * n / kappa) / 2
        gamma = standard_gamma(source, a0 + n / 2)
        out[1, i] = variance = b / (gamma if gamma > TINY else TINY)
        centre = mu0 + (mean - mu0) * n / kappa
        out[0, i] = centre + math.sqrt(variance / kappa) * standard_normal(source)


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


def totals(x: Array, labels: Array, mean: Array, variance: Array, k: int) -> Array:
    """The log likelihood of each cluster's points."""
    out = np.zeros(k)
    _totals(_summaries(x, labels, k, len(mean) // k), mean, variance, out)
    return out


@jit
def _totals(summaries: Array, mean: Array, variance: Array, out: Array) -> None:
    for c in range(len(mean)):
        summary, v = pointer(summaries, 4 * c), variance[c]
        deviation = summary[1] - mean[c]
        loss = (
            summary[0] * (LOG_2PI + math.log(v))
            + (summary[2] + summary[0] * deviation * deviation) / v
        )
        out[c * len(out) // len(mean)] -= loss / 2


def log_student(x: Array, prior: Array) -> Array:
    """The prior predictive log density of points `(..., d)`."""
    mu0, kappa0, a0, b0 = prior
    factor = kappa0 / (2 * b0 * (kappa0 + 1))
    constant = np.log(poch(a0, 0.5) * np.sqrt(factor / math.pi))
    logs = constant - (a0 + 0.5) * np.log1p(factor * (x - mu0) ** 2)
    return np.where(x == x, logs, 0.0).sum(axis=-1)


# The tally covers d columns that share kappa and a. After its header, the row holds for each
# column mu, b, b0, the factor of the squared distance in the Student t predictive, and mu0.
_D, _KAPPA, _A, _KAPPA0, _A0, _COUNT, _CONSTANT, _HEADER = range(8)


def tally(x: Array, prior: Array) -> Tally:
    mu0, kappa0, a0, b0 = prior
    empty = np.empty(_HEADER + 5 * len(mu0))
    empty[:_HEADER] = len(mu0), kappa0[0], a0[0], kappa0[0], a0[0], 0.0, 0.0
    empty[_HEADER:] = prior.take((0, 3, 3, 3, 0), axis=0).T.ravel()
    return Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)


@inlined
def log_gamma_half_step(a: float) -> float:
    """log Gamma(a + 1/2) - log Gamma(a) - log(a) / 2. The series is exact to 1e-14 from 10 on."""
    above, below = 1.0, 1.0
    while a < 10:
        above, below, a = above * a * (a + 1), below * (a + 0.5) * (a + 0.5), a + 1
    r = 1 / (a * a)
    series = -1 / 640 + r * (17 / 14336 + r * (-31 / 18432 + r * 691 / 180224))
    series = (-1 / 8 + r * (1 / 192 + r * series)) / a
    return series if above == below else series + 0.5 * math.log(above / below)


def _absorb(row: Array, x: Array, sign: float) -> None:
    if x[0] != x[0]:
        return
    kappa = row[_KAPPA]
    # From the count, since adding and taking away would lose a tiny kappa0 or a0.
    row[_COUNT] += sign
    row[_KAPPA] = row[_KAPPA0] + row[_COUNT]
    row[_A] = row[_A0] + row[_COUNT] / 2
    share = sign / row[_KAPPA]
    for j in range(int(row[_D])):
        at = _HEADER + 5 * j
        deviation = x[j] - row[at]
        row[at] = row[at] + share * deviation if row[_COUNT] else row[at + 4]
        row[at + 1] = max(row[at + 1] + 0.5 * kappa * share * deviation * deviation, row[at + 2])


def _refresh(row: Array) -> None:
    a, half = row[_A], 0.5 * row[_KAPPA] / (row[_KAPPA] + 1)
    product, total = 1.0, 0.0
    for j in range(int(row[_D])):
        at = _HEADER + 5 * j
        row[at + 3] = half / row[at + 1]
        product, total = fold(product, total, a * row[at + 3] / math.pi)
    row[_CONSTANT] = row[_D] * log_gamma_half_step(a) + 0.5 * (total + math.log(product))


def _log_predictive(row: Array, x: Array) -> float:
    if x[0] != x[0]:
        return 0.0
    product, total = 1 + row[_HEADER + 3] * (x[0] - row[_HEADER]) ** 2, 0.0
    for j in range(1, int(row[_D])):
        at = _HEADER + 5 * j
        product, total = fold(product, total, 1 + row[at + 3] * (x[j] - row[at]) ** 2)
    return row[_CONSTANT] - (row[_A] + 0.5) * (total + math.log(product))


def _log_evidence(row: Array) -> float:
    a, product, total = row[_A], 1.0, 0.0
    for j in range(int(row[_D])):
        product, total = fold(product, total, 2 * math.pi * row[_HEADER + 5 * j + 1])
    each = math.lgamma(a) - 0.5 * math.log(row[_KAPPA])
    return row[_D] * each - a * (total + math.log(product))
