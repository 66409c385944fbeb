"""Missing values under kernels that do not integrate them out by themselves.

A correlated Gaussian may lack any of its values, and any other part of a product all of its
outcomes at once. The sampler draws what is missing, and results integrate it out.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from ..common.arrays import Array, Rng, Theta, size, take
from ..common.registry import is_built_in
from ..common.table import Table
from ..contract.evaluation import flat_pairs, log_prior_predictive
from ..contract.kernel import (
    Factor,
    KernelError,
    MixingDistribution,
    column_layout,
    conditional,
    factors,
    given_columns,
    leaves,
    normal_of,
    student_of,
)
from . import partial_normal


def parts(kernel: MixingDistribution, width: int) -> Iterator[Factor]:
    """The kernels at the bottom of a product, with their columns and parameters in the whole."""
    for f in factors(kernel) if kernel.provides("_factors") else ():
        for leaf in parts(f.kernel, len(f.columns)):
            keys = {name: f.keys[key] for name, key in leaf.keys.items()} or f.keys
            yield Factor(leaf.kernel, tuple(f.columns[j] for j in leaf.columns), keys)
    if not kernel.provides("_factors"):
        yield Factor(kernel, tuple(range(width)), {})


def own(part: Factor, theta: Theta) -> Theta:
    return part.parameters(theta) if part.keys else theta


def _columns(
    kernel: MixingDistribution, width: int
) -> Iterator[tuple[MixingDistribution, list[int]]]:
    """As `parts`, before a product has named its parameters."""
    for part, at in (layout := column_layout(kernel)):
        yield from ((leaf, [at[j] for j in local]) for leaf, local in _columns(part, len(at)))
    if not layout:
        yield kernel, list(range(width))


def _is_native(kernel: MixingDistribution) -> bool:
    """A user's own `encode` may give NaN any meaning."""
    return kernel.integrates_missing or (
        kernel.provides("encode") and not is_built_in(type(kernel))
    )


def _outcomes(kernel: MixingDistribution, width: int) -> list[int]:
    given = given_columns(kernel, width)
    return [j for j in range(width) if j not in given]


def _rows(x: Array, columns: list[int]) -> Array:
    return x.reshape(len(x), -1)[:, columns if len(columns) > 1 else columns[0]]


def to_draw(kernel: MixingDistribution, x: Array) -> Array:
    """Which values, `(n, d)`, are missing and must be drawn."""
    cells = np.isnan(x).reshape(len(x), -1)
    for leaf, columns in _columns(kernel, cells.shape[1]) if cells.any() else ():
        cells[:, columns] &= not _is_native(leaf)
    return cells


def require_margins(kernel: MixingDistribution, missing: Array, purpose: str) -> None:
    """Raise an error unless these values, `(n, d)`, can be integrated out."""
    missing = missing.reshape(len(missing), -1)
    for leaf, columns in _columns(kernel, missing.shape[1]):
        cells, name = missing[:, columns], type(leaf).__name__
        if leaf.integrates_missing or leaf.provides("_normal") or not cells.any():
            continue
        outcomes = cells[:, _outcomes(leaf, len(columns))]
        if (given := cells[:, given_columns(leaf, len(columns))].any(axis=1)).any():
            raise ValueError(
                f"{name} conditions on its covariates, so {purpose} cannot leave one out, as in "
                f"row {given.argmax()}."
            )
        if (partly := outcomes.any(axis=1) & ~outcomes.all(axis=1)).any():
            raise KernelError(
                f"{purpose} needs a density for part of a row, as in row {partly.argmax()}, and "
                f"{name} has none. Let its methods take NaN, and set `integrates_missing = True`."
            )


def in_support(kernel: MixingDistribution, x: Array) -> Array:
    if not np.isnan(x).any() or not (cells := to_draw(kernel, x)).any():
        return np.asarray(kernel.in_support(x))
    inside = np.ones(len(x), dtype=bool)
    for leaf, columns in _columns(kernel, cells.shape[1]):
        if (whole := ~cells[:, columns].any(axis=1)).any():
            inside[whole] &= np.asarray(leaf.in_support(_rows(x[whole], columns)))
    return inside


