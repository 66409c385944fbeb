"""Steps on the hyperparameters that were left unset."""

import copy
from collections.abc import Mapping
from typing import Any, Protocol, cast

import numpy as np

from ..common.arrays import Array, Rng, Theta, size, take
from ..contract.base_measure import Distribution, hyperpriors_of
from ..contract.conjugate import Conjugate
from ..contract.hyperparameters import Clusters, put
from ..contract.kernel import MixingDistribution
from .parameters import update_parameters
from .tuning import Tuning

PREFIX = "hyperpriors of "  # of the names under which these steps are tuned


class Composite(Protocol):
    """A kernel that is made of others says what those see of the clusters."""

    def _learners(self) -> list[MixingDistribution]: ...

    def _learn(self, clusters: Clusters, tuning: Tuning, rng: Rng, prefix: str) -> Theta: ...


def learned(kernel: MixingDistribution) -> list[str]:
    """The names of the hyperparameters that `learn` resamples."""
    composite = cast(Composite, kernel)._learners() if kernel.provides("_learn") else []
    own = [*by_gibbs(kernel), *by_metropolis(kernel)]
    return [name for part in composite for name in learned(part)] + own


def by_metropolis(kernel: MixingDistribution) -> dict[str, Distribution]:
    """The unset entries of `hyperpriors`."""
    unset = kernel._bookkeeping.unset
    return {name: law for name, law in hyperpriors_of(kernel).items() if name in unset}


def by_gibbs(kernel: MixingDistribution) -> list[str]:
    """The unset hyperparameters that a built-in kernel has a step for."""
    unset, hyperprior, *_ = kernel._bookkeeping
    if hyperprior is None or not kernel.provides("_declarations"):
        return []
    laws, declared = hyperpriors_of(kernel), kernel._declarations
    return [name for name in unset if name in declared and declared[name].step and name not in laws]


def shared(kernel: MixingDistribution) -> list[str]:
    """The learned hyperparameters that the likelihood reads."""
    found = [name for name in by_gibbs(kernel) if kernel._declarations[name].is_shared]
    return found + [name for name in by_metropolis(kernel) if name in kernel.shared_parameters]


def needs_rows(kernel: MixingDistribution) -> bool:
    """Whether `learn` must see the data, and not only the parameters."""
    return bool(shared(kernel) or (by_metropolis(kernel) and _collapses(kernel)))


def learn(
    kernel: MixingDistribution, clusters: Clusters, tuning: Tuning, rng: Rng, prefix: str = ""
) -> Theta:
    """Resample the unset hyperparameters in place. Returns theta, which a step may move too."""
    if kernel.provides("_learn"):
        clusters = clusters._replace(
            theta=cast(Composite, kernel)._learn(clusters, tuning, rng, prefix)
        )
    names = by_gibbs(kernel)
    for step in dict.fromkeys(
        one.step for name, one in kernel._declarations.items() if name in names
    ):
        if step is not None and (theta := step(kernel, clusters, rng)) is not None:
            clusters = clusters._replace(theta=theta)
    if not by_metropolis(kernel):
        return clusters.theta
    level, now = level_of(kernel, clusters)
    key = f"{prefix}{PREFIX}{', '.join(now)}."  # if one is fixed later, tuning starts afresh
    if key not in tuning.broadcasts:
        tuning.broadcasts[key] = level.can_broadcast(now)
    level.broadcasts = tuning.broadcasts[key]
    # The steps shrink with the number of clusters, or of points, that inform them.
    counts = np.array([len(clusters.x) if shared(kernel) else size(clusters.theta)])
    # The size of the one stand-in row decides how many proposals are tried at once.
    row = np.zeros((1, len(clusters.x) if shared(kernel) else 1 if level.broadcasts else 10**4))
    moved = update_parameters(
        level, row, np.zeros(1, np.int64), counts, now, tuning, rng, None, key
    )
    put(kernel, **one_of(moved, 0))
    if _collapses(kernel):
        return kernel.posterior_draw_all(clusters.x, clusters.labels, size(clusters.theta), rng)
    return clusters.theta


