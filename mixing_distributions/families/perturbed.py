"""The locally perturbed Gaussian kernel. Step numbers are those of Soriano and Ma (2019, 2.3)."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from ..common import arguments
from ..common.arrays import Array, Rng, Theta
from ..contract.hyperparameters import Hyperparameter
from . import hyperparameters as hyper
from . import matrices
from .declarations import COVARIANCE, PAIR, POSITIVE, REALS
from .multivariate import FullCovariance, log_student


class PerturbedGaussian(FullCovariance):
    """covariance ~ InvWishart(nu1, scale), and the centroid `mean` ~ N(m1, covariance / k0).

    With probability phi a cluster is `perturbed`, and then its `shift` in each sample, `(K, J, d)`,
    is N(0, epsilon covariance). `scale` is the inverse of the paper's Psi_1. The methods of the
    kernel contract describe a cluster as one sample sees it, with its shift added to its mean.
    """

    _declarations = {
        **dict.fromkeys(["m1", "m2"], Hyperparameter(REALS)),
        **dict.fromkeys(["s2", "psi2", "scale"], Hyperparameter(COVARIANCE)),
        **dict.fromkeys(["nu1", "nu2", "k0", "epsilon"], Hyperparameter(POSITIVE)),
        "k0_prior": Hyperparameter(PAIR),
        "phi": Hyperparameter(arguments.probabilities),
    }
    _updates_its_scale = True

    def __init__(
        self,
        *,
        m2: ArrayLike | None,
        s2: ArrayLike | None,
        psi2: ArrayLike | None,
        nu1: float | None,
        nu2: float | None,
        k0_prior: tuple[float, float],
        epsilon_range: tuple[float, float],
        phi_prior: tuple[float, float] | None,
    ) -> None:
        self.m2, self.s2 = arguments.real("m2", m2, 1), arguments.covariance("s2", s2)
        self.psi2 = arguments.covariance("psi2", psi2)
        self.nu1, self.nu2 = arguments.positive("nu1", nu1), arguments.positive("nu2", nu2)
        self.k0_prior = arguments.pair("k0_prior", k0_prior)
        self.phi_prior = arguments.pair("phi_prior", phi_prior)
        bounds = arguments.real("epsilon_range", epsilon_range, 1)
        if np.shape(bounds) != (2,) or not 0 <= bounds[0] < bounds[1]:
            raise ValueError(f"epsilon_range must be (low, high) from 0 up, not {epsilon_range!r}.")
        self.epsilon_range = tuple(bounds.tolist())

    def set_defaults(self, x: Array) -> None:
        x = x.reshape(len(x), -1)
        hyper.require_narrow(x.shape[1])
        d, spread = x.shape[1], hyper.data_covariance(x)
        self.nu1 = arguments.default(self.nu1, d + 2.0)
        self.nu2 = arguments.default(self.nu2, d + 2.0)
        if min(self.nu1, self.nu2) <= d - 1:
            raise ValueError(f"nu1 and nu2 must exceed {d - 1} for data of {d} columns.")
        self.m2 = arguments.as_vector(
            "m2", arguments.default(self.m2, hyper.centre_and_variance(x)[0]), d
        )
        self.s2 = arguments.as_matrix("s2", arguments.default(self.s2, 100 * spread), d)
        psi2 = arguments.default(self.psi2, self.nu2 * matrices.inverse(spread))
        self.psi2 = arguments.as_matrix("psi2", psi2, d)
        self.m1, self.scale = self.m2, self.nu2 * matrices.inverse(self.psi2)
        self.k0 = self.k0_prior[0] / self.k0_prior[1]
        self.epsilon, self.phi = sum(self.epsilon_range) / 2, 0.5 if self.phi_prior else 0.0

    def __repr__(self) -> str:
        return "Gaussians" + (" whose means may shift between samples" if self.phi_prior else "")

    def clusters_draw(self, k: int, samples: int, rng: Rng) -> Theta:
        """Whole clusters from the base measure: their posterior given no points."""
        d = len(self.m1)
        return self._draw(
            np.zeros((k, samples)), np.zeros((k, samples, d)), np.zeros((k, d, d)), rng
        )

    def clusters_update(self, x: Array, cells: Array, k: int, samples: int, rng: Rng) -> Theta:
        """Steps 3 to 6. A point of cluster k and sample j is in cell `k * samples + j`."""
        d = len(self.m1)
        n, average, squares = matrices.scatter(x.reshape(-1, d), cells, k * samples)
        within = squares.reshape(k, samples, d, d).sum(axis=1)
        return self._draw(n.reshape(k, samples), average.reshape(k, samples, d), within, rng)

    def _draw(self, n: Array, average: Array, within: Array, rng: Rng) -> Theta:
        """One block: the indicator with all else integrated out, then each given those before."""
        d, deviation, nu = len(self.m1), average - self.m1, self.nu1 + n.sum(axis=1)
        inflation = 1 + np.array([0.0, self.epsilon])[:, None, None] * n  # unperturbed, perturbed
        weight = n / inflation
        kappa = self.k0 + weight.sum(axis=2)
        centre = (weight[..., None] * deviation).sum(axis=2) / kappa[..., None]
        spread = deviation - centre[:, :, None]
        between = (weight[..., None] * spread).swapaxes(2, 3) @ spread
        scale = self.scale + within + between + self.k0 * matrices.outer(centre)
        log_volume = d * (np.log(inflation).sum(axis=2) + np.log(kappa))
        log_evidence = -(log_volume + nu * matrices.whiteners(scale)[1]) / 2
        chance = expit(log_evidence[1] - log_evidence[0] + logit(self.phi))
        perturbed = rng.random(len(n)) < chance

        chosen = perturbed.astype(int), np.arange(len(n))
        covariance, noise = matrices.inverse_wishart_draw(nu, scale[chosen], rng)
        offset = centre[chosen] + noise / np.sqrt(kappa[chosen])[:, None]
        variance = (self.epsilon / inflation[1])[..., None]
        noise = matrices.normal_draw(np.zeros(deviation.shape), covariance[:, None], rng)
        shift = variance * n[..., None] * (deviation - offset[:, None]) + np.sqrt(variance) * noise
        return {
            "mean": self.m1 + offset,
            "covariance": covariance,
            "shift": shift * perturbed[:, None, None],
            "perturbed": perturbed,
        }

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        """Steps 9 to 13, given the occupied clusters. The empty ones are integrated out."""
        k, d = theta["mean"].shape
        precision, deviation = matrices.inverse(theta["covariance"]), theta["mean"] - self.m1
        distance = (deviation * matrices.times(precision, deviation)).sum()
        self.k0 = rng.gamma(self.k0_prior[0] + d * k / 2, 1 / (self.k0_prior[1] + distance / 2))

        nu, total = np.array([k * self.nu1 + self.nu2]), precision.sum(axis=0)
        self.scale = matrices.inverse(
            matrices.inverse_wishart_draw(nu, (self.psi2 + total)[None], rng)[0][0]
        )

        spread = matrices.inverse(matrices.inverse(self.s2) + self.k0 * total)
        pull = self.k0 * matrices.times(precision, theta["mean"] - self.m2).sum(axis=0)
        self.m1 = matrices.normal_draw(self.m2 + spread @ pull, spread, rng)

        if self.phi_prior:
            shift, perturbed = theta["shift"], int(theta["perturbed"].sum())
            self._update_epsilon(
                perturbed * shift[0].size, float((shift @ precision * shift).sum()), rng
            )
            self.phi = rng.beta(self.phi_prior[0] + perturbed, self.phi_prior[1] + (k - perturbed))

    def _update_epsilon(self, terms: int, squares: float, rng: Rng) -> None:
        def log_target(epsilon: float) -> float:
            return -(terms * math.log(epsilon) + squares / epsilon) / 2

        low, high = self.epsilon_range
        for position, uniform in (1 - rng.random((20, 2))).tolist():
            proposal = low + position * (high - low)
            if math.log(uniform) < log_target(proposal) - log_target(self.epsilon):
                self.epsilon = proposal

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        if name == "shift":
            return super()._label(f"shift of sample {index[0]}", index[1:], columns)
        return super()._label(name, index, columns)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self._seen_by(self.clusters_draw(n, 1, rng), 0)

    def log_predictive(self, x: Array) -> Array:
        still = log_student(x, self.m1, self.k0, self.nu1, self.scale)
        moved = log_student(x, self.m1, 1 / (1 / self.k0 + self.epsilon), self.nu1, self.scale)
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log1p(-self.phi) + still, np.log(self.phi) + moved)

    def _seen_by(self, theta: Theta, group: int | None) -> Theta:
        """The clusters of one sample; for None, the centroids."""
        shift = 0.0 if group is None else theta["shift"][:, group]
        return {"mean": theta["mean"] + shift, "covariance": theta["covariance"]}

    def _unshifted(self) -> Self:
        centroids = copy.copy(self)
        centroids.phi = 0.0
        return centroids

    def _check_loaded(self, width: int | None) -> None:
        arguments.pair("phi_prior", self.phi_prior)
        low, high = self.epsilon_range
        ranks = [np.ndim(value) for value in (self.m1, self.m2, self.s2, self.psi2, self.scale)]
        if ranks != [1, 1, 2, 2, 2] or not 0 <= low <= self.epsilon <= high < 1e100:
            raise ValueError("a hyperparameter of related samples is out of range")
