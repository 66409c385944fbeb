"""Marginal likelihoods of clusters: exact, approximated, or sampled by a proposal."""

from typing import Protocol, cast

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta, copies, size
from ..contract.evaluation import checked, log_joint
from ..contract.kernel import MixingDistribution
from .laplace import Laplace


class JointEvidence(Protocol):
    """A kernel whose clusters share parameters can integrate those out too."""

    def _log_evidence(self, x: Array, labels: Array, theta: Theta) -> float: ...


def log_evidence(kernel: MixingDistribution, x: Array, labels: Array, theta: Theta) -> float:
    """log p(x | labels): exact where the kernel allows, and by Laplace's method elsewhere."""
    if kernel.provides("log_marginal_likelihood"):
        return float(_exact(kernel, x, labels, size(theta)).sum())
    if kernel.provides("_log_evidence"):
        return cast(JointEvidence, kernel)._log_evidence(x, labels, theta)
    if parts := kernel._factors():
        return sum(log_evidence(f.kernel, f.rows(x), labels, f.parameters(theta)) for f in parts)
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
    if parts := kernel._factors():
        theta: Theta = {}
        total = 0.0
        for f in parts:
            part, weight = weighted_proposal(
                f.kernel,
                f.rows(x),
                labels,
                f.parameters(start),
                rng,
                f.parameters(end) if end else None,
            )
            theta |= f.in_product(part)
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
        if end is None:
            return start, -np.inf
        log_q = approximation.log_draw_density(end)
    with np.errstate(over="ignore"):
        return end, float((log_joint(kernel, x, labels, end, safe=start) - log_q).sum())


def is_integrable(kernel: MixingDistribution) -> bool:
    """Whether parameters can be integrated out, and drawn again afterwards."""
    return kernel.provides("log_marginal_likelihood") and kernel.provides("posterior_draw")


def _exact(kernel: MixingDistribution, x: Array, labels: Array, k: int) -> Array:
    values = kernel.log_marginal_likelihood_all(x, labels, k)
    return checked(kernel, "log_marginal_likelihood", values)
