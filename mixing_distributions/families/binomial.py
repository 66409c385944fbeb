"""Successes out of known numbers of trials."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaln, gammaln

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta
from ..contract.tally import Tally
from .conjugate import Conjugate
from .densities import TINY, is_count, log_of


class Binomial(Conjugate):
    """Rows of (successes, trials). `theta` holds `p`, shape `(K,)`, and p ~ Beta(a0, b0).

    `sample` takes its numbers of trials from the data that the model was made with.

    Parameters
    ----------
    a0, b0 : float
    """

    supports = {"p": (0.0, 1.0)}
    n_columns = 2
    data_kind = "trials"
    _trials: Numbers = 1.0

    def __init__(self, a0: float = 1.0, b0: float = 1.0) -> None:
        self.a0 = arguments.positive("a0", arguments.default(a0, 1.0))
        self.b0 = arguments.positive("b0", arguments.default(b0, 1.0))

    def set_defaults(self, x: Array) -> None:
        if x.ndim == 2:
            self._trials = np.sort(x[:, 1])[:: len(x) // 200 + 1].copy()

    def _rows(self, x: ArrayLike) -> Array:
        return np.asarray(x, dtype=float).reshape(-1, 2)

    def _update(self, x: Array, labels: Array, k: int) -> tuple[Array, ...]:
        successes, trials = np.bincount(labels, x[:, 0], k), np.bincount(labels, x[:, 1], k)
        return self.a0 + successes, self.b0 + (trials - successes)

    def _draw(self, hyperparameters: tuple[Array, ...], rng: Rng) -> Theta:
        return {"p": np.clip(rng.beta(*hyperparameters), TINY, 1 - 1e-16)}

    def _log_marginals(self, x: Array, labels: Array, k: int) -> Array:
        ways = np.bincount(labels, log_choose(x[:, 1], x[:, 0]), k)
        return ways + betaln(*self._update(x, labels, k)) - betaln(self.a0, self.b0)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        y, n, p = x[..., 0], x[..., 1], theta["p"]
        return log_choose(n, y) + y * np.log(p) + (n - y) * np.log1p(-p)

    def log_predictive(self, x: Array) -> Array:
        y, n = x[..., 0], x[..., 1]
        return log_choose(n, y) + betaln(self.a0 + y, self.b0 + (n - y)) - betaln(self.a0, self.b0)

    def log_prior_density(self, theta: Theta) -> Array:
        inside = (theta["p"] > 0) & (theta["p"] < 1)
        p = np.where(inside, theta["p"], 0.5)
        density = (self.a0 - 1) * np.log(p) + (self.b0 - 1) * np.log1p(-p)
        return np.where(inside, density - betaln(self.a0, self.b0), -np.inf)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        trials = rng.choice(np.atleast_1d(self._trials), np.shape(theta["p"]))
        return np.stack([rng.binomial(trials.astype(int), theta["p"]), trials], axis=-1)

    def cdf(self, x: Array, theta: Theta) -> Array:
        y, n = np.floor(x[..., 0]), x[..., 1]
        inside = betainc(np.maximum(n - y, 1), np.maximum(y + 1, 1), 1 - theta["p"])
        return np.where(y < 0, 0.0, np.where(y >= n, 1.0, inside))

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        if not upper:
            return log_of(self.cdf(x, theta))
        y, n = np.floor(x[..., 0]), x[..., 1]
        inside = betainc(np.maximum(y + 1, 1), np.maximum(n - y, 1), theta["p"])
        return log_of(np.where(y < 0, 1.0, np.where(y >= n, 0.0, inside)))

    def _likelihood_reads(self) -> tuple[str, ...]:
        return ()

    def in_support(self, x: Array) -> Array:
        return is_count(x).all(axis=1) & (x[:, 0] <= x[:, 1])

    def support_hint(self) -> str:
        return "Rows are (successes, trials): whole numbers with 0 <= successes <= trials."

    def tally(self, x: Array) -> list[Tally]:
        empty = np.array([0.0, 0.0, 0.0, self.a0, self.b0])
        return [Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)]

    def _example(self, rng: Rng) -> Array:
        return np.column_stack([rng.binomial(8, 0.4, 20), np.full(20, 8)])

    def _internals(self) -> dict[str, Any]:
        return {"trials": self._trials}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        self._trials = saved["trials"]

    def _check_loaded(self, width: int | None) -> None:
        trials = np.atleast_1d(arguments.real("trials", self._trials, 1))
        if width == 2 and not (is_count(trials).all() and trials.max() < 2**62):
            raise ValueError("the numbers of trials are not counts")


def log_choose(n: Array, y: Array) -> Array:
    return gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)


# The row is (successes, failures, log evidence, a0, b0).


def _absorb(row: Array, x: Array, sign: float) -> None:
    row[0] += sign * x[0]
    row[1] += sign * (x[1] - x[0])


def _refresh(row: Array) -> None:
    a, b = row[3] + row[0], row[4] + row[1]
    row[2] = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


def _log_predictive(row: Array, x: Array) -> float:
    a, b = row[3] + (row[0] + x[0]), row[4] + (row[1] + x[1] - x[0])
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b) - row[2]


def _log_evidence(row: Array) -> float:
    return row[2]
