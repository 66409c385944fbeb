"""The unconstrained scale on which proposals walk and Laplace approximations are made."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

from ..common.arrays import Array, Theta, size

Bound: TypeAlias = float | None | Callable[[Theta], Array]
Support: TypeAlias = str | tuple[Bound, Bound]

_NAMED = {"real": (-math.inf, math.inf), "positive": (0.0, math.inf)}
_MATRIX, _SIMPLEX, _INTEGER, _CIRCULAR = _SPECIAL = (
    "positive_definite",
    "simplex",
    "integer",
    "circular",
)
_EDGE = 300.0  # exp of this is far from overflow, even when squared
_FAR = 18.0  # beyond exp of this, the product of two parameters is lost beside 1
_SMALLEST, _LARGEST = math.exp(-_EDGE), 2 * math.exp(_EDGE)


class Coordinates:
    """A one-to-one map between `theta` and a real array `z` of shape `(K, p)`.

    An integer is its own coordinate, which `unflatten` rounds, and an angle is its own, which it
    wraps. The prior draws `sample` show which parameters are integers, and where a circle starts.

    Attributes
    ----------
    whole, circular : ndarray of bool, shape (p,)
    """

    def __init__(self, supports: Mapping[str, Support], like: Theta, sample: Theta) -> None:
        self.names = list(like)
        self.supports: dict[str, Any] = {
            name: _NAMED["real"] for name in like if name not in supports
        }
        for name, support in supports.items():
            self.supports[name] = _parse(name, support, like)
        self.positive = {
            name
            for name, support in supports.items()
            if support == "positive" and name in sample and sample[name].min() > 0
        }
        self.shapes = {name: value.shape[1:] for name, value in like.items()}
        self.slices: dict[str, slice] = {}
        self.width = 0
        for name, support in self.supports.items():
            shape = self.shapes[name]
            count = shape[0] * (shape[0] + 1) // 2 if support == _MATRIX else math.prod(shape)
            count -= math.prod(shape[:-1]) if support == _SIMPLEX else 0
            self.slices[name] = slice(self.width, self.width + count)
            self.width += count
        self.integers = {
            name: like[name].dtype
            for name, support in self.supports.items()
            if support == _INTEGER
            or (isinstance(support, tuple) and _is_whole(sample.get(name, like[name])))
        }
        self.origins = {
            name: 0.0 if sample[name].min() >= 0 and sample[name].max() > math.pi else -math.pi
            for name, support in self.supports.items()
            if support == _CIRCULAR
        }
        self.whole = self._mask(self.integers)
        self.circular = self._mask(self.origins)
        self.bounded = self._mask(k for k, s in self.supports.items() if s != _NAMED["real"])

    def _mask(self, names: Iterable[str]) -> Array:
        mask = np.zeros(self.width, dtype=bool)
        for name in names:
            mask[self.slices[name]] = True
        return mask

    def directions(self) -> Array:
        """Rows that each change one number of `theta`: the axes, and a simplex's last share."""
        rows = [np.eye(self.width)]
        for name in [name for name, support in self.supports.items() if support == _SIMPLEX]:
            part, length = self.slices[name], self.shapes[name][-1] - 1
            for start in range(part.start, part.stop, length):
                rows.append(-rows[0][start : start + length].sum(axis=0, keepdims=True))
        return np.vstack(rows)

    def is_extreme(self, z: Array) -> Array:
        """Which clusters have a bounded parameter so far out that a formula may overflow."""
        return np.asarray((np.abs(z[..., self.bounded]) > _FAR).any(axis=-1))

    def flatten(self, theta: Theta) -> Array:
        z = np.empty((size(theta), self.width))
        for name, support in self.supports.items():
            value = theta[name]
            if support == _MATRIX:
                value = _from_matrix(value)
            elif support == _SIMPLEX:
                logs = np.log(np.maximum(value, _SMALLEST))
                value = logs[..., :-1] - logs[..., -1:]
            elif name not in self.integers and name not in self.origins:
                value = _from_interval(value, *_bounds(support, theta))
            z[:, self.slices[name]] = value.reshape(len(z), -1)
        return z

    def unflatten(self, z: Array) -> tuple[Theta, Array]:
        """theta, and log |d theta / d z| for each cluster."""
        theta: Theta = {}
        terms: Array | None
        log_jacobian = np.zeros(len(z))
        for name, support in self.supports.items():
            part, shape = z[:, self.slices[name]], self.shapes[name]
            if support == _MATRIX:
                theta[name], terms = _to_matrix(part, shape[0])
            elif support == _SIMPLEX:
                odds = part.reshape(len(z), *shape[:-1], -1)
                theta[name], terms = _to_simplex(odds)
            elif name in self.origins:
                turned = part.reshape(len(z), *shape) - self.origins[name]
                theta[name], terms = turned % (2 * math.pi) + self.origins[name], None
            elif name in self.integers:
                bounds = [None, None] if support == _INTEGER else _bounds(support, theta)
                bounds = [1, None] if name in self.positive else bounds
                value, terms = _to_integer(
                    part.reshape(len(z), *shape), self.integers[name], *bounds
                )
                theta[name] = value
            else:
                part = part.reshape(len(z), *shape)
                theta[name], terms = _to_interval(part, *_bounds(support, theta))
            if terms is not None:
                log_jacobian += terms.reshape(len(z), -1).sum(axis=1) if shape else terms
        return {name: theta[name] for name in self.names}, log_jacobian


