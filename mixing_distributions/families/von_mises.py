"""The von Mises kernel for angles."""

from __future__ import annotations

import numpy as np
from scipy.special import i0e

from ..common.arrays import Array, Rng, Theta
from ..contract.hyperparameters import Hyperprior
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from .declarations import shape_and_rate
from .densities import LOG_2PI, gamma_draw, log_gamma


class VonMises(MixingDistribution):
    """Von Mises clusters, for angles in radians.

    A cluster's parameters are `mean` and `concentration`, each of shape `(K,)`. Their prior is::

        mean          ~ Uniform on the circle
        concentration ~ Gamma(shape a0, rate b0)

    Parameters
    ----------
    a0 : float, optional
        The shape of the concentration's prior. By default it is learned if `b0` is, and is
        otherwise 2.
    b0 : float, optional
        The rate of that prior. By default it is learned.

    Examples
    --------
    >>> import numpy as np
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> angles = np.radians([351, 356, 2, 7, 13, 172, 185, 191])
    >>> model = dp.DirichletProcess(angles, md.VonMises(), rng=1).fit(100)
    >>> print(model.density([0]) > model.density([np.pi / 2]))
    [ True]
    """

    supports = {"mean": "circular", "concentration": "positive"}
    n_columns = 1
    data_kind = "continuous"
    _declarations = shape_and_rate(lambda theta: theta["concentration"], 2.0)
    a0: float
    b0: float

    def __init__(self, a0: float | None = None, b0: float | None = None) -> None:
        hyper.declare(self, a0=a0, b0=b0)

    def set_defaults(self, x: Array) -> None:
        hyper.start(self, Hyperprior(0.1), b0=self.a0 / 10)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        kappa = theta["concentration"]
        return -2 * kappa * np.sin((x - theta["mean"]) / 2) ** 2 - np.log(2 * np.pi * i0e(kappa))

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        a0, b0 = hyper.known(self, "a0", "b0")
        return {"mean": rng.uniform(-np.pi, np.pi, n), "concentration": gamma_draw(a0, rng, n) / b0}

    def log_prior_density(self, theta: Theta) -> Array:
        return log_gamma(theta["concentration"], self.a0, self.b0) - LOG_2PI

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return rng.vonmises(theta["mean"], theta["concentration"])

    def in_support(self, x: Array) -> Array:
        return np.abs(x) <= 2.5 * np.pi

    def support_hint(self) -> str:
        return "Angles must be in radians, from -pi to pi or from 0 to 2 pi. Use np.radians."

    def _example(self, rng: Rng) -> Array:
        return rng.vonmises(3.0, 2.0, 20)
