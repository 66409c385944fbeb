"""The multivariate Gaussian kernel with a conjugate normal-inverse-Wishart base measure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, gammaln

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Clusters, Hyperparameter, put
from ..contract.kernel import MixingDistribution
from ..contract.tally import Tally, fold
from ..updates.learning import by_gibbs
from . import hyperparameters as hyper
from . import hyperpriors, matrices, orthants
from .declarations import COVARIANCE, POSITIVE, REALS, collapsed_step, gamma_tail
from .densities import LOG_2PI
from .gaussian import VARIANCE_SHARE
from .matrices import floats, ldl_update
from .normal import Normal, given_others
from .normal_inverse_gamma import log_gamma_half_step


class FullCovariance(MixingDistribution):
    """The likelihood N(mean, covariance), whatever the base measure."""

    supports = {"mean": "real", "covariance": "positive_definite"}
    data_kind = "continuous"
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

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return orthants.log_below(self._points(x, theta) - theta["mean"], theta["covariance"])

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return orthants.log_below(theta["mean"] - self._points(x, theta), theta["covariance"])

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        return theta["mean"], matrices.inverse(theta["covariance"])

    def _normal(self, theta: Theta) -> tuple[Array, Array]:
        return theta["mean"], theta["covariance"]

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
        return given_others(x, theta["mean"], theta["covariance"], column, given)

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal(
            (20, hyper.dimension(*(v for k, v in vars(self).items() if k[0] != "_")))
        )


def _learn_scale0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    nu0, scale0 = hyperpriors.wishart_step(
        *matrices.whiteners(clusters.theta["covariance"]),
        kernel.nu0,
        kernel.scale0,
        kernel._bookkeeping.hyperprior,
        "nu0" in by_gibbs(kernel),
        rng,
    )
    put(kernel, nu0=nu0, scale0=scale0)


def _tail_of_covariances(kernel: Any, theta: Theta, sizes: Array) -> Array:
    """The trace of scale0 over a covariance is chi-squared."""
    d = theta["mean"].shape[1]
    scale0 = arguments.as_matrix("scale0", kernel.scale0, d)
    trace = (matrices.inverse(theta["covariance"]) * scale0).sum(axis=(1, 2))
    return gamma_tail(trace, kernel.nu0 * d / 2, 0.5)


INVERSE_WISHART = {
    "scale0": Hyperparameter(COVARIANCE, step=_learn_scale0, tail=_tail_of_covariances),
    "nu0": Hyperparameter(POSITIVE, step=_learn_scale0, beside=("scale0",)),
}


def _distances(kernel: Any, theta: Theta) -> Array:
    """The squared Mahalanobis distance of each cluster's mean from mu0, in its own covariance."""
    z = matrices.times(matrices.whiteners(theta["covariance"])[0], theta["mean"] - kernel.mu0)
    return (z**2).sum(axis=1)


def _learn_mu0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    whiteners = matrices.whiteners(clusters.theta["covariance"] / kernel.kappa0)[0]
    hyperprior = kernel._bookkeeping.hyperprior
    put(
        kernel, mu0=hyperpriors.full_centre_step(clusters.theta["mean"], whiteners, hyperprior, rng)
    )


def _learn_kappa0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    distance = float(_distances(kernel, clusters.theta).sum())
    put(kernel, kappa0=hyperpriors.kappa_step(distance, clusters.theta["mean"].size, rng))


def _learn_nu0(kernel: Any, clusters: Clusters, rng: Rng) -> Theta | None:
    """The step on scale0 draws nu0 too. In many columns it needs this one besides."""
    if (d := len(kernel.mu0)) < hyperpriors.MANY_COLUMNS:
        return None
    shape, log_odds = hyperpriors.shape_proposal(
        (kernel.nu0 - d + 1) / 2, hyperpriors.MOST_SHAPE * d, rng
    )
    nu0 = 2 * shape + d - 1
    return collapsed_step(
        kernel, clusters, log_odds, rng, nu0=nu0, scale0=kernel.scale0 * nu0 / kernel.nu0
    )


def _tail_of_means(kernel: Any, theta: Theta, sizes: Array) -> Array:
    return gammaincc(theta["mean"].shape[1] / 2, kernel.kappa0 * _distances(kernel, theta) / 2)


