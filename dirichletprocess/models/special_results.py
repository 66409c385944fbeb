"""The results that only some models have. `Chains` takes them from the class of its models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, read_only
from mixing_distributions.common.table import Data

from ..docstrings import described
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
        """The prior distribution of the number of clusters, which helps to choose `alpha`.

        A learned concentration is integrated out. The model need not have been fitted.

        Parameters
        ----------
        n : int, optional
            The number of points. By default it is the size of the data.

        Returns
        -------
        ndarray
            Entry k is the probability of k clusters.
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
        """The posterior distribution of the number of components.

        Unlike `n_clusters_posterior`, it also counts the components that hold no data.

        Returns
        -------
        ndarray
            Entry k is the probability of k components.
        """
        return clusters.n_components(self._inference)


@described
class GroupResults(Results):
    @property
    def group_names(self) -> list[GroupName]:
        """The list of the groups' names. Groups that were given as a list are named 0, 1, ..."""
        return list(self._inference.group_names().names)

    @property
    def groups(self) -> Array:
        """The position of each point's group in `group_names`, with shape `(n,)`."""
        self._inference.group_names()
        return read_only(self._inference.state.prior.groups)

    def group_weights(self) -> Array:
        """The posterior mean weight that each group gives to each cluster of `partition()`.

        Returns
        -------
        ndarray, shape (J, C)
            There is a row for each of the J groups, in the order of `group_names`. The weights are
            conditional on joining an existing cluster, so each row sums to 1.
        """
        return clusters.group_weights(self._inference)

    def plot(self, ax: Panels = None, *, level: float = 0.9, group: GroupName = None) -> Any:
        """Plot the data and the fit, with a panel for each of the first twelve groups.

        Parameters
        ----------
        %(axes)s
        %(level)s
        group : name or position, optional
            Show this group alone.

        Returns
        -------
        matplotlib.axes.Axes or an array of them
            The axes that were drawn on.
        """
        from ..plotting import fits

        return fits.plot(self._inference, ax, level, self._position(group))


@described
class RelatedResults(Results):
    def agreement(self) -> float:
        """Measure how alike the samples are, in both the weights and the locations of clusters.

        Returns
        -------
        float
            The posterior mean of rho (1 - phi). It nears 1 if all samples have one distribution.
        """
        return related.agreement(self._inference)

    def calibrate(self) -> list[Array]:
        """Align the samples, by subtracting from each point the posterior mean of its shift.

        Returns
        -------
        list of ndarray
            The aligned points of each sample, in the sample's own shape.
        """
        return self._inference.by_group(related.calibrated(self._inference))

    def weight_differs(self) -> list[Array]:
        """The probability that each point is in a cluster whose weight differs between samples.

        Returns
        -------
        list of ndarray
            For each sample, the probabilities of its points, with shape `(n_j,)`.
        """
        return self._inference.by_group(related.weight_differs(self._inference))

    def location_differs(self) -> list[Array]:
        """The probability that each point is in a cluster whose location differs between samples.

        Returns
        -------
        list of ndarray
            For each sample, the probabilities of its points, with shape `(n_j,)`.
        """
        return self._inference.by_group(related.location_differs(self._inference))

    def score(self, samples: Groups, *, by: By = None) -> Array:
        """Score the model on held-out points of each sample.

        Parameters
        ----------
        samples : list or dict of arrays, or one table
            The held-out points, given as when the model was made.
        %(by)s

        Returns
        -------
        ndarray, shape (J,)
            The mean log predictive density of each sample's points. Higher is better.
        """
        return related.score(self._inference, samples, by)

    def plot_differences(
        self, ax: Panels = None, *, columns: tuple[int | str, int | str] = (0, 1)
    ) -> Array:
        """Plot the points in two panels, coloured by `weight_differs` and `location_differs`.

        Parameters
        ----------
        %(axes)s
        columns : pair of names or positions
            The columns on the horizontal and the vertical axis.

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import differences

        return differences.plot_differences(self._inference, ax, columns)

    def plot_calibration(
        self, ax: Panels = None, *, columns: tuple[int | str, int | str] = (0, 1)
    ) -> Array:
        """Plot the samples in two panels, before and after `calibrate`.

        Parameters
        ----------
        %(axes)s
        columns : pair of names or positions
            The columns on the horizontal and the vertical axis.

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import differences

        return differences.plot_calibration(self._inference, ax, columns)


