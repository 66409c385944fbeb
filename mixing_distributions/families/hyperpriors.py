"""The hyperpriors of unset hyperparameters, and a Gibbs step under each. See docs/kernels.md.

The clusters' precisions are Wishart(nu0, inverse of scale0), or in one dimension Gamma(a0, b0),
which is the case nu0 = 2 a0 and scale0 = 2 b0. A typical cluster's covariance, scale0 / nu0, is
Wishart with mean t G, where G comes from the data. The factor t has a power law, so the data can
overrule that estimate by any amount. Each step draws t, then the shape with the scale integrated
out, and then the scale.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv

from ..common.arrays import Array, Numbers, Rng
from ..contract.hyperparameters import Hyperprior
from . import matrices
from .densities import TINY
from .matrices import log_multigamma

KAPPA_PRIOR = 0.5, 5.0  # the shape and rate of kappa0
_SHAPES = 2.0 ** np.arange(-3.0, 9.1, 0.5)  # the values of a0, or of (nu0 - d + 1) / 2
# Above this, a crowd of overlapping clusters imitates one Gaussian, and the chain gets lost in it.
MOST_KAPPA = 1 / 3
MANY_COLUMNS = 6
LEAST_SHAPE = 0.25
MOST_SHAPE = 8.0  # for each column
_SMALLEST = 1e-26  # of a scale over G; only exact ties with no resolution get there


def around_spread(centre: Numbers, spread: Numbers, n: int, degrees: float = 2.0) -> Hyperprior:
    """For the covariance of `n` points: flat in the clusters' deviation, as Gelman (2006) advises.

    Any prior that fell off above G would pin latent values that start close together. The
    upper end matters only for a handful of points, which say too little to do without it. The
    lower end nears 1 as columns are added, since K clusters explain at most K - 1 directions of the
    data's spread. Without it, a wide table can shatter into clusters of a few points.
    """
    return Hyperprior(
        spread,
        degrees,
        power=0.5,
        edge=0.0,
        least=0.01 ** (1 / np.size(centre)),
        most=10.0 ** min(n, 24),
        centre=centre,
    )


def centre_step(means: Array, precisions: Array, hyperprior: Hyperprior, rng: Rng) -> Any:
    """mu0, given means ~ N(mu0, 1 / precisions), column by column.

    Were it fixed at the data's mean, many small clusters around it would fit better than the
    right one, which has to pay for finding that mean.
    """
    total = precisions.sum(axis=0) + 1 / (means[0].size * hyperprior.spread)
    pull = (precisions * (means - hyperprior.centre)).sum(axis=0)
    return (
        hyperprior.centre
        + (pull + total**0.5 * rng.standard_normal(np.shape(total) or None)) / total
    )


def full_centre_step(means: Array, whiteners: Array, hyperprior: Hyperprior, rng: Rng) -> Array:
    """As `centre_step`, with each precision matrix given as W'W."""
    (k, d), root = means.shape, _factors_of(hyperprior)[0]
    rows = whiteners.reshape(k * d, d) @ root  # in units of G
    deviations = (whiteners @ (means - hyperprior.centre)[:, :, None]).ravel()
    # The posterior mode, for noisy copies of the means and of the prior's, is a posterior draw.
    noise = rng.standard_normal(k * d + d)
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    pull = axes @ ((deviations + noise[d:]) @ rows + noise[:d] / math.sqrt(d))
    return hyperprior.centre + root @ (pull / (singular**2 + 1 / d) @ axes)


def kappa_step(distance: float, terms: int, rng: Rng, most: float = 0.0) -> float:
    """Draw kappa0, given `terms` coordinates of means whose squared scores sum to `distance`."""
    (shape, rate), most = KAPPA_PRIOR, max(most, MOST_KAPPA)
    return max(_gamma_between(0.0, most, shape + terms / 2, rate + distance / 2, rng), TINY)


def _gamma_between(low: float, high: float, shape: float, rate: float, rng: Rng) -> float:
    """A draw from Gamma(shape, rate), given that it lies between two limits."""
    value = rng.standard_gamma(shape) / rate
    if low <= value <= high:
        return value
    above = rate * low > shape  # work in the tail that the limits are in
    mass, inverse = (gammaincc, gammainccinv) if above else (gammainc, gammaincinv)
    first, last = mass(shape, rate * low), mass(shape, min(rate * high, 1e300))
    if max(first, last) > 1e-280:
        value = inverse(shape, first + rng.random() * (last - first)) / rate
    else:  # so far out, the density is exponential in the log of the value
        edge = low if above else high
        value = edge * math.exp(rng.standard_exponential() / (rate * edge - shape))
    return float(min(max(value, low), high))


def covariance_of_means(deviations: Array, hyperprior: Hyperprior, rng: Rng) -> Array:
    """Draw the covariance of centred means: G times a factor whose prior is InvGamma(1/2, 1/2)."""
    distance = float(np.vdot(deviations @ _factors_of(hyperprior)[1], deviations))
    return hyperprior.spread * (1 + distance) / max(rng.chisquare(1 + deviations.size), TINY)


