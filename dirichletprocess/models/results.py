"""The results and plots of every model, and of `Chains`. The mathematics is in `..results`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array, Theta, read_only
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import MixingDistribution, given_columns

from ..docstrings import described
from ..inputs.groups import GroupName
from ..moves.base import MoveLike
from ..results import conditional, densities, functionals, imputation
from ..results.chain import Chain
from ..results.estimates import Estimate, PosteriorFrame
from ..results.functionals import Parameter
from ..results.inference import Inference
from ..results.questions import At, Key, Keys, ask, ask_at
from ..results.variables import has_censored_outcome
from .partition_results import PartitionResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..plotting.canvas import Panels


@described
class Results(PartitionResults):
    """The results of a fit, which a model and `Chains` both have."""

    # What was fitted

    @property
    def data(self) -> Array:
        """The observations in the order given, as a read-only array of shape `(n,)` or `(n, d)`."""
        return read_only(self.kernel.decode(self._inference.x))

    @property
    def kernel(self) -> MixingDistribution:
        """The model's own copy of the kernel, with the current value of every hyperparameter."""
        return self._inference.kernel

    @property
    def resolution(self) -> Array:
        """The step to which each column is taken as rounded, with shape `(d,)`. 0 means exact."""
        rounding, width = self._inference.state.rounding, self._inference.layout.columns.width
        return np.zeros(width) if rounding is None else rounding.widths.copy()

    @property
    def chain(self) -> Chain:
        """The recorded draws, as a `Chain`."""
        return self._inference.chain

    @property
    def moves(self) -> list[MoveLike]:
        """The list of moves that `cluster_component_update` makes."""
        return list(self._inference.moves)

    @property
    def acceptance_rates(self) -> dict[str, float]:
        """The share of proposals accepted since the warm-up, as a dict by the kind of step."""
        return self._inference.state.tuning.rates()

    # The distribution of the data

    def density(
        self, x: Data, *, group: GroupName = None, given: Keys = None, columns: Keys = None
    ) -> Array:
        """The posterior mean density, which is also the predictive density of a new point.

        It includes the chance that the point opens a new cluster. For discrete data it is a
        probability. `posterior_frame` adds a credible band.

        Parameters
        ----------
        %(x)s
        %(group)s
        %(given)s
        %(columns)s

        Returns
        -------
        ndarray, shape (m,)
            The density at each point, which is 0 outside the kernel's support.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=1).fit(100)
        >>> short, between, long = model.density([54, 67, 80])
        >>> print(between < short < long)
        True
        """
        chosen: dict[str, Any] = (
            {} if given is None and columns is None else {"given": given, "columns": columns}
        )
        return np.exp(self.log_density(x, group=group, **chosen))

    def log_density(
        self, x: Data, *, group: GroupName = None, given: Keys = None, columns: Keys = None
    ) -> Array:
        """The logarithm of `density`. Its sum over held-out points scores the model.

        Parameters
        ----------
        %(x)s
        %(group)s
        %(given)s
        %(columns)s

        Returns
        -------
        ndarray, shape (m,)
            The log density at each point, which is `-inf` outside the kernel's support.
        """
        if not self._is_conditional(given, columns):
            return densities.log_density(self._inference, x, self._position(group))
        question = ask(self._inference, x, columns, given)
        return conditional.log_density(self._inference, question, self._position(group))

    def survival(
        self, x: Data, *, group: GroupName = None, at: At | None = None, response: Key = None
    ) -> Array:
        """The posterior mean of the survival function, P(X > x).

        `posterior_frame(x, kind="survival")` adds a credible band.

        Parameters
        ----------
        x : array of shape (m,) or (m, d)
            The points. With several columns, the inequality holds in all of them at once. With `at`
            or `response`, or for censored data, `x` holds values of the outcome alone.
        %(group)s
        %(at)s
        %(response)s

        Returns
        -------
        ndarray, shape (m,)
            The probability of exceeding each point.
        """
        if self._is_of_outcome(x, at, response) or self._is_conditional(None, None):
            return self.posterior_frame(
                x, kind="survival", group=group, at=at, response=response
            ).mean
        points = densities.cdf_points(self._inference, x)
        return densities.probability(self._inference, points, True, self._position(group))

    def posterior_frame(
        self,
        x: Data,
        level: float = 0.9,
        *,
        kind: str = "density",
        group: GroupName = None,
        given: Keys = None,
        columns: Keys = None,
        at: At | None = None,
        response: Key = None,
    ) -> PosteriorFrame:
        """The posterior of the density, or of a related curve, with a pointwise credible band.

        Pass either `given` and `columns`, or `at` and `response`, but not both pairs.

        Parameters
        ----------
        x : array or table of shape (m,) or (m, d)
            The points at which to evaluate the curve. With `at` or `response`, they are values of
            the outcome alone.
        %(level)s
        kind : {"density", "survival", "cdf", "hazard"}
            Which curve to give.
        %(group)s
        %(given)s
        %(columns)s
        %(at)s
        %(response)s

        Returns
        -------
        PosteriorFrame
            It has `x`, and the curve's `mean`, `median`, `lower` and `upper`, each of shape `(m,)`.
            The band comes from one draw of the mixing measure for each of up to 2,000 states along
            the chain.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=1).fit(100)
        >>> frame = model.posterior_frame([55, 70, 85], kind="cdf")
        >>> print(frame.mean.shape, (frame.lower < frame.upper).all())
        (3,) True
        """
        inference, position = self._inference, self._position(group)
        is_stated = at is not None or response is not None
        if given is not None or columns is not None:
            if is_stated:
                raise ValueError("Pass either at= and response=, or given= and columns=, not both.")
        elif is_stated or (kind != "density" and self._is_of_outcome(x, None, None)):
            question = ask_at(inference, at, response, x)
            return conditional.frame(inference, question, level, kind, position)
        if self._is_conditional(given, columns):
            return conditional.frame(
                inference, ask(inference, x, columns, given), level, kind, position
            )
        if kind == "hazard":
            return conditional.hazard(inference, x, level, position)
        return densities.frame(inference, x, level, kind, position)

    def regress(
        self,
        covariates: Data,
        level: float = 0.9,
        *,
        quantile: float | None = None,
        response: str | int | None = None,
        group: GroupName = None,
    ) -> PosteriorFrame:
        """The mean, or a quantile, of one column given the others, with a credible band.

        For an outcome of two levels, the mean is the probability of the second. For angles it is
        the mean direction. For a binomial outcome it is the probability of success, or the mean
        count if the covariates include the trials.

        Parameters
        ----------
        covariates : array or table of shape (m,) or (m, p)
            The values at which to predict. Named columns are matched by name. Without names they
            are all columns but the outcome. That is the censored column, or else the one that the
            kernel does not condition on, or else **the last**.
        %(level)s
        quantile : float, optional
            A probability between 0 and 1. That quantile is then given in place of the mean.
        response : str or int, optional
            The column to predict, if it is not the default. Columns that are neither this nor
            covariates are integrated out.
        %(group)s

        Returns
        -------
        PosteriorFrame
            It has the covariates as `x`, and `mean`, `median`, `lower` and `upper`, each of shape
            `(m,)`. The band is for the regression curve, not for a new observation.

        Warns
        -----
        ExtrapolationWarning
            If the mean of a censored outcome depends much on times beyond those observed.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful(), rng=1).fit(100)
        >>> waiting = model.regress({"eruptions": [1.8, 4.5]})
        >>> print(waiting.mean.round(-1))
        [50. 80.]
        """
        return conditional.regress(
            self._inference, covariates, level, quantile, response, self._position(group)
        )

    def impute(self, draws: int | None = None) -> Array:
        """Fill in the missing values of the data.

        Parameters
        ----------
        draws : int, optional
            The number of completed data sets to make for multiple imputation, each from another
            draw of the chain. By default there is one, in which each missing value is replaced by
            its posterior mean, or by its likeliest level if it is categorical. Where a few extreme
            draws would put the mean beyond all of the column's values, it is the median.

        Returns
        -------
        ndarray
            It has the shape of `data`. With `draws`, it has a further first axis of that length.
        """
        return imputation.impute(self._inference, draws)

    def sample(
        self, n: int = 1, *, group: GroupName = None, at: At | None = None, response: Key = None
    ) -> Array:
        """Simulate new observations from the posterior predictive distribution.

        Parameters
        ----------
        n : int
            The number of observations, which are independent of each other.
        %(group)s
        %(at)s
        %(response)s

        Returns
        -------
        ndarray, shape (n,) or (n, d)
            The observations. With `at` or `response`, they are values of the outcome alone.
        """
        if at is None and response is None:
            return densities.sample(self._inference, n, self._position(group))
        return conditional.sample(self._inference, n, self._position(group), at, response)

    def posterior_clusters(
        self, index: int | None = None, *, group: GroupName = None
    ) -> tuple[Array, Theta]:
        """Draw the mixing measure from its posterior, given one state of the sampler.

        The mixing measure is the discrete distribution G from which the clusters' parameters come.
        It has infinitely many atoms, so sticks are broken until a weight of 1e-8 is left, or 10,000
        times. Atoms of equal weight then share the rest, in such a number that its variance is
        right.

        Parameters
        ----------
        %(index)s
        %(group)s

        Returns
        -------
        weights : ndarray, shape (M,)
            The weight of each of the M atoms. The state's own clusters come first.
        theta : dict of ndarray, each of shape (M, ...)
            The parameters of each atom.
        """
        return densities.posterior_measure(self._inference, index, self._position(group))[1:3]

    def posterior_function(
        self, index: int | None = None, *, group: GroupName = None
    ) -> Callable[[Data], Array]:
        """Draw a density from the posterior: the mixture over one draw of `posterior_clusters`.

        Parameters
        ----------
        %(index)s
        %(group)s

        Returns
        -------
        callable
            It takes m points, and returns the density at each, with shape `(m,)`.
        """
        measure = densities.posterior_measure(self._inference, index, self._position(group))
        return densities.density_function(self._inference, measure)

    def prior_clusters(self, *, group: GroupName = None) -> tuple[Array, Theta]:
        """Draw the mixing measure from its prior, at the current values of the hyperparameters.

        Parameters
        ----------
        %(group)s

        Returns
        -------
        weights : ndarray, shape (M,)
            The weight of each of the M atoms. See `posterior_clusters` for how many there are.
        theta : dict of ndarray, each of shape (M, ...)
            The parameters of each atom.
        """
        return densities.prior_measure(self._inference, self._position(group))[1:3]

    def prior_function(self, *, group: GroupName = None) -> Callable[[Data], Array]:
        """Draw a density from the prior: the mixture over one draw of `prior_clusters`.

        Parameters
        ----------
        %(group)s

        Returns
        -------
        callable
            It takes m points, and returns the density at each, with shape `(m,)`.
        """
        measure = densities.prior_measure(self._inference, self._position(group))
        return densities.density_function(self._inference, measure)

    def quantile(
        self,
        q: ArrayLike,
        level: float = 0.9,
        *,
        group: GroupName = None,
        at: At | None = None,
        response: Key = None,
    ) -> PosteriorFrame:
        """The posterior of quantiles of the distribution of one outcome.

        Report the `median` of the result, since a few extreme draws can decide its mean.

        Parameters
        ----------
        q : float or array of shape (m,)
            The probabilities, between 0 and 1.
        %(level)s
        %(group)s
        %(at)s
        %(response)s

        Returns
        -------
        PosteriorFrame
            It has `q` as its `x`, and each quantile's `median`, `mean`, `lower` and `upper`, with
            shape `(m,)`. If the data are right-censored, a value beyond the last observed time is
            `inf`, and prints as "not reached". If that happens in any draw, the data cannot give a
            mean, and `mean` repeats `median`.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.galaxies(), rng=1).fit(100)
        >>> print(model.quantile(0.5).median.round(-1))
        [20.]
        """
        return conditional.quantile(self._inference, q, level, self._position(group), at, response)

    def posterior_functional(
        self,
        f: Callable[[Array, Theta], ArrayLike],
        level: float = 0.9,
        *,
        group: GroupName = None,
        new: bool = True,
    ) -> Estimate:
        """The posterior of any function of the mixing measure, such as the mixture's mean.

        Parameters
        ----------
        f : callable
            `f(weights, theta)` takes a draw as `posterior_clusters` gives it, and returns a number
            or an array of fixed shape.
        %(level)s
        %(group)s
        new : bool
            If False, the atoms that hold no data are left out, and the other weights are scaled up.
            Those atoms are draws from the base measure, whose moments may be infinite.

        Returns
        -------
        Estimate
            It has the `median`, `mean`, `lower`, `upper` and `draws` of the function's value.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=1).fit(100)
        >>> mean = model.posterior_functional(lambda w, theta: w @ theta["mean"], new=False)
        >>> print(round(mean.median, -1))
        70.0
        """
        return functionals.functional(self._inference, f, level, self._position(group), new)

    def measure_cdf(
        self,
        parameter: Parameter = None,
        x: ArrayLike | None = None,
        level: float = 0.9,
        *,
        group: GroupName = None,
    ) -> PosteriorFrame:
        """The distribution function of a cluster parameter under the mixing measure, with a band.

        For a Poisson kernel, say, it shows how the rate varies across the population.

        Parameters
        ----------
        %(parameter)s
        x : array of shape (m,), optional
            The values of the parameter at which to evaluate it. By default they are a grid over the
            clusters' values.
        %(level)s
        %(group)s

        Returns
        -------
        PosteriorFrame
            It has `x`, `mean`, `median`, `lower` and `upper`, each of shape `(m,)`.
        """
        return functionals.measure_cdf(self._inference, parameter, x, level, self._position(group))

    # Plots, which load Matplotlib only when one is asked for

    def plot(self, ax: Panels = None, *, level: float = 0.9) -> Any:
        """Plot the data and the fit.

        One column gives a density with its credible band, or bars for counts. Two columns give a
        scatter plot coloured by cluster, with contours of the density. More give a grid of pairs. A
        kernel with `covariates` gives its response against each of them with the fitted mean, or
        survival curves if it is censored. A profile regression gives its `profiles`, with a panel
        for each variable.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or an array of them, optional
            Where to draw, with one for each panel. By default a new figure is made.
        %(level)s

        Returns
        -------
        matplotlib.axes.Axes or an array of them
            The axes that were drawn on.
        """
        from ..plotting import fits

        return fits.plot(self._inference, ax, level, None)

    def plot_survival(
        self,
        ax: Axes | None = None,
        *,
        level: float = 0.9,
        at: At | Sequence[At] | None = None,
        response: Key = None,
        **style: Any,
    ) -> Axes:
        """Plot the survival curve and its band, beside the Kaplan-Meier or Turnbull estimate.

        Parameters
        ----------
        %(ax)s
        %(level)s
        at : dict or list of dict, optional
            Values of covariates, as for `survival`. A list gives a curve for each dict. The
            empirical estimate is then that of the subjects with exactly those values, and is drawn
            if there are ten or more and no covariate is continuous.
        %(response)s
        **style
            The curve's `color` and `label`, and in a model of several groups its `group`.

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import survival

        group = self._position(style.pop("group", None))
        return survival.plot_survival(self._inference, ax, level, group, at, response, **style)

    def plot_check(self, ax: Panels = None) -> Array:
        """Plot the data beside data simulated from the fit, and the quantile residuals.

        The simulations are shown for up to four columns, and need the kernel's `sample` or
        `sample_given`. The residuals need its `cdf`.

        Parameters
        ----------
        %(axes)s

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import checks

        return checks.plot_check(self._inference, ax)

    def plot_measure(
        self,
        parameter: Parameter = None,
        ax: Axes | None = None,
        *,
        level: float = 0.9,
        group: GroupName = None,
    ) -> Axes:
        """Plot `measure_cdf`, the distribution of a cluster parameter, with its band.

        Parameters
        ----------
        %(parameter)s
        %(ax)s
        %(level)s
        %(group)s

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import fits

        return fits.plot_measure(self._inference, parameter, ax, level, self._position(group))

    def _is_of_outcome(self, x: Data, at: At | None, response: Key) -> bool:
        """Whether `x` holds the outcome alone, as one column does if the outcome is censored."""
        if at is not None or response is not None:
            return True
        if not has_censored_outcome(self._inference):
            return False
        return np.isscalar(x) or len(read_table(x, "x").columns) == 1

    def _is_conditional(self, given: Keys, columns: Keys) -> bool:
        """Whether to condition on some columns. A series does so on its kernel's covariates."""
        inference = self._inference
        timed = inference.state.prior.is_ordered and given_columns(
            inference.kernel, inference.x[0].size
        )
        return given is not None or columns is not None or bool(timed)


def inference_of(fitted: Results) -> Inference:
    """What a model or `Chains` holds."""
    return fitted._inference
