"""What a kernel's rows mean. Results and plots ask here, and never read `data_kind` themselves."""

import itertools
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from ..common.arrays import Array, Theta
from ..common.table import Table
from .evaluation import prior_draws
from .kernel import MixingDistribution, given_columns, parts

Chart: TypeAlias = Literal[
    "curve",
    "counts",
    "levels",
    "proportions",
    "contours",
    "scatter",
    "pairs",
    "survival",
    "regression",
]


class Observations:
    """Rows of numbers, each of which is part of what was observed."""

    declared = True  # whether the kernel has said what it models, and so holds beyond its data
    plain_cdf = False  # whether `cdf` takes one number for a point, however wide the rows are
    is_censored = False  # whether the first two columns together hold one value

    atom: float | None = None  # a value that has a mass, among others that have a density

    def completed(self, values: Table) -> Array | None:
        """Whole rows from one column, if the other columns go without saying."""
        return None

    def outcome(self, x: Array) -> Array:
        """The part of each row that a density or a distribution function is a function of."""
        return x

    def has_one_outcome(self, x: Array) -> bool:
        return x.ndim == 1

    def outcome_cells(self, kernel: MixingDistribution, x: Array) -> Array:
        """Which values, `(n, d)`, are outcomes, and not settings such as a number of trials."""
        cells = np.isfinite(x).reshape(len(x), -1)
        cells[:, 1:] &= not self.has_one_outcome(x)
        return cells

    def measured(self, kernel: MixingDistribution, x: Array) -> Array:
        return np.isfinite(x).reshape(len(x), -1) & (kernel.data_kind in ("continuous", None))

    def outcomes(self, x: Array) -> list[int]:
        """The columns that are modelled, and not given."""
        return list(range(x.size // len(x)))

    def settings(self, width: int) -> list[int]:
        """The columns that the likelihood takes as given: covariates, or a number of trials."""
        return []

    def as_fitted(self, kernel: MixingDistribution, x: Array, theta: Theta) -> "Observations":
        """The same, or what the likelihood shows them to be where the kernel has not said."""
        return self

    def with_outcome(self, x: Array, column: int, y: Array) -> Array:
        """Rows, `(..., d)`, whose outcome in this column was observed to be exactly `y`."""
        rows = np.broadcast_to(x, (*np.broadcast_shapes(x.shape[:-1], y.shape), x.shape[-1])).copy()
        rows[..., column] = y
        return rows

    def values(self, x: Array) -> Array:
        """Finite numbers on the scale of the first outcome, one or so for each row."""
        first = x.reshape(len(x), -1)[:, 0]
        return first[np.isfinite(first)]

    def is_discrete(self, kernel: MixingDistribution, x: Array) -> bool:
        return False

    def between(self, kernel: MixingDistribution, x: Array, width: float) -> tuple[Array, Array]:
        """The points at which `cdf` begins and ends the mass that each row stands for."""
        if self.is_discrete(kernel, x):
            return x - 1, x
        return x - width / 2, x + width / 2

    def times(self, x: Array) -> tuple[Array, Array]:
        """The ends of the interval that holds each value of the first column."""
        first = x.reshape(len(x), -1)[:, 0]
        return first, first

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        """The picture that suits these rows."""
        return _by_width(x, "curve", "scatter")


class _Continuous(Observations):
    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return _by_width(x, "curve", "contours")


class _Counts(Observations):
    def is_discrete(self, kernel: MixingDistribution, x: Array) -> bool:
        return True

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return _by_width(x, "counts", "scatter")


class _Mixed(Observations):
    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return _by_width(x, "levels", "scatter")


class _Response(_Mixed):
    """Rows of a continuous response and its settings."""

    def measured(self, kernel: MixingDistribution, x: Array) -> Array:
        return (x == x) & (np.arange(x.shape[1]) == 0)


class _Trials(_Counts):
    def has_one_outcome(self, x: Array) -> bool:
        return True

    def between(self, kernel: MixingDistribution, x: Array, width: float) -> tuple[Array, Array]:
        return x - [1, 0], x

    def settings(self, width: int) -> list[int]:
        return list(range(1, width))

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        unequal = x.ndim == 2 and np.ptp(x[:, 1])
        return _by_width(x, "counts", "proportions" if unequal else "counts")


class _RightCensored(Observations):
    """Rows of a time and a flag, which is `exact` where the time was observed."""

    plain_cdf = is_censored = True

    def __init__(self, exact: float = 0.0) -> None:
        self.exact = exact

    def has_one_outcome(self, x: Array) -> bool:
        return True

    def completed(self, values: Table) -> Array | None:
        return np.column_stack([values.numbers(), np.full(len(values), self.exact)])

    def outcome(self, x: Array) -> Array:
        return x[..., 0]

    def measured(self, kernel: MixingDistribution, x: Array) -> Array:
        return self._exact_cells(x) & (not self.is_discrete(kernel, x))

    def _exact_cells(self, x: Array) -> Array:
        return (x[:, 1:2] == self.exact) & (np.arange(x.shape[1]) == 0)

    def with_outcome(self, x: Array, column: int, y: Array) -> Array:
        rows = super().with_outcome(x, 0, y)
        rows[..., 1] = self.exact
        return rows

    def between(self, kernel: MixingDistribution, x: Array, width: float) -> tuple[Array, Array]:
        lower, upper = self.times(x)
        below, above = (1.0, 0.0) if self.is_discrete(kernel, x) else (width / 2, width / 2)
        exact = lower == upper
        return lower - exact * below, upper + exact * above

    def times(self, x: Array) -> tuple[Array, Array]:
        return x[:, 0], np.where(x[:, 1] == self.exact, x[:, 0], np.inf)

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return "survival"


class _Intervals(_RightCensored):
    """Rows of (lower, upper). An exact value has an upper end that is no larger."""

    def __init__(self) -> None:
        super().__init__(exact=-np.inf)

    def completed(self, values: Table) -> Array | None:
        return np.column_stack([values.numbers()] * 2)

    def values(self, x: Array) -> Array:
        ends = x[:, :2][np.isfinite(x[:, :2])]
        return ends if len(ends) else np.ones(1)

    def is_discrete(self, kernel: MixingDistribution, x: Array) -> bool:
        return cast(Any, kernel)._counts()

    def outcome_cells(self, kernel: MixingDistribution, x: Array) -> Array:
        return self._exact_cells(x)

    def times(self, x: Array) -> tuple[Array, Array]:
        return x[:, 0], x[:, :2].max(axis=1)


class _ConditionalIntervals(_Intervals):
    """Rows of (lower, upper, covariates), whose `cdf` takes rows of (value, covariates)."""

    plain_cdf = False

    def outcome(self, x: Array) -> Array:
        return np.delete(x, 1, axis=-1)

    def outcomes(self, x: Array) -> list[int]:
        return [0, 1]

    def settings(self, width: int) -> list[int]:
        return list(range(2, width))

    def between(self, kernel: MixingDistribution, x: Array, width: float) -> tuple[Array, Array]:
        low, high = super().between(kernel, x, width)
        return np.column_stack([low, x[:, 2:]]), np.column_stack([high, x[:, 2:]])

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return "regression"


class _WithZeros(_Continuous):
    atom = 0.0

    def measured(self, kernel: MixingDistribution, x: Array) -> Array:
        return (np.isfinite(x) & (x != 0)).reshape(len(x), -1)

    def between(self, kernel: MixingDistribution, x: Array, width: float) -> tuple[Array, Array]:
        return np.where(x == 0, -2 * width - 1e-300, x - width / 2), np.where(
            x == 0, 0.0, x + width / 2
        )


class _Conditional(Observations):
    """Rows in which some columns are `given`, and the others are `outcomes`."""

    def __init__(self, kernel: MixingDistribution) -> None:
        self.kernel, self.kind = kernel, kernel.data_kind
        self.declared = self.kind is not None

    def has_one_outcome(self, x: Array) -> bool:
        return len(self.outcomes(x)) == 1

    def is_discrete(self, kernel: MixingDistribution, x: Array) -> bool:
        if self.kind is not None:
            return self.kind in ("counts", "trials")
        return all(_is_discrete(kernel, x, j) for j in self.outcomes(x))

    def measured(self, kernel: MixingDistribution, x: Array) -> Array:
        return self.outcome_cells(kernel, x) & (self.kind in ("continuous", None))

    def settings(self, width: int) -> list[int]:
        return given_columns(self.kernel, width)

    def outcomes(self, x: Array) -> list[int]:
        given = self.settings(x.shape[1])
        return [j for j in range(x.shape[1]) if j not in given]

    def outcome_cells(self, kernel: MixingDistribution, x: Array) -> Array:
        return np.isfinite(x) & np.isin(np.arange(x.shape[1]), self.outcomes(x))

    def values(self, x: Array) -> Array:
        return super().values(x[:, self.outcomes(x)[0]])

    def between(self, kernel: MixingDistribution, x: Array, width: float) -> tuple[Array, Array]:
        along = np.isin(np.arange(x.shape[1]), self.outcomes(x))
        below, above = (1.0, 0.0) if self.is_discrete(kernel, x) else (width / 2, width / 2)
        return x - below * along, x + above * along

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return "regression"


class _Undeclared(Observations):
    declared, plain_cdf = False, True

    def is_discrete(self, kernel: MixingDistribution, x: Array) -> bool:
        return x.ndim == 1 and _is_discrete(kernel, x, 0)

    def as_fitted(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Observations:
        """A flag marks censoring only if a flagged row's likelihood is its survival."""
        if not (has_flags(x) and kernel.provides("cdf")):
            return self
        time, shaped = x[:50, 0], {name: value[:, None] for name, value in theta.items()}
        flags = []
        for flag in (0.0, 1.0):
            rows = np.column_stack([time, np.full(len(time), flag)])
            likelihood = np.exp(kernel.log_likelihood_table(rows, theta))
            try:
                flags += [flag] * np.allclose(
                    likelihood, 1 - kernel.cdf(time[None], shaped), atol=1e-9
                )
            except (ValueError, IndexError, TypeError):  # its `cdf` takes whole rows
                return self
        return _RightCensored(exact=1 - flags[0]) if len(flags) == 1 else self

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        if kernel.provides("decode"):
            return _by_width(x, "levels", "scatter")
        whole = (x == np.round(x)).all(axis=0)
        if x.ndim == 2:
            smooth = not whole.any() and np.ptp(x, axis=0).all()
            return _by_width(x, "curve", "contours" if smooth else "scatter")
        return "counts" if self.is_discrete(kernel, x) else "curve"


_KINDS: dict[str | None, Observations] = {
    "continuous": _Continuous(),
    "counts": _Counts(),
    "mixed": _Mixed(),
    "continuous response": _Response(),
    "trials": _Trials(),
    "censored": _RightCensored(),
    "intervals": _Intervals(),
    "continuous with zeros": _WithZeros(),
    None: _Undeclared(),
}


def observations(kernel: MixingDistribution) -> Observations:
    if _is_conditional(kernel):
        return _ConditionalIntervals() if kernel.data_kind == "intervals" else _Conditional(kernel)
    return _KINDS.get(kernel.data_kind) or Observations()


def measured(kernel: MixingDistribution, x: Array) -> Array:
    """Which values, `(n, d)`, lie on a continuous scale, and so may have been rounded."""
    mask = np.empty((len(x), x.size // len(x)), dtype=bool)
    for part in parts(kernel, mask.shape[1]):
        mask[:, list(part.columns)] = observations(part.kernel).measured(part.kernel, part.rows(x))
    return mask


def has_flags(x: Array) -> bool:
    """Whether these could be rows of a time and a flag."""
    return x.shape[1:] == (2,) and bool(np.isin(x[:, 1], (0, 1)).all())


def _is_conditional(kernel: MixingDistribution) -> bool:
    return bool(given_columns(kernel, kernel.n_columns or 1 << 10))


def joint_kind(parts: Sequence[MixingDistribution]) -> str | None:
    """The `data_kind` of kernels side by side."""
    kinds = {part.data_kind for part in parts}
    is_plain = len(parts) == 1 and kinds.isdisjoint({"censored", "intervals"})
    return kinds.pop() if is_plain or kinds == {"continuous"} else "mixed"


def _by_width(x: Array, one: Chart, two: Chart) -> Chart:
    return one if x.ndim == 1 else two if x.shape[1] == 2 else "pairs"


def _is_discrete(kernel: MixingDistribution, x: Array, column: int) -> bool:
    """Whether a kernel that has not said gives probabilities to the whole numbers in a column."""
    rows, rng = x.reshape(len(x), -1), np.random.default_rng(0)
    y = rows[:, column]
    if not len(y) or (y != np.round(y)).any():
        return False
    theta = prior_draws(kernel, 30, rng)
    if kernel.provides("sample"):
        return not (np.reshape(kernel.sample(theta, rng), (30, -1))[:, column] % 1).any()

    def densities(values: Array) -> Array:
        points = rows[:1].repeat(len(values), axis=0)
        points[:, column] = values
        points = points.reshape(-1, *x.shape[1:])
        try:
            with np.errstate(all="ignore"):
                found = np.exp(kernel.log_likelihood_table(points, theta)) * kernel.in_support(
                    points
                )
        except (ValueError, IndexError, ZeroDivisionError):  # the formula does not reach so far
            return np.zeros((30, len(values)))
        return np.nan_to_num(found, posinf=0.0)

    if not densities(y[:20] + 0.5).any():
        return True
    # A formula for counts goes on between them. Its factorial shows by a zero at -1.
    at_half, at_one = densities(np.array([-0.5, -1.0])).T
    if at_half.any() and not at_one.any():
        return True
    # Or else it adds up to exactly 1 over whole numbers, and not over those between.
    for low, high in itertools.product((0, 1), (y.max(), min(10 * abs(y.max()) + 100, 5000))):
        whole = np.arange(low, min(high, 5000) + 1.0)
        on, between = (np.abs(densities(whole + shift).sum(axis=1) - 1) for shift in (0, 0.5))
        if np.mean((on < 1e-6) & (between > 1e-3)) > 0.2:
            return True
    # A density adds up to about 1 in either way. A formula that lacks its constant does not say.
    nodes = np.linspace(min(y.min(), 0) - 30 - np.ptp(y), y.max() + 30 + np.ptp(y), 4000)
    masses = densities(nodes) * (nodes[1] - nodes[0])
    totals = np.append(masses.sum(axis=1), masses[:, nodes > 0].sum(axis=1))
    return bool(0 <= y.min() <= 2 and np.abs(totals - 1).min() > 0.05)


def circle_of(kernel: MixingDistribution, x: Array, theta: Theta, column: int = 0) -> float | None:
    """Where the turn begins in which a column's angles are given; None if it holds no angles.

    It holds angles if a whole turn leaves the likelihood as it was, and half a turn does not.
    """
    rows = x.reshape(len(x), -1)
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not len(rows) or np.abs(rows[:, column]).max() > 2.5 * np.pi or kernel.provides("decode"):
        return None
    logs, some = [], rows[:10]
    for turn in (0.0, np.pi, 2 * np.pi):
        turned = some + turn * (np.arange(rows.shape[1]) == column)
        with np.errstate(all="ignore"):
            try:
                logs.append(kernel.log_likelihood_table(turned.reshape(-1, *x.shape[1:]), theta))
            except (ValueError, IndexError):  # the formula does not reach so far
                return None
    if not np.allclose(logs[0], logs[2]) or np.allclose(logs[0], logs[1]):
        return None
    return 0.0 if rows[:, column].min() >= 0 and rows[:, column].max() > np.pi else -np.pi


def atom_of(kernel: MixingDistribution) -> float | None:
    """The value that has a mass among others that have a density, also under censoring."""
    atom, inner = observations(kernel).atom, kernel._wrapped()
    return atom_of(inner) if atom is None and inner is not None else atom
