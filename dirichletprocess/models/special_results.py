"""The results that only some models have. `Chains` takes them from the class of its models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, read_only
from mixing_distributions.common.table import Data

from ..inputs.design import require_same_subjects
from ..inputs.groups import By, GroupName, Groups
from ..partitions.base import ExchangeablePrior
from ..partitions.pitman_yor import PitmanYorPrior
from ..results import changes, clusters, forecasts, profiles, related
from ..results.estimates import PosteriorFrame
from ..results.functionals import Parameter
from ..results.text import ResultTable
from .results import Results

if TYPE_CHECKING:
    from ..plotting.canvas import Panels


class SingleSampleResults(Results):
    def n_clusters_prior(self, n: int | None = None) -> Array:
        """The prior of the number of clusters among `n` points: `p[k]` is the probability of k.

        By default `n` is the size of the data. A learned concentration is integrated out.
        """
        n = len(self._inference.x) if n is None else arguments.count("n", n)
        prior = self._inference.prior_as(ExchangeablePrior, "n_clusters_prior")
        return prior.n_clusters_distribution(n)


class PitmanYorResults(Results):
    @property
    def discount(self) -> float:
        """The discount, which is fixed."""
        return self._inference.prior_as(PitmanYorPrior, "discount").discount


class FiniteResults(Results):
    def components_posterior(self) -> Array:
        """The posterior of K, which counts empty components too: `p[k]` is the probability of k."""
        return clusters.n_components(self._inference)


class GroupResults(Results):
    @property
    def group_names(self) -> list[GroupName]:
        """The groups' names, in order. Those of a list are 0, 1, ..."""
        return list(self._inference.group_names().names)

    @property
    def groups(self) -> Array:
        """The position of each point's group, shape `(n,)`."""
        self._inference.group_names()
        return read_only(self._inference.state.prior.groups)

    def group_weights(self) -> Array:
        """Each group's posterior mean weight on each cluster of `partition()`, shape `(J, C)`.

        The weights are conditional on not opening a new cluster, so rows sum to 1.
        """
        return clusters.group_weights(self._inference)

    def plot(self, ax: Panels = None, *, level: float = 0.9, group: GroupName = None) -> Any:
        """The data and the fit: a panel for each of the first 12 groups, or for `group` alone."""
        from ..plotting import fits

        return fits.plot(self._inference, ax, level, self._position(group))


class RelatedResults(Results):
    def agreement(self) -> float:
        """E[rho (1 - phi)]. It nears 1 when the samples have one distribution."""
        return related.agreement(self._inference)

    def calibrate(self) -> list[Array]:
        """The samples with their clusters' posterior mean shifts removed, each in its own shape."""
        return self._inference.by_group(related.calibrated(self._inference))

    def weight_differs(self) -> list[Array]:
        """For each sample, `(n_j,)`: the probability that each point's cluster varies in weight."""
        return self._inference.by_group(related.weight_differs(self._inference))

    def location_differs(self) -> list[Array]:
        """For each sample, `(n_j,)`: the probability that each point's cluster shifts."""
        return self._inference.by_group(related.location_differs(self._inference))

    def score(self, samples: Groups, *, by: By = None) -> Array:
        """The mean log density of held-out points of each sample, shape `(J,)`."""
        return related.score(self._inference, samples, by)

    def plot_differences(
        self, ax: Panels = None, *, columns: tuple[int | str, int | str] = (0, 1)
    ) -> Array:
        """The points in two panels, coloured by `weight_differs` and by `location_differs`."""
        from ..plotting import differences

        return differences.plot_differences(self._inference, ax, columns)

    def plot_calibration(
        self, ax: Panels = None, *, columns: tuple[int | str, int | str] = (0, 1)
    ) -> Array:
        """The samples in two panels, before and after `calibrate`."""
        from ..plotting import differences

        return differences.plot_calibration(self._inference, ax, columns)


