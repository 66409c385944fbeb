"""Checks on hyperparameters, and the summaries of the data from which unset ones are taken."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..base import MixingDistribution


def real(name: str, value: Any, ndim: int = 0) -> Any:
    """A finite float, or an array of at most `ndim` axes. None stays None."""
    if value is None:
        return None
    array = np.array(value)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be numeric, not {value!r}.")
    if array.ndim > ndim or not array.size:
        expected = ("a number", "a number or a vector", "a number, a vector or a matrix")[ndim]
        raise ValueError(f"{name} must be {expected}, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {value!r}.")
    return array.astype(float) if array.ndim else float(array)


def positive(name: str, value: Any, ndim: int = 0) -> Any:
    checked = real(name, value, ndim)
    if checked is not None and np.min(checked) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return checked


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, not {value!r:.40}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def pair(name: str, value: Any) -> Any:
    """Two positive numbers, such as the shape and rate of a hyperprior."""
    if value is None:
        return None
    if hasattr(value, "rate"):
        value = value.shape, value.rate
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be two positive numbers, not {value!r}.")
    return tuple(positive(name, value, 1).tolist())


def covariance(name: str, value: Any) -> Any:
    """A positive number or vector (a diagonal), or a symmetric positive definite matrix."""
    if np.ndim(value) < 2:
        return positive(name, value, 1)
    matrix = real(name, value, 2)
    if matrix.shape[0] == matrix.shape[1] and (np.diag(matrix) > 0).all():
        scaled = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        if np.allclose(scaled, scaled.T) and np.linalg.eigvalsh(scaled)[0] > 0:
            return matrix
    raise ValueError(f"{name} must be a symmetric positive definite matrix, not {value!r}.")


def as_vector(name: str, value: Any, d: int) -> Array:
    if np.ndim(value) and len(value) != d:
        raise ValueError(f"{name} has {len(value)} entries, but the data have {d} column(s).")
    return np.full(d, value, dtype=float)


def as_matrix(name: str, value: Any, d: int) -> Array:
    if np.ndim(value) < 2:
        return np.diag(as_vector(name, value, d))
    if len(value) != d:
        raise ValueError(f"{name} has {len(value)} rows, but the data have {d} column(s).")
    return np.array(value, dtype=float)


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


def default(value: Any, otherwise: Any) -> Any:
    return otherwise if value is None else value


def set_metropolis(kernel: MixingDistribution, step_size: Any, steps: Any) -> None:
    if step_size is not None:
        kernel.mh_step_size = positive("mh_step_size", step_size)
    if steps is not None:
        kernel.mh_steps = count("mh_steps", steps)


def modelled_columns(kernel: MixingDistribution, x: Array, *given: Any) -> Array:
    """The columns that a multivariate kernel's parameters describe, shape `(n, d)`.

    That is all of them, unless a subclass's likelihood reads more than its hyperparameters cover.
    """
    x = x.reshape(len(x), -1)
    sizes = [len(value) for value in given if np.ndim(value)]
    return x[:, : sizes[0]] if sizes and kernel.data_kind is None else x


def first_column(x: Array) -> Array:
    """The observations themselves, when a subclass's rows carry more, such as a censoring flag."""
    return x if x.ndim == 1 else x[:, 0]


def centre_and_variance(x: Array) -> tuple[Array, Array]:
    """Each column's mean and variance, without missing values and a few wild outliers.

    A constant column has no scale of its own, so it gets the square of its value, or 1.
    """
    centres, variances = [], []
    for column in x.reshape(len(x), -1).T:
        column = np.sort(column[column == column])
        if len(column) >= 10:
            trim = max(1, len(column) // 200)
            low, high = column[trim], column[-1 - trim]
            if high > low:
                reach = 10 * (high - low)
                column = column[(column >= low - reach) & (column <= high + reach)]
        centres.append(column.mean() if len(column) else 0.0)
        varies = len(column) and column[-1] > column[0]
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
    if len(x) > x.shape[1] and (np.ptp(x, axis=0) > 0).all():
        full = np.atleast_2d(np.cov(x, rowvar=False))
        if np.linalg.eigvalsh(full / np.sqrt(np.outer(np.diag(full), np.diag(full))))[0] > 1e-6:
            return full
    return np.diag(centre_and_variance(x)[1])
