"""A search for the number of hidden states, for the middle of a warm-up.

Blocked Gibbs merges two alike states only by a slow random walk, and creates one only when a prior
draw happens to fit. These steps are not reversible, which is why only a warm-up takes them.
"""

import copy
from typing import cast

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import xlogy

from mixing_distributions.common.arrays import Array, Rng, Theta, take
from mixing_distributions.updates.evidence import log_evidence
from mixing_distributions.updates.learning import learned
from mixing_distributions.updates.parameters import update_parameters

from ..partitions.markov import MarkovPrior
from .alike_states import alike_sets
from .forward_backward import configuration, forward, redraw_states
from .start import around_seeds
from .state import State
from .tables import log_table

_FAILURES = 3  # merges that are turned down before a round ends
_SETTLING = 8  # iterations in which a change may prove itself
_SAMPLE = 5000  # points by which states are compared


def merge_redundant(state: State, rng: Rng) -> None:
    """Merge alike states, for as long as that raises the `penalised_likelihood`."""
    best, failures = penalised_likelihood(state), 0
    pairs = _alike_pairs(state, rng)
    while pairs and failures < _FAILURES:
        (dropped, kept), before, is_better = pairs.pop(0), state.current, False
        try:
            _relabel(state, *_joined(state, [kept, dropped]), rng)
            score = penalised_likelihood(state)
            is_better = score > best
        finally:
            if not is_better:
                state.current = before
        if is_better:
            best, pairs = score, _alike_pairs(state, rng)
        else:
            failures += 1


def try_a_union(state: State, rng: Rng) -> None:
    """Join a whole set of states with alike rows, or else two alike states, and let them settle.

    On a long series, many slices of one state fit it well together, and no two can merge alone.
    """
    sets, pairs = alike_sets(_prior(state).transitions), _alike_pairs(state, rng)
    if sets and rng.random() < 0.7:
        members = sets[rng.integers(len(sets))]
        _try(state, *_joined(state, sorted(members, key=lambda k: -state.counts[k])), rng)
    elif pairs:
        _try(state, *_joined(state, [*reversed(pairs[0])]), rng)


def try_a_split(state: State, rng: Rng) -> None:
    """Halve one state, let the sampler settle, and keep any improvement."""
    prior, k = _prior(state), len(state.counts)
    if k == prior.truncation or state.counts.max() < 10:
        return
    chances = np.sqrt(state.counts) * (state.counts >= 10)
    parent = int(rng.choice(k, p=chances / chances.sum()))
    order = prior.sequences(len(state.data)).order
    members = order[state.labels[order] == parent]
    labels, weights = state.labels.copy(), prior.weights.copy()
    labels[members[_halves(state, members, parent, rng) == 1]] = k
    weights[[parent, k]] = (weights[parent] + weights[k]) / 2
    _try(state, labels, take(state.theta, np.append(np.arange(k), parent)), weights, rng)


def _joined(state: State, members: list[int]) -> tuple[Array, Theta, Array]:
    """The labels, parameters and weights once the first of these states has taken in the others."""
    weights = _prior(state).weights.copy()
    weights[members[0]], weights[members[1:]] = weights[members].sum(), 0.0
    return np.where(np.isin(state.labels, members), members[0], state.labels), state.theta, weights


def _try(state: State, labels: Array, theta: Theta, weights: Array, rng: Rng) -> None:
    """Run a copy from these labels for a few iterations, and go on from it if it is better."""
    trial = copy.deepcopy(state)
    _relabel(trial, labels, theta, weights, rng)
    trial.rng = rng
    for _ in range(_SETTLING):
        if learned(trial.kernel):
            trial.learn()
        trial.set_prior(trial.prior.with_new_alpha(trial.counts, rng))
        redraw_states(trial, trial.kernel, trial.data, rng)
        _update_theta(trial, rng)
    if penalised_likelihood(trial) > penalised_likelihood(state):
        trial.tuning.adapting = state.tuning.adapting
        state.become(trial)


