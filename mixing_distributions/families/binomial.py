"""Successes out of known numbers of trials."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, gammaln

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Hyperparameter
from ..contract.tally import Tally
from . import hyperparameters as hyper
from .declarations import POSITIVE
from .densities import TINY, is_count, log_of, next_count


class Binomial(Conjugate):
    """Binomial clusters, for rows of (successes, trials). It is conjugate.

    A cluster's parameter is the probability of success `p`, of shape `(K,)`. The trials are taken
    as given, and `sample` takes them from the data that the model was made with.

    Parameters
    ----------
    a0, b0 : float
        The prior of `p` is Beta(a0, b0).

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> model = dp.DirichletProcess(dp.datasets.rats(), md.Binomial(), rng=1).fit(100)
    >>> model.chain.point_parameters["p"].shape  # for each draw and experiment
    (100, 71)
    """

    supports = {"p": (0.0, 1.0)}
    n_columns = 2
    data_kind = "trials"
    _declarations = dict.fromkeys(["a0", "b0"], Hyperparameter(POSITIVE, 1.0))
    _trials: Numbers = 1.0
    a0: float
    b0: float

    def __init__(self, a0: float = 1.0, b0: float = 1.0) -> None:
        hyper.declare(self, a0=a0, b0=b0)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        y, n, p = x[..., 0], x[..., 1], theta["p"]
        return log_choose(n, y) + y * np.log(p) + (n - y) * np.log1p(-p)

    def statistics(self, x: Array) -> Statistics:
        y, n = x.reshape(-1, 2).T
        return {"successes": y, "failures": n - y, "log_orders": log_choose(n, y)}

    def log_evidence(self, s: Statistics) -> Array:
        a, b = self.a0 + s["successes"], self.b0 + s["failures"]
        return s["log_orders"] + betaln(a, b) - betaln(self.a0, self.b0)

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        p = rng.beta(self.a0 + s["successes"], self.b0 + s["failures"])
        return {"p": np.clip(p, TINY, 1 - 1e-16)}

    def log_prior_density(self, theta: Theta) -> Array:
        inside = (theta["p"] > 0) & (theta["p"] < 1)
        p = np.where(inside, theta["p"], 0.5)
        density = (self.a0 - 1) * np.log(p) + (self.b0 - 1) * np.log1p(-p)
        return np.where(inside, density - betaln(self.a0, self.b0), -np.inf)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        trials = rng.choice(np.atleast_1d(self._trials), np.shape(theta["p"]))
        return np.stack([rng.binomial(trials.astype(int), theta["p"]), trials], axis=-1)

    def sample_given(self, x: Array, theta: Theta, rng: Rng) -> Array:
        trials = x[..., 1]
        return np.stack([rng.binomial(trials.astype(int), theta["p"]), trials], axis=-1)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        y, n = np.floor(x[..., 0]), x[..., 1]
        inside = betainc(np.maximum(n - y, 1), next_count(y), 1 - theta["p"])
        return log_of(np.where(y < 0, 0.0, np.where(y >= n, 1.0, inside)))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        y, n = np.floor(x[..., 0]), x[..., 1]
        inside = betainc(next_count(y), np.maximum(n - y, 1), theta["p"])
        return log_of(np.where(y < 0, 1.0, np.where(y >= n, 0.0, inside)))

    def set_defaults(self, x: Array) -> None:
        if x.ndim == 2:
            self._trials = np.sort(x[:, 1])[:: len(x) // 200 + 1].copy()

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
        return super()._internals() | {"trials": self._trials}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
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
