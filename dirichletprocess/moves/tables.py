"""From tables of log weights, one column for each point, to draws."""

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array, Rng, Theta, size
from mixing_distributions.common.compiled import bounded_exp, inlined, jit, jit_allocating, pointer
from mixing_distributions.contract.evaluation import broken
from mixing_distributions.contract.kernel import shaped


def log_table(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    logs = kernel.log_likelihood_table(x, theta)
    return np.ascontiguousarray(
        shaped(kernel, "log_likelihood_table", logs, (size(theta), len(x))), float
    )


@inlined
def raise_top(logs: Array, top: Array) -> None:
    """Raise `top` to the largest entry of each column."""
    for row in range(len(logs)):
        line = logs[row]
        for i in range(len(line)):
            top[i] = line[i] if line[i] > top[i] else top[i]


@jit
def exponentiate(logs: Array, top: Array, out: Array, first_row: int, first_column: int) -> None:
    """Write exp(logs - top) into `out`, from the given row and column on."""
    for row in range(len(logs)):
        source, tops = logs[row], pointer(top, first_column)
        target = pointer(out[first_row + row], first_column)
        for i in range(len(source)):
            target[i] = bounded_exp(source[i] - tops[i])


@inlined
def pick(cumulative: Array, size: int, uniform: float) -> int:
    """The first position whose cumulative weight exceeds its share, found without a branch."""
    threshold, position = uniform * cumulative[size - 1], 0
    for j in range(size - 1):
        position += 1 if cumulative[j] <= threshold else 0
    return position


def draw_rows(kernel: MixingDistribution, logs: Array, rng: Rng, first: int = 0) -> Array:
    """For each column, a row with probability proportional to exp(logs). Overwrites `logs`."""
    rows = np.zeros(logs.shape[1], np.int64)
    failed = _draw_rows(logs, rng.random(len(rows)), rows)
    if failed >= 0:
        raise no_weight(
            kernel, "log_likelihood", logs[-1, failed] == logs[-1, failed], first + failed
        )
    return rows


@jit_allocating
def _draw_rows(logs: Array, uniforms: Array, rows: Array) -> int:
    """Each loop runs along the points. Returns the first column that has no weight, or -1."""
    top, totals = np.full(len(rows), -1e300), np.zeros(len(rows))
    raise_top(logs, top)
    for row in range(len(logs)):
        line = logs[row]
        for i in range(len(line)):
            totals[i] += bounded_exp(line[i] - top[i])
            line[i] = totals[i]
    for i in range(len(totals)):
        if not totals[i] >= 1:
            return i
        uniforms[i] *= totals[i]
    for row in range(len(logs) - 1):
        line = logs[row]
        for i in range(len(line)):
            rows[i] += 1 if line[i] <= uniforms[i] else 0
    return -1


def no_weight(kernel: MixingDistribution, method: str, all_zero: bool, row: int) -> ValueError:
    """The error for a point that cannot be seated."""
    if not all_zero:
        return broken(kernel, method, f" for row {row}")
    return ValueError(
        f"Row {row} has zero density under {type(kernel).__name__} in every cluster, old or new. "
        "Either it is outside the kernel's support, or a density given on the natural scale has "
        "underflowed: give it on the log scale."
    )
