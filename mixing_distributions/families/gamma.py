"""The Gamma kernel for positive data."""

import numpy as np
from scipy.special import gammainc, gammaln

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from . import hyperparameters as hyper
from . import hyperpriors
from .densities import log_gamma, log_gamma_tail
from .hyperpriors import Hyperprior
from .learning import Learning

_OF_SHAPES = Hyperprior(0.1)


class Gamma(Learning):
    """Positive data. `theta` holds `shape` and `rate`, each `(K,)`.

    They are independent exponentials, with rates a0 and b0.

    Parameters
    ----------
    a0, b0 : float, default: learned
    mh_step_size, mh_steps : optional
        See `MixingDistribution`.
    """

    supports = {"shape": "positive", "rate": "positive"}
    n_columns = 1
    data_kind = "continuous"
    mh_steps = 3

    def __init__(
        self,
        a0: float | None = None,
        b0: float | None = None,
        *,
        mh_step_size: float | None = None,
        mh_steps: int | None = None,
    ) -> None:
        self.a0 = arguments.positive("a0", arguments.default(a0, 0.1))
        self.b0 = arguments.positive("b0", b0)
        hyper.set_metropolis(self, mh_step_size, mh_steps)
        self._note_unset(a0=a0, b0=b0)

    def set_defaults(self, x: Array) -> None:
        typical = hyper.typical_size(x)
        self._start(lambda: Hyperprior(0.1 * typical), b0=self.a0 * typical)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        shape, rate = theta["shape"], theta["rate"]
        return shape * np.log(rate) - gammaln(shape) + (shape - 1) * np.log(x) - rate * x

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        a0, b0 = hyper.known(self, "a0", "b0")
        return {"shape": rng.exponential(1 / a0, n), "rate": rng.exponential(1 / b0, n)}

    def log_prior_density(self, theta: Theta) -> Array:
        a0, b0 = hyper.known(self, "a0", "b0")
        return log_gamma(theta["shape"], 1.0, a0) + log_gamma(theta["rate"], 1.0, b0)

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        for name, values, hyperprior in [
            ("a0", theta["shape"], _OF_SHAPES),
            ("b0", theta["rate"], self._guess),
        ]:
            if name in self._unset and hyperprior:
                rate = hyperpriors.gamma_step(
                    values, 1.0, getattr(self, name), hyperprior, None, rng
                )[1]
                self._put(**{name: rate})

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        of_shape = hyper.gamma_tails(theta["shape"], 1.0, self.a0)
        return {"a0": of_shape, "b0": hyper.gamma_tails(theta["rate"], 1.0, self.b0)}

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> tuple[Theta, Array]:
        """Walk on the log shape and the log mean, which the likelihood leaves uncorrelated."""
        up, along = np.clip(step * rng.standard_normal((2, len(step))), -30, 30)
        shape = theta["shape"] * np.exp(up)
        # The mean is the sharper the larger the shape. Using both shapes keeps the walk symmetric.
        change = up - along / np.sqrt(2 * np.maximum(np.sqrt(shape * theta["shape"]), 0.5))
        return {"shape": shape, "rate": theta["rate"] * np.exp(change)}, up + change

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.maximum(rng.gamma(theta["shape"], 1 / theta["rate"]), 1e-300)

    def cdf(self, x: Array, theta: Theta) -> Array:
        return gammainc(theta["shape"], theta["rate"] * np.maximum(x, 0))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        return log_gamma_tail(theta["shape"], theta["rate"] * np.maximum(x, 0), upper)

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def in_support(self, x: Array) -> Array:
        return x > 0

    def support_hint(self) -> str:
        return "Values must be positive. Replace a zero by half the smallest recordable value."

    def _example(self, rng: Rng) -> Array:
        return rng.gamma(3.0, 1.0, 20)
