"""Missing values that a kernel does not integrate out by itself, which the sampler draws."""

import numpy as np

from ..common.arrays import Array, Rng, Theta, patterns, take
from ..common.registry import is_built_in
from ..common.table import Table
from ..contract.kernel import KernelError, MixingDistribution, parts
from ..contract.observations import observations
from . import partial_normal
from .margins import missing_mask
from .simulation import require_simulation, simulated


def filled(
    kernel: MixingDistribution,
    x: Array,
    mask: Array,
    labels: Array,
    theta: Theta,
    rng: Rng,
    means: bool = False,
) -> Array:
    """`x` with a draw wherever `mask` holds, given the rest of the row and its cluster.

    With `means`, a value whose conditional mean is known gets that instead.
    """
    out = x.reshape(len(x), -1).copy()
    for part in parts(kernel, out.shape[1]):
        columns, leaf, own = list(part.columns), part.kernel, part.parameters(theta)
        if not len(rows := np.flatnonzero(mask[:, columns].any(axis=1))):
            continue
        where, old = mask[rows][:, columns], out[rows][:, columns]
        y = np.where(where, np.nan, old)
        if leaf.provides("_normal"):
            noise = np.zeros(y.shape) if means else rng.standard_normal(y.shape)
            y = partial_normal.filled(y, labels[rows], *partial_normal.moments(leaf, own), noise)
        elif leaf.provides("conditional"):
            for alike in patterns(where):
                y[alike] = _one_by_one(leaf, y[alike], take(own, labels[rows[alike]]), rng, means)
        else:
            require_simulation(leaf, "filling in a missing value")
            y = simulated(leaf, y if len(columns) > 1 else y[:, 0], take(own, labels[rows]), rng)
            usable = np.asarray(leaf.in_support(y)) & (y == y).reshape(old.shape).all(axis=1)
            y = np.where(usable[:, None], y.reshape(old.shape), old)
        out[rows[:, None], columns] = np.where(where, y, old)
    return out.reshape(x.shape)


def _one_by_one(kernel: MixingDistribution, x: Array, theta: Theta, rng: Rng, means: bool) -> Array:
    """A draw is given the draws before it, but a mean is given the observed values alone."""
    given = np.flatnonzero(x[0] == x[0]).tolist()
    for j in np.flatnonzero(x[0] != x[0]).tolist():
        law = kernel.conditional(x, theta, j, given)
        x[:, j] = law.mean() if means else law.ppf(rng.uniform(1e-16, 1, len(x)))
        given = given if means else [*given, j]
    return x


def roughly_filled(kernel: MixingDistribution, x: Array, table: Table | None = None) -> Array:
    """Plausible values to start from, and to scale hyperpriors by. Errors name `table`."""
    mask, out, rng = missing_mask(kernel, x), x.reshape(len(x), -1).copy(), np.random.default_rng(0)
    if len(empty := np.flatnonzero((mask if table is None else np.isnan(out)).all(axis=0))):
        title = table.columns[empty[0]].title if table else f"Column {empty[0]}"
        raise ValueError(f"{title} has no values: all are missing. Leave it out.")
    for part in parts(kernel, out.shape[1]):
        columns = list(part.columns)
        where, y = mask[:, columns], out[:, columns]
        if where.any() and part.kernel.provides("_normal"):
            out[:, columns] = _by_one_gaussian(y, rng)
        elif len(whole := y[~where.any(axis=1)]) and where.any():
            out[:, columns] = np.where(where, rng.choice(whole, len(y)), y)
            if part.kernel.provides("in_support") and len(columns) > 1:
                # Another row's successes may exceed this row's trials.
                outside = ~np.asarray(part.kernel.in_support(out[:, columns]))[:, None]
                out[:, columns] = np.where(where & outside, whole.min(axis=0), out[:, columns])
        elif where.any():
            out[:, columns] = np.where(where, np.nanmedian(y, axis=0), y)
    return out.reshape(x.shape)


def require_draws(kernel: MixingDistribution, mask: Array, purpose: str) -> None:
    """Raise an error unless `filled` can draw these values, `(n, d)`."""
    for part in parts(kernel, mask.shape[1]):
        leaf, own = part.kernel, mask[:, list(part.columns)]
        if (
            not own.any()
            or leaf.provides("conditional")
            or (leaf.integrates_missing and is_built_in(type(leaf)))
        ):
            continue
        settings = observations(leaf).settings(own.shape[1])
        if leaf.provides("sample_given"):
            own = np.delete(own, settings, axis=1)
        if (partly := own.any(axis=1) & ~own.all(axis=1)).any():
            remedy = "`sample_given` or a " if settings else ""
            raise KernelError(
                f"{type(leaf).__name__} cannot draw part of a row given the rest, which {purpose} "
                f"needs for row {partly.argmax()}. Drop those rows, or give it a "
                f"{remedy}`conditional`."
            )
        require_simulation(leaf, purpose)


def _by_one_gaussian(x: Array, rng: Rng) -> Array:
    """Stochastic EM, with correlations shrunk a little."""
    (n, d), centre, spread = x.shape, np.nanmean(x, axis=0), np.nanstd(x, axis=0)
    z, labels = (x - centre) / np.where(spread > 0, spread, 1.0), np.zeros(len(x), np.int64)
    mean, covariance = np.zeros(d), np.eye(d)
    for _ in range(15):
        whole = partial_normal.filled(
            z, labels, mean[None], covariance[None], rng.standard_normal(z.shape)
        )
        mean = whole.mean(axis=0)
        covariance = ((whole - mean).T @ (whole - mean) + d * np.eye(d) / 10) / (n + d / 10)
    return np.where(x == x, x, centre + spread * whole)