def gamma_step(
    values: Array,
    a0: Any,
    b0: Any,
    hyperprior: Hyperprior,
    between: tuple[float, float] | None,
    rng: Rng,
) -> tuple[Any, Any]:
    """(a0, b0), given values ~ Gamma(a0, rate b0) of shape `(K,)` or `(K, d)`.

    All columns share a0, which is drawn `between` two limits; with none, it stays as it is.
    """
    k, half, many = len(values), hyperprior.degrees / 2, values.ndim == 2
    d, ratios = values.size // k, b0 / (a0 * hyperprior.spread)
    unit = (
        _factor_draw(hyperprior, half * d, half * (ratios.sum() if many else ratios), rng)
        * hyperprior.spread
    )
    total = values.sum(axis=0)
    if between is not None:
        shapes, powers, constant, log_prior = _shape_grid(k, 1, half, between)
        pulled = np.log(np.multiply.outer(half / shapes, 1 / unit) + total)
        logs = d * constant + shapes * np.log(values).sum()
        logs -= powers * (pulled.sum(axis=1) if many else pulled)
        a0 = _shape_draw(shapes, logs + log_prior, rng)
    b0 = rng.standard_gamma(k * a0 + half, d if many else None) / (total + half / (a0 * unit))
    least_b0 = _SMALLEST * a0 * hyperprior.spread if hyperprior.edge == 0 else TINY
    return a0, np.maximum(b0, least_b0) if many else float(max(b0, least_b0))


def wishart_step(
    whiteners: Array,
    log_dets: Array,
    nu0: float,
    scale0: Array,
    hyperprior: Hyperprior,
    with_nu0: bool,
    rng: Rng,
) -> tuple[float, Array]:
    """(nu0, scale0), given the `matrices.whiteners` of covariances ~ InvWishart(nu0, scale0)."""
    (k, d, _), m = whiteners.shape, hyperprior.degrees
    root, precision, log_det = _factors_of(hyperprior)
    t = _factor_draw(hyperprior, m * d / 2, m / (2 * nu0) * float(np.vdot(precision, scale0)), rng)
    rows = whiteners.reshape(k * d, d) @ root  # in units of G
    _, singular, axes = np.linalg.svd(rows, full_matrices=False)
    total = singular**2  # the eigenvalues of the sum of the precisions
    if with_nu0:
        shapes, powers, constant, log_prior = _shape_grid(
            k, d, m / 2, (LEAST_SHAPE, MOST_SHAPE * d)
        )
        halves = shapes + (d - 1) / 2
        logs = constant + halves * (k * log_det - log_dets.sum())
        logs -= powers * np.log(total + (m / (2 * t) / halves)[:, None]).sum(axis=1)
        nu0 = 2 * _shape_draw(shapes, logs + log_prior, rng) + d - 1
    bartlett = rng.standard_normal((d, d)) * matrices.below_diagonal(d)
    bartlett.flat[:: d + 1] = np.sqrt(rng.chisquare(k * nu0 + m - np.arange(d)))
    factor = root @ (axes.T / np.sqrt(total + m / (nu0 * t))) @ bartlett
    scale0 = factor @ factor.T + _SMALLEST * nu0 * hyperprior.spread
    scale0.flat[:: d + 1] *= 1 + 1e-13  # so that collinear columns leave it a Cholesky factor
    return nu0, scale0


def shape_proposal(shape: float, most: float, rng: Rng) -> tuple[float, float]:
    """A neighbour on the grid of shapes, and the log of its prior odds."""
    proposal = 2.0 ** (round(2 * math.log2(shape)) / 2 + rng.choice([-1.0, -0.5, 0.5, 1.0]))
    if not LEAST_SHAPE <= proposal <= min(most, _SHAPES[-1]):
        return shape, -math.inf
    return float(proposal), float(_log_shape_prior(proposal) - _log_shape_prior(shape))


def _log_shape_prior(shapes: Numbers) -> Array:
    """Flat in the log, but for the heaviest tails."""
    return -np.log1p(np.power(shapes, -2.0))


def common_covariance_step(
    residuals: Array, covariance: Array, hyperprior: Hyperprior, rng: Rng
) -> Array:
    """A covariance that all clusters share, under InvWishart(d + 1, t G)."""
    n, d = residuals.shape
    shape = hyperprior.power + d * (d + 1) / 2
    rate = float(np.vdot(matrices.inverse(covariance), hyperprior.spread)) / 2
    t = _gamma_between(_SMALLEST, hyperprior.most, shape, rate, rng)
    scale = t * hyperprior.spread + residuals.T @ residuals
    drawn = matrices.inverse_wishart_draw(np.array([d + 1.0 + n]), scale[None], rng)[0][0]
    drawn.flat[:: d + 1] *= 1 + 1e-13
    return drawn


def _factor_draw(hyperprior: Hyperprior, shape: float, scale: float, rng: Rng) -> float:
    """t, whose likelihood is t^-shape exp(-scale / t)."""
    limits = 1 / hyperprior.most, 1 / hyperprior.least
    return 1 / _gamma_between(*limits, shape - hyperprior.power, scale + hyperprior.edge, rng)


@functools.lru_cache(maxsize=256)
def _shape_grid(k: int, d: int, half: float, between: tuple[float, float]) -> tuple[Array, ...]:
    """The shapes, half the Wishart's degrees given each, the terms with no data, and the prior."""
    shapes = _SHAPES[(between[0] <= _SHAPES) & (between[1] >= _SHAPES)]
    halves = shapes + (d - 1) / 2
    constant = log_multigamma(k * halves + half, d) - k * log_multigamma(halves, d)
    log_prior = _log_shape_prior(shapes)
    return shapes, k * halves + half, constant - half * d * np.log(halves), log_prior


def _shape_draw(shapes: Array, logs: Array, rng: Rng) -> float:
    return float(shapes[(logs + rng.gumbel(size=len(shapes))).argmax()])


@functools.lru_cache(maxsize=8)
def _factors_of(hyperprior: Hyperprior) -> tuple[Array, Array, float]:
    """The Cholesky factor, the inverse and the log determinant of G."""
    root = np.linalg.cholesky(hyperprior.spread)
    return root, matrices.inverse(hyperprior.spread), 2 * float(np.log(np.diag(root)).sum())
