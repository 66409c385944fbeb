"""A series whose distribution changes now and then."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.checking.first_use import encode_supported, prepare
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Seed, take
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ModelWarning, warn
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution
from mixing_distributions.contract.serial import Serial
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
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
from ..results import changes
from ..results.chain import Draw
from . import own_sampler
from .defaults import choose_kernel, series_kernel
from .model import Model
from .special_results import ChangePointResults


@described
class ChangePoints(Model, ChangePointResults):
    """A series that is cut into consecutive segments, whose number and ends are learned.

    Each segment has parameters of its own, drawn from the kernel's base measure. After m steps, a
    segment goes on with probability (m + alpha) / (m + alpha + beta). No segment comes back; for
    states that do, see `HiddenMarkovModel`. The model's clusters are the segments, numbered in
    order of time. `density`, `sample` and the like are for the next observation.

    By default a segment has a level, perhaps a slope, and noise that may be autocorrelated and
    heavy-tailed. Several columns have the Gaussian kernel of a `DirichletProcess` instead, unless
    `trend` or `autocorrelation` is given. Each column then has the model of a single series, and
    the columns share only the times of their changes.

    Parameters
    ----------
    data : array or table of shape (n,) or (n, d)
        The observations, in order of time.
    kernel : MixingDistribution or str, optional
        The distribution of one segment, or its name. If you give one, the points of a segment are
        independent.
    alpha, beta : float or GammaPrior, optional
        The weights of going on and of ending a segment. By default they are n and 1, so that a
        change lowers the log prior by about log n. If a kernel or one of the two is given, each
        that is not given is learned under `GammaPrior(1, 1)`.
    trend, autocorrelation : bool, optional
        Whether the default kernel has slopes, and whether its noise is autocorrelated. None leaves
        that to the data. Several columns have neither unless one of the two is given.
    time : str, int or array of shape (n,), optional
        The column of times, or the times themselves, as numbers or dates. By default a pandas index
        serves. They label the results, and their spacing plays no part in the model. But a
        regression kernel that has no other covariate takes them as its covariate, with dates as
        days since 1970.
    initial_clusters : int or array of shape (n,), optional
        Where the sampler starts: a number of equal segments, or labels whose runs are the segments.
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    >>> import numpy as np
    >>> import dirichletprocess as dp
    >>> series = np.random.default_rng(0).normal(np.repeat([0, 10], 40))
    >>> model = dp.ChangePoints(series, time=np.arange(1900, 1980), rng=1).fit(100)
    >>> print(model.change_times(), model.forecast(5).median.shape)
    [1940] (5,)
    """

    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None = None,
        *,
        alpha: float | GammaPrior | None = None,
        beta: float | GammaPrior | None = None,
        trend: bool | None = None,
        autocorrelation: bool | None = None,
        time: str | int | Data | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        is_default, kernel = kernel is None, series_kernel(kernel, trend, autocorrelation)
        table, times = read_series(data, time, kernel)
        if is_default and len(table.columns) > 1 and trend is None and autocorrelation is None:
            kernel = choose_kernel(None, table)
        table = table.allowing_missing(integrates(missing))
        if is_default and alpha is None and beta is None:
            alpha, beta = float(len(table)), 1.0
        prior = SegmentPrior(*(GammaPrior(1, 1) if v is None else v for v in (alpha, beta)))
        layout = Layout(
            table.heading,
            resolution=stated_widths(resolution, table),
            missing=table.allows_missing,
            time=times,
        )
        x = prepare(kernel, table)
        start = _first_count(len(x)) if initial_clusters is None else initial_clusters
        self._begin(layout, kernel, x, prior, [Segments()], start, rng)
        # The default kernel takes a few values as cells, so that no segment shrinks onto one.
        if not (isinstance(kernel, Serial) and _spans_few_cells(x, self.resolution)):
            warn_of_spikes(kernel, x, layout)
        if isinstance(kernel, Serial):
            _warn_of_correlated_columns(x, layout)

    @property
    def beta(self) -> float:
        """The weight of ending a segment, in the current state. It can be set."""
        return cast(SegmentPrior, self._state.prior).beta

    @beta.setter
    def beta(self, value: float) -> None:
        self._state.set_prior(
            self._state.prior.replace(
                beta=arguments.positive("beta", arguments.default(value, "None"))
            )
        )

    def update_alpha(self) -> Self:
        """Resample whichever of `alpha` and `beta` are learned.

        Returns
        -------
        %(returns_model)s
        """
        return super().update_alpha()

    def change_observations(self, data: Data, *, time: str | int | Data | None = None) -> Self:
        """Replace the data. The kernel and the chain are kept.

        With as many rows as before, the segments are resampled from where they are, so a sampler
        written around this call is exact. With another number, they start afresh.

        Parameters
        ----------
        data : array or table of shape (m,) or (m, d)
            The new observations, in order of time.
        time : str, int or array of shape (m,), optional
            Their times, given as when the model was made. With as many rows as before, the old
            times are kept by default.

        Returns
        -------
        %(returns_model)s
        """
        inference, state = self._inference, self._state
        table, times = read_series(data, time, self.kernel)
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

    def latent_update(self, log_likelihood: Callable[[Array], ArrayLike]) -> Self:
        """Treat the series as latent values, and resample them by Metropolis steps.

        It works as for `DirichletProcess`. Under the default kernel each value depends on its
        neighbours, so neighbours are moved in turn rather than at once.

        Parameters
        ----------
        log_likelihood : callable
            It takes values for all times, in the shape of `data`, and returns the log likelihood of
            each time's own observations, with shape `(n,)`.

        Returns
        -------
        %(returns_model)s
        """
        kernel = self.kernel
        if not isinstance(kernel, Serial):
            return super().latent_update(log_likelihood)
        x = self._state.data
        if np.isnan(x).any():
            raise ValueError("latent_update needs a value for every unit, but some are missing.")
        for turn in kernel._turns(x):
            log_prior = functools.partial(self._log_likelihood_among, x)
            moved = own_sampler.latent_values(self._inference, log_prior, log_likelihood, x)[0]
            x = np.where(turn.reshape(x.shape), moved, x)
        return self._new_values(x, exact=True)

    def _own_log_likelihood(self, x: Array) -> Array:
        if isinstance(self.kernel, Serial):
            return self._log_likelihood_among(self._inference.x, x)
        return super()._own_log_likelihood(x)

    def _log_likelihood_among(self, present: Array, x: Array) -> Array:
        """Each point's term in the likelihood, plus all that moving it alone to `x` would gain."""
        kernel, labels, theta = cast(Serial, self.kernel), self._state.labels, self._state.theta
        gains = kernel._log_gains(present, x, labels, theta)
        return (kernel._log_terms(present, labels, theta) + gains).sum(axis=1)

    def _review(self, draws: list[Draw]) -> None:
        super()._review(draws)
        if len(draws) >= 20 and (found := changes.shattering(draws)):
            warn(
                f"The segments have shattered: {found}. Unless the series changes that often, they "
                f"imitate what the kernel lacks, such as outliers or a trend. {self._remedy()}",
                ModelWarning,
            )

    def _remedy(self) -> str:
        prior, x, remedies = cast(SegmentPrior, self._state.prior), self._inference.x, []
        if not isinstance(self.kernel, Serial):
            is_count = self.kernel.data_kind == "counts" and x.ndim == 1
            if is_count or self.kernel.data_kind == "continuous" and not self.kernel.covariates:
                choice = "leave out the kernel, alpha and beta"
                if x.ndim > 1:
                    choice = "pass autocorrelation=True and no kernel, alpha or beta"
                remedies.append(f"{choice}, for a model that has both")
        elif False in (vars(self.kernel).get(name) for name in ("trend", "autocorrelated")):
            remedies.append(
                "leave trend= and autocorrelation= to the data"
                if x.ndim == 1
                else "pass autocorrelation=True, and leave trend= to the data"
            )
        if prior.alpha_prior or prior.beta_prior or prior.alpha < len(x) * prior.beta:
            remedies.append(f"make changes rare with alpha={len(x)}, beta=1")
        advice = "; or ".join(remedies) or "remove any seasons first, or choose a wider kernel"
        return f"{advice[0].upper()}{advice[1:]}."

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
        """A point with missing values needs no step of its own, since its neighbours place it."""


