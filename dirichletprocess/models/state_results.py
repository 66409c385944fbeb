"""The results of a hidden Markov model. The mathematics is in `..results.states`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mixing_distributions.common.arrays import Array, read_only
from mixing_distributions.common.table import Data

from ..inputs.groups import GroupName
from ..results import states
from ..results.estimates import PosteriorFrame
from ..results.functionals import Parameter
from .results import Results

if TYPE_CHECKING:
    from ..plotting.canvas import Panels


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
        """The posterior mean probability of a step from each state to each.

        Returns
        -------
        ndarray, shape (K, K)
            Row j is for steps from state j of `partition()`. It is given that the step opens no
            new state, so it sums to 1.
        """
        return states.transition_matrix(self._inference)

    def state_probabilities(self) -> Array:
        """The posterior probability of each state at each point, given all the data.

        Returns
        -------
        ndarray, shape (n, K)
            Column k is for state k of `partition()`, and rows sum to 1. A state of a draw counts
            for the one that holds most of its points.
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
        """When `partition()` enters another state, sequence by sequence.

        Returns
        -------
        ndarray, shape (changes,)
            Times, or without them rows.
        """
        return states.change_times(self._inference)

    def parameter_path(self, parameter: Parameter = None, level: float = 0.9) -> PosteriorFrame:
        """A parameter of the state at each point, with a band.

        Parameters
        ----------
        parameter : str or callable, optional
            As for `measure_cdf`.
        level : float

        Returns
        -------
        PosteriorFrame
            With the times as `x`, and `mean`, `median`, `lower` and `upper` of shape `(n,)`.
        """
        return states.parameter_path(self._inference, parameter, level)

    def forecast(
        self, steps: int, level: float = 0.9, *, group: GroupName = None
    ) -> PosteriorFrame:
        """The next observations, allowing for states not yet seen. The kernel must `sample`.

        Parameters
        ----------
        steps : int
        level : float
            The probability that an observation falls within its interval.
        group : name or position, optional
            The sequence, if there are several; or "new", for the start of another.

        Returns
        -------
        PosteriorFrame
            `x` runs from 1 to `steps`. `mean`, `median`, `lower` and `upper` have shape `(steps,)`,
            or `(steps, d)` for several outcomes. They come from up to 20,000 simulated futures.
        """
        return states.forecast(self._inference, steps, level, self._position(group))

    def score(self, later: Data, *, group: GroupName = None) -> float:
        """The log predictive density of a continuation, summed over its states.

        Parameters
        ----------
        later : array of shape (m,) or (m, d)
            The observations that follow the data, in order of time.
        group : name or position, optional
            The sequence that they continue, if there are several; or "new", if they are another.

        Returns
        -------
        float
            That of all the points together. It warns if a few draws decide it.
        """
        return states.score(self._inference, later, self._position(group))

    def plot(self, ax: Panels = None, *, level: float = 0.9, group: GroupName = None) -> Any:
        """The series in the colours of `partition()`, above `state_probabilities()`.

        Parameters
        ----------
        ax : array of Matplotlib axes, optional
            One for each of up to three columns, and one more.
        level : float
            Of the band about the states' mean, where the kernel has one.
        group : name or position, optional
            Only this sequence. By default they are laid end to end.

        Returns
        -------
        ndarray of axes
        """
        from ..plotting import states

        return states.plot_states(self._inference, ax, level, self._position(group))

    def plot_check(self, ax: Panels = None) -> Array:
        """The data beside replicates, and quantile residuals, each given the point's own state.

        Parameters
        ----------
        ax : array of Matplotlib axes, optional

        Returns
        -------
        ndarray of axes
        """
        from ..plotting import checks

        return checks.plot_check(self._inference.with_draws(self._inference.labelled()), ax)
