"""Gaussian clusters that differ in their means alone."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta, size
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Clusters, Hyperparameter, put
from ..contract.observations import observations
from ..contract.tally import Tally, fold
from . import hyperparameters as hyper
from . import hyperpriors, orthants
from .declarations import COVARIANCE, REALS
from .densities import LOG_2PI, log_normal
from .gaussian import VARIANCE_SHARE
from .normal import Normal, given_others
from .normal_inverse_gamma import moments


class _Basis(NamedTuple):
    """Axes along which the noise is N(0, 1) and the prior independent, with variances `spread`."""

    forward: Array
    backward: Array
    spread: Array
    log_det: float


@functools.lru_cache(maxsize=8)
def _basis(variance: bytes, variance0: bytes, d: int) -> _Basis:
    root = np.linalg.cholesky(np.frombuffer(variance).reshape(d, d))
    whitener = np.linalg.inv(root)
    spread, axes = np.linalg.eigh(whitener @ np.frombuffer(variance0).reshape(d, d) @ whitener.T)
    return _Basis(whitener.T @ axes, (root @ axes).T, spread, -np.log(np.diag(root)).sum())


def _store(kernel: Any, **covariances: Array) -> None:
    """Set the kernel's covariances, as plain numbers if there is one column."""
    put(kernel, **{name: v.item() if v.size == 1 else v for name, v in covariances.items()})


