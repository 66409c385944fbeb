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


class Results(PartitionResults):
    """Points `x` have shape `(m,)` or `(m, d)`. In a grouped model, `group` picks the group.

    Every plot takes Matplotlib axes, or makes its own, and returns them.
    """

    # What was fitted

    @property
    def data(self) -> Array:
        """The observations, `(n,)` or `(n, d)`, read-only. Rows are in the order given."""
        return read_only(self.kernel.decode(self._inference.x))

    @property
    def kernel(self) -> MixingDistribution:
        """The model's own copy of the kernel, with every hyperparameter filled in."""
        return self._inference.kernel

    @property
    def resolution(self) -> Array:
        """The width of the cell that a value of each column stands for, `(d,)`. 0 means exact."""
        rounding, width = self._inference.state.rounding, self._inference.layout.columns.width
        return np.zeros(width) if rounding is None else rounding.widths.copy()

    @property
    def chain(self) -> Chain:
        """The recorded draws."""
        return self._inference.chain

    @property
    def moves(self) -> list[MoveLike]:
        """The moves that `cluster_component_update` makes."""
        return list(self._inference.moves)

    @property
    def acceptance_rates(self) -> dict[str, float]:
        """The share of proposals accepted since the warm-up, for each kind of step."""
        return self._inference.state.tuning.rates()

    # The distribution of the data

    def density(
        self, x: Data, *, group: GroupName = None, given: Keys = None, columns: Keys = None
    ) -> Array:
        """The posterior mean density at `x`, shape `(m,)`, with the new-cluster term.

        Parameters
        ----------
        x : array of shape (m,) or (m, d)
        given : list of names or positions, optional
            The density is then that of the other columns, given these.
        columns : list of names or positions, optional
            The density is then that of these alone. `x` needs only these, and then those given.
        """
        chosen: dict[str, Any] = (
            {} if given is None and columns is None else {"given": given, "columns": columns}
        )
        return np.exp(self.log_density(x, group=group, **chosen))

    def log_density(
        self, x: Data, *, group: GroupName = None, given: Keys = None, columns: Keys = None
    ) -> Array:
        """The log of `density`, shape `(m,)`. On held-out points, it scores the model."""
        if not self._is_conditional(given, columns):
            return densities.log_density(self._inference, x, self._position(group))
        question = ask(self._inference, x, columns, given)
        return conditional.log_density(self._inference, question, self._position(group))

    def survival(
        self, x: Data, *, group: GroupName = None, at: At | None = None, response: Key = None
    ) -> Array:
        """The posterior mean of P(X > x), shape `(m,)`. `posterior_frame` gives its band.

        Parameters
        ----------
        x : array of shape (m,) or (m, d)
            With several columns, the inequality holds in all at once. With `at` or `response`, it
            holds values of the outcome alone.
        at : dict, optional
            Values of covariates, by name or position, as in `{"age": 60, "arm": "B"}`. Any that are
            left out are averaged over, if the kernel models them.
        response : str or int, optional
            The outcome. By default it is the censored column, or else the one that the kernel
            does not condition on, or else the one that `at` leaves.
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
        """The posterior mean of a function, with a pointwise credible band.

        Parameters
        ----------
        x : array of shape (m,) or (m, d)
        level : float
        kind : "density", "survival", "cdf" or "hazard"
        group, given, columns : optional
            As for `density`.
        at, response : optional
            As for `survival`. They take the place of `given` and `columns`.

        Returns
        -------
        PosteriorFrame
            With `x`, `mean`, `median`, `lower` and `upper`. The band comes from one draw of the
            mixing measure for each of up to 2,000 states along the chain.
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
        """The mean, or a quantile, of the remaining column at these covariates, with a band.

        The mean of two levels is the probability of the second, and that of angles is their mean
        direction. Successes are out of one trial, unless the covariates hold the trials. The mean
        of a censored outcome warns if it rests on extrapolation.

        Parameters
        ----------
        covariates : table or array of shape (m,) or (m, p)
            Matched by name. Without names they are all columns but the outcome, which is the
            censored one, or the one that the kernel does not condition on, or else **the last**.
        level : float
        quantile : float, optional
        response : str or int, optional
            The column to predict, where that is another. Any that remain are integrated out.
        """
        return conditional.regress(
            self._inference, covariates, level, quantile, response, self._position(group)
        )

    def impute(self, draws: int | None = None) -> Array:
        """The data, with each missing value replaced by its posterior mean or likeliest level.

        With `draws`, that many data sets, shape `(draws, n, d)`, each filled from another draw of
        the chain: multiple imputation.
        """
        return imputation.impute(self._inference, draws)

    def sample(
        self, n: int = 1, *, group: GroupName = None, at: At | None = None, response: Key = None
    ) -> Array:
        """`n` independent draws from the posterior predictive, shape `(n,)` or `(n, d)`.

        With `at` or `response`, as for `survival`, they are values of the outcome alone, `(n,)`.
        """
        if at is None and response is None:
            return densities.sample(self._inference, n, self._position(group))
        return conditional.sample(self._inference, n, self._position(group), at, response)

    def posterior_clusters(
        self, index: int | None = None, *, group: GroupName = None
    ) -> tuple[Array, Theta]:
        """A draw of the mixing measure, given the current state or draw `index` of the chain.

        Returns
        -------
        weights : ndarray, shape (M,)
            The state's own clusters come first. Sticks are broken until 1e-8 is left, or 10,000
            times, after which equal atoms share the rest, with the right variance.
        theta : dict of ndarray, each of shape (M, ...)
        """
        return densities.posterior_measure(self._inference, index, self._position(group))[1:3]

    def posterior_function(
        self, index: int | None = None, *, group: GroupName = None
    ) -> Callable[[Data], Array]:
        """The density of one `posterior_clusters` draw, as a function of `x`."""
        measure = densities.posterior_measure(self._inference, index, self._position(group))
        return densities.density_function(self._inference, measure)

    def prior_clusters(self, *, group: GroupName = None) -> tuple[Array, Theta]:
        """As `posterior_clusters`, but from the prior, at the current hyperparameters."""
        return densities.prior_measure(self._inference, self._position(group))[1:3]

    def prior_function(self, *, group: GroupName = None) -> Callable[[Data], Array]:
        """The density of one `prior_clusters` draw, as a function of `x`."""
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
        """Quantiles of the distribution of one outcome.

        Parameters
        ----------
        q : float or array of shape (m,)
        level : float
        at, response : optional
            As for `survival`.

        Returns
        -------
        PosteriorFrame
            With `q` as its `x`, and each quantile's `median`, `mean`, `lower` and `upper`. Of
            right-censored data, a value beyond the last observed time is `inf`, and prints as "not
            reached". If any draw's is, the data cannot give a mean, and `mean` repeats `median`.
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
        """The posterior of any function of the mixing measure.

        Parameters
        ----------
        f : callable
            `f(weights, theta)` takes a draw as `posterior_clusters` gives it, and returns a number
            or an array of fixed shape. The mean of the data is `weights @ theta["mean"]`.
        level : float
        new : bool
            If False, leave out the atoms that hold no data, and scale the other weights up. Those
            atoms are draws from the base measure, whose moments may be infinite.

        Returns
        -------
        Estimate
            With `median`, `mean`, `lower`, `upper` and `draws`.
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
        """The distribution function of a parameter under the mixing measure G, with a band.

        Parameters
        ----------
        parameter : str or callable, default: the first
            A name as in `cluster_summary`, or a function that gives a number for each cluster of
            `theta`.
        x : array of shape (m,), default: a grid over the clusters' values
        level : float
        """
        return functionals.measure_cdf(self._inference, parameter, x, level, self._position(group))

    # Plots, which load Matplotlib only when one is asked for

    def plot(self, ax: Panels = None, *, level: float = 0.9) -> Any:
        """The data and the fit.

        One column gives a density with its credible band, or bars for counts. Two give a scatter
        by cluster with density contours. More give a grid of pairs, for which `ax` is an array. A
        kernel with `covariates` gives its response against each, with the mean, or survival
        curves if it is censored. A profile regression gives its `profiles`, with a panel for each
        variable.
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
        """The survival curve with its band, beside Kaplan-Meier's or Turnbull's estimate.

        `at` and `response` are as for `survival`, and a list of dicts gives a curve for each. The
        empirical estimate is then that of the subjects with those very values, if there are ten
        or more and no covariate is continuous. `style` takes `color` and `label`.
        """
        from ..plotting import survival

        group = self._position(style.pop("group", None))
        return survival.plot_survival(self._inference, ax, level, group, at, response, **style)

    def plot_check(self, ax: Panels = None) -> Array:
        """The data beside replicates from the fit, and quantile residuals, in an array of axes.

        Replicates of up to four columns need the kernel's `sample` or `sample_given`, and residuals
        its `cdf`.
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
        """`measure_cdf`, with its band."""
        from ..plotting import fits

        return fits.plot_measure(self._inference, parameter, ax, level, self._position(group))

    def _is_of_outcome(self, x: Data, at: At | None, response: Key) -> bool:
        """Beside other columns, plain values are those of the censored outcome."""
        if at is not None or response is not None:
            return True
        if not has_censored_outcome(self._inference):
            return False
        return np.isscalar(x) or len(read_table(x, "x").columns) == 1

    def _is_conditional(self, given: Keys, columns: Keys) -> bool:
        """In a series, a kernel's own covariates may tell the time."""
        inference = self._inference
        timed = inference.state.prior.is_ordered and given_columns(
            inference.kernel, inference.x[0].size
        )
        return given is not None or columns is not None or bool(timed)


def inference_of(fitted: Results) -> Inference:
    """What a model or `Chains` holds."""
    return fitted._inference
