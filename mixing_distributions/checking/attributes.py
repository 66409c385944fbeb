"""Joint-distribution checks of the two updates of a kernel's attributes.

Their prior is known only to the update, so it cannot be drawn from. But draw clusters or data given
the attributes, and then update those: the old and the new are two draws of one posterior, and so
fit equally well. With many clusters that holds from any start, whatever the prior.
"""

from collections.abc import Callable

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta, copies, take
from ..contract.evaluation import prior_draws
from ..contract.kernel import MixingDistribution, coordinates_of
from ..updates.learning import by_metropolis, changed, level_of, one_of
from ..updates.metropolis import prior_spread
from ..updates.simulation import can_simulate, simulated
from .conjugacy import bridge
from .verdicts import Inconclusive, Z, fail, scalars, score

_CLUSTERS, _ROUNDS, _WARM_UP = 200, 500, 40


def check_prior_update(kernel: MixingDistribution, rng: Rng) -> str:
    def misfit(kernel: MixingDistribution, theta: Theta) -> float:
        if kernel.provides("log_prior_density"):
            return -float(np.sum(kernel.log_prior_density(theta)))
        # Without a density, it is how unevenly the clusters fall among fresh prior draws.
        shares, fresh = np.array([0.2, 0.5, 0.8]), scalars(prior_draws(kernel, 2000, rng))[0]
        below = scalars(theta)[0][:, None] <= np.quantile(fresh, shares, axis=0)
        return float(((below.mean(axis=0).T - shares) ** 2).sum())

    def one_round(kernel: MixingDistribution) -> tuple[float, float]:
        theta = prior_draws(kernel, _CLUSTERS, rng)
        old = misfit(kernel, theta)
        kernel.prior_parameters_update(copies(theta), rng)
        return old, misfit(kernel, theta)

    return _exchangeable(kernel, "prior_parameters_update", one_round, "clusters")


def check_shared_update(kernel: MixingDistribution, data: Array, rng: Rng) -> str:
    if not can_simulate(kernel):
        raise Inconclusive("that takes a `sample` method")
    labels = np.arange(_CLUSTERS) % 5

    def one_round(kernel: MixingDistribution) -> tuple[float, float]:
        theta = prior_draws(kernel, 5, rng)
        x = simulated(kernel, data[np.arange(_CLUSTERS) % len(data)], take(theta, labels), rng)
        old = -float(kernel.log_likelihood_totals(x, labels, theta).sum())
        theta = as_theta(kernel.shared_parameters_update(x, labels, copies(theta), rng) or theta)
        return old, -float(kernel.log_likelihood_totals(x, labels, theta).sum())

    return _exchangeable(kernel, "shared_parameters_update", one_round, "data")


def _exchangeable(
    kernel: MixingDistribution,
    method: str,
    one_round: Callable[[MixingDistribution], tuple[float, float]],
    what: str,
) -> str:
    """Each short run starts afresh, since a vague prior would let a long one wander off."""
    warmed_up, signs = kernel.copy(), []
    try:
        for _ in range(_WARM_UP):
            one_round(warmed_up)
        for _ in range(10):
            running = warmed_up.copy()
            for _ in range(_ROUNDS // (10 if kernel.vectorized else 40)):
                old, new = one_round(running)
                signs.append(1.0 if new != new else np.sign(new - old))
    except (ValueError, FloatingPointError, OverflowError, ZeroDivisionError) as error:
        raise fail(kernel, method, f"runs away, and then raises {error!r:.80}.") from error
    moved = np.array([sign for sign in signs if sign == sign and sign])
    if len(moved) < 30:
        raise Inconclusive("it hardly ever changes the fit")
    if score(moved, slack=0.06) > Z:
        share, verdict = np.mean(moved > 0), "worse" if np.mean(moved) > 0 else "better"
        raise fail(
            kernel,
            method,
            f"does not keep the joint distribution: it fits simulated {what} {verdict} than their "
            f"true values do in {max(share, 1 - share):.0%} of rounds, not in half. Is a rate used "
            "as a scale, a count left out, or an estimate taken for a draw?",
        )
    return f"keeps the joint distribution of attributes and {what}"


def at_another_value(kernel: MixingDistribution, rng: Rng) -> MixingDistribution:
    """The kernel, with its declared hyperparameters a moderate step away."""
    level, now = level_of(kernel)
    coordinates = coordinates_of(level, now)
    reach = np.minimum(
        prior_spread(level, coordinates, rng), np.where(coordinates.bounded, 1.0, np.inf)
    )
    step = np.where(coordinates.whole, 1.0, 0.4 * reach / coordinates.width**0.5)
    return changed(kernel, one_of(coordinates.unflatten(coordinates.flatten(now) + step)[0], 0))


def check_constant(kernel: MixingDistribution, count: int, rng: Rng) -> None:
    """A prior density may lack a constant, but not one that depends on what is learned."""
    other = at_another_value(kernel, rng)
    found = bridge(
        prior_draws(kernel, count, rng),
        prior_draws(other, count, rng),
        lambda theta: (
            np.ravel(other.log_prior_density(theta)) - np.ravel(kernel.log_prior_density(theta))
        ),
    )
    if found and abs(found.log_constant) > Z * found.error:
        raise fail(
            kernel,
            "log_prior_density",
            f"has a total that changes with {', '.join(by_metropolis(kernel))}. To learn a "
            "hyperparameter, include every term of the normalising constant that holds it.",
        )
