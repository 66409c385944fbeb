"""Gaussian kernels with a conjugate normal-inverse-gamma base measure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from ..common import arguments
from ..common.arrays import Array, Rng, Theta, size
from ..common.compiled import stream
from ..common.docstrings import described
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Clusters, Hyperparameter, put
from ..contract.tally import Tally
from . import hyperparameters as hyper
from . import hyperpriors
from . import normal_inverse_gamma as nig
from .declarations import POSITIVE, POSITIVES, REAL, REALS, collapsed_step, shape_and_rate
from .densities import LOG_2PI, gamma_draw, log_gamma_normaliser, log_inverse_gamma, log_normal
from .normal import Normal

VARIANCE_SHARE = 0.1  # a cluster's variance at the start, as a share of the data's


class _IndependentGaussians(Conjugate):
    """In each column, variance ~ InvGamma(a0, b0) and mean ~ N(mu0, variance / kappa0).

    The formulas work on arrays of shape `(..., d)`. A NaN is a value that was not observed.
    """

    supports = {"mean": "real", "variance": "positive"}
    data_kind = "continuous"
    integrates_missing = True
    mu0: Any
    kappa0: Any
    a0: Any
    b0: Any

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        kappa0: ArrayLike | None = None,
        a0: ArrayLike | None = None,
        b0: ArrayLike | None = None,
    ) -> None:
        hyper.declare(self, mu0=mu0, kappa0=kappa0, a0=a0, b0=b0)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return self._log_column_likelihoods(x, theta).sum(axis=-1)

    def _log_column_likelihoods(self, x: ArrayLike, theta: Theta) -> Array:
        x = self._points(x)
        return np.where(x == x, log_normal(x, *self._columns(theta)), 0.0)

    def log_prior_density(self, theta: Theta) -> Array:
        mu0, kappa0, a0, b0 = self._prior()
        mean, variance = self._columns(theta)
        of_mean = log_normal(mean, mu0, np.where(variance > 0, variance, 1.0) / kappa0)
        return (log_inverse_gamma(variance, a0, b0) + of_mean).sum(axis=-1)

    def statistics(self, x: Array) -> Statistics:
        deviation = self._points(x) - self._prior()[0]
        total = np.nan_to_num(deviation)
        return {"count": deviation == deviation, "total": total, "squares": total**2}

    def _posterior(self, s: Statistics) -> tuple[Array, Array, Array, Array]:
        """The normal-inverse-gamma's mu, kappa, a and b."""
        mu0, kappa0, a0, b0 = self._prior()
        n, deviation = s["count"], s["total"] / np.maximum(s["count"], 1)
        scatter = s["scatter"] if "scatter" in s else s["squares"] - n * deviation**2
        kappa = kappa0 + n
        b = b0 + (scatter + kappa0 * n / kappa * deviation**2) / 2
        return mu0 + s["total"] / kappa, kappa, a0 + n / 2, b

    def log_evidence(self, s: Statistics) -> Array:
        return self._log_column_evidence(s).sum(axis=-1)

    def _log_column_evidence(self, s: Statistics) -> Array:
        _, kappa0, a0, b0 = self._prior()
        _, kappa, a, b = self._posterior(s)
        of_variance = log_gamma_normaliser(a, b) - log_gamma_normaliser(a0, b0)
        return of_variance + (np.log(kappa0 / kappa) - s["count"] * LOG_2PI) / 2

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        mu, kappa, a, b = self._posterior(s)
        variance = b / gamma_draw(a, rng)
        return self._theta(mu + np.sqrt(variance / kappa) * rng.standard_normal(mu.shape), variance)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        mean, variance = self._columns(theta)
        x = rng.normal(mean, np.sqrt(variance))
        return x[..., 0] if x.shape[-1] == 1 else x

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        x = self._points(x)
        return np.where(x == x, Normal(*self._columns(theta)).logcdf(x), 0.0).sum(axis=-1)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        x = self._points(x)
        return np.where(x == x, Normal(*self._columns(theta)).logsf(x), 0.0).sum(axis=-1)

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
        mean, variance = self._columns(theta)
        return Normal(mean[..., column], variance[..., column])

    # Shapes: a `Gaussian` has no axis for its one column.

    def _prior(self) -> Array:
        """(mu0, kappa0, a0, b0) for each column, shape `(4, d)`."""
        values = self.mu0, self.kappa0, self.a0, self.b0
        if self.mu0 is None or self.b0 is None:
            hyper.known(self, "mu0", "b0")
        if isinstance(self, Gaussian):
            return np.array(values, float)[:, None]
        prior = np.empty((4, max(map(np.size, values))))
        prior[0], prior[1], prior[2], prior[3] = values
        return prior

    def _points(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        return x[..., None] if isinstance(self, Gaussian) or self._prior().shape[1] == 1 else x

    def _columns(self, theta: Theta) -> tuple[Array, Array]:
        mean, variance = np.asarray(theta["mean"]), np.asarray(theta["variance"])
        return (
            (mean[..., None], variance[..., None])
            if isinstance(self, Gaussian)
            else (mean, variance)
        )

    def _theta(self, mean: Array, variance: Array) -> Theta:
        column = 0 if isinstance(self, Gaussian) else slice(None)
        return {"mean": mean[:, column], "variance": variance[:, column]}

    # Speed-ups

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        """Sums of squares are about each cluster's own mean, to stay accurate far from mu0."""
        mu0 = self._prior()[0]
        n, mean, scatter = nig.moments(_flat(x), labels, k, len(mu0)).reshape(3, k, -1)
        return {"count": n, "total": n * (mean - mu0), "scatter": scatter}

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        return self._theta(*nig.draw(_flat(x), labels, k, self._prior(), stream(rng)))

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        out = np.empty((len(theta["mean"]), len(x)))
        nig.table(_flat(x.T), _flat(theta["mean"]), _flat(theta["variance"]), out)
        return out

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        return nig.totals(
            _flat(x), labels, _flat(theta["mean"]), _flat(theta["variance"]), size(theta)
        )

    def log_predictive(self, x: Array) -> Array:
        return nig.log_student(self._points(x), self._prior())

    def tally(self, x: Array) -> list[Tally]:
        prior = self._prior()
        x = _flat(x).reshape(-1, prior.shape[1])
        if x.shape[1] == 1 or ((prior[1:3] == prior[1:3, :1]).all() and not np.isnan(x).any()):
            return [nig.tally(x, prior)]
        return [nig.tally(x[:, j], prior[:, j : j + 1]) for j in range(x.shape[1])]

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        mu0, kappa0, a0, b0 = self._prior()
        t = (self._points(x) - mu0) / np.sqrt(b0 * (kappa0 + 1) / (a0 * kappa0))
        return np.where(t == t, stdtr(2 * a0, -t if upper else t), 1.0).prod(axis=-1)

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        mean, variance = self._columns(theta)
        return mean, 1 / variance[..., None]


def _flat(values: ArrayLike) -> Array:
    return np.asarray(values, float).ravel()


def _learn_mu0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    mean, precision = clusters.theta["mean"], kernel.kappa0 / clusters.theta["variance"]
    mu0 = hyperpriors.centre_step(mean, precision, kernel._bookkeeping.hyperprior, rng)
    put(kernel, mu0=mu0 if mean.ndim > 1 else float(mu0))


def _learn_kappa0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    mean, variance = clusters.theta["mean"], clusters.theta["variance"]
    distance = float(((mean - kernel.mu0) ** 2 / variance).sum())
    # A point that is alone in a cluster loses d / (4 kappa0^2) in log density, or more.
    most = math.sqrt(mean[0].size / 80)
    put(kernel, kappa0=hyperpriors.kappa_step(distance, mean.size, rng, most))


def _learn_a0(kernel: Any, clusters: Clusters, rng: Rng) -> Theta | None:
    """The step on b0 draws a0 too. In many columns it needs this one besides."""
    if (d := clusters.theta["mean"][0].size) < hyperpriors.MANY_COLUMNS:
        return None
    a0, log_odds = hyperpriors.shape_proposal(kernel.a0, hyperpriors.MOST_SHAPE * d, rng)
    return collapsed_step(kernel, clusters, log_odds, rng, a0=a0, b0=kernel.b0 * a0 / kernel.a0)


def _tail_of_means(kernel: Any, theta: Theta, sizes: Array) -> Array:
    return ndtr(-np.abs(theta["mean"] - kernel.mu0) * np.sqrt(kernel.kappa0 / theta["variance"]))


def _declared(real: Any, positive: Any) -> dict[str, Hyperparameter]:
    of_variance = shape_and_rate(lambda theta: 1 / theta["variance"], 2.0, check=positive)
    return {
        "b0": of_variance["b0"],
        "mu0": Hyperparameter(real, step=_learn_mu0),
        "kappa0": Hyperparameter(positive, 0.1, _learn_kappa0, tail=_tail_of_means),
        "a0": of_variance["a0"]._replace(step=_learn_a0),
    }


@described
class Gaussian(_IndependentGaussians):
    """Gaussian clusters in one dimension, the default for one column. It is conjugate.

    A cluster's parameters are `mean` and `variance`, each of shape `(K,)`. Their prior is::

        variance ~ InvGamma(a0, b0)
        mean     ~ Normal(mu0, variance / kappa0)

    A hyperparameter that you set stays fixed, and one that you leave unset is learned, under a
    hyperprior that is scaled to the data.

    Parameters
    ----------
    mu0 : float, optional
        The prior mean of a cluster's mean. By default it is learned.
    %(kappa0)s
    %(variance_a0)s
    %(variance_b0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> kernel = md.Gaussian(kappa0=0.01)
    >>> model = dp.DirichletProcess(dp.datasets.galaxies(), kernel, rng=1).fit(100)
    >>> model.kernel.kappa0, model.chain.b0.shape  # the first is fixed, and the second learned
    (0.01, (100,))
    """

    n_columns = 1
    _declarations = _declared(REAL, POSITIVE)

    def set_defaults(self, x: Array) -> None:
        centre, variance = (v.item() for v in hyper.centre_and_variance(hyper.first_column(x)))
        hyperprior = hyperpriors.around_spread(centre, variance, len(x))
        hyper.start(self, hyperprior, mu0=centre, b0=VARIANCE_SHARE * self.a0 * variance)

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal(20)


class DiagonalGaussian(_IndependentGaussians):
    """Gaussian clusters whose columns are independent. It is conjugate.

    It is the default for more than 50 columns. A cluster's parameters are `mean` and `variance`,
    each of shape `(K, d)`. In each column their prior is::

        variance ~ InvGamma(a0, b0)
        mean     ~ Normal(mu0, variance / kappa0)

    Parameters
    ----------
    mu0, kappa0, a0, b0 : float or array of shape (d,), optional
        The hyperparameters, for all columns or for each. Those left unset are learned as in
        `Gaussian`. The columns share a learned `kappa0` or `a0`.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> model = dp.DirichletProcess(dp.datasets.faithful(), md.DiagonalGaussian(), rng=1).fit(100)
    >>> model.point_parameters["variance"].shape
    (272, 2)
    """

    _declarations = _declared(REALS, POSITIVES)

    def set_defaults(self, x: Array) -> None:
        x = hyper.modelled_columns(self, x, self.mu0, self.b0)
        d, (centre, variance) = x.shape[1], hyper.centre_and_variance(x)
        arguments.as_vector("kappa0", self.kappa0, d)
        b0 = VARIANCE_SHARE * arguments.as_vector("a0", self.a0, d) * variance
        hyper.start(self, hyperpriors.around_spread(centre, variance, len(x)), mu0=centre, b0=b0)
        hyper.widen(self, d, vectors=["mu0", "b0"])

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal((20, hyper.dimension(self.mu0, self.kappa0, self.a0, self.b0)))
