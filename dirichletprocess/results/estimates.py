"""Posterior means and medians, with credible limits."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mixing_distributions.common import notebook
from mixing_distributions.common.arrays import Array, Numbers
from mixing_distributions.common.warning import ConvergenceWarning, warn

from . import digits

_MOST_HTML_ROWS = 20


class _WithMedian:
    """The median is kept out of the dataclass's fields, so that programs can unpack those."""

    median: Any = None
    _mean_is_unstable = False
    _shows_median = False
    _infinity = "inf"  # how it is printed

    def with_median(self, median: Numbers, unstable: bool = False, shown: bool = False) -> Self:
        vars(self).update(median=median, _mean_is_unstable=unstable, _shows_median=shown)
        return self

    def __getattribute__(self, name: str) -> Any:
        if name == "mean":
            self._warn_of_mean()
        return super().__getattribute__(name)

    def _warn_of_mean(self) -> None:
        if self._mean_is_unstable:
            warn(
                "A few extreme draws decide this mean, so it will differ from run to run, and the "
                "quantity may have no posterior mean at all. Use .median.",
                ConvergenceWarning,
            )

    def _shown(self) -> dict[str, Any]:
        """The parts to show. They are read from `vars`, so that showing a mean does not warn."""
        centre = "median" if self._shows_median or self._mean_is_unstable else "mean"
        return {k: vars(self)[k] for k in ("x", centre, "lower", "upper") if k in vars(self)}

    def __repr__(self) -> str:
        with np.printoptions(infstr=self._infinity):
            parts = ", ".join(f"{name}={value!r}" for name, value in self._shown().items())
        return f"{type(self).__name__}({parts})"

    def _repr_html_(self) -> str:
        """A table with a column for each part. Of a long one, evenly spaced rows are shown."""
        columns = {}
        for name, value in self._shown().items():
            values = np.atleast_1d(value)
            for index in np.ndindex(values.shape[1:]):
                columns[f"{name}{list(index) if index else ''}"] = values[(slice(None), *index)]
        length = min(map(len, columns.values()), default=0)
        rows = np.linspace(0, length - 1, min(length, _MOST_HTML_ROWS)).round().astype(int)
        needed = digits.needed_by_row([v[rows] for v in columns.values() if v.dtype.kind == "f"])
        cells = {} if "x" in vars(self) or length == 1 else {"entry": list(map(str, rows))}
        for name, values in columns.items():
            is_float = values.dtype.kind == "f"
            texts = map(digits.number, values[rows], needed) if is_float else map(str, values[rows])
            cells[name] = [self._infinity if text == "inf" else text for text in texts]
        parts = [notebook.table(zip(*cells.values()), list(cells), [True] * len(cells))]
        if len(rows) < length:
            parts.append(notebook.paragraph(f"These are {len(rows)} of the {length:,} rows."))
        return notebook.output(*parts)


@dataclass(frozen=True, repr=False)
class PosteriorFrame(_WithMedian, dict[str, Array]):
    """The posterior of a curve at m points, with a pointwise credible band.

    `pandas.DataFrame(frame)` makes a table of `x`, `mean`, `lower` and `upper`.

    Attributes
    ----------
    x : ndarray, shape (m,) or (m, d)
        The points.
    mean : ndarray, shape (m,)
        The posterior mean at each point. Reading it warns if a few extreme draws decide it.
    median : ndarray, shape (m,)
        The posterior median at each point.
    lower, upper : ndarray, shape (m,)
        The limits of the credible interval at each point.
    """

    x: Array
    mean: Array
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            if np.ndim(values) < 2:
                self[name] = values
            else:
                self.update({f"{name}{j}": column for j, column in enumerate(values.T)})

    def __getitem__(self, name: str) -> Array:
        return (
            getattr(self, name)
            if name == "median" or name in self.keys() & {"mean"}
            else super().__getitem__(name)
        )

    def at(self, rows: Array | slice, x: Array | None = None) -> Self:
        """Select some of the points.

        Parameters
        ----------
        rows : slice or array
            Which points to keep, as an index of NumPy's.
        x : ndarray, optional
            Values to take the place of their `x`.

        Returns
        -------
        PosteriorFrame
            A frame of those points alone.
        """
        parts = [vars(self)[name][rows] for name in ("mean", "lower", "upper")]
        frame = type(self)(self.x[rows] if x is None else x, *parts)
        vars(frame)["_infinity"] = self._infinity
        return frame.with_median(self.median[rows], self._mean_is_unstable, self._shows_median)


