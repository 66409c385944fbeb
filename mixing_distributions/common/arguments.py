"""Checks on arguments. Each error names the argument, its value and what would do.

A check that takes a number or an array, or None for "unset", returns the same kind of thing, which
its type cannot say.
"""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from .arrays import Array

MOST_REPEATS = 10**5  # of any step within one iteration


@runtime_checkable
class _ShapeAndRate(Protocol):
    shape: float
    rate: float


def real(name: str, value: object, ndim: int = 0) -> Any:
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


def positive(name: str, value: object, ndim: int = 0) -> Any:
    checked = real(name, value, ndim)
    if checked is not None and np.min(checked) <= 0:
        raise ValueError(f"{name} must be positive, not {checked}.")
    return checked


def count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, not {value!r:.40}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def repeats(name: str, value: Any, least: int = 1) -> int:
    """How often a step is taken within one iteration."""
    return at_most_repeats(name, count(name, value, least))


def at_most_repeats(name: str, value: Any) -> Any:
    if value is not None and value > MOST_REPEATS:
        raise ValueError(
            f"{name} must be at most {MOST_REPEATS:,}, not {value:,}: it is work done in every "
            "iteration. Run more iterations instead."
        )
    return value


def pair(name: str, value: Any) -> Any:
    """Two positive numbers, such as the shape and rate of a hyperprior."""
    if value is None:
        return None
    if isinstance(value, _ShapeAndRate):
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


def default(value: object, otherwise: Any) -> Any:
    return otherwise if value is None else value


def probabilities(name: str, value: Any) -> Any:
    checked = real(name, value, 1)
    if not 0 <= np.min(checked) <= np.max(checked) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value!r}.")
    return checked
