"""Gaussian kernels with a conjugate normal-inverse-gamma base measure."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, log_ndtr, ndtr, stdtr

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from ..common.compiled import stream
from ..contract.tally import Tally
from . import hyperparameters as hyper
from . import hyperpriors
from . import normal_inverse_gamma as nig
from .conjugate import Conjugate
from .densities import LOG_2PI, log_inverse_gamma, log_normal
from .learning import LearningScale
from .normal import Normal

VARIANCE_SHARE = 0.1  # a cluster's variance at the start, as a share of the data's


def _flat(values: ArrayLike) -> Array:
    return np.asarray(values, float).ravel()


class _IndependentGaussians(Conjugate, LearningScale):
    """The mathematics of both kernels, done column by column on arrays of shape `(..., d)`."""

    supports = {"mean": "real", "variance": "positive"}
    data_kind = "continuous"
    integrates_missing = True
    _ndim: int  # of one cluster's mean

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        kappa0: ArrayLike | None = None,
        a0: ArrayLike | None = None,
        b0: ArrayLike | None = None,
    ) -> None:
        self.mu0 = arguments.real("mu0", mu0, self._ndim)
        self.kappa0 = arguments.positive("kappa0", arguments.default(kappa0, 0.1), self._ndim)
        self.a0 = arguments.positive("a0", arguments.default(a0, 2.0), self._ndim)
        self.b0 = arguments.positive("b0", b0, self._ndim)
        self._note_unset(mu0=mu0, kappa0=kappa0, a0=a0, b0=b0)

    def _prior(self) -> Array:
        """(mu0, kappa0, a0, b0) for each column, shape `(4, d)`."""
        values = self.mu0, self.kappa0, self.a0, self.b0
        if self.mu0 is None or self.b0 is None:
            hyper.known(self, "mu0", "b0")
        if not self._ndim:
            return np.array(values, float)[:, None]
        prior = np.empty((4, max(map(np.size, values))))
        prior[0], prior[1], prior[2], prior[3] = values
        return prior

    def _rows(self, x: ArrayLike) -> Array:
        return _flat(x).reshape(-1, self._width())

    def _width(self) -> int:
        return self._prior().shape[1] if self._ndim else 1

    def _points(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        return x[..., None] if self._width() == 1 else x

    def _columns(self, theta: Theta) -> tuple[Array, Array]:
        mean, variance = np.asarray(theta["mean"]), np.asarray(theta["variance"])
        return (mean, variance) if self._ndim else (mean[..., None], variance[..., None])

    def _draws(self, x: Array, labels: Array, k: int, n: int, rng: Rng) -> Theta:
        prior = self._prior()
        out = np.empty((2, n * prior.shape[1]))
        nig.draw(_flat(x), labels, k, prior, stream(rng), out)
        shaped = out.reshape(2, n, prior.shape[1]) if self._ndim else out
        return {"mean": shaped[0], "variance": shaped[1]}

    def _log_column_marginals(self, x: Array, labels: Array, k: int) -> Array:
        _, kappa0, a0, b0 = prior = self._prior()
        _, kappa, a, b = nig.update(_flat(x), labels, k, prior)
        return (
            gammaln(a)
            - gammaln(a0)
            + a0 * np.log(b0)
            - a * np.log(b)
            + 0.5 * np.log(kappa0 / kappa)
            - (a - a0) * LOG_2PI
        )

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        return self._log_column_marginals(x, labels, k).sum(axis=1)

    def _log_column_likelihoods(self, x: ArrayLike, theta: Theta) -> Array:
        x = self._points(x)
        return np.where(x == x, log_normal(x, *self._columns(theta)), 0.0)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return self._log_column_likelihoods(x, theta).sum(axis=-1)

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        out = np.empty((len(theta["mean"]), len(x)))
        nig.table(_flat(x.T), _flat(theta["mean"]), _flat(theta["variance"]), out)
        return out

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        out = np.zeros(len(theta["mean"]))
        nig.totals(_flat(x), labels, _flat(theta["mean"]), _flat(theta["variance"]), out)
        return out

    def log_predictive(self, x: Array) -> Array:
        return nig.log_student(self._points(x), self._prior())

    def log_prior_density(self, theta: Theta) -> Array:
        mu0, kappa0, a0, b0 = self._prior()
        mean, variance = self._columns(theta)
        of_mean = log_normal(mean, mu0, np.where(variance > 0, variance, 1.0) / kappa0)
        return (log_inverse_gamma(variance, a0, b0) + of_mean).sum(axis=-1)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        mean, variance = self._columns(theta)
        x = rng.normal(mean, np.sqrt(variance))
        return x[..., 0] if x.shape[-1] == 1 else x

    def cdf(self, x: Array, theta: Theta) -> Array:
        mean, variance = self._columns(theta)
        z = (self._points(x) - mean) / np.sqrt(variance)
        return np.where(z == z, ndtr(z), 1.0).prod(axis=-1)

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        mean, variance = self._columns(theta)
        z = (self._points(x) - mean) / np.sqrt(variance)
        return np.where(z == z, log_ndtr(-z if upper else z), 0.0).sum(axis=-1)

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        mu0, kappa0, a0, b0 = self._prior()
        t = (self._points(x) - mu0) / np.sqrt(b0 * (kappa0 + 1) / (a0 * kappa0))
        return np.where(t == t, stdtr(2 * a0, -t if upper else t), 1.0).prod(axis=-1)

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta | None:
        assert self._guess is not None
        mean, precision = theta["mean"], 1 / theta["variance"]
        k, d = len(mean), mean.size // len(mean)
        self._learn_gamma(precision, rng)
        if "mu0" in self._unset:
            mu0 = hyperpriors.centre_step(mean, self.kappa0 * precision, self._guess, rng)
            self._put(mu0=mu0 if self._ndim else float(mu0))
        if "kappa0" in self._unset:
            # A point that is alone in a cluster loses d / (4 kappa0^2) in log density, or more.
            distance, most = (
                float(np.vdot(precision, (mean - self.mu0) ** 2)),
                math.sqrt(d / 80),
            )
            self._put(kappa0=hyperpriors.kappa_step(distance, k * d, rng, most))
        if (
            "a0" in self._unset
            and d >= hyperpriors.MANY_COLUMNS
            and len(x)
            and self.provides("tally")
        ):
            a0, log_odds = hyperpriors.shape_proposal(self.a0, hyperpriors.MOST_SHAPE * d, rng)
            return self._leap(x, labels, k, log_odds, rng, a0=a0, b0=self.b0 * a0 / self.a0)
        return None

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        z = (theta["mean"] - self.mu0) * np.sqrt(self.kappa0 / theta["variance"])
        return {
            "kappa0": ndtr(-np.abs(z)),
            "b0": hyper.gamma_tails(1 / theta["variance"], self.a0, self.b0),
        }

    def _conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
        mean, variance = self._columns(theta)
        return Normal(mean[..., column], variance[..., column])

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        mean, variance = self._columns(theta)
        return mean, 1 / variance[..., None]

    def tally(self, x: Array) -> list[Tally]:
        x, prior = self._rows(x), self._prior()
        if x.shape[1] == 1 or ((prior[1:3] == prior[1:3, :1]).all() and not np.isnan(x).any()):
            return [nig.tally(x, prior)]
        return [nig.tally(x[:, j], prior[:, j : j + 1]) for j in range(x.shape[1])]


class Gaussian(_IndependentGaussians):
    """A Gaussian in one dimension. `theta` holds `mean` and `variance`, each `(K,)`.

    variance ~ InvGamma(a0, b0), and mean ~ N(mu0, variance / kappa0).

    Parameters
    ----------
    mu0, kappa0, b0 : float, default: learned
    a0 : float, default: learned if `b0` is, and otherwise 2
    """

    n_columns = 1
    _ndim = 0

    def set_defaults(self, x: Array) -> None:
        centre, variance = hyper.centre_and_variance(hyper.first_column(x))
        hyperprior = hyperpriors.around_spread(centre.item(), variance.item(), len(x))
        self._start(
            lambda: hyperprior, mu0=centre.item(), b0=VARIANCE_SHARE * self.a0 * variance.item()
        )

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal(20)


class DiagonalGaussian(_IndependentGaussians):
    """Independent Gaussians, one for each column. `mean` and `variance` are `(K, d)`.

    Parameters
    ----------
    mu0, kappa0, a0, b0 : float or array of shape (d,)
        As for `Gaussian`, column by column. The columns share a learned `kappa0` or `a0`.
    """

    _ndim = 1

    def set_defaults(self, x: Array) -> None:
        x = hyper.modelled_columns(self, x, self.mu0, self.b0)
        d = x.shape[1]
        centre, variance = hyper.centre_and_variance(x)
        arguments.as_vector("kappa0", self.kappa0, d)
        a0 = arguments.as_vector("a0", self.a0, d)
        self._start(
            lambda: hyperpriors.around_spread(centre, variance, len(x)),
            mu0=centre,
            b0=VARIANCE_SHARE * a0 * variance,
        )
        self._put(
            mu0=arguments.as_vector("mu0", self.mu0, d), b0=arguments.as_vector("b0", self.b0, d)
        )

    def _width(self) -> int:
        return len(self.mu0) if isinstance(self.mu0, np.ndarray) else super()._width()

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal((20, hyper.dimension(self.mu0, self.kappa0, self.a0, self.b0)))
