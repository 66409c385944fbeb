"""Metropolis-Hastings with one proposal at a time: the kernel's own, or steps of a set size."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta, choose, copies
from ..contract.base_measure import base_measure_of, is_base_measure
from ..contract.coordinates import Coordinates
from ..contract.evaluation import checked, log_joint, prior_draws
from ..contract.kernel import MixingDistribution, coordinates_of, prior_sample
from .tuning import Tuning

_JITTER = 0.5  # spread of the log step size: clusters differ in ways that one size cannot suit
_MOST_BLOCKS = 6  # up to this many coordinates, each has its own step


def metropolis(
    kernel: MixingDistribution,
    x: Array,
    labels: Array,
    counts: Array,
    theta: Theta,
    tuning: Tuning,
    rng: Rng,
    prefix: str = "",
) -> Theta:
    """Take `kernel.mh_steps` steps. A step shrinks with the square root of its cluster's size."""
    shrink = 1 / np.sqrt(counts)
    current = log_joint(kernel, x, labels, theta)

    def step_sizes(key: str) -> Array:
        if kernel.mh_step_size is not None:
            return kernel.mh_step_size * shrink
        return shrink * rng.lognormal(tuning.log_steps.get(prefix + key, 0.0), _JITTER, len(counts))

    def decide(key: str, proposal: Theta, log_hastings: Array | float, target: float) -> Array:
        nonlocal theta, current
        candidate = log_joint(kernel, x, labels, proposal, safe=theta)
        accept = candidate + log_hastings > current - rng.standard_exponential(len(counts))
        taken = int(np.count_nonzero(accept))
        if taken:
            theta, current = choose(accept, proposal, theta), np.where(accept, candidate, current)
        tuning.count("Metropolis-Hastings", taken, len(accept))
        if tuning.adapting and kernel.mh_step_size is None:
            # Large clusters count for more: theirs is the posterior that the steps must suit.
            tuning.adapt(prefix + key, float(np.average(accept, weights=1 / shrink)) - target)
        return accept

    if kernel.provides("mh_proposal"):
        for _ in range(kernel.mh_steps):
            decide("proposal", *kernel_proposal(kernel, theta, step_sizes("proposal"), rng), 0.3)
        return theta

    coordinates = tuned_coordinates(kernel, theta, tuning, prefix)
    if prefix not in tuning.scales:
        tuning.scales[prefix] = prior_spread(kernel, coordinates, rng)
    scale = tuning.scales[prefix] if kernel.mh_step_size is None else np.ones(coordinates.width)
    z = coordinates.flatten(theta)
    log_jacobian = coordinates.unflatten(z)[1]
    for _ in range(kernel.mh_steps):
        for key, part in _blocks(coordinates):
            width = part.stop - part.start
            noise = rng.standard_normal((len(z), width)) * (scale[part] / math.sqrt(width))
            moved = z.copy()
            step = step_sizes(key)[:, None] * noise
            moved[:, part] += np.where(
                coordinates.whole[part], np.sign(step) * np.ceil(np.abs(step)), step
            )
            proposal, new_jacobian = coordinates.unflatten(moved)
            accept = decide(key, proposal, new_jacobian - log_jacobian, 0.4 if width == 1 else 0.25)
            z[accept], log_jacobian[accept] = moved[accept], new_jacobian[accept]
    return theta


def tuned_coordinates(
    kernel: MixingDistribution, theta: Theta, tuning: Tuning, prefix: str
) -> Coordinates:
    """`coordinates_of`, kept for as long as the supports stay the same."""
    laws = base_measure_of(kernel)
    supports = (
        list(cast(Mapping, laws).values()) if is_base_measure(laws) else dict(kernel.supports)
    )
    known = tuning.coordinates.get(prefix)
    if known is None or known[0] != supports:
        sample = prior_sample(kernel) if known is None else known[1]
        known = tuning.coordinates[prefix] = supports, sample, coordinates_of(kernel, theta, sample)
    return known[2]


def kernel_proposal(
    kernel: MixingDistribution, theta: Theta, step: Array, rng: Rng
) -> tuple[Theta, Array | float]:
    """The kernel's proposal and its log Hastings ratio."""
    result = kernel.mh_proposal(copies(theta), step, rng)
    if isinstance(result, tuple):
        return as_theta(result[0]), checked(kernel, "mh_proposal", result[1])
    return as_theta(result), 0.0


def prior_spread(kernel: MixingDistribution, coordinates: Coordinates, rng: Rng) -> Array:
    """The prior's interquartile range in each coordinate, which gives a step its units."""
    low, high = np.quantile(coordinates.flatten(prior_draws(kernel, 100, rng)), [0.25, 0.75], 0)
    return np.where(high > low, high - low, 1.0)


def _blocks(coordinates: Coordinates) -> list[tuple[str, slice]]:
    if coordinates.width <= _MOST_BLOCKS:
        return [(str(j), slice(j, j + 1)) for j in range(coordinates.width)]
    return list(coordinates.slices.items())
