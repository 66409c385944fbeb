"""The results of a hidden Markov model. The mathematics is in `..results.states`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mixing_distributions.common.arrays import Array, read_only
from mixing_distributions.common.table import Data

from ..docstrings import described
from ..inputs.groups import GroupName
from ..results import states
from ..results.estimates import PosteriorFrame
from ..results.functionals import Parameter
from .results import Results

if TYPE_CHECKING:
    from ..plotting.canvas import Panels


@described
class StateResults(Results):
    @property
    def group_names(self) -> list[GroupName]:
        """The names of the sequences, if there are several. Those of a list are 0, 1, ..."""
        return list(self._inference.group_names().names)

    @property
    def groups(self) -> Array:
        """The position of each point's sequence, shape `(n,)`, if there are several."""
        self._inference.group_names()
        return read_only(self._inference.state.prior.groups)

    def transition_matrix(self) -> Array:
        """The posterior mean probability of a step from each state to each other.

        Returns
        -------
        ndarray, shape (K, K)
            Row j is for steps from state j of `partition()`. It is conditional on the step opening
            no new state, so it sums to 1.
        """
        return states.transition_matrix(self._inference)

    def state_probabilities(self) -> Array:
        """The posterior probability of each state at each point, given all the data.

        Returns
        -------
        ndarray, shape (n, K)
            Column k is for state k of `partition()`, and each row sums to 1. States are renumbered
            from draw to draw, so each is matched to the state of `partition()` that holds most of
            its points.
        """
        return states.probabilities(self._inference)

    def change_probability(self) -> Array:
        """The probability that the next point of its sequence is in another state.

        Returns
        -------
        ndarray, shape (n - 1,)
            For each row but the last. It is 0 where a sequence ends.
        """
        return states.change_probability(self._inference)

    def change_times(self) -> Array:
        """Estimate when the state changed, from `partition()`, one sequence after another.

        Returns
        -------
        ndarray, shape (changes,)
            The time at which each new run of a state begins, or its row if there are no times.
        """
        return states.change_times(self._inference)

    def parameter_path(self, parameter: Parameter = None, level: float = 0.9) -> PosteriorFrame:
        """The posterior of a parameter of the state at each time, with a credible band.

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
        return states.parameter_path(self._inference, parameter, level)

    def forecast(
        self, steps: int, level: float = 0.9, *, group: GroupName = None
    ) -> PosteriorFrame:
        """Predict the next observations, allowing for states that have not been seen yet.

        The forecast comes from up to 20,000 simulated futures, so the kernel needs `sample`.

        Parameters
        ----------
        steps : int
            The number of observations to predict.
        level : float
            The probability that an observation falls within its interval.
        group : name or position, optional
            The sequence to continue, if there are several, or "new" for the start of another.

        Returns
        -------
        PosteriorFrame
            Its `x` runs from 1 to `steps`. Its `mean`, `median`, `lower` and `upper` have shape
            `(steps,)`, or `(steps, d)` for several outcomes.
        """
        return states.forecast(self._inference, steps, level, self._position(group))

    def score(self, later: Data, *, group: GroupName = None) -> float:
        """Score the model on a continuation of the series.

        Parameters
        ----------
        later : array of shape (m,) or (m, d)
            The observations that follow the data, in order of time.
        group : name or position, optional
            The sequence that they continue, if there are several, or "new" if they are another.

        Returns
        -------
        float
            The log predictive density of all those points together, with their states summed out.
            Higher is better.

        Warns
        -----
        ConvergenceWarning
            If only a few draws decide the score.
        """
        return states.score(self._inference, later, self._position(group))

    def plot(self, ax: Panels = None, *, level: float = 0.9, group: GroupName = None) -> Any:
        """Plot the series in the colours of `partition()`, above `state_probabilities()`.

        Parameters
        ----------
        ax : array of matplotlib.axes.Axes, optional
            Where to draw: one for each of up to three columns, and one for the probabilities.
        level : float
            The probability of the credible band around the states' mean, if the kernel has a mean.
        group : name or position, optional
            Show this sequence alone. By default the sequences are laid end to end.

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import states

        return states.plot_states(self._inference, ax, level, self._position(group))

    def plot_check(self, ax: Panels = None) -> Array:
        """Plot the data beside data simulated from the fit, and the quantile residuals.

        Both are conditional on each point's own state.

        Parameters
        ----------
        %(axes)s

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import checks

        return checks.plot_check(self._inference.with_draws(self._inference.labelled()), ax)
