"""The multivariate Gaussian kernel with a conjugate normal-inverse-Wishart base measure."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, gammaln

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from ..contract.tally import Tally, fold
from . import hyperparameters as hyper
from . import hyperpriors, matrices, orthants
from .conjugate import Conjugate
from .gaussian import VARIANCE_SHARE
from .learning import Learning
from .matrices import floats
from .normal import Normal, given_others
from .normal_inverse_gamma import log_gamma_half_step


class FullCovariance(Learning):
    """The likelihood N(mean, covariance), whatever the base measure."""

    supports = {"mean": "real", "covariance": "positive_definite"}
    data_kind = "continuous"
    _shape_of = {"scale0": "nu0"}
    mu0: Any
    nu0: Any
    scale0: Any

    def _points(self, x: ArrayLike, theta: Theta) -> Array:
        x = np.asarray(x, dtype=float)
        return x[..., None] if np.shape(theta["mean"])[-1] == 1 else x

    def _matrix(self, x: Array, theta: Theta) -> Array:
        return floats(x).reshape(len(x), theta["mean"].shape[1])

    def _degrees(self, otherwise: float, d: int) -> float:
        nu0 = float(arguments.default(self.nu0, otherwise))
        if nu0 <= d - 1:
            raise ValueError(f"nu0 must exceed {d - 1} for data of {d} columns, but is {nu0:g}.")
        return nu0

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return matrices.log_normal(self._points(x, theta), theta["mean"], theta["covariance"])

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        return matrices.normal_table(self._matrix(x, theta), theta["mean"], theta["covariance"])

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        x = self._matrix(x, theta)
        return matrices.normal_totals(x, labels, theta["mean"], theta["covariance"])

    def sample(self, theta: Theta, rng: Rng) -> Array:
        x = matrices.normal_draw(floats(theta["mean"]), theta["covariance"], rng)
        return x[..., 0] if x.shape[-1] == 1 else x

    def cdf(self, x: Array, theta: Theta) -> Array:
        return np.exp(
            orthants.log_below(self._points(x, theta) - theta["mean"], theta["covariance"])
        )

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        deviation = self._points(x, theta) - theta["mean"]
        return orthants.log_below(-deviation if upper else deviation, theta["covariance"])

    def _check_loaded(self, width: int | None) -> None:
        super()._check_loaded(width)
        if self._guess is not None and np.ndim(self._guess.spread) != 2:
            raise ValueError("the guess of a covariance is no matrix")

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        return theta["mean"], matrices.inverse(theta["covariance"])

    def _normal(self, theta: Theta) -> tuple[Array, Array]:
        return theta["mean"], theta["covariance"]

    def _conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
        return given_others(x, theta["mean"], theta["covariance"], column, given)

    def _learn_wishart(self, whiteners: Array, log_dets: Array, rng: Rng) -> None:
        if "scale0" in self._unset:
            assert self._guess is not None
            nu0, scale0 = hyperpriors.wishart_step(
                whiteners, log_dets, self.nu0, self.scale0, self._guess, "nu0" in self._unset, rng
            )
            self._put(nu0=nu0, scale0=scale0)

    def _covariance_tails(self, theta: Theta) -> Array:
        """The trace of scale0 over a covariance is chi-squared."""
        d = theta["mean"].shape[1]
        scale0 = arguments.as_matrix("scale0", self.scale0, d)
        trace = (matrices.inverse(theta["covariance"]) * scale0).sum(axis=(1, 2))
        return hyper.gamma_tails(trace, self.nu0 * d / 2, 0.5)

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal(
            (20, hyper.dimension(*(v for k, v in vars(self).items() if k[0] != "_")))
        )


class MultivariateGaussian(FullCovariance, Conjugate):
    """A Gaussian with full covariance. `mean` is `(K, d)` and `covariance` is `(K, d, d)`.

    covariance ~ InvWishart(nu0, scale0), and mean ~ N(mu0, covariance / kappa0).

    Parameters
    ----------
    mu0 : float or array of shape (d,), default: learned
    kappa0 : float, default: learned
    nu0 : float above d - 1, default: learned if `scale0` is, and otherwise d + 3
    scale0 : float, or array of shape (d,) or (d, d), default: learned
    """

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        kappa0: float | None = None,
        nu0: float | None = None,
        scale0: ArrayLike | None = None,
    ) -> None:
        self.mu0 = arguments.real("mu0", mu0, 1)
        self.kappa0 = arguments.positive("kappa0", arguments.default(kappa0, 0.1))
        self.nu0 = arguments.positive("nu0", nu0)
        self.scale0 = arguments.covariance("scale0", scale0)
        self._note_unset(mu0=mu0, kappa0=kappa0, nu0=nu0, scale0=scale0)

    def set_defaults(self, x: Array) -> None:
        x = hyper.modelled_columns(self, x, self.mu0, self.scale0)
        hyper.require_narrow(d := x.shape[1])
        self._put(nu0=self._degrees(d + 3, d))
        hyperprior = hyper.covariance_hyperprior(x)
        self._start(
            lambda: hyperprior,
            mu0=hyperprior.centre,
            scale0=VARIANCE_SHARE * self.nu0 * hyperprior.spread,
        )
        self._put(
            mu0=arguments.as_vector("mu0", self.mu0, d),
            scale0=arguments.as_matrix("scale0", self.scale0, d),
        )

    def _prior(self) -> tuple[Array, float, float, Array]:
        mu0, kappa0, nu0, scale0 = hyper.known(self, "mu0", "kappa0", "nu0", "scale0")
        if getattr(mu0, "ndim", 0) != 1 or getattr(scale0, "ndim", 0) != 2:
            d = hyper.dimension(mu0, scale0)
            mu0, scale0 = (
                arguments.as_vector("mu0", mu0, d),
                arguments.as_matrix("scale0", scale0, d),
            )
        return floats(mu0), float(kappa0), float(nu0), floats(scale0)

    def _update(self, x: Array, labels: Array, k: int) -> tuple[Array, ...]:
        mu0, kappa0, nu0, scale0 = self._prior()
        n, average, squares = matrices.scatter(x.reshape(-1, len(mu0)), labels, k)
        deviation, kappa = average - mu0, kappa0 + n
        shift = (n / kappa)[:, None] * deviation
        return (
            mu0 + shift,
            kappa,
            nu0 + n,
            scale0 + squares + kappa0 * shift[:, None] * deviation[:, :, None],
        )

    def _draws(self, x: Array, labels: Array, k: int, n: int, rng: Rng) -> Theta:
        mu, kappa, nu, scale = self._update(floats(x), labels, k)
        covariance, noise = matrices.inverse_wishart_draw(nu, scale, rng, n)
        return {"mean": mu + noise / np.sqrt(kappa)[:, None], "covariance": covariance}

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        mu0, kappa0, nu0, scale0 = self._prior()
        _, kappa, nu, scale = self._update(x, labels, k)
        d = len(mu0)
        return (
            matrices.log_multigamma(nu / 2, d)
            - matrices.log_multigamma(nu0 / 2, d)
            + (nu0 * matrices.whiteners(scale0)[1] - nu * matrices.whiteners(scale)[1]) / 2
            + d / 2 * (np.log(kappa0 / kappa) - (nu - nu0) * math.log(math.pi))
        )

    def log_predictive(self, x: Array) -> Array:
        return log_student(x, *self._prior())

    def _student(self) -> tuple[Array, Array, float]:
        mu0, kappa0, nu0, scale0 = self._prior()
        degrees = nu0 + 1 - len(mu0)
        return mu0, scale0 * (1 + 1 / kappa0) / degrees, degrees

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        mu0, scale, degrees = MultivariateGaussian._student(self)
        deviation = (x[..., None] if len(mu0) == 1 else x) - mu0
        return orthants.student_below(-deviation if upper else deviation, scale, degrees)

    def log_prior_density(self, theta: Theta) -> Array:
        mu0, kappa0, nu0, scale0 = self._prior()
        of_mean = matrices.log_normal(theta["mean"], mu0, theta["covariance"] / kappa0)
        return of_mean + matrices.log_inverse_wishart(theta["covariance"], nu0, scale0)

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta | None:
        assert self._guess is not None
        (k, d), (whiteners, log_dets) = theta["mean"].shape, matrices.whiteners(theta["covariance"])
        self._learn_wishart(whiteners, log_dets, rng)
        if "mu0" in self._unset:
            of_means = whiteners * math.sqrt(self.kappa0)
            self._put(mu0=hyperpriors.full_centre_step(theta["mean"], of_means, self._guess, rng))
        if "kappa0" in self._unset:
            z = whiteners @ (theta["mean"] - self.mu0)[:, :, None]
            self._put(kappa0=hyperpriors.kappa_step(float(np.vdot(z, z)), k * d, rng))
        if "nu0" in self._unset and d >= hyperpriors.MANY_COLUMNS and self.provides("tally"):
            shape, most = (self.nu0 - d + 1) / 2, hyperpriors.MOST_SHAPE * d
            shape, log_odds = hyperpriors.shape_proposal(shape, most, rng)
            nu0 = 2 * shape + d - 1
            return self._leap(
                x, labels, k, log_odds, rng, nu0=nu0, scale0=self.scale0 * nu0 / self.nu0
            )
        return None

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        z = matrices.times(matrices.whiteners(theta["covariance"])[0], theta["mean"] - self.mu0)
        of_mean = gammaincc(z.shape[1] / 2, self.kappa0 * (z**2).sum(axis=1) / 2)
        return {"kappa0": of_mean, "scale0": self._covariance_tails(theta)}

    def tally(self, x: Array) -> list[Tally]:
        mu0, kappa0, nu0, scale0 = self._prior()
        d, root = len(mu0), matrices.cholesky(scale0[None])[0]
        pivots, lower = (
            root.diagonal() ** 2,
            (root / root.diagonal()).T[matrices.below_diagonal(d).T],
        )
        empty = np.concatenate([[d, kappa0, nu0, 0], mu0, pivots, pivots, np.zeros(2 * d), lower])
        return [Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)]


def log_student(x: Array, mu0: Array, kappa0: float, nu0: float, scale0: Array) -> Array:
    """The predictive density of one point under a normal-inverse-Wishart prior."""
    d, share = len(mu0), kappa0 / (kappa0 + 1)
    whitener, log_det = matrices.whiteners(scale0)
    x = np.asarray(x, dtype=float)
    z = ((x[..., None] if d == 1 else x) - mu0) @ whitener.T
    constant = gammaln((nu0 + 1) / 2) - gammaln((nu0 + 1 - d) / 2)
    constant += (d * math.log(share / math.pi) - log_det) / 2
    return constant - (nu0 + 1) / 2 * np.log1p(share * (z**2).sum(axis=-1))


# The tally keeps the scale as L D L' with L unit lower triangular, which a point changes in
# O(d^2) steps (Gill, Golub, Murray and Saunders, 1974, method C1). After its header the row holds
# five vectors (mu, D, the prior's D, the predictive's factors, scratch), then L column by column.
_D, _KAPPA, _NU, _CONSTANT, _MU = range(5)


def _absorb(row: Array, x: Array, sign: float) -> None:
    d, kappa = int(row[_D]), row[_KAPPA]
    pivots, floors, deviation, at = _MU + d, _MU + 2 * d, _MU + 4 * d, _MU + 5 * d
    share = sign / (kappa + sign)
    for j in range(d):
        row[deviation + j] = x[j] - row[_MU + j]
        row[_MU + j] += share * row[deviation + j]
    weight = kappa * share
    for j in range(d):
        p, old = row[deviation + j], row[pivots + j]
        row[pivots + j] = max(old + weight * p * p, row[floors + j])
        weight /= row[pivots + j]
        for i in range(j + 1, d):
            row[deviation + i] -= p * row[at]
            row[at] += weight * p * row[deviation + i]
            at += 1
        weight *= old
    row[_KAPPA] += sign
    row[_NU] += sign


def _refresh(row: Array) -> None:
    d, share, a = int(row[_D]), row[_KAPPA] / (row[_KAPPA] + 1), (row[_NU] + 1 - row[_D]) / 2
    product, total = 1.0, 0.0
    for j in range(d):
        row[_MU + 3 * d + j] = share / row[_MU + d + j]
        product, total = fold(product, total, row[_MU + 3 * d + j] / math.pi)
    if d % 2:  # Gamma(a + d/2) / Gamma(a), by a half step and then whole ones
        product, total = fold(product, total + 2 * log_gamma_half_step(a), a)
        a += 0.5
    for j in range(d // 2):
        product, total = fold(product, total, (a + j) ** 2)
    row[_CONSTANT] = (total + math.log(product)) / 2


def _log_predictive(row: Array, x: Array) -> float:
    d = int(row[_D])
    deviation, at, distance = _MU + 4 * d, _MU + 5 * d, 0.0
    for j in range(d):
        row[deviation + j] = x[j] - row[_MU + j]
    for j in range(d):
        p = row[deviation + j]
        distance += row[_MU + 3 * d + j] * p * p
        for i in range(j + 1, d):
            row[deviation + i] -= p * row[at]
            at += 1
    return row[_CONSTANT] - (row[_NU] + 1) / 2 * math.log(1 + distance)


def _log_evidence(row: Array) -> float:
    d, nu = int(row[_D]), row[_NU]
    total = -d / 2 * math.log(row[_KAPPA])
    for j in range(d):
        total += math.lgamma((nu - j) / 2) - nu / 2 * math.log(math.pi * row[_MU + d + j])
    return total
