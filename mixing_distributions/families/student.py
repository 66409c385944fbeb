"""The Student t kernel, whose clusters are not split by a few far points."""

import math

import numpy as np
from scipy.special import ndtr, stdtr

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from . import hyperparameters as hyper
from . import hyperpriors
from .densities import gamma_draw, log_inverse_gamma, log_normal, log_of
from .learning import LearningScale


class StudentT(LearningScale):
    """`theta` holds `location` and `scale`, each `(K,)`.

    location ~ N(mu0, variance0) and, independently, scale^2 ~ InvGamma(a0, b0).

    Parameters
    ----------
    df : float
        The degrees of freedom of every cluster.
    mu0 : float, default: the middle of the range
    variance0 : float, default: the square of the range
    a0 : float, default: learned if `b0` is, and otherwise 2
    b0 : float, default: learned
    """

    supports = {"location": "real", "scale": "positive"}
    n_columns, data_kind = 1, "continuous"

    def __init__(
        self,
        df: float = 4.0,
        mu0: float | None = None,
        variance0: float | None = None,
        a0: float | None = None,
        b0: float | None = None,
    ) -> None:
        self.df = arguments.positive("df", arguments.default(df, 4.0))
        self.mu0, self.variance0 = (
            arguments.real("mu0", mu0),
            arguments.positive("variance0", variance0),
        )
        self.a0, self.b0 = (
            arguments.positive("a0", arguments.default(a0, 2.0)),
            arguments.positive("b0", b0),
        )
        self._note_unset(a0=a0, b0=b0)

    def set_defaults(self, x: Array) -> None:
        x, variance = (
            hyper.first_column(x),
            hyper.centre_and_variance(hyper.first_column(x))[1].item(),
        )
        self.mu0 = arguments.default(self.mu0, float(x.min() + x.max()) / 2)
        self.variance0 = arguments.default(self.variance0, float(np.ptp(x)) ** 2 or variance)
        self._start(
            lambda: hyperpriors.around_spread(0.0, variance, len(x)), b0=self.a0 * variance / 10
        )

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        z, power = (x - theta["location"]) / theta["scale"], (self.df + 1) / 2
        constant = math.lgamma(power) - math.lgamma(self.df / 2) - math.log(math.pi * self.df) / 2
        return constant - np.log(theta["scale"]) - power * np.log1p(z**2 / self.df)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        mu0, variance0, a0, b0 = hyper.known(self, "mu0", "variance0", "a0", "b0")
        return {
            "location": rng.normal(mu0, variance0**0.5, n),
            "scale": np.sqrt(b0 / gamma_draw(a0, rng, n)),
        }

    def log_prior_density(self, theta: Theta) -> Array:
        of_scale = log_inverse_gamma(theta["scale"] ** 2, self.a0, self.b0) + np.log(
            2 * theta["scale"]
        )
        return log_normal(theta["location"], self.mu0, self.variance0) + of_scale

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return theta["location"] + theta["scale"] * rng.standard_t(
            self.df, np.shape(theta["scale"])
        )

    def cdf(self, x: Array, theta: Theta) -> Array:
        return stdtr(self.df, (x - theta["location"]) / theta["scale"])

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        return log_of(
            stdtr(self.df, (x - theta["location"]) / theta["scale"] * (-1 if upper else 1))
        )

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        self._learn_gamma(theta["scale"] ** -2, rng)

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        of_location = ndtr(-np.abs(theta["location"] - self.mu0) / self.variance0**0.5)
        return {
            "variance0": of_location,
            "b0": hyper.gamma_tails(theta["scale"] ** -2, self.a0, self.b0),
        }

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ("df",)

    def _example(self, rng: Rng) -> Array:
        return rng.standard_t(4, 20)
