"""Variable selection (Papathomas et al., 2012), as a base measure."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from ..common import arguments
from ..common.arrays import Array, Rng, Theta, choose, size
from ..common.table import Table
from ..contract.hyperparameters import Clusters, Hyperparameter
from ..contract.kernel import MixingDistribution
from ..updates.learning import learn
from ..updates.tuning import Tuning
from . import hyperparameters as hyper
from .categorical import Categorical
from .gaussian import DiagonalGaussian


class Selected(MixingDistribution):
    """In each cluster, column j has parameters of its own with probability `relevance[j]`.

    Otherwise it has those of the whole sample. `relevance` is Beta(1/2, 1/2), and shared.
    `kernel` is a Categorical or a DiagonalGaussian, and the result is still conjugate.
    """

    shared_parameters = ("relevance",)
    integrates_missing = True
    _declarations = {"relevance": Hyperparameter(arguments.probabilities)}

    def __init__(self, kernel: Categorical | DiagonalGaussian) -> None:
        self._kernel: Any = kernel

    @property
    def kernel(self) -> Categorical | DiagonalGaussian:
        return self._kernel

    @property
    def data_kind(self) -> str | None:  # type: ignore[override]
        return self._kernel.data_kind

    def encode(self, table: Table) -> Array:
        return (
            self._kernel.encode(table) if self._kernel.provides("encode") else table.numbers(True)
        )

    def decode(self, x: Array) -> Array:
        return self._kernel.decode(x)

    def provides(self, name: str) -> bool:
        return self._kernel.provides(name) if name == "decode" else super().provides(name)

    def set_defaults(self, x: Array) -> None:
        kernel, rows = self._kernel, x.reshape(len(x), -1)
        kernel.set_defaults(x)
        self.relevance = np.full(rows.shape[1], 0.5)
        if isinstance(kernel, Categorical):
            counts = kernel._sums(rows, np.zeros(len(x), np.int64), 1)["counts"]
            self._overall = kernel._theta((kernel.concentration + counts) * kernel._used())
        else:
            mean, variance = hyper.centre_and_variance(rows)
            self._overall = {"mean": mean[None], "variance": variance[None]}

    def _log_options(self, x: Array, labels: Array, k: int) -> tuple[Array, Array]:
        """log p(column, distinct parameters) and log p(column, the sample's), each `(k, d)`."""
        distinct = self._kernel._log_column_evidence(self._kernel._sums(x, labels, k))
        each = self._kernel._log_column_likelihoods(x, self._overall)
        overall = np.array([np.bincount(labels, column, k) for column in each.T]).T
        return np.log(self.relevance) + distinct, np.log1p(-self.relevance) + overall

    def _select(self, theta: Theta, chance: Array, n: int, rng: Rng) -> Theta:
        selected = rng.random((n, len(self.relevance))) < chance
        mask = selected[:, 0] if selected.shape[1] == 1 else selected
        return choose(mask, theta, self._overall) | {"selected": selected}

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return self._kernel.log_likelihood(x, theta)

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        return self._kernel.log_likelihood_table(x, theta)

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        return self._kernel.log_likelihood_totals(x, labels, theta)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self._select(self._kernel.prior_draw(n, rng), self.relevance, n, rng)

    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        distinct, overall = self._log_options(x, np.zeros(len(x), np.int64), 1)
        return self._select(
            self._kernel.posterior_draw(x, n, rng), expit(distinct - overall), n, rng
        )

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        distinct, overall = self._log_options(x, labels, k)
        theta = self._kernel.posterior_draw_all(x, labels, k, rng)
        return self._select(theta, expit(distinct - overall), k, rng)

    def log_predictive(self, x: Array) -> Array:
        return self.log_marginal_likelihood_all(x, np.arange(len(x)), len(x))

    def log_marginal_likelihood(self, x: Array) -> float:
        return float(self.log_marginal_likelihood_all(x, np.zeros(len(x), np.int64), 1)[0])

    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        return np.logaddexp(*self._log_options(x, labels, k)).sum(axis=1)

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        if name == "selected":
            return super()._label(name, index, columns)
        return self._kernel._label(name, index, columns)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return self._kernel.sample(theta, rng)

    def shared_parameters_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> None:
        chosen, k = theta["selected"].sum(axis=0), len(theta["selected"])
        self.relevance = np.clip(rng.beta(0.5 + chosen, 0.5 + (k - chosen)), 1e-300, 1 - 1e-16)

    def _learners(self) -> list[MixingDistribution]:
        return [self._kernel]

    def _learn(self, clusters: Clusters, tuning: Tuning, rng: Rng, prefix: str) -> Theta:
        """Where a cluster has the whole sample's parameters, a prior draw stands in for its own."""
        x, labels, theta = clusters
        own = choose(theta["selected"], theta, self._kernel.prior_draw(size(theta), rng))
        learn(self._kernel, Clusters(x[:0], labels[:0], own), tuning, rng, prefix)
        return theta

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"kernel": self._kernel, "whole_sample": self._overall}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._kernel, self._overall = saved["kernel"], saved["whole_sample"]

    def _check_loaded(self, width: int | None) -> None:
        like = self._kernel.prior_draw(1, np.random.default_rng(0))
        shapes = [{name: v.shape for name, v in theta.items()} for theta in (like, self._overall)]
        if (
            shapes[0] != shapes[1]
            or not np.isfinite(self._kernel.log_prior_density(self._overall)).all()
        ):
            raise ValueError("the whole sample's parameters do not suit their kernel")
