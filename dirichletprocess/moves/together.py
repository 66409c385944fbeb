"""Steps that move latent values together with their labels, or with their cluster's parameters.

One at a time, a value is held by its cluster and a cluster by its values, so both move slowly where
each unit's own data say little.
"""

import math
from collections.abc import Callable

import numpy as np

from mixing_distributions.checking.normalising import has_prior_density
from mixing_distributions.common.arrays import Array, Rng, Theta, choose, size, take
from mixing_distributions.contract.kernel import leaves
from mixing_distributions.updates import margins
from mixing_distributions.updates.evidence import (
    Proposal,
    evidence_work,
    is_integrable,
    needs_laplace,
)

from . import pooled
from .state import State

_NAME = "clusters of latent values"
_SPARE = 2.0  # atoms from the base measure, on average
_WITH_LAPLACE = 0.15  # the share of calls that take these steps, where they are that dear


def with_labels(
    state: State, x: Array, log_likelihood: Callable[[Array], Array], rng: Rng
) -> Array:
    """Reseat the units by their own data. Sets the labels, and returns x.

    Each unit is given a draw from every other cluster and from some spare atoms, and takes the one
    of the cluster that it joins (Carlin and Chib, 1995).
    """
    kernel, n, each = state.kernel, len(x), np.arange(len(x))
    theta = pooled.with_spare_atoms(state, _SPARE, rng)
    offers, logs = np.empty((size(theta), *x.shape)), np.empty((size(theta), n))
    for atom in range(size(theta)):
        with np.errstate(all="ignore"):
            y = np.reshape(kernel.sample(take(theta, np.full(n, atom)), rng), x.shape)
            y = np.where(state.labels == atom, x.T, y.T).T
            is_usable = (np.abs(y) < 1e100).reshape(n, -1).all(1) & margins.in_support(kernel, y)
            offers[atom] = np.where(is_usable, y.T, x.T).T
            logs[atom] = np.where(is_usable, log_likelihood(offers[atom]), -np.inf)
    if not np.isfinite(logs[state.labels, each]).all():  # the start has not been left yet
        return x
    table = np.exp(np.subtract(logs.T, logs.max(axis=0)[:, None], order="C"))
    passes = min(max(20_000 // n, 2), 20)
    return offers[pooled.seat_among(state, theta, [(each, each, table)], _SPARE, passes, rng), each]


def with_clusters(
    state: State,
    x: Array,
    columns: list[int],
    units: Array,
    log_likelihood: Callable[[Array], Array],
    adapt: bool,
    rng: Rng,
) -> tuple[Array, Theta]:
    """Shift and stretch each cluster, keeping each value's place in it. Returns x and theta.

    `units` holds a natural step for each column.
    """
    kernel, labels, counts, theta = state.kernel, state.labels, state.counts, state.theta
    is_dear = any(map(needs_laplace, leaves(kernel)))
    if is_dear and (rng.random() > _WITH_LAPLACE or evidence_work(kernel, x, theta) > 1e6):
        return x, theta
    if not (columns and has_prior_density(kernel)):
        return x, theta
    tuning, k, rows = state.tuning, len(counts), x.reshape(len(x), -1)
    proposer = None if is_integrable(kernel) else Proposal(kernel, theta, rows.shape[1])
    fit = np.bincount(labels, log_likelihood(x), k)
    evidence = np.zeros(k) if proposer else kernel.log_marginal_likelihood_all(x, labels, k)
    for j, stretches in [(j, stretches) for j in columns for stretches in (False, True)]:
        key = f"{_NAME}, {'stretch' if stretches else 'shift'} {j}"
        step = rng.standard_normal(k) * rng.lognormal(tuning.log_steps.get(key, 0.0), 0.7, k)
        step, moved = step / np.sqrt(counts), rows.copy()
        if stretches:
            step, centres = np.clip(step, -3, 3), (np.bincount(labels, rows[:, j]) / counts)[labels]
            moved[:, j] = centres + np.exp(step)[labels] * (rows[:, j] - centres)
        else:
            moved[:, j] += units[j] * step[labels]
        is_inside = np.bincount(labels, ~margins.in_support(kernel, moved.reshape(x.shape)), k) == 0
        y = np.where(is_inside[labels, None], moved, rows).reshape(x.shape)
        with np.errstate(all="ignore"):
            if proposer is None:
                proposed, after = theta, kernel.log_marginal_likelihood_all(y, labels, k)
            else:
                proposed, after = _weighed(proposer, state, y, theta, None, rng)
                evidence = _weighed(proposer, state, rows.reshape(x.shape), proposed, theta, rng)[1]
            is_inside &= np.isfinite(after)
            y = np.where(is_inside[labels, None], moved, rows).reshape(x.shape)
            new_fit = np.bincount(labels, log_likelihood(y), k)
            log_ratio = new_fit - fit + after - evidence + stretches * (counts - 1) * step
        accept = is_inside & (log_ratio > -rng.standard_exponential(k))
        rows, theta = np.where(accept[labels, None], moved, rows), choose(accept, proposed, theta)
        fit, evidence = np.where(accept, [new_fit, after], [fit, evidence])
        tuning.count(_NAME, int(accept.sum()), k)
        if adapt:
            tuning.adapt(key, float(np.average(accept, weights=counts)) - 0.4)
            tuning.log_steps[key] = min(tuning.log_steps[key], math.log(len(x)) / 2 + 3)
    x = rows.reshape(x.shape)
    return x, theta if proposer else kernel.posterior_draw_all(x, labels, k, rng)


def _weighed(
    proposer: Proposal, state: State, x: Array, start: Theta, end: Theta | None, rng: Rng
) -> tuple[Theta, Array]:
    """Parameters for these values, drawn unless `end` is given, and their log weights."""
    proposal = proposer.starting(start, state.counts)
    for _ in range(2):
        proposal.advance(x, state.labels, rng)
    is_drawn = np.full(len(state.counts), end is None)
    return proposal.weighed(x, state.labels, end or start, is_drawn, rng)


def spread_out(
    x: Array, columns: list[int], log_posterior: Callable[[Array], Array], rng: Rng
) -> Array:
    """A better start for values that lie closer together than their own data could place them.

    They move as one to where the data want them, and each then takes some steps by itself.
    """
    rows = x.reshape(len(x), -1).copy()

    def at(j: int, column: Array) -> Array:
        moved = rows.copy()
        moved[:, j] = column
        return np.maximum(log_posterior(moved.reshape(x.shape)), -1e200)

    reach = {j: _reach(lambda step, j=j: at(j, rows[:, j] + step)) for j in columns}  # type: ignore[misc]
    narrow = [j for j in columns if rows[:, j].std() < reach[j] / 3]
    for j in 25 * narrow:
        shifts = reach[j] * np.append(0, np.outer([-1, 1], 3.0 ** np.arange(-2, 7)))
        rows[:, j] += max(shifts, key=lambda shift: at(j, rows[:, j] + shift).sum())
    centres = rows.copy()
    for j in 20 * narrow:
        both = np.array([rows[:, j], rows[:, j] + reach[j] * rng.standard_normal(len(x))])
        old, new = [at(j, v) - ((v - centres[:, j]) / (2 * reach[j])) ** 2 / 2 for v in both]
        rows[:, j] = np.where(new - old > -rng.standard_exponential(len(x)), both[1], both[0])
    return rows.reshape(x.shape)


def _reach(at: Callable[[float], Array]) -> float:
    """About the deviation of a typical unit's likelihood, from its second difference; or 0."""
    here, step = at(0.0), 1.0
    for _ in range(40):
        bend = float(np.median(np.abs(at(step) + at(-step) - 2 * here)))
        if 0.3 < bend < 3:
            return step / math.sqrt(bend)
        step *= min(max(1 / math.sqrt(bend + 1e-300), 0.2), 5.0)
    return 0.0
