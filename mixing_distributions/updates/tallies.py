"""A kernel's tallies, in the form that the collapsed loops take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import compiled
from ..common.arrays import Array
from ..common.compiled import evaluate, inlined, jit, pointer, run
from ..contract.evaluation import checked
from ..contract.kernel import MixingDistribution
from ..contract.tally import Tally

_SIGNATURES = ("void(*, *, float64)", "void(*)", "float64(*, *)", "float64(*)")
_ABSORB, _REFRESH, _PREDICTIVE, _EVIDENCE, _ROW, _COLUMN = range(6)


class TallySet:
    """A kernel's tallies side by side, in the flat form that the collapsed loops take.

    `plan` has a line for each tally: its four functions, and where its row and columns start.
    """

    def __init__(self, kernel: MixingDistribution, x: Array) -> None:
        native = kernel.provides("tally")
        tallies = kernel.tally(x) if native else [_membership_tally(kernel, x)]
        self.compiled = native and compiled.CALLS_BY_ADDRESS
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

    def summarise(self, labels: Array, k: int) -> Array:
        """The rows of `k` clusters, then the prior's, and one to work in."""
        rows = np.tile(self.empty, k + 2)
        self.call(_summarise, labels, rows)
        return rows

    def left_out(self, rows: Array, labels: Array, points: slice) -> Array:
        """Each point's log predictive given each cluster's other points, less the prior's."""
        out = np.empty((len(rows) // len(self.empty) - 2, points.stop - points.start))
        self.call(_left_out, labels, rows, points.start, out)
        return out


# In these functions `at` is the offset of a cluster's row, and `start` that of an observation.


@inlined
def absorb(plan: Array, rows: Array, at: int, data: Array, start: int, sign: float) -> None:
    for s in range(len(plan)):
        row, x = pointer(rows, at + plan[s, _ROW]), pointer(data, start + plan[s, _COLUMN])
        run(plan[s, _ABSORB], (row, x, sign))


@inlined
def refresh(plan: Array, rows: Array, at: int) -> None:
    for s in range(len(plan)):
        run(plan[s, _REFRESH], (pointer(rows, at + plan[s, _ROW]),))


@inlined
def log_predictive(plan: Array, rows: Array, at: int, data: Array, start: int) -> float:
    total = 0.0
    for s in range(len(plan)):
        row, x = pointer(rows, at + plan[s, _ROW]), pointer(data, start + plan[s, _COLUMN])
        total += evaluate(plan[s, _PREDICTIVE], (row, x))
    return total


@inlined
def log_evidence(plan: Array, rows: Array, at: int) -> float:
    total = 0.0
    for s in range(len(plan)):
        total += evaluate(plan[s, _EVIDENCE], (pointer(rows, at + plan[s, _ROW]),))
    return total


@inlined
def copy_row(source: Array, start: int, target: Array, at: int, width: int) -> None:
    read, write = pointer(source, start), pointer(target, at)
    for j in range(width):
        write[j] = read[j]


@jit
def _summarise(plan: Array, empty: Array, data: Array, labels: Array, rows: Array) -> None:
    width, d = len(empty), len(data) // len(labels)
    for i in range(len(labels)):
        absorb(plan, rows, labels[i] * width, data, i * d, 1.0)
    for at in range(0, len(rows), width):
        refresh(plan, rows, at)


@jit
def _left_out(
    plan: Array, empty: Array, data: Array, labels: Array, rows: Array, first: int, out: Array
) -> None:
    (k, m), width, d = out.shape, len(empty), len(data) // len(labels)
    for i in range(m):
        start, home, spare = (first + i) * d, labels[first + i], (k + 1) * width
        copy_row(rows, home * width, rows, spare, width)
        absorb(plan, rows, spare, data, start, -1.0)
        refresh(plan, rows, spare)
        alone = log_predictive(plan, rows, k * width, data, start)
        for c in range(k):
            out[c, i] = (
                log_predictive(plan, rows, spare if c == home else c * width, data, start) - alone
            )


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