@described
class ChangePointResults(Results):
    def change_probability(self) -> Array:
        """The posterior probability of a change between each point and the next.

        Returns
        -------
        ndarray, shape (n - 1,)
            Entry i is the probability that a new segment begins at row i + 1.
        """
        return changes.probability(self._inference)

    def change_times(self) -> Array:
        """Estimate when the changes happened, from the segments of `partition()`.

        Returns
        -------
        ndarray, shape (changes,)
            The time at which each segment after the first begins, or its row if there are no times.
        """
        return changes.times(self._inference)[changes.segmentation(self._inference, "vi")[1:-1]]

    def parameter_path(self, parameter: Parameter = None, level: float = 0.9) -> PosteriorFrame:
        """The posterior of a parameter of the segment at each time, with a credible band.

        Parameters
        ----------
        %(parameter)s
        %(level)s

        Returns
        -------
        PosteriorFrame
            It has the times as `x`, and `mean`, `median`, `lower` and `upper`, each of shape
            `(n,)`.
        """
        return changes.parameter_path(self._inference, parameter, level)

    def forecast(self, steps: int, level: float = 0.9) -> PosteriorFrame:
        """Predict the next observations, allowing for changes that are still to come.

        The forecast comes from up to 20,000 simulated futures, so the kernel needs `sample`.

        Parameters
        ----------
        steps : int
            The number of observations to predict.
        level : float
            The probability that an observation falls within its interval.

        Returns
        -------
        PosteriorFrame
            Its `x` runs from 1 to `steps`. Its `mean`, `median`, `lower` and `upper` have shape
            `(steps,)`, or `(steps, d)` for several outcomes.
        """
        return forecasts.forecast(self._inference, steps, level)

    def score(self, later: Data) -> float:
        """Score the model on a continuation of the series.

        Parameters
        ----------
        later : array of shape (m,) or (m, d)
            The observations that follow the data, in order of time.

        Returns
        -------
        float
            The log predictive density of all those points together, averaged over the changes that
            may occur among them. Higher is better.

        Warns
        -----
        ConvergenceWarning
            If only a few draws decide the score.
        """
        return forecasts.score(self._inference, later)


@described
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
        """Predict the mean response of new subjects, averaged over the clusters they might join.

        A Poisson prediction is conditional on joining an existing cluster, since a new cluster's
        mean under the Student t prior is infinite.

        Parameters
        ----------
        covariates : array or table of shape (m,) or (m, d)
            The covariates of the new subjects.
        fixed_effects : array or table of shape (m,) or (m, p), optional
            Their fixed effects, which are needed if the model has any.
        trials : float or array of shape (m,), optional
            The trials of a binomial response. By default there is one, which gives a probability.
        offset : float or array of shape (m,), optional
            The log exposure of a Poisson response. By default it is 0, which gives a rate.
        level : float, optional
            The probability of a credible interval for the mean response of subjects with these
            covariates. By default no interval is given.

        Returns
        -------
        ndarray, or PosteriorFrame if `level` is given
            The predictions have shape `(m,)`. For a categorical response they have shape `(m, R)`,
            with a column for each of `response_levels`.
        """
        design, x = profiles.design_of(self._inference), self._inference.points(covariates)
        require_same_subjects(
            len(x), covariates=covariates, fixed_effects=fixed_effects, trials=trials, offset=offset
        )
        block = design.unobserved(len(x), fixed_effects, trials, offset)
        return profiles.predict_response(self._inference, x, block, level)

    def fixed_effect_summary(self, level: float = 0.9, *, marginal: bool = False) -> ResultTable:
        """Estimate the coefficients of the fixed effects, with credible intervals.

        Parameters
        ----------
        %(level)s
        marginal : bool
            Whether to average over the clusters. A log odds ratio within a cluster is larger than
            that among subjects who merely share their covariates. True gives the second, which is
            what plain logistic regression estimates. For a normal or Poisson response the two are
            the same.

        Returns
        -------
        ResultTable
            It has a row for each fixed effect, and the columns `name`, `mean`, `lower` and `upper`.
            A categorical response has such rows for each level but the baseline.
        """
        return profiles.fixed_effects(self._inference, level, marginal)

    def covariate_relevance(self, level: float = 0.9) -> ResultTable:
        """Estimate how much each covariate drives the clustering, from 0 to 1.

        Relevance is the probability that a cluster has a distribution of its own for the covariate,
        rather than that of the whole sample. The model needs `variable_selection=True`.

        Parameters
        ----------
        %(level)s

        Returns
        -------
        ResultTable
            It has a row for each covariate, and the columns `name`, `mean`, `lower` and `upper`.
        """
        return profiles.relevance(self._inference, level)

    def profiles(self, level: float = 0.9) -> ResultTable:
        """Estimate the risk and the typical covariates of each cluster of `partition()`.

        The risk is the mean response, for one trial or no offset, with the fixed effects at their
        means. A categorical covariate is described by the probability of each level, and a
        continuous one by its mean.

        Parameters
        ----------
        %(level)s

        Returns
        -------
        ResultTable
            The columns are `cluster`, `size`, `variable`, `level`, `mean`, `lower` and `upper`.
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
