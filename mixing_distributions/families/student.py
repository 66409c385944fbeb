"""The Student t kernel, whose clusters are not split by a few far points."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtr

from ..common.arrays import Array, Rng, Theta
from ..contract.hyperparameters import Hyperparameter
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from . import hyperpriors
from .declarations import POSITIVE, independent_normal, shape_and_rate
from .densities import gamma_draw, log_inverse_gamma, log_normal, log_of


class StudentT(MixingDistribution):
    """Student t clusters in one dimension, whose heavy tails can hold outliers.

    A cluster's parameters are `location` and `scale`, each of shape `(K,)`. Their prior is::

        location ~ Normal(mu0, variance0)
        scale^2  ~ InvGamma(a0, b0)

    Parameters
    ----------
    df : float
        The degrees of freedom of every cluster.
    mu0 : float, optional
        The prior mean of a location. By default it is the middle of the range of the data.
    variance0 : float, optional
        The prior variance of a location. By default it is the square of that range.
    a0 : float, optional
        The shape of the prior of scale^2. By default it is learned if `b0` is, and is otherwise 2.
    b0 : float, optional
        The scale of that prior. By default it is learned.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> model = dp.DirichletProcess(dp.datasets.galaxies(), md.StudentT(df=3), rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['location', 'scale']
    """

    supports = {"location": "real", "scale": "positive"}
    n_columns = 1
    data_kind = "continuous"
    _declarations = {
        "df": Hyperparameter(POSITIVE, 4.0),
        **independent_normal("location"),
        **shape_and_rate(lambda theta: theta["scale"] ** -2, 2.0),
    }
    df: float
    mu0: float
    variance0: float
    a0: float
    b0: float

    def __init__(
        self,
        df: float = 4.0,
        mu0: float | None = None,
        variance0: float | None = None,
        a0: float | None = None,
        b0: float | None = None,
    ) -> None:
        hyper.declare(self, df=df, mu0=mu0, variance0=variance0, a0=a0, b0=b0)

    def set_defaults(self, x: Array) -> None:
        x = hyper.first_column(x)
        variance = hyper.centre_and_variance(x)[1].item()
        middle, span = hyper.middle_and_range(x)
        hyperprior = hyperpriors.around_spread(0.0, variance, len(x))
        hyper.start(self, hyperprior, mu0=middle, variance0=span**2, b0=self.a0 * variance / 10)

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

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return log_of(stdtr(self.df, (x - theta["location"]) / theta["scale"]))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return log_of(stdtr(self.df, (theta["location"] - x) / theta["scale"]))

    def _example(self, rng: Rng) -> Array:
        return rng.standard_t(4, 20)
