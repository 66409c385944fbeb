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
_ABSORB, _REFRESH, _PREDICTIVE, _EVIDENCE, _ROW, _COLUMN, _LINE = range(7)


class TallySet:
    """A kernel's tallies side by side, in the flat form that the collapsed loops take.

    `plan` has a line for each tally: its four functions, and where its row and columns start. A
    line of zeros ends it.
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
        self.plan = np.array([*lines, [0] * _LINE], dtype=np.int64 if self.compiled else object)
        self.empty = np.concatenate([tally.empty for tally in tallies], dtype=float)
        data = tallies[0].data if len(lines) == 1 else np.column_stack([t.data for t in tallies])
        self.data = np.ascontiguousarray(data, dtype=float).reshape(len(x), -1)

    def call(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        """Run `loop(plan, data, *arguments)`, compiled if the tallies are."""
        loop = loop if self.compiled else compiled.interpreted(loop)
        return loop(self.plan, self.data, *arguments)

    def blank(self, k: int) -> Array:
        """The rows of `k` clusters with no points, not yet refreshed."""
        return self.empty[None].repeat(k, axis=0)

    def summarise(self, labels: Array, k: int) -> Array:
        """The rows of `k` clusters, then the prior's, and one to work in."""
        rows = self.blank(k + 2)
        self.call(_summarise, labels, rows)
        return rows

    def left_out(self, rows: Array, labels: Array, points: slice) -> Array:
        """Each point's log predictive given each cluster's other points, less the prior's."""
        out = np.empty((len(rows) - 2, points.stop - points.start))
        self.call(_left_out, labels, rows, points.start, out)
        return out


# These take pointers: to the plan, to a cluster's row, and to an observation.


@inlined
def absorb(plan: Array, row: Array, x: Array, sign: float) -> None:
    while plan[_ABSORB]:
        run(plan[_ABSORB], (pointer(row, plan[_ROW]), pointer(x, plan[_COLUMN]), sign))
        plan = pointer(plan, _LINE)


@inlined
def refresh(plan: Array, row: Array) -> None:
    while plan[_REFRESH]:
        run(plan[_REFRESH], (pointer(row, plan[_ROW]),))
        plan = pointer(plan, _LINE)


@inlined
def log_predictive(plan: Array, row: Array, x: Array) -> float:
    total = 0.0
    while plan[_PREDICTIVE]:
        total += evaluate(plan[_PREDICTIVE], (pointer(row, plan[_ROW]), pointer(x, plan[_COLUMN])))
        plan = pointer(plan, _LINE)
    return total


@inlined
def log_evidence(plan: Array, row: Array) -> float:
    total = 0.0
    while plan[_EVIDENCE]:
        total += evaluate(plan[_EVIDENCE], (pointer(row, plan[_ROW]),))
        plan = pointer(plan, _LINE)
    return total


@inlined
def copy_row(source: Array, target: Array, width: int) -> None:
    for j in range(width):
        target[j] = source[j]


@jit
def _summarise(lines: Array, data: Array, labels: Array, rows: Array) -> None:
    plan, d, (k, width) = pointer(lines, 0), data.shape[1], rows.shape
    for i in range(len(labels)):
        absorb(plan, pointer(rows, labels[i] * width), pointer(data, i * d), 1.0)
    for c in range(k):
        refresh(plan, pointer(rows, c * width))


@jit
def _left_out(
    lines: Array, data: Array, labels: Array, rows: Array, first: int, out: Array
) -> None:
    plan, d, (k, m), width = pointer(lines, 0), data.shape[1], out.shape, rows.shape[1]
    vacant, spare = pointer(rows, k * width), pointer(rows, (k + 1) * width)
    for i in range(m):
        x, home = pointer(data, (first + i) * d), labels[first + i]
        copy_row(pointer(rows, home * width), spare, width)
        absorb(plan, spare, x, -1.0)
        refresh(plan, spare)
        alone = log_predictive(plan, vacant, x)
        for c in range(k):
            out[c, i] = (
                log_predictive(plan, spare if c == home else pointer(rows, c * width), x) - alone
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