def _parse(name: str, support: Any, like: Theta) -> Any:
    if name not in like:
        raise ValueError(f"supports names {name!r}, but the parameters are {list(like)}.")
    if isinstance(support, str) and support in (*_NAMED, *_SPECIAL):
        return _NAMED.get(support, support)
    if isinstance(support, tuple | list) and len(support) == 2:
        low, high = support
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if callable(low) or callable(high) or low < high:
            return low, high
    raise ValueError(
        f"supports[{name!r}] is {support!r}; use (low, high) or one of {[*_NAMED, *_SPECIAL]}."
    )


def _bounds(support: Any, theta: Theta) -> list[Any]:
    """The two bounds, with None for an infinite one."""
    return [b(theta) if callable(b) else b if math.isfinite(b) else None for b in support]


def _is_whole(values: Array) -> bool:
    """Draws that are all alike say nothing, and nor do those too large to have a fraction."""
    if values.dtype.kind in "iub":
        return True
    return bool((values == np.round(values)).all() and 0 < np.ptp(values) < 1e12)


def _to_integer(z: Array, dtype: np.dtype, low: Any, high: Any) -> tuple[Array, Array]:
    """Beyond a bound the log Jacobian is minus infinity. Both bounds are allowed values."""
    low, high = (0, 1) if dtype.kind == "b" else (low, high)
    rounded = np.round(z)
    kept = np.clip(
        rounded, -1e15 if low is None else np.ceil(low), 1e15 if high is None else np.floor(high)
    )
    return kept.astype(dtype), np.where(kept == rounded, 0.0, -np.inf)


def _from_interval(value: Array, low: Any, high: Any) -> Array:
    if low is None and high is None:
        return value
    above = 0.0 if low is None else np.log(np.maximum(value - low, 2 * _margin(low)))
    below = 0.0 if high is None else np.log(np.maximum(high - value, 2 * _margin(high)))
    return np.clip(above - below, -_EDGE, _EDGE)


def _margin(bound: Any) -> Any:
    """How near a bound a value can be, and still be told from it."""
    return 4e-16 * abs(bound) + _SMALLEST


def _to_interval(z: Array, low: Any, high: Any) -> tuple[Array, Array | None]:
    """A value that would round onto a bound is kept inside, with a log Jacobian of -inf."""
    if low is None and high is None:
        return z.copy(), None
    if high is None:
        value, log_jacobian = low + np.exp(np.minimum(z, _EDGE + 1)), z
    elif low is None:
        value, log_jacobian = high - np.exp(np.minimum(-z, _EDGE + 1)), -z
    else:
        value = low + (high - low) * expit(z)
        log_jacobian = np.log(high - low) - np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
    inside = np.maximum(value, -_LARGEST if low is None else low + _margin(low))
    inside = np.minimum(inside, _LARGEST if high is None else high - _margin(high))
    return inside, np.where(inside == value, log_jacobian, -np.inf)


def _to_simplex(odds: Array) -> tuple[Array, Array]:
    logs = np.zeros((*odds.shape[:-1], odds.shape[-1] + 1))
    logs[..., :-1] = odds
    logs -= logs.max(axis=-1, keepdims=True)
    shares = np.exp(np.maximum(logs, -2 * _EDGE))
    total = shares.sum(axis=-1, keepdims=True)
    return shares / total, logs - np.log(total)


def _from_matrix(matrix: Array) -> Array:
    """The coordinates of a matrix U D U', with U unit lower triangular: log D, and then U's."""
    root = np.linalg.cholesky(matrix)
    diagonal = np.diagonal(root, axis1=1, axis2=2)
    rows, columns = np.tril_indices(matrix.shape[-1], -1)
    return np.hstack([2 * np.log(diagonal), root[:, rows, columns] / diagonal[:, columns]])


def _to_matrix(z: Array, d: int) -> tuple[Array, Array]:
    """A matrix that rounding would make singular becomes the identity, and is ruled out."""
    unit = np.tile(np.eye(d), (len(z), 1, 1))
    rows, columns = np.tril_indices(d, -1)
    unit[:, rows, columns] = np.clip(z[:, d:], -1e50, 1e50)
    pivots = np.exp(np.clip(z[:, :d], -_EDGE, _EDGE))
    matrix = unit * pivots[:, None] @ unit.transpose(0, 2, 1)
    usable = (pivots > 1e-14 * np.diagonal(matrix, axis1=1, axis2=2)) & (np.abs(z[:, :d]) < _EDGE)
    matrix[~usable.all(axis=1)] = np.eye(d)
    matrix = (matrix + matrix.transpose(0, 2, 1)) / 2
    return matrix, np.where(usable, z[:, :d] * np.arange(d, 0, -1), -np.inf)
