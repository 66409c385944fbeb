"""One column's distribution given others, under each of several draws of the mixing measure."""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from mixing_distributions.common.arrays import Array, blocks
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import (
    Factor,
    MixingDistribution,
    normal_of,
    normal_outcome,
)
from mixing_distributions.contract.observations import observations
from mixing_distributions.updates import gaps, partial_normal

from . import mixtures
from .mixtures import Atoms, Density, Mixture
from .posterior import Posterior


class Law(Protocol):
    """Everything has shape `(draws, points)`."""

    log_given: Array  # the density of what is given

    def mean(self) -> Array: ...

    def tail(self, y: Array, upper: bool) -> Array: ...

    def quantile(self, q: float) -> Array: ...


def _part(kernel: MixingDistribution, width: int, column: int) -> Factor:
    return next(f for f in gaps.parts(kernel, width) if column in f.columns)


def _is_normal(posterior: Posterior, column: int) -> bool:
    kernel = _part(posterior.kernel, posterior.layout.columns.width, column).kernel
    return kernel.provides("_normal") or kernel.provides("_normal_outcome")


def affordable_draws(posterior: Posterior, column: int) -> int:
    return 1000 if _is_normal(posterior, column) else 200


def laws(
    posterior: Posterior, measures: Sequence[Mixture], x: Array, column: int
) -> Iterator[tuple[Array, Law]]:
    """For some rows of `x` at a time, all of which have the same gaps."""
    runs, rows = mixtures.atoms(measures), x.reshape(len(x), -1)
    normal, patterns = (
        _is_normal(posterior, column),
        np.unique(np.isnan(rows), axis=0, return_inverse=True)[1].ravel(),
    )
    cells = sum(len(run.weights) for run in runs) if normal else 600 * len(measures)
    for pattern in range(patterns.max() + 1):
        alike = np.flatnonzero(patterns == pattern)
        for part in blocks(len(alike), cells, 1 << 20):
            some = alike[part]
            yield (
                some,
                _Normals(runs, x[some], column)
                if normal
                else _OnGrid(posterior, measures, x[some], column),
            )


