"""Marginal likelihoods of clusters: exact, approximated, or sampled by a proposal."""

import numpy as np

from .arrays import Array, Rng, Theta, as_theta, copies, size
from .base import MixingDistribution
from .evaluation import checked, log_joint
from .laplace import Laplace


def log_evidence(kernel: MixingDistribution, x: Array, labels: Array, theta: Theta) -> float:
    """log p(x | labels): exact where the kernel allows, and by Laplace's method elsewhere."""
    if kernel.provides("log_marginal_likelihood"):
        return float(_exact(kernel, x, labels, size(theta)).sum())
    if kernel.provides("_log_evidence"):
        return kernel._log_evidence(x, labels, theta)
    factors = kernel._factors()
    if factors:
        return sum(log_evidence(f.kernel, f.rows(x), labels, f.own(theta)) for f in factors)
    if kernel.is_conjugate and not kernel.provides("log_prior_density"):
        kernel.require("log_marginal_likelihood", "the partition posterior")
    kernel.require("log_prior_density", "the partition posterior")
    return float(Laplace(kernel, x, labels, theta).log_evidence().sum())


def weighted_proposal(
    kernel: MixingDistribution,
    x: Array,
    labels: Array,
    start: Theta,
    rng: Rng,
    end: Theta | None = None,
) -> tuple[Theta, float]:
    """Propose parameters from `start`, or take `end` as proposed, and weigh them.

    The log weight is that of prior x likelihood / proposal density, summed over the clusters.
    """
    if is_integrable(kernel):
        end = end or kernel.posterior_draw_all(x, labels, size(start), rng)
        return end, float(_exact(kernel, x, labels, size(start)).sum())
    factors = kernel._factors()
    if factors:
        theta: Theta = {}
        total = 0.0
        for f in factors:
            part, weight = weighted_proposal(
                f.kernel, f.rows(x), labels, f.own(start), rng, f.own(end) if end else None
            )
            theta |= f.shared_out(part)
            total += weight
        return theta, total
    if kernel.provides("log_gibbs_density"):
        end = end or as_theta(kernel.gibbs_update(x, labels, copies(start), rng))
        log_q = checked(
            kernel, "log_gibbs_density", kernel.log_gibbs_density(x, labels, start, end)
        )
    else:
        approximation = Laplace(kernel, x, labels, start, steps=6)
        end = end or approximation.draw(rng)
        log_q = approximation.log_draw_density(end)
    with np.errstate(over="ignore"):
        return end, float((log_joint(kernel, x, labels, end, safe=start) - log_q).sum())


def is_integrable(kernel: MixingDistribution) -> bool:
    """Whether parameters can be integrated out, and drawn again afterwards."""
    return kernel.provides("log_marginal_likelihood") and kernel.provides("posterior_draw")


def leaves(kernel: MixingDistribution) -> list[MixingDistribution]:
    """The kernel itself, or the parts of a product."""
    return [leaf for factor in kernel._factors() for leaf in leaves(factor.kernel)] or [kernel]


def _exact(kernel: MixingDistribution, x: Array, labels: Array, k: int) -> Array:
    values = kernel.log_marginal_likelihood_all(x, labels, k)
    return checked(kernel, "log_marginal_likelihood", values)