@dataclass(frozen=True, repr=False)
class Estimate(_WithMedian):
    """The posterior of a number or an array, as `posterior_functional` gives it.

    Attributes
    ----------
    mean : float or ndarray
        The posterior mean. Reading it warns if a few extreme draws decide it.
    median : float or ndarray
        The posterior median, which is the safer one to report.
    lower, upper : float or ndarray
        The limits of the credible interval of each entry.
    draws : ndarray, shape (draws, ...)
        The value in each draw.
    """

    mean: Numbers
    lower: Numbers
    upper: Numbers
    draws: Array = field(repr=False)


def frame_of(
    x: Array, mean: Array, band: Array, unstable: bool = False, shows_median: bool = False
) -> PosteriorFrame:
    """`band` is as `band_of` gives it."""
    return PosteriorFrame(x, mean, band[0], band[1]).with_median(band[2], unstable, shows_median)


def with_not_reached(frame: PosteriorFrame) -> PosteriorFrame:
    """Marks the frame's infinite values as quantiles that a censored curve has not reached."""
    vars(frame)["_infinity"] = "not reached"
    return frame


def centre_of(frame: PosteriorFrame) -> tuple[str, Array]:
    """What to draw through a band, and its name."""
    if frame._shows_median or frame._mean_is_unstable:
        return "median", frame.median
    return "mean", frame.mean


def check_level(level: float) -> None:
    if not isinstance(level, int | float | np.floating) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level!r}.")


def band_of(values: Array, level: float, weights: Array | None = None) -> Array:
    """The lower limit, the upper limit and the median, over the first axis."""
    check_level(level)
    cuts = [(1 - level) / 2, (1 + level) / 2, 0.5]
    if weights is None:
        return np.quantile(
            values, cuts, axis=0, method="linear" if np.isfinite(values).all() else "nearest"
        )
    order = np.argsort(values, axis=0)
    mass = np.take_along_axis(np.broadcast_to(weights, values.shape), order, axis=0).cumsum(axis=0)
    ranks = np.array([(mass < cut * mass[-1]).sum(axis=0) for cut in cuts])
    return np.take_along_axis(values, np.take_along_axis(order, ranks, axis=0), axis=0)


def interval(values: Array, level: float, weights: Array | None = None) -> Array:
    """The central credible interval over the first axis."""
    return band_of(values, level, weights)[:2]


def few_decide_the_mean(draws: Array, tolerance: float = 0.05) -> bool:
    """Whether the farthest hundredth of the draws move a mean by so much of its 90% interval."""
    if not (np.abs(draws) < 1e150).all():
        return True
    lower, upper, median = band_of(draws, 0.9)
    deviations = draws - median
    reach = np.quantile(np.abs(deviations), 0.99, axis=0, method="lower")
    pull = np.abs((deviations - np.clip(deviations, -reach, reach)).mean(axis=0))
    # Where nearly all draws agree, as a count's quantile may, a few others do no harm.
    width = np.where(upper > lower, upper - lower, np.maximum(np.abs(median), 1.0))
    return bool((pull > tolerance * width).any())


def around_their_mean(angles: Array, origin: float) -> Array:
    """Draws of angles, each within half a turn of their circular mean.

    That mean lies in the turn that begins at `origin`, so a limit may lie beyond either end.
    """
    centre = mean_direction(angles, origin)
    return centre + (angles - centre + np.pi) % (2 * np.pi) - np.pi


def mean_direction(angles: Array, origin: float) -> Array:
    return (np.angle(np.exp(1j * angles).mean(axis=0)) - origin) % (2 * np.pi) + origin
