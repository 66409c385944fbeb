"""Gaussians whose mean and variance are independent under the base measure."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from ..common import arguments
from ..common.arrays import Array, Rng, Theta, size
from ..common.docstrings import described
from ..contract.hyperparameters import Clusters, Hyperparameter, Hyperprior, put
from ..contract.kernel import MixingDistribution
from ..updates.learning import by_gibbs
from . import hyperparameters as hyper
from . import hyperpriors, matrices
from .declarations import (
    COVARIANCE,
    PAIR,
    POSITIVE,
    REALS,
    independent_normal,
    resample,
    shape_and_rate,
)
from .densities import gamma_draw, inverse_gamma_scale_draw, log_inverse_gamma, log_normal
from .multivariate import INVERSE_WISHART, FullCovariance
from .normal import Normal
from .normal_inverse_gamma import moments


def _learn_b0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    (b0_prior,) = hyper.known(kernel, "b0_prior")
    put(kernel, b0=inverse_gamma_scale_draw(clusters.theta["variance"], kernel.a0, b0_prior, rng))


def _tail_of_b0(kernel: Any, theta: Theta, sizes: Array) -> Array:
    shape, rate = kernel.b0_prior
    return np.array([gammaincc(shape, rate * kernel.b0) if by_gibbs(kernel) else 1.0])


@described
class SemiConjugateGaussian(MixingDistribution):
    """Gaussian clusters in one dimension, whose mean and variance are independent a priori.

    A cluster's parameters are `mean` and `variance`, each of shape `(K,)`. Their prior is::

        mean     ~ Normal(mu0, variance0)
        variance ~ InvGamma(a0, b0)

    The defaults are those of Richardson and Green (1997), in terms of the range R of the data.

    Parameters
    ----------
    mu0 : float, optional
        The prior mean of a cluster's mean. By default it is the middle of the range.
    variance0 : float, optional
        The prior variance of a cluster's mean. By default it is R^2.
    a0 : float
        The shape of the variance's prior.
    %(variance_b0)s
    b0_prior : (shape, rate), optional
        The Gamma prior of `b0`, used if that is learned or `fit(update_prior=True)` resamples it.
        By default it is (0.2, 10 / R^2).

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> kernel = md.SemiConjugateGaussian(mu0=20, variance0=100)
    >>> model = dp.DirichletProcess(dp.datasets.galaxies(), kernel, rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['mean', 'variance']
    """

    supports = {"mean": "real", "variance": "positive"}
    n_columns = 1
    data_kind = "continuous"
    integrates_missing = True
    _declarations = {
        **independent_normal("mean"),
        "a0": Hyperparameter(POSITIVE, 2.0),
        "b0": shape_and_rate(lambda theta: 1 / theta["variance"], 2.0)["b0"]._replace(
            step=_learn_b0
        ),
        "b0_prior": Hyperparameter(PAIR, tail=_tail_of_b0),
    }
    mu0: float
    variance0: float
    a0: float
    b0: float
    b0_prior: tuple[float, float]

    def __init__(
        self,
        mu0: float | None = None,
        variance0: float | None = None,
        a0: float = 2.0,
        b0: float | None = None,
        b0_prior: tuple[float, float] | None = None,
    ) -> None:
        hyper.declare(self, mu0=mu0, variance0=variance0, a0=a0, b0=b0, b0_prior=b0_prior)

    def set_defaults(self, x: Array) -> None:
        middle, span = hyper.middle_and_range(x)
        square = span**2
        hyper.start(
            self,
            Hyperprior(square),
            mu0=middle,
            variance0=square,
            b0_prior=(0.2, 10 / square),
        )
        hyper.start(self, None, b0=self.b0_prior[0] / self.b0_prior[1])

    def _prior(self) -> list[float]:
        return hyper.known(self, "mu0", "variance0", "a0", "b0")

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return np.where(np.isnan(x), 0.0, log_normal(x, theta["mean"], theta["variance"]))

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        mu0, variance0, a0, b0 = self._prior()
        return {"mean": rng.normal(mu0, variance0**0.5, n), "variance": b0 / gamma_draw(a0, rng, n)}

    def log_prior_density(self, theta: Theta) -> Array:
        mu0, variance0, a0, b0 = self._prior()
        of_mean = log_normal(theta["mean"], mu0, variance0)
        return of_mean + log_inverse_gamma(theta["variance"], a0, b0)

    def _moments(self, x: Array, labels: Array, theta: Theta) -> Array:
        return moments(matrices.floats(x), labels, size(theta), 1)

    def _mean_given(self, variance: Array, n: Array, average: Array) -> tuple[Array, Array]:
        precision = n / variance
        spread = 1 / (1 / self.variance0 + precision)
        return self.mu0 + spread * precision * (average - self.mu0), spread

    def _variance_given(
        self, mean: Array, n: Array, average: Array, squares: Array
    ) -> tuple[Array, Array]:
        return self.a0 + n / 2, self.b0 + (squares + n * (average - mean) ** 2) / 2

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        n, average, squares = self._moments(x, labels, theta)
        centre, spread = self._mean_given(theta["variance"], n, average)
        mean = centre + np.sqrt(spread) * rng.standard_normal(len(n))
        a, b = self._variance_given(mean, n, average, squares)
        return {"mean": mean, "variance": b / gamma_draw(a, rng)}

    def log_gibbs_density(self, x: Array, labels: Array, start: Theta, end: Theta) -> Array:
        n, average, squares = self._moments(x, labels, start)
        of_mean = log_normal(end["mean"], *self._mean_given(start["variance"], n, average))
        a, b = self._variance_given(end["mean"], n, average, squares)
        return of_mean + log_inverse_gamma(end["variance"], a, b)

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        resample(self, theta, rng, "b0")

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        return theta["mean"][:, None], 1 / theta["variance"][:, None, None]

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return rng.normal(theta["mean"], np.sqrt(theta["variance"]))

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return np.where(np.isnan(x), 0.0, Normal(theta["mean"], theta["variance"]).logcdf(x))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return np.where(np.isnan(x), 0.0, Normal(theta["mean"], theta["variance"]).logsf(x))

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal(20)


def _learn_covariance0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    deviations, hyperprior = clusters.theta["mean"] - kernel.mu0, kernel._bookkeeping.hyperprior
    put(kernel, covariance0=hyperpriors.covariance_of_means(deviations, hyperprior, rng))


def _tail_of_means(kernel: Any, theta: Theta, sizes: Array) -> Array:
    mu0, covariance0, _, _ = kernel._prior()
    z = (theta["mean"] - mu0) @ matrices.whiteners(covariance0)[0].T
    return gammaincc(len(mu0) / 2, (z**2).sum(axis=1) / 2)


@described
class SemiConjugateMultivariateGaussian(FullCovariance):
    """Gaussian clusters whose mean and full covariance are independent a priori.

    A cluster's parameters are `mean`, of shape `(K, d)`, and `covariance`, of shape `(K, d, d)`.
    Their prior is::

        mean       ~ Normal(mu0, covariance0)
        covariance ~ InvWishart(nu0, scale0)

    Miller and Harrison (2018) take nu0 = d, the covariance of the data as `covariance0`, and d
    times that as `scale0`.

    Parameters
    ----------
    mu0 : float or array of shape (d,), optional
        The prior mean of a cluster's mean. By default it is the mean of the data.
    covariance0 : float, or array of shape (d,) or (d, d), optional
        The prior covariance of a cluster's mean. By default it is a learned multiple of the
        covariance of the data.
    nu0 : float, optional
        The degrees of freedom of the covariance's prior, which must exceed d - 1. By default it is
        learned if `scale0` is, and is otherwise d.
    %(scale0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> kernel = md.SemiConjugateMultivariateGaussian()
    >>> model = dp.DirichletProcess(dp.datasets.faithful()[:40], kernel, rng=1).fit(100)
    >>> model.point_parameters["covariance"].shape
    (40, 2, 2)
    """

    _declarations = INVERSE_WISHART | {
        "mu0": Hyperparameter(REALS),
        "covariance0": Hyperparameter(COVARIANCE, step=_learn_covariance0, tail=_tail_of_means),
    }
    covariance0: Any

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        covariance0: ArrayLike | None = None,
        nu0: float | None = None,
        scale0: ArrayLike | None = None,
    ) -> None:
        hyper.declare(self, mu0=mu0, covariance0=covariance0, nu0=nu0, scale0=scale0)

    def set_defaults(self, x: Array) -> None:
        x = hyper.modelled_columns(self, x, self.mu0, self.covariance0, self.scale0)
        hyper.require_narrow(d := x.shape[1])
        put(self, nu0=self._degrees(d, d))
        hyperprior = hyper.covariance_hyperprior(x)
        spread = hyperprior.spread
        hyper.start(
            self, hyperprior, mu0=hyperprior.centre, covariance0=spread, scale0=self.nu0 * spread
        )
        hyper.widen(self, d, ["mu0"], ["covariance0", "scale0"])

    def _prior(self) -> tuple[Array, Array, float, Array]:
        mu0, covariance0, nu0, scale0 = hyper.known(self, "mu0", "covariance0", "nu0", "scale0")
        d = hyper.dimension(mu0, covariance0, scale0)
        covariance0 = arguments.as_matrix("covariance0", covariance0, d)
        return (
            arguments.as_vector("mu0", mu0, d),
            covariance0,
            nu0,
            arguments.as_matrix("scale0", scale0, d),
        )

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        mu0, covariance0, nu0, scale0 = self._prior()
        mean = mu0 + rng.standard_normal((n, len(mu0))) @ np.linalg.cholesky(covariance0).T
        scales = scale0[None].repeat(n, axis=0)
        covariance = matrices.inverse_wishart_draw(np.full(n, nu0), scales, rng)[0]
        return {"mean": mean, "covariance": covariance}

    def log_prior_density(self, theta: Theta) -> Array:
        mu0, covariance0, nu0, scale0 = self._prior()
        of_mean = matrices.log_normal(theta["mean"], mu0, covariance0)
        return of_mean + matrices.log_inverse_wishart(theta["covariance"], nu0, scale0)

    def _scatter(self, x: Array, labels: Array, theta: Theta) -> tuple[Array, Array, Array]:
        return matrices.scatter(matrices.floats(x).reshape(len(x), -1), labels, size(theta))

    def _mean_given(self, covariance: Array, n: Array, average: Array) -> tuple[Array, Array]:
        mu0, covariance0, _, _ = self._prior()
        precision = n[:, None, None] * matrices.inverse(covariance)
        spread = matrices.inverse(matrices.inverse(covariance0) + precision)
        return mu0 + matrices.times(spread @ precision, average - mu0), spread

    def _covariance_given(
        self, mean: Array, n: Array, average: Array, squares: Array
    ) -> tuple[Any, Array]:
        _, _, nu0, scale0 = self._prior()
        return nu0 + n, scale0 + squares + n[:, None, None] * matrices.outer(average - mean)

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        n, average, squares = self._scatter(x, labels, theta)
        mean = matrices.normal_draw(*self._mean_given(theta["covariance"], n, average), rng)
        nu, scale = self._covariance_given(mean, n, average, squares)
        return {"mean": mean, "covariance": matrices.inverse_wishart_draw(nu, scale, rng)[0]}

    def log_gibbs_density(self, x: Array, labels: Array, start: Theta, end: Theta) -> Array:
        n, average, squares = self._scatter(x, labels, start)
        centre, spread = self._mean_given(start["covariance"], n, average)
        nu, scale = self._covariance_given(end["mean"], n, average, squares)
        of_mean = matrices.log_normal(end["mean"], centre, spread)
        return of_mean + matrices.log_inverse_wishart(end["covariance"], nu, scale)
