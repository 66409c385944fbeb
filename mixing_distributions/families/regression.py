"""A linear regression in each cluster, with a conjugate normal-inverse-gamma base measure."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, stdtr

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Clusters, Hyperparameter, put
from ..contract.tally import Tally
from . import hyperparameters as hyper
from . import hyperpriors, matrices
from .declarations import POSITIVE, REALS, shape_and_rate
from .densities import LOG_2PI, gamma_draw, log_gamma_normaliser, log_inverse_gamma, log_normal
from .matrices import ldl_update
from .normal import Normal
from .normal_inverse_gamma import log_gamma_half_step


def _learn_mu0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    """Resample mu0, whose hyperprior is centred on a flat line through the mean response."""
    basis = kernel._basis()
    gamma = kernel._gamma(clusters.theta)
    hyperprior = kernel._bookkeeping.hyperprior
    flat = np.linalg.solve(basis, hyperprior.centre * np.eye(len(basis))[0] - kernel.mu0)
    precisions = np.broadcast_to(kernel.kappa0 / clusters.theta["variance"][:, None], gamma.shape)
    shift = hyperpriors.centre_step(
        gamma, precisions, dataclasses.replace(hyperprior, centre=flat), rng
    )
    put(kernel, mu0=kernel.mu0 + basis @ shift)


def _distances(kernel: Any, theta: Theta) -> Array:
    return (kernel._gamma(theta) ** 2).sum(axis=1) / theta["variance"]


def _learn_kappa0(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    distance = float(_distances(kernel, clusters.theta).sum())
    put(kernel, kappa0=hyperpriors.kappa_step(distance, clusters.theta["coefficients"].size, rng))


def _tail_of_lines(kernel: Any, theta: Theta, sizes: Array) -> Array:
    return gammaincc(len(kernel.mu0) / 2, kernel.kappa0 * _distances(kernel, theta) / 2)


@described
class LinearRegression(Conjugate):
    """Clusters that are each a linear regression with Gaussian errors. It is conjugate.

    Each row is a response followed by its p covariates, which are taken as given. A cluster's
    parameters are `coefficients`, of shape `(K, p + 1)` with the intercept first, and `variance`,
    of shape `(K,)`. Their prior is::

        variance     ~ InvGamma(a0, b0)
        coefficients ~ Normal(mu0, variance * covariance0 / kappa0)

    Parameters
    ----------
    %(regression_mu0)s
    %(regression_kappa0)s
    %(variance_a0)s
    %(variance_b0)s
    %(regression_covariance0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> rows = dp.datasets.faithful()[["waiting", "eruptions"]]
    >>> model = dp.DirichletProcess(rows, md.LinearRegression(), rng=1).fit(100)
    >>> print(model.regress({"eruptions": [1.5, 4.3]}).median.round(-1))
    [50. 80.]
    """

    supports = {"coefficients": "real", "variance": "positive"}
    data_kind, covariates = "continuous", slice(1, None)  # type: ignore[assignment]
    _declarations = shape_and_rate(lambda theta: 1 / theta["variance"], 2.0) | {
        "mu0": Hyperparameter(REALS, step=_learn_mu0),
        "kappa0": Hyperparameter(POSITIVE, 0.1, _learn_kappa0, tail=_tail_of_lines),
        "covariance0": Hyperparameter(functools.partial(arguments.real, ndim=2)),
    }
    mu0: Any
    kappa0: float
    a0: float
    b0: float
    covariance0: Any
    _root: Array | None = None  # of covariance0, which is itself too ill-conditioned to factor
    _seen: Array | None = None  # some rows of covariates, for `sample`

    def __init__(
        self,
        mu0: ArrayLike | None = None,
        kappa0: float | None = None,
        a0: float | None = None,
        b0: float | None = None,
        covariance0: ArrayLike | None = None,
    ) -> None:
        covariance0 = arguments.covariance("covariance0", covariance0)
        hyper.declare(self, mu0=mu0, kappa0=kappa0, a0=a0, b0=b0, covariance0=covariance0)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "covariance0":
            self._root = None
        super().__setattr__(name, value)

    def set_defaults(self, x: Array) -> None:
        if x.ndim == 1:
            raise ValueError("LinearRegression needs a response and at least one covariate.")
        hyper.require_narrow(x.shape[1], "columns in a regression", "Use fewer covariates.")
        centre, variance = (v.item() for v in hyper.centre_and_variance(x[:, 0]))
        hyperprior = hyperpriors.around_spread(centre, variance, len(x))
        hyper.start(
            self, hyperprior, mu0=centre * np.eye(x.shape[1])[0], b0=self.a0 * variance / 10
        )
        self._seen = x[:: len(x) // 500 + 1, 1:].copy()
        if self.covariance0 is None:
            root = _whitening(x[:, 1:])
            put(self, covariance0=root @ root.T, _root=root)
        hyper.widen(self, x.shape[1], ["mu0"], ["covariance0"])

    def _basis(self) -> Array:
        """coefficients = mu0 + basis @ gamma, where gamma ~ N(0, variance / kappa0)."""
        if self._root is not None:
            return self._root
        mu0, covariance0 = hyper.known(self, "mu0", "covariance0")
        return np.linalg.cholesky(
            arguments.as_matrix("covariance0", covariance0, hyper.dimension(mu0, covariance0))
        )

    def _centre(self) -> Array:
        return arguments.as_vector("mu0", self.mu0, len(self._basis()))

    def _reduced(self, x: Array) -> Array:
        """Each row as its predictors of gamma, and then its residual from mu0."""
        basis, mu0 = self._basis(), self._centre()
        x, linear = x.reshape(-1, len(mu0)), np.column_stack([basis, -mu0])
        constant, linear[0] = linear[0].copy(), np.eye(len(mu0) + 1)[-1]
        return x @ linear + constant

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Normal:
        return Normal(*_response(x, theta))

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        x = np.asarray(x, dtype=float)
        return log_normal(x[..., 0], *_response(x, theta))

    def log_prior_density(self, theta: Theta) -> Array:
        basis, variance = self._basis(), theta["variance"]
        of_gamma = log_normal(self._gamma(theta), 0.0, variance[:, None] / self.kappa0).sum(axis=1)
        return (
            of_gamma - np.linalg.slogdet(basis)[1] + log_inverse_gamma(variance, self.a0, self.b0)
        )

    def _gamma(self, theta: Theta) -> Array:
        return np.linalg.solve(self._basis(), (theta["coefficients"] - self._centre()).T).T

    def statistics(self, x: Array) -> Statistics:
        return {"products": matrices.outer(self._reduced(x))}

    def _posterior(self, s: Statistics) -> tuple[Array, ...]:
        """With W'W the covariance of gamma over the variance: W, W^-T times its mean, a and b.

        Last comes the log determinant of the inverse of W'W.
        """
        sums = s["products"]
        whitener, log_det = matrices.whiteners(
            sums[:, :-1, :-1] + self.kappa0 * np.eye(sums.shape[1] - 1)
        )
        scores = matrices.times(whitener, sums[:, :-1, -1])
        unexplained = np.maximum(sums[:, -1, -1] - (scores**2).sum(axis=1), 0.0)
        return whitener, scores, self.a0 + s["n"] / 2, self.b0 + unexplained / 2, log_det

    def log_evidence(self, s: Statistics) -> Array:
        _, scores, a, b, log_det = self._posterior(s)
        of_variance = log_gamma_normaliser(a, b) - log_gamma_normaliser(self.a0, self.b0)
        return (
            of_variance + (scores.shape[1] * math.log(self.kappa0) - log_det - s["n"] * LOG_2PI) / 2
        )

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        whitener, scores, a, b, _ = self._posterior(s)
        variance = b / gamma_draw(a, rng)
        noisy = scores + np.sqrt(variance)[:, None] * rng.standard_normal(scores.shape)
        gamma = (noisy[:, None] @ whitener)[:, 0]
        return {"coefficients": self.mu0 + gamma @ self._basis().T, "variance": variance}

    def _standardised(self, x: Array) -> tuple[Array, Array]:
        """Each row's Student t value under the prior predictive, and the scale of that."""
        z = self._reduced(x)
        scale = np.sqrt(
            self.b0 / self.a0 * (1 + np.einsum("ij,ij->i", z[:, :-1], z[:, :-1]) / self.kappa0)
        )
        return z[:, -1] / scale, scale

    def log_predictive(self, x: Array) -> Array:
        (t, scale), a = self._standardised(np.asarray(x, dtype=float)), self.a0
        constant = math.lgamma(a + 0.5) - math.lgamma(a) - math.log(2 * math.pi * a) / 2
        return constant - np.log(scale) - (a + 0.5) * np.log1p(t**2 / (2 * a))

    def sample(self, theta: Theta, rng: Rng) -> Array:
        # The covariates are drawn from the data that the model was made with.
        k, q = theta["coefficients"].shape
        x = np.zeros((k, q))
        x[:, 1:] = (
            rng.standard_normal((k, q - 1)) if self._seen is None else rng.choice(self._seen, k)
        )
        return LinearRegression.sample_given(self, x, theta, rng)

    def sample_given(self, x: Array, theta: Theta, rng: Rng) -> Array:
        x = np.array(x, dtype=float)
        mean, variance = _response(x, theta)
        x[..., 0] = rng.normal(mean, np.sqrt(variance))
        return x

    # Speed-ups, and what the library asks of its own kernels

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        beta, variance = theta["coefficients"], theta["variance"][:, None]
        table = np.column_stack([-np.ones(len(beta)), beta[:, 1:]]) @ x.T
        table += beta[:, :1]
        table *= table
        table *= -0.5 / variance
        table -= (LOG_2PI + np.log(variance)) / 2
        return table

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return Normal(*_response(x, theta)).logcdf(x[..., 0])

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return Normal(*_response(x, theta)).logsf(x[..., 0])

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        return stdtr(2 * self.a0, self._standardised(x)[0] * (-1 if upper else 1))

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        n, means, scatter = matrices.scatter(self._reduced(np.asarray(x, dtype=float)), labels, k)
        return {"n": n, "products": scatter + n[:, None, None] * matrices.outer(means)}

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        return "intercept" if index == (0,) else super()._label(name, index, columns)

    def _example(self, rng: Rng) -> Array:
        return rng.standard_normal((20, hyper.dimension(self.mu0, self.covariance0)))

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"root": self._root, "covariates": self._seen}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._root = arguments.real("root", saved["root"], 2)
        self._seen = arguments.real("covariates", saved["covariates"], 2)

    def _check_loaded(self, width: int | None) -> None:
        q, basis = len(self.mu0), self._basis()
        if (
            basis.shape != (q, q)
            or getattr(self._seen, "shape", ())[1:] != (q - 1,)
            or not np.isfinite(np.linalg.slogdet(basis)[1])
        ):
            raise ValueError("the prior of a regression does not suit its covariates")

    def tally(self, x: Array) -> list[Tally]:
        z = self._reduced(x)
        pivots = np.append(np.full(z.shape[1] - 1, self.kappa0), 2 * self.b0)
        rest = np.zeros(len(pivots) * (len(pivots) + 1) // 2)
        empty = np.concatenate([[len(pivots), self.a0, 0.0], pivots, pivots, rest])
        return [Tally(empty, z, _absorb, _refresh, _log_predictive, _log_evidence)]


def _response(x: Array, theta: Theta) -> tuple[Array, Array]:
    """The mean and the variance of the response, given the covariates."""
    beta = np.asarray(theta["coefficients"])
    mean = beta[..., 0] + np.einsum("...j,...j->...", x[..., 1:], beta[..., 1:])
    return mean, theta["variance"]


def _whitening(covariates: Array) -> Array:
    """B such that (1, covariates) @ B are orthonormal. Where they do not vary, it only rescales."""
    centre, spread = covariates.mean(axis=0), covariates.std(axis=0)
    spread = np.where(np.ptp(covariates, axis=0) > 0, spread, np.maximum(np.abs(centre), 1.0))
    z = (covariates - centre) / spread
    values, axes = np.linalg.eigh(z.T @ z / len(z))
    root = np.eye(len(centre) + 1)
    root[1:, 1:] = axes / np.sqrt(np.where(values > 1e-10, values, 1.0)) / spread[:, None]
    root[0, 1:] = -centre @ root[1:, 1:]
    return root


# The tally is the L D L' factor of the sums of products of (predictors, residual), begun at the
# prior's. Its last pivot is 2 b. After the header come the parts that `ldl_update` takes.
_D, _A, _CONSTANT, _PIVOTS = range(4)


def _absorb(row: Array, x: Array, sign: float) -> None:
    d = int(row[_D])
    for j in range(d):
        row[_PIVOTS + 2 * d + j] = x[j]
    ldl_update(row, _PIVOTS, d, sign)
    row[_A] += sign / 2


def _refresh(row: Array) -> None:
    row[_CONSTANT] = log_gamma_half_step(row[_A]) + math.log(row[_A] / math.pi) / 2


def _log_predictive(row: Array, x: Array) -> float:
    d = int(row[_D])
    deviation, at, inflation = _PIVOTS + 2 * d, _PIVOTS + 3 * d, 1.0
    for j in range(d):
        row[deviation + j] = x[j]
    for j in range(d - 1):
        p = row[deviation + j]
        inflation += p * p / row[_PIVOTS + j]
        for i in range(j + 1, d):
            row[deviation + i] -= p * row[at]
            at += 1
    spread = row[_PIVOTS + d - 1] * inflation
    return (
        row[_CONSTANT]
        - math.log(spread) / 2
        - (row[_A] + 0.5) * math.log(1 + row[deviation + d - 1] ** 2 / spread)
    )


def _log_evidence(row: Array) -> float:
    d = int(row[_D])
    total = math.lgamma(row[_A]) - row[_A] * math.log(math.pi * row[_PIVOTS + d - 1])
    for j in range(d - 1):
        total -= math.log(row[_PIVOTS + j]) / 2
    return total
