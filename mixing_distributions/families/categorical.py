"""Categorical columns, each with its own levels."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ..common.arrays import Array, Rng, Theta, read_only
from ..common.compiled import Stream, jit_allocating, pointer, standard_gamma, stream
from ..common.misreads import warn_of_spellings
from ..common.registry import is_built_in
from ..common.table import Column, Table, stack
from ..common.texts import marks_missing
from ..common.warning import DataWarning, warn
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Hyperparameter
from ..contract.tally import Tally, fold
from . import hyperparameters as hyper
from .declarations import POSITIVE
from .densities import TINY

_MOST_LEVELS = 10_000  # every cluster draws a probability for each, in every iteration


class Categorical(Conjugate):
    """Clusters of independent categorical columns. It is conjugate.

    The columns may hold text, integers or pandas categories, and a missing value is integrated out.
    The kernel's own methods take each value as its position in `levels`.

    A cluster's parameter is `probabilities`, of shape `(K, L)` for one column and `(K, d, L)` for
    several. L is the largest number of levels, and the unused entries are zero.

    Parameters
    ----------
    concentration : float
        Each column's probabilities are Dirichlet(concentration, ..., concentration).
    levels : list of lists, optional
        The levels of each column. By default they are the declared categories, or else the sorted
        values of the data.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> answers = {"smokes": ["yes", "no", "no", "yes"], "town": ["A", "B", "C", "A"]}
    >>> model = dp.DirichletProcess(answers, md.Categorical(), rng=1).fit(100)
    >>> model.cluster_parameters["probabilities"].shape[1:]
    (2, 3)
    """

    data_kind = "mixed"
    integrates_missing = True
    _declarations = {"concentration": Hyperparameter(POSITIVE, 1.0)}
    concentration: float

    def __init__(
        self, concentration: float = 1.0, *, levels: Sequence[Sequence[Any]] | None = None
    ) -> None:
        hyper.declare(self, concentration=concentration)
        self.levels: Any = None
        if levels is not None:
            nested = [levels] if np.ndim(levels[0]) == 0 else levels
            columns = [Column(np.array(list(names), dtype=object), "levels") for names in nested]
            self.levels = tuple(tuple(column.labels()) for column in columns)
            _require_few(max(map(len, self.levels)), "A column")
            if any(
                not names or None in names or len(set(names)) < len(names) for names in self.levels
            ):
                raise ValueError(f"levels must be distinct and not missing, but are {levels!r}.")

    def encode(self, table: Table) -> Array:
        if self.levels is None:
            self.levels = tuple(levels_of(column) for column in table.columns)
        table = table.like(None, len(self.levels))
        return stack([codes(column, names) for column, names in zip(table.columns, self.levels)])

    def decode(self, x: Array) -> Array:
        columns = []
        for column, names in zip(self._rows(x).T, self.levels):
            text = any(isinstance(level, str) for level in names)
            values = np.array([*names, None], dtype=object if text else float)
            columns.append(values[np.nan_to_num(column, nan=-1).astype(int)])
        return stack(columns)

    def _used(self) -> Array:
        """Which entries of a `(d, L)` array stand for a level."""
        return _used(tuple(map(len, hyper.known(self, "levels")[0])))

    def _rows(self, x: ArrayLike) -> Array:
        (levels,) = hyper.known(self, "levels")
        return np.ascontiguousarray(x, dtype=float).reshape(-1, len(levels))

    def _points(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        return x[..., None] if len(self.levels) == 1 else x

    def by_column(self, theta: Theta) -> Array:
        """The probabilities with an axis for the columns, even if there is only one."""
        p = np.asarray(theta["probabilities"])
        return p[..., None, :] if len(self.levels) == 1 else p

    def _theta(self, weights: Array) -> Theta:
        p = weights / (weights @ np.ones(weights.shape[-1]))[..., None]
        return {"probabilities": p[:, 0] if len(self.levels) == 1 else p}

    def statistics(self, x: Array) -> Statistics:
        return {"counts": self._rows(x)[..., None] == np.arange(self._used().shape[1])}

    def log_evidence(self, s: Statistics) -> Array:
        return self._log_column_evidence(s).sum(axis=-1)

    def _log_column_evidence(self, s: Statistics) -> Array:
        c, total = self.concentration, self.concentration * self._used().sum(axis=1)
        of_levels = (gammaln(c + s["counts"]) - gammaln(c)).sum(axis=-1)
        return of_levels + gammaln(total) - gammaln(total + s["counts"].sum(axis=-1))

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        shapes = (self.concentration + s["counts"]) * self._used()
        p = np.empty_like(shapes)
        _dirichlet(shapes.reshape(-1, p.shape[-1]), stream(rng), p.reshape(-1, p.shape[-1]))
        return {"probabilities": p[:, 0] if len(self.levels) == 1 else p}

    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        return {"counts": _count(self._rows(x), labels, k, self._used().shape[1])}

    def _log_column_likelihoods(self, x: ArrayLike, theta: Theta) -> Array:
        x, p = self._points(x), self.by_column(theta)
        starts = np.arange(0, p.size, p.shape[-1]).reshape(p.shape[:-1])
        with np.errstate(divide="ignore"):
            logs = np.log(p.take(starts + np.fmax(x, 0).astype(np.int64)))
        return np.where(x == x, logs, 0.0) if np.isnan(x).any() else logs

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return np.einsum("...j->...", self._log_column_likelihoods(x, theta))

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        with np.errstate(divide="ignore"):
            by_level = np.log(self.by_column(theta).transpose(1, 2, 0), order="C")
        return _look_up(self._rows(x), by_level).T

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        p = self.by_column(theta)
        counts = _count(self._rows(x), labels, len(p), p.shape[2])
        with np.errstate(divide="ignore"):
            return (counts * np.log(np.where(counts > 0, p, 1.0))).sum(axis=(1, 2))

    def log_predictive(self, x: Array) -> Array:
        sizes = self._used().sum(axis=1)
        return ~np.isnan(self._points(x)) @ -np.log(sizes)

    def log_prior_density(self, theta: Theta) -> Array:
        used, c = self._used(), self.concentration
        p = np.where(used, self.by_column(theta), 1.0)
        constant = gammaln(c * used.sum(axis=1)).sum() - used.sum() * gammaln(c)
        density = constant + (c - 1) * np.log(np.where(p > 0, p, 1.0)).sum(axis=(-1, -2))
        return np.where((p > 0).all(axis=(-1, -2)), density, -np.inf)

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> tuple[Theta, Array]:
        """A walk on the log odds, for a subclass that is no longer conjugate."""
        p, used = self.by_column(theta), self._used()
        noise = np.clip(step[:, None, None] * rng.standard_normal(p.shape), -30, 30)
        proposal = self._theta(p * np.exp(noise))
        ratio = np.where(used, self.by_column(proposal), 1.0) / np.where(used, p, 1.0)
        return proposal, np.log(ratio).sum(axis=(1, 2))

    def sample(self, theta: Theta, rng: Rng) -> Array:
        below = self.by_column(theta).cumsum(axis=-1)
        x = (below < below[..., -1:] * rng.random((*below.shape[:-1], 1))).sum(axis=-1)
        return (x[..., 0] if len(self.levels) == 1 else x).astype(float)

    def _check_loaded(self, width: int | None) -> None:
        if self.levels is None and not is_built_in(type(self)):
            return
        if Categorical(levels=self.levels).levels != tuple(
            map(tuple, self.levels)
        ) or width not in (None, len(self.levels)):
            raise ValueError("the levels of its categories do not suit its columns")

    def tally(self, x: Array) -> list[Tally]:
        used = self._used()
        columns = np.zeros((len(used), 2 + used.shape[1]))
        columns[:, 0] = self.concentration * used.sum(axis=1)
        empty = np.concatenate([[*columns.shape, self.concentration], columns.ravel()])
        return [Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)]

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        j, level = (0, *index)[-2:]
        column, names = columns[j] if columns else f"column {j}", self.levels[j]
        return f"P({column} = {names[level]})" if level < len(names) else ""

    def _example(self, rng: Rng) -> Array:
        levels = self.levels or (("a", "b", "c"), (0, 1))
        return np.array(
            [[names[i % len(names)] for names in levels] for i in range(20)], dtype=object
        )


@functools.cache
def _used(sizes: tuple[int, ...]) -> Array:
    return read_only(np.arange(max(sizes)) < np.array(sizes)[:, None])


def levels_of(column: Column) -> tuple[Any, ...]:
    """The declared levels, or those seen. A column of truth values has both."""
    seen = column.categories or set(column.labels()) - {None}
    if not seen:
        raise ValueError(f"{column.title} holds missing values only, so it has no levels.")
    _require_few(len(seen), column.title)
    if column.categories:
        return column.categories
    if all(isinstance(level, int) and level in (0, 1) for level in seen):
        return (False, True) if isinstance(min(seen), bool) else (0, 1)
    levels = tuple(sorted(seen, key=lambda level: (isinstance(level, str), level)))
    _warn_if_misread(column, levels)
    return levels


def _require_few(levels: int, title: str) -> None:
    if levels > _MOST_LEVELS:
        raise ValueError(
            f"{title} has {levels:,} levels, and the limit is {_MOST_LEVELS:,}. Drop it if it is "
            "an identifier, fit it as numbers, or merge its rare levels."
        )


def _warn_if_misread(column: Column, levels: tuple[Any, ...]) -> None:
    words = [level for level in levels if isinstance(level, str)]
    taken = f"It is fitted as {len(levels)} categories; if that is right, declare them."
    suspect = len(levels) > 10 or any(map(marks_missing, words))
    if words and suspect and (found := column.misread()):
        warn(f"{found[0]} {taken}", DataWarning)
    elif len(words) > max(len(column.values) / 2, 20):
        warn(
            f"{column.title} has a level for almost every row, like an identifier. {taken}",
            DataWarning,
        )
    else:
        warn_of_spellings(column, levels, "levels")


def codes(column: Column, levels: Sequence[Any]) -> Array:
    """Each value's position among the levels, with NaN for what is missing."""
    positions = {level: float(i) for i, level in enumerate(levels)} | {None: math.nan}
    values = column.labels()
    for row, value in enumerate(values):
        if value not in positions:
            raise ValueError(
                f"{column.at(row)} has the unseen level {value!r}; the levels are "
                f"{list(levels)!r:.300}. "
                "Mark it as missing, or declare all levels before the model is made."
            )
    return np.array([positions[value] for value in values])


