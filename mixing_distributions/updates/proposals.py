"""Steps that weigh many proposals for every cluster at once, and tune themselves in a warm-up."""

import math

import numpy as np
from scipy.special import expit

from ..common.arrays import Array, Rng, Theta, choose, size, take
from ..contract.coordinates import Coordinates
from .metropolis import prior_spread
from .target import Target
from .tuning import Tuning

_FEW = 6  # coordinates, up to which one cloud of proposals serves
_MOST_CORRELATED = 30  # and up to which its covariance is learned
_MOST_DIRECTIONS = 64
_BUDGET = 1200  # densities that cost about as much as the calls themselves


def many_proposals(target: Target, counts: Array, tuning: Tuning, rng: Rng, prefix: str) -> Theta:
    coordinates, theta = target.coordinates, target.theta
    p, continuous = coordinates.width, ~coordinates.whole
    if prefix not in tuning.shapes:
        spread = prior_spread(target.kernel, coordinates, rng)
        tuning.shapes[prefix] = np.diag(spread) if p <= _MOST_CORRELATED else spread
    for _ in range((target.kernel.mh_steps + 1) // 2):
        if p <= _MOST_CORRELATED and continuous.any():
            theta = _tuned_cloud(target, theta, counts, tuning, rng, prefix)
        if p <= _MOST_CORRELATED and not continuous.all():
            theta = _wide_cloud(target, theta, tuning, rng, prefix)
        for _ in range(2 if p > _FEW else 0):
            theta = _each_direction(target, theta, counts, tuning, rng, prefix)
    return theta


def _cloud(target: Target, theta: Theta, offsets: Array, rng: Rng) -> tuple[Theta, Array]:
    """Step to a centre, scatter points around it, and pick among them and the start.

    Given the centre, the start is like any other of the points, so picking in proportion to the
    posterior keeps it (Tjelmeland, 2004). `offsets`, `(m, K, p)`, must be symmetric about zero.
    Also returns which point each cluster took; 0 is the start.
    """
    z = target.coordinates.flatten(theta)
    logs, points = target(z + (offsets - offsets[0]))
    chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
    return choose(chosen > 0, take(points, chosen * len(z) + np.arange(len(z))), theta), chosen


def _tuned_cloud(
    target: Target, theta: Theta, counts: Array, tuning: Tuning, rng: Rng, prefix: str
) -> Theta:
    root, whole, k = tuning.shapes[prefix], target.coordinates.whole, len(counts)
    m, key = min(max(_BUDGET // target.x.size, 7), 24) + 1, prefix + "cloud"
    noise = rng.standard_normal((m, k, len(root)))
    length = rng.lognormal(tuning.log_steps.get(key, 0.0), 0.4, k) / np.sqrt(counts)
    theta, chosen = _cloud(target, theta, noise @ root.T * ~whole * length[:, None], rng)
    moved = chosen > 0
    tuning.count("Metropolis-Hastings", int(moved.sum()), k)
    if tuning.adapting:
        # Large clusters count for more: theirs is the posterior that the steps must suit.
        weights = np.sqrt(counts) / np.sqrt(counts).sum()
        gain = tuning.adapt(key, float(weights @ moved) - 0.62)
        # The cloud has the posterior's shape when the jumps taken favour no direction.
        jumps = noise[chosen, np.arange(k)] - noise[0]
        jumps /= np.maximum(np.linalg.norm(jumps, axis=1, keepdims=True), 1e-300)
        favoured = (jumps.T * weights) @ jumps
        favoured -= np.trace(favoured) / len(root) * np.eye(len(root))
        tuning.shapes[prefix] = root + root @ favoured * min(0.75 * gain, 0.5)
    return theta


def _wide_cloud(target: Target, theta: Theta, tuning: Tuning, rng: Rng, prefix: str) -> Theta:
    """An integer moves by whole steps however large its cluster, and the others must follow it."""
    coordinates, k = target.coordinates, size(theta)
    if prefix + "wide" not in tuning.shapes:
        tuning.shapes[prefix + "wide"] = prior_spread(target.kernel, coordinates, rng)
    spread, whole = tuning.shapes[prefix + "wide"], coordinates.whole
    scales = spread * rng.lognormal(-1.5, 1.0, (k, len(whole)))
    scales = np.where(whole, np.maximum(scales, 0.7), scales)
    offsets = (
        rng.standard_normal((min(max(8 * _BUDGET // target.x.size, 8), 64), k, len(whole))) * scales
    )
    return _cloud(target, theta, np.where(whole, np.round(offsets), offsets), rng)[0]


def _each_direction(
    target: Target, theta: Theta, counts: Array, tuning: Tuning, rng: Rng, prefix: str
) -> Theta:
    """Try a step along each direction, and propose together all those that would be taken alone.

    If the directions hardly interact, that is a whole sweep for two calls. Where they do, the
    Metropolis-Hastings ratio corrects for it, and the warm-up learns to try fewer at once.
    """
    coordinates, k, key = target.coordinates, len(counts), prefix + "each"
    every = coordinates.directions()
    if key not in tuning.shapes:
        spread = prior_spread(target.kernel, coordinates, rng)
        tuning.shapes[key] = np.abs(every) @ spread / np.abs(every).sum(axis=1)
    share = math.exp(min(tuning.log_steps.get(key, 0.0), 0.0))
    tried = rng.permutation(len(every))[: max(round(share * min(len(every), _MOST_DIRECTIONS)), 1)]
    directions, m = every[tried], len(tried)
    # Some numbers are pinned down by a large cluster, and some, as a rare word's share, are not.
    steps = tuning.shapes[key][tried, None] * counts ** -rng.uniform(0.1, 0.5, (m, k))
    steps *= rng.lognormal(0.0, 0.5, (m, k)) * rng.choice([-1.0, 1.0], (m, k))
    whole = directions @ coordinates.whole != 0
    steps[whole] = np.sign(steps[whole]) * np.ceil(np.abs(steps[whole]))

    def gains(z: Array, steps: Array) -> tuple[Array, Array, Theta]:
        logs, points = target(
            np.concatenate([z[None], z + steps[:, :, None] * directions[:, None]])
        )
        return (
            logs[0],
            np.clip(logs[1:] - np.maximum(logs[0], -1e300), -700, 700),
            take(points, np.arange(k)),
        )

    z = coordinates.flatten(theta)
    here, forward, _ = gains(z, steps)
    taken = rng.logistic(size=(m, k)) < forward
    there, backward, proposal = gains(
        z + (steps * taken).T @ directions, np.where(taken, -steps, steps)
    )
    sign = np.where(taken, -1.0, 1.0)
    log_hastings = (np.logaddexp(0, sign * forward) - np.logaddexp(0, sign * backward)).sum(axis=0)
    accept = there + log_hastings > here - rng.standard_exponential(k)
    tuning.count("Metropolis-Hastings", int(accept.sum()), k)
    if tuning.adapting:
        weights = np.sqrt(counts) / np.sqrt(counts).sum()
        gain = tuning.adapt(key, float(weights @ accept) - 0.4)
        tuning.log_steps[key] = min(tuning.log_steps[key], 0.5)
        scales = tuning.shapes[key].copy()
        scales[tried] *= np.exp((expit(forward) @ weights - 0.25) * 1.5 * gain)
        tuning.shapes[key] = scales
    return choose(accept & taken.any(axis=0), proposal, theta)


def tuned_shape(coordinates: Coordinates, use: str | None) -> tuple[int, ...]:
    """Of what these steps keep in `Tuning.shapes` under a name; for None, of a scale."""
    p = coordinates.width
    if use == "each":
        return (len(coordinates.directions()),)
    return (p, p) if use == "" and p <= _MOST_CORRELATED else (p,)
