"""A distribution with no closed form, as its mass in each of many narrow cells."""

import itertools
import math
from typing import NamedTuple, Self

import numpy as np

from mixing_distributions.common.arrays import Array

_REACH = 30  # times the span of the data
_NEAREST = 1e-12  # the relative width of the cell at an end of the range


class Grid(NamedTuple):
    """Cells from `lows` to `highs`. Where the two are equal, the cell is a point mass."""

    lows: Array
    highs: Array
    weights: Array  # by which the density in the middle is multiplied

    @property
    def nodes(self) -> Array:
        return (self.lows + self.highs) / 2

    def within(self, low: float, high: float) -> Self:
        return type(self)(*(part[(self.lows >= low) & (self.highs <= high)] for part in self))


def around(
    values: Array, discrete: bool, atom: float | None, origin: float | None, has_cdf: bool
) -> Grid:
    """Cells that are narrow among the data, and near 0, 1 and 100, where a density may pile up."""
    low, high = values.min(), values.max()
    span = max(high - low, min(abs(low), abs(high))) or 1.0
    among = np.append(np.linspace(low, high, 120), np.quantile(values, np.linspace(0, 1, 120)))
    if origin is not None:
        turn = (among - origin) % (2 * math.pi)
        edges = origin + np.union1d(turn, np.linspace(0, 2 * math.pi, 181))
        return Grid(edges[:-1], edges[1:], np.diff(edges))
    outward = np.geomspace(((high - low) or span) / 120, _REACH * span, 70)
    edges = np.concatenate([among, low - outward, high + outward])
    if discrete:
        near = np.arange(1, 30)
        edges = np.unique(np.round(np.concatenate([edges, low - near, high + near, [-1, 0]])))
        nodes = np.ceil((edges[1:] + edges[:-1]) / 2)
        return Grid(nodes, nodes, np.diff(edges))
    shrinking = np.append(0, np.geomspace(_NEAREST, 0.1, 70))
    for end in [0.0] * int(low >= 0) + [end for end in (1.0, 100.0) if end / 2 < high <= end]:
        if not has_cdf:  # `with_piles` takes all that is nearer to the end as one cell
            edges = edges[np.abs(edges - end) > _NEAREST * (end or high)]
        edges = np.append(edges, end * (1 - shrinking) if end else (high or 1.0) * shrinking)
    edges = np.unique(edges if atom is None else np.append(edges, atom))
    grid = Grid(edges[:-1], edges[1:], np.diff(edges))
    if atom is None:
        return grid
    place = np.searchsorted(edges, atom)
    return Grid(*(np.insert(part, place, value) for part, value in zip(grid, [atom, atom, 1.0])))


def with_piles(grid: Grid, masses: Array) -> Array:
    """The masses, with those of the end cells corrected where the density rises without bound.

    Near such an end it is a power of the distance, as a U-shaped Beta's is, and the value in the
    middle of the last cell misses most of the mass.
    """
    is_thin = (grid.lows < grid.highs) & (grid.weights <= 10 * _NEAREST * grid.highs.max())
    for ends, at_end, step in [(grid.lows, [0.0], 1), (grid.highs, [1.0, 100.0], -1)]:
        for cell in np.flatnonzero(is_thin & np.isin(ends, at_end)):
            pair = cell + step * np.array([4, 12])
            if not 0 <= pair[1] < len(ends):
                continue
            near, far = np.abs(grid.nodes[pair] - ends[cell])
            density = masses[..., pair] / grid.weights[pair]
            with np.errstate(all="ignore"):
                power = 1 + np.log(density[..., 0] / density[..., 1]) / np.log(near / far)
                pile = density[..., 0] * near * (grid.weights[cell] / near) ** power / power
            is_pile = (power > 0) & (power < 1)
            masses[..., cell] = np.where(is_pile, np.minimum(pile, 1.0), masses[..., cell])
    return masses


def range_with_total_one(grid: Grid, masses: Array, values: Array) -> Grid | None:
    """The widest of the usual ranges over which most rows of `masses` add up to 1.

    A formula may go on beyond its support, as a logistic one does beyond 0 and 1.
    """
    lows = [low for low in (-math.inf, 0.0, 1.0, values.min()) if low <= values.min()]
    highs = [high for high in (math.inf, 100.0, 1.0, values.max()) if high >= values.max()]
    for low, high in itertools.product(lows, highs):
        totals = masses[:, (grid.lows >= low) & (grid.highs <= high)].sum(axis=1)
        if np.median(np.abs(totals - 1)) < 0.02:
            return grid.within(low, high)
    return None


class Tabulated:
    """Distributions whose `masses` on a grid run along the last axis, and may total below 1."""

    def __init__(self, grid: Grid, masses: Array) -> None:
        self.grid, self.masses = grid, masses
        self.cumulative = masses.cumsum(axis=-1)
        self.total = self.cumulative[..., -1]

    def tail(self, y: Array, upper: bool) -> Array:
        lows, highs, _ = self.grid
        cell = np.minimum(np.searchsorted(highs, y, "right"), len(highs) - 1)
        width = np.maximum(highs - lows, 1e-300)[cell]
        left = np.clip(highs[cell] - y, 0, width) / width
        cell = cell.reshape((1,) * (self.total.ndim - cell.ndim) + cell.shape + (1,))
        reached, mass = (
            np.take_along_axis(v, cell, -1)[..., 0] for v in (self.cumulative, self.masses)
        )
        below = reached - left * mass
        return np.maximum(self.total - below, 0) if upper else below
