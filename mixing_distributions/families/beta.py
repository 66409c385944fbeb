"""Beta kernels for data on an interval (Kottas, 2006)."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import betainc, gammaln

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta, size
from ..contract.coordinates import Support
from . import hyperparameters as hyper
from .densities import TINY, gamma_draw, log_inverse_gamma, log_of, log_uniform
from .hyperpriors import Hyperprior
from .learning import Learning, LearningInverseScale


class _BetaLikelihood(Learning):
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

    def cdf(self, x: Array, theta: Theta) -> Array:
        return betainc(*self._shapes(theta), np.clip(np.divide(x, self.upper), 0, 1))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        (a, b), y = self._shapes(theta), np.clip(x / self.upper, 0, 1)
        return log_of(betainc(b, a, 1 - y) if upper else betainc(a, b, y))

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ("upper",)

    def in_support(self, x: Array) -> Array:
        return (x / self.upper > 0) & (x / self.upper < 1)

    def support_hint(self) -> str:
        return (
            f"Values must lie strictly between 0 and upper = {self.upper:g}. Raise `upper`, or "
            "move values on a bound inside it: for k successes in n trials, (k + 0.5) / (n + 1)."
        )

    def _example(self, rng: Rng) -> Array:
        return self.upper * rng.beta(2.0, 2.0, 20)


class Beta(_BetaLikelihood, LearningInverseScale):
    """Data on (0, upper). `theta` holds `mean` and `precision`, each `(K,)`.

    mean ~ U(0, upper), and precision ~ InvGamma(a0, b0).

    Parameters
    ----------
    upper : float
    a0 : float, default: learned if `b0` is and has no `b0_prior`, and otherwise 2
    b0 : float, default: learned
    b0_prior : (shape, rate), optional
        A Gamma prior for `b0`, in place of the usual hyperprior. If `b0` is given, `update_prior`
        resamples it under this, by default (1, 0.125).
    mh_step_size, mh_steps : optional
        See `MixingDistribution`.
    """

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
        self.upper = arguments.positive("upper", arguments.default(upper, 1.0))
        self.a0 = arguments.positive("a0", arguments.default(a0, 2.0))
        self.b0 = arguments.positive("b0", arguments.default(b0, 8.0))
        self.b0_prior = arguments.pair("b0_prior", arguments.default(b0_prior, (1.0, 0.125)))
        hyper.set_metropolis(self, mh_step_size, mh_steps)
        self._note_unset(a0=a0, b0=b0, b0_prior=b0_prior)

    def set_defaults(self, x: Array) -> None:
        self._start(lambda: Hyperprior(4.0))

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return {"mean": self._mean_draw(n, rng), "precision": self.b0 / gamma_draw(self.a0, rng, n)}

    def log_prior_density(self, theta: Theta) -> Array:
        of_precision = log_inverse_gamma(theta["precision"], self.a0, self.b0)
        return log_uniform(theta["mean"], self.upper) + of_precision

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        self._update_b0(theta["precision"], rng)

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        if "b0" in self._unset:
            self._update_b0(theta["precision"], rng)

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        return {"b0": hyper.gamma_tails(1 / theta["precision"], self.a0, self.b0)}


class BoundedBeta(_BetaLikelihood):
    """A Beta kernel whose density is finite at both ends. `theta` is as for `Beta`.

    mean ~ U(0, upper), and precision ~ Pareto(max(1/m, 1/(1 - m)), tail) with m = mean / upper.

    Parameters
    ----------
    upper : float
    tail : float, default: learned
        The Pareto index. A smaller one allows narrower clusters.
    mh_step_size, mh_steps : optional
        See `MixingDistribution`.
    """

    def __init__(
        self,
        upper: float = 1.0,
        tail: float | None = None,
        *,
        mh_step_size: float | None = None,
        mh_steps: int | None = None,
    ) -> None:
        self.upper = arguments.positive("upper", arguments.default(upper, 1.0))
        self.tail = arguments.positive("tail", arguments.default(tail, 1.0))
        hyper.set_metropolis(self, mh_step_size, mh_steps)
        self._note_unset(tail=tail)

    def set_defaults(self, x: Array) -> None:
        self._start(lambda: Hyperprior(1.0))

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

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        """The tail is Gamma(4, 4), and each log excess over the least precision exponential."""
        excess = np.log(theta["precision"] / self._least_precision(theta))
        self._put(tail=rng.standard_gamma(4 + len(excess)) / (4 + float(excess.sum())))

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        return {"tail": (self._least_precision(theta) / theta["precision"]) ** self.tail}
