"""How a family takes its arguments, and starts the unset ones from summaries of the data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common import arguments
from ..common.arrays import Array
from ..contract.hyperparameters import Hyperprior, fix, note, put
from ..contract.kernel import MixingDistribution
from ..contract.observations import observations
from . import hyperpriors

_MOST_COLUMNS = 1000


def declare(kernel: MixingDistribution, **given: object) -> None:
    """For a constructor: check each argument as the family declares it, and note the unset ones."""
    for name, value in given.items():
        declared = kernel._declarations[name]
        setattr(kernel, name, declared.check(name, arguments.default(value, declared.usual)))
    note(kernel, unset=tuple(given))
    fix(kernel, *(name for name, value in given.items() if value is not None))


def start(kernel: MixingDistribution, hyperprior: Hyperprior | None, **values: object) -> None:
    """For `set_defaults`: the hyperprior, and the values of arguments that have none yet."""
    put(kernel, **{name: value for name, value in values.items() if getattr(kernel, name) is None})
    if kernel._bookkeeping.hyperprior is None:
        note(kernel, hyperprior=hyperprior)


def widen(kernel: Any, d: int, vectors: Sequence[str] = (), matrices: Sequence[str] = ()) -> None:
    """A number stands for the same value in each of `d` columns, or along a diagonal."""
    put(kernel, **{name: arguments.as_vector(name, getattr(kernel, name), d) for name in vectors})
    put(kernel, **{name: arguments.as_matrix(name, getattr(kernel, name), d) for name in matrices})


def known(kernel: MixingDistribution, *names: str) -> list[Any]:
    """The named hyperparameters, which must have been given or taken from data."""
    values = [getattr(kernel, name) for name in names]
    for name, value in zip(names, values):
        if value is None:
            raise ValueError(
                f"{type(kernel).__name__}.{name} is unset. Give it a value, or use `model.kernel`, "
                "which has taken it from the data."
            )
    return values


def set_metropolis(kernel: MixingDistribution, step_size: float | None, steps: int | None) -> None:
    if step_size is not None:
        kernel.mh_step_size = arguments.positive("mh_step_size", step_size)
    if steps is not None:
        kernel.mh_steps = arguments.repeats("mh_steps", steps)


def modelled_columns(kernel: MixingDistribution, x: Array, *given: Any) -> Array:
    """The columns that a multivariate kernel's parameters describe, shape `(n, d)`.

    That is all of them, unless a subclass's likelihood reads more than its hyperparameters cover.
    """
    x = x.reshape(len(x), -1)
    sizes = [len(value) for value in given if np.ndim(value)]
    return x[:, : sizes[0]] if sizes and not observations(kernel).declared else x


def first_column(x: Array) -> Array:
    """The observations themselves, when a subclass's rows carry more, such as a censoring flag."""
    return x if x.ndim == 1 else x[:, 0]


def require_narrow(
    d: int,
    what: str = "columns under a full covariance",
    remedy: str = "Use md.DiagonalGaussian, or reduce the columns first.",
) -> None:
    """Each iteration factorises d by d matrices."""
    if d > _MOST_COLUMNS:
        raise ValueError(f"There are {d:,} {what}, and the limit is {_MOST_COLUMNS:,}. {remedy}")


def without_wild_values(column: Array) -> Array:
    """The finite values in order, without a few that lie over ten ranges beyond the rest."""
    column = np.sort(column[np.isfinite(column)])
    trim = max(1, len(column) // 200)
    if len(column) < 10 or (low := column[trim]) == (high := column[-1 - trim]):
        return column
    return column[(column >= low - 10 * (high - low)) & (column <= high + 10 * (high - low))]


def middle_and_range(x: Array) -> tuple[float, float]:
    """The middle and the range of the first column, without its wild values.

    A constant column takes its own size as its range.
    """
    column = without_wild_values(first_column(x))
    low, high = column[[0, -1]].tolist() if len(column) else (0.0, 0.0)
    return (low + high) / 2, high - low or abs(high) or 1.0


def centre_and_variance(x: Array) -> tuple[Array, Array]:
    """Each column's mean and variance, without missing values and a few wild outliers.

    A constant column has no scale of its own, so it gets the square of its value, or 1.
    """
    centres, variances = [], []
    for column in x.reshape(len(x), -1).T:
        column = without_wild_values(column)
        varies = len(column) and column[-1] > column[0]
        centres.append(column.mean() if varies else column[:1].sum())  # exact, if it is constant
        variances.append((column.var() if varies else centres[-1] ** 2) or 1.0)
    return np.array(centres), np.array(variances)


def typical_size(x: Array) -> float:
    """The median of the positive values, or 1."""
    values = first_column(x)
    return float(np.median(values[values > 0])) if (values > 0).any() else 1.0


def dimension(*given: Any) -> int:
    """The number of columns that hyperparameters imply; 2 if they are all numbers or unset."""
    return next((len(value) for value in given if np.ndim(value)), 2)


def data_covariance(x: Array) -> Array:
    """The covariance of the columns of `x`, or just its diagonal where it is nearly singular."""
    centre, variance = centre_and_variance(x)
    x = x[((x - centre) ** 2 <= (len(x) + 1) * variance).all(axis=1)]  # without wild outliers
    if len(x) > x.shape[1] and (np.ptp(x, axis=0) > 0).all():
        full = np.atleast_2d(np.cov(x, rowvar=False))
        if np.linalg.eigvalsh(full / np.sqrt(np.outer(np.diag(full), np.diag(full))))[0] > 1e-6:
            return full
    return np.diag(variance)


def covariance_hyperprior(x: Array) -> Hyperprior:
    """The hyperprior of a full covariance, which follows any linear map of the columns.

    With under three points for each column, their correlations are mostly noise. It is then
    diagonal, and firm.
    """
    (n, d), (centre, variance) = x.shape, centre_and_variance(x)
    z = (x - centre) / np.sqrt(variance)
    z = z[(np.abs(z) <= math.sqrt(n) + 1).all(axis=1)]  # only the wild outliers lie beyond
    if len(z) < 3 * d:
        return hyperpriors.around_spread(centre, np.diag(variance), n, 20.0 * d)
    correlation = z.T @ z / len(z)
    correlation[np.diag_indices(d)] = np.where(z.any(axis=0), np.diag(correlation), 1.0)
    values, axes = np.linalg.eigh(correlation)
    root = np.sqrt(variance)[:, None] * axes * np.sqrt(np.where(values > 1e-10, values, 1e-6))
    return hyperpriors.around_spread(centre, root @ root.T, n, d + 1.0)