def _first_count(n: int) -> int:
    """Short segments, since a spare change dies more easily than a missing one is born."""
    return math.ceil(n / min(max(n**0.5 / 2, 5), 50))


def _spans_few_cells(x: Array, widths: Array) -> bool:
    return bool(np.all(np.nanmax(x, axis=0) - np.nanmin(x, axis=0) <= 10 * widths))


def _warn_of_correlated_columns(x: Array, layout: Layout) -> None:
    """Columns that share their noise would each count as evidence for a change in it."""
    steps = np.diff(x.reshape(len(x), -1), axis=0)
    if steps.shape[1] == 1 or len(steps) < 10:
        return
    signs = np.nan_to_num(np.sign(steps - np.ma.median(np.ma.masked_invalid(steps), axis=0).data))
    agreement = np.triu(np.abs(signs.T @ signs), 1) / len(signs)
    if agreement.max() > max(1 / 3, 5 / math.sqrt(len(signs))):  # a third is a correlation of 0.5
        first, second = (layout.column_names()[j] for j in divmod(agreement.argmax(), x.shape[1]))
        warn(
            f"The noise of {first!r} and {second!r} is correlated, but with trend= or "
            "autocorrelation= the columns are taken as independent. The model may find too many "
            "changes, and cannot predict one column from another. Combine them, or leave out both "
            "arguments, which gives md.MultivariateGaussian().",
            ModelWarning,
        )