def penalised_likelihood(state: State) -> float:
    """Roughly, the log evidence of these K states: the forward likelihood, less Occam factors.

    Each factor is the ratio, given the labels, of a marginal likelihood to the likelihood.
    """
    prior, k, x = _prior(state), len(state.counts), state.data
    order, is_first = prior.sequences(len(x))
    matrix = prior.mean_matrix()[:k, :k]
    fit = forward(
        state.kernel,
        lambda places: log_table(state.kernel, x.take(order[places], axis=0), state.theta),
        is_first,
        prior.weights[:k],
        matrix,
    )
    of_matrix = prior.log_steps(np.array([prior.alpha]), np.array([prior.stickiness]))[0]
    of_matrix -= xlogy(prior.transitions, matrix).sum()
    of_weights = -np.log1p(state.counts - prior.transitions.diagonal()).sum() / 2
    return float(fit + of_matrix + of_weights + _occam_factor_of_theta(state))


def _occam_factor_of_theta(state: State) -> float:
    """Exact where the kernel has a marginal likelihood, and else by Schwarz's criterion."""
    kernel, given = state.kernel, (state.data, state.labels, state.theta)
    if kernel.provides("log_marginal_likelihood"):
        return log_evidence(kernel, *given) - float(np.sum(kernel.log_likelihood_totals(*given)))
    free = 0
    for value in state.theta.values():
        one = value[0]
        is_symmetric = (
            one.ndim == 2 and one.shape == one.T.shape and np.allclose(one, one.T, atol=0)
        )
        free += (one.size + len(one)) // 2 if is_symmetric else one.size
    return -free / 2 * float(np.log1p(state.counts).sum())


def _prior(state: State) -> MarkovPrior:
    return cast(MarkovPrior, state.prior)


def _update_theta(state: State, rng: Rng) -> None:
    given = state.kernel, state.data, state.labels, state.counts, state.theta
    state.set_theta(update_parameters(*given, state.tuning.frozen(), rng))


def _relabel(state: State, labels: Array, theta: Theta, weights: Array, rng: Rng) -> None:
    state.current = configuration(labels, theta, _prior(state), weights, rng)
    for _ in range(1 if state.kernel.provides("posterior_draw") else 3):
        _update_theta(state, rng)


def _alike_pairs(state: State, rng: Rng) -> list[tuple[int, int]]:
    """Each state with the one that best explains its points, roughly in order of what they lose."""
    k, n = len(state.counts), len(state.data)
    if k < 2:
        return []
    rows = np.arange(n)
    if n > _SAMPLE:  # evenly from each state
        rows = rows[rng.random(n) * state.counts[state.labels] < _SAMPLE / k]
    logs = np.maximum(log_table(state.kernel, state.data[rows], state.theta), -1e100)
    members = state.labels[rows] == np.arange(k)[:, None]
    means = members @ logs.T / np.maximum(members.sum(axis=1, keepdims=True), 1)
    losses = means.diagonal()[:, None] - means + np.diag(np.full(k, np.inf))
    pairs: list[tuple[int, int]] = []
    for j in np.argsort(losses.min(axis=1) * state.counts * rng.lognormal(0, 1, k)).tolist():
        if (partner := int(losses[j].argmin()), j) not in pairs:
            pairs.append((j, partner))
    return pairs


def _halves(state: State, members: Array, parent: int, rng: Rng) -> Array:
    """Labels 0 and 1, by the points' values or by how well they fit, smoothed over some window."""
    x = state.data[members]
    if rng.random() < 1 / 3:
        x = log_table(state.kernel, x, take(state.theta, np.array([parent])))[0]
    x = np.nan_to_num(x.reshape(len(x), -1).astype(float), posinf=0.0, neginf=0.0)
    window = min(int(rng.choice([1, 5, 25])), len(x) // 5)
    smooth = uniform_filter1d(x - x.mean(axis=0), window, axis=0)
    if rng.random() < 0.3:
        return around_seeds(smooth, 2, rng)
    smooth /= np.maximum(x.std(axis=0), 1e-300)
    along = smooth @ np.linalg.svd(smooth[:: len(x) // _SAMPLE + 1], full_matrices=False)[2][0]
    return 1 * (along * np.sign(along[0]) > 0)