def _learn_variance(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    x, labels, theta = clusters
    residuals = x.reshape(len(x), -1) - theta["mean"].reshape(size(theta), -1).take(labels, axis=0)
    now, hyperprior = np.atleast_2d(kernel.variance), kernel._bookkeeping.hyperprior
    _store(kernel, variance=hyperpriors.common_covariance_step(residuals, now, hyperprior, rng))


def _learn_variance0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    deviations = clusters.theta["mean"].reshape(size(clusters.theta), -1) - kernel.mu0
    _store(
        kernel,
        variance0=hyperpriors.covariance_of_means(deviations, kernel._bookkeeping.hyperprior, rng),
    )


def _tail_of_means(kernel: Any, theta: Theta, sizes: Array) -> Array:
    basis = kernel._basis()
    distance = (kernel._whitened(theta["mean"], basis) ** 2 / basis.spread).sum(axis=1)
    return gammaincc(len(basis.spread) / 2, distance / 2)


class GaussianKnownVariance(Conjugate):
    """Gaussian clusters that all have the same variance or covariance. It is conjugate.

    A cluster's parameter is `mean`, of shape `(K,)` or `(K, d)`, whose prior is Normal(mu0,
    variance0).

    Parameters
    ----------
    variance : float, or array of shape (d,) or (d, d), optional
        The variance within every cluster. By default it is learned.
    mu0 : float or array of shape (d,), optional
        The prior mean of a cluster's mean. By default it is the mean of the data.
    variance0 : float, or array of shape (d,) or (d, d), optional
        The prior variance of a cluster's mean. By default it is a learned multiple of the variance
        of the data.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> kernel = md.GaussianKnownVariance(variance=1, mu0=0, variance0=100)
    >>> model = dp.DirichletProcess([-9.2, -8.7, -9.5, 6.1, 5.8], kernel, rng=1).fit(100)
    >>> print(model.partition())
    [0 0 0 1 1]
    """

    supports = {"mean": "real"}
    data_kind = "continuous"
    _declarations = {
        "variance": Hyperparameter(COVARIANCE, step=_learn_variance, is_shared=True),
        "mu0": Hyperparameter(REALS),
        "variance0": Hyperparameter(COVARIANCE, step=_learn_variance0, tail=_tail_of_means),
    }
    variance: Any
    mu0: Any
    variance0: Any

    def __init__(
        self,
        variance: ArrayLike | None = None,
        mu0: ArrayLike | None = None,
        variance0: ArrayLike | None = None,
    ) -> None:
        hyper.declare(self, variance=variance, mu0=mu0, variance0=variance0)

    def set_defaults(self, x: Array) -> None:
        given = self.variance, self.mu0, self.variance0
        if not observations(self).declared and not any(map(np.ndim, given)):
            x = hyper.first_column(x)
        x = hyper.modelled_columns(self, x, *given)
        hyper.require_narrow(d := x.shape[1])
        centre, spread = hyper.centre_and_variance(x)
        hyperprior = hyper.covariance_hyperprior(x)
        hyper.start(
            self, hyperprior, mu0=centre, variance=VARIANCE_SHARE * spread, variance0=spread
        )
        hyper.widen(self, d, ["mu0"], ["variance", "variance0"])
        _store(self, mu0=self.mu0, variance=self.variance, variance0=self.variance0)

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        forward, k = self._basis().forward, len(theta["mean"])
        return theta["mean"].reshape(k, -1), np.tile(forward @ forward.T, (k, 1, 1))

    def _normal(self, theta: Theta) -> tuple[Array, Array]:
        mean = theta["mean"].reshape(len(theta["mean"]), -1)
        covariance = arguments.as_matrix("variance", self.variance, mean.shape[1])
        return mean, np.tile(covariance, (len(mean), 1, 1))

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
        d = x.shape[-1]
        mean = theta["mean"] if d > 1 else theta["mean"][..., None]
        return given_others(
            x, mean, arguments.as_matrix("variance", self.variance, d), column, given
        )

    def _student(self) -> tuple[Array, Array, float]:
        d = len(self._basis().spread)
        first, second = (
            arguments.as_matrix("variance", v, d) for v in (self.variance, self.variance0)
        )
        return arguments.as_vector("mu0", self.mu0, d), first + second, math.inf

    def _basis(self) -> _Basis:
        given = hyper.known(self, "variance", "variance0", "mu0")
        d = next((len(value) for value in given if not isinstance(value, float | int)), 1)
        if d == 1:
            return _basis(np.float64(given[0]).tobytes(), np.float64(given[1]).tobytes(), 1)
        return _basis(*(arguments.as_matrix("variance", v, d).tobytes() for v in given[:2]), d)

    def _whitened(self, x: ArrayLike, basis: _Basis) -> Array:
        """Points or means in the basis, shape `(..., d)`."""
        deviation = np.asarray(x, dtype=float) - self.mu0
        return (
            deviation[..., None] * basis.forward[0]
            if len(basis.spread) == 1
            else deviation @ basis.forward
        )

    def _restored(self, z: Array, basis: _Basis) -> Array:
        x = z @ basis.backward + self.mu0
        return x[..., 0] if len(basis.spread) == 1 else x

    def statistics(self, x: Array) -> Statistics:
        z = self._whitened(x, self._basis())
        return {"total": z, "squares": z**2}

    def log_evidence(self, s: Statistics) -> Array:
        basis, n = self._basis(), s["n"][..., None]
        between, inflation = s["total"] ** 2 / np.maximum(n, 1), 1 + n * basis.spread
        scatter = s["scatter"] if "scatter" in s else s["squares"] - between
        terms = n * LOG_2PI + np.log(inflation) + scatter + between / inflation
        return s["n"] * basis.log_det - terms.sum(axis=-1) / 2

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        basis = self._basis()
        variance = 1 / (s["n"][..., None] + 1 / basis.spread)
        z = s["total"] * variance + np.sqrt(variance) * rng.standard_normal(variance.shape)
        return {"mean": self._restored(z, basis)}

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        """Sums of squares are about each cluster's own mean, to stay accurate far from mu0."""
        basis = self._basis()
        z = self._whitened(np.reshape(x, (-1, d := len(basis.spread))), basis)
        n, mean, scatter = moments(z.ravel(), labels, k, d).reshape(3, k, d)
        return {"n": n[:, 0], "total": n * mean, "scatter": scatter}

    def _log_density(self, x: ArrayLike, mean: Numbers, noise: float, prior: float) -> Array:
        """log N(x; mean, noise * variance + prior * variance0)."""
        basis = self._basis()
        z, centre = self._whitened(x, basis), self._whitened(mean, basis)
        return basis.log_det + log_normal(z, centre, noise + prior * basis.spread).sum(axis=-1)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return self._log_density(x, theta["mean"], 1.0, 0.0)

    def log_predictive(self, x: Array) -> Array:
        return self._log_density(x, self.mu0, 1.0, 1.0)

    def log_prior_density(self, theta: Theta) -> Array:
        return self._log_density(theta["mean"], self.mu0, 0.0, 1.0)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        basis = self._basis()
        return self._restored(rng.normal(self._whitened(theta["mean"], basis)), basis)

    def _log_below(self, deviation: Array, with_prior: bool = False) -> Array:
        d = len(self._basis().spread)
        covariance = arguments.as_matrix("variance", self.variance, d)
        covariance += with_prior * arguments.as_matrix("variance0", self.variance0, d)
        return orthants.log_below(deviation[..., None] if d == 1 else deviation, covariance)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return self._log_below(np.subtract(x, theta["mean"]))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return self._log_below(np.subtract(theta["mean"], x))

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        return np.exp(self._log_below((x - self.mu0) * (-1 if upper else 1), with_prior=True))

    def tally(self, x: Array) -> list[Tally]:
        basis = self._basis()
        columns = np.zeros((len(basis.spread), 4))
        columns[:, 0] = 1 / basis.spread
        empty = np.concatenate([[len(columns), 0], columns.ravel()])
        z = self._whitened(x, basis)
        return [Tally(empty, z, _absorb, _refresh, _log_predictive, _log_evidence)]

    def _example(self, rng: Rng) -> Array:
        given = self.variance, self.mu0, self.variance0
        return rng.standard_normal((20, hyper.dimension(*given) if any(map(np.ndim, given)) else 1))


# After its header, the row holds for each axis the posterior precision and mean, the sum of
# squares that the evidence needs, and the predictive's precision.
_D, _CONSTANT, _HEADER = range(3)


def _absorb(row: Array, x: Array, sign: float) -> None:
    for j in range(int(row[_D])):
        at = _HEADER + 4 * j
        deviation, share = x[j] - row[at + 1], sign / (row[at] + sign)
        row[at + 2] += row[at] * share * deviation * deviation
        row[at + 1] += share * deviation
        row[at] += sign


def _refresh(row: Array) -> None:
    product, total = 1.0, 0.0
    for j in range(int(row[_D])):
        at = _HEADER + 4 * j
        row[at + 3] = row[at] / (row[at] + 1)
        product, total = fold(product, total, row[at + 3])
    row[_CONSTANT] = (total + math.log(product)) / 2


def _log_predictive(row: Array, x: Array) -> float:
    total = row[_CONSTANT]
    for j in range(int(row[_D])):
        at = _HEADER + 4 * j
        total -= row[at + 3] * (x[j] - row[at + 1]) ** 2 / 2
    return total


def _log_evidence(row: Array) -> float:
    total = 0.0
    for j in range(int(row[_D])):
        at = _HEADER + 4 * j
        total -= (math.log(row[at]) + row[at + 2]) / 2
    return total
