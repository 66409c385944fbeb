"""A one-column kernel's mass between two values, far into its tails, and draws within them."""

import numpy as np

from ..common.arrays import Array, Rng, Theta, take
from ..contract.kernel import MixingDistribution
from . import tails

_COVARIATES = "the covariates"


class _AtCovariates(MixingDistribution):
    """A kernel of rows (value, covariates), as a kernel of the value alone.

    Each value's covariates travel with its parameters, as `theta[_COVARIATES]`.
    """

    def __init__(self, kernel: MixingDistribution) -> None:
        self.kernel = kernel

    def provides(self, name: str) -> bool:
        return self.kernel.provides(name)

    def _apart(self, x: Array, theta: Theta) -> tuple[Array, Theta]:
        covariates = np.broadcast_to(theta[_COVARIATES], (*x.shape, theta[_COVARIATES].shape[-1]))
        own = {name: value for name, value in theta.items() if name != _COVARIATES}
        return np.concatenate([x[..., None], covariates], axis=-1), own

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        rows, own = self._apart(x, theta)
        inside = np.reshape(self.kernel.in_support(rows.reshape(x.size, -1)), x.shape)
        return np.where(inside, np.reshape(self.kernel.log_likelihood(rows, own), x.shape), -np.inf)

    def _tail(self, name: str, x: Array, theta: Theta, before_zero: float) -> Array:
        """A formula for times may be NaN before they begin."""
        values = np.reshape(getattr(self.kernel, name)(*self._apart(x, theta)), x.shape)
        return np.where(np.isnan(values) & (x <= 0), before_zero, values)

    def cdf(self, x: Array, theta: Theta) -> Array:
        return self._tail("cdf", x, theta, 0.0)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return self._tail("log_cdf", x, theta, -np.inf)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return np.minimum(self._tail("log_sf", x, theta, 0.0), 0.0)


def at_covariates(
    kernel: MixingDistribution, covariates: Array, theta: Theta
) -> tuple[MixingDistribution, Theta]:
    """A kernel of one column and its parameters, for values that have these covariates, if any."""
    if not covariates.shape[1]:
        return kernel, theta
    return _AtCovariates(kernel), theta | {_COVARIATES: covariates}


# In these functions each value has parameters of its own, along one axis.


def log_tail(
    kernel: MixingDistribution, x: Array, theta: Theta, upper: bool, discrete: bool
) -> Array:
    """Far in a tail, where 1 - cdf rounds to zero, integrate the density instead."""
    logs, finite = np.where((x < 0) == upper, 0.0, -np.inf), np.flatnonzero(np.isfinite(x))
    if not len(finite):
        return logs
    x, theta = x[finite], take(theta, finite)
    with np.errstate(all="ignore"):
        found = np.array(tails.log_tail(kernel, x, theta, upper), dtype=float).reshape(-1)
        limit = -20.0 if upper and not kernel.provides("log_sf") else -680.0
        far = np.flatnonzero(found < limit if limit > -680 else (found == -np.inf))
        if len(far):
            each = {name: value[None, far] for name, value in theta.items()}
            summed = tails.log_beyond(
                kernel, lambda y: kernel.log_likelihood(y, each), x[far], upper, 20 * discrete
            )
            found[far] = np.where(summed < limit + 2, summed, found[far])
    logs[finite] = found
    return logs


def _ends(
    kernel: MixingDistribution, lower: Array, upper: Array, theta: Theta, discrete: bool
) -> tuple[Array, Array, Array]:
    """Whether an interval lies in the upper half; and the log of that half's tail, at its ends."""
    near = log_tail(kernel, lower, theta, True, discrete)
    high = (near < -0.7) | (upper == np.inf)
    far = np.empty(len(lower))
    above, below = np.flatnonzero(high), np.flatnonzero(~high)
    far[above] = log_tail(kernel, upper[above], take(theta, above), True, discrete)
    near[below] = log_tail(kernel, upper[below], take(theta, below), False, discrete)
    far[below] = log_tail(kernel, lower[below], take(theta, below), False, discrete)
    return high, near, far


def log_mass(
    kernel: MixingDistribution, lower: Array, upper: Array, theta: Theta, discrete: bool
) -> Array:
    """log P(lower < X <= upper)."""
    _, near, far = _ends(kernel, lower, upper, theta, discrete)
    with np.errstate(all="ignore"):
        gap = np.where(near > -np.inf, np.minimum(far - near, 0.0), 0.0)
        logs = near + np.log(-np.expm1(gap))
        narrow = np.flatnonzero(
            (gap > -1e-5) & (near > -np.inf) & np.isfinite(upper - lower) & (not discrete)
        )
        middle = (lower[narrow] + upper[narrow]) / 2
        narrow, middle = narrow[inside := np.asarray(kernel.in_support(middle))], middle[inside]
        if len(narrow):
            density = np.reshape(kernel.log_likelihood(middle, take(theta, narrow)), -1)
            logs[narrow] = np.fmin(density + np.log(upper - lower)[narrow], near[narrow] - 11)
    return logs


def draw_within(
    kernel: MixingDistribution, lower: Array, upper: Array, theta: Theta, discrete: bool, rng: Rng
) -> Array:
    """By bisection on the nearer tail."""
    high, near, far = _ends(kernel, lower, upper, theta, discrete)
    share, drawn = rng.random(len(lower)), np.empty(len(lower))
    targets = np.logaddexp(near + np.log1p(-share), far + np.log(share))
    for rows, side in [(np.flatnonzero(high), True), (np.flatnonzero(~high), False)]:
        if not len(rows):
            continue
        origin = np.nan_to_num((lower if side else upper)[rows], posinf=0, neginf=0)
        part = take(theta, rows)
        # On this scale an open end is within reach, and a near value is still found closely.
        unit = 1e-3 * np.maximum(np.abs(origin), 1e-3)
        left, right = (
            np.clip(np.arcsinh((end[rows] - origin) / unit), -60, 60) for end in (lower, upper)
        )
        for _ in range(32):
            middle = (left + right) / 2
            logs = log_tail(kernel, origin + unit * np.sinh(middle), part, side, discrete)
            reached = logs <= targets[rows] if side else logs >= targets[rows]
            left, right = np.where(reached, left, middle), np.where(reached, middle, right)
        drawn[rows] = origin + unit * np.sinh(right)
    return np.round(drawn) if discrete else drawn
