"""The model of related samples, and its results."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from mixing_distributions import MultivariateGaussian
from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta

from ...moves.start import first_state
from ...moves.state import Configuration, State
from ...moves.tables import draw_rows
from ...partitions.base import NEW_GROUP
from ...partitions.concentration import GammaPrior
from ...partitions.pitman_yor import DirichletPrior
from ...partitions.psi import PsiPrior
from ...posterior import mixtures
from ...posterior.chain import Draw
from ...posterior.partition import by_size
from ..groups import GroupedModel
from .allocation import BlockedGibbs
from .kernel import _PerturbedGaussian, seen_by


class RelatedMixtures(GroupedModel):
    """Gaussian mixtures of related samples, whose clusters may differ in weight and in location.

    This is the model of Soriano and Ma (2019). All its hyperparameters are learned, whatever
    `update_prior` says. In results, `group` picks a sample; no group means all samples together,
    with their shifts removed.

    Parameters
    ----------
    samples : list or dict of arrays, each of shape (n_j,) or (n_j, p)
        Or one table, with `by`.
    psi_stick_breaking : bool
        If False, all samples have the same weights, and rho is 1.
    kernel_perturbation : bool
        If False, no cluster shifts, and phi is 0.
    truncation : int
        Components with shared weights; as many again have varying weights.
    alpha : float or GammaPrior
    rho_prior, phi_prior : (a, b)
        Beta priors on the weight that is shared, and on the share of clusters that shift.
    epsilon_range : (low, high)
        The uniform prior on a shift's covariance, as a multiple of its cluster's.
    k0_prior : (shape, rate)
    m2, s2 : arrays of shape (p,) and (p, p), default: the data's mean, and 100 covariances
    nu1, nu2 : float, default: p + 2
    psi2 : array of shape (p, p), default: such that a cluster's expected covariance is the data's
    by, initial_clusters, rng
        As for `HierarchicalDirichletProcess`.
    """

    def __init__(
        self,
        samples: Any,
        *,
        psi_stick_breaking: bool = True,
        kernel_perturbation: bool = True,
        truncation: int = 40,
        alpha: float | GammaPrior = GammaPrior(1, 1),
        rho_prior: tuple[float, float] = (0.5, 0.5),
        phi_prior: tuple[float, float] = (0.5, 0.5),
        epsilon_range: tuple[float, float] = (0.0, 1.0),
        k0_prior: tuple[float, float] = (2.0, 2.0),
        m2: Any = None,
        s2: Any = None,
        nu1: float | None = None,
        nu2: float | None = None,
        psi2: Any = None,
        by: Any = None,
        initial_clusters: Any = None,
        rng: Any = None,
    ) -> None:
        _, table, members = self._read(samples, by)
        kernel = _PerturbedGaussian(
            m2=m2,
            s2=s2,
            psi2=psi2,
            nu1=nu1,
            nu2=nu2,
            k0_prior=k0_prior,
            epsilon_range=epsilon_range,
            phi_prior=phi_prior if kernel_perturbation else None,
        )
        x = encode_supported(kernel, table)
        kernel.set_defaults(x)
        shapes = arguments.pair("rho_prior", rho_prior) if psi_stick_breaking else None
        prior = PsiPrior(alpha, shapes, arguments.count("truncation", truncation))
        self._moves = [BlockedGibbs()]
        self._begin(table, kernel, x, prior.replace(groups=members), initial_clusters, rng)

    @property
    def rho(self) -> float:
        """The current total weight of the clusters whose weights are the same in all samples."""
        return self._state.prior.rho

    @property
    def epsilon(self) -> float:
        """The current covariance of a shift, as a multiple of its cluster's."""
        return self.kernel.epsilon

    @property
    def phi(self) -> float:
        """The current probability that a cluster shifts between samples."""
        return self.kernel.phi

    def cluster_parameter_update(self) -> Self:
        """Resample each cluster's covariance, centroid and shifts, and whether it has any."""
        state, shape = self._state, (self.n_clusters, len(self._group_names))
        state.set_theta(self.kernel.clusters_update(state.data, self._cells(), *shape, state.rng))
        return self

    def log_likelihood(self) -> float:
        """The log likelihood of each point under its own cluster, summed, in the current state."""
        theta, samples = self._state.theta, len(self._group_names)
        cells = {
            "mean": (theta["mean"][:, None] + theta["shift"]).reshape(-1, self._width),
            "covariance": theta["covariance"].repeat(samples, axis=0),
        }
        return float(
            self.kernel.log_likelihood_totals(self._state.data, self._cells(), cells).sum()
        )

    def agreement(self) -> float:
        """E[rho (1 - phi)]. It nears 1 when the samples have one distribution."""
        self._draws()
        return float(np.mean(self.chain.rho * (1 - self.chain.phi)))

    def calibrate(self) -> list[Array]:
        """The samples with their clusters' posterior mean shifts removed, each in its own shape."""
        shifts = self._mean_by_point(lambda draw: draw.theta["shift"][draw.labels, self.groups])
        return self._per_group(self.data - shifts.reshape(self.data.shape))

    def weight_differs(self) -> list[Array]:
        """For each sample, `(n_j,)`: the probability that each point's cluster varies in weight."""
        return self._per_group(self._mean_by_point(lambda draw: draw.prior.varying[draw.labels]))

    def location_differs(self) -> list[Array]:
        """For each sample, `(n_j,)`: the probability that each point's cluster shifts."""
        shifts = self._mean_by_point(lambda draw: draw.theta["perturbed"][draw.labels])
        return self._per_group(shifts)

    def score(self, samples: Any, *, by: Any = None) -> Array:
        """The mean log density of held-out points of each sample, shape `(J,)`."""
        names, table, members = self._same_groups(samples, by)
        x = table.numbers()
        each = [self.log_density(x[members == j], group=name) for j, name in enumerate(names)]
        return np.array([values.mean() for values in each])

    def cluster_label_predict(self, x: Any, *, group: Any = None) -> Array:
        """One draw of labels for new points, shape `(m,)`. Those from `n_clusters` on are new."""
        measure, points = self._posterior_measure(None, group), self._points(x)
        logs = mixtures.log_density(measure.kernel, points, measure.theta)
        logs += np.log(np.maximum(measure.weights, 1e-300))[:, None]
        return draw_rows(measure.kernel, logs, self._results_rng)

    def plot_differences(self, ax: Any = None, *, columns: tuple[Any, Any] = (0, 1)) -> Any:
        """The points in two panels, coloured by `weight_differs` and by `location_differs`."""
        from ...plotting import related

        return related.plot_differences(self, ax, columns)

    def plot_calibration(self, ax: Any = None, *, columns: tuple[Any, Any] = (0, 1)) -> Any:
        """The samples in two panels, before and after `calibrate`."""
        from ...plotting import related

        return related.plot_calibration(self, ax, columns)

    def _first_state(
        self, kernel: Any, x: Array, prior: Any, initial_clusters: Any, rng: Rng
    ) -> State:
        plain = MultivariateGaussian()
        plain.set_defaults(x)
        pooled = first_state(plain, x, DirichletPrior(1.0), initial_clusters, rng)
        if initial_clusters is not None and len(pooled.counts) > prior.most_clusters:
            raise ValueError(f"initial_clusters must not exceed {prior.most_clusters} components.")
        labels = np.minimum(by_size(pooled.labels), prior.most_clusters - 1)
        counts, samples = np.bincount(labels), len(self._group_names)
        varying = np.arange(len(counts)) % (2 if prior.rho_prior else 1) == 1
        prior = prior.seated(labels, varying).with_swaps(rng)[0]
        theta = kernel.clusters_update(
            x, labels * samples + prior.groups, len(counts), samples, rng
        )
        return State(kernel, x, Configuration(labels, counts, theta, prior), pooled.tuning, rng)

    def _regroup(self, x: Array, groups: Array) -> Self:
        state = self._state
        moved = state.with_data(x, state.current._replace(prior=state.prior.replace(groups=groups)))
        BlockedGibbs()(moved, state.rng)
        self._state, self._cohort = moved, self._cohort + 1
        return self

    def _iterate(self, update_prior: bool) -> None:
        super()._iterate(True)

    def _review(self, draws: list[Draw]) -> None:
        full = np.mean([draw.prior.is_full() for draw in draws])
        if full > 0.05:
            warnings.warn(
                f"The truncation filled up in {full:.0%} of the draws, so the fit may lack "
                f"clusters. Raise truncation above {self._state.prior.slots}.",
                stacklevel=3,
            )

    def _posterior_lines(self) -> list[str]:
        lines = super()._posterior_lines()
        return (
            [*lines, f"  agreement, E[rho (1 - phi)]: {self.agreement():.3f}"]
            if len(self.chain)
            else lines
        )

    def _cells(self) -> Array:
        return self._state.labels * len(self._group_names) + self.groups

    def _mean_by_point(self, read: Callable[[Draw], Array]) -> Array:
        draws = self._some()
        return sum(map(read, draws), np.zeros(1)) / len(draws)

    def _group(self, group: Any) -> Any:
        position = super()._group(group)
        if position == NEW_GROUP:
            raise ValueError(
                "RelatedMixtures gives results for its own samples, not for a new one."
            )
        return position

    def _theta(self, draw: Draw, group: Any) -> Theta:
        return seen_by(draw.theta, group)
