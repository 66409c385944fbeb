"""Declarations of hyperparameters that several families share."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta, size
from ..contract.hyperparameters import Clusters, Hyperparameter, put
from ..updates.learning import by_gibbs, changed
from . import hyperpriors
from .densities import inverse_gamma_scale_draw

REAL = arguments.real
POSITIVE = arguments.positive
PAIR = arguments.pair
COVARIANCE = arguments.covariance
REALS, POSITIVES = (functools.partial(check, ndim=1) for check in (REAL, POSITIVE))


def shape_and_rate(
    of: Callable[[Theta], Array],
    usual_shape: float,
    most_shape: float = hyperpriors.MOST_SHAPE,
    check: Callable[[str, Any], Any] = POSITIVE,
) -> dict[str, Hyperparameter]:
    """a0 and b0, where `of(theta)` is Gamma(a0, rate b0)."""

    def step(kernel: Any, clusters: Clusters, rng: Rng) -> None:
        values = of(clusters.theta)
        _gamma_step(kernel, values, (hyperpriors.LEAST_SHAPE, most_shape * values[0].size), rng)

    def tail(kernel: Any, theta: Theta, sizes: Array) -> Array:
        return gamma_tail(of(theta), kernel.a0, kernel.b0)

    return {
        "b0": Hyperparameter(check, step=step, tail=tail),
        "a0": Hyperparameter(check, usual_shape, step, beside=("b0",)),
    }


def inverse_gamma(
    name: str, a0: float, b0: float, b0_prior: tuple[float, float]
) -> dict[str, Hyperparameter]:
    """a0 and b0, where a parameter is InvGamma(a0, b0) and the user may give b0 a Gamma prior."""

    def step(kernel: Any, clusters: Clusters, rng: Rng) -> None:
        values = clusters.theta[name]
        if "b0_prior" in kernel._bookkeeping.unset and "b0" in by_gibbs(kernel):
            _gamma_step(kernel, 1 / values, (0.125, hyperpriors.MOST_SHAPE), rng)
        else:
            put(kernel, b0=inverse_gamma_scale_draw(values, kernel.a0, kernel.b0_prior, rng))

    return {
        "b0": shape_and_rate(lambda theta: 1 / theta[name], a0)["b0"]._replace(usual=b0, step=step),
        "a0": Hyperparameter(POSITIVE, a0, step, beside=("b0", "b0_prior")),
        "b0_prior": Hyperparameter(PAIR, b0_prior, beside=("b0",)),
    }


def resample(kernel: Any, theta: Theta, rng: Rng, *names: str) -> None:
    """For `update_prior`, which takes these steps even on hyperparameters that were given."""
    for name in names:
        kernel._declarations[name].step(kernel, Clusters(np.zeros(0), np.zeros(0), theta), rng)


def _gamma_step(kernel: Any, values: Array, shapes: tuple[float, float], rng: Rng) -> None:
    between = shapes if "a0" in by_gibbs(kernel) else None
    hyperprior = kernel._bookkeeping.hyperprior
    a0, b0 = hyperpriors.gamma_step(values, kernel.a0, kernel.b0, hyperprior, between, rng)
    put(kernel, a0=a0, b0=b0)


def gamma_tail(values: Array, shape: Numbers, rate: Numbers) -> Array:
    """How far out values lie in Gamma(shape, rate), as the smaller of their tail probabilities.

    The upper tail is so thin that the square root of its probability is taken.
    """
    return np.minimum(gammainc(shape, rate * values), np.sqrt(gammaincc(shape, rate * values)))


def collapsed_step(
    kernel: Any, clusters: Clusters, log_odds: float, rng: Rng, **proposal: object
) -> Theta | None:
    """Metropolis on hyperparameters with theta integrated out. If it accepts, a new theta.

    Given theta, many columns say so much about a shape that it could never move.
    """
    x, labels, theta = clusters
    if log_odds == -math.inf or not len(x) or not kernel.provides("tally"):
        return None
    moved = changed(kernel, proposal)
    new, old = (
        one.log_marginal_likelihood_all(x, labels, size(theta)).sum() for one in (moved, kernel)
    )
    if new - old + log_odds < -rng.standard_exponential():
        return None
    theta = moved.posterior_draw_all(x, labels, size(theta), rng)
    put(kernel, **proposal)
    return theta


def independent_normal(name: str) -> dict[str, Hyperparameter]:
    """mu0 and variance0, where a parameter is N(mu0, variance0) whatever the others are."""

    def tail(kernel: Any, theta: Theta, sizes: Array) -> Array:
        return ndtr(-np.abs(theta[name] - kernel.mu0) / kernel.variance0**0.5)

    return {"mu0": Hyperparameter(REAL), "variance0": Hyperparameter(POSITIVE, tail=tail)}
