"""A scikit-learn estimator. Needs the `sklearn` extra."""

from typing import Any, Self

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import KernelLike

from .extras import import_extra
from .models.single import DirichletProcess
from .partitions.concentration import Concentration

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
    random_state : int, Generator or RandomState, optional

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
    ) -> None:
        self.kernel, self.alpha, self.random_state = kernel, alpha, random_state
        self.draws, self.burn_in, self.thin = draws, burn_in, thin

    def fit(self, X: Data, y: object = None) -> Self:
        """Run the sampler. `y` is ignored."""
        X, rng = _validation.validate_data(self, X), self.random_state
        rng = rng.randint(2**31) if isinstance(rng, np.random.RandomState) else rng
        options: dict[str, Any] = {} if self.alpha is None else {"alpha": self.alpha}
        model = DirichletProcess(X, self.kernel, rng=rng, **options)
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
        X = self.model_.sample(n_samples).reshape(n_samples, -1)
        return X, self.model_.predict(X)

    def _checked(self, X: Data) -> Array:
        _validation.check_is_fitted(self)
        return _validation.validate_data(self, X, reset=False)
