"""Any one-column kernel, for values that are known only to lie in an interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.arrays import Array, Rng, Theta, take
from ..common.table import Data, Table
from ..contract.coordinates import Support
from ..contract.evaluation import flat_pairs
from ..contract.kernel import KernelLike, MixingDistribution
from ..contract.observations import observations
from ..updates import intervals
from ..updates.setting_up import set_up
from .wrapper import Wrapper

_EXACT = -np.inf  # the upper end of an exact value, so that a rounded one can move by itself


class Censored(Wrapper):
    """Rows of (lower, upper), for lower < value <= upper. An open end is infinite.

    Equal ends are an exact value. `theta` is that of the kernel, and results take plain values.

    Parameters
    ----------
    kernel : MixingDistribution
        Of one column, with a `cdf`.
    """

    n_columns = 2
    data_kind = "intervals"
    takes_infinity = True
    _discrete: bool | None = None

    def __init__(self, kernel: KernelLike) -> None:
        super().__init__(kernel)
        if type(self.kernel).cdf is MixingDistribution.cdf:
            self.kernel.require("cdf", "Censored")
        self.mh_step_size, self.mh_steps = self.kernel.mh_step_size, self.kernel.mh_steps

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        return self.kernel.supports

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        x = np.asarray(x, dtype=float)
        x, theta, shape = flat_pairs(x, theta, x.ndim - 1)
        logs, exact = np.empty(len(x)), x[:, 1] <= x[:, 0]
        if len(rows := np.flatnonzero(exact)):
            logs[rows] = np.reshape(self.kernel.log_likelihood(x[rows, 0], take(theta, rows)), -1)
        if len(rows := np.flatnonzero(~exact)):
            logs[rows] = intervals.log_mass(
                self.kernel, x[rows, 0], x[rows, 1], take(theta, rows), self._counts()
            )
        return logs.reshape(shape)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self.kernel.prior_draw(n, rng)

    def log_prior_density(self, theta: Theta) -> Array:
        return self.kernel.log_prior_density(theta)

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> Theta | tuple[Theta, Array]:
        return self.kernel.mh_proposal(theta, step, rng)

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """For a kernel with no prior density, which Metropolis-Hastings would need."""
        return self._its_update(*self._its_rows(x, labels, theta, rng), theta, rng)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return np.stack([np.asarray(self.kernel.sample(theta, rng), dtype=float)] * 2, axis=-1)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return self._log_tail(x, theta, upper=False)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return self._log_tail(x, theta, upper=True)

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        x, theta, shape = flat_pairs(np.asarray(x, dtype=float), theta, np.ndim(x))
        return intervals.log_tail(self.kernel, x, theta, upper, self._counts()).reshape(shape)

    # The data

    def encode(self, table: Table) -> Array:
        x = table.numbers(allow_missing=True, allow_infinite=True)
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
        return x

    def decode(self, x: Array) -> Array:
        return x if x.ndim == 1 else np.column_stack([x[:, 0], x.max(axis=1)])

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
            usable = usable[np.asarray(self.kernel.in_support(candidate[usable]), dtype=bool)]
            values[usable] = candidate[usable]
        return values

    def set_defaults(self, x: Array) -> None:
        values = self._typical(x)
        set_up(self.kernel, values[values == values] if (values == values).any() else np.ones(1))
        self.kernel.require("cdf", "Censored")
        self._discrete = observations(self.kernel).is_discrete(
            self.kernel, observations(self).values(x)
        )

    def _counts(self) -> bool:
        return self.kernel.data_kind == "counts" if self._discrete is None else self._discrete

    def in_support(self, x: Array) -> Array:
        exact, inside = x[:, 1] <= x[:, 0], x[:, 0] < np.inf
        inside[exact] = np.isfinite(x[exact, 0]) & self.kernel.in_support(
            np.nan_to_num(x[exact, 0])
        )
        return inside

    def support_hint(self) -> str:
        return f"Rows are (lower, upper), equal for an exact value. {self.kernel.support_hint()}"

    def _needs(self, name: str) -> bool | None:
        if name == "gibbs_update":
            return self._has_update() and not self.kernel.provides("log_prior_density")
        return super()._needs(name)

    def _its_rows(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> tuple[Array, Array]:
        values, rows = x[:, 0].copy(), np.flatnonzero(x[:, 1] > x[:, 0])
        values[rows] = intervals.draw_within(
            self.kernel, x[rows, 0], x[rows, 1], take(theta, labels[rows]), self._counts(), rng
        )
        return values, labels

    def _example(self, rng: Rng) -> Data | None:
        if (values := self.kernel._example(rng)) is None:
            return None
        rows = np.column_stack([np.asarray(values, dtype=float)] * 2)
        rows[::4, 1], rows[1::4, 1] = np.inf, rows[1::4, 1] + 1
        return rows

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"discrete": self._discrete}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._discrete = saved["discrete"] and True