class ChangePointResults(Results):
    def change_probability(self) -> Array:
        """The probability of a change after each point but the last, shape `(n - 1,)`."""
        return changes.probability(self._inference)

    def change_times(self) -> Array:
        """When each segment of `partition()` begins, but for the first; without times, its row."""
        return changes.times(self._inference)[changes.segmentation(self._inference, "vi")[1:-1]]

    def parameter_path(self, parameter: Parameter = None, level: float = 0.9) -> PosteriorFrame:
        """A parameter along time, with a band. `parameter` is as for `measure_cdf`."""
        return changes.parameter_path(self._inference, parameter, level)

    def forecast(self, steps: int, level: float = 0.9) -> PosteriorFrame:
        """The next observations, allowing for changes still to come. The kernel must `sample`.

        Parameters
        ----------
        steps : int
        level : float
            The probability that an observation falls within its interval.

        Returns
        -------
        PosteriorFrame
            `x` runs from 1 to `steps`. `mean`, `median`, `lower` and `upper` have shape `(steps,)`,
            or `(steps, d)` for several outcomes. They come from up to 20,000 simulated futures.
        """
        return forecasts.forecast(self._inference, steps, level)

    def score(self, later: Data) -> float:
        """The log predictive density of a continuation of the series, summed over its changes.

        It is that of all the points together, and warns if a few draws decide it.

        Parameters
        ----------
        later : array of shape (m,) or (m, d)
            The observations that follow the data, in order of time.
        """
        return forecasts.score(self._inference, later)


class ProfileResults(Results):
    @property
    def response_levels(self) -> list[str | float]:
        """The levels of a categorical response. The first is the baseline."""
        return list(profiles.design_of(self._inference).levels)

    def predict_response(
        self,
        covariates: Data,
        fixed_effects: Data | None = None,
        *,
        trials: Data | None = None,
        offset: Data | None = None,
        level: float | None = None,
    ) -> Any:
        """The posterior mean response of new subjects, averaged over the clusters they might join.

        A Poisson prediction is conditional on joining an existing cluster, since a new cluster's
        mean under the t prior is infinite.

        Parameters
        ----------
        covariates : array or table of shape (m,) or (m, d)
        fixed_effects : array or table of shape (m,) or (m, p)
            Needed if the model has them.
        trials, offset : optional
            By default one trial, which gives a probability, and an offset of 0, which gives a rate.
        level : float, optional
            Also give a credible interval for the mean response of subjects with these covariates.

        Returns
        -------
        ndarray, or with `level` a PosteriorFrame
            Of shape `(m,)`; for a categorical response `(m, R)`, in the order of `response_levels`.
        """
        design, x = profiles.design_of(self._inference), self._inference.points(covariates)
        require_same_subjects(
            len(x), covariates=covariates, fixed_effects=fixed_effects, trials=trials, offset=offset
        )
        block = design.unobserved(len(x), fixed_effects, trials, offset)
        return profiles.predict_response(self._inference, x, block, level)

    def fixed_effect_summary(self, level: float = 0.9, *, marginal: bool = False) -> ResultTable:
        """Columns `name`, `mean`, `lower` and `upper`, with a row for each fixed effect.

        A categorical response has a row for each fixed effect and level but the baseline.

        Parameters
        ----------
        level : float
        marginal : bool
            A log odds ratio within a cluster is larger than among subjects who merely share their
            covariates. This gives the second, which plain logistic regression estimates. For a
            normal or Poisson response the two are the same.
        """
        return profiles.fixed_effects(self._inference, level, marginal)

    def covariate_relevance(self, level: float = 0.9) -> ResultTable:
        """How much each covariate drives the clustering, from 0 to 1, with `variable_selection`.

        Columns `name`, `mean`, `lower` and `upper`, with a row for each covariate in order. It is
        the probability that a cluster has its own distribution for that covariate.
        """
        return profiles.relevance(self._inference, level)

    def profiles(self, level: float = 0.9) -> ResultTable:
        """The risk and the covariate profile of each cluster of `partition()`.

        Columns `cluster`, `size`, `variable`, `level`, `mean`, `lower` and `upper`. The risk is the
        mean response, for one trial or no offset, with fixed effects at their means. A categorical
        covariate has each level's probability, and a continuous one its mean.
        """
        return profiles.cluster_profiles(self._inference, level)


class PooledResults(  # type: ignore[misc]  # `Chains` takes `score` from its model
    SingleSampleResults,
    PitmanYorResults,
    FiniteResults,
    GroupResults,
    RelatedResults,
    ProfileResults,
    ChangePointResults,
):
    """The names that programs may look up on the class `Chains` itself. No model need join them."""
