"""A series whose states come back."""

from __future__ import annotations

import dataclasses
from typing import Any, Self, cast

import numpy as np

from mixing_distributions.checking.first_use import encode_supported, prepare
from mixing_distributions.common.arrays import Array, Rng, Seed
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ModelWarning, warn
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution, as_kernel
from mixing_distributions.contract.serial import Serial
from mixing_distributions.families.gaussian import Gaussian
from mixing_distributions.updates.margins import Observed
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
from ..inputs.groups import By, Grouped, Groups
from ..inputs.resolution import integrates, warn_of_spikes
from ..inputs.sequences import read_sequences
from ..moves import state_search
from ..moves.forward_backward import ForwardBackward, configuration, redraw_states
from ..moves.start import Start, first_count, first_state
from ..moves.state import Configuration, State
from ..partitions.base import PartitionPrior
from ..partitions.concentration import GammaPrior
from ..partitions.markov import MarkovPrior
from ..partitions.pitman_yor import DirichletPrior
from ..results import state_advice
from ..results.chain import Draw
from .defaults import choose_kernel
from .grouped import grouped_layout
from .model import Model
from .state_results import StateResults


@described
class HiddenMarkovModel(Model, StateResults):
    """A series that moves among states which recur, and whose number is learned.

    This is the sticky HDP-HMM of Fox et al. (2011). The model's clusters are the states, and the
    points of a state are independent draws from the kernel.

    `density`, `sample`, `predict` and the like are for the next observation. If there are several
    sequences, `group` picks one of them, `group="new"` is the start of another, and by default they
    are averaged.

    Parameters
    ----------
    data : array or table of shape (n,) or (n, d), or a list of them
        The observations, in order of time. The sequences of a list share their states and their
        transition matrix.
    %(kernel)s
    by : str, int or array of shape (n,), optional
        If several sequences are in one table: the column that tells them apart, or the sequence of
        each row.
    time : str, int or array of shape (n,), optional
        The column of times, or the times themselves, which label the results as in `ChangePoints`.
        For a list of sequences, give a column or a list of arrays.
    alpha : float or GammaPrior
        How closely each row of the transition matrix follows its prior mean. It is the paper's
        alpha + kappa.
    gamma : float or GammaPrior
        The concentration of the states' overall weights. A larger one favours more states.
    stickiness : float, optional
        The share of a row's prior mean that is set aside for staying in the same state, which is
        the paper's kappa / (alpha + kappa). By default it is learned under a uniform prior. With 0,
        this is the model of Teh et al. (2006).
    truncation : int
        The greatest number of states. The time of an iteration grows with its square, and `fit`
        warns if it is too small.
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import numpy as np
    >>> import dirichletprocess as dp
    >>> levels = np.repeat([0, 8, 0, 8, 0], 30)
    >>> model = dp.HiddenMarkovModel(np.random.default_rng(0).normal(levels), rng=0).fit(100)
    >>> model.change_times().tolist()
    [30, 60, 90, 120]
    >>> model.transition_matrix().shape, model.forecast(5).median.shape
    ((2, 2), (5,))
    """

    def __init__(
        self,
        data: Groups,
        kernel: KernelLike | None = None,
        *,
        by: By = None,
        time: str | int | Data | None = None,
        alpha: float | GammaPrior = GammaPrior(1, 0.01),
        gamma: float | GammaPrior = GammaPrior(2, 4),
        stickiness: float | None = None,
        truncation: int = 20,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        reader = Gaussian() if kernel is None else as_kernel(kernel)
        if isinstance(reader, Serial):
            raise ValueError(
                "The default kernel of ChangePoints needs segments that never come back. Leave "
                "out the kernel, or pass one whose points are independent, such as md.StudentT()."
            )
        names, table, groups, times = read_sequences(data, by, time, reader)
        table = table.allowing_missing(integrates(missing))
        kernel = choose_kernel(None, table) if kernel is None else reader
        prior = MarkovPrior(alpha, gamma, stickiness, truncation).replace(groups=groups)
        layout = grouped_layout(Grouped(names or [], table, groups), by, resolution, missing)
        layout = dataclasses.replace(layout, groups=layout.groups if names else None, time=times)
        x = prepare(kernel, table)
        self._begin(layout, kernel, x, prior, [ForwardBackward()], initial_clusters, rng)
        warn_of_spikes(kernel, x, layout)

    @property
    def gamma(self) -> float:
        """The concentration of the states' overall weights, in the sampler's current state."""
        return cast(MarkovPrior, self._state.prior).gamma

    @property
    def stickiness(self) -> float:
        """The current share of a transition's prior mean that is set aside for staying."""
        return cast(MarkovPrior, self._state.prior).stickiness

    def update_alpha(self) -> Self:
        """Resample whichever of `alpha`, `gamma` and `stickiness` are learned.

        Returns
        -------
        %(returns_model)s
        """
        return super().update_alpha()

    def change_observations(
        self, data: Groups, *, by: By = None, time: str | int | Data | None = None
    ) -> Self:
        """Replace the data of the same sequences. The kernel and the chain are kept.

        If every row stays in its sequence, a sampler written around this call is exact. Otherwise
        the rows' states are drawn from the present parameters and transition matrix.

        Parameters
        ----------
        data : array or table, or a list of them
            The new observations. One array in the shape of the model's `data` keeps every row in
            its sequence.
        by, time : optional
            The sequences and the times of the rows, given as when the model was made.

        Returns
        -------
        %(returns_model)s
        """
        inference, state = self._inference, self._state
        layout, groups = inference.layout, state.prior.groups
        is_plain = isinstance(data, np.ndarray) and data.shape == inference.x.shape
        is_plain = is_plain and cast(Array, data).dtype.kind in "fiu" and by is None
        if layout.groups and by is None and not is_plain and not isinstance(data, list | tuple):
            by = cast(Any, layout.groups.by)
        found = read_sequences(data, by, time, self.kernel)
        if not is_plain:
            groups = self._positions(found.names, by is None)[found.groups]
        x = encode_supported(self.kernel, layout.matched(found.table))
        if len(x) == len(state.data) and np.array_equal(groups, state.prior.groups):
            self._new_values(x)
            times = layout.time if time is None else found.times
        else:
            self._replace_rows(x, lambda x: self._states_of(x, groups))
            times = found.times
        inference.layout = dataclasses.replace(inference.layout, time=times)
        return self

    def _positions(self, names: list | None, is_listed: bool) -> Array:
        """The position of each sequence of some new data among the model's own sequences."""
        ours = self._inference.layout.groups
        if ours is None and names is None:
            return np.zeros(0, np.int64)
        if ours is None or names is None or len(names) != len(ours.names):
            wanted = f"the sequences {ours.names!r:.200}" if ours else "one sequence"
            raise ValueError(f"The data must hold {wanted}, as when the model was made.")
        positions = list(range(len(names))) if is_listed else list(map(ours.position, names))
        if set(positions) != set(range(len(names))):
            raise ValueError(f"The sequences must be {ours.names!r:.200}, not {names!r:.200}.")
        return np.array(positions)

    def _states_of(self, x: Array, groups: Array) -> Configuration:
        old = self._state
        new = old.with_data(x, old.current._replace(prior=old.prior.replace(groups=groups)), None)
        redraw_states(new, new.kernel, x, new.rng)
        return new.current

    def _first_state(
        self, kernel: MixingDistribution, x: Array, prior: PartitionPrior, start: Start, rng: Rng
    ) -> State:
        """By default, start with too many states: the warm-up merges better than it splits."""
        assert isinstance(prior, MarkovPrior)
        start = first_count(len(x), prior) if start is None else start
        seats = DirichletPrior(1.0).replace(most_clusters=prior.truncation)
        state = first_state(kernel, x, seats, start, rng)
        if len(state.counts) > prior.truncation:
            raise ValueError(f"The points need over {prior.truncation} states. Raise truncation.")
        weights = np.bincount(state.labels, minlength=prior.truncation) / len(x)
        state.current = configuration(state.labels, state.theta, prior, weights, rng)
        return state

    def _reseat_incomplete(self) -> None:
        """Resample the states with the missing values integrated out.

        Given the values that were drawn for a long gap, the gap's states could hardly move.
        """
        state = self._state
        x = np.where(cast(Array, state.missing_mask).reshape(state.data.shape), np.nan, state.data)
        redraw_states(state, Observed(state.kernel, x[0].size), x, state.rng)

    def _search(self, update_prior: bool) -> None:
        length, left = self._warm_up
        # The first iterations find the states' order in time, and the last forget the search.
        if length / 5 <= left <= length * 0.9 and not left % 10:
            state_search.merge_redundant(self._state, self._state.rng)
            state_search.try_a_union(self._state, self._state.rng)
            state_search.try_a_split(self._state, self._state.rng)

    def _review(self, draws: list[Draw]) -> None:
        super()._review(draws)
        if len(draws) < 20:
            return
        misfit = (
            state_advice.of_no_return(self._inference, draws)
            or state_advice.of_autocorrelation(self._inference, draws)
            or state_advice.of_memory(draws)
        )
        for message in (state_advice.of_truncation(draws), misfit):
            if message:
                warn(message, ModelWarning)
