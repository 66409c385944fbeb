"""Results about the distribution of the data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta
from mixing_distributions.common.table import Table, read_table

from ..posterior import mixtures
from ..posterior.chain import Draw, spread_out
from ..posterior.mixtures import Mixture, PosteriorFrame
from .sampler import Sampler

_BAND_DRAWS = 2000


class DensityResults(Sampler):
    """Points `x` have shape `(m,)` or `(m, d)`. In a grouped model, `group` picks the group."""

    def density(self, x: Any, *, group: Any = None) -> Array:
        """The posterior mean density at `x`, shape `(m,)`, with the new-cluster term."""
        return np.exp(self.log_density(x, group=group))

    def log_density(self, x: Any, *, group: Any = None) -> Array:
        """The log of `density`, shape `(m,)`. On held-out points, it scores the model."""
        return self._log_density(self._predictives(group), self._points(x))

    def survival(self, x: Any, *, group: Any = None) -> Array:
        """The posterior mean of P(X > x), shape `(m,)`. `posterior_frame` gives its band."""
        return 1 - self._cdf(self._cdf_points(x), group)

    def posterior_frame(
        self, x: Any, level: float = 0.9, *, kind: str = "density", group: Any = None
    ) -> PosteriorFrame:
        """The posterior mean of a function, with a pointwise credible band.

        Parameters
        ----------
        x : array of shape (m,) or (m, d)
        level : float
        kind : "density", "survival" or "cdf"
        group : optional

        Returns
        -------
        PosteriorFrame
            With `x`, `mean`, `lower` and `upper`. The band comes from one draw of the mixing
            measure for each of up to 2,000 states along the chain.
        """
        if kind not in ("density", "survival", "cdf"):
            raise ValueError(f"kind must be 'density', 'survival' or 'cdf', not {kind!r}.")
        mixtures.interval(np.zeros(1), level)
        rng, draws = self._fixed_rng(), spread_out(self._draws(), _BAND_DRAWS)
        measures = [self._measure(draw, self._group(group), rng, 1e-4, 100) for draw in draws]
        if kind == "density":
            points = self._points(x)
            inside, limits = self._inside(points), np.zeros((2, len(points)))
            limits[:, inside] = mixtures.band(measures, points[inside], mixtures.density, level)
            mean = np.exp(self._log_density(self._predictives(group), points))
            shown = points[:, 0] if self.kernel.data_kind == "censored" else points
            return PosteriorFrame(self.kernel.decode(shown), mean, *limits)
        points = self._cdf_points(x)
        mean = self._cdf(points, group)
        lower, upper = np.clip(mixtures.band(measures, points, mixtures.cdf, level), 0, 1)
        if kind == "survival":
            mean, lower, upper = 1 - mean, 1 - upper, 1 - lower
        return PosteriorFrame(points, mean, lower, upper)

    def sample(self, n: int = 1, *, group: Any = None) -> Array:
        """`n` independent draws from the posterior predictive, shape `(n,)` or `(n, d)`."""
        self.kernel.require("sample", "sample()")
        predictives, n = self._predictives(group), arguments.count("n", n)
        return self.kernel.decode(mixtures.sample(predictives, n, self._results_rng))

    def posterior_clusters(
        self, index: int | None = None, *, group: Any = None
    ) -> tuple[Array, Theta]:
        """A draw of the mixing measure, given the current state or draw `index` of the chain.

        Returns
        -------
        weights : ndarray, shape (M,)
            The state's own clusters come first. Sticks are broken until 1e-8 is left, or 10,000
            times, after which equal atoms share the rest.
        theta : dict of ndarray, each of shape (M, ...)
        """
        return self._posterior_measure(index, group)[1:3]

    def posterior_function(
        self, index: int | None = None, *, group: Any = None
    ) -> Callable[[Any], Array]:
        """The density of one `posterior_clusters` draw, as a function of `x`."""
        return self._function(self._posterior_measure(index, group))

    def prior_clusters(self, *, group: Any = None) -> tuple[Array, Theta]:
        """As `posterior_clusters`, but from the prior, at the current hyperparameters."""
        return self._prior_measure(group)[1:3]

    def prior_function(self, *, group: Any = None) -> Callable[[Any], Array]:
        """The density of one `prior_clusters` draw, as a function of `x`."""
        return self._function(self._prior_measure(group))

    def _group(self, group: Any) -> Any:
        """The position of a group."""
        if group is not None:
            raise ValueError(f"A {type(self).__name__} has no groups, but group={group!r}.")
        return None

    def _theta(self, draw: Draw, group: Any) -> Theta:
        """The clusters as a group sees them."""
        return draw.theta

    def _predictive(self, draw: Draw, group: Any) -> Mixture:
        weights, new = draw.prior.predictive_weights(draw.counts, group)
        return Mixture(draw.kernel, weights, self._theta(draw, group), new)

    def _predictives(self, group: Any) -> list[Mixture]:
        position = self._group(group)
        return [self._predictive(draw, position) for draw in self._draws()]

    def _measure(
        self, draw: Draw, group: Any, rng: Rng, negligible: float = 1e-8, most: int = 10_000
    ) -> Mixture:
        weights = draw.prior.draw_weights(draw.counts, rng, group)
        theta = self._theta(draw, group) if len(draw.counts) else None
        return mixtures.with_tail(draw.kernel, theta, weights, rng, negligible, most)

    def _posterior_measure(self, index: int | None, group: Any) -> Mixture:
        if index is None:
            return self._measure(self._current_draw(), self._group(group), self._results_rng)
        draws = self._draws()
        if not -len(draws) <= index < len(draws):
            raise IndexError(f"index is {index}, but the chain has {len(draws)} draws.")
        return self._measure(draws[index], self._group(group), self._results_rng)

    def _prior_measure(self, group: Any) -> Mixture:
        empty = self._current_draw()._replace(counts=np.zeros(0, np.int64))
        return self._measure(empty, self._group(group), self._results_rng)

    def _function(self, measure: Mixture) -> Callable[[Any], Array]:
        return lambda x: np.exp(self._log_density([measure], self._points(x)))

    def _log_density(self, each: list[Mixture], points: Array) -> Array:
        inside, values = self._inside(points), np.full(len(points), -np.inf)
        if inside.any():
            values[inside] = mixtures.log_mean_density(each, points[inside], self._fixed_rng())
        return values

    def _cdf(self, points: Array, group: Any) -> Array:
        mean = mixtures.mean_curve(
            self._predictives(group), points, mixtures.cdf, self._fixed_rng()
        )
        return np.clip(mean, 0, 1)

    def _inside(self, points: Array) -> Array:
        return np.asarray(self.kernel.in_support(points))

    def _table(self, x: Any, what: str = "x") -> Table:
        """New points in the model's columns. A lone number, or a lone row, is one point."""
        if isinstance(x, int | float | np.number | np.void) or getattr(x, "shape", None) == ():
            x = np.reshape(x, 1)
        table = read_table(x, what)
        if self._width > 1 and len(table.columns) == 1 and not table.names:
            if self.kernel.data_kind == "censored":
                return read_table(np.column_stack([table.numbers(), np.zeros(len(table))]), what)
            if len(table) == self._width and np.ndim(x) == 1:
                table = read_table(table.columns[0].values[None], what)
        return table.like(self._names, self._width)

    def _points(self, x: Any) -> Array:
        return self.kernel.encode(self._table(x))

    def _cdf_points(self, x: Any) -> Array:
        """Plain times, for a kernel that may read more than a time from each row."""
        self.kernel.require("cdf", "a survival or distribution curve")
        if self.kernel.data_kind in ("censored", None) and np.ndim(x) <= 1:
            given: Any = [x] if np.isscalar(x) else x
            table = read_table(given, "x")
            if len(table.columns) == 1:
                return table.numbers()
        points = self._points(x)
        return points[:, 0] if self.kernel.data_kind == "censored" else points
