"""Weibull kernels for survival times, with and without right-censoring (Kottas, 2006)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Rng, Theta
from ..common.docstrings import described
from ..contract.coordinates import Support
from ..contract.hyperparameters import Clusters, Hyperparameter, Hyperprior, put
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from .declarations import PAIR, POSITIVE, inverse_gamma, resample
from .densities import gamma_draw, log_complement, log_inverse_gamma, log_uniform

_TIME_HINT = "Times must be positive. Replace a zero by half the smallest recordable time."


def _learn_phi(kernel: Any, clusters: Clusters, rng: Rng) -> None:
    (least, index), shapes = kernel.phi_prior, clusters.theta["shape"]
    put(kernel, phi=float(max(least, shapes.max()) * (1 + rng.pareto(index + len(shapes)))))


def _has_room(kernel: Any, theta: Theta, sizes: Array) -> Array:
    """A shape that the bound holds back stays within a part of its own standard error of it."""
    return 1.0 * (1 - theta["shape"] / kernel.phi >= 0.25 / np.sqrt(sizes))


@described
class Weibull(MixingDistribution):
    """Weibull clusters, for positive times.

    A cluster's survival function is exp(-(y / unit)^shape / b). Its parameters are `shape` and `b`,
    each of shape `(K,)`. Their prior is::

        shape ~ Uniform(0, phi)
        b     ~ InvGamma(a0, b0)

    Parameters
    ----------
    %(weibull_phi)s
    %(weibull_a0)s
    %(weibull_b0)s
    %(weibull_phi_prior)s
    %(weibull_b0_prior)s
    %(weibull_unit)s
    %(metropolis)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> times = [0.8, 1.9, 2.3, 3.1, 7.4, 9.6, 11.2, 15.5]
    >>> model = dp.DirichletProcess(times, md.Weibull(), rng=1).fit(100)
    >>> model.posterior_frame([2, 10], kind="hazard").median.shape
    (2,)
    """

    n_columns = 1
    data_kind = "continuous"
    mh_steps = 3
    _declarations = {
        "phi": Hyperparameter(POSITIVE, 6.0, _learn_phi, tail=_has_room),
        "phi_prior": Hyperparameter(PAIR, (6.0, 2.0)),
        **inverse_gamma("b", 0.5, 0.1, (1.0, 0.5)),
        "unit": Hyperparameter(POSITIVE),
    }
    phi: float
    a0: float
    b0: float

    def __init__(
        self,
        phi: float | None = None,
        a0: float | None = None,
        b0: float | None = None,
        phi_prior: tuple[float, float] = (6.0, 2.0),
        b0_prior: tuple[float, float] | None = None,
        unit: float | None = None,
        *,
        mh_step_size: float | None = None,
        mh_steps: int | None = None,
    ) -> None:
        hyper.declare(
            self, phi=phi, a0=a0, b0=b0, phi_prior=phi_prior, b0_prior=b0_prior, unit=unit
        )
        hyper.set_metropolis(self, mh_step_size, mh_steps)

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        uniform = type(self).log_prior_density is Weibull.log_prior_density
        return {"shape": (0.0, self.phi) if uniform else "positive", "b": "positive"}

    def set_defaults(self, x: Array) -> None:
        hyper.start(self, Hyperprior(0.2), unit=hyper.typical_size(x))

    def _hazards(self, time: ArrayLike, theta: Theta) -> tuple[Array, Array]:
        """The log hazard and the cumulative hazard."""
        (unit,) = hyper.known(self, "unit")
        log_time = np.log(time)
        log_total = theta["shape"] * (log_time - math.log(unit)) - np.log(theta["b"])
        return np.log(theta["shape"]) + log_total - log_time, np.exp(np.minimum(log_total, 600))

    def _times(self, theta: Theta, rng: Rng) -> Array:
        (unit,) = hyper.known(self, "unit")
        log_time = np.log(rng.exponential(theta["b"])) / theta["shape"]
        return unit * np.exp(np.clip(log_time, -300, 300))

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        log_hazard, cumulative = self._hazards(x, theta)
        return log_hazard - cumulative

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        shape = self.phi * np.maximum(rng.random(n), 1e-16)
        return {"shape": shape, "b": self.b0 / gamma_draw(self.a0, rng, n)}

    def log_prior_density(self, theta: Theta) -> Array:
        of_b = log_inverse_gamma(theta["b"], self.a0, self.b0)
        return log_uniform(theta["shape"], self.phi) + of_b

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> tuple[Theta, Array]:
        """Walk on the log shape and on the log scale, log(b) / shape: these are less correlated."""
        up, along = np.clip(step * rng.standard_normal((2, len(step))), -30, 30)
        ratio, log_b = np.exp(up), np.log(theta["b"])
        # The log scale moves by `along` over the geometric mean of the old and the new shape.
        moved = log_b * ratio + along * np.sqrt(ratio)
        usable = np.abs(moved) < 600
        proposal = {"shape": theta["shape"] * ratio, "b": np.exp(np.where(usable, moved, 0.0))}
        return proposal, np.where(usable, 2 * up + moved - log_b, -np.inf)

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        resample(self, theta, rng, "phi", "b0")

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return self._times(theta, rng)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return log_complement(Weibull.log_sf(self, x, theta))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        begun = np.greater(x, 0)
        with np.errstate(invalid="ignore"):  # the hazard at an infinite time, which is not used
            return begun * -self._hazards(np.where(begun, x, 1.0), theta)[1]

    def in_support(self, x: Array) -> Array:
        return x > 0

    def support_hint(self) -> str:
        return _TIME_HINT

    def _example(self, rng: Rng) -> Array:
        return rng.weibull(1.5, 20)


@described
class CensoredWeibull(Weibull):
    """`Weibull` clusters for right-censored times, in rows of (time, censored).

    The flag is 1 for a censored time and 0 for an event, which is the opposite of the flag of
    `Censored.from_events`. `cdf` takes plain times, and `sample` gives uncensored rows.

    Parameters
    ----------
    %(weibull_phi)s
    %(weibull_a0)s
    %(weibull_b0)s
    %(weibull_phi_prior)s
    %(weibull_b0_prior)s
    %(weibull_unit)s
    %(metropolis)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> patients = dp.datasets.remission()[["weeks", "censored"]]
    >>> model = dp.DirichletProcess(patients, md.CensoredWeibull(), rng=1).fit(100)
    >>> model.survival([10, 20]).shape
    (2,)
    """

    n_columns = 2
    data_kind = "censored"
    log_cdf, log_sf = Weibull.log_cdf, Weibull.log_sf

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        log_hazard, cumulative = self._hazards(x[..., 0], theta)
        return (1 - x[..., 1]) * log_hazard - cumulative

    def sample(self, theta: Theta, rng: Rng) -> Array:
        times = self._times(theta, rng)
        return np.stack([times, np.zeros_like(times)], axis=-1)

    def in_support(self, x: Array) -> Array:
        return (x[:, 0] > 0) & ((x[:, 1] == 0) | (x[:, 1] == 1))

    def support_hint(self) -> str:
        return f"Rows are (time, 1 if right-censored and else 0). {_TIME_HINT}"

    def _example(self, rng: Rng) -> Array:
        return np.column_stack([rng.weibull(1.5, 20), rng.random(20) < 0.3])
