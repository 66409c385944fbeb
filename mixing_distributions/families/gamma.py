"""The Gamma kernel for positive data."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.hyperparameters import Clusters, Hyperparameter, Hyperprior, put
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from . import hyperpriors
from .declarations import POSITIVE, gamma_tail
from .densities import log_gamma, log_gamma_tail


def _rate_of(parameter: str, name: str, hyperprior: Hyperprior | None = None) -> Hyperparameter:
    """The rate of a parameter's exponential prior."""

    def step(kernel: Any, clusters: Clusters, rng: Rng) -> None:
        values, around = clusters.theta[parameter], hyperprior or kernel._bookkeeping.hyperprior
        put(
            kernel,
            **{
                name: hyperpriors.gamma_step(values, 1.0, getattr(kernel, name), around, None, rng)[
                    1
                ]
            },
        )

    def tail(kernel: Any, theta: Theta, sizes: Array) -> Array:
        return gamma_tail(theta[parameter], 1.0, getattr(kernel, name))

    return Hyperparameter(POSITIVE, hyperprior and hyperprior.spread, step, tail=tail)


@described
class Gamma(MixingDistribution):
    """Gamma clusters, for positive data.

    A cluster's parameters are `shape` and `rate`, each of shape `(K,)`. Their prior is::

        shape ~ Exponential(rate a0)
        rate  ~ Exponential(rate b0)

    Parameters
    ----------
    a0, b0 : float, optional
        The rates of those two priors. By default they are learned.
    %(metropolis)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> amounts = [0.8, 1.9, 2.3, 3.1, 17.4, 19.6, 21.2, 25.5]
    >>> model = dp.DirichletProcess(amounts, md.Gamma(), rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['rate', 'shape']
    """

    supports = {"shape": "positive", "rate": "positive"}
    n_columns = 1
    data_kind = "continuous"
    mh_steps = 3
    _declarations = {"a0": _rate_of("shape", "a0", Hyperprior(0.1)), "b0": _rate_of("rate", "b0")}
    a0: float
    b0: float

    def __init__(
        self,
        a0: float | None = None,
        b0: float | None = None,
        *,
        mh_step_size: float | None = None,
        mh_steps: int | None = None,
    ) -> None:
        hyper.declare(self, a0=a0, b0=b0)
        hyper.set_metropolis(self, mh_step_size, mh_steps)

    def set_defaults(self, x: Array) -> None:
        typical = hyper.typical_size(x)
        hyper.start(self, Hyperprior(0.1 * typical), b0=self.a0 * typical)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        shape, rate = theta["shape"], theta["rate"]
        return shape * np.log(rate) - gammaln(shape) + (shape - 1) * np.log(x) - rate * x

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        a0, b0 = hyper.known(self, "a0", "b0")
        return {"shape": rng.exponential(1 / a0, n), "rate": rng.exponential(1 / b0, n)}

    def log_prior_density(self, theta: Theta) -> Array:
        a0, b0 = hyper.known(self, "a0", "b0")
        return log_gamma(theta["shape"], 1.0, a0) + log_gamma(theta["rate"], 1.0, b0)

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> tuple[Theta, Array]:
        """Walk on the log shape and the log mean, which the likelihood leaves uncorrelated."""
        up, along = np.clip(step * rng.standard_normal((2, len(step))), -30, 30)
        shape = theta["shape"] * np.exp(up)
        # The mean is the sharper the larger the shape. Using both shapes keeps the walk symmetric.
        change = up - along / np.sqrt(2 * np.maximum(np.sqrt(shape * theta["shape"]), 0.5))
        return {"shape": shape, "rate": theta["rate"] * np.exp(change)}, up + change

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.maximum(rng.gamma(theta["shape"], 1 / theta["rate"]), 1e-300)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return log_gamma_tail(theta["shape"], theta["rate"] * np.maximum(x, 0), False)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return log_gamma_tail(theta["shape"], theta["rate"] * np.maximum(x, 0), True)

    def in_support(self, x: Array) -> Array:
        return x > 0

    def support_hint(self) -> str:
        return "Values must be positive. Replace a zero by half the smallest recordable value."

    def _example(self, rng: Rng) -> Array:
        return rng.gamma(3.0, 1.0, 20)
