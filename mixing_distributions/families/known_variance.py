"""Gaussian clusters that differ in their means alone."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta
from ..contract.observations import observations
from ..contract.tally import Tally, fold
from . import hyperparameters as hyper
from . import hyperpriors, orthants
from .conjugate import Conjugate
from .densities import LOG_2PI, log_normal
from .gaussian import VARIANCE_SHARE
from .learning import Learning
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


class GaussianKnownVariance(Conjugate, Learning):
    """A Gaussian of known variance. `mean` is `(K,)` or `(K, d)`, and mean ~ N(mu0, variance0).

    Parameters
    ----------
    variance : float, or array of shape (d,) or (d, d), default: learned
    mu0 : float or array of shape (d,), default: the mean of the data
    variance0 : float, or array of shape (d,) or (d, d), default: a learned multiple of
        the variance of the data
    """

    supports = {"mean": "real"}
    data_kind = "continuous"

    def __init__(
        self,
        variance: ArrayLike | None = None,
        mu0: ArrayLike | None = None,
        variance0: ArrayLike | None = None,
    ) -> None:
        self.variance = arguments.covariance("variance", variance)
        self.mu0 = arguments.real("mu0", mu0, 1)
        self.variance0 = arguments.covariance("variance0", variance0)
        self._note_unset(variance=variance, variance0=variance0)

    def set_defaults(self, x: Array) -> None:
        given = self.variance, self.mu0, self.variance0
        if not observations(self).declared and not any(map(np.ndim, given)):
            x = hyper.first_column(x)
        x = hyper.modelled_columns(self, x, *given)
        hyper.require_narrow(d := x.shape[1])
        centre, spread = hyper.centre_and_variance(x)
        self.mu0 = arguments.as_vector("mu0", arguments.default(self.mu0, centre), d)
        self._start(
            lambda: hyper.covariance_hyperprior(x),
            variance=VARIANCE_SHARE * spread,
            variance0=spread,
        )
        self._store(
            variance=arguments.as_matrix("variance", self.variance, d),
            variance0=arguments.as_matrix("variance0", self.variance0, d),
        )
        self.mu0 = self.mu0.item() if d == 1 else self.mu0

    def _store(self, **covariances: Array) -> None:
        self._put(**{name: v.item() if v.size == 1 else v for name, v in covariances.items()})

    def _learning(self) -> tuple[str, ...]:
        """`variance` belongs to the likelihood, so a subclass that changes that keeps it fixed."""
        names = super()._learning()
        return names if self.provides("_precisions") else tuple(set(names) - {"variance"})

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        assert self._guess is not None
        means, names = theta["mean"].reshape(len(theta["mean"]), -1), self._learning()
        if "variance" in names:
            residuals = x.reshape(len(x), -1) - means.take(labels, axis=0)
            now = np.atleast_2d(self.variance)
            self._store(
                variance=hyperpriors.common_covariance_step(residuals, now, self._guess, rng)
            )
        if "variance0" in names:
            self._store(
                variance0=hyperpriors.covariance_of_means(means - self.mu0, self._guess, rng)
            )

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        basis = self._basis()
        distance = (self._whitened(theta["mean"], basis) ** 2 / basis.spread).sum(axis=1)
        return {"variance0": gammaincc(len(basis.spread) / 2, distance / 2)}

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        forward, k = self._basis().forward, len(theta["mean"])
        return theta["mean"].reshape(k, -1), np.tile(forward @ forward.T, (k, 1, 1))

    def _normal(self, theta: Theta) -> tuple[Array, Array]:
        mean = theta["mean"].reshape(len(theta["mean"]), -1)
        covariance = arguments.as_matrix("variance", self.variance, mean.shape[1])
        return mean, np.tile(covariance, (len(mean), 1, 1))

    def _conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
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

    def _moments(self, x: Array, labels: Array, k: int, basis: _Basis) -> Array:
        d = len(basis.spread)
        z = self._whitened(x.reshape(-1, d), basis)
        return moments(z.ravel(), labels, k, d).reshape(3, k, d)

    def _update(self, x: Array, labels: Array, k: int) -> tuple[Array, ...]:
        basis = self._basis()
        counts, means, _ = self._moments(x, labels, k, basis)
        variance = 1 / (counts + 1 / basis.spread)
        return counts * means * variance, variance

    def _draw(self, hyperparameters: tuple[Array, ...], rng: Rng) -> Theta:
        mean, variance = hyperparameters
        z = mean + np.sqrt(variance) * rng.standard_normal(mean.shape)
        return {"mean": self._restored(z, self._basis())}

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        basis = self._basis()
        counts, means, squares = self._moments(x, labels, k, basis)
        inflation = 1 + counts * basis.spread
        terms = counts * LOG_2PI + np.log(inflation) + squares + counts * means**2 / inflation
        return counts[:, 0] * basis.log_det - terms.sum(axis=1) / 2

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

    def cdf(self, x: Array, theta: Theta) -> Array:
        return np.exp(self._log_below(np.subtract(x, theta["mean"])))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        return self._log_below((x - theta["mean"]) * (-1 if upper else 1))

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        return np.exp(self._log_below((x - self.mu0) * (-1 if upper else 1), with_prior=True))

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ("variance", "mu0")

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