@jit_allocating
def _count(x: Array, labels: Array, k: int, width: int) -> Array:
    counts = np.zeros((k, x.shape[1], width))
    for i in range(len(x)):
        for j in range(x.shape[1]):
            if 0 <= x[i, j] < width:
                counts[labels[i], j, int(x[i, j])] += 1
    return counts


@jit_allocating
def _dirichlet(shapes: Array, source: Stream, out: Array) -> None:
    """Fill each row of `out` with a Dirichlet draw. A shape of 0 marks an unused entry."""
    rows, width = shapes.shape
    in_logs = False  # Gamma draws of small shape can all underflow
    for shape in shapes.ravel():
        in_logs = in_logs or 0 < shape < 0.5
    for row in range(rows):
        shape_of, p = pointer(shapes, row * width), pointer(out, row * width)
        top, total = -np.inf, 0.0
        for j in range(width):
            if in_logs and shape_of[j]:
                p[j] = math.log(standard_gamma(source, shape_of[j] + 1))
                p[j] -= standard_gamma(source, 1.0) / shape_of[j]
                top = max(top, p[j])
            else:
                p[j] = standard_gamma(source, shape_of[j]) if shape_of[j] else 0.0
        for j in range(width):
            p[j] = max(math.exp(p[j] - top), TINY) if in_logs and shape_of[j] else p[j]
            total += p[j]
        for j in range(width):
            p[j] /= total


