"""The grid on which a column was recorded, as its ties betray it."""

import numpy as np

from .arrays import Array

_SLACK = 0.1  # of a step, by which a gap may miss a whole number of steps


def has_ties(column: Array) -> bool:
    return len(_distinct(column)[0]) < len(column)


def grid_step(column: Array) -> float:
    """The width of the cell that each value stands for, or 0 if there is no sign of a grid."""
    values, counts = _distinct(column)
    if len(values) in (1, len(column)):
        return 0.0
    # Most values may be heaped on a coarse grid, with a few between.
    commonest = np.argsort(-counts, kind="stable")
    heaps = commonest[: np.searchsorted(counts[commonest].cumsum(), 0.9 * len(column)) + 1]
    step = _lattice(np.sort(values[heaps])) if counts[heaps].min() >= 3 else 0.0
    if step := step or _lattice(values):
        return step
    tied, spacings = counts > 1, np.diff(values)
    if np.count_nonzero(tied) >= 5 and counts[tied].sum() >= 0.3 * len(column):
        # An uneven grid, as after a log: the gap beside a typical tied value.
        beside = np.minimum(np.append(spacings, np.inf), np.append(np.inf, spacings))
        return float(np.median(beside.repeat(counts - 1)))
    return 0.0


def jitter_width(column: Array) -> float:
    """A width for tied values that show no grid, which keeps a cluster from shrinking onto them."""
    values, counts = _distinct(column)
    if counts.max() < (2 if len(column) <= 20 else 3):
        return 0.0
    if len(values) == 1:
        size = abs(float(values[0]))
        return max(1.0, 1e-6 * size) if size.is_integer() else size / 100
    return float(min(np.ptp(values) / 100, np.median(np.diff(values))))


def spike(column: Array) -> tuple[float, float] | None:
    """A value that holds far more of a column than rounding explains, and its share."""
    values, counts = _distinct(column)
    top = int(counts.argmax())
    if len(values) == 1 or counts[top] < max(10, 0.1 * len(column)):
        return None
    near = np.abs(values - values[top]) < 1.5 * grid_step(column)
    near[top] = False
    # The middle cell of a Gaussian whose deviation is 0.3 steps has 19 times either neighbour's.
    allowed = 20 if np.count_nonzero(near) > 1 else 5
    if counts[top] <= allowed * counts[near].max(initial=0):
        return None
    return float(values[top]), counts[top] / len(column)


def collinear_widths(x: Array) -> Array:
    """A width for each column of `x`, `(n, d)`, that is a linear function of others; else 0."""
    found, varies = np.zeros(x.shape[1]), np.ptp(x, axis=0) > 0
    if 1 < np.count_nonzero(varies) < len(x) - 1:
        near = _drawn_in(x[:, varies])
        values, axes = np.linalg.eigh(np.corrcoef(near, rowvar=False))
        is_dependent = (axes[:, values < 1e-10] ** 2).sum(axis=1) > 1e-6
        found[varies] = is_dependent * near.std(axis=0) / 100
    return found


def _drawn_in(x: Array) -> Array:
    """The rows less a central one, with the far ones shortened. That keeps any linear relation.

    Beside one row that is far enough away, all others would seem to lie on a line.
    """
    gaps = np.abs(x - np.quantile(x, 0.5, axis=0, method="lower"))
    scales = np.array([np.quantile(column[column > 0], 0.25) for column in gaps.T])
    x = x - x[(gaps / scales).max(axis=1).argmin()]
    lengths = np.abs(x / scales).max(axis=1)
    most = 100 * np.quantile(lengths[lengths > 0], 0.1)
    return x * (most / np.maximum(lengths, most))[:, None]


def _distinct(column: Array) -> tuple[Array, Array]:
    """The values and their counts. Those that differ only by the error of arithmetic are one."""
    ordered = np.sort(column)
    apart = np.diff(ordered) > 4e-16 * np.abs(ordered[1:])
    if apart.all():
        return ordered, np.ones(len(ordered), np.int64)
    firsts = np.flatnonzero(np.append(True, apart))
    return ordered[firsts], np.diff(np.append(firsts, len(ordered)))


def _lattice(values: Array) -> float:
    """The largest step of which nearly all gaps are multiples, or 0. A few gaps prove little."""
    spacings = np.diff(values)
    if len(spacings) < 2:
        return 0.0
    for step in np.quantile(spacings, [0.5, 0.25, 0.1, 0], method="lower"):
        step = spacings[np.abs(spacings / step - 1) < _SLACK].mean()
        multiples = np.round(spacings / step)
        telling = multiples <= 5  # the error in the step grows along a long gap
        fits = telling & (multiples > 0) & (np.abs(spacings / step - multiples) < _SLACK)
        count = np.count_nonzero(fits)
        exact = count >= 2 and np.abs(spacings / step - multiples)[telling].max() < 1e-3
        if (exact and (count >= 4 or telling.all())) or count >= max(8, 0.9 * telling.sum()):
            return float(f"{spacings[fits].sum() / multiples[fits].sum():.12g}")
    return 0.0