@described
class MultivariateGaussian(FullCovariance, Conjugate):
    """Gaussian clusters with a full covariance, the default for 2 to 50 columns. It is conjugate.

    A cluster's parameters are `mean`, of shape `(K, d)`, and `covariance`, of shape `(K, d, d)`.
    Their prior is::

        covariance ~ InvWishart(nu0, scale0)
        mean       ~ Normal(mu0, covariance / kappa0)

    Parameters
    ----------
    mu0 : float or array of shape (d,), optional
        The prior mean of a cluster's mean. By default it is learned.
    %(kappa0)s
    nu0 : float, optional
        The degrees of freedom of the covariance's prior, which must exceed d - 1. By default it is
        learned if `scale0` is, and is otherwise d + 3.
    %(scale0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> kernel = md.MultivariateGaussian()
    >>> model = dp.DirichletProcess(dp.datasets.faithful(), kernel, rng=1).fit(100)
    >>> model.point_parameters["covariance"].shape
    (272, 2, 2)
    """

    _declarations = {
        "scale0": INVERSE_WISHART["scale0"],
        "mu0": Hyperparameter(REALS, step=_learn_mu0),
        "kappa0": Hyperparameter(POSITIVE, 0.1, _learn_kappa0, tail=_tail_of_means),
        "nu0": INVERSE_WISHART["nu0"]._replace(step=_learn_nu0),
    }
    kappa0: float

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        kappa0: float | None = None,
        nu0: float | None = None,
        scale0: ArrayLike | None = None,
    ) -> None:
        hyper.declare(self, mu0=mu0, kappa0=kappa0, nu0=nu0, scale0=scale0)

    def log_prior_density(self, theta: Theta) -> Array:
        mu0, kappa0, nu0, scale0 = self._prior()
        of_mean = matrices.log_normal(theta["mean"], mu0, theta["covariance"] / kappa0)
        return of_mean + matrices.log_inverse_wishart(theta["covariance"], nu0, scale0)

    def statistics(self, x: Array) -> Statistics:
        deviation = x.reshape(len(x), -1) - self._prior()[0]
        return {"total": deviation, "products": matrices.outer(deviation)}

    def _posterior(self, s: Statistics) -> tuple[Array, Array, Array, Array]:
        """The normal-inverse-Wishart's mu, kappa, nu and scale."""
        mu0, kappa0, nu0, scale0 = self._prior()
        n, kappa = s["n"], kappa0 + s["n"]
        between = matrices.outer(s["total"]) / np.maximum(n, 1)[:, None, None]
        scatter = s["scatter"] if "scatter" in s else s["products"] - between
        scale = scale0 + scatter + (kappa0 / kappa)[:, None, None] * between
        return mu0 + s["total"] / kappa[:, None], kappa, nu0 + n, scale

    def log_evidence(self, s: Statistics) -> Array:
        mu0, kappa0, nu0, scale0 = self._prior()
        _, kappa, nu, scale = self._posterior(s)
        ratio = matrices.log_wishart_normaliser(nu, scale) - matrices.log_wishart_normaliser(
            nu0, scale0
        )
        return ratio + len(mu0) / 2 * (np.log(kappa0 / kappa) - s["n"] * LOG_2PI)

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        mu, kappa, nu, scale = self._posterior(s)
        covariance, noise = matrices.inverse_wishart_draw(nu, scale, rng)
        return {"mean": mu + noise / np.sqrt(kappa)[:, None], "covariance": covariance}

    def set_defaults(self, x: Array) -> None:
        x = hyper.modelled_columns(self, x, self.mu0, self.scale0)
        hyper.require_narrow(d := x.shape[1])
        put(self, nu0=self._degrees(d + 3, d))
        hyperprior = hyper.covariance_hyperprior(x)
        scale0 = VARIANCE_SHARE * self.nu0 * hyperprior.spread
        hyper.start(self, hyperprior, mu0=hyperprior.centre, scale0=scale0)
        hyper.widen(self, d, ["mu0"], ["scale0"])

    def _prior(self) -> tuple[Array, float, float, Array]:
        mu0, kappa0, nu0, scale0 = hyper.known(self, "mu0", "kappa0", "nu0", "scale0")
        if getattr(mu0, "ndim", 0) != 1 or getattr(scale0, "ndim", 0) != 2:
            d = hyper.dimension(mu0, scale0)
            mu0 = arguments.as_vector("mu0", mu0, d)
            scale0 = arguments.as_matrix("scale0", scale0, d)
        return floats(mu0), float(kappa0), float(nu0), floats(scale0)

    # Speed-ups

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        """Sums of squares are about each cluster's own mean, to stay accurate far from mu0."""
        mu0 = self._prior()[0]
        n, mean, scatter = matrices.scatter(floats(x).reshape(-1, len(mu0)), labels, k)
        return {"n": n, "total": n[:, None] * (mean - mu0), "scatter": scatter}

    def log_predictive(self, x: Array) -> Array:
        return log_student(x, *self._prior())

    def _student(self) -> tuple[Array, Array, float]:
        mu0, kappa0, nu0, scale0 = self._prior()
        degrees = nu0 + 1 - len(mu0)
        return mu0, scale0 * (1 + 1 / kappa0) / degrees, degrees

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        mu0, scale, degrees = self._student()
        deviation = (x[..., None] if len(mu0) == 1 else x) - mu0
        return orthants.student_below(-deviation if upper else deviation, scale, degrees)

    def tally(self, x: Array) -> list[Tally]:
        mu0, kappa0, nu0, scale0 = self._prior()
        d, root = len(mu0), matrices.cholesky(scale0[None])[0]
        pivots = root.diagonal() ** 2
        lower = (root / root.diagonal()).T[matrices.below_diagonal(d).T]
        empty = np.concatenate(
            [[d, kappa0, nu0, 0], mu0, np.zeros(d), pivots, pivots, np.zeros(d), lower]
        )
        return [Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)]


