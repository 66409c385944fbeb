"""Counts that vary more than a Poisson's."""

from __future__ import annotations

import numpy as np
from scipy.special import betainc, gammaln

from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.hyperparameters import Hyperparameter, Hyperprior
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from .declarations import POSITIVE, shape_and_rate
from .densities import gamma_draw, is_count, log_gamma, log_of, next_count

_POISSON = 1e8  # a larger size changes the likelihood less than rounding does


@described
class NegativeBinomial(MixingDistribution):
    """Negative binomial clusters, for counts that vary more than a Poisson allows.

    A cluster's parameters are `mean` and `size`, each of shape `(K,)`, and its variance is mean +
    mean^2 / size. Their prior is::

        mean           ~ Gamma(shape a0, rate b0)
        1 / sqrt(size) ~ Exponential(mean excess)

    Parameters
    ----------
    %(rate_a0)s
    %(rate_b0)s
    excess : float
        The prior mean of 1 / sqrt(size). That is the standard deviation beyond a Poisson's, as a
        share of the mean, so it is 0 for a Poisson.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> counts = [0, 3, 1, 8, 2, 0, 41, 95, 60]
    >>> model = dp.DirichletProcess(counts, md.NegativeBinomial(), rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['mean', 'size']
    """

    supports = {"mean": "positive", "size": "positive"}
    n_columns = 1
    data_kind = "counts"
    _declarations = shape_and_rate(lambda theta: theta["mean"], 1.0, most_shape=2.0) | {
        "excess": Hyperparameter(
            POSITIVE,
            0.5,
            tail=lambda kernel, theta, _: np.exp(-(theta["size"] ** -0.5) / kernel.excess),
        )
    }
    excess: float
    a0: float
    b0: float

    def __init__(
        self, a0: float | None = None, b0: float | None = None, excess: float = 0.5
    ) -> None:
        hyper.declare(self, a0=a0, b0=b0, excess=excess)

    def set_defaults(self, x: Array) -> None:
        mean = hyper.centre_and_variance(hyper.first_column(x))[0].item() or 1.0
        hyper.start(self, Hyperprior(1 / mean), b0=self.a0 / mean)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        mean, size = theta["mean"], np.minimum(theta["size"], _POISSON)
        ways = gammaln(x + size) - gammaln(size) - gammaln(np.add(x, 1))
        return ways - size * np.log1p(mean / size) - x * np.log1p(size / mean)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        a0, b0 = hyper.known(self, "a0", "b0")
        return {
            "mean": gamma_draw(a0, rng, n) / b0,
            "size": (self.excess * gamma_draw(1, rng, n)) ** -2,
        }

    def log_prior_density(self, theta: Theta) -> Array:
        excess = theta["size"] ** -0.5
        return (
            log_gamma(theta["mean"], self.a0, self.b0)
            + 3 * np.log(excess)
            - np.log(2 * self.excess)
            - excess / self.excess
        )

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.asarray(
            rng.poisson(np.minimum(rng.gamma(theta["size"], theta["mean"] / theta["size"]), 1e18)),
            dtype=float,
        )

    def in_support(self, x: Array) -> Array:
        return is_count(x)

    def support_hint(self) -> str:
        return "Counts are whole numbers from 0."

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        mean, size = theta["mean"], np.minimum(theta["size"], _POISSON)
        return log_of(
            np.where(np.less(x, 0), 0.0, betainc(size, next_count(x), size / (mean + size)))
        )

    def log_sf(self, x: Array, theta: Theta) -> Array:
        mean, size = theta["mean"], np.minimum(theta["size"], _POISSON)
        return log_of(
            np.where(np.less(x, 0), 1.0, betainc(next_count(x), size, mean / (mean + size)))
        )

    def _example(self, rng: Rng) -> Array:
        return rng.negative_binomial(3, 0.4, 20)
