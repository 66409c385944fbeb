"""The log-normal kernel: a conjugate Gaussian on the log of the data."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.conjugate import Statistics
from ..contract.tally import Tally
from .densities import log_normal, log_of
from .gaussian import Gaussian


@described
class LogNormal(Gaussian):
    """Log-normal clusters, for positive data. It is conjugate.

    A cluster's parameters are the `mean` and `variance` of the logarithm of its data, each of shape
    `(K,)`. Results such as `density` are on the data's own scale. The prior is::

        variance ~ InvGamma(a0, b0)
        mean     ~ Normal(mu0, variance / kappa0)

    Parameters
    ----------
    mu0 : float, optional
        The prior mean of a cluster's mean, on the log scale. By default it is learned.
    %(kappa0)s
    %(variance_a0)s
    %(variance_b0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> costs = [12.5, 18.1, 23.0, 31.7, 240.2, 310.9, 1250.4]
    >>> model = dp.DirichletProcess(costs, md.LogNormal(), rng=1).fit(100)
    >>> print(model.density([-1, 20]) > 0)
    [False  True]
    """

    n_columns, data_kind = 1, "continuous"

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return log_normal(np.log(x), theta["mean"], theta["variance"]) - np.log(x)

    def statistics(self, x: Array) -> Statistics:
        return super().statistics(np.log(x)) | {"log_jacobian": -np.log(x)}

    def log_evidence(self, s: Statistics) -> Array:
        return super().log_evidence(s) + s["log_jacobian"]

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.exp(np.clip(super().sample(theta, rng), -300, 300))

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return super().log_cdf(log_of(np.maximum(x, 0)), theta)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return super().log_sf(log_of(np.maximum(x, 0)), theta)

    def set_defaults(self, x: Array) -> None:
        super().set_defaults(np.log(x))

    def in_support(self, x: Array) -> Array:
        return x > 0

    def support_hint(self) -> str:
        return "Values must be positive. For exact zeros, see md.ZeroInflated."

    # These still follow from the formulas, though the likelihood has changed.
    posterior_draw = Gaussian.posterior_draw
    log_marginal_likelihood = Gaussian.log_marginal_likelihood
    log_marginal_likelihood_all = Gaussian.log_marginal_likelihood_all

    # The Gaussian's speed-ups, on the log of the data

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        logs = np.log(x).ravel()
        return super()._sums(logs, labels, k) | {"log_jacobian": -np.bincount(labels, logs, k)}

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        return super().posterior_draw_all(np.log(x), labels, k, rng)

    def log_predictive(self, x: Array) -> Array:
        return super().log_predictive(np.log(x)) - np.log(x)

    def tally(self, x: Array) -> list[Tally]:
        return super().tally(np.log(x))

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        return super()._predictive_tail(log_of(np.maximum(x, 0)), upper)

    def _example(self, rng: Rng) -> Array:
        return rng.lognormal(size=20)
