"""Whether a kernel's prior density can be trusted to integrate to 1."""

import math

import numpy as np

from ..common.arrays import Rng
from ..common.registry import is_built_in
from ..contract.base_measure import base_measure_of, constrained
from ..contract.evaluation import prior_draws
from ..contract.kernel import MixingDistribution, coordinates_of, leaves, members
from ..updates.evidence import is_integrable
from .agreement import is_normalised


def has_evidence(kernel: MixingDistribution) -> bool:
    """Whether clusters of different numbers can be weighed against each other."""
    return all(is_integrable(leaf) or _has_known_constant(leaf) for leaf in leaves(kernel))


def has_prior_density(kernel: MixingDistribution) -> bool:
    """Whether parameters can be proposed anywhere in their `supports`, and weighed."""
    return all(
        is_integrable(leaf) or (leaf.provides("log_prior_density") and not _is_confined(leaf))
        for leaf in leaves(kernel)
    )


def _is_confined(kernel: MixingDistribution) -> bool:
    """A kernel's own steps may keep a constraint that `supports` does not state."""
    return any(
        one.provides(name) and not (is_built_in(getattr(type(one), name)) and one.supports)
        for one in members(kernel)
        for name in ("mh_proposal", "gibbs_update")
    ) or bool(constrained(base_measure_of(members(kernel)[-1])))


def _has_known_constant(kernel: MixingDistribution) -> bool:
    if not kernel.provides("log_prior_density"):
        return False
    if not is_built_in(type(kernel)) or kernel._wrapped() is None:
        return _own_constant(kernel)
    return _has_known_constant(members(kernel)[1])


def _own_constant(kernel: MixingDistribution) -> bool:
    cls = type(kernel)
    if cls.log_prior_density is MixingDistribution.log_prior_density:
        return not constrained(base_measure_of(kernel))  # a proposal would leave such a support
    if is_built_in(cls):
        return True
    rng = np.random.default_rng(0)
    try:
        with np.errstate(all="ignore"):
            verdict = is_normalised(kernel, rng)
            return _by_bridge(kernel, rng) if verdict is None else verdict
    except (ValueError, ArithmeticError):  # it has a range that `supports` does not declare
        return False


def _by_bridge(kernel: MixingDistribution, rng: Rng, n: int = 5000) -> bool:
    """In many dimensions, compare it with a Gaussian like it by a geometric bridge."""
    theta = prior_draws(kernel, 2 * n, rng)
    coordinates = coordinates_of(kernel, theta)
    z = coordinates.flatten(theta)
    centre, root = z[n:].mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(z[n:].T)))
    constant = np.log(np.diag(root)).sum() + len(root) / 2 * math.log(2 * math.pi)
    points = np.vstack([z[:n], centre + rng.standard_normal((n, len(root))) @ root.T])
    theta, log_jacobian = coordinates.unflatten(points)
    log_gaussian = -(np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0) / 2 - constant
    log_ratios = kernel.log_prior_density(theta) + log_jacobian - log_gaussian
    terms = np.exp([-log_ratios[:n] / 2, log_ratios[n:] / 2])
    error = math.sqrt((terms.var(axis=1) / terms.mean(axis=1) ** 2).sum() / n)
    return bool(error < 0.08 and abs(np.diff(np.log(terms.mean(axis=1)))[0]) < 4 * error)
