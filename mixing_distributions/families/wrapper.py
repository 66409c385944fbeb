"""What the kernels that extend another share."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta, join, size, take
from ..contract.evaluation import prior_draws
from ..contract.hyperparameters import Clusters
from ..contract.kernel import (
    KernelError,
    KernelLike,
    MixingDistribution,
    as_kernel,
    given_columns,
    has_covariates,
)
from ..updates.learning import learn, needs_rows
from ..updates.tuning import Tuning


class Wrapper(MixingDistribution):
    """A kernel that extends another of one column, and shares its hyperparameters and updates."""

    _takes_covariates = False

    def __init__(self, kernel: KernelLike) -> None:
        self.kernel = as_kernel(kernel)
        is_regression = self._takes_covariates and has_covariates(self.kernel)
        name = f"{type(self).__name__} takes a kernel of one column of numbers"
        is_wide = self.kernel.n_columns not in (None, 1) or given_columns(self.kernel, 2)
        if self.kernel.provides("decode") or (is_wide and not is_regression):
            raise KernelError(f"{name}, which {type(self.kernel).__name__} is not.")

    def _needs(self, name: str) -> bool | None:
        """Whether the wrapped kernel has what a method takes; None if it takes nothing."""
        if name in ("cdf", "log_cdf", "log_sf"):
            return self.kernel.provides("cdf")
        if name in (
            "log_prior_density",
            "sample",
            "sample_given",
            "prior_parameters_update",
            "shared_parameters_update",
        ):
            return self.kernel.provides(name)
        if name == "mh_proposal":
            return self.kernel.provides(name) and self.kernel.provides("log_prior_density")
        return None

    def provides(self, name: str) -> bool:
        method = getattr(type(self), name, None)
        ours = getattr(method, "__module__", "").startswith("mixing_distributions.")
        return super().provides(name) and not (ours and self._needs(name) is False)

    def _its(self, theta: Theta) -> Theta:
        """The wrapped kernel's parameters."""
        return theta

    def _its_rows(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> tuple[Array, Array]:
        """A draw of the values that the wrapped kernel produced, and their labels."""
        raise NotImplementedError

    def _its_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """Update the inner kernel's parameters, by its exact draw or its Gibbs step.

        A cluster with no rows gets a prior draw.
        """
        kernel, k = self.kernel, size(theta)
        present, labels = np.unique(labels, return_inverse=True)
        found = [prior_draws(kernel, k, rng)]
        if len(present) and kernel.provides("posterior_draw"):
            found.append(as_theta(kernel.posterior_draw_all(x, labels, len(present), rng)))
        elif len(present):
            found.append(
                as_theta(kernel.gibbs_update(x, labels, take(self._its(theta), present), rng))
            )
        positions = np.arange(k)
        positions[present] = k + np.arange(len(present))
        return take(join(found), positions)

    def _has_update(self) -> bool:
        return self.kernel.provides("posterior_draw") or self.kernel.provides("gibbs_update")

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        self.kernel.prior_parameters_update(self._its(theta), rng)

    def shared_parameters_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        x, labels = self._its_rows(x, labels, theta, rng)
        return theta | (
            self.kernel.shared_parameters_update(x, labels, self._its(theta), rng) or {}
        )

    def _wrapped(self) -> MixingDistribution:
        return self.kernel

    def _learners(self) -> list[MixingDistribution]:
        return [self.kernel]

    def _learn(self, clusters: Clusters, tuning: Tuning, rng: Rng, prefix: str) -> Theta:
        x, labels, theta = clusters
        x, labels = (
            self._its_rows(x, labels, theta, rng)
            if needs_rows(self.kernel)
            else (x[:0], labels[:0])
        )
        return theta | learn(
            self.kernel, Clusters(x, labels, self._its(theta)), tuning, rng, prefix
        )

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        return self.kernel._label(name, index, None)
