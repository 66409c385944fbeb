"""Self-tuning Metropolis steps for a user's own sampler. What they learn is kept in `Tuning`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.updates.tuning import Tuning

LATENT = "latent values"
_STEPS = 3  # in each call: they cost little beside the reseating that follows


def _gain(tuning: Tuning, key: str) -> float:
    """Of a Robbins-Monro step, which shrinks as a warm-up goes on."""
    tuning.rounds[key] = tuning.rounds.get(key, 0) + 1
    return min(4 / tuning.rounds[key] ** 0.55, 1.0)


def _checked(values: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    logs = np.asarray(values, dtype=float)
    if logs.shape != shape:
        expected = f"one value for each of the {shape[0]} units" if shape else "one number"
        raise ValueError(f"{what} must return {expected}, not shape {logs.shape}.")
    if not logs.max() < np.inf:
        where = f" for unit {np.argmin(logs < np.inf)}" if shape else ""
        raise ValueError(f"{what} returned NaN or +inf{where}. Return -inf where it is zero.")
    return logs


def latent_steps(
    x: Array,
    movable: Array,
    whole: bool,
    log_prior: Callable[[Array], Array],
    log_likelihood: Callable[[Array], ArrayLike],
    tuning: Tuning,
    adapt: bool,
    rng: Rng,
) -> Array:
    """Every unit at once, a column at a time. Each of the `movable` values has its own step."""
    n, rows = len(x), x.reshape(len(x), -1).copy()
    steps = tuning.user_steps.get(LATENT)
    if steps is None or steps.shape != rows.shape:
        spread = np.where(movable, rows, 0.0).std(axis=0)
        steps, tuning.rounds[LATENT] = np.tile(np.where(spread > 0, spread, 1.0), (n, 1)), 0
    steps = steps.copy()

    def log_posterior(proposal: Array) -> Array:
        prior = log_prior(proposal.reshape(x.shape))
        safe = np.where((prior > -np.inf)[:, None], proposal, rows).reshape(x.shape)
        with np.errstate(over="ignore"):
            return prior + _checked(log_likelihood(safe), (n,), "log_likelihood")

    current = log_posterior(rows)
    for _ in range(_STEPS):
        gain = _gain(tuning, LATENT) if adapt else 0.0
        for j in np.flatnonzero(movable.any(axis=0)):
            # A unit's step must suit each cluster that it visits, so its length varies.
            step = steps[:, j] * rng.lognormal(0.0, 0.5, n) * rng.standard_normal(n)
            proposal = rows.copy()
            proposal[:, j] += movable[:, j] * (
                np.sign(step) * np.ceil(np.abs(step)) if whole else step
            )
            candidate = log_posterior(proposal)
            accept = candidate > current - rng.standard_exponential(n)
            rows[accept], current[accept] = proposal[accept], candidate[accept]
            tuning.count(LATENT, int(np.count_nonzero(accept)), n)
            if adapt:
                steps[:, j] = np.clip(steps[:, j] * np.exp(gain * (accept - 0.44)), 1e-100, 1e100)
    tuning.user_steps[LATENT] = steps
    return rows.reshape(x.shape)


def parameter_steps(
    name: str,
    value: Array,
    log_density: Callable[[Array], ArrayLike],
    tuning: Tuning,
    adapt: bool,
    rng: Rng,
) -> Array:
    """A random walk that learns its covariance, by Vihola's (2012) robust adaptive Metropolis."""
    key, p, z = f"value {name}", value.size, value.ravel()
    root = tuning.user_steps.get(key)
    if root is None or len(root) != p:
        root, tuning.rounds[key] = np.diag(np.maximum(np.abs(z), 1.0) / 10), 0

    def at(point: Array) -> float:
        with np.errstate(over="ignore"):
            logs = log_density(point.reshape(value.shape).copy()[()])
        return float(_checked(logs, (), f"The log density of {name!r}"))

    current, target = at(z), 0.234 + 0.2 / p
    for _ in range(min(_STEPS + p, 10)):
        noise = rng.standard_normal(p)
        step = root @ noise
        candidate = at(z + step)
        chance = np.exp(min(candidate - current, 0.0)) if candidate > -np.inf else 0.0
        if accept := rng.random() < chance:
            z, current = z + step, candidate
        tuning.count(name, accept)
        if adapt:  # stretch or shrink the walk along this step
            stretch = np.expm1(min(p * _gain(tuning, key), 2.0) * (chance - target) / 2)
            root = np.clip(root + stretch * np.outer(step, noise) / (noise @ noise), -1e100, 1e100)
    tuning.user_steps[key] = root
    return z.reshape(value.shape)
