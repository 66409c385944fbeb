"""The best update of cluster parameters that a kernel's methods allow."""

import numpy as np

from ..common.arrays import Array, Rng, Theta, blocks, copies, join, take
from ..common.registry import is_built_in
from ..common.repeats import Distinct
from ..contract.evaluation import checked, drawn, prior_draws
from ..contract.kernel import MixingDistribution, supply_posterior_draw
from .metropolis import metropolis, tuned_coordinates
from .proposals import many_proposals
from .target import Target
from .tuning import Tuning

_CANDIDATES = 64  # prior draws from which a cluster's first parameters are picked


def update_parameters(
    kernel: MixingDistribution,
    x: Array,
    labels: Array,
    counts: Array,
    theta: Theta,
    tuning: Tuning,
    rng: Rng,
    distinct: Distinct | None = None,
    prefix: str = "",
) -> Theta:
    """An exact draw if there is one; else the kernel's Gibbs step; else Metropolis-Hastings."""
    if kernel.provides("posterior_draw"):
        theta = kernel.posterior_draw_all(x, labels, len(counts), rng)
        return (
            theta
            if is_built_in(type(kernel)) and kernel.provides("tally")
            else drawn(kernel, "posterior_draw", theta)
        )
    if parts := kernel._factors():
        updated: Theta = {}
        for j, f in enumerate(parts):
            rows = distinct and distinct._replace(values=f.rows(distinct.values))
            given = f.rows(x), labels, counts, f.parameters(theta)
            updated |= f.in_product(
                update_parameters(f.kernel, *given, tuning, rng, rows, f"{prefix}{j}.")
            )
        return updated
    if kernel.provides("gibbs_update"):
        theta = drawn(kernel, "gibbs_update", kernel.gibbs_update(x, labels, copies(theta), rng))
        if not kernel.provides("mh_proposal"):
            return theta
    # Scales are there if the chain has tuned single proposals, as those in files of format 1 did.
    if kernel.provides("mh_proposal") or kernel.mh_step_size is not None or prefix in tuning.scales:
        return metropolis(kernel, x, labels, counts, theta, tuning, rng, prefix)
    coordinates = tuned_coordinates(kernel, theta, tuning, prefix)
    target = Target(kernel, x, labels, theta, coordinates, distinct)
    return many_proposals(target, counts, tuning, rng, prefix)


def first_parameters(
    kernel: MixingDistribution,
    x: Array,
    labels: Array,
    counts: Array,
    tuning: Tuning,
    rng: Rng,
    steps: int,
) -> Theta:
    """Parameters that suit each cluster: the likeliest of some prior draws, then a few updates."""
    k = len(counts)
    if kernel.provides("posterior_draw"):
        return kernel.posterior_draw_all(x, labels, k, rng)
    candidates = prior_draws(kernel, _CANDIDATES, rng)
    scores = np.zeros((k, _CANDIDATES))
    for rows in blocks(len(x), _CANDIDATES):
        table = checked(kernel, "log_likelihood", kernel.log_likelihood_table(x[rows], candidates))
        np.add.at(scores, labels[rows], np.maximum(table.T, -1e100))
    theta = take(candidates, scores.argmax(axis=1))
    for _ in range(steps):
        theta = update_parameters(kernel, x, labels, counts, theta, tuning, rng)
    return theta


def chain_of_draws(kernel: MixingDistribution, x: Array, n: int, rng: Rng) -> Theta:
    """`n` states of a Markov chain on one cluster's parameters, after a warm-up."""
    labels, counts, tuning = np.zeros(len(x), np.int64), np.array([len(x)]), Tuning(adapting=True)
    if not len(x):
        return prior_draws(kernel, n, rng)
    draws = [first_parameters(kernel, x, labels, counts, tuning, rng, steps=200)]
    tuning.adapting = False
    for _ in range(n):
        draws.append(update_parameters(kernel, x, labels, counts, draws[-1], tuning, rng))
    return take(join(draws), np.arange(1, n + 1))


supply_posterior_draw(chain_of_draws)
