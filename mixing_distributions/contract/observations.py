"""What a kernel's rows mean. Results and plots ask here, and never read `data_kind` themselves."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.table import Table
from .evaluation import prior_draws
from .kernel import MixingDistribution

Chart: TypeAlias = Literal[
    "curve", "counts", "levels", "proportions", "contours", "scatter", "pairs", "survival"
]


class Observations:
    """Rows of numbers, each of which is part of what was observed."""

    declared = True  # whether the kernel has said what it models, and so holds beyond its data
    plain_cdf = False  # whether `cdf` takes one number for a point, however wide the rows are

    def completed(self, values: Table) -> Array | None:
        """Whole rows from one column, if the other columns go without saying."""
        return None

    def outcome(self, x: Array) -> Array:
        """The part of each row that a density or a distribution function is a function of."""
        return x

    def times(self, x: Array) -> tuple[Array, Array]:
        """Times, and which of them are right-censored."""
        if x.ndim == 2:
            raise ValueError("A survival plot needs times, or rows of (time, 1 if right-censored).")
        return x, np.zeros(len(x), dtype=bool)

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        """The picture that suits these rows."""
        return _by_width(x, "curve", "scatter")


class _Continuous(Observations):
    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return _by_width(x, "curve", "contours")


class _Counts(Observations):
    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return _by_width(x, "counts", "scatter")


class _Mixed(Observations):
    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return _by_width(x, "levels", "scatter")


class _Trials(Observations):
    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        unequal = x.ndim == 2 and np.ptp(x[:, 1])
        return _by_width(x, "counts", "proportions" if unequal else "counts")


class _RightCensored(Observations):
    plain_cdf = True

    def completed(self, values: Table) -> Array | None:
        return np.column_stack([values.numbers(), np.zeros(len(values))])

    def outcome(self, x: Array) -> Array:
        return x[:, 0]

    def times(self, x: Array) -> tuple[Array, Array]:
        flagged = x.shape[1:] == (2,) and np.isin(x[:, 1], (0, 1)).all()
        return (x[:, 0], x[:, 1] == 1) if flagged else super().times(x)

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        return "survival"


class _Undeclared(Observations):
    declared, plain_cdf = False, True

    def times(self, x: Array) -> tuple[Array, Array]:
        return _RightCensored().times(x)

    def chart(self, kernel: MixingDistribution, x: Array) -> Chart:
        if kernel.provides("decode"):
            return _by_width(x, "levels", "scatter")
        whole = (x == np.round(x)).all(axis=0)
        if x.ndim == 2:
            smooth = not whole.any() and np.ptp(x, axis=0).all()
            return _by_width(x, "curve", "contours" if smooth else "scatter")
        return "counts" if whole and _is_discrete(kernel, x) else "curve"


_KINDS: dict[str | None, Observations] = {
    "continuous": _Continuous(),
    "counts": _Counts(),
    "mixed": _Mixed(),
    "trials": _Trials(),
    "censored": _RightCensored(),
    None: _Undeclared(),
}


def observations(kernel: MixingDistribution) -> Observations:
    return _KINDS.get(kernel.data_kind) or Observations()


def joint_kind(parts: Sequence[MixingDistribution]) -> str | None:
    """The `data_kind` of kernels side by side."""
    kinds = {part.data_kind for part in parts}
    return kinds.pop() if len(parts) == 1 or kinds == {"continuous"} else "mixed"


def _by_width(x: Array, one: Chart, two: Chart) -> Chart:
    return one if x.ndim == 1 else two if x.shape[1] == 2 else "pairs"


def _is_discrete(kernel: MixingDistribution, x: Array) -> bool:
    """A guess, for a kernel whose data are all whole numbers."""
    rng = np.random.default_rng(0)
    theta = prior_draws(kernel, 20, rng)
    if kernel.provides("sample"):
        return not (np.asarray(kernel.sample(theta, rng)) % 1).any()
    with np.errstate(all="ignore"):
        between = kernel.log_likelihood_table(x[:20] + 0.5, theta)
    return not (np.isfinite(between).any() and (x.min() < 0 or x.min() > 2))
