"""Scalar densities and draws that several families share, free of SciPy's overhead per call."""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln

from ..common.arrays import Array, Numbers, Rng

LOG_2PI = math.log(2 * math.pi)
TINY = 1e-100  # a Gamma draw of small shape can underflow to zero, which has no reciprocal


def gamma_draw(shape: Numbers, rng: Rng, size: int | None = None) -> Array:
    """Unit-rate Gamma draws that are never zero."""
    return np.maximum(rng.standard_gamma(shape, size), TINY)


def log_normal(x: Numbers, mean: Numbers, variance: Numbers) -> Array:
    return -0.5 * (LOG_2PI + np.log(variance)) - (0.5 / variance) * (x - mean) ** 2


def log_gamma_normaliser(shape: Numbers, rate: Numbers) -> Array:
    """The log of the integral of x^(shape - 1) exp(-rate x)."""
    return gammaln(shape) - shape * np.log(rate)


def log_gamma(x: Numbers, shape: Numbers, rate: Numbers) -> Array:
    inside = np.greater(x, 0)
    x = np.where(inside, x, 1.0)
    density = (shape - 1) * np.log(x) - rate * x - log_gamma_normaliser(shape, rate)
    return np.where(inside, density, -np.inf)


def log_inverse_gamma(x: Numbers, shape: Numbers, scale: Numbers) -> Array:
    inside = np.greater(x, 0)
    x = np.where(inside, x, 1.0)
    density = -(shape + 1) * np.log(x) - scale / x - log_gamma_normaliser(shape, scale)
    return np.where(inside, density, -np.inf)


def log_uniform(x: Array, upper: float) -> Array:
    return np.where((x > 0) & (x < upper), -math.log(upper), -np.inf)


def inverse_gamma_scale_draw(
    values: Array, shape: float, hyperprior: tuple[float, float], rng: Rng
) -> float:
    """b given values ~ InvGamma(shape, b), when b ~ Gamma(*hyperprior)."""
    total = hyperprior[1] + (1 / values).sum()
    return float(gamma_draw(hyperprior[0] + shape * len(values), rng) / total)


def is_count(x: Array) -> Array:
    return (x >= 0) & (x == np.floor(x))


def log_of(p: Numbers) -> Array:
    """The logarithm of a probability, with no warning if it is zero."""
    with np.errstate(divide="ignore"):
        return np.log(p)


def log_gamma_tail(shape: Numbers, x: Numbers, upper: bool) -> Array:
    """The log tail probability of a Gamma with rate 1.

    Where the probability underflows, the first term of its asymptotic expansion is used.
    """
    p = (gammaincc if upper else gammainc)(shape, x)
    with np.errstate(all="ignore"):
        deviation = np.subtract(x, shape) + 1 if upper else shape * (1 - x / np.add(shape, 1))
        far = shape * np.log(x) - x - gammaln(shape) - np.log(deviation)
        return np.where((p > 1e-290) | ~np.isfinite(far), np.log(p), far)


def log_complement(log_p: Array) -> Array:
    """log(1 - p)."""
    return log_of(-np.expm1(log_p))


def next_count(x: Array) -> Array:
    """The least whole number above `x`, and above 0."""
    return np.floor(np.clip(x, 0, 1e18)) + 1


def dirichlet(shapes: Array, rng: Rng) -> Array:
    """Dirichlet draws along the last axis, safe where Gamma draws of tiny shape would underflow."""
    shapes = np.maximum(shapes, 1e-300)
    logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
