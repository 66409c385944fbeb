"""Compiled speed for a conjugate kernel that is written in NumPy.

The evidence is called once on stand-ins for the statistics, which note each operation that is done
to them. One compiled function then replays those operations on any cluster's sums. A formula that
does anything else to its statistics raises a TypeError, and its kernel goes without a tally.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..common.arrays import Array
from ..common.compiled import inlined
from .tally import Tally

_SUM, _CONSTANT, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _LOG, _GAMMALN, _EXP, _POWER, _LOG1P = range(
    11
)
_CODES = {
    "add": _ADD,
    "subtract": _SUBTRACT,
    "multiply": _MULTIPLY,
    "divide": _DIVIDE,
    "log": _LOG,
    "gammaln": _GAMMALN,
    "exp": _EXP,
    "power": _POWER,
    "log1p": _LOG1P,
}
_IN_TERMS_OF_THOSE: dict[str, Callable[..., Any]] = {
    "negative": lambda a: 0 - a,
    "square": lambda a: a * a,
    "sqrt": lambda a: a**0.5,
    "loggamma": lambda a: a.record(_GAMMALN, a),
    "xlogy": lambda a, b: a * np.log(b + 1e-300),
}
_MOST_OPERATIONS = 2000


class _Traced(NDArrayOperatorsMixin):
    """An array of results on a tape, each known by its position there."""

    def __init__(self, tape: list[float], positions: Array) -> None:
        self.tape, self.positions, self.shape = tape, positions, positions.shape

    def record(self, code: int, *operands: Any) -> "_Traced":
        """Append an operation for each entry, as its code, two operands and room for its value."""
        if code > _CONSTANT:
            operands = tuple(
                (v if isinstance(v, _Traced) else self.record(_CONSTANT, v)).positions
                for v in operands
            )
        entries, first = np.broadcast(operands[0], operands[-1]), len(self.tape) // 4
        if first + entries.size > _MOST_OPERATIONS:
            raise TypeError("The evidence is too long to replay.")
        for a, b in entries:
            self.tape += code, a, b, 0.0
        return _Traced(self.tape, np.arange(first, first + entries.size).reshape(entries.shape))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        if name == "betaln":
            a, b, both = (self.record(_GAMMALN, v) for v in (*operands, operands[0] + operands[1]))
            return a + b - both
        if name in _IN_TERMS_OF_THOSE:
            return _IN_TERMS_OF_THOSE[name](*operands)
        return self.record(_CODES[name], *operands) if name in _CODES else NotImplemented

    def __getitem__(self, index: Any) -> "_Traced":
        return _Traced(self.tape, np.asarray(self.positions[index]))

    def sum(self, axis: Any = None, **unused: None) -> "_Traced":
        axes = tuple(range(len(self.shape))) if axis is None else tuple(np.atleast_1d(axis))
        moved = np.moveaxis(self.positions, axes, range(len(axes)))
        first, *rest = (
            _Traced(self.tape, np.asarray(p)) for p in moved.reshape(-1, *moved.shape[len(axes) :])
        )
        return sum(rest, first)

    def __array__(self, *arguments: object, **options: object) -> Array:
        raise TypeError("A traced statistic has no values.")

    __bool__ = __array__  # type: ignore[assignment]


def tally(log_evidence: Callable[[dict[str, Any]], Any], each_row: dict[str, Array]) -> Tally:
    start, width, s = _Traced([], np.zeros(0)), 0, {}
    for name, values in each_row.items():
        s[name] = start.record(_SUM, width + np.arange(values[0].size).reshape(values[:1].shape))
        width += values[0].size
    last = log_evidence(s).positions.item()
    empty = np.array([width, last, 0.0, *[0.0] * width, *start.tape])
    data = np.column_stack([values.reshape(len(values), -1) for values in each_row.values()])
    return Tally(empty, data, _absorb, _refresh, _log_predictive, _log_evidence)


# After its header, the row holds the sums and then the tape.
_WIDTH, _LAST, _EVIDENCE, _HEADER = range(4)


@inlined
def _replay(row: Array, x: Array, with_x: bool) -> float:
    tape, value = _HEADER + int(row[_WIDTH]), 0.0
    for at in range(tape, tape + 4 * int(row[_LAST]) + 4, 4):
        code, value = row[at], row[at + 1]
        if code == _SUM:
            value = row[_HEADER + int(value)] + (x[int(value)] if with_x else 0.0)
        elif code != _CONSTANT:
            a, b = row[tape + 4 * int(value) + 3], row[tape + 4 * int(row[at + 2]) + 3]
            if code <= _DIVIDE:
                value = (
                    a + b
                    if code == _ADD
                    else a - b
                    if code == _SUBTRACT
                    else a * b
                    if code == _MULTIPLY
                    else a / b
                )
            elif code <= _GAMMALN:
                value = math.log(a) if code == _LOG else math.lgamma(a)
            else:
                value = math.exp(a) if code == _EXP else a**b if code == _POWER else math.log1p(a)
        row[at + 3] = value
    return value


def _absorb(row: Array, x: Array, sign: float) -> None:
    for j in range(int(row[_WIDTH])):
        row[_HEADER + j] += sign * x[j]


def _refresh(row: Array) -> None:
    row[_EVIDENCE] = _replay(row, row, False)


def _log_predictive(row: Array, x: Array) -> float:
    return _replay(row, x, True) - row[_EVIDENCE]


def _log_evidence(row: Array) -> float:
    return row[_EVIDENCE]