def level_of(kernel: MixingDistribution, clusters: Clusters | None = None) -> tuple["Level", Theta]:
    """The level of a kernel's declared hyperparameters, and their present values."""
    laws = by_metropolis(kernel)
    clusters = clusters or Clusters(np.zeros(0), np.zeros(0), {})
    return Level(kernel, clusters, laws), {
        name: np.asarray(getattr(kernel, name))[None] for name in laws
    }


def one_of(values: Theta, j: int) -> dict[str, Any]:
    return {name: value[j] if value.ndim > 1 else value[j].item() for name, value in values.items()}


def changed(kernel: MixingDistribution, values: Mapping[str, Any]) -> MixingDistribution:
    """A kernel like this one, with other values of some hyperparameters."""
    other = copy.copy(kernel)
    put(other, **values)
    return other


def _collapses(kernel: MixingDistribution) -> bool:
    """Theta is integrated out where that is cheap, or where there is no prior density."""
    if not (kernel.provides("log_marginal_likelihood") and kernel.provides("posterior_draw")):
        return False
    return isinstance(kernel, Conjugate) or not kernel.provides("log_prior_density")


class Level(MixingDistribution):
    """The next level of the hierarchy, as a kernel of its own.

    Its parameters are the hyperparameters, its base measure is their hyperprior, and its one
    observation is the whole set of clusters. So the steps that serve any kernel serve it.
    """

    broadcasts = False

    def __init__(self, kernel: MixingDistribution, clusters: Clusters, laws: Mapping[str, Any]):
        self.kernel, self.clusters, self.base_measure = kernel, clusters, laws

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        leading = x.ndim - 1
        shape = next(iter(theta.values())).shape[:leading]
        values = {name: v.reshape(-1, *v.shape[leading:]) for name, v in theta.items()}
        return (self._together(values) if self.broadcasts else self._one_by_one(values)).reshape(
            shape
        )

    def _one_by_one(self, values: Theta) -> Array:
        others = (changed(self.kernel, one_of(values, j)) for j in range(size(values)))
        return np.array([self._log_fit(other, other, *self.clusters).sum() for other in others])

    def _together(self, values: Theta) -> Array:
        """One call, with a copy of the clusters for each value, which is repeated to match them."""
        (x, labels, theta), m = self.clusters, size(values)
        k, kernel = size(theta), self.kernel
        by_cluster = changed(kernel, {name: v.repeat(k, axis=0) for name, v in values.items()})
        by_row = changed(kernel, {name: v.repeat(len(x), axis=0) for name, v in values.items()})
        if isinstance(kernel, Conjugate) and _collapses(kernel) and not shared(kernel):
            s = take(kernel._sums(x, labels, k), np.arange(m * k) % k)
            return kernel._formulas.log_evidence(by_cluster, s).reshape(m, k).sum(axis=1)
        if needs_rows(kernel):
            x, labels = np.concatenate([x] * m), (labels + k * np.arange(m)[:, None]).ravel()
        copies = take(theta, np.arange(m * k) % k)
        return self._log_fit(by_cluster, by_row, x, labels, copies).reshape(m, k).sum(axis=1)

    def _log_fit(
        self,
        by_cluster: MixingDistribution,
        by_row: MixingDistribution,
        x: Array,
        labels: Array,
        theta: Theta,
    ) -> Array:
        """The log density of each cluster, and of its rows if they depend on a hyperparameter."""
        kernel, k = self.kernel, size(theta)
        if _collapses(kernel):
            return by_cluster.log_marginal_likelihood_all(x, labels, k)
        logs = np.zeros(k)
        if kernel.provides("log_prior_density"):
            logs += np.reshape(by_cluster.log_prior_density(theta), k)
        if shared(kernel):
            logs += np.bincount(labels, np.ravel(by_row.log_likelihood(x, take(theta, labels))), k)
        return logs

    def can_broadcast(self, now: Theta) -> bool:
        """Whether the kernel's formulas take an array of values in place of one, as most do."""
        others = self.prior_draw(4, np.random.default_rng(0))
        try:
            with np.errstate(all="ignore"):
                for m in (3, 4):
                    values = {k: np.concatenate([now[k], others[k][:m]]) for k in now}
                    if not np.allclose(
                        self._together(values), self._one_by_one(values), equal_nan=True
                    ):
                        return False
        except Exception:  # a formula that wants one number may fail in any way
            return False
        return True
