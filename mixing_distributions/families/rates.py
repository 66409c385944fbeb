"""Kernels whose one parameter is a rate with a Gamma base measure: counts and waiting times."""

import math

import numpy as np
from scipy.special import betainc, gammaincc, gammaln

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from ..contract.tally import Tally
from . import hyperparameters as hyper
from .conjugate import Conjugate
from .densities import gamma_draw, is_count, log_gamma, log_gamma_tail, log_hazard_tail
from .hyperpriors import Hyperprior
from .learning import LearningScale

# Under a sharper prior all rates are alike, and nothing then tells one cluster from several.
_MOST_SHAPE = 2.0


class _Rate(Conjugate, LearningScale):
    """An observation is some events in some exposure: its likelihood is h rate^e exp(-rate t)."""

    supports = {"rate": "positive"}
    n_columns = 1

    def __init__(self, a0: float | None = None, b0: float | None = None) -> None:
        self.a0 = arguments.positive("a0", arguments.default(a0, 1.0))
        self.b0 = arguments.positive("b0", b0)
        self._note_unset(a0=a0, b0=b0)

    def _terms(self, x: Array) -> tuple[Array, Array, Array]:
        """Events e, exposure t and log h for each observation."""
        raise NotImplementedError

    def _draw(self, hyperparameters: tuple[Array, ...], rng: Rng) -> Theta:
        return {"rate": gamma_draw(hyperparameters[0], rng) / hyperparameters[1]}

    def _log_ratio(self, a: Array, b: Array) -> Array:
        a0, b0 = hyper.known(self, "a0", "b0")
        return gammaln(a) - a * np.log(b) - gammaln(a0) + a0 * math.log(b0)

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        log_h = np.bincount(labels, self._terms(x)[2], k)
        return log_h + self._log_ratio(*self._update(x, labels, k))

    def log_predictive(self, x: Array) -> Array:
        a0, b0 = hyper.known(self, "a0", "b0")
        events, exposure, log_h = self._terms(np.asarray(x, dtype=float))
        return log_h + self._log_ratio(a0 + events, b0 + exposure)

    def log_prior_density(self, theta: Theta) -> Array:
        return log_gamma(theta["rate"], *hyper.known(self, "a0", "b0"))

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        self._learn_gamma(theta["rate"], rng, most_shape=_MOST_SHAPE)

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        return {"b0": hyper.gamma_tails(theta["rate"], self.a0, self.b0)}

    def tally(self, x: Array) -> list[Tally]:
        a0, b0 = hyper.known(self, "a0", "b0")
        empty = np.array([a0, b0, 0.0, a0, b0])
        data = np.column_stack(self._terms(x)[:2])
        return [Tally(empty, data, _absorb, _refresh, _log_predictive, _log_evidence)]


class Poisson(_Rate):
    """Counts. `theta` holds `rate`, shape `(K,)`, and rate ~ Gamma(shape a0, rate b0).

    Parameters
    ----------
    a0 : float, default: learned if `b0` is, and otherwise 1
    b0 : float, default: learned
    """

    data_kind = "counts"

    def set_defaults(self, x: Array) -> None:
        mean = hyper.centre_and_variance(hyper.first_column(x))[0].item()
        mean = mean if mean > 0 else 1.0
        self._start(lambda: Hyperprior(1 / mean), b0=self.a0 / mean)

    def _terms(self, x: Array) -> tuple[Array, Array, Array]:
        return x, np.ones_like(x), -gammaln(x + 1)

    def _update(self, x: Array, labels: Array, k: int) -> tuple[Array, ...]:
        a0, b0 = hyper.known(self, "a0", "b0")
        return a0 + np.bincount(labels, x, k), b0 + np.bincount(labels, minlength=k)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return x * np.log(theta["rate"]) - theta["rate"] - gammaln(np.add(x, 1))

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.asarray(rng.poisson(theta["rate"]), dtype=float)

    def cdf(self, x: Array, theta: Theta) -> Array:
        below = gammaincc(np.floor(np.maximum(x, 0)) + 1, theta["rate"])
        return np.where(np.less(x, 0), 0.0, below)

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        logs = log_gamma_tail(np.floor(np.clip(x, 0, 1e18)) + 1, theta["rate"], not upper)
        return np.where(x < 0, 0.0 if upper else -np.inf, logs)

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        k, p = np.floor(np.clip(x, 0, 1e18)) + 1, self.b0 / (1 + self.b0)
        inside = betainc(k, self.a0, 1 / (1 + self.b0)) if upper else betainc(self.a0, k, p)
        return np.where(x < 0, float(upper), inside)

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def in_support(self, x: Array) -> Array:
        return is_count(x)

    def support_hint(self) -> str:
        return "Counts are whole numbers from 0."

    def _example(self, rng: Rng) -> Array:
        return rng.poisson(4.0, 20)


class Exponential(_Rate):
    """Waiting times. `theta` holds `rate`, shape `(K,)`, and rate ~ Gamma(shape a0, rate b0).

    Parameters
    ----------
    a0 : float, default: learned if `b0` is, and otherwise 1
    b0 : float, default: learned
    """

    data_kind = "continuous"

    def set_defaults(self, x: Array) -> None:
        typical = hyper.typical_size(x)
        self._start(lambda: Hyperprior(typical), b0=self.a0 * typical)

    def _terms(self, x: Array) -> tuple[Array, Array, Array]:
        return np.ones_like(x), x, np.zeros_like(x)

    def _update(self, x: Array, labels: Array, k: int) -> tuple[Array, ...]:
        a0, b0 = hyper.known(self, "a0", "b0")
        return a0 + np.bincount(labels, minlength=k), b0 + np.bincount(labels, x, k)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return np.log(theta["rate"]) - theta["rate"] * x

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return rng.exponential(1 / theta["rate"])

    def cdf(self, x: Array, theta: Theta) -> Array:
        return -np.expm1(-theta["rate"] * np.maximum(x, 0))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        return log_hazard_tail(theta["rate"] * np.maximum(x, 0), upper)

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        return np.exp(log_hazard_tail(self.a0 * np.log1p(np.maximum(x, 0) / self.b0), upper))

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def in_support(self, x: Array) -> Array:
        return x >= 0

    def support_hint(self) -> str:
        return "Waiting times cannot be negative."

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