def of_observed(kernel: MixingDistribution, x: Array) -> MixingDistribution:
    """A kernel whose densities are those of the observed values of `x`."""
    return (
        Observed(kernel, x.size // len(x))
        if np.isnan(x).any() and to_draw(kernel, x).any()
        else kernel
    )


class Observed(MixingDistribution):
    def __init__(self, kernel: MixingDistribution, width: int) -> None:
        self.kernel, self.width = kernel, width

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self.kernel.prior_draw(n, rng)

    def _pieces(
        self, x: Array, theta: Theta
    ) -> Iterator[tuple[MixingDistribution, Array, Array, Theta, bool]]:
        """For each part: some rows, their values, its parameters, and whether they have gaps."""
        for f in parts(self.kernel, x.size // len(x)):
            y = f.rows(x)
            gappy = np.isnan(y).reshape(len(y), -1).any(axis=1) & (not _is_native(f.kernel))
            for rows, partly in [(np.flatnonzero(~gappy), False), (np.flatnonzero(gappy), True)]:
                if len(rows) and (not partly or f.kernel.provides("_normal")):
                    yield f.kernel, rows, y.take(rows, axis=0), theta and own(f, theta), partly

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        rows, each, shape = flat_pairs(x, theta, x.ndim - (self.width > 1))
        return self.log_likelihood_totals(rows, np.arange(len(rows)), each).reshape(shape)

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        table = np.zeros((size(theta), len(x)))
        for kernel, rows, y, part, partly in self._pieces(x, theta):
            logs = (
                partial_normal.log_table(y, *normal_of(kernel, part))
                if partly
                else kernel.log_likelihood_table(y, part)
            )
            table[:, rows if len(rows) < len(x) else slice(None)] += logs
        return table

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        totals = np.zeros(size(theta))
        for kernel, rows, y, part, partly in self._pieces(x, theta):
            if partly:
                logs = partial_normal.log_pairs(y, labels[rows], *normal_of(kernel, part))
                totals += np.bincount(labels[rows], logs, len(totals))
            else:
                totals += kernel.log_likelihood_totals(y, labels[rows], part)
        return totals


def has_predictive(kernel: MixingDistribution, x: Array) -> bool:
    """A subclass with a predictive of its own has none for part of a row."""
    if not kernel.provides("log_predictive") or of_observed(kernel, x) is kernel:
        return kernel.provides("log_predictive")
    return all(leaf.provides("_student") for leaf in leaves(kernel) if leaf.provides("_normal"))


def log_predictive(kernel: MixingDistribution, x: Array) -> Array:
    """Of the observed values, if the kernel `has_predictive`."""
    if not isinstance(observed := of_observed(kernel, x), Observed):
        return log_prior_predictive(kernel, x)
    total = np.zeros(len(x))
    for part, rows, y, _, partly in observed._pieces(x, {}):
        total[rows] += (
            partial_normal.log_student(y, *student_of(part))
            if partly
            else log_prior_predictive(part, y)
        )
    return total


def filled(
    kernel: MixingDistribution,
    x: Array,
    cells: Array,
    labels: Array,
    theta: Theta,
    rng: Rng,
    means: bool = False,
) -> Array:
    """`x` with a draw in each of its `cells`, given the rest of the row and its cluster.

    With `means`, a Gaussian value gets its mean instead.
    """
    out = x.reshape(len(x), -1).copy()
    for f in parts(kernel, out.shape[1]):
        columns, leaf, part = list(f.columns), f.kernel, own(f, theta)
        where = (
            cells
            if len(columns) == out.shape[1] and f.columns == tuple(sorted(columns))
            else cells[:, columns]
        )
        if not len(rows := np.flatnonzero(where.any(axis=1))):
            continue
        where, old = where.take(rows, axis=0), out.take(rows, axis=0)[:, columns]
        y, noise = (
            np.where(where, np.nan, old),
            np.zeros(old.shape) if means else rng.standard_normal(old.shape),
        )
        if leaf.provides("_normal"):
            y = partial_normal.filled(y, labels[rows], *normal_of(leaf, part), noise)
        elif leaf.provides("_conditional"):
            given, each = given_columns(leaf, len(columns)), take(part, labels[rows])
            for j in np.flatnonzero(where.any(axis=0)).tolist():
                y[:, j] = conditional(leaf, y, each, j, given).ppf(ndtr(noise[:, j]))
        else:
            leaf.require("sample", "filling in a missing value")
            y = np.asarray(leaf.sample(take(part, labels[rows]), rng), dtype=float)
            usable = np.asarray(leaf.in_support(y)) & (y == y).reshape(old.shape).all(axis=1)
            y = np.where(usable[:, None], y.reshape(old.shape), old)
        out[rows[:, None], columns] = np.where(where, y, old)
    return out.reshape(x.shape)


def roughly_filled(kernel: MixingDistribution, x: Array, table: Table | None = None) -> Array:
    """Plausible values to start from, and to guess hyperparameters by. Errors name `table`."""
    cells, out, rng = to_draw(kernel, x), x.reshape(len(x), -1).copy(), np.random.default_rng(0)
    if len(empty := np.flatnonzero((cells if table is None else np.isnan(out)).all(axis=0))):
        title = table.columns[empty[0]].title if table else f"Column {empty[0]}"
        raise ValueError(f"{title} has no values: all are missing. Leave it out.")
    for leaf, columns in _columns(kernel, out.shape[1]):
        where, y = cells[:, columns], out[:, columns]
        if not where.any():
            continue
        if leaf.provides("_normal"):
            y = _by_one_gaussian(y, rng)
        else:
            if not leaf.provides("_conditional"):
                leaf.require("sample", 'missing="integrate"')
                if given_columns(leaf, len(columns)):
                    raise KernelError(
                        f"{type(leaf).__name__} cannot draw a missing outcome at given covariates. "
                        "Drop those rows."
                    )
            y = np.where(where, rng.choice(y[~where.any(axis=1)], len(y)), y)
        out[:, columns] = y
    return out.reshape(x.shape)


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
