"""Any kernel of one outcome, for values that are known only to lie in an interval."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Rng, Theta, take
from ..common.table import Column, Data, Table
from ..contract.coordinates import Support
from ..contract.evaluation import flat_pairs
from ..contract.kernel import (
    KernelError,
    KernelLike,
    MixingDistribution,
    given_columns,
    has_covariates,
)
from ..contract.observations import observations
from ..updates import intervals
from ..updates.setting_up import set_up
from ..updates.simulation import outcomes_redrawn
from .wrapper import Wrapper

_EXACT = -np.inf  # the upper end of an exact value, so that a rounded one can move by itself


class Censored(Wrapper):
    """Any kernel of one outcome, for values that are known only to lie in an interval.

    Each row is (lower, upper), and means lower < value <= upper. An open end is infinite, and equal
    ends are an exact value. `from_events` makes such rows from times and event flags.

    The clusters' parameters are those of the kernel, and results take plain values. If the kernel
    has `covariates`, the rows are (lower, upper, covariates), and results take the covariates as
    `at`.

    Parameters
    ----------
    kernel : MixingDistribution
        The distribution of the uncensored values, which needs a `cdf`. Its rows are one value, or
        one value and then its covariates.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> rows = md.Censored.from_events([2.1, 3.4, 5.0, 8.2, 9.5, 12.0], [1, 1, 0, 1, 1, 0])
    >>> model = dp.DirichletProcess(rows, md.Censored(md.LogNormal()), rng=1).fit(100)
    >>> model.survival([5, 10]).shape
    (2,)
    """

    data_kind = "intervals"
    takes_infinity = True
    _takes_covariates = True
    _discrete: bool | None = None

    def __init__(self, kernel: KernelLike) -> None:
        super().__init__(kernel)
        if type(self.kernel).cdf is MixingDistribution.cdf:
            self.kernel.require("cdf", "Censored")
        self.mh_step_size, self.mh_steps = self.kernel.mh_step_size, self.kernel.mh_steps

    @staticmethod
    def from_events(time: ArrayLike, event: ArrayLike) -> Array:
        """Make rows of (lower, upper) from times and flags in the form of R's survival package.

        Parameters
        ----------
        time : array of shape (n,)
            When each subject had the event, or was last seen without it.
        event : array of shape (n,)
            It is 1 or True for an event, and 0 or False for a right-censored time.

        Returns
        -------
        ndarray, shape (n, 2)
            The rows. The upper end of a censored time is infinite.

        Examples
        --------
        >>> import mixing_distributions as md
        >>> md.Censored.from_events([5, 8], [1, 0]).tolist()
        [[5.0, 5.0], [8.0, inf]]
        """
        time, event = np.asarray(time), np.asarray(event)
        if time.ndim != 1 or time.shape != event.shape or not len(time):
            raise ValueError(
                "time and event must each hold one value for every subject, but have the shapes "
                f"{time.shape} and {event.shape}."
            )
        time, event = Column(time, "time").numbers(True), Column(event, "event").numbers(True)
        if len(bad := np.flatnonzero(np.isnan(time + event))):
            raise ValueError(
                f"time or event is missing in row {bad[0]}. Drop that subject, or give it the time "
                "0 and the event 0, which say nothing of its survival."
            )
        if len(bad := np.flatnonzero((event != 0) & (event != 1))):
            raise ValueError(
                f"event is {event[bad[0]]:g} in row {bad[0]}, but must be 1 for an event and 0 for "
                "a censored time. For a status with other codes, pass a test such as status == 1."
            )
        return np.column_stack([time, np.where(event == 1, time, np.inf)])

    @property
    def covariates(self) -> slice | tuple[()]:  # type: ignore[override]
        return slice(2, None) if has_covariates(self.kernel) else ()

    @property
    def n_columns(self) -> int | None:  # type: ignore[override]
        if not self.covariates:
            return 2
        return self.kernel.n_columns and self.kernel.n_columns + 1

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        return self.kernel.supports

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        x = np.asarray(x, dtype=float)
        x, theta, shape = flat_pairs(x, theta, x.ndim - 1)
        logs, exact = np.empty(len(x)), x[:, 1] <= x[:, 0]
        if len(rows := np.flatnonzero(exact)):
            values = _with_covariates(x[rows, 0], x[rows])
            logs[rows] = np.reshape(self.kernel.log_likelihood(values, take(theta, rows)), -1)
        if len(rows := np.flatnonzero(~exact)):
            kernel, own = intervals.at_covariates(self.kernel, x[rows, 2:], take(theta, rows))
            logs[rows] = intervals.log_mass(kernel, x[rows, 0], x[rows, 1], own, self._counts())
        return logs.reshape(shape)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self.kernel.prior_draw(n, rng)

    def log_prior_density(self, theta: Theta) -> Array:
        return self.kernel.log_prior_density(theta)

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> Theta | tuple[Theta, Array]:
        return self.kernel.mh_proposal(theta, step, rng)

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """Draw the censored values, and then take the kernel's own update given them."""
        return self._its_update(*self._its_rows(x, labels, theta, rng), theta, rng)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return _as_intervals(self.kernel.sample(theta, rng))

    def sample_given(self, x: Array, theta: Theta, rng: Rng) -> Array:
        return _as_intervals(
            outcomes_redrawn(self.kernel, _with_covariates(x[:, 0], x), theta, rng)
        )

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return self._log_tail(x, theta, upper=False)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return self._log_tail(x, theta, upper=True)

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        """`x` is as the kernel takes it: values, or rows of (value, covariates)."""
        x = np.asarray(x, dtype=float)
        x = x if self.covariates else x[..., None]
        x, theta, shape = flat_pairs(x, theta, x.ndim - 1)
        kernel, theta = intervals.at_covariates(self.kernel, x[:, 1:], theta)
        return intervals.log_tail(kernel, x[:, 0], theta, upper, self._counts()).reshape(shape)

    # The data

    def encode(self, table: Table) -> Array:
        if self.covariates and len(table.columns) < 3:
            raise ValueError(
                f"Censored({type(self.kernel).__name__}) reads rows of (lower, upper, covariates), "
                f"but the data have {len(table.columns)} column(s)."
            )
        x = Table(table.columns[:2]).numbers(allow_missing=True, allow_infinite=True)
        for bad, fault in [
            (np.isnan(x).any(axis=1), "a missing end. Write inf or -inf for an open one"),
            (x[:, 0] > x[:, 1], "its lower end above its upper end"),
        ]:
            if bad.any():
                row = int(bad.argmax())
                raise ValueError(
                    f"The interval {x[row].tolist()} in {table.columns[0].row_name(row)} has "
                    f"{fault}."
                )
        x[x[:, 0] == x[:, 1], 1] = _EXACT
        return np.column_stack([x, *(column.numbers() for column in table.columns[2:])])

    def decode(self, x: Array) -> Array:
        return x if x.ndim == 1 else np.column_stack([x[:, 0], x[:, :2].max(axis=1), x[:, 2:]])

    def _typical(self, x: Array) -> Array:
        """A value for each row: its middle, or else an end, where that is one the kernel takes."""
        ends = np.where(np.isfinite(x), x, np.nan)
        lower, upper = ends[:, 0], ends[:, 1]
        whole = self.kernel.data_kind == "counts"
        values = np.full(len(x), np.nan)
        for candidate in (
            lower + 1e-3 * np.abs(lower) + whole,
            upper,
            (lower + upper) / 2,
            np.where(x[:, 1] <= x[:, 0], lower, np.nan),
        ):
            candidate = np.floor(candidate) if whole else candidate
            usable = np.flatnonzero(candidate == candidate)
            rows = _with_covariates(candidate[usable], x[usable])
            usable = usable[np.asarray(self.kernel.in_support(rows), dtype=bool)]
            values[usable] = candidate[usable]
        return values

    def set_defaults(self, x: Array) -> None:
        width = x.shape[1] - 1
        if self.covariates and given_columns(self.kernel, width) != list(range(1, width)):
            raise KernelError(
                f"Censored gives {type(self.kernel).__name__} rows of (value, covariates), so its "
                f"`covariates` must be all the columns after the first, not "
                f"{self.kernel.covariates!r}."
            )
        values = self._typical(x)
        known = values == values
        values, rows = (values[known], x[known]) if known.any() else (np.ones(1), x[:1])
        set_up(self.kernel, _with_covariates(values, rows))
        self.kernel.require("cdf", "Censored")
        ends, owners = observations(self).values(x), np.nonzero(np.isfinite(x[:, :2]))[0]
        ends = _with_covariates(ends, x[owners] if len(owners) else x[:1])
        self._discrete = observations(self.kernel).is_discrete(self.kernel, ends)

    def _counts(self) -> bool:
        return self.kernel.data_kind == "counts" if self._discrete is None else self._discrete

    def in_support(self, x: Array) -> Array:
        exact, inside = x[:, 1] <= x[:, 0], x[:, 0] < np.inf
        inside[exact] = np.isfinite(x[exact, 0]) & self.kernel.in_support(
            _with_covariates(np.nan_to_num(x[exact, 0]), x[exact])
        )
        return inside

    def support_hint(self) -> str:
        rows = "(lower, upper, covariates)" if self.covariates else "(lower, upper)"
        return f"Rows are {rows}, with equal ends for an exact value. {self.kernel.support_hint()}"

    def _needs(self, name: str) -> bool | None:
        if name == "gibbs_update":
            # Metropolis steps need a prior density, and are slow on correlated coefficients.
            suits_metropolis = self.kernel.provides("log_prior_density") and not self.covariates
            return self._has_update() and not suits_metropolis
        return super()._needs(name)

    def _its_rows(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> tuple[Array, Array]:
        values, rows = x[:, 0].copy(), np.flatnonzero(x[:, 1] > x[:, 0])
        kernel, own = intervals.at_covariates(self.kernel, x[rows, 2:], take(theta, labels[rows]))
        values[rows] = intervals.draw_within(
            kernel, x[rows, 0], x[rows, 1], own, self._counts(), rng
        )
        return _with_covariates(values, x), labels

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        its = (columns[0], *columns[2:]) if columns and self.covariates else None
        return self.kernel._label(name, index, its)

    def _example(self, rng: Rng) -> Data | None:
        if (values := self.kernel._example(rng)) is None:
            return None
        rows = _as_intervals(np.asarray(values))
        rows[::4, 1], rows[1::4, 1] = np.inf, rows[1::4, 1] + 1
        return rows

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"discrete": self._discrete}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._discrete = saved["discrete"] and True


def _with_covariates(values: Array, x: Array) -> Array:
    """The wrapped kernel's rows: these values, beside any covariates of the censored rows `x`."""
    return np.column_stack([values, x[:, 2:]]) if x.shape[1] > 2 else values


def _as_intervals(rows: Array) -> Array:
    """The wrapped kernel's rows, as exact observations."""
    rows = np.asarray(rows, dtype=float)
    return np.column_stack([rows.reshape(len(rows), -1)[:, 0], rows])
