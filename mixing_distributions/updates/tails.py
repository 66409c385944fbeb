"""P(X > x) and P(X <= x), as exactly as a kernel's methods allow.

With several columns, the inequality holds in all of them at once.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import logsumexp

from ..common.arrays import Array, Theta
from ..contract.evaluation import checked
from ..contract.kernel import MixingDistribution
from ..contract.observations import observations

_MOST_COLUMNS = 10
# Takahasi and Mori's (1974) rule for a half line
_T = np.linspace(-3.2, 3.2, 33)
_NODES = np.exp(np.pi / 2 * np.sinh(_T))
_LOG_WEIGHTS = np.log(_NODES * np.pi / 2 * np.cosh(_T) * (_T[1] - _T[0]))


def log_tail(
    kernel: MixingDistribution, x: Array, theta: Theta, upper: bool, width: int = 1
) -> Array:
    """Broadcast as `cdf` is. `width` is the number of columns of `x`."""
    if parts := kernel._factors():
        each = [
            log_tail(f.kernel, f.data(x, width), f.parameters(theta), upper, len(f.columns))
            for f in parts
        ]
        return sum(each[1:], each[0])
    if kernel.provides(name := "log_sf" if upper else "log_cdf"):
        return checked(kernel, name, getattr(kernel, name)(x, theta))
    p = checked(kernel, "cdf", kernel.cdf(x, theta))
    if upper:
        p = 1 - p if width == 1 else _by_inclusion_and_exclusion(kernel, x, theta)
    with np.errstate(divide="ignore"):
        return np.log(np.clip(p, 0, 1))


def _by_inclusion_and_exclusion(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    def cdf(columns: Sequence[int], value: float) -> Array:
        moved = x.copy()
        moved[..., list(columns)] = value
        with np.errstate(all="ignore"):
            return np.asarray(kernel.cdf(moved, theta))

    # A column such as a known error or an exposure is not bounded by the cdf, but given to it.
    outcomes = [j for j in range(x.shape[-1]) if (cdf([j], -np.inf) == 0).all()]
    if len(outcomes) < 2:
        return 1 - cdf([], 0.0)
    if len(outcomes) > _MOST_COLUMNS:
        raise ValueError(f"From a cdf alone, survival takes at most {_MOST_COLUMNS} columns.")
    terms = [
        (-1) ** (len(outcomes) - size) * checked(kernel, "cdf", cdf(free, np.inf))
        for size in range(len(outcomes) + 1)
        for free in itertools.combinations(outcomes, size)
    ]
    return sum(terms[1:], terms[0])


def predictive_tail(
    kernel: MixingDistribution, x: Array, upper: bool, rough: Array, data: Array
) -> Array:
    """With theta integrated out, given an average over prior draws, which misses the far tail."""
    far = np.flatnonzero(rough < 0.02)
    if not (len(far) and x.ndim == data.ndim == 1 and kernel.provides("log_predictive")):
        return rough
    terms = 5000 * observations(kernel).is_discrete(kernel, data)  # a predictive's tail is heavy
    with np.errstate(all="ignore"):
        total = np.exp(
            log_beyond(kernel, lambda y: kernel.log_predictive(y.ravel()), x[far], upper, terms)
        )
    # A formula may go on beyond the edge of its support, where the prior draws know better.
    trusted = (np.abs(total - rough[far]) < 0.012) & (upper | (rough[far] > 0) | (data.min() < 0))
    refined = rough.copy()
    refined[far[trusted]] = total[trusted]
    return refined


def log_beyond(
    kernel: MixingDistribution, formula: Callable[[Array], Array], x: Array, upper: bool, terms: int
) -> Array:
    """The log of a density's mass beyond each of `x`, `(m,)`, where that density is falling.

    `formula` takes values of shape `(nodes, m)`. Probabilities of whole numbers are summed over so
    many `terms`, and the rest as a geometric series. With no terms, a density is integrated.
    """
    sign = 1.0 if upper else -1.0

    def log_density(points: Array) -> Array:
        inside = np.asarray(kernel.in_support(points.ravel())).reshape(points.shape)
        logs = np.reshape(formula(points), points.shape)
        return np.where(inside & (logs < np.inf), logs, -np.inf)

    if terms:
        logs = log_density(np.floor(x) + upper + sign * np.arange(terms)[:, None])
        ratio = np.nan_to_num(np.minimum(logs[-1] - logs[-2], -1e-6), nan=-700.0)
        logs[-1] -= np.log(-np.expm1(ratio))
        return np.asarray(logsumexp(logs, axis=0))
    step = 1e-6 * np.maximum(np.abs(x), 1e-3)
    here, beyond = log_density(np.array([x, x + sign * step]))
    scale = step / (here - beyond)  # over which the density falls by e
    scale = np.where(scale > 0, scale, np.nan)
    logs = log_density(np.nan_to_num(x + sign * scale * _NODES[:, None])) + _LOG_WEIGHTS[:, None]
    return logsumexp(logs, axis=0) + np.log(scale)


def log_tail_anywhere(
    kernel: MixingDistribution, x: Array, theta: Theta, upper: bool, is_high: Array
) -> Array:
    """Of one outcome, at values that may lie off the support, where a user's formula may be NaN."""
    name = "log_sf" if upper else "log_cdf"
    with np.errstate(all="ignore"):
        logs = getattr(type(kernel) if kernel.provides(name) else MixingDistribution, name)(
            kernel, x, theta
        )
    return np.where(logs == logs, np.minimum(logs, 0.0), np.where(is_high == upper, -np.inf, 0.0))
