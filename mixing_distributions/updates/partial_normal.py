"""Gaussians of which some coordinates are missing: the density of the rest, and theirs given it."""

import math
from typing import Protocol, cast

import numpy as np
from scipy.special import gammaln

from ..common.arrays import Array, Theta
from ..common.compiled import jit_allocating


class Gaussian(Protocol):
    """A kernel whose likelihood is a multivariate normal can offer these, for compiled speed."""

    def _normal(self, theta: Theta) -> tuple[Array, Array]:
        """The means `(K, d)` and covariances `(K, d, d)`."""

    def _student(self) -> tuple[Array, Array, float]:
        """The predictive, a Student t: centre, scale matrix, and degrees of freedom up to inf."""


def moments(kernel: object, theta: Theta) -> tuple[Array, Array]:
    return cast(Gaussian, kernel)._normal(theta)


def log_table(x: Array, mean: Array, covariance: Array) -> Array:
    """The log density of each row's observed values under each cluster, `(K, n)`."""
    return _run(x, np.zeros(0, np.int64), mean, covariance, None)[0]


def log_pairs(x: Array, labels: Array, mean: Array, covariance: Array) -> Array:
    return _run(x, labels, mean, covariance, None)[0][0]


def filled(x: Array, labels: Array, mean: Array, covariance: Array, noise: Array) -> Array:
    """The rows, completed by conditional draws; with no `noise`, by conditional means."""
    return _run(x, labels, mean, covariance, noise)[1].reshape(x.shape)


def log_predictive(kernel: object, x: Array) -> Array:
    """The margins of a Student t have its degrees of freedom."""
    centre, scale, degrees = cast(Gaussian, kernel)._student()
    rows = x.reshape(len(x), -1)
    logs, seen = log_table(rows, centre[None], scale[None])[0], (rows == rows).sum(axis=1)
    if degrees == math.inf:
        return logs
    peaks = log_table(0 * rows + centre, centre[None], scale[None])[0]
    power = (degrees + seen) / 2
    constant = gammaln(power) - gammaln(degrees / 2) - seen / 2 * math.log(degrees / 2)
    return peaks + constant - power * np.log1p(2 * np.maximum(peaks - logs, 0) / degrees)


def _run(
    x: Array, labels: Array, mean: Array, covariance: Array, noise: Array | None
) -> tuple[Array, Array]:
    rows = np.array(x, float, order="C").reshape(len(x), -1)
    # Rows that lack the same columns come together, and share their Cholesky factors.
    key = np.isnan(rows) @ (3 * 2.0 ** (np.arange(rows.shape[1]) % 14) + np.arange(rows.shape[1]))
    order = np.argsort((key % 65536).astype(np.uint16), kind="stable")
    logs = np.empty((1 if len(labels) else len(mean), len(rows)))
    normals = (
        np.zeros((0, 0))
        if noise is None
        else np.ascontiguousarray(noise, float).reshape(rows.shape)
    )
    mean, covariance = np.array(mean, float, order="C"), np.array(covariance, float, order="C")
    _partial(rows, order, np.array(labels, np.int64), mean, covariance, normals, logs)
    return logs, rows


@jit_allocating
def _partial(
    x: Array, order: Array, labels: Array, mean: Array, covariance: Array, noise: Array, logs: Array
) -> None:
    """With the observed coordinates first, one Cholesky factor gives both parts."""
    k, d = mean.shape
    roots, constants, made_for = np.zeros((k, d, d)), np.zeros(k), np.zeros(k, np.int64)
    place, lacks, z = np.zeros(d, np.int64), np.zeros(d, np.int64), np.zeros(d)
    pattern = seen = 0
    for i in order:
        changed = pattern == 0
        for a in range(d):
            missing = 1 if x[i, a] != x[i, a] else 0
            changed, lacks[a] = changed or lacks[a] != missing, missing
        if changed:
            pattern, at = pattern + 1, 0
            for missing in range(2):
                seen = at
                for a in range(d):
                    if lacks[a] == missing:
                        place[at], at = a, at + 1
        for line in range(len(logs)):
            c = labels[i] if len(labels) else line
            if made_for[c] != pattern:
                made_for[c], constants[c] = pattern, 0.0
                for a in range(d):
                    for b in range(a + 1):
                        rest = whole = covariance[c, place[a], place[b]]
                        for m in range(b):
                            rest -= roots[c, a, m] * roots[c, b, m]
                        if a == b:
                            roots[c, a, a] = 1 / math.sqrt(max(rest, 1e-15 * whole + 1e-300))
                        else:
                            roots[c, a, b] = rest * roots[c, b, b]
                    if a < seen:
                        constants[c] += math.log(roots[c, a, a] / math.sqrt(2 * math.pi))
            total = constants[c]
            for a in range(d if len(noise) else seen):
                expected = mean[c, place[a]]
                for b in range(a):
                    expected += roots[c, a, b] * z[b]
                if a < seen:
                    z[a] = (x[i, place[a]] - expected) * roots[c, a, a]
                    total -= z[a] * z[a] / 2
                else:
                    z[a] = noise[i, a]
                    x[i, place[a]] = expected + z[a] / roots[c, a, a]
            logs[line, i] = total
