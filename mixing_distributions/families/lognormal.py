"""The log-normal kernel: a conjugate Gaussian on the log of the data."""

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..contract.tally import Tally
from .densities import log_normal, log_of
from .gaussian import Gaussian


class LogNormal(Gaussian):
    """Positive data. `theta` holds the `mean` and `variance` of their log, each `(K,)`.

    Parameters
    ----------
    mu0, kappa0, a0, b0 : float, default: learned
        As for `Gaussian`, on the log scale.
    """

    n_columns, data_kind = 1, "continuous"

    def set_defaults(self, x: Array) -> None:
        super().set_defaults(np.log(x))

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return log_normal(np.log(x), theta["mean"], theta["variance"]) - np.log(x)

    def log_predictive(self, x: Array) -> Array:
        return super().log_predictive(np.log(x)) - np.log(x)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.exp(np.clip(super().sample(theta, rng), -300, 300))

    def cdf(self, x: Array, theta: Theta) -> Array:
        return super().cdf(log_of(np.maximum(x, 0)), theta)

    def in_support(self, x: Array) -> Array:
        return x > 0

    def support_hint(self) -> str:
        return "Values must be positive. For exact zeros, see md.ZeroInflated."

    # The conjugate methods are the Gaussian's, which reach the data through these two.

    posterior_draw, posterior_draw_all = Gaussian.posterior_draw, Gaussian.posterior_draw_all
    log_marginal_likelihood = Gaussian.log_marginal_likelihood
    log_marginal_likelihood_all = Gaussian.log_marginal_likelihood_all
    _learn, _likelihood_reads = Gaussian._learn, Gaussian._likelihood_reads

    def _draws(self, x: Array, labels: Array, k: int, n: int, rng: Rng) -> Theta:
        return super()._draws(np.log(x), labels, k, n, rng)

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        return super()._log_marginals(np.log(x), labels, k) - np.bincount(
            labels, np.log(x).ravel(), k
        )

    def tally(self, x: Array) -> list[Tally]:
        return super().tally(np.log(x))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        return super()._log_tail(log_of(np.maximum(x, 0)), theta, upper)

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        return super()._predictive_tail(log_of(np.maximum(x, 0)), upper)

    def _example(self, rng: Rng) -> Array:
        return rng.lognormal(size=20)
