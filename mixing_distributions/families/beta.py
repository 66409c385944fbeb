"""Beta kernels for data on an interval (Kottas, 2006)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import betainc, gammaln

from ..common.arrays import Array, Numbers, Rng, Theta, size
from ..common.docstrings import described
from ..contract.coordinates import Support
from ..contract.hyperparameters import Clusters, Hyperparameter, Hyperprior, put
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from .declarations import POSITIVE, inverse_gamma, resample
from .densities import TINY, gamma_draw, log_inverse_gamma, log_of, log_uniform


class _BetaLikelihood(MixingDistribution):
    """x / upper ~ Beta(m precision, (1 - m) precision), where m = mean / upper."""

    n_columns = 1
    data_kind = "continuous"
    upper: float

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        return {"mean": (0.0, self.upper), "precision": "positive"}

    def _shapes(self, theta: Theta) -> tuple[Array, Array]:
        unit = theta["precision"] / self.upper
        return theta["mean"] * unit, (self.upper - theta["mean"]) * unit

    def _log_density(self, n: Numbers, log_x: Array, log_rest: Array, theta: Theta) -> Array:
        """The log likelihood of n points, from their sums of log(x) and log(1 - x)."""
        a, b = self._shapes(theta)
        constant = gammaln(a + b) - gammaln(a) - gammaln(b) - math.log(self.upper)
        return n * constant + (a - 1) * log_x + (b - 1) * log_rest

    def _mean_draw(self, n: int, rng: Rng) -> Array:
        return self.upper * np.maximum(rng.random(n), 1e-16)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        y = np.divide(x, self.upper)
        return self._log_density(1, np.log(y), np.log1p(-y), theta)

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        y, k = x / self.upper, size(theta)
        sums = np.bincount(labels, np.log(y), k), np.bincount(labels, np.log1p(-y), k)
        return self._log_density(np.bincount(labels, minlength=k), *sums, theta)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return self.upper * np.clip(rng.beta(*self._shapes(theta)), 1e-300, 1 - 1e-15)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        a, b = self._shapes(theta)
        return log_of(betainc(a, b, np.clip(np.divide(x, self.upper), 0, 1)))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        a, b = self._shapes(theta)
        return log_of(betainc(b, a, np.clip(1 - np.divide(x, self.upper), 0, 1)))

    def in_support(self, x: Array) -> Array:
        return (x / self.upper > 0) & (x / self.upper < 1)

    def support_hint(self) -> str:
        return (
            f"Values must lie strictly between 0 and upper = {self.upper:g}. Raise `upper`, or "
            "move values on a bound inside it: for k successes in n trials, (k + 0.5) / (n + 1)."
        )

    def _example(self, rng: Rng) -> Array:
        return self.upper * rng.beta(2.0, 2.0, 20)


@described
class Beta(_BetaLikelihood):
    """Beta clusters, for data between 0 and an upper limit.

    A cluster's parameters are `mean` and `precision`, each of shape `(K,)`. Their prior is::

        mean      ~ Uniform(0, upper)
        precision ~ InvGamma(a0, b0)

    Parameters
    ----------
    upper : float
        The upper end of the interval that holds the data.
    a0 : float, optional
        The shape of the precision's prior. By default it is learned if `b0` is learned and has no
        `b0_prior`, and is otherwise 2.
    b0 : float, optional
        The scale of the precision's prior. By default it is learned.
    b0_prior : (shape, rate), optional
        A Gamma prior for `b0`, in place of the usual hyperprior. If `b0` is given,
        `fit(update_prior=True)` resamples it under this prior, by default (1, 0.125).
    %(metropolis)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> shares = [0.05, 0.11, 0.13, 0.24, 0.71, 0.83, 0.86, 0.92]
    >>> model = dp.DirichletProcess(shares, md.Beta(), rng=1).fit(100)
    >>> print(model.density([0.1, 1.5]) > 0)
    [ True False]
    """

    _declarations = {
        "upper": Hyperparameter(POSITIVE, 1.0),
        **inverse_gamma("precision", 2.0, 8.0, (1.0, 0.125)),
    }
    a0: float
    b0: float

    def __init__(
        self,
        upper: float = 1.0,
        a0: float | None = None,
        b0: float | None = None,
        b0_prior: tuple[float, float] | None = None,
        *,
        mh_step_size: float | None = None,
        mh_steps: int | None = None,
    ) -> None:
        hyper.declare(self, upper=upper, a0=a0, b0=b0, b0_prior=b0_prior)
        hyper.set_metropolis(self, mh_step_size, mh_steps)

    def set_defaults(self, x: Array) -> None:
        hyper.start(self, Hyperprior(4.0))

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return {"mean": self._mean_draw(n, rng), "precision": self.b0 / gamma_draw(self.a0, rng, n)}

    def log_prior_density(self, theta: Theta) -> Array:
        of_precision = log_inverse_gamma(theta["precision"], self.a0, self.b0)
        return log_uniform(theta["mean"], self.upper) + of_precision

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        resample(self, theta, rng, "b0")


def _log_excess(kernel: Any, theta: Theta) -> Array:
    """Over the least precision. It is exponential, with the rate `tail`."""
    return np.log(theta["precision"] / kernel._least_precision(theta))


def _learn_tail(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    """Resample `tail`, whose hyperprior is Gamma(4, 4)."""
    excess = _log_excess(kernel, clusters.theta)
    put(kernel, tail=rng.standard_gamma(4 + len(excess)) / (4 + float(excess.sum())))


@described
class BoundedBeta(_BetaLikelihood):
    """Beta clusters whose density is finite at both ends of the interval.

    A cluster's parameters are `mean` and `precision`, each of shape `(K,)`. With m = mean / upper,
    their prior is::

        mean      ~ Uniform(0, upper)
        precision ~ Pareto(minimum max(1 / m, 1 / (1 - m)), index tail)

    Parameters
    ----------
    upper : float
        The upper end of the interval that holds the data. The lower end is 0.
    tail : float, optional
        The index of the Pareto prior. A smaller one allows narrower clusters. By default it is
        learned.
    %(metropolis)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> marks = [12.5, 31.0, 35.2, 38.9, 71.4, 83.0, 86.7, 92.1]
    >>> model = dp.DirichletProcess(marks, md.BoundedBeta(upper=100), rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['mean', 'precision']
    """

    _declarations = {
        "upper": Hyperparameter(POSITIVE, 1.0),
        "tail": Hyperparameter(
            POSITIVE,
            1.0,
            _learn_tail,
            tail=lambda kernel, theta, _: np.exp(-kernel.tail * _log_excess(kernel, theta)),
        ),
    }
    tail: float

    def __init__(
        self,
        upper: float = 1.0,
        tail: float | None = None,
        *,
        mh_step_size: float | None = None,
        mh_steps: int | None = None,
    ) -> None:
        hyper.declare(self, upper=upper, tail=tail)
        hyper.set_metropolis(self, mh_step_size, mh_steps)

    def set_defaults(self, x: Array) -> None:
        hyper.start(self, Hyperprior(1.0))

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        if type(self).log_prior_density is not BoundedBeta.log_prior_density:
            return super().supports
        return {"mean": (0.0, self.upper), "precision": (self._least_precision, math.inf)}

    def _least_precision(self, theta: Theta) -> Array:
        m = theta["mean"] / self.upper
        return 1 / np.maximum(np.minimum(m, 1 - m), TINY)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        theta = {"mean": self._mean_draw(n, rng)}
        excess = np.minimum(rng.standard_exponential(n) / self.tail, 200.0)
        return theta | {"precision": self._least_precision(theta) * np.exp(excess)}

    def log_prior_density(self, theta: Theta) -> Array:
        least = self._least_precision(theta)
        precision = np.maximum(theta["precision"], least)
        pareto = np.log(self.tail / precision) + self.tail * np.log(least / precision)
        inside = theta["precision"] >= least
        return log_uniform(theta["mean"], self.upper) + np.where(inside, pareto, -np.inf)
