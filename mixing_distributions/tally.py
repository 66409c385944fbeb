"""Running statistics of a cluster, which points join and leave one at a time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import compiled
from .arrays import Array
from .base import MixingDistribution
from .compiled import evaluate, helper, pointer, run
from .evaluation import checked


class Tally(NamedTuple):
    """A conjugate kernel as four functions of `row`, the floats that summarise one cluster.

    The functions are compiled, so they may only index `row` and `x`, loop, and use `math`.

    Attributes
    ----------
    empty : ndarray, shape (w,)
        The row of a cluster with no points.
    data : ndarray, shape (n,) or (n, d)
        The observations, in whatever form the functions want them as `x`.
    absorb : callable
        `absorb(row, x, sign)` adds (`sign` 1) or removes (`sign` -1) an observation.
    refresh : callable
        `refresh(row)` stores in the row what the predictive needs, after `absorb`.
    log_predictive : callable
        `log_predictive(row, x)` is the log density of one more observation.
    log_evidence : callable
        `log_evidence(row)` is the log marginal likelihood, up to a constant. This and the
        predictive may both leave out terms that depend on a single observation alone.
    """

    empty: Array
    data: Array
    absorb: Callable[..., None]
    refresh: Callable[..., None]
    log_predictive: Callable[..., float]
    log_evidence: Callable[..., float]


_SIGNATURES = ("void(*, *, float64)", "void(*)", "float64(*, *)", "float64(*)")
_ABSORB, _REFRESH, _PREDICTIVE, _EVIDENCE, _ROW, _COLUMN = range(6)


class Ledger:
    """A kernel's tallies side by side, in the flat form that the collapsed loops take.

    `plan` has a line for each tally: its four functions, and where its row and columns start.
    """

    def __init__(self, kernel: MixingDistribution, x: Array) -> None:
        native = kernel.provides("tally")
        tallies = kernel.tally(x) if native else [_membership_tally(kernel, x)]
        self.compiled = native and compiled.ENABLED
        lines, row, column = [], 0, 0
        for tally in tallies:
            functions: Any = tally[2:]
            if self.compiled:
                functions = map(compiled.address, functions, _SIGNATURES)
            lines.append([*functions, row, column])
            row, column = row + len(tally.empty), column + tally.data.size // len(x)
        self.plan = np.array(lines, dtype=np.int64 if self.compiled else object)
        self.empty = np.concatenate([tally.empty for tally in tallies], dtype=float)
        data = tallies[0].data if len(lines) == 1 else np.column_stack([t.data for t in tallies])
        self.data = np.ascontiguousarray(data, dtype=float).reshape(-1)

    def call(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        """Run `loop(plan, empty, data, *arguments)`, compiled if the tallies are."""
        loop = loop if self.compiled else compiled.interpreted(loop)
        return loop(self.plan, self.empty, self.data, *arguments)


# In these helpers `at` is the offset of a cluster's row, and `start` that of an observation.


@helper
def absorb(plan: Array, rows: Array, at: int, data: Array, start: int, sign: float) -> None:
    for s in range(len(plan)):
        row, x = pointer(rows, at + plan[s, _ROW]), pointer(data, start + plan[s, _COLUMN])
        run(plan[s, _ABSORB], (row, x, sign))


@helper
def refresh(plan: Array, rows: Array, at: int) -> None:
    for s in range(len(plan)):
        run(plan[s, _REFRESH], (pointer(rows, at + plan[s, _ROW]),))


@helper
def log_predictive(plan: Array, rows: Array, at: int, data: Array, start: int) -> float:
    total = 0.0
    for s in range(len(plan)):
        row, x = pointer(rows, at + plan[s, _ROW]), pointer(data, start + plan[s, _COLUMN])
        total += evaluate(plan[s, _PREDICTIVE], (row, x))
    return total


@helper
def log_evidence(plan: Array, rows: Array, at: int) -> float:
    total = 0.0
    for s in range(len(plan)):
        total += evaluate(plan[s, _EVIDENCE], (pointer(rows, at + plan[s, _ROW]),))
    return total


@helper
def copy_row(source: Array, start: int, target: Array, at: int, width: int) -> None:
    read, write = pointer(source, start), pointer(target, at)
    for j in range(width):
        write[j] = read[j]


@helper
def fold(product: float, total: float, factor: float) -> tuple[float, float]:
    """Keep a sum of logs as `log(product) + total`, which needs a log only now and then."""
    if 1e-100 < factor < 1e100 and 1e-200 < product < 1e200:
        return product * factor, total
    return 1.0, total + math.log(product) + math.log(factor)


def _membership_tally(kernel: MixingDistribution, x: Array) -> Tally:
    """A tally from `log_marginal_likelihood` alone: the row marks the cluster's members."""
    n = len(x)

    def marginal(members: Array) -> float:
        if not members.any():
            return 0.0
        value = np.asarray(kernel.log_marginal_likelihood(x[members]))
        return float(checked(kernel, "log_marginal_likelihood", value).item())

    def mark(row: Array, index: Array, sign: float) -> None:
        row[int(index[0])] += sign

    def store(row: Array) -> None:
        row[n] = marginal(row[:n] > 0)

    def predictive(row: Array, index: Array) -> float:
        members = row[:n] > 0
        members[int(index[0])] = True
        return marginal(members) - float(row[n])

    return Tally(np.zeros(n + 1), np.arange(n), mark, store, predictive, lambda row: float(row[n]))
