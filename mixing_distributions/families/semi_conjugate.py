"""Gaussians whose mean and variance are independent under the base measure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, log_ndtr, ndtr

from ..common import arguments
from ..common.arrays import Array, Rng, Theta, size
from . import hyperparameters as hyper
from . import hyperpriors, matrices
from .densities import gamma_draw, inverse_gamma_scale_draw, log_inverse_gamma, log_normal
from .hyperpriors import Hyperprior
from .learning import Learning
from .multivariate import FullCovariance
from .normal_inverse_gamma import moments


class SemiConjugateGaussian(Learning):
    """A Gaussian with mean ~ N(mu0, variance0) and, independently, variance ~ InvGamma(a0, b0).

    `theta` holds `mean` and `variance`, each `(K,)`. The defaults are those of Richardson and Green
    (1997), in terms of the range R of the data.

    Parameters
    ----------
    mu0 : float, default: the middle of the range
    variance0 : float, default: R^2
    a0 : float
    b0 : float, default: learned
    b0_prior : (shape, rate), default: (0.2, 10 / R^2)
        The Gamma prior of `b0`, if that is learned or `update_prior` resamples it.
    """

    supports = {"mean": "real", "variance": "positive"}
    n_columns = 1
    data_kind = "continuous"
    integrates_missing = True

    def __init__(
        self,
        mu0: float | None = None,
        variance0: float | None = None,
        a0: float = 2.0,
        b0: float | None = None,
        b0_prior: tuple[float, float] | None = None,
    ) -> None:
        self.mu0 = arguments.real("mu0", mu0)
        self.variance0 = arguments.positive("variance0", variance0)
        self.a0 = arguments.positive("a0", arguments.default(a0, 2.0))
        self.b0 = arguments.positive("b0", b0)
        self.b0_prior = arguments.pair("b0_prior", b0_prior)
        self._note_unset(b0=b0)

    def set_defaults(self, x: Array) -> None:
        x = hyper.first_column(x)
        low, high = (float(np.nanmin(x)), float(np.nanmax(x))) if (x == x).any() else (0.0, 0.0)
        square = (high - low) ** 2 or high**2 or 1.0
        self.mu0 = arguments.default(self.mu0, (low + high) / 2)
        self.variance0 = arguments.default(self.variance0, square)
        self.b0_prior = arguments.default(self.b0_prior, (0.2, 10 / square))
        self._start(lambda: Hyperprior(square), b0=self.b0_prior[0] / self.b0_prior[1])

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
        (b0_prior,) = hyper.known(self, "b0_prior")
        self._put(b0=inverse_gamma_scale_draw(theta["variance"], self.a0, b0_prior, rng))

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        SemiConjugateGaussian.prior_parameters_update(self, theta, rng)

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        mu0, variance0, a0, b0 = self._prior()
        tails = {
            "variance0": ndtr(-np.abs(theta["mean"] - mu0) / variance0**0.5),
            "b0": hyper.gamma_tails(1 / theta["variance"], a0, b0),
        }
        if self._learning():
            tails["b0_prior"] = np.full(
                len(sizes), gammaincc(self.b0_prior[0], self.b0_prior[1] * b0)
            )
        return tails

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        return theta["mean"][:, None], 1 / theta["variance"][:, None, None]

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return rng.normal(theta["mean"], np.sqrt(theta["variance"]))

    def cdf(self, x: Array, theta: Theta) -> Array:
        return ndtr((x - theta["mean"]) / np.sqrt(theta["variance"]))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        z = (x - theta["mean"]) / np.sqrt(theta["variance"])
        return np.where(z == z, log_ndtr(-z if upper else z), 0.0)

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal(20)


class SemiConjugateMultivariateGaussian(FullCovariance):
    """mean ~ N(mu0, covariance0) and, independently, covariance ~ InvWishart(nu0, scale0).

    `mean` is `(K, d)` and `covariance` is `(K, d, d)`. Miller and Harrison (2018) take nu0 = d,
    the data's covariance as `covariance0`, and d times that as `scale0`.

    Parameters
    ----------
    mu0 : float or array of shape (d,), default: the mean of the data
    covariance0 : float, or array of shape (d,) or (d, d), default: a learned multiple
        of the covariance of the data
    nu0 : float above d - 1, default: learned if `scale0` is, and otherwise d
    scale0 : float, or array of shape (d,) or (d, d), default: learned
    """

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        covariance0: ArrayLike | None = None,
        nu0: float | None = None,
        scale0: ArrayLike | None = None,
    ) -> None:
        self.mu0 = arguments.real("mu0", mu0, 1)
        self.covariance0 = arguments.covariance("covariance0", covariance0)
        self.nu0 = arguments.positive("nu0", nu0)
        self.scale0 = arguments.covariance("scale0", scale0)
        self._note_unset(covariance0=covariance0, nu0=nu0, scale0=scale0)

    def set_defaults(self, x: Array) -> None:
        x = hyper.modelled_columns(self, x, self.mu0, self.covariance0, self.scale0)
        hyper.require_narrow(x.shape[1])
        d, hyperprior = x.shape[1], hyper.covariance_hyperprior(x)
        self.mu0 = arguments.as_vector("mu0", arguments.default(self.mu0, x.mean(axis=0)), d)
        self._put(nu0=self._degrees(d, d))
        self._start(
            lambda: hyperprior, covariance0=hyperprior.spread, scale0=self.nu0 * hyperprior.spread
        )
        self._put(
            covariance0=arguments.as_matrix("covariance0", self.covariance0, d),
            scale0=arguments.as_matrix("scale0", self.scale0, d),
        )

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

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        assert self._guess is not None
        self._learn_wishart(*matrices.whiteners(theta["covariance"]), rng)
        if "covariance0" in self._unset:
            deviations = theta["mean"] - self.mu0
            self._put(covariance0=hyperpriors.covariance_of_means(deviations, self._guess, rng))

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        mu0, covariance0, _, _ = self._prior()
        z = (theta["mean"] - mu0) @ matrices.whiteners(covariance0)[0].T
        of_mean = gammaincc(len(mu0) / 2, (z**2).sum(axis=1) / 2)
        return {"covariance0": of_mean, "scale0": self._covariance_tails(theta)}
