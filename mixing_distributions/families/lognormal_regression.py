"""A linear regression of the log of a positive response: the accelerated failure time model."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.conjugate import Statistics
from ..contract.tally import Tally
from .densities import log_of
from .regression import LinearRegression


@described
class LogNormalRegression(LinearRegression):
    """Clusters that are each a linear regression for the logarithm of a positive response.

    Each row is a response, such as a time, followed by its p covariates. A cluster's parameters are
    the `coefficients` and `variance` of a `LinearRegression` of the response's logarithm, with the
    same conjugate prior. Data and results are on the response's own scale. Within `Censored`, a
    mixture of these is the linear dependent Dirichlet process for survival times.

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
    >>> model = dp.DirichletProcess(rows, md.LogNormalRegression(), rng=1).fit(100)
    >>> print(model.survival([70], at={"eruptions": 4.5}) > 0.5)
    [ True]
    """

    data_kind = "continuous"

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        logged = _logged(x)
        return super().log_likelihood(logged, theta) - logged[..., 0]

    def statistics(self, x: Array) -> Statistics:
        logged = _logged(x)
        return super().statistics(logged) | {"log_jacobian": -logged[..., 0]}

    def log_evidence(self, s: Statistics) -> Array:
        return super().log_evidence(s) + s["log_jacobian"]

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return _exponentiated(super().sample(theta, rng))

    def sample_given(self, x: Array, theta: Theta, rng: Rng) -> Array:
        return _exponentiated(super().sample_given(x, theta, rng))

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return super().log_cdf(_logged(x), theta)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return super().log_sf(_logged(x), theta)

    def set_defaults(self, x: Array) -> None:
        super().set_defaults(_logged(x))

    def in_support(self, x: Array) -> Array:
        return (x[:, 0] if x.ndim > 1 else x) > 0

    def support_hint(self) -> str:
        return "The response, in the first column, must be positive."

    # These still follow from the formulas, though the likelihood has changed.
    posterior_draw = LinearRegression.posterior_draw
    posterior_draw_all = LinearRegression.posterior_draw_all
    log_marginal_likelihood = LinearRegression.log_marginal_likelihood
    log_marginal_likelihood_all = LinearRegression.log_marginal_likelihood_all

    # The linear regression's speed-ups, on the log of the response

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        logged = _logged(np.reshape(x, (-1, len(self._basis()))))
        log_jacobian = -np.bincount(labels, logged[:, 0], k)
        return super()._sums(logged, labels, k) | {"log_jacobian": log_jacobian}

    def log_predictive(self, x: Array) -> Array:
        logged = _logged(x)
        return super().log_predictive(logged) - logged[..., 0]

    def tally(self, x: Array) -> list[Tally]:
        return super().tally(_logged(x))

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        begun = x[:, 0] > 0
        logged = np.where(begun[:, None], _logged(x), 0.0)
        return np.where(begun, super()._predictive_tail(logged, upper), float(upper))

    def _example(self, rng: Rng) -> Array:
        return _exponentiated(super()._example(rng))


def _logged(x: Array) -> Array:
    rows = np.array(x, dtype=float)
    rows[..., 0] = log_of(np.maximum(rows[..., 0], 0))
    return rows


def _exponentiated(rows: Array) -> Array:
    rows[..., 0] = np.exp(np.clip(rows[..., 0], -300, 300))
    return rows
