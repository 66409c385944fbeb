"""Rows of counts in several categories, such as a document's words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta
from ..contract.conjugate import Conjugate, Statistics
from ..contract.hyperparameters import Hyperparameter
from ..contract.tally import Tally
from . import hyperparameters as hyper
from .declarations import POSITIVES
from .densities import TINY, dirichlet, is_count


class Multinomial(Conjugate):
    """Multinomial clusters, for rows of counts in d categories. It is conjugate.

    A cluster's parameter is `p`, the probabilities of the categories, of shape `(K, d)`. Each row's
    total is taken as given, and `sample` takes totals from the data that the model was made with.

    Parameters
    ----------
    concentration : float or array of shape (d,)
        The prior of `p` is Dirichlet(concentration).

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> counts = [[30, 2, 1], [28, 3, 0], [25, 1, 2], [1, 4, 22], [0, 5, 31]]
    >>> model = dp.DirichletProcess(counts, md.Multinomial(), rng=1).fit(100)
    >>> print(model.partition())
    [0 0 0 1 1]
    """

    supports = {"p": "simplex"}
    data_kind = "counts"
    _declarations = {"concentration": Hyperparameter(POSITIVES, 1.0)}
    _totals: Numbers = 1.0
    concentration: Any

    def __init__(self, concentration: ArrayLike = 1.0) -> None:
        hyper.declare(self, concentration=concentration)

    def set_defaults(self, x: Array) -> None:
        if x.ndim == 1:
            raise ValueError(
                f"{type(self).__name__} needs a column of counts for each of several categories."
            )
        self.concentration = arguments.as_vector("concentration", self.concentration, x.shape[1])
        self._totals = np.sort(x.sum(axis=1))[:: len(x) // 200 + 1].copy()

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return log_orders(x) + np.einsum("...j,...j->...", x, np.log(theta["p"]))

    def log_prior_density(self, theta: Theta) -> Array:
        return np.log(theta["p"]) @ (self.concentration - 1) - log_beta(self.concentration)

    def statistics(self, x: Array) -> Statistics:
        x = x.reshape(-1, len(self.concentration))
        return {"counts": x, "log_orders": log_orders(x)}

    def log_evidence(self, s: Statistics) -> Array:
        ratio = log_beta(self.concentration + s["counts"]) - log_beta(self.concentration)
        return s["log_orders"] + ratio

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        return {"p": np.maximum(dirichlet(self.concentration + s["counts"], rng), TINY)}

    def sample(self, theta: Theta, rng: Rng) -> Array:
        totals = rng.choice(np.atleast_1d(self._totals), np.shape(theta["p"])[:-1])
        return rng.multinomial(totals.astype(int), theta["p"]).astype(float)

    def in_support(self, x: Array) -> Array:
        return np.asarray(is_count(x).reshape(len(x), -1).all(axis=1))

    def support_hint(self) -> str:
        return "Counts are whole numbers from 0."

    # Speed-ups, and what the library asks of its own kernels

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        return np.log(theta["p"]) @ x.T + log_orders(x)

    def tally(self, x: Array) -> list[Tally]:
        shapes = np.column_stack([self.concentration, np.zeros(len(self.concentration))])
        empty = np.concatenate([[len(shapes), self.concentration.sum(), 0.0], shapes.ravel()])
        return [Tally(empty, x, _absorb, _refresh, _log_predictive, _log_evidence)]

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"totals": self._totals}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._totals = arguments.real("totals", saved["totals"], 1)

    def _example(self, rng: Rng) -> Array:
        d = hyper.dimension(self.concentration)
        return rng.multinomial(8, np.full(d, 1 / d), 20)


def log_orders(x: Array) -> Array:
    return gammaln(np.sum(x, axis=-1) + 1) - gammaln(np.add(x, 1)).sum(axis=-1)


def log_beta(shapes: Array) -> Array:
    return gammaln(shapes).sum(axis=-1) - gammaln(shapes.sum(axis=-1))


# The row is the number of categories, and then a prior shape and a count: for the total, and for
# each category. Kept apart, a tiny shape is not lost when a count comes and goes.


def _absorb(row: Array, x: Array, sign: float) -> None:
    for j in range(int(row[0])):
        row[2] += sign * x[j]
        row[4 + 2 * j] += sign * x[j]


def _refresh(row: Array) -> None:
    pass


def _log_predictive(row: Array, x: Array) -> float:
    total, count = 0.0, 0.0
    for j in range(int(row[0])):
        if x[j]:
            shape = row[3 + 2 * j] + row[4 + 2 * j]
            total += (
                math.log(shape) if x[j] == 1 else math.lgamma(shape + x[j]) - math.lgamma(shape)
            )
            count += x[j]
    return total + math.lgamma(row[1] + row[2]) - math.lgamma(row[1] + row[2] + count)


def _log_evidence(row: Array) -> float:
    total = -math.lgamma(row[1] + row[2])
    for j in range(int(row[0])):
        total += math.lgamma(row[3 + 2 * j] + row[4 + 2 * j])
    return total
