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

from .docstrings import described
from .extras import import_extra
from .models.results import inference_of
from .models.single import DirichletProcess
from .partitions.concentration import Concentration
from .results import densities

_base: Any = import_extra("sklearn.base", "sklearn")
_validation: Any = import_extra("sklearn.utils.validation", "sklearn")

__all__ = ["DirichletProcessMixture"]


@described
class DirichletProcessMixture(_base.DensityMixin, _base.BaseEstimator):
    """A Dirichlet process mixture as a scikit-learn estimator, fitted by MCMC.

    It can take the place of `GaussianMixture` in pipelines and cross-validation.

    Parameters
    ----------
    %(kernel)s
    alpha : float or GammaPrior, optional
        The concentration. A number fixes it, and by default it is learned under `GammaPrior(2, 4)`.
    draws : int
        The number of draws to record.
    burn_in : int, optional
        The number of iterations to discard first, by default 500.
    thin : int
        The number of iterations for each recorded draw.
    random_state : int, Generator or RandomState, optional
        The seed, as in `GaussianMixture`. None uses NumPy's global state, and with an int every
        call of `sample` gives the same points.
    %(missing)s

    Attributes
    ----------
    model_ : DirichletProcess
        The fitted model, with all its results.
    labels_ : ndarray, shape (n,)
        What `predict` gives for the training data.
    n_clusters_ : int
        The number of clusters in `model_.partition()`.

    Examples
    --------
    >>> import numpy as np
    >>> import dirichletprocess as dp
    >>> from dirichletprocess.sklearn import DirichletProcessMixture
    >>> X = np.array(dp.datasets.faithful().tolist())
    >>> DirichletProcessMixture(draws=100, random_state=0).fit_predict(X).shape
    (272,)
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
        """Run the sampler.

        Parameters
        ----------
        %(X)s
        %(y)s

        Returns
        -------
        DirichletProcessMixture
            The estimator itself.
        """
        X, rng = self._validated(X, reset=True), self._seed()
        options: dict[str, Any] = {} if self.alpha is None else {"alpha": self.alpha}
        model = DirichletProcess(X, self.kernel, missing=self.missing, rng=rng, **options)
        self.model_ = model.fit(self.draws, burn_in=self.burn_in, thin=self.thin)
        self.labels_, self.n_clusters_ = model.predict(X), int(model.partition().max()) + 1
        return self

    def fit_predict(self, X: Data, y: object = None) -> Array:
        """Run the sampler, and label the training data.

        Parameters
        ----------
        %(X)s
        %(y)s

        Returns
        -------
        ndarray of int, shape (n,)
            The likeliest cluster of each row, which is also kept as `labels_`.
        """
        return self.fit(X).labels_

    def predict(self, X: Data) -> Array:
        """Assign each row to its likeliest cluster.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray of int, shape (n,)
            The labels, from 0 to `n_clusters_ - 1`.
        """
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X: Data) -> Array:
        """The probability that each row belongs to each cluster.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray, shape (n, C)
            There is a column for each of the `n_clusters_` clusters, and each row sums to 1.
        """
        X = self._checked(X)
        return self.model_.predict_proba(X)

    def score_samples(self, X: Data) -> Array:
        """The logarithm of the posterior mean density at each row.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        ndarray, shape (n,)
            The log densities.
        """
        X = self._checked(X)
        return self.model_.log_density(X)

    def score(self, X: Data, y: object = None) -> float:
        """Score the model on some data. Higher is better.

        Parameters
        ----------
        %(X)s
        %(y)s

        Returns
        -------
        float
            The mean of `score_samples`.
        """
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Simulate new observations from the posterior predictive distribution.

        Parameters
        ----------
        n_samples : int
            The number of observations.

        Returns
        -------
        X : ndarray, shape (n_samples, d)
            The observations.
        labels : ndarray of int, shape (n_samples,)
            The likeliest cluster of each.
        """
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
