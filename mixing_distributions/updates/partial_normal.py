"""Gaussians of which some coordinates are missing: the density of the rest, and theirs given it."""

import math
from typing import Protocol, cast

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import gammaln

from ..common.arrays import Array, Theta
from ..common.compiled import jit_allocating, jit_summing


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
    lacks = np.isnan(rows[:50])
    if rows.shape[1] >= 8 and lacks.mean() < 0.25 and len({row.tobytes() for row in lacks}) > 5:
        return _by_precision(rows, labels, mean, covariance, noise)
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


def _by_precision(
    rows: Array, labels: Array, mean: Array, covariance: Array, noise: Array | None
) -> tuple[Array, Array]:
    """For scattered gaps in many columns, where hardly two rows share a Cholesky factor.

    A row's observed values have the density of its best completion, over that of the completion
    given them. The precision matrix gives both from its small block for the missing columns.
    """
    logs, lacks = np.empty((1 if len(labels) else len(mean), len(rows))), np.isnan(rows)
    for c in np.unique(labels) if len(labels) else range(len(mean)):
        own = np.flatnonzero(labels == c) if len(labels) else slice(None)
        root = np.linalg.cholesky(covariance[c] * (1 + 1e-13 * np.eye(rows.shape[1])))
        whitener, log_det = dtrtri(root, lower=1)[0], 2 * np.log(np.diag(root)).sum()
        residuals, mask = rows[own] - mean[c], lacks[own]
        normals = np.zeros((0, 0)) if noise is None else np.reshape(noise, rows.shape)[own]
        gains, draws = np.zeros(len(mask)), np.zeros(normals.shape)
        _complete(
            residuals, mask, whitener.T @ whitener, np.ascontiguousarray(normals), gains, draws
        )
        z = residuals @ whitener.T
        squares = np.einsum("ij,ij->i", z, z) + log_det + rows.shape[1] * math.log(2 * math.pi)
        logs[0 if len(labels) else c, own] = gains - squares / 2
        if noise is not None:
            rows[own] = np.where(mask, mean[c] + residuals + draws, rows[own])
    return logs, rows


@jit_summing
def _complete(
    residuals: Array, mask: Array, precision: Array, noise: Array, gains: Array, draws: Array
) -> None:
    """Put conditional means in the gaps, and note minus the log density of those at their peak."""
    d = len(precision)
    place, root, solved = np.zeros(d, np.int64), np.zeros((d, d)), np.zeros((2, d))
    for i in range(len(residuals)):
        row, m = residuals[i], 0
        for a in range(d):
            if mask[i, a]:
                row[a], place[m], m = 0.0, a, m + 1
        for a in range(m):
            line, pull = precision[place[a]], 0.0
            for b in range(d):
                pull -= line[b] * row[b]
            for b in range(a + 1):
                rest = line[place[b]]
                for e in range(b):
                    rest -= root[a, e] * root[b, e]
                if b < a:
                    root[a, b] = rest / root[b, b]
                    pull -= root[a, b] * solved[0, b]
                else:
                    root[a, a] = math.sqrt(max(rest, 1e-15 * line[place[a]]))
            solved[0, a] = pull / root[a, a]
            solved[1, a] = noise[i, place[a]] if len(noise) else 0.0
            gains[i] += math.log(math.sqrt(2 * math.pi) / root[a, a])
        for a in range(m - 1, -1, -1):
            for side in range(2):
                for b in range(a + 1, m):
                    solved[side, a] -= root[b, a] * solved[side, b]
                solved[side, a] /= root[a, a]
            row[place[a]] = solved[0, a]
            if len(noise):
                draws[i, place[a]] = solved[1, a]
