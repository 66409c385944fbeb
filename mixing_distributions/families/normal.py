"""The normal distribution of one column, as a kernel's `conditional` gives it."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ..common.arrays import Array, Numbers
from .densities import log_normal


class Normal:
    """The methods of a frozen `scipy.stats.norm` that the library calls, without its overhead."""

    def __init__(self, mean: Numbers, variance: Numbers) -> None:
        self.centre = np.asarray(mean)
        self.deviation = np.sqrt(variance)

    def mean(self) -> Array:
        return self.centre

    def logpdf(self, y: Array) -> Array:
        return log_normal(y, self.centre, self.deviation**2)

    def cdf(self, y: Array) -> Array:
        return ndtr((y - self.centre) / self.deviation)

    def logcdf(self, y: Array) -> Array:
        return log_ndtr((y - self.centre) / self.deviation)

    def logsf(self, y: Array) -> Array:
        return log_ndtr((self.centre - y) / self.deviation)

    def ppf(self, p: Array) -> Array:
        return self.centre + self.deviation * ndtri(p)

    def isf(self, p: Array) -> Array:
        return self.centre - self.deviation * ndtri(p)


def given_others(x: Array, mean: Array, covariance: Array, column: int, given: list[int]) -> Normal:
    """One column of a multivariate normal, given some others. It broadcasts."""
    across, among = covariance[..., given, column], covariance[..., given, :][..., given]
    spread = np.sqrt(np.diagonal(among, axis1=-2, axis2=-1))
    correlation = among / (spread[..., None] * spread[..., None, :]) + 1e-13 * np.eye(len(given))
    slopes = np.linalg.solve(correlation, (across / spread)[..., None])[..., 0] / spread
    shift = np.einsum("...j,...j->...", slopes, x[..., given] - mean[..., given])
    whole = covariance[..., column, column]
    left = np.maximum(whole - (slopes * across).sum(axis=-1), 1e-15 * whole)
    return Normal(mean[..., column] + shift, left)