def log_student(x: Array, mu0: Array, kappa0: float, nu0: float, scale0: Array) -> Array:
    """The predictive density of one point under a normal-inverse-Wishart prior."""
    d, share = len(mu0), kappa0 / (kappa0 + 1)
    log_det, shape = matrices.whiteners(scale0)[1], np.shape(x)[: None if d == 1 else -1]
    log_normal = matrices.normal_table(floats(x).reshape(-1, d), mu0[None], scale0[None])
    distance = -2 * log_normal.reshape(shape) - (d * LOG_2PI + log_det)  # Mahalanobis's, squared
    constant = gammaln((nu0 + 1) / 2) - gammaln((nu0 + 1 - d) / 2)
    constant += (d * math.log(share / math.pi) - log_det) / 2
    return constant - (nu0 + 1) / 2 * np.log(1 + share * distance)


# The tally keeps the scale as L D L'. After its header the row holds mu and the predictive's
# factors, and then the parts that `matrices.ldl_update` takes.
_D, _KAPPA, _NU, _CONSTANT, _MU = range(5)


def _absorb(row: Array, x: Array, sign: float) -> None:
    d, kappa = int(row[_D]), row[_KAPPA]
    share, deviation = sign / (kappa + sign), _MU + 4 * d
    for j in range(d):
        row[deviation + j] = x[j] - row[_MU + j]
        row[_MU + j] += share * row[deviation + j]
    ldl_update(row, _MU + 2 * d, d, kappa * share)
    row[_KAPPA] += sign
    row[_NU] += sign


def _refresh(row: Array) -> None:
    d, share, a = int(row[_D]), row[_KAPPA] / (row[_KAPPA] + 1), (row[_NU] + 1 - row[_D]) / 2
    product, total = 1.0, 0.0
    for j in range(d):
        row[_MU + d + j] = share / row[_MU + 2 * d + j]
        product, total = fold(product, total, row[_MU + d + j] / math.pi)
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
        distance += row[_MU + d + j] * p * p
        for i in range(j + 1, d):
            row[deviation + i] -= p * row[at]
            at += 1
    return row[_CONSTANT] - (row[_NU] + 1) / 2 * math.log(1 + distance)


def _log_evidence(row: Array) -> float:
    d, nu = int(row[_D]), row[_NU]
    total = -d / 2 * math.log(row[_KAPPA])
    for j in range(d):
        total += math.lgamma((nu - j) / 2) - nu / 2 * math.log(math.pi * row[_MU + 2 * d + j])
    return total