class _Normals:
    """A mixture of Gaussians, whose weights follow what is given."""

    def __init__(self, runs: list[Atoms], x: Array, column: int) -> None:
        logs, means, variances = [], [], []
        for kernel, weights, theta, _ in runs:
            logs.append(
                np.log(np.maximum(weights, 1e-300))[:, None]
                + mixtures.log_density(kernel, x, theta)
            )
            f = _part(kernel, x.size // len(x), column)
            y, part, j = f.rows(x), gaps.own(f, theta), f.columns.index(column)
            if f.kernel.provides("_normal"):
                moments = partial_normal.regression(
                    y.reshape(len(y), -1), *normal_of(f.kernel, part), j
                )
            else:
                moments = normal_outcome(
                    f.kernel, y[None], {name: v[:, None] for name, v in part.items()}, j
                )
            means.append(np.broadcast_to(moments[0], logs[-1].shape))
            variances.append(moments[1])
        self.owners = np.concatenate([run.owners for run in runs])
        self.starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        self.means, self.deviations, table = (
            np.vstack(means),
            np.sqrt(np.vstack(variances)),
            np.vstack(logs),
        )
        top = np.maximum(np.maximum.reduceat(table, self.starts), -1e300)
        shares = np.exp(np.maximum(table - top[self.owners], -700))
        totals = np.add.reduceat(shares, self.starts)
        self.shares, self.log_given = shares / totals[self.owners], top + np.log(totals)

    def mean(self) -> Array:
        return np.add.reduceat(self.shares * self.means, self.starts)

    def tail(self, y: Array, upper: bool) -> Array:
        z = (y - self.means) / self.deviations
        return np.add.reduceat(self.shares * ndtr(-z if upper else z), self.starts)

    def quantile(self, q: float) -> Array:
        """By bisection between the clusters' own, over those that matter."""
        atoms, points = np.nonzero(self.shares > 1e-4 * min(q, 1 - q))
        shape, cells = self.log_given.shape, self.owners[atoms] * self.shares.shape[1] + points
        shares, means, deviations = (
            self.shares[atoms, points],
            self.means[atoms, points],
            self.deviations[atoms, 0],
        )
        own, low, high = (
            means + ndtri(q) * deviations,
            np.full(math.prod(shape), np.inf),
            np.full(math.prod(shape), -np.inf),
        )
        np.minimum.at(low, cells, own)
        np.maximum.at(high, cells, own)
        wanted = q * np.bincount(cells, shares)
        for _ in range(28):
            middle = (low + high) / 2
            reached = (
                np.bincount(cells, shares * ndtr((middle[cells] - means) / deviations)) >= wanted
            )
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high.reshape(shape)


class _OnGrid:
    """For any kernel: the density at many values, which reach well beyond the data."""

    def __init__(
        self, posterior: Posterior, measures: Sequence[Mixture], x: Array, column: int
    ) -> None:
        rows, rng = x.reshape(len(x), -1), posterior.fixed_rng()
        self.nodes, widths, self.steps = _grid(posterior, column)
        points = rows.repeat(len(self.nodes), axis=0)
        points[:, column] = np.tile(self.nodes, len(rows))
        points = points.reshape(-1, *x.shape[1:])
        inside, logs = (
            gaps.in_support(posterior.kernel, points),
            np.full((len(measures), len(points)), -np.inf),
        )
        with np.errstate(all="ignore"):
            logs[:, inside] = mixtures.log_curves(measures, points[inside], Density(), rng)
        self.log_given = mixtures.log_curves(measures, x, Density(), rng)
        self.masses = (
            np.exp(logs.reshape(len(measures), len(rows), -1) - self.log_given[..., None]) * widths
        )
        totals = self.masses.sum(axis=2, keepdims=True)
        if np.abs(np.median(totals, axis=0) - 1).max() > 0.02:
            raise ValueError(
                f"The density of {posterior.layout.column_names()[column]!r} does not add up to 1 "
                "on a grid around the data. "
                "The covariates may be far from those seen, or the kernel may lack a constant or "
                "an `in_support`."
            )
        self.masses /= np.maximum(totals, 1e-300)
        self.cumulative = self.masses.cumsum(axis=2)
        self.ends = np.where(self.steps, self.nodes, self.nodes + widths / 2)  # of each node's cell
        self.widths = np.where(self.steps, 0.0, widths)

    def mean(self) -> Array:
        return self.masses @ self.nodes

    def tail(self, y: Array, upper: bool) -> Array:
        covered = np.clip((y[:, None] - self.ends) / np.maximum(self.widths, 1e-300) + 1, 0, 1)
        return (self.masses * (1 - covered if upper else covered)).sum(axis=2)

    def quantile(self, q: float) -> Array:
        cell = np.minimum((self.cumulative < q).sum(axis=2, keepdims=True), len(self.nodes) - 1)
        reached, mass = (np.take_along_axis(v, cell, 2) for v in (self.cumulative, self.masses))
        return (self.ends[cell] - self.widths[cell] * (reached - q) / np.maximum(mass, 1e-300))[
            ..., 0
        ]


def _grid(posterior: Posterior, column: int) -> tuple[Array, Array, Array]:
    """Nodes, their weights, and which of them are point masses."""
    f = _part(posterior.kernel, posterior.layout.columns.width, column)
    y, kind = f.rows(posterior.x), observations(f.kernel)
    y = y[~np.isnan(y).reshape(len(y), -1).any(axis=1)]
    if f.kernel.provides("decode") or (
        y.ndim == 2 and len(kind.outcomes(y)) > 1 and not f.kernel.integrates_missing
    ):
        raise ValueError(
            f"{posterior.layout.column_names()[column]!r} has no mean or quantile under "
            f"{type(f.kernel).__name__}. See density(given=)."
        )
    values = y.reshape(len(y), -1)[:, f.columns.index(column)]
    low, high = values.min(), values.max()
    span, t = (high - low) or abs(high) or 1.0, np.linspace(-1, 1, 481)
    if low > 0 or kind.atom is not None and low == 0:  # a density may pile up at zero
        edges = np.concatenate(
            [
                [0],
                np.geomspace(1e-7, 0.02, 50) * high,
                np.linspace(0.025, 1.3, 320) * high,
                np.geomspace(1.32, 30, 60) * high,
            ]
        )
        edges = np.union1d(edges, np.linspace(low, high, 100))
        edges = (
            np.append(-edges[:0:-4], edges)
            if _may_be_negative(f.kernel, y, f.columns.index(column))
            else edges
        )
    else:
        edges = (low + high) / 2 + span * (0.8 * t + 12 * t**15)
    if kind.is_discrete(f.kernel, y):
        edges = np.unique(np.round(np.append(edges, -1)))
        edges = edges[edges >= (-1 if low >= 0 else -np.inf)]
        return (
            np.ceil((edges[1:] + edges[:-1]) / 2),
            np.diff(edges),
            np.ones(len(edges) - 1, dtype=bool),
        )
    nodes, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    if kind.atom is not None:
        at = np.searchsorted(nodes, kind.atom)
        nodes, widths = np.insert(nodes, at, kind.atom), np.insert(widths, at, 1.0)
    return nodes, widths, nodes == kind.atom


def _may_be_negative(kernel: MixingDistribution, y: Array, column: int) -> bool:
    rows = y[:5].reshape(len(y[:5]), -1).copy()
    rows[:, column] = -np.abs(rows[:, column]) - 1e-3
    mirrored = rows.reshape(y[:5].shape)
    with np.errstate(all="ignore"):
        logs = kernel.log_likelihood_table(
            mirrored, prior_draws(kernel, 20, np.random.default_rng(0))
        )
    return bool(np.all(kernel.in_support(mirrored)) and np.isfinite(logs).all())
