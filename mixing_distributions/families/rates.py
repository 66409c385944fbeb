"""Kernels whose one parameter is a rate with a Gamma base measure: counts and waiting times."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import betainc, gammaln

from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Hyperprior
from ..contract.tally import Tally
from . import hyperparameters as hyper
from .declarations import shape_and_rate
from .densities import (
    gamma_draw,
    is_count,
    log_complement,
    log_gamma,
    log_gamma_normaliser,
    log_gamma_tail,
    next_count,
)

# Under a sharper prior all rates are alike, and nothing then tells one cluster from several.
_MOST_SHAPE = 2.0


class _Rate(Conjugate):
    """An observation is some events in some exposure, and rate ~ Gamma(a0, rate b0).

    Its likelihood is a constant times rate^events exp(-rate exposure).
    """

    supports = {"rate": "positive"}
    n_columns = 1
    _declarations = shape_and_rate(lambda theta: theta["rate"], 1.0, _MOST_SHAPE)
    a0: float
    b0: float

    def __init__(self, a0: float | None = None, b0: float | None = None) -> None:
        hyper.declare(self, a0=a0, b0=b0)

    def _posterior(self, s: Statistics) -> tuple[Array, Array]:
        a0, b0 = hyper.known(self, "a0", "b0")
        return a0 + s["events"], b0 + s["exposure"]

    def log_evidence(self, s: Statistics) -> Array:
        ratio = log_gamma_normaliser(*self._posterior(s)) - log_gamma_normaliser(self.a0, self.b0)
        return s["log_constant"] + ratio

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        a, b = self._posterior(s)
        return {"rate": gamma_draw(a, rng) / b}

    def log_prior_density(self, theta: Theta) -> Array:
        return log_gamma(theta["rate"], *hyper.known(self, "a0", "b0"))

    def tally(self, x: Array) -> list[Tally]:
        a0, b0 = hyper.known(self, "a0", "b0")
        each = self._each_row(x)
        empty = np.array([a0, b0, 0.0, a0, b0])
        data = np.column_stack([each["events"], each["exposure"]])
        return [Tally(empty, data, _absorb, _refresh, _log_predictive, _log_evidence)]


@described
class Poisson(_Rate):
    """Poisson clusters, for counts. It is conjugate.

    A cluster's parameter is `rate`, of shape `(K,)`, whose prior is Gamma(shape a0, rate b0).

    Parameters
    ----------
    %(rate_a0)s
    %(rate_b0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> model = dp.DirichletProcess([0, 1, 0, 2, 1, 47, 52, 44], md.Poisson(), rng=1).fit(100)
    >>> print(model.partition(n_groups=2))
    [0 0 0 0 0 1 1 1]
    """

    data_kind = "counts"

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return x * np.log(theta["rate"]) - theta["rate"] - gammaln(np.add(x, 1))

    def statistics(self, x: Array) -> Statistics:
        return {"events": x, "exposure": np.ones(len(x)), "log_constant": -gammaln(x + 1)}

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.asarray(rng.poisson(np.minimum(theta["rate"], 1e18)), dtype=float)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return np.where(np.less(x, 0), -np.inf, log_gamma_tail(next_count(x), theta["rate"], True))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return np.where(np.less(x, 0), 0.0, log_gamma_tail(next_count(x), theta["rate"], False))

    def set_defaults(self, x: Array) -> None:
        mean = max(hyper.centre_and_variance(hyper.first_column(x))[0].item(), 0.0) or 1.0
        hyper.start(self, Hyperprior(1 / mean), b0=self.a0 / mean)

    def in_support(self, x: Array) -> Array:
        return is_count(x)

    def support_hint(self) -> str:
        return "Counts are whole numbers from 0."

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        k, a0, b0 = next_count(x), self.a0, self.b0
        inside = betainc(k, a0, 1 / (1 + b0)) if upper else betainc(a0, k, b0 / (1 + b0))
        return np.where(x < 0, float(upper), inside)

    def _example(self, rng: Rng) -> Array:
        return rng.poisson(4.0, 20)


@described
class Exponential(_Rate):
    """Exponential clusters, for waiting times. It is conjugate.

    A cluster's parameter is `rate`, of shape `(K,)`, whose prior is Gamma(shape a0, rate b0). A
    mixture of exponentials always has a falling density and hazard.

    Parameters
    ----------
    %(rate_a0)s
    %(rate_b0)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> waits = [0.2, 0.5, 0.9, 1.4, 3.1, 7.7, 25.3]
    >>> model = dp.DirichletProcess(waits, md.Exponential(), rng=1).fit(100)
    >>> print(model.density([1]) > model.density([10]))
    [ True]
    """

    data_kind = "continuous"

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return np.log(theta["rate"]) - theta["rate"] * x

    def statistics(self, x: Array) -> Statistics:
        return {"events": np.ones(len(x)), "exposure": x, "log_constant": np.zeros(len(x))}

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return rng.exponential(1 / theta["rate"])

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return log_complement(-theta["rate"] * np.maximum(x, 0))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return -theta["rate"] * np.maximum(x, 0)

    def set_defaults(self, x: Array) -> None:
        typical = hyper.typical_size(x)
        hyper.start(self, Hyperprior(typical), b0=self.a0 * typical)

    def in_support(self, x: Array) -> Array:
        return x >= 0

    def support_hint(self) -> str:
        return "Waiting times cannot be negative."

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        log_survival = -self.a0 * np.log1p(np.maximum(x, 0) / self.b0)
        return np.exp(log_survival) if upper else -np.expm1(log_survival)

    def _example(self, rng: Rng) -> Array:
        return rng.exponential(1.0, 20)


# The row is (a, b, log evidence, a0, b0), and an observation is (events, exposure).


def _absorb(row: Array, x: Array, sign: float) -> None:
    row[0] = max(row[0] + sign * x[0], row[3])  # rounding must not take the prior's share away
    row[1] = max(row[1] + sign * x[1], row[4])


def _refresh(row: Array) -> None:
    row[2] = math.lgamma(row[0]) - row[0] * math.log(row[1])


def _log_predictive(row: Array, x: Array) -> float:
    a = row[0] + x[0]
    return math.lgamma(a) - a * math.log(row[1] + x[1]) - row[2]


def _log_evidence(row: Array) -> float:
    return row[2]
