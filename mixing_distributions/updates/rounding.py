"""Rounded values, whose true values the sampler draws within their cells."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, cast

import numpy as np
from scipy.special import ndtri

from ..common import grids
from ..common.arrays import Array, Rng, Theta, take
from ..common.compiled import jit
from ..contract.evaluation import checked
from ..contract.kernel import MixingDistribution, parts
from ..contract.observations import measured, observations
from ..contract.serial import Serial
from . import margins
from .learning import learned

Resolution: TypeAlias = (
    Literal["auto"] | float | Sequence[float] | Mapping[str | int, float] | Array
)


@dataclass(frozen=True, eq=False)
class Rounding:
    """The data as `recorded`, and the `widths` of each column's cells: 0 where values are exact.

    A column with no spread of its own has no grid. It is given a little `jitter` once and for all,
    so that no cluster can shrink onto its ties.
    """

    recorded: Array
    widths: Array
    jitter: Array
    exact: Array | None = None  # which values, `(n, d)`, have been replaced by values off the grid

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
        inside = margins.in_support(kernel, moved.reshape(self.recorded.shape))
        return np.where(inside[:, None], moved, self.rows).reshape(self.recorded.shape)

    def redrawn(
        self, kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Array:
        """The true values `x` after a Metropolis step on each, given its cluster."""
        widths, moved = self.widths * ~self.jitter, x.reshape(len(x), -1).copy()
        for part in parts(kernel, len(widths)):
            columns = list(part.columns) if part.keys else slice(None)
            if widths[columns].any():
                centres = np.ascontiguousarray(self.centres[:, columns])
                drawn = _redraw(
                    part.kernel,
                    part.rows(x),
                    centres,
                    widths[columns],
                    labels,
                    part.parameters(theta),
                    rng,
                )
                moved[:, columns] = drawn.reshape(len(x), -1)
        return moved.reshape(x.shape)


class Gaussian(Protocol):
    """A kernel whose likelihood is Gaussian can offer this, for compiled speed."""

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        """The means `(K, d)`, and the precisions `(K, d, d)` or, if diagonal, `(K, d, 1)`."""


def detected_widths(kernel: MixingDistribution, x: Array) -> Array:
    """The widths of grids and of jitter, `(2, d)`, in the columns whose scale is learned."""
    rows = x.reshape(len(x), -1)
    grid, jitter = widths = np.zeros((2, rows.shape[1]))
    for j, column in _learned_columns(kernel, x):
        if grids.has_ties(column):
            grid[j] = grids.grid_step(column)
            if not grid[j] and isinstance(kernel, Serial):
                grid[j] = kernel._cell_of_ties(column)
            jitter[j] = 0.0 if grid[j] else grids.jitter_width(column)
    for part in parts(kernel, rows.shape[1]):
        columns = np.array(part.columns)
        whole = rows[np.isfinite(rows[:, columns]).all(axis=1)][:, columns]
        is_correlated = (
            part.kernel.provides("_normal") or "positive_definite" in part.kernel.supports.values()
        )
        if len(columns) > 1 and len(whole) and is_correlated and _learns_scale(part.kernel):
            jitter[columns] += grids.collinear_widths(whole) * ~widths[:, columns].any(axis=0)
    return widths


def spikes(kernel: MixingDistribution, x: Array) -> list[tuple[int, float, float]]:
    """(column, value, share) where one value holds too much of a column with a learned scale."""
    return [
        (j, *found) for j, column in _learned_columns(kernel, x) if (found := grids.spike(column))
    ]


def _learns_scale(kernel: MixingDistribution) -> bool:
    """Some of the library's kernels learn theirs in an update of their own, and say so."""
    return bool(learned(kernel) or getattr(kernel, "_updates_its_scale", False))


def _learned_columns(kernel: MixingDistribution, x: Array) -> Iterator[tuple[int, Array]]:
    """The continuous values of each column whose scale could shrink onto ties."""
    for part in parts(kernel, x.size // len(x)):
        leaf, y, kind = part.kernel, part.rows(x), observations(part.kernel)
        if not _learns_scale(leaf):
            continue
        if not kind.declared:
            whole = y[~np.isnan(y).reshape(len(y), -1).any(axis=1)]
            if not kind.has_one_outcome(y) or kind.is_discrete(leaf, whole):
                continue  # its rows may hold counts, flags or numbers of trials
        columns = zip(part.columns, y.reshape(len(y), -1).T, measured(leaf, y).T)
        yield from ((j, values[mask]) for j, values, mask in columns if mask.any())


def _redraw(
    kernel: MixingDistribution,
    x: Array,
    centres: Array,
    widths: Array,
    labels: Array,
    theta: Theta,
    rng: Rng,
) -> Array:
    if isinstance(kernel, Serial):
        return kernel._unrounded(x, centres, widths, labels, theta, rng)
    moved = np.array(x, order="C")
    rows = moved.reshape(len(x), -1)
    if kernel.provides("_precisions"):
        mean, precision = (
            np.ascontiguousarray(v) for v in cast(Gaussian, kernel)._precisions(theta)
        )
        _redraw_gaussian(
            rows, centres, widths, labels, mean, precision, rng.random((2, *rows.shape))
        )
        return moved
    of_points = take(theta, labels)
    mask = measured(kernel, centres.reshape(x.shape)) & (centres == centres)
    current = kernel.log_likelihood(moved, of_points)
    for j in np.flatnonzero(widths):
        before = rows[:, j].copy()
        rows[:, j] = np.where(
            mask[:, j], centres[:, j] + widths[j] * (rng.random(len(x)) - 0.5), before
        )
        inside = np.asarray(kernel.in_support(moved))
        rows[:, j] = np.where(inside, rows[:, j], before)
        candidate = checked(kernel, "log_likelihood", kernel.log_likelihood(moved, of_points))
        accept = candidate > current - rng.standard_exponential(len(x))
        rows[:, j] = np.where(accept, rows[:, j], before)
        current = np.where(accept, candidate, current)
    return moved


@jit
def _redraw_gaussian(
    x: Array,
    centres: Array,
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
            if widths[j] == 0 or centres[i, j] != centres[i, j]:
                continue
            if precision.shape[2] == 1:
                bend = precision[c, j, 0]
                slope = bend * (x[i, j] - mean[c, j])
            else:
                bend, slope = precision[c, j, j], 0.0
                for m in range(d):
                    slope += precision[c, j, m] * (x[i, m] - mean[c, m])
            step = centres[i, j] + widths[j] * (uniforms[0, i, j] - 0.5) - x[i, j]
            if bend * widths[j] ** 2 > 36:
                step = 6 * (uniforms[0, i, j] - 0.5) / math.sqrt(bend)
            loss = step * (slope + bend * step / 2)
            inside = abs(x[i, j] + step - centres[i, j]) <= widths[j] / 2
            if inside and (uniforms[1, i, j] < 1 - loss or uniforms[1, i, j] < math.exp(-loss)):
                x[i, j] += step
