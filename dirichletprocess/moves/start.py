"""A first state."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions import MixingDistribution
from mixing_distributions.checking.first_use import outside_support
from mixing_distributions.checking.normalising import has_prior_density
from mixing_distributions.common.arrays import Array, Rng, Theta, choose
from mixing_distributions.contract.evaluation import broken
from mixing_distributions.contract.kernel import leaves
from mixing_distributions.updates.evidence import Proposal, needs_laplace
from mixing_distributions.updates.guessing import guess_again
from mixing_distributions.updates.laplace import newton_work
from mixing_distributions.updates.learning import learned
from mixing_distributions.updates.parameters import first_parameters, update_parameters
from mixing_distributions.updates.tuning import Tuning

from ..partitions.base import PartitionPrior
from .defaults import default_moves
from .gibbs import seat_newcomers
from .state import Configuration, State
from .sweep import log_predictive

Start: TypeAlias = int | ArrayLike | None  # a number of clusters, or each point's label

_LEARNING_STEPS = 20
_PILOT_POINTS, _PILOT_ITERATIONS = 1000, 150


def first_state(
    kernel: MixingDistribution, x: Array, prior: PartitionPrior, initial_clusters: Start, rng: Rng
) -> State:
    """Start from the user's labels or count, or else from more clusters than are likely needed.

    Spare clusters die out in a time that grows with their size. So on large data the default start
    is a short run on a subsample, whose clusters the other points then join.
    """
    _check_predictive(kernel, x)
    if initial_clusters is None and len(x) > _PILOT_POINTS:
        return _from_pilot(kernel, x, prior, rng)
    if initial_clusters is None:
        initial_clusters = first_count(len(x), prior)
    labels = _labels(x, initial_clusters, rng)
    counts, tuning = np.bincount(labels), Tuning()
    if len(counts) > prior.most_clusters:
        raise ValueError(
            f"initial_clusters gives {len(counts)} clusters, but the prior allows at most "
            f"{prior.most_clusters}."
        )
    theta = first_parameters(kernel, x, labels, counts, tuning.frozen(), rng, steps=3)
    theta = _near_the_modes(kernel, x, labels, theta, rng)
    state = State(kernel, x, Configuration(labels, counts, theta, prior), tuning, rng)
    _check_possible(state)
    tuning.is_initialised = not learned(kernel)
    return state


def _near_the_modes(
    kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, rng: Rng
) -> Theta:
    """Under a vague prior the best draw is still far off, and a first sweep would merge everything.

    A cluster with too few values to place its parameters may have no mode, and stays as it is.
    """
    counts, p = np.bincount(labels), sum(value[0].size for value in theta.values())
    is_dear = any(map(needs_laplace, leaves(kernel)))
    if not (is_dear and has_prior_density(kernel)) or newton_work(p, x.size) > 5e7:
        return theta
    proposal = Proposal(kernel, theta, x[0].size).starting(theta, counts)
    for _ in range(8):
        proposal.advance(x, labels, rng)
    return choose(counts * x[0].size > p, proposal.theta, theta)


def initialise_hyperparameters(state: State) -> None:
    """Before the first move, let unset hyperparameters adapt to the first labels.

    Clusters that are far too narrow for those labels would shatter.
    """
    kernel, x, tuning = state.kernel, state.data, state.tuning
    for _ in range(_LEARNING_STEPS if learned(kernel) else 0):
        state.learn(tuning.frozen())
        state.set_theta(
            update_parameters(
                kernel, x, state.labels, state.counts, state.theta, tuning.frozen(), state.rng
            )
        )
    tuning.is_initialised = True


def start_again(state: State) -> None:
    """Restart the parameters, once latent values have moved far from where they began.

    This is no valid Markov chain step, so only a warm-up may take it.
    """
    guess_again(state.kernel, state.data)
    state.forget()
    given = state.kernel, state.data, state.labels, state.counts
    state.set_theta(first_parameters(*given, state.tuning.frozen(), state.rng, steps=10))
    initialise_hyperparameters(state)


def first_count(n: int, prior: PartitionPrior) -> int:
    return int(min(math.ceil(n**0.5), 20, prior.most_clusters))


def _labels(x: Array, wanted: Start, rng: Rng) -> Array:
    n = len(x)
    if isinstance(wanted, int | np.integer) and not isinstance(wanted, bool):
        if not 1 <= wanted <= n:
            raise ValueError(f"initial_clusters must be from 1 to the {n} points, not {wanted}.")
        return np.arange(n) if wanted == n else around_seeds(x, int(wanted), rng)
    labels = np.asarray(wanted)
    if labels.shape != (n,) or (labels != labels).any():
        raise ValueError(
            f"initial_clusters must be a count, or one label for each of the {n} points, "
            f"not {wanted!r:.60}."
        )
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)


def around_seeds(x: Array, k: int, rng: Rng) -> Array:
    """Each point with the nearest of `k` seeds, which are spread out as in k-means++."""
    z = np.where(np.isfinite(x), x, np.nan).reshape(len(x), -1)
    z = z - np.nan_to_num(z).sum(axis=0) / np.maximum((z == z).sum(axis=0), 1)
    z = np.nan_to_num(z, copy=False)
    z /= np.maximum(z.std(axis=0), 1e-300)
    labels, nearest = np.zeros(len(z), np.int64), np.full(len(z), 1e30)
    for label in range(k):
        chances = nearest.cumsum()
        seed = np.searchsorted(chances, rng.random() * chances[-1], side="right")
        distance = ((z - z[seed]) ** 2).sum(axis=1) + 1e-12  # so that a twin can be a seed too
        distance[seed] = 0.0
        labels[distance < nearest * (1 - 1e-6)] = label  # rounding must not settle a tie
        nearest = np.minimum(nearest, distance)
    return labels


def _from_pilot(kernel: MixingDistribution, x: Array, prior: PartitionPrior, rng: Rng) -> State:
    rows = rng.choice(len(x), _PILOT_POINTS, replace=False)
    try:
        pilot = first_state(kernel, x[rows], prior, None, rng)
        moves = default_moves(kernel, pilot.data)
        initialise_hyperparameters(pilot)
        pilot.tuning.adapting = True
        for _ in range(_PILOT_ITERATIONS):
            for move in moves:
                move(pilot, rng)
            theta = update_parameters(
                kernel, pilot.data, pilot.labels, pilot.counts, pilot.theta, pilot.tuning, rng
            )
            pilot.set_theta(theta)
            if learned(kernel):
                pilot.learn()
    except ValueError:  # its message would number the rows of the subsample
        first_state(kernel, x, prior, 1, rng)
        raise
    tuned = pilot.tuning
    seated = seat_newcomers(pilot, x, prior.seating(pilot.counts, len(x)), rng).result()
    return State(
        kernel,
        x,
        seated,
        Tuning(log_steps=tuned.log_steps, scales=tuned.scales, shapes=tuned.shapes),
        rng,
    )


def _check_predictive(kernel: MixingDistribution, x: Array) -> None:
    if kernel.provides("in_support"):
        return
    with np.errstate(all="ignore"):
        values = log_predictive(kernel, x)
    if values is not None and not values.max() < np.inf:
        raise broken(kernel, "log_predictive", f" for row {np.argmin(values < np.inf)}")
    if values is not None and values.min() == -np.inf:
        raise outside_support(kernel, x, np.flatnonzero(values == -np.inf))


def _check_possible(state: State) -> None:
    """Every point must have some cluster that can hold it. Where one does not, a sweep says so."""
    totals = state.kernel.log_likelihood_totals(state.data, state.labels, state.theta)
    if not np.isfinite(totals).all():
        seating = state.prior.seating(state.counts, len(state.data))
        tries = int(np.clip(2e5 / state.data.size, 10, 500))  # prior draws for each point
        state.current = seat_newcomers(state, state.data, seating, state.rng, tries).result()
