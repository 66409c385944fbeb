"""What the built-in conjugate kernels share."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Rng, Theta
from ..contract.kernel import MixingDistribution


class Conjugate(MixingDistribution):
    """A family says how data update its hyperparameters, and how to draw given those."""

    def _update(self, x: Array, labels: Array, k: int) -> tuple[Array, ...]:
        """The posterior hyperparameters of `k` clusters. With no rows, they are the prior's."""
        raise NotImplementedError

    def _draw(self, hyperparameters: tuple[Array, ...], rng: Rng) -> Theta:
        raise NotImplementedError

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        raise NotImplementedError

    def _rows(self, x: ArrayLike) -> Array:
        """`x` as the contiguous floats that compiled code takes."""
        return np.ascontiguousarray(x, dtype=float)

    def _draws(self, x: Array, labels: Array, k: int, n: int, rng: Rng) -> Theta:
        """`n` posterior draws: one for each of `k` clusters, or all for the only one."""
        hyperparameters = self._update(self._rows(x), labels, k)
        if n != k:
            hyperparameters = tuple(value.repeat(n, axis=0) for value in hyperparameters)
        return self._draw(hyperparameters, rng)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self._draws(np.empty(0), np.zeros(0, np.int64), 1, n, rng)

    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        return self._draws(x, np.zeros(len(x), np.int64), 1, n, rng)

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        return self._draws(x, labels, k, k, rng)

    def log_marginal_likelihood(self, x: Array) -> float:
        rows = self._rows(x)
        return float(self._log_marginals(rows, np.zeros(len(rows), np.int64), 1)[0])

    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        return self._log_marginals(self._rows(x), labels, k)
