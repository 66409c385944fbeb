"""Newton's method for generalised linear models, as a proposal and as an approximation."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..common.arrays import Array, Rng
from .normal_inverse_gamma import moments


class StudentPrior(NamedTuple):
    degrees: float
    centre: float
    scale: float

    def draw(self, shape: tuple[int, ...], rng: Rng) -> Array:
        return self.centre + self.scale * rng.standard_t(self.degrees, shape)

    def log_density(self, b: Array) -> Array:
        power, width = (self.degrees + 1) / 2, self.degrees * self.scale**2
        constant = math.lgamma(power) - math.lgamma(power - 0.5) - math.log(math.pi * width) / 2
        return constant - power * np.log1p((b - self.centre) ** 2 / width)

    def derivatives(self, b: Array) -> tuple[Array, Array]:
        """The gradient, and a curvature that is exact at the centre and positive everywhere."""
        weight = (self.degrees + 1) / (self.degrees * self.scale**2 + (b - self.centre) ** 2)
        return -weight * (b - self.centre), weight


class LinearResponse(Protocol):
    """A response whose density depends on a linear predictor `eta`, of shape `(n, r)`."""

    beta: Array

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array: ...

    def derivatives(self, y: Array, extra: Array, eta: Array) -> tuple[Array, Array]: ...

    def fit_dispersion(self, y: Array, eta: Array) -> float: ...

    def priors(self) -> tuple[StudentPrior, StudentPrior]: ...


class _Expansion(NamedTuple):
    """A log posterior at one point: its value, its Newton step, and the root of its curvature."""

    value: float
    step: Array
    root: Array


def _expand(
    response: LinearResponse,
    x: Array,
    eta: Array,
    design: Array,
    terms: list[tuple[StudentPrior, Array, Array]],
) -> _Expansion:
    """Expand in delta, `(q, r)`, which adds `design @ delta` to eta.

    Each of `terms` is a prior, the coefficients under it, and the matrix by which delta moves them.
    """
    (q, r), y, extra = (design.shape[1], eta.shape[1]), x[:, 0], x[:, 1]
    value = response.log_density(y, extra, eta).sum()
    score, weights = response.derivatives(y, extra, eta)
    gradient, curvature = design.T @ score, np.empty((q, r, q, r))
    for a, b in np.ndindex(r, r):
        curvature[:, a, :, b] = (design.T * weights[:, a, b]) @ design
    for prior, coefficients, matrix in terms:
        value += prior.log_density(coefficients).sum()
        slope, bend = prior.derivatives(coefficients)
        gradient += matrix.T @ slope
        for a in range(r):
            curvature[:, a, :, a] += (matrix.T * bend[:, a]) @ matrix
    flat = curvature.reshape(q * r, q * r)
    flat[np.diag_indices(q * r)] *= 1 + 1e-10  # collinear columns must not break the factor
    step = np.linalg.solve(flat, gradient.ravel())
    return _Expansion(float(value), step, np.linalg.cholesky(flat))


def update_fixed_effects(
    response: LinearResponse, x: Array, labels: Array, effect: Array, rng: Rng
) -> tuple[Array, Array]:
    """Metropolis-Hastings on beta, from Gamerman's (1997) Newton proposal. It needs no tuning.

    Each cluster effect moves against beta so as to keep its cluster's mean predictor, since the two
    are otherwise strongly correlated. A full Newton step suits the bulk of the posterior but cannot
    leave its tails, so now and then the step is shorter.
    """
    fixed, beta = np.ascontiguousarray(x[:, 2:]), response.beta
    of_effects, of_beta = response.priors()
    k = len(effect)
    means = moments(fixed.ravel(), labels, k, len(beta))[1].reshape(k, -1)
    design, identity = fixed - means.take(labels, axis=0), np.eye(len(beta))

    def expand(effect: Array, beta: Array) -> _Expansion:
        terms = [(of_effects, effect, -means), (of_beta, beta, identity)]
        return _expand(response, x, effect.take(labels, axis=0) + fixed @ beta, design, terms)

    here, noise = expand(effect, beta), rng.standard_normal(beta.size)
    length = math.exp(min(rng.uniform(-6, 10), 0))
    deviation = math.sqrt(length * (2 - length))
    delta = length * here.step + deviation * np.linalg.solve(here.root.T, noise)
    moved = effect - means @ delta.reshape(beta.shape), beta + delta.reshape(beta.shape)
    try:
        there = expand(*moved)
    except np.linalg.LinAlgError:  # so far out that the curvature has lost all precision
        return effect, beta
    back = there.root.T @ (delta + length * there.step) / deviation
    log_hastings = (noise @ noise - back @ back) / 2
    log_hastings += np.log(np.diag(there.root) / np.diag(here.root)).sum()
    accept = -rng.standard_exponential() < there.value - here.value + log_hastings
    return moved if accept else (effect, beta)


def laplace_evidence(response: LinearResponse, x: Array, design: Array, effect: Array) -> float:
    """log p(y | labels), over cluster effects, beta and any dispersion. Changes `response`."""
    k, identity, priors = len(effect), np.eye(design.shape[1]), response.priors()

    def expand(b: Array) -> _Expansion:
        dispersion = response.fit_dispersion(x[:, 0], design @ b)
        terms = [(priors[0], b[:k], identity[:k]), (priors[1], b[k:], identity[k:])]
        found = _expand(response, x, design @ b, design, terms)
        return found._replace(value=found.value + dispersion)

    b, length = np.vstack([effect, response.beta]), 1.0
    here = expand(b)
    for _ in range(100):
        if np.sum((here.root.T @ here.step) ** 2) < 1e-4:
            break
        step = here.step.reshape(b.shape)
        moved = b + length * step * min(1.0, 4 * priors[0].scale / np.abs(design @ step).max())
        there = expand(moved)
        b, here, length = (moved, there, 1.0) if there.value > here.value else (b, here, length / 4)
    return here.value + b.size / 2 * math.log(2 * math.pi) - float(np.log(np.diag(here.root)).sum())
