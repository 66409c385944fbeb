"""The chance that every coordinate of a centred Gaussian, or Student t, lies below its limit."""

import math

import numpy as np
from scipy.special import gammaincinv, gammaln, log_ndtr, logsumexp, ndtr, ndtri_exp, owens_t, stdtr

from ..common.arrays import Array, blocks
from . import matrices

_NODES = 128


def log_below(limits: Array, covariance: Array) -> Array:
    """The log probability that a centred Gaussian lies below `limits` in every column.

    It broadcasts. Above two columns, and far in a tail, its relative error is about 1%.
    """
    deviation = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    z, correlation = np.clip(limits / deviation, -1e8, 40), covariance / matrices.outer(deviation)
    d = z.shape[-1]
    if d == 1:
        return log_ndtr(z[..., 0])
    flat = np.broadcast_to(correlation, (*z.shape, d))
    logs, open_ = np.empty(z.shape[:-1]), np.ones(z.shape[:-1], dtype=bool)
    if d == 2:
        p = _bivariate(z[..., 0], z[..., 1], correlation[..., 0, 1])
        open_ = np.asarray(~(p > 1e-11))  # it is a difference of terms of size 1
        logs[...] = np.log(np.maximum(p, 1e-11))
    logs[open_] = _one_by_one(z[open_], flat[open_])
    return logs


def student_below(limits: Array, shape: Array, degrees: float) -> Array:
    """A Student t is a Gaussian over the root of a Gamma, integrated here on the log scale."""
    if len(shape) == 1:
        return stdtr(degrees, limits[..., 0] / math.sqrt(shape[0, 0]))
    half = degrees / 2
    ends = np.log(np.maximum(gammaincinv(half, [1e-14, 1 - 1e-9]), 1e-30))
    logs = np.linspace(ends[0], ends[1], 48)
    weights = np.exp(half * logs - np.exp(logs) - gammaln(half))
    scaled = limits[..., None, :] * np.sqrt(np.exp(logs) / half)[:, None]
    return np.exp(log_below(scaled, shape)) @ weights / weights.sum()


def _bivariate(h: Array, k: Array, rho: Array) -> Array:
    """Owen (1956), equation 3.3."""
    h, k = np.where(h == 0, 1e-100, h), np.where(k == 0, 1e-100, k)
    root = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))) / 2 - wedges


def _one_by_one(z: Array, correlation: Array) -> Array:
    """Genz (1992): each coordinate given those before it, lowest limit first, on a lattice."""
    (m, d), logs = z.shape, np.empty(len(z))
    ratio = 2.0
    for _ in range(30):  # the generalised golden ratio, whose powers fill a cube evenly
        ratio = (1 + ratio) ** (1 / d)
    nodes = (0.5 + np.arange(1, _NODES + 1) * ratio ** -np.arange(1.0, d + 1)[:, None]) % 1
    log_uniforms = np.log(np.abs(2 * nodes - 1))
    for rows in blocks(m, _NODES * d, 1 << 18):
        order, each = np.argsort(z[rows]), np.arange(rows.stop - rows.start)[:, None]
        limits = z[rows][each, order]
        ordered = correlation[rows][each[:, None], order[:, :, None], order[:, None]]
        root = np.linalg.cholesky(ordered + 1e-12 * np.eye(d))
        normals, total = np.zeros((len(limits), d, _NODES)), 0.0
        for j in range(d):
            reached = (root[:, j, None, :j] @ normals[:, :j])[:, 0]
            chance = log_ndtr((limits[:, j, None] - reached) / root[:, j, j, None])
            total = total + chance
            if j < d - 1:
                normals[:, j] = ndtri_exp(chance + log_uniforms[j])
        logs[rows] = logsumexp(total, axis=1) - math.log(_NODES)
    return logs
