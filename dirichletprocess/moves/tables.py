"""From tables of log weights, one column for each point, to draws."""

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.arrays import Array, Rng, Theta
from mixing_distributions.compiled import helper, jit
from mixing_distributions.evaluation import broken

FLOOR = -700.0  # below this exp underflows, which is also several times slower
CEILING = 600.0


def log_table(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    return np.ascontiguousarray(kernel.log_likelihood_table(x, theta), dtype=float)


@jit
def raise_top(logs: Array, top: Array) -> None:
    """Raise `top` to the largest entry of each column."""
    for row in range(len(logs)):
        for i in range(logs.shape[1]):
            top[i] = logs[row, i] if logs[row, i] > top[i] else top[i]


@jit
def shift(logs: Array, top: Array, out: Array, first_row: int, first_column: int) -> None:
    """Write `logs - top` into `out`, within the range that exp can take. A NaN stays one."""
    for row in range(len(logs)):
        source, tops = logs[row], top[first_column:]
        target = out[first_row + row, first_column:]
        for i in range(len(source)):
            value = source[i] - tops[i]
            value = FLOOR if value < FLOOR else value
            target[i] = CEILING if value > CEILING else value


@helper
def pick(cumulative: Array, size: int, uniform: float) -> int:
    """The first position whose cumulative weight exceeds its share, found without a branch."""
    threshold, position = uniform * cumulative[size - 1], 0
    for j in range(size - 1):
        position += 1 if cumulative[j] <= threshold else 0
    return position


def draw_rows(kernel: MixingDistribution, logs: Array, rng: Rng, first: int = 0) -> Array:
    """For each column, a row with probability proportional to exp(logs). Overwrites `logs`."""
    top = np.full(logs.shape[1], -np.inf)
    raise_top(logs, top)
    with np.errstate(invalid="ignore"):
        shift(logs, top, logs, 0, 0)
    rows = np.empty(len(top), np.int64)
    failed = _draw_rows(np.exp(logs, out=logs), rng.random(len(top)), rows)
    if failed >= 0:
        raise no_weight(kernel, "log_likelihood", top[failed] == -np.inf, first + failed)
    return rows


@jit
def _draw_rows(weights: Array, uniforms: Array, rows: Array) -> int:
    for row in range(1, len(weights)):
        above, own = weights[row - 1], weights[row]
        for i in range(len(own)):
            own[i] += above[i]
    totals = weights[-1]
    for i in range(len(totals)):
        if not totals[i] > 0:
            return i
        uniforms[i] *= totals[i]
        rows[i] = 0
    for row in range(len(weights) - 1):
        own = weights[row]
        for i in range(len(own)):
            rows[i] += 1 if own[i] <= uniforms[i] else 0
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
