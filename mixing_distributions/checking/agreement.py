"""Monte Carlo checks of the prior density, `sample` and the updates. Each returns what it found."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, logsumexp

from ..common.arrays import Array, Rng, Theta, as_theta, choose, size, take
from ..contract.evaluation import checked, log_prior, paired, prior_draws
from ..contract.kernel import MixingDistribution, coordinates_of
from ..families.categorical import Categorical
from ..families.product import Product
from ..updates.metropolis import kernel_proposal, prior_spread
from ..updates.simulation import can_simulate, outcomes_redrawn, simulated
from .verdicts import Inconclusive, Z, affordable, drift, fail, score

_ENOUGH = 300  # effective draws below which an importance estimate's own error is not to be trusted


def check_prior_density(kernel: MixingDistribution, rng: Rng) -> str:
    """Metropolis-Hastings on the prior density, started from prior draws, must drift nowhere."""
    theta = prior_draws(kernel, affordable(kernel, 20_000, rng), rng)
    density = checked(kernel, "log_prior_density", kernel.log_prior_density(theta))
    if np.mean(density == -np.inf) > 0.01:
        raise fail(kernel, "log_prior_density", "is zero where prior_draw puts some of its draws.")
    coordinates, n = coordinates_of(kernel, theta), size(theta)
    spread = prior_spread(kernel, coordinates, rng) / math.sqrt(coordinates.width)

    def walk(current: Theta) -> tuple[Theta, Array | float]:
        z = coordinates.flatten(current)
        proposal, log_jacobian = coordinates.unflatten(
            z + np.maximum(spread, 0.7 * coordinates.whole) * rng.standard_normal(z.shape)
        )
        return proposal, log_jacobian - coordinates.unflatten(z)[1]

    def by_kernel(current: Theta) -> tuple[Theta, Array | float]:
        return kernel_proposal(kernel, current, rng.lognormal(-0.5, 1.0, n), rng)

    has_proposal = kernel.provides("mh_proposal")
    moved = drift(theta, _run_on_prior(kernel, theta, by_kernel if has_proposal else walk, rng))
    if moved and has_proposal and not drift(theta, _run_on_prior(kernel, theta, walk, rng)):
        raise fail(
            kernel,
            "mh_proposal",
            f"is not symmetric, or its Hastings ratio is wrong: on the prior, {moved}. "
            "Return (theta, log_hastings_ratio) for a proposal that is not symmetric.",
        )
    if moved:
        raise fail(
            kernel,
            "log_prior_density",
            f"is not the density of prior_draw: under Metropolis-Hastings on it, {moved}. "
            "Is a Jacobian missing?",
        )
    verdict = "is the density of prior_draw" + (", which mh_proposal keeps" if has_proposal else "")
    return verdict + ("" if is_normalised(kernel, rng) else "; its constant is not confirmed")


def is_normalised(kernel: MixingDistribution, rng: Rng) -> bool | None:
    """Whether the prior density, integrated over a box, gives the share of draws in that box.

    None means that Monte Carlo error leaves it open.
    """
    theta = prior_draws(kernel, n := affordable(kernel, 40_000, rng), rng)
    coordinates = coordinates_of(kernel, theta)
    z = coordinates.flatten(theta)
    margin = (1 - 0.3 ** (1 / coordinates.width)) / 2
    low, high = np.quantile(z[: n // 4], [margin, 1 - margin], axis=0)
    hits = ((z[n // 4 :] >= low) & (z[n // 4 :] <= high)).all(axis=1)
    low, high = np.where(coordinates.whole, [np.ceil(low) - 0.5, np.floor(high) + 0.5], [low, high])
    if (high <= low).any():
        return False
    points, log_jacobian = coordinates.unflatten(rng.uniform(low, high, z.shape))
    terms = kernel.log_prior_density(points) + log_jacobian + np.log(high - low).sum()
    total = logsumexp(terms)
    variance = np.exp(2 * (terms - total)).sum() + 1 / max(hits.sum(), 1)
    if not variance < 1 / _ENOUGH:
        return None
    return bool(abs(total - math.log(n * hits.mean())) < Z * math.sqrt(variance))


def check_sample(kernel: MixingDistribution, method: str, x: Array, rng: Rng) -> str:
    """The likelihood must give calibrated odds on which of two clusters drew a sample.

    The `method` is "sample" or "sample_given".
    """
    n = affordable(kernel, 20_000, rng)
    rows = x[np.arange(n) % len(x)]

    def draw(theta: Theta) -> Array:
        if method == "sample_given":
            return outcomes_redrawn(kernel, rows, theta, rng)
        return np.asarray(kernel.sample(theta, rng), dtype=float)

    source, rival = prior_draws(kernel, n, rng), prior_draws(kernel, n, rng)
    if (shape := draw(source).shape) != rows.shape:
        raise fail(kernel, method, f"returned shape {shape}, not {rows.shape}.")
    # In many dimensions only a rival that is near its source shows a fault.
    # Far beyond the prior, where no sampler would ask for a draw, a rate or a link may overflow.
    reach = 2.0 if method == "sample_given" else 10.0
    for first, second in [(source, rival), *_near_pairs(kernel, source, reach, rng)]:
        doubts = []
        for drew, other in [(first, second), (second, first)]:
            y = draw(drew)
            log_odds = paired(kernel, y, drew, 1)[0] - paired(kernel, y, other, 1)[0]
            doubts.append(np.nan_to_num([expit(-log_odds), np.sign(log_odds) * expit(-log_odds)]))
        # Right odds leave the same doubt about either's samples, whichever way they lean.
        tests = doubts[0][0] - doubts[1][0], doubts[0][1] + doubts[1][1]
        if max(score(terms, slack=0.004) for terms in tests) > Z:
            raise fail(kernel, method, "does not draw from the density that log_likelihood gives.")
    return "draws from the likelihood"


def _near_pairs(
    kernel: MixingDistribution, theta: Theta, reach: float, rng: Rng
) -> list[tuple[Theta, Theta]]:
    """For each parameter in turn, clusters beside others in which it is a little larger.

    The step is at most `reach` times the prior's spread.
    """
    if isinstance(kernel, Categorical | Product):
        return []  # their parameters are padded, or are those of parts that are checked alone
    coordinates, pairs = coordinates_of(kernel, theta), []
    z, spread = coordinates.flatten(theta), prior_spread(kernel, coordinates, rng)
    for name, part in list(coordinates.slices.items())[:4]:
        moved, width = z.copy(), part.stop - part.start
        steps = np.minimum(rng.lognormal(-1.0, 1.0, (len(z), 1)), reach)
        moved[:, part] += spread[part] * steps / max(width, 1)
        near, log_jacobian = coordinates.unflatten(moved)
        allowed = log_jacobian > -np.inf
        if kernel.provides("log_prior_density"):
            allowed &= log_prior(kernel, near) > -np.inf
        elif name not in kernel.supports:
            continue
        pairs.append((theta, choose(allowed, near, theta)))
    return pairs


def check_gibbs_update(kernel: MixingDistribution, x: Array, rng: Rng) -> str:
    """Parameters updated on data that they generated must still follow the prior."""
    if not can_simulate(kernel):
        raise Inconclusive("that takes a `sample` method")
    theta = prior_draws(kernel, affordable(kernel, 10_000, rng), rng)
    labels, moved = np.repeat(np.arange(size(theta)), 3), theta
    for _ in range(5):
        y = simulated(kernel, x[np.arange(len(labels)) % len(x)], take(moved, labels), rng)
        moved = as_theta(kernel.gibbs_update(y, labels, dict(moved), rng))
    if moved_by := drift(theta, moved):
        raise fail(kernel, "gibbs_update", f"does not keep the posterior: {moved_by}.")
    return "keeps the joint distribution of parameters and data"


def _run_on_prior(
    kernel: MixingDistribution,
    theta: Theta,
    propose: Callable[[Theta], tuple[Theta, Array | float]],
    rng: Rng,
) -> Theta:
    current = kernel.log_prior_density(theta)
    for _ in range(20):
        proposal, log_hastings = propose(theta)
        candidate = checked(kernel, "log_prior_density", kernel.log_prior_density(proposal))
        accept = candidate + log_hastings > current - rng.standard_exponential(len(current))
        theta, current = choose(accept, proposal, theta), np.where(accept, candidate, current)
    return theta
