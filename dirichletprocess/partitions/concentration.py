"""The Gamma prior on a concentration parameter, and draws from its posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gammainc, logsumexp

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng

SMALLEST = 1e-300  # a concentration that underflowed to zero would never leave it


@dataclass(frozen=True)
class GammaPrior:
    """A Gamma prior on a concentration. Pass one as `alpha`, and the concentration is learned.

    Parameters
    ----------
    shape : float
        The shape, which must be positive.
    rate : float
        The rate, which must be positive. The prior mean is `shape / rate`.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> model = dp.DirichletProcess(dp.datasets.galaxies(), alpha=dp.GammaPrior(2, 1), rng=1)
    >>> model.fit(100).chain.alpha.shape
    (100,)
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        for name in ("shape", "rate"):
            value = arguments.default(getattr(self, name), "None")
            object.__setattr__(self, name, arguments.positive(f"GammaPrior {name}", value))


Concentration: TypeAlias = float | GammaPrior


def split_concentration(
    name: str, value: object, above: float = 0.0
) -> tuple[float, GammaPrior | None]:
    """A starting value, and the prior if there is one, from a number or a `GammaPrior`."""
    if isinstance(value, GammaPrior):
        return value.shape / value.rate, value
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number or a dp.GammaPrior(shape, rate), not {value!r}.")
    if not above < value < math.inf:
        bound = f"above {above:g}" if above else "positive"
        raise ValueError(f"{name} must be finite and {bound}, not {value!r}.")
    return float(value), None


def escobar_west(prior: GammaPrior, alpha: Any, k: int | Array, n: int | Array, rng: Rng) -> Any:
    """A Gibbs step on alpha, given `k` clusters among `n` points. Arrays are taken item by item.

    Escobar and West (1995), equation 13.
    """
    many = isinstance(alpha, np.ndarray)
    rate = prior.rate - (np.log if many else math.log)(rng.beta(alpha + 1, n))
    odds = (k - 1 + prior.shape) / (n * rate)
    larger = rng.random(len(alpha) if many else None) * (1 + odds) < odds
    return rng.standard_gamma(k - 1 + larger + prior.shape) / rate + SMALLEST


def quadrature(prior: GammaPrior) -> tuple[Array, Array]:
    """Nodes and log weights that integrate a function of alpha against its prior."""
    step = min(0.01, 0.3 / math.sqrt(prior.shape))
    alpha = prior.shape / prior.rate * np.exp(step * np.arange(-4000, 2000))
    log_weights = prior.shape * np.log(alpha) - prior.rate * alpha
    below = max(gammainc(prior.shape, prior.rate * alpha[0]), SMALLEST)
    log_weights += math.log1p(-below) - logsumexp(log_weights)
    log_weights[0] = np.logaddexp(log_weights[0], math.log(below))
    return alpha, log_weights
