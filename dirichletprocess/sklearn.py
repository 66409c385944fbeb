"""A scikit-learn estimator. Needs the `sklearn` extra."""

from __future__ import annotations

import dataclasses
from typing import Any, Self

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.misreads import require_no_trailing_separator
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import KernelLike

from .extras import import_extra
from .models.results import inference_of
from .models.single import DirichletProcess
from .partitions.concentration import Concentration
from .results import densities

_base: Any = import_extra("sklearn.base", "sklearn")
_validation: Any = import_extra("sklearn.utils.validation", "sklearn")

__all__ = ["DirichletProcessMixture"]


class DirichletProcessMixture(_base.DensityMixin, _base.BaseEstimator):
    """A Dirichlet process mixture, fitted by MCMC. `X` has shape `(n, d)` throughout.

    Parameters
    ----------
    kernel : MixingDistribution or str, optional
    alpha : float or GammaPrior, optional
        As for `DirichletProcess`, with its defaults.
    draws, burn_in, thin
        As for `DirichletProcess.fit`.
    missing : "error" or "integrate"
        As for `DirichletProcess`.
    random_state : int, Generator or RandomState, optional
        As in `GaussianMixture`: None is NumPy's global state, and with an int every `sample`
        repeats.

    Attributes
    ----------
    model_ : DirichletProcess
    labels_ : ndarray, shape (n,)
        `predict` of the training data.
    n_clusters_ : int
        The number of clusters in `model_.partition()`.
    """

    def __init__(
        self,
        kernel: KernelLike | None = None,
        *,
        alpha: Concentration | None = None,
        draws: int = 1000,
        burn_in: int | None = None,
        thin: int = 1,
        random_state: Any = None,
        missing: str = "error",
    ) -> None:
        self.kernel, self.alpha, self.random_state = kernel, alpha, random_state
        self.draws, self.burn_in, self.thin, self.missing = draws, burn_in, thin, missing

    def fit(self, X: Data, y: object = None) -> Self:
        """Run the sampler. `y` is ignored."""
        X, rng = self._validated(X, reset=True), self._seed()
        options: dict[str, Any] = {} if self.alpha is None else {"alpha": self.alpha}
        model = DirichletProcess(X, self.kernel, missing=self.missing, rng=rng, **options)
        self.model_ = model.fit(self.draws, burn_in=self.burn_in, thin=self.thin)
        self.labels_, self.n_clusters_ = model.predict(X), int(model.partition().max()) + 1
        return self

    def fit_predict(self, X: Data, y: object = None) -> Array:
        """Fit, and return `labels_`."""
        return self.fit(X).labels_

    def predict(self, X: Data) -> Array:
        """The likeliest cluster of each row, shape `(n,)`."""
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Data) -> Array:
        """Each row's probability of each cluster, shape `(n, n_clusters_)`."""
        X = self._checked(X)
        return self.model_.predict_proba(X)

    def score_samples(self, X: Data) -> Array:
        """The log of the posterior mean density at each row, shape `(n,)`."""
        X = self._checked(X)
        return self.model_.log_density(X)

    def score(self, X: Data, y: object = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Predictive draws, `(n_samples, d)`, and the likeliest cluster of each, `(n_samples,)`."""
        _validation.check_is_fitted(self)
        seeded = dataclasses.replace(
            inference_of(self.model_), rng=np.random.default_rng(self._seed())
        )
        X = densities.sample(seeded, n_samples, None).reshape(n_samples, -1)
        return X, self.model_.predict(X)

    def _checked(self, X: Data) -> Data:
        _validation.check_is_fitted(self)
        return self._validated(X, reset=False)

    def _validated(self, X: Any, reset: bool) -> Data:
        """A kernel judges text and NaN for itself, and a table keeps its names and types."""
        plain = self.kernel is None and self.missing == "error"
        options = {} if plain else {"dtype": None, "ensure_all_finite": False}
        is_table = hasattr(X, "columns")
        if is_table and not plain:
            return _validation.validate_data(self, X, reset=reset, skip_check_array=True)
        if is_table:  # our errors name the column and the likely cause
            table = read_table(X, "X")
            require_no_trailing_separator(table)
            table.numbers()
        rows = np.array(X, dtype=object) if isinstance(X, list) and not plain else X
        array = _validation.validate_data(self, rows, reset=reset, **options)
        return X if is_table else array

    def _seed(self) -> Any:
        state = self.random_state
        if state is None or isinstance(state, np.random.RandomState):
            return _validation.check_random_state(state).randint(2**31)
        return state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "integrate"
        return tags
