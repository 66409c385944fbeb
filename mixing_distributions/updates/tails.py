"""P(X > x) and P(X <= x), as exactly as a kernel's methods allow.

With several columns, the inequality holds in all of them at once.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, Theta
from ..contract.evaluation import checked
from ..contract.kernel import MixingDistribution, exact_log_tail, factors
from ..contract.observations import observations

_MOST_COLUMNS = 10


def log_tail(
    kernel: MixingDistribution, x: Array, theta: Theta, upper: bool, width: int = 1
) -> Array:
    """Broadcast as `cdf` is. `width` is the number of columns of `x`."""
    if parts := factors(kernel):
        each = [
            log_tail(f.kernel, f.data(x, width), f.parameters(theta), upper, len(f.columns))
            for f in parts
        ]
        return sum(each[1:], each[0])
    if kernel.provides("_log_tail"):
        return exact_log_tail(kernel, x, theta, upper)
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
    """With theta integrated out, given an average over prior draws, which misses the far tail.

    There, the predictive density of one column is integrated, on the scale of the `data`.
    """
    far = np.flatnonzero(rough < 0.02)
    if not (len(far) and x.ndim == data.ndim == 1 and kernel.provides("log_predictive")):
        return rough
    if observations(kernel).is_discrete(kernel, data):
        steps, weights = np.arange(20_000.0), np.ones(20_000)
        points = np.floor(x[far, None]) + (steps + 1 if upper else -steps)
    else:  # Takahasi and Mori's (1974) rule for a half line
        t = np.linspace(-4, 4, 321)
        steps = (float(np.std(data)) or 1.0) * np.exp(np.pi / 2 * np.sinh(t))
        weights = steps * np.pi / 2 * np.cosh(t) * (t[1] - t[0])
        points = x[far, None] + (steps if upper else -steps)
    refined = rough.copy()
    for i, row in zip(far, points):
        with np.errstate(all="ignore"):
            density = np.exp(kernel.log_predictive(row)) * kernel.in_support(row)
            total = np.nan_to_num(density, posinf=0.0) @ weights
        # A formula may go on beyond the edge of its support, where the prior draws know better.
        if abs(total - rough[i]) < 0.012 and (upper or rough[i] > 0 or data.min() < 0):
            refined[i] = total
    return refined


def log_tail_anywhere(
    kernel: MixingDistribution, x: Array, theta: Theta, upper: bool, is_high: Array
) -> Array:
    """Of one outcome, at values that may lie off the support, where a user's `cdf` may be NaN."""
    with np.errstate(all="ignore"):
        if kernel.provides("_log_tail"):
            return exact_log_tail(kernel, x, theta, upper)
        p = np.asarray(kernel.cdf(x, theta))
        p = np.clip(np.where(p == p, p, is_high), 0, 1)
        return np.log(1 - p if upper else p)
