"""Marginal likelihoods of clusters: exact, approximated, or sampled by a proposal."""

import copy
from typing import Protocol, Self, cast

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta, choose, copies, size
from ..contract.evaluation import checked, log_joint
from ..contract.kernel import MixingDistribution, parts
from .laplace import Laplace, newton_work


class JointEvidence(Protocol):
    """A kernel whose clusters share parameters can integrate those out too."""

    def _log_evidence(self, x: Array, labels: Array, theta: Theta) -> float: ...


def log_evidence(
    kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, tolerance: float = 1e-3
) -> float:
    """log p(x | labels): exact where the kernel allows, and by Laplace's method elsewhere."""
    if kernel.provides("log_marginal_likelihood"):
        return float(_exact(kernel, x, labels, size(theta)).sum())
    if kernel.provides("_log_evidence"):
        return cast(JointEvidence, kernel)._log_evidence(x, labels, theta)
    if factors := kernel._factors():
        return sum(
            log_evidence(f.kernel, f.rows(x), labels, f.parameters(theta), tolerance)
            for f in factors
        )
    if kernel.is_conjugate and not kernel.provides("log_prior_density"):
        kernel.require("log_marginal_likelihood", "the partition posterior")
    kernel.require("log_prior_density", "the partition posterior")
    approximation = Laplace(kernel, theta).starting(theta, np.bincount(labels))
    approximation.converge(x, labels, tolerance)
    return float(approximation.log_evidence().sum())


class Proposal:
    """Parameters for some clusters, proposed from their rows.

    Each independent part of the kernel uses the best that it has: its exact posterior, its Gibbs
    step, or else a Laplace approximation.
    """

    def __init__(self, kernel: MixingDistribution, like: Theta, width: int) -> None:
        self.parts = parts(kernel, width)
        self.each: list[Laplace | _ByDraws] = [
            Laplace(f.kernel, f.parameters(like))
            if needs_laplace(f.kernel)
            else _ByDraws(f.kernel, {})
            for f in self.parts
        ]

    def starting(self, start: Theta, counts: Array) -> Self:
        """A proposal for clusters of about these sizes."""
        new = copy.copy(self)
        new.each = [
            one.starting(f.parameters(start), counts) for f, one in zip(self.parts, self.each)
        ]
        return new

    @property
    def theta(self) -> Theta:
        """A typical value, so far."""
        return self._joined([one.theta for one in self.each])

    def advance(self, x: Array, labels: Array, rng: Rng) -> None:
        """Move towards the posterior given these labels."""
        for f, one in zip(self.parts, self.each):
            one.advance(f.rows(x), labels, rng)

    def weighed(
        self, x: Array, labels: Array, end: Theta, is_drawn: Array, rng: Rng
    ) -> tuple[Theta, Array]:
        """As `Laplace.weighed`."""
        found = [
            one.weighed(f.rows(x), labels, f.parameters(end), is_drawn, rng)
            for f, one in zip(self.parts, self.each)
        ]
        with np.errstate(invalid="ignore"):
            logs = np.sum([logs for _, logs in found], axis=0)
        theta = self._joined([theta for theta, _ in found])
        return {name: theta[name] for name in end}, logs

    def _joined(self, thetas: list[Theta]) -> Theta:
        whole = [f.in_product(theta) or theta for f, theta in zip(self.parts, thetas)]
        return {name: value for theta in whole for name, value in theta.items()}


class _ByDraws:
    """For a part that can draw from its posterior, or take a Gibbs step of known density."""

    def __init__(self, kernel: MixingDistribution, start: Theta) -> None:
        self.kernel, self.theta = kernel, start

    def starting(self, start: Theta, counts: Array) -> "_ByDraws":
        return _ByDraws(self.kernel, start)

    def advance(self, x: Array, labels: Array, rng: Rng) -> None:
        if is_integrable(self.kernel):
            self.theta = self.kernel.posterior_draw_all(x, labels, size(self.theta), rng)
        else:
            self.theta = as_theta(self.kernel.gibbs_update(x, labels, copies(self.theta), rng))

    def weighed(
        self, x: Array, labels: Array, end: Theta, is_drawn: Array, rng: Rng
    ) -> tuple[Theta, Array]:
        kernel, start = self.kernel, self.theta
        if is_drawn.any():
            self.advance(x, labels, rng)
            end = choose(is_drawn, self.theta, end)
        if is_integrable(kernel):
            return end, _exact(kernel, x, labels, size(end))
        log_q = checked(
            kernel, "log_gibbs_density", kernel.log_gibbs_density(x, labels, start, end)
        )
        return end, log_joint(kernel, x, labels, end, safe=start) - log_q


def needs_laplace(kernel: MixingDistribution) -> bool:
    return not (is_integrable(kernel) or kernel.provides("log_gibbs_density"))


def evidence_work(kernel: MixingDistribution, x: Array, theta: Theta) -> float:
    """The numbers that one Newton step of `log_evidence` works through; 0 if it takes none."""
    return sum(
        newton_work(sum(v[0].size for v in f.parameters(theta).values()), f.rows(x).size)
        for f in parts(kernel, x[0].size)
        if not any(map(f.kernel.provides, ("log_marginal_likelihood", "_log_evidence")))
    )


def is_integrable(kernel: MixingDistribution) -> bool:
    """Whether parameters can be integrated out, and drawn again afterwards."""
    return kernel.provides("log_marginal_likelihood") and kernel.provides("posterior_draw")


def _exact(kernel: MixingDistribution, x: Array, labels: Array, k: int) -> Array:
    values = kernel.log_marginal_likelihood_all(x, labels, k)
    return checked(kernel, "log_marginal_likelihood", values)
