"""A series whose distribution changes now and then."""

import dataclasses
import math
from typing import Self, cast

import numpy as np

from mixing_distributions.checking.first_use import encode_supported, prepare
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Seed, take
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution
from mixing_distributions.updates.rounding import Resolution

from ..inputs.layout import Layout
from ..inputs.resolution import integrates, stated_widths, warn_of_spikes
from ..inputs.times import read_series
from ..moves.segments import Segments
from ..moves.start import Start, first_state
from ..moves.state import Configuration, State
from ..partitions.base import PartitionPrior
from ..partitions.concentration import GammaPrior
from ..partitions.pitman_yor import DirichletPrior
from ..partitions.segments import SegmentPrior
from .defaults import choose_kernel, series_kernel
from .model import Model
from .special_results import ChangePointResults


class ChangePoints(Model, ChangePointResults):
    """Consecutive segments, each with parameters of its own from the kernel's base measure.

    After m steps, a segment goes on with probability (m + alpha) / (m + alpha + beta), and no
    segment comes back. Clusters are segments, numbered in time. `density`, `sample` and the like
    are of the next observation.

    Parameters
    ----------
    data : array of shape (n,) or (n, d)
        In order of time.
    kernel : MixingDistribution or str, optional
        As for `DirichletProcess`, but under 100 values take their scale from neighbours'
        differences.
    alpha, beta : float or GammaPrior
    time : str, int or array of shape (n,), optional
        The column of times, or the times: numbers or dates. By default a pandas index. They label
        the results, and their spacing plays no part in the model.
    initial_clusters : int or array of shape (n,), optional
        The number of equal segments to start from, or labels whose runs are the segments.
    resolution, missing, rng
        As for `DirichletProcess`.
    """

    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None = None,
        *,
        alpha: float | GammaPrior = GammaPrior(1, 1),
        beta: float | GammaPrior = GammaPrior(1, 1),
        time: str | int | Data | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        table, times = read_series(data, time)
        table, prior = table.allowing_missing(integrates(missing)), SegmentPrior(alpha, beta)
        layout = Layout(
            table.heading,
            resolution=stated_widths(resolution, table),
            missing=table.allows_missing,
            time=times,
        )
        kernel = series_kernel(table) if kernel is None else choose_kernel(kernel, table)
        x = prepare(kernel, table)
        start = _first_count(len(x)) if initial_clusters is None else initial_clusters
        self._begin(layout, kernel, x, prior, [Segments()], start, rng)
        warn_of_spikes(kernel, x, layout)

    @property
    def beta(self) -> float:
        """The current weight of ending a segment. It can be set."""
        return cast(SegmentPrior, self._state.prior).beta

    @beta.setter
    def beta(self, value: float) -> None:
        self._state.set_prior(
            self._state.prior.replace(
                beta=arguments.positive("beta", arguments.default(value, "None"))
            )
        )

    def update_alpha(self) -> Self:
        """Resample `alpha` and `beta`, where they are learned."""
        return super().update_alpha()

    def change_observations(self, data: Data, *, time: str | int | Data | None = None) -> Self:
        """Replace the data. With as many rows as before, this is exact, as for `DirichletProcess`.

        With another number, the segments start afresh.
        """
        inference, state = self._inference, self._state
        table, times = read_series(data, time)
        x = encode_supported(self.kernel, inference.layout.matched(table))
        if len(x) == len(state.data):
            self._new_values(x)
            times = inference.layout.time if time is None else times
        else:
            self._replace_rows(
                x, lambda x: self._first_state(self.kernel, x, state.prior, None, state.rng).current
            )
        inference.layout = dataclasses.replace(inference.layout, time=times)
        return self

    def _first_state(
        self, kernel: MixingDistribution, x: Array, prior: PartitionPrior, start: Start, rng: Rng
    ) -> State:
        n, start = len(x), _first_count(len(x)) if start is None else start
        if isinstance(start, int | np.integer) and 1 <= start <= n:
            start = np.arange(n) * start // n
        elif np.shape(start) == (n,):
            start = np.append(0, np.cumsum(np.asarray(start)[1:] != np.asarray(start)[:-1]))
        # Where some point is impossible in its segment, a mixture reseats it. Its runs then serve.
        state = first_state(kernel, x, DirichletPrior(1.0), start, rng)
        firsts = np.flatnonzero(np.diff(state.labels, prepend=-1))
        counts, theta = np.diff(firsts, append=n), take(state.theta, state.labels[firsts])
        state.current = Configuration(np.arange(len(counts)).repeat(counts), counts, theta, prior)
        return state

    def _reseat_incomplete(self) -> None:
        """Its neighbours place a point."""


def _first_count(n: int) -> int:
    """Short segments, since a spare change dies more easily than a missing one is born."""
    return math.ceil(n / min(max(n**0.5 / 2, 5), 50))
