"""The model of related samples."""

from __future__ import annotations

from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions import MultivariateGaussian
from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Seed, Theta
from mixing_distributions.common.reading import warn_of_row_numbers
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ModelWarning, warn
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.families.perturbed import PerturbedGaussian
from mixing_distributions.updates import margins
from mixing_distributions.updates.missing import roughly_filled
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
from ..inputs.groups import By, GroupName, Groups, read_groups
from ..inputs.resolution import integrates, warn_of_spikes
from ..moves.blocked import BlockedGibbs
from ..moves.start import Start, first_state
from ..moves.state import Configuration, State
from ..moves.tables import draw_rows
from ..partitions.base import PartitionPrior
from ..partitions.concentration import GammaPrior
from ..partitions.pitman_yor import DirichletPrior
from ..partitions.psi import PsiPrior
from ..results import densities, mixtures
from ..results.chain import Draw
from ..results.losses import by_size
from .grouped import GroupedModel, grouped_layout
from .special_results import RelatedResults


@described
class RelatedMixtures(GroupedModel, RelatedResults):
    """Gaussian mixtures of related samples, whose clusters may differ in weight and in location.

    This is the model of Soriano and Ma (2019). A share `rho` of the weight goes to clusters that
    are equally common in all samples. With probability `phi`, a cluster's mean is shifted in each
    sample, by a Gaussian amount whose covariance is `epsilon` times the cluster's own.

    A cluster's covariance is InvWishart(nu1, inverse of Psi1), and its mean is N(m1, covariance /
    k0). The hyperparameters m1, k0 and Psi1 have the priors below. They are always learned,
    whatever `update_prior` says.

    In results, `group` picks a sample. With no group, the result is for all samples together, with
    their shifts removed.

    Parameters
    ----------
    samples : list or dict of arrays, or one table
        The observations of each sample, with shape `(n_j,)` or `(n_j, p)`. One table needs `by`.
    psi_stick_breaking : bool
        Whether weights may differ between samples. If False, `rho` is 1.
    kernel_perturbation : bool
        Whether clusters may shift between samples. If False, `phi` is 0.
    truncation : int
        The number of components whose weights are shared. As many again have weights that vary.
        `fit` warns if it is too small.
    %(alpha)s
    rho_prior, phi_prior : (a, b)
        The Beta priors of `rho` and of `phi`.
    epsilon_range : (low, high)
        The limits of the uniform prior of `epsilon`.
    k0_prior : (shape, rate)
        The Gamma prior of k0.
    m2, s2 : arrays of shape (p,) and (p, p), optional
        The mean and the covariance of the Gaussian prior of m1. By default they are the mean of the
        data, and 100 times their covariance.
    nu1, nu2 : float, optional
        The degrees of freedom of the priors of a cluster's covariance, and of Psi1. By default each
        is p + 2.
    psi2 : array of shape (p, p), optional
        The scale of the inverse-Wishart prior of Psi1. By default it is such that a cluster's
        expected covariance is that of the data.
    %(by)s
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import numpy as np
    >>> import dirichletprocess as dp
    >>> rng = np.random.default_rng(0)
    >>> first, second = rng.normal(0, 1, (40, 2)), rng.normal(0.5, 1, (60, 2))
    >>> model = dp.RelatedMixtures([first, second], rng=1).fit(100)
    >>> [sample.shape for sample in model.calibrate()]
    [(40, 2), (60, 2)]
    """

    def __init__(
        self,
        samples: Groups,
        *,
        psi_stick_breaking: bool = True,
        kernel_perturbation: bool = True,
        truncation: int = 40,
        alpha: float | GammaPrior = GammaPrior(1, 1),
        rho_prior: tuple[float, float] = (0.5, 0.5),
        phi_prior: tuple[float, float] = (0.5, 0.5),
        epsilon_range: tuple[float, float] = (0.0, 1.0),
        k0_prior: tuple[float, float] = (2.0, 2.0),
        m2: ArrayLike | None = None,
        s2: ArrayLike | None = None,
        nu1: float | None = None,
        nu2: float | None = None,
        psi2: ArrayLike | None = None,
        by: By = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        _, table, members = found = read_groups(samples, by)
        kernel = PerturbedGaussian(
            m2=m2,
            s2=s2,
            psi2=psi2,
            nu1=nu1,
            nu2=nu2,
            k0_prior=k0_prior,
            epsilon_range=epsilon_range,
            phi_prior=phi_prior if kernel_perturbation else None,
        )
        x = encode_supported(kernel, table.allowing_missing(integrates(missing)))
        warn_of_row_numbers(table)
        kernel.set_defaults(roughly_filled(kernel, x, table))
        shapes = arguments.pair("rho_prior", rho_prior) if psi_stick_breaking else None
        prior = PsiPrior(alpha, shapes, truncation)
        prior = prior.replace(groups=members)
        layout = grouped_layout(found, by, resolution, missing)
        self._begin(layout, kernel, x, prior, [BlockedGibbs()], initial_clusters, rng)
        warn_of_spikes(kernel, x, layout)

    @property
    def _kernel(self) -> PerturbedGaussian:
        return cast(PerturbedGaussian, self.kernel)

    @property
    def _prior(self) -> PsiPrior:
        return cast(PsiPrior, self._state.prior)

    @property
    def _samples(self) -> int:
        return self._prior.group_counts.shape[1]

    @property
    def rho(self) -> float:
        """The current total weight of the clusters whose weights are the same in all samples."""
        return self._prior.rho

    @property
    def epsilon(self) -> float:
        """The current covariance of a shift, as a multiple of its cluster's."""
        return self._kernel.epsilon

    @property
    def phi(self) -> float:
        """The current probability that a cluster shifts between samples."""
        return self._kernel.phi

    def cluster_parameter_update(self) -> Self:
        """Resample each cluster's covariance, its mean, whether it shifts, and its shifts.

        Returns
        -------
        %(returns_model)s
        """
        state, shape = self._state, (self.n_clusters, self._samples)
        cells = state.labels * self._samples + state.prior.groups
        state.set_theta(self._kernel.clusters_update(state.data, cells, *shape, state.rng))
        self._update_scale()
        return self

    def log_likelihood(self) -> float:
        """The log likelihood of the data in the current state.

        Returns
        -------
        float
            The sum over the points of each one's log density under its own cluster, as shifted in
            its own sample.
        """
        state = self._state
        kernel = margins.of_observed(self.kernel, state.recorded)
        return float(kernel.log_likelihood_totals(state.recorded, *self._assignments(state)).sum())

    def cluster_label_predict(self, x: Data, *, group: GroupName = None) -> Array:
        """Draw a cluster for each of some new points, given the current state.

        Parameters
        ----------
        %(x)s
        %(group)s

        Returns
        -------
        ndarray of int, shape (m,)
            The labels. Those from `n_clusters` on stand for new clusters.
        """
        measure = densities.posterior_measure(self._inference, None, self._position(group))
        points = self._inference.points(x)
        logs = mixtures.log_density(measure.kernel, points, measure.theta)
        logs += np.log(np.maximum(measure.weights, 1e-300))[:, None]
        return draw_rows(measure.kernel, logs, self._inference.rng)

    def _first_state(
        self, kernel: MixingDistribution, x: Array, prior: PartitionPrior, start: Start, rng: Rng
    ) -> State:
        assert isinstance(kernel, PerturbedGaussian) and isinstance(prior, PsiPrior)
        plain = MultivariateGaussian()
        plain.set_defaults(x)
        pooled = first_state(plain, x, DirichletPrior(1.0), start, rng)
        if start is not None and len(pooled.counts) > prior.most_clusters:
            raise ValueError(f"initial_clusters must not exceed {prior.most_clusters} components.")
        labels = np.minimum(by_size(pooled.labels), int(prior.most_clusters) - 1)
        counts, samples = np.bincount(labels), int(prior.groups.max()) + 1
        varying = np.arange(len(counts)) % (2 if prior.rho_prior else 1) == 1
        prior = prior.seated(labels, varying).with_swaps(rng)[0]
        theta = kernel.clusters_update(
            x, labels * samples + prior.groups, len(counts), samples, rng
        )
        return State(kernel, x, Configuration(labels, counts, theta, prior), pooled.tuning, rng)

    def _regrouped(self, x: Array, groups: Array) -> Configuration:
        state = self._state
        moved = state.with_data(
            x, state.current._replace(prior=state.prior.replace(groups=groups)), None
        )
        BlockedGibbs()(moved, state.rng)
        return moved.current

    def _reseat_incomplete(self) -> None:
        """This prior has no seating weights, so labels move only given the imputed values."""

    def _iterate(self, update_prior: bool) -> None:
        super()._iterate(True)

    def _review(self, draws: list[Draw]) -> None:
        full = np.mean([cast(PsiPrior, draw.prior).is_full() for draw in draws])
        if full > 0.05:
            warn(
                f"The truncation filled up in {full:.0%} of the draws, so the fit may lack "
                f"clusters. Raise truncation above {self._prior.slots}.",
                ModelWarning,
            )

    def _assignments(self, state: State) -> tuple[Array, Theta]:
        """Each cluster as each sample sees it."""
        theta = state.theta
        return state.labels * self._samples + state.prior.groups, {
            "mean": (theta["mean"][:, None] + theta["shift"]).reshape(-1, theta["mean"].shape[1]),
            "covariance": theta["covariance"].repeat(self._samples, axis=0),
        }
