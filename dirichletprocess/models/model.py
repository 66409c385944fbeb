"""What every model is: a state, the steps that advance it, and `fit`, which repeats them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Seed, Theta, copies, read_only, take
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.registry import Registry
from mixing_distributions.common.table import LARGEST, Data, Table
from mixing_distributions.common.warning import ConvergenceWarning, ModelWarning, PriorWarning, warn
from mixing_distributions.contract.evaluation import broken, drawn
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.snapshots import set_attributes
from mixing_distributions.updates.conflict import conflicts, too_wide
from mixing_distributions.updates.learning import learned
from mixing_distributions.updates.margins import Observed
from mixing_distributions.updates.parameters import update_parameters

from ..docstrings import described
from ..inputs.groups import GroupName
from ..inputs.layout import Layout
from ..inputs.resolution import augmentation_of
from ..moves.base import MoveLike
from ..moves.gibbs import seat_newcomers
from ..moves.pooled import reseat_incomplete
from ..moves.start import Start, first_count, first_state, initialise_hyperparameters
from ..moves.state import Configuration, State
from ..partitions.base import PartitionPrior, Seating
from ..results import advice, summaries, text
from ..results.chain import Draw, spread_out
from ..results.diagnostics import poor_mixing, with_values
from ..results.export import to_arviz
from ..results.inference import Inference
from ..results.text import Text, counted
from ..results.values import NO_VALUES, Values, as_values
from . import own_sampler, rivals, saving, submodels
from .latent_start import follow_values
from .own_sampler import Step
from .results import Results
from .running import Run, compiling_shown, require_room
from .saving import PathLike

if TYPE_CHECKING:
    from ..plotting.canvas import Panels

WARM_UP = 500  # the same for any number of draws, so that two short runs equal one long one

_LEAST_JUDGED = 200  # draws; a shorter fit is a trial, or part of a user's loop

MODELS: Registry[Model] = Registry()


class WarmUp(NamedTuple):
    length: int
    left: int


@described
class Model(Results):
    """The methods that all models share.

    A model holds the current state of its sampler and a chain of recorded states, called draws.
    `fit` advances the state and records draws. Results such as `density` and `partition` summarise
    the whole chain, whereas `labels`, `n_clusters` and `cluster_parameters` are of the current
    state alone, which is a single draw and no estimate.

    The updates that `fit` repeats are public, so you can write the loop yourself. They work in
    place and return the model. Asking for a result never changes later draws.

    In the shapes below, n is the number of observations, d the number of columns, m the number of
    new points, K the number of clusters in one state, and C the number in `partition()`.
    """

    _warm_up: WarmUp

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        MODELS.add(cls)

    def _begin(
        self,
        layout: Layout,
        kernel: MixingDistribution,
        x: Array,
        prior: PartitionPrior,
        moves: list[MoveLike],
        initial_clusters: Start,
        rng: Seed,
    ) -> None:
        """Become a model that has never run."""
        stream = np.random.default_rng(rng)
        seed = int(stream.integers(1 << 62))
        augmentation = augmentation_of(kernel, x, layout)
        x = x if augmentation is None else augmentation.first_values(kernel, stream)
        rounding = None if augmentation is None else augmentation.rounding
        if rounding is not None and initial_clusters is None:
            # Clusters narrower than a cell hold their points' values, and take long to dissolve.
            room = rounding.room()
            initial_clusters = room if room < first_count(len(x), prior) else None
        with compiling_shown():
            state = self._first_state(kernel, x, prior, initial_clusters, stream)
        state.augmentation = augmentation
        of_results = np.random.default_rng([seed, 1])
        self._inference = Inference(type(self).__name__, state, moves, layout, seed, of_results)
        self._warm_up = WarmUp(WARM_UP, WARM_UP)

    def _first_state(
        self, kernel: MixingDistribution, x: Array, prior: PartitionPrior, start: Start, rng: Rng
    ) -> State:
        return first_state(kernel, x, prior, start, rng)

    @property
    def _state(self) -> State:
        return self._inference.state

    # The current state

    @property
    def alpha(self) -> Any:
        """The concentration in the current state. It can be set.

        It is a number, or an array with one for each group, or None if the model has none.
        """
        return copy.copy(self._state.prior.alpha)

    @alpha.setter
    def alpha(self, value: ArrayLike) -> None:
        prior = self._state.prior
        if prior.alpha is None:
            raise AttributeError(f"A {type(self).__name__} has no alpha.")
        new = arguments.positive("alpha", arguments.default(value, "None"), np.ndim(prior.alpha))
        new = arguments.as_vector("alpha", new, len(prior.alpha)) if np.ndim(prior.alpha) else new
        self._state.set_prior(prior.replace(alpha=new))

    @property
    def labels(self) -> Array:
        """The cluster of each point in the current state, from 0 to K - 1, with shape `(n,)`."""
        return read_only(self._state.labels)

    @property
    def n_clusters(self) -> int:
        """The number of clusters in the current state, K.

        This is a single draw. For an estimate, see `n_clusters_posterior` and `partition`.
        """
        return len(self._state.counts)

    @property
    def points_per_cluster(self) -> Array:
        """The size of each cluster in the current state, with shape `(K,)`."""
        return read_only(self._state.counts)

    @property
    def cluster_parameters(self) -> Theta:
        """The parameters of the clusters in the current state, which kernels call `theta`.

        It is a dict of read-only arrays, each of shape `(K, ...)`. To change them, assign a whole
        dict with the same names and shapes.
        """
        return {name: read_only(value) for name, value in self._state.theta.items()}

    @cluster_parameters.setter
    def cluster_parameters(self, theta: Theta) -> None:
        old = self._state.theta
        shapes = {name: value.shape for name, value in old.items()}
        if {name: np.shape(value) for name, value in theta.items()} != shapes:
            raise ValueError(f"cluster_parameters must be a dict of arrays with shapes {shapes}.")
        new = {name: np.array(theta[name], dtype=old[name].dtype) for name in old}
        if not all(np.isfinite(value).all() for value in new.values()):
            raise ValueError("cluster_parameters must be finite.")
        self._state.set_theta(new)

    @property
    def point_parameters(self) -> Theta:
        """The parameters of each point's own cluster in the current state.

        It is a dict of arrays, each of shape `(n, ...)`.
        """
        return take(self._state.theta, self._state.labels)

    def point_log_likelihood(self, x: Data | None = None) -> Array:
        """The log density of a value for each unit, under the unit's current cluster.

        When the data are latent values in your own sampler, this is the prior term of a Metropolis
        step on them.

        Parameters
        ----------
        x : array of shape (n,) or (n, d), optional
            A value for each unit, in the order of `data`. By default they are the present data.

        Returns
        -------
        ndarray, shape (n,)
            The log densities, with `-inf` for a value outside the kernel's support.
        """
        return self._own_log_likelihood(self._inference.x if x is None else self._encoded_values(x))

    def _encoded_values(self, data: Any) -> Array:
        """New values of the present units, as the kernel takes them."""
        old, kernel = self._inference.x, self.kernel
        plain = isinstance(data, np.ndarray) and data.dtype == float and data.shape == old.shape
        if plain and not kernel.provides("encode") and np.abs(data).max() <= LARGEST:
            return data
        x = kernel.encode(self._table_of_values(data))
        if len(x) != len(old):
            raise ValueError(f"x needs a row for each of the {len(old)} units, but has {len(x)}.")
        return x

    def _table_of_values(self, data: Any) -> Table:
        return self._inference.layout.matched(read_table(data, "x"))

    def _own_log_likelihood(self, x: Array) -> Array:
        return own_sampler.log_likelihood(self._state, x, *self._assignments(self._state))

    def log_likelihood(self) -> float:
        """The log likelihood of the data in the current state.

        Returns
        -------
        float
            The sum over the points of each one's log density under its own cluster.
        """
        state = self._state
        kernel = (
            state.kernel
            if state.missing_mask is None
            else Observed(state.kernel, state.missing_mask.shape[1])
        )
        totals = kernel.log_likelihood_totals(state.recorded, state.labels, state.theta)
        total = sum(np.asarray(totals).tolist())
        if not total < np.inf:
            raise broken(state.kernel, "log_likelihood")
        return total

    @property
    def submodels(self) -> dict[str, Model]:
        """The models that were passed to `fit` among `initial`, by name. Each has a chain."""
        return dict(self._inference.submodels)

    # Steps

    def cluster_component_update(self) -> Self:
        """Resample which cluster each point belongs to, by each of `moves` in turn.

        Returns
        -------
        %(returns_model)s
        """
        state = self._state
        if not state.tuning.is_initialised:
            initialise_hyperparameters(state)
        before = state.current
        try:
            for move in self._inference.moves:
                move(state, state.rng)
            state.complete()
        except BaseException:
            state.current = before
            raise
        return self

    def cluster_parameter_update(self) -> Self:
        """Resample each cluster's parameters, and any that all clusters share.

        The kernel's learned hyperparameters are resampled too, and so are the true values behind
        rounded and missing observations.

        Returns
        -------
        %(returns_model)s
        """
        state = self._state
        kernel, x, labels = state.kernel, state.data, state.labels
        distinct = None if kernel.provides("posterior_draw") else state.distinct_rows()
        theta = update_parameters(
            kernel, x, labels, state.counts, state.theta, state.tuning, state.rng, distinct
        )
        state.set_theta(theta)
        if kernel.provides("shared_parameters_update"):
            state.forget()
            moved = kernel.shared_parameters_update(x, labels, copies(theta), state.rng)
            if moved is not None:
                state.set_theta(drawn(kernel, "shared_parameters_update", moved))
        self._update_scale()
        return self

    def _update_scale(self) -> None:
        """The steps on unset hyperparameters, and on rounded and missing values."""
        state = self._state
        if learned(state.kernel):
            state.learn()
        if state.augmentation is None:
            return
        state.forget()
        before = state.current
        try:
            if state.missing_mask is not None:
                self._reseat_incomplete()
            state.data = state.augmentation.redrawn(
                state.kernel, state.data, *self._assignments(state), state.rng
            )
        except BaseException:
            state.current = before
            raise

    def _reseat_incomplete(self) -> None:
        reseat_incomplete(self._state, self._state.rng)

    def _assignments(self, state: State) -> tuple[Array, Theta]:
        """Each point's position among some parameters, which are those of its distribution."""
        return state.labels, state.theta

    def update_alpha(self) -> Self:
        """Resample the concentration. If it is fixed, or the model has none, nothing happens.

        Returns
        -------
        %(returns_model)s
        """
        state = self._state
        state.set_prior(state.prior.with_new_alpha(state.counts, state.rng))
        return self

    def update_prior(self) -> Self:
        """Resample the hyperparameters of the base measure, given the current clusters.

        This runs the kernel's `prior_parameters_update`. Hyperparameters that were left unset, or
        are named in `hyperpriors`, are learned without it.

        Returns
        -------
        %(returns_model)s

        Raises
        ------
        KernelError
            If the kernel has no `prior_parameters_update`.
        """
        state = self._state
        state.kernel.require("prior_parameters_update", "update_prior")
        state.forget()
        state.kernel.prior_parameters_update(copies(state.theta), state.rng)
        return self

    def latent_update(self, log_likelihood: Callable[[Array], ArrayLike]) -> Self:
        """Treat the data as latent values, such as random effects, and resample them.

        Metropolis steps move each value by itself, and then the values of each cluster together.
        The new values become `data`, and their clusters are resampled. The steps tune themselves
        during the warm-up of `fit(step=...)`, or else during the first 500 calls.

        Parameters
        ----------
        log_likelihood : callable
            It takes values for all units, in the shape of `data`, and returns the log likelihood of
            each unit's own observations, with shape `(n,)`.

        Returns
        -------
        %(returns_model)s
        """
        state = self._state
        before = state.data, state.current, state.augmentation
        try:
            x, theta = own_sampler.latent_values(
                self._inference, self._own_log_likelihood, log_likelihood
            )
            state.set_theta(theta)
            return self._new_values(x, exact=True)
        except BaseException:
            state.data, state.current, state.augmentation = before
            raise

    def parameter_update(
        self, name: str, value: ArrayLike, log_density: Callable[[Any], ArrayLike]
    ) -> Any:
        """Resample a parameter of your own sampler by Metropolis steps.

        The steps tune themselves as those of `latent_update` do, and learn the parameter's
        covariance.

        Parameters
        ----------
        name : str
            The name under which the model keeps that tuning and reports the acceptance rate.
        value : float or array
            The present value of the parameter, of at most 1,000 numbers.
        log_density : callable
            It takes a value, and returns its log posterior density up to a constant.

        Returns
        -------
        float or ndarray
            The new value, in the shape of `value`.
        """
        return own_sampler.parameter(self._inference, name, value, log_density)

    def record(self, /, *, keep_labels: bool = True, **values: ArrayLike) -> Self:
        """Append the current state to the chain. Call it in each iteration of a loop of your own.

        Parameters
        ----------
        keep_labels : bool
            Whether to keep each point's cluster, which the summaries of the partition need.
        **values : float or array
            Values of your own sampler to record with the state. `chain[name]` and `value_summary`
            give them back. Every draw must have the same names and shapes.

        Returns
        -------
        %(returns_model)s
        """
        inference = self._inference
        like = inference.draws[-1].values or None if inference.draws else None
        recorded = as_values(values, "record()", like) if values or like else NO_VALUES
        state = inference.state
        labels, counts, _, prior = state.current
        small = np.uint8 if len(counts) <= 256 else np.min_scalar_type(len(counts))
        kept = labels.astype(small) if keep_labels else None
        kernel, log_likelihood = state.frozen_kernel(), self.log_likelihood()
        inference.draws.append(
            Draw(
                kept,
                counts,
                state.theta,
                prior,
                kernel,
                log_likelihood,
                inference.replacements,
                inference.changes,
                recorded,
            )
        )
        for other in inference.submodels.values():
            other.record(keep_labels=keep_labels)
        if self._warm_up.left:
            self._warm_up = WarmUp(self._warm_up.length, 0)
        return self

    def cluster_label_predict(self, x: Data, *, group: GroupName = None) -> Array:
        """Draw a cluster for each of some new points, given the current state.

        The points are seated one after another, so two of them may share a new cluster. The model
        is not changed. For an answer that uses the whole chain, see `predict`.

        Parameters
        ----------
        %(x)s
        %(group)s

        Returns
        -------
        ndarray of int, shape (m,)
            The labels. Those from `n_clusters` on stand for new clusters.
        """
        points = self._inference.supported_points(x)
        seating = self._seating_for(len(points), self._position(group))
        return seat_newcomers(self._state, points, seating, self._inference.rng).labels

    def _seating_for(self, newcomers: int, group: int | None) -> Seating:
        return self._state.prior.seating_newcomers(self._state.counts, self._inference.rng)

    def _reseating(self) -> MoveLike:
        """The move that follows a change of values."""
        return self._inference.moves[0]

    def _new_values(self, x: Array, exact: bool = False) -> Self:
        """Take `x` as new values of the same units, and reseat them."""
        inference, old = self._inference, self._state
        before = old.recorded, old.rounding
        augmentation = None if exact else augmentation_of(old.kernel, x, inference.layout, before)
        new = old.with_data(x, old.current, augmentation)
        if augmentation is not None:
            # A value that stands for the same cell as before keeps its true value.
            widths = [
                0.0 if state.rounding is None else state.rounding.widths for state in (old, new)
            ]
            kept = (x == old.recorded) & (widths[0] == widths[1])
            new.data = np.where(kept, old.data, augmentation.first_values(new.kernel, new.rng))
            # Ten updates let the new true values forget their first guesses.
            for _ in range(0 if (kept | (new.data == x)).all() else 10):
                new.data = augmentation.redrawn(
                    new.kernel, new.data, *self._assignments(new), new.rng
                )
        if not new.tuning.is_initialised:
            initialise_hyperparameters(new)
        self._reseating()(new, new.rng)
        new.complete()
        changed = not np.array_equal(x, old.recorded, equal_nan=True)
        inference.state, inference.changes = new, inference.changes + changed
        if changed:
            follow_values(inference, old.data, exact)
        return self

    def _replace_rows(self, x: Array, seat: Callable[[Array], Configuration]) -> Self:
        inference, old = self._inference, self._state
        augmentation = augmentation_of(old.kernel, x, inference.layout)
        x = x if augmentation is None else augmentation.first_values(old.kernel, old.rng)
        inference.state = old.with_data(x, seat(x), augmentation)
        inference.replacements, inference.changes = (
            inference.replacements + 1,
            inference.changes + 1,
        )
        return self

    def _search(self, update_prior: bool) -> None:
        """What a warm-up does before an iteration to find a better mode. It need not be exact."""

    def _iterate(self, update_prior: bool) -> None:
        self.cluster_component_update()
        self.cluster_parameter_update()
        self.update_alpha()
        if update_prior:
            self.update_prior()

    # Runs

    def fit(
        self,
        draws: int = 1000,
        *,
        burn_in: int | None = None,
        thin: int = 1,
        update_prior: bool = False,
        keep_labels: bool = True,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        step: Step | None = None,
        initial: Mapping[str, Any] | None = None,
    ) -> Self:
        """Run the sampler, and append its draws to the chain.

        The first call begins with a warm-up that is not recorded. A later call goes on from where
        the last one stopped. After Ctrl-C or an exception the model is still valid, and holds every
        finished draw.

        Parameters
        ----------
        draws : int
            The number of states to record.
        burn_in : int, optional
            The number of iterations to run and discard first, during which step sizes adapt. By
            default it is 500 in the first call, and in the first with a `step`, and otherwise 0
            once the model has recorded a draw.
        thin : int
            The number of iterations for each recorded draw.
        update_prior : bool
            Whether each iteration also calls `update_prior`. Hyperparameters that you left unset
            are learned in any case.
        keep_labels : bool
            Whether to record each point's cluster, which takes about a byte for each point and
            draw. The summaries of the partition need them.
        progress : bool, optional
            Whether to show a progress bar. By default one appears for long work in a terminal or
            notebook.
        checkpoint : str or path, optional
            A file to which the model is saved every few seconds, and when the run ends for any
            reason.
        step : callable, optional
            Your own part of the sampler. `step(model, values, rng)` is called at the start of every
            iteration, including those of the warm-up. It updates your own parameters, usually calls
            `change_observations` or `latent_update`, and returns a dict of numbers and arrays. That
            dict is recorded, and is the `values` of its next call.
        initial : dict, optional
            The `values` of the very first step. A later `fit` goes on from the last ones. A model
            among them is copied, and then runs along with this one; see `submodels`.

        Returns
        -------
        %(returns_model)s

        Warns
        -----
        ConvergenceWarning
            If a run of 200 draws or more has plainly not mixed.
        PriorWarning
            If the prior conflicts with the data, or is so wide that it decides the answer.
        ModelWarning
            If the draws show that the model does not suit the data.

        Examples
        --------
        >>> import dirichletprocess as dp
        >>> model = dp.DirichletProcess(dp.datasets.galaxies(), rng=1).fit(100)
        >>> len(model.fit(50).chain)
        150
        """
        draws, thin = arguments.count("draws", draws, least=0), arguments.count("thin", thin)
        first = own_sampler.first_values(self._inference, step, initial)
        length, left = self._warm_up
        if step is not None and self._inference.stepped is None:
            length = left = WARM_UP  # a warm-up without the step was of another sampler
        if burn_in is not None:
            length = left = arguments.count("burn_in", burn_in, 0)
        if update_prior and type(self).update_prior is Model.update_prior:
            self.kernel.require("prior_parameters_update", "update_prior=True")
        if draws > 1:
            require_room(
                self._state,
                draws,
                keep_labels,
                self._inference.stepped or submodels.separated(first)[0],
            )
        if checkpoint is not None:
            saving.store().check(
                put_together(type(self), self._inference.with_draws([]), *take_apart(self)[1:]),
                checkpoint,
            )
        save = None if checkpoint is None else lambda: self.save(checkpoint)
        options = {} if keep_labels else {"keep_labels": False}

        def iterate() -> Values:
            values = NO_VALUES
            if step is not None:
                values = own_sampler.take_step(self, self._inference, step, first)
            if self._warm_up.left:
                self._search(update_prior)
            self._iterate(update_prior)
            for other in self._inference.submodels.values():
                other._iterate(update_prior and other.kernel.provides("prior_parameters_update"))
            return values

        with Run(left + draws * thin, progress, save) as run:
            try:
                self._warm_up, self._state.tuning.adapting = WarmUp(length, left), True
                while self._warm_up.left:
                    iterate()
                    self._warm_up = WarmUp(length, max(self._warm_up.left - 1, 0))
                    if not self._warm_up.left:
                        self._stop_tuning(forget_rates=True)
                    run.tick()
                self._stop_tuning()
                for iteration in range(1, draws * thin + 1):
                    values = iterate()
                    if iteration % thin == 0:
                        self.record(**options, **values)
                    run.tick()
            finally:
                self._stop_tuning()
        reviewed: list[Model] = [self, *self.submodels.values()]
        for model in reviewed if draws else []:
            model._review(model._inference.draws[-draws:])
        # A review reads the whole chain, so after a short run it waits until that has grown enough.
        total = len(self._inference.draws)
        is_due = draws >= _LEAST_JUDGED and total.bit_length() > (total - draws).bit_length()
        if (is_due or draws >= max(total / 5, _LEAST_JUDGED)) and (
            step is not None or not self._inference.changes
        ):
            self._review_mixing()
        return self

    def _stop_tuning(self, forget_rates: bool = False) -> None:
        for inference in submodels.each(self._inference):
            tuning = inference.state.tuning
            tuning.adapting = False
            if forget_rates:
                tuning.accepted, tuning.proposed = {}, {}

    def _review(self, draws: list[Draw]) -> None:
        """Warn of whatever the draws of a finished run show to be amiss."""
        if len(draws) < 20:
            return
        if message := advice.of_lone_points(draws):
            warn(message, ModelWarning)
        some = [(d.kernel, d.theta, d.counts) for d in spread_out(draws, 5)]
        if names := conflicts(some, self._inference.fixed_rng()):
            warn(
                "The prior fights the data: some clusters press on its bound or lie far out in "
                f"its tail, which distorts them. Change {', and '.join(names)}. A built-in kernel "
                "learns the arguments that you leave unset, and yours those in `hyperpriors`."
                + summaries.idle_update(self._inference),
                PriorWarning,
            )
        elif names := too_wide([(d.kernel, d.theta, d.counts) for d in spread_out(draws, 40)]):
            warn(
                f"The prior of {', '.join(names)} is far wider than the clusters: they span under "
                "2% of it. A wider prior makes every new cluster dearer, so this one largely "
                "decides their number. Narrow it to what is plausible, or learn its scale through "
                "`hyperpriors`.",
                PriorWarning,
            )

    def _review_mixing(self) -> None:
        inference = self._inference
        if inference.mixing_reported:
            return
        draws = with_values(inference.draws)
        unmet = "" if inference.changes else rivals.unmet(inference.state, draws)
        found = unmet or poor_mixing(draws)
        for name, other in self.submodels.items():
            if not found and (theirs := poor_mixing(other._inference.draws)):
                found = f"in the submodel {name!r}, {theirs}"
        if found:
            inference.mixing_reported = True
            warn(
                f"The chain has not mixed: {found}. Its summaries may be far off. Run longer, as "
                "with fit(1000, thin=10); burn() any drift that plot_trace() shows; and compare "
                "starts with dp.fit_chains.",
                ConvergenceWarning,
            )

    def burn(self, n: int) -> Self:
        """Drop draws from the start of the chain.

        Parameters
        ----------
        n : int
            The number of draws to drop.

        Returns
        -------
        %(returns_model)s
        """
        if arguments.count("n", n, least=0) > len(self.chain):
            raise ValueError(f"Cannot burn {n} draws: the chain has {len(self.chain)}.")
        self._inference = self._inference.with_draws(self._inference.draws[n:])
        for other in self.submodels.values():  # theirs are the latest draws
            other.burn(max(len(other.chain) - len(self.chain), 0))
        return self

    def copy(self) -> Self:
        """Copy the model, with its chain and the state of its random numbers.

        Returns
        -------
        Model
            An independent model that would go on to make the same draws.
        """
        return copy.deepcopy(self)

    def __copy__(self) -> Self:
        return self.copy()

    def save(self, path: PathLike) -> Self:
        """Write the model to one file, which `dp.load` opens.

        Parameters
        ----------
        path : str or path
            Where to write. An existing file is replaced only once the new one is complete.

        Returns
        -------
        %(returns_model)s
        """
        saving.store().write(self, path)
        return self

    # The one chain

    def __repr__(self) -> str:
        now = f"{counted(self.n_clusters, 'cluster')} in the current state"
        kernel, extent = type(self.kernel).__name__.lstrip("_"), summaries.extent(self._inference)
        return f"<{type(self).__name__}: {extent}, {kernel}, {len(self.chain)} draws, {now}>"

    def summary(self) -> Text:
        """Describe the model, its posterior over the chain, and its current state.

        Returns
        -------
        Text
            A string to print. In a notebook it shows as tables.
        """
        inference = self._inference
        lines = [*summaries.heading(inference), *summaries.posterior_lines(inference), ""]
        return text.summary(lines + summaries.state_lines(inference))

    def to_arviz(self) -> Any:
        """Export the quantities that do not depend on how the clusters are numbered to ArviZ.

        It needs the `arviz` extra. The log likelihood is called `total_log_likelihood` there.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever your version of ArviZ uses, with a `posterior` group of one chain.
        """
        return to_arviz([self._inference.recorded()])

    def plot_trace(self, ax: Panels = None, *, names: Sequence[str] | None = None) -> Array:
        """Plot quantities along the chain, to show whether it has settled and mixes.

        Parameters
        ----------
        %(axes)s
        %(names)s

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import chains

        return chains.plot_traces([self._inference.recorded()], ax, names)


M = TypeVar("M", bound=Model)


def restarted(model: M, initial_clusters: Start, rng: Seed) -> M:
    """A copy of a model that has never run, from another start."""
    new = model.copy()
    inference, state = new._inference, new._state
    rng = state.rng if rng is None else rng
    new._begin(
        inference.layout,
        state.kernel,
        inference.x,
        state.prior,
        inference.moves,
        initial_clusters,
        rng,
    )
    return new


def take_apart(model: Model) -> tuple[Inference, WarmUp, dict[str, object]]:
    """All that a model is. The last are the attributes that a user has added."""
    ours = put_together(Model, model._inference, model._warm_up, {})
    attributes = cast(dict[str, object], model.__getstate__())
    return (
        model._inference,
        model._warm_up,
        {k: v for k, v in attributes.items() if k not in vars(ours)},
    )


def put_together(
    cls: type[M], inference: Inference, warm_up: WarmUp, attributes: dict[str, object]
) -> M:
    """Undo `take_apart`."""
    model = object.__new__(cls)
    model._inference, model._warm_up = inference, warm_up
    set_attributes(model, vars(model) | attributes)
    return model
