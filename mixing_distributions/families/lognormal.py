"""The log-normal kernel: a conjugate Gaussian on the log of the data."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..contract.conjugate import Statistics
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
