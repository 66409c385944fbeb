"""Self-tuning Metropolis steps for a user's own sampler. What they learn is kept in `Tuning`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.updates.tuning import Tuning

LATENT = "latent values"
_CENTRES = "where latent values land from zero"
_STEPS = 3  # in each call: they cost little beside the reseating that follows


def checked_logs(values: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    logs = np.asarray(values, dtype=float)
    if logs.shape != shape:
        expected = f"one value for each of the {shape[0]} units" if shape else "one number"
        raise ValueError(f"{what} must return {expected}, not shape {logs.shape}.")
    if not logs.max() < np.inf:
        where = f" for unit {np.argmin(logs < np.inf)}" if shape else ""
        raise ValueError(f"{what} returned NaN or +inf{where}. Return -inf where it is zero.")
    return logs


class Movable(NamedTuple):
    """Which latent `values` move, `(n, d)`; which columns are `whole`, or have a mass at zero."""

    values: Array
    whole: Array
    has_zeros: Array


def latent_steps(
    x: Array,
    movable: Movable,
    log_prior: Callable[[Array], Array],
    log_likelihood: Callable[[Array], ArrayLike],
    tuning: Tuning,
    adapt: bool,
    rng: Rng,
) -> Array:
    """Every unit at once, a column at a time. Each value that moves has its own step."""
    n, rows = len(x), x.reshape(len(x), -1).copy()
    steps = tuning.user_steps.get(LATENT)
    if steps is None or steps.shape != rows.shape:
        spread = np.where(movable.values, rows, 0.0).std(axis=0)
        steps, tuning.rounds[LATENT] = np.tile(np.where(spread > 0, spread, 1.0), (n, 1)), 0
    steps, centres = steps.copy(), tuning.user_steps.get(_CENTRES)
    if movable.has_zeros.any() and (centres is None or centres.shape != rows.shape):
        typical = [np.median(c[c != 0]) if c.any() else 0.0 for c in np.nan_to_num(rows.T)]
        centres = tuning.user_steps[_CENTRES] = np.where(rows == 0, typical, rows).clip(-1e99, 1e99)

    def log_posterior(proposal: Array) -> Array:
        prior = log_prior(proposal.reshape(x.shape))
        safe = np.where((prior > -np.inf)[:, None], proposal, rows).reshape(x.shape)
        with np.errstate(over="ignore"):
            return prior + checked_logs(log_likelihood(safe), (n,), "log_likelihood")

    def decide(j: int, column: Array, log_hastings: Array | float) -> Array:
        proposal = rows.copy()
        proposal[:, j] = np.where(movable.values[:, j], column, rows[:, j])
        candidate = log_posterior(proposal)
        accept = candidate + log_hastings > current - rng.standard_exponential(n)
        rows[accept], current[accept] = proposal[accept], candidate[accept]
        return accept

    current = log_posterior(rows)
    for _ in range(_STEPS):
        gain = min(1.5 * tuning.gain(LATENT), 1.0) if adapt else 0.0
        for j in np.flatnonzero(movable.values.any(axis=0)).tolist():
            # A unit's step must suit each cluster that it visits, so its length varies.
            step = steps[:, j] * rng.lognormal(0.0, 0.5, n) * rng.standard_normal(n)
            step = np.sign(step) * np.ceil(np.abs(step)) if movable.whole[j] else step
            walks = (rows[:, j] != 0) | ~movable.has_zeros[j]
            accept = decide(j, rows[:, j] + walks * step, 0.0)
            tuning.count(LATENT, int(np.count_nonzero(accept & walks)), int(walks.sum()))
            if adapt:
                growth = np.exp(gain * walks * (accept - 0.44))
                steps[:, j] = np.clip(steps[:, j] * growth, 1e-100, 1e100)
            if centres is not None and movable.has_zeros[j]:
                decide(j, *_to_or_from_zero(rows[:, j], centres[:, j], steps[:, j], rng))
    if centres is not None and adapt:
        tuning.user_steps[_CENTRES] = np.where(movable.values & (rows != 0), rows, centres)
    tuning.user_steps[LATENT] = steps
    return rows.reshape(x.shape)


def _to_or_from_zero(values: Array, centres: Array, scales: Array, rng: Rng) -> tuple[Array, Array]:
    """A zero jumps to a Cauchy draw, and any other value to zero; with the log Hastings ratio."""
    proposal = np.where(values == 0, centres + scales * rng.standard_cauchy(len(values)), 0.0)
    log_density = -np.log(np.pi * scales) - np.log1p(((values + proposal - centres) / scales) ** 2)
    return proposal, np.where(values == 0, -log_density, log_density)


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
        return float(checked_logs(logs, (), f"The log density of {name!r}"))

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
            stretch = np.expm1(min(p * 1.5 * tuning.gain(key), 2.0) * (chance - target) / 2)
            root = np.clip(root + stretch * np.outer(step, noise) / (noise @ noise), -1e100, 1e100)
    tuning.user_steps[key] = root
    return z.reshape(value.shape)