@jit_allocating
def _look_up(x: Array, by_level: Array) -> Array:
    d, width, k = by_level.shape
    out = np.zeros((len(x), k))
    for i in range(len(x)):
        for j in range(d):
            if 0 <= x[i, j] < width:
                level = int(x[i, j])
                for c in range(k):
                    out[i, c] += by_level[j, level, c]
    return out


# After its header, the row holds for each column the total pseudo-count, the total count, and
# then the count of each level.
_D, _STRIDE, _CONCENTRATION, _HEADER = range(4)


def _absorb(row: Array, x: Array, sign: float) -> None:
    for j in range(int(row[_D])):
        if x[j] == x[j]:
            at = _HEADER + j * int(row[_STRIDE])
            row[at + 1] += sign
            row[at + 2 + int(x[j])] += sign


def _refresh(row: Array) -> None:
    pass


def _log_predictive(row: Array, x: Array) -> float:
    c, product, total = row[_CONCENTRATION], 1.0, 0.0
    for j in range(int(row[_D])):
        if x[j] == x[j]:
            at = _HEADER + j * int(row[_STRIDE])
            product, total = fold(
                product, total, (c + row[at + 2 + int(x[j])]) / (row[at] + row[at + 1])
            )
    return total + math.log(product)


def _log_evidence(row: Array) -> float:
    c, total = row[_CONCENTRATION], 0.0
    for j in range(int(row[_D])):
        at = _HEADER + j * int(row[_STRIDE])
        total -= math.lgamma(row[at] + row[at + 1])
        for level in range(2, int(row[_STRIDE])):
            total += math.lgamma(c + row[at + level])
    return total
