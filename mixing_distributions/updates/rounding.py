"""True values that the sampler draws: a rounded one within its cell, a missing one anywhere."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from ..common import grids
from ..common.arrays import Array, Rng, Theta, take
from ..common.compiled import jit
from ..contract.coordinates import Support
from ..contract.evaluation import checked
from ..contract.kernel import MixingDistribution, factors, learning, measured, precisions
from ..contract.observations import observations
from . import gaps

Resolution: TypeAlias = (
    Literal["auto"] | float | Sequence[float] | Mapping[str | int, float] | Array
)


@dataclass(frozen=True, eq=False)
class Rounding:
    """The data as `recorded`, and the `widths` of each column's cells: 0 where values are exact.

    A `token` width is no grid. It belongs to a column with no spread of its own, where any drawn
    value is as good as another, so a little noise is added once and for all.
    """

    recorded: Array
    widths: Array
    jitter: Array
    gaps: Array | None = None  # which values, `(n, d)`, are missing and must be drawn
    exact: Array | None = None  # which have been replaced by values off the grid

    @functools.cached_property
    def rows(self) -> Array:
        return np.ascontiguousarray(self.recorded).reshape(len(self.recorded), -1)

    @functools.cached_property
    def centres(self) -> Array:
        """Of the cells, with NaN where a value has none."""
        return self.rows if self.exact is None else np.where(self.exact, np.nan, self.rows)

    def room(self) -> int:
        """How many clusters the data could hold, if each were a few cells wide."""
        steps = np.where(self.widths > 0, 4 * self.widths, 1e-100)
        return len(
            np.unique(np.floor(np.nan_to_num(self.rows[:5000], posinf=0, neginf=0) / steps), axis=0)
        )

    def scattered(self, kernel: MixingDistribution, rng: Rng) -> Array:
        """True values to start from: anywhere in their cells."""
        noise = rng.random(self.rows.shape) - 0.5
        noise[:, self.jitter] = np.clip(ndtri(noise[:, self.jitter] + 0.5) / 8, -0.5, 0.5)
        moved = self.rows + self.widths * noise
        moved = np.where(
            measured(kernel, self.recorded) & (self.centres == self.rows), moved, self.rows
        )
        inside = gaps.in_support(kernel, moved.reshape(self.recorded.shape))
        moved = np.where(inside[:, None], moved, self.rows).reshape(self.recorded.shape)
        return moved if self.gaps is None else gaps.roughly_filled(kernel, moved)

    def redrawn(
        self, kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Array:
        """The true values `x` after a Metropolis step on each, given its cluster."""
        parts, widths = factors(kernel), self.widths * ~self.jitter
        if self.gaps is not None:
            x = gaps.filled(kernel, x, self.gaps, labels, theta, rng)
        if not widths.any():
            return x
        if not parts:
            return _redraw(kernel, x, self.centres, widths, labels, theta, rng)
        moved = x.reshape(len(x), -1).copy()
        for f in parts:
            columns = list(f.columns)
            if widths[columns].any():
                part = Rounding(
                    f.rows(self.centres.reshape(x.shape)), widths[columns], self.jitter[columns]
                )
                drawn = part.redrawn(f.kernel, f.rows(x), labels, f.parameters(theta), rng)
                moved[:, columns] = drawn.reshape(len(x), -1)
        return moved.reshape(x.shape)


def detected_widths(kernel: MixingDistribution, x: Array, always: bool = False) -> Array:
    """Grids and token widths, `(2, d)`, where the kernel learns its scale, or `always`."""
    rows = x.reshape(len(x), -1)
    grid, jitter = widths = np.zeros((2, rows.shape[1]))
    for f in factors(kernel):
        widths[:, list(f.columns)] = detected_widths(f.kernel, f.rows(x))
    if factors(kernel) or not (always or learning(kernel)):
        return widths
    for j, column in _continuous_columns(kernel, x):
        if grids.has_ties(column):
            grid[j] = grids.grid_step(column)
            jitter[j] = 0.0 if grid[j] else grids.jitter_width(column)
    if rows.shape[1] > 1 and "positive_definite" in _supports(kernel):
        rows = (
            rows[np.isfinite(rows).all(axis=1)]
            if np.isfinite(rows).all(axis=1).any()
            else np.zeros((1, len(grid)))
        )
        dependent = grids.dependent_columns(rows) & ~widths.any(axis=0)
        jitter[dependent] = rows[:, dependent].std(axis=0) / 100
    return widths


def spikes(
    kernel: MixingDistribution, x: Array, always: bool = False
) -> list[tuple[int, float, float]]:
    """(column, value, share) where one value holds too much of a column with a learned scale."""
    if parts := factors(kernel):
        return [(f.columns[j], *rest) for f in parts for j, *rest in spikes(f.kernel, f.rows(x))]  # type: ignore[misc]
    columns = _continuous_columns(kernel, x) if always or learning(kernel) else []
    return [(j, *found) for j, column in columns if (found := grids.spike(column))]


def _continuous_columns(kernel: MixingDistribution, x: Array) -> list[tuple[int, Array]]:
    if kernel.n_columns is None and x.ndim == 2 and not observations(kernel).declared:
        return []  # a subclass reads these rows in a way of its own
    rows, mask = x.reshape(len(x), -1).T, measured(kernel, x).T
    return [(j, rows[j][mask[j]]) for j in range(len(rows)) if mask[j].any()]


def _supports(kernel: MixingDistribution) -> list[Support]:
    """A Gaussian of known variance has its matrix outside theta."""
    shared = np.ndim(getattr(kernel, "variance", 0)) == 2
    return [*kernel.supports.values(), *["positive_definite"] * shared]


def _redraw(
    kernel: MixingDistribution,
    x: Array,
    cells: Array,
    widths: Array,
    labels: Array,
    theta: Theta,
    rng: Rng,
) -> Array:
    moved = np.array(x, order="C")
    rows = moved.reshape(len(x), -1)
    if kernel.provides("_precisions"):
        mean, precision = (np.ascontiguousarray(v) for v in precisions(kernel, theta))
        _redraw_gaussian(rows, cells, widths, labels, mean, precision, rng.random((2, *rows.shape)))
        return moved
    of_points, mask = (
        take(theta, labels),
        measured(kernel, cells.reshape(x.shape)) & (cells == cells),
    )
    current = kernel.log_likelihood(moved, of_points)
    for j in np.flatnonzero(widths):
        before = rows[:, j].copy()
        rows[:, j] = np.where(
            mask[:, j], cells[:, j] + widths[j] * (rng.random(len(x)) - 0.5), before
        )
        inside = np.asarray(kernel.in_support(moved))
        rows[:, j] = np.where(inside, rows[:, j], before)
        candidate = checked(kernel, "log_likelihood", kernel.log_likelihood(moved, of_points))
        accept = candidate > current - rng.standard_exponential(len(x))
        rows[:, j], current = (
            np.where(accept, rows[:, j], before),
            np.where(accept, candidate, current),
        )
    return moved


@jit
def _redraw_gaussian(
    x: Array,
    cells: Array,
    widths: Array,
    labels: Array,
    mean: Array,
    precision: Array,
    uniforms: Array,
) -> None:
    """Each coordinate in turn jumps within its cell, or walks if its cluster is far narrower."""
    n, d = x.shape
    for i in range(n):
        c = labels[i]
        for j in range(d):
            if widths[j] == 0 or cells[i, j] != cells[i, j]:
                continue
            if precision.shape[2] == 1:
                bend = precision[c, j, 0]
                slope = bend * (x[i, j] - mean[c, j])
            else:
                bend, slope = precision[c, j, j], 0.0
                for m in range(d):
                    slope += precision[c, j, m] * (x[i, m] - mean[c, m])
            step = cells[i, j] + widths[j] * (uniforms[0, i, j] - 0.5) - x[i, j]
            if bend * widths[j] ** 2 > 36:
                step = 6 * (uniforms[0, i, j] - 0.5) / math.sqrt(bend)
            loss = step * (slope + bend * step / 2)
            inside = abs(x[i, j] + step - cells[i, j]) <= widths[j] / 2
            if inside and (uniforms[1, i, j] < 1 - loss or uniforms[1, i, j] < math.exp(-loss)):
                x[i, j] += step
