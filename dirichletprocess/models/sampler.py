"""The part of every model that runs: its state, its steps and its chain."""

import copy
from typing import Any, Self

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta, copies, read_only
from mixing_distributions.common.table import Table
from mixing_distributions.contract.evaluation import broken, drawn
from mixing_distributions.updates.parameters import update_parameters

from ..limits import require_memory
from ..moves.gibbs import Gibbs, seat_newcomers
from ..moves.start import first_state
from ..moves.state import State
from ..partitions.base import Seating
from ..posterior.chain import Chain, Draw
from ..storage import archive
from ..storage.savable import Savable, rebuild
from .running import Run

WARM_UP = 500  # the same for any number of draws, so that two short runs equal one long one


class Sampler(Savable):
    """Updates work in place and return the model."""

    _state: State
    _moves: list[Any]
    _fitting = False

    def _begin(
        self,
        table: Table,
        kernel: MixingDistribution,
        x: Array,
        prior: Any,
        initial_clusters: Any,
        rng: Any,
    ) -> None:
        self._names, self._width = table.names, len(table.columns)
        self._restart(kernel, x, prior, initial_clusters, np.random.default_rng(rng))

    def _restart(
        self, kernel: MixingDistribution, x: Array, prior: Any, initial_clusters: Any, rng: Rng
    ) -> None:
        """Become a model that has never run."""
        # Results have randomness of their own, so that looking at them never changes the chain.
        self._seed = int(rng.integers(1 << 62))
        self._results_rng = np.random.default_rng([self._seed, 1])
        self._chain, self._cohort, self._warm_up_left = Chain(), 0, WARM_UP
        self._state = self._first_state(kernel, x, prior, initial_clusters, rng)

    def _reinitialised(self, auxiliary: int | None, initial_clusters: Any) -> Self:
        """A copy, with this many auxiliary draws in its Gibbs moves, and this start, if given."""
        new = self.copy()
        if auxiliary is not None:
            new._moves = [Gibbs(auxiliary) if type(move) is Gibbs else move for move in new._moves]
        if initial_clusters is not None:
            state = new._state
            new._restart(state.kernel, state.data, state.prior, initial_clusters, state.rng)
        return new

    def _first_state(
        self, kernel: MixingDistribution, x: Array, prior: Any, initial_clusters: Any, rng: Rng
    ) -> State:
        return first_state(kernel, x, prior, initial_clusters, rng)

    # The current state

    @property
    def data(self) -> Any:
        """The observations, `(n,)` or `(n, d)`, read-only. Rows are in the order given."""
        return read_only(self.kernel.decode(self._state.data))

    @property
    def kernel(self) -> Any:
        """The model's own copy of the kernel, with every hyperparameter filled in."""
        return self._state.kernel

    @property
    def chain(self) -> Chain:
        """The recorded draws."""
        return self._chain

    @property
    def moves(self) -> list[Any]:
        """The moves that `cluster_component_update` makes."""
        return list(self._moves)

    @property
    def alpha(self) -> Any:
        """The current concentration: a number, one for each group, or None. It can be set."""
        return copy.copy(self._state.prior.alpha)

    @alpha.setter
    def alpha(self, value: Any) -> None:
        prior = self._state.prior
        if prior.alpha is None:
            raise AttributeError(f"A {type(self).__name__} has no alpha.")
        new = arguments.positive("alpha", arguments.default(value, "None"), np.ndim(prior.alpha))
        new = arguments.as_vector("alpha", new, len(prior.alpha)) if np.ndim(prior.alpha) else new
        self._state.set_prior(prior.replace(alpha=new))

    @property
    def labels(self) -> Array:
        """Each point's cluster in the current state, `(n,)`, from 0 to K - 1."""
        return read_only(self._state.labels)

    @property
    def n_clusters(self) -> int:
        """K, in the current state. For the answer, see `n_clusters_posterior` and `partition`."""
        return len(self._state.counts)

    @property
    def points_per_cluster(self) -> Array:
        """The size of each cluster in the current state, `(K,)`."""
        return read_only(self._state.counts)

    @property
    def cluster_parameters(self) -> Theta:
        """The current `theta`: read-only arrays of shape `(K, ...)`. It can be set."""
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

    def log_likelihood(self) -> float:
        """The log likelihood of each point under its own cluster, summed, in the current state."""
        state = self._state
        totals = state.kernel.log_likelihood_totals(state.data, state.labels, state.theta)
        total = sum(np.asarray(totals).tolist())
        if not total < np.inf:
            raise broken(state.kernel, "log_likelihood")
        return total

    # Steps

    def cluster_component_update(self) -> Self:
        """Resample the labels, by each of `moves` in turn."""
        state = self._state
        before = state.current
        try:
            for move in self._moves:
                move(state, state.rng)
            state.just_drawn = None  # only a draw made after the last move spares the next update
            state.complete()
        except BaseException:
            state.current = before
            raise
        return self

    def cluster_parameter_update(self) -> Self:
        """Resample each cluster's parameters, and any that all clusters share."""
        state = self._state
        kernel, x, (labels, counts, theta, _) = state.kernel, state.data, state.current
        if not (self._fitting and theta is state.just_drawn):  # else an exact draw was just made
            theta = update_parameters(
                kernel, x, labels, counts, state.theta, state.tuning, state.rng
            )
            state.set_theta(theta)
        if kernel.provides("shared_parameters_update"):
            state.forget()
            moved = kernel.shared_parameters_update(x, labels, copies(theta), state.rng)
            if moved is not None:
                state.set_theta(drawn(kernel, "shared_parameters_update", moved))
        state.just_drawn = None
        return self

    def update_alpha(self) -> Self:
        """Resample the concentration. If it is fixed, or the prior has none, nothing happens."""
        state = self._state
        state.set_prior(state.prior.with_new_alpha(state.counts, state.rng))
        return self

    def update_prior(self) -> Self:
        """Resample the hyperparameters of the base measure, given the current clusters."""
        state = self._state
        state.kernel.require("prior_parameters_update", "update_prior")
        state.forget()
        state.kernel.prior_parameters_update(copies(state.theta), state.rng)
        return self

    def record(self, *, keep_labels: bool = True) -> Self:
        """Append the current state to the chain."""
        state = self._state
        labels, counts, _, prior = state.current
        small = np.uint8 if len(counts) <= 256 else np.min_scalar_type(len(counts))
        kept = labels.astype(small) if keep_labels else None
        kernel, log_likelihood = state.frozen_kernel(), self.log_likelihood()
        draw = Draw(kept, counts, state.theta, prior, kernel, log_likelihood, self._cohort)
        self._chain._draws.append(draw)
        self._warm_up_left = 0
        return self

    def _reseat(self, x: Array, move: Any, seating: Seating | None) -> Self:
        """Take `x` as the data: new values of the same units, or with a `seating`, other units."""
        old = self._state
        new = old.with_data(x, old.current)
        if seating is None:
            move(new, new.rng)
            new.complete()
        else:
            new.current = seat_newcomers(old, x, seating, old.rng).result()
        self._state, self._cohort = new, self._cohort + (seating is not None)
        return self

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
        checkpoint: archive.PathLike | None = None,
    ) -> Self:
        """Run the sampler, and append `draws` states to the chain.

        After Ctrl-C or an exception the model is valid, and holds every finished draw.

        Parameters
        ----------
        draws : int
        burn_in : int, optional
            Iterations to discard first, in which step sizes adapt. By default 500 in the first
            call, and none once the model has recorded a draw.
        thin : int
            Iterations for each recorded draw.
        update_prior : bool
            Also resample the hyperparameters of the base measure.
        keep_labels : bool
            Labels take a byte for each point and draw. Summaries of the partition need them.
        progress : bool, optional
            By default a bar appears for long work in a terminal or notebook.
        checkpoint : path, optional
            Save the model here every few seconds, and when the run ends for any reason.
        """
        draws, thin = arguments.count("draws", draws, least=0), arguments.count("thin", thin)
        warm_up = self._warm_up_left if burn_in is None else arguments.count("burn_in", burn_in, 0)
        if update_prior and type(self).update_prior is Sampler.update_prior:
            self.kernel.require("prior_parameters_update", "update_prior=True")
        if draws > 1:
            self._require_room(draws, keep_labels)
        if checkpoint is not None:
            archive.check_savable([self._state, self._moves], checkpoint)
        save = None if checkpoint is None else lambda: self.save(checkpoint)
        tuning = self._state.tuning
        with Run(warm_up + draws * thin, progress, save) as run:
            try:
                self._warm_up_left, self._fitting, tuning.adapting = warm_up, True, True
                while self._warm_up_left:
                    self._iterate(update_prior)
                    self._warm_up_left = max(self._warm_up_left - 1, 0)
                    if not self._warm_up_left:
                        tuning.accepted, tuning.proposed = {}, {}
                    run.tick()
                tuning.adapting = False
                for step in range(1, draws * thin + 1):
                    self._iterate(update_prior)
                    if step % thin == 0:
                        self.record() if keep_labels else self.record(keep_labels=False)
                    run.tick()
            finally:
                self._fitting = tuning.adapting = False
        if draws:
            self._review(self._chain._draws[-draws:])
        return self

    def _review(self, draws: list[Draw]) -> None:
        """Warn of whatever the draws of a finished run show to be amiss."""

    def _require_room(self, draws: int, keep_labels: bool) -> None:
        n, theta = len(self._state.data), self._state.theta
        each = 800 + sum(value.nbytes for value in theta.values()) + (n if keep_labels else 0)
        remedy = "Keep fewer draws with `thin`"
        remedy += ", or pass keep_labels=False." if keep_labels else "."
        require_memory(float(draws) * each, f"{draws:,} draws of {n:,} points", remedy)

    def burn(self, n: int) -> Self:
        """Drop the first `n` draws of the chain."""
        if arguments.count("n", n, least=0) > len(self._chain):
            raise ValueError(f"Cannot burn {n} draws: the chain has {len(self._chain)}.")
        self._chain = Chain(self._chain._draws[n:])
        return self

    def copy(self) -> Self:
        """An independent model that would go on to make the same draws."""
        return copy.deepcopy(self)

    def __copy__(self) -> Self:
        return self.copy()

    def save(self, path: archive.PathLike) -> Self:
        """Write the model to one file, for `dp.load`. The file is replaced whole or not at all."""
        archive.write(self, path)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _TRANSIENT}

    def _with_draws(self, draws: list[Draw]) -> Self:
        """A view of the model with another chain. It shares the state, so it must not be run."""
        return rebuild(type(self), self.__getstate__() | {"_chain": Chain(draws)})

    def _current_draw(self) -> Draw:
        state = self._state
        kernel = state.frozen_kernel()
        return Draw(state.labels, state.counts, state.theta, state.prior, kernel, 0.0, self._cohort)

    def _draws(self) -> list[Draw]:
        if not len(self._chain):
            raise ValueError("The chain is empty. Call fit(), or record() after stepping by hand.")
        return self._chain._draws

    def _fixed_rng(self) -> Rng:
        """The same stream at every call, for results that should not change when asked twice."""
        return np.random.default_rng([self._seed, 2])


_TRANSIENT = ("_fitting", "_partitions")
