"""Gaussian approximations to each cluster's posterior, on the unconstrained scale."""

import math

import numpy as np
from scipy.special import gammaln

from ..common.arrays import Array, Rng, Theta, size
from ..contract.evaluation import log_joint
from ..contract.kernel import MixingDistribution, coordinates_of
from .metropolis import prior_spread

_DEGREES = 5.0  # of the Student t that serves as a proposal, whose tails must not be too light
_LENGTHS = np.array([1.0, 0.3, 0.05, 0.002])  # shares of a Newton step that are tried


class Laplace:
    """Find the mode and curvature of all clusters at once, by Newton's method from `start`.

    The result is a function of the arguments alone, so it can serve as a proposal. Integers stay
    as they are at `start`.
    """

    def __init__(
        self, kernel: MixingDistribution, x: Array, labels: Array, start: Theta, steps: int = 30
    ) -> None:
        self.kernel, self.x, self.labels, self.start = kernel, x, labels, start
        self.coordinates = coordinates_of(kernel, start)
        self.free, self.whole_start = ~self.coordinates.whole, self.coordinates.flatten(start)
        self.k, self.p = size(start), int(self.free.sum())
        spread = prior_spread(kernel, self.coordinates, np.random.default_rng(0))[self.free]
        z = self.whole_start[:, self.free]
        # The columns of `root` are one standard deviation long, and set the finite differences.
        self.root = np.diag(spread) / np.sqrt(np.bincount(labels))[:, None, None]
        for step in range(steps):
            self.peak, newton = self._newton(z)
            trials = z + _LENGTHS[:, None, None] * newton
            values = np.vstack([self.peak, self._log_density(trials)])
            best = values.argmax(axis=0), np.arange(self.k)
            z = np.concatenate([z[None], trials])[best]
            converged = (values[best] <= self.peak + 1e-3).all()
            self.peak = values[best]
            if step and converged:
                break
        self.mode = z

    def log_evidence(self) -> Array:
        """The approximate log marginal likelihood of each cluster."""
        return self.peak + self.p / 2 * math.log(2 * math.pi) + np.linalg.slogdet(self.root)[1]

    def draw(self, rng: Rng) -> Theta | None:
        """None if it leaves the support, or if an angle goes over half way round.

        There `log_draw_density` would not be right.
        """
        noise = rng.standard_normal((self.k, self.p, 1))
        noise /= np.sqrt(rng.chisquare(_DEGREES, (self.k, 1, 1)) / _DEGREES)
        step = (self.root @ noise)[..., 0]
        if (np.abs(step[:, self.coordinates.circular[self.free]]) > math.pi).any():
            return None
        theta, log_jacobian = self.coordinates.unflatten(self._with_integers(self.mode + step))
        return theta if log_jacobian.min() > -np.inf else None

    def _with_integers(self, z: Array) -> Array:
        whole = np.broadcast_to(self.whole_start, (*z.shape[:-1], len(self.free))).copy()
        whole[..., self.free] = z
        return whole

    def log_draw_density(self, theta: Theta) -> Array:
        z = self.coordinates.flatten(theta)
        step = z[:, self.free] - self.mode
        reachable = (z == self.whole_start)[:, ~self.free].all(axis=1)
        step = np.where(
            self.coordinates.circular[self.free], (step + math.pi) % (2 * math.pi) - math.pi, step
        )
        noise = np.linalg.solve(self.root, step[..., None])[..., 0]
        power = (_DEGREES + self.p) / 2
        return (
            gammaln(power)
            - gammaln(_DEGREES / 2)
            - self.p / 2 * math.log(_DEGREES * math.pi)
            - power * np.log1p((noise**2).sum(axis=1) / _DEGREES)
            - np.linalg.slogdet(self.root)[1]
            - np.where(reachable, self.coordinates.unflatten(z)[1], np.inf)
        )

    def _newton(self, z: Array) -> tuple[Array, Array]:
        """The value at `z` and the Newton step from it. Updates `root` to the curvature there."""
        p, h = self.p, 0.02
        i, j = np.tril_indices(p, -1)
        axes = np.eye(p)
        offsets = np.vstack([np.zeros(p), axes, -axes, axes[i] + axes[j], -axes[i] - axes[j]])
        f = self._log_density(z + h * np.einsum("kab,mb->mka", self.root, offsets))
        centre = f[0].copy()
        smooth = np.asarray(np.isfinite(f).all(axis=0))
        f = np.where(smooth, f, 0.0)
        up, down, both_up, both_down = np.split(f[1:] - f[0], [p, 2 * p, 2 * p + len(i)])
        bend = up + down
        hessian = np.zeros((self.k, p, p))
        hessian[:, np.arange(p), np.arange(p)] = bend.T
        hessian[:, i, j] = hessian[:, j, i] = (both_up + both_down - bend[i] - bend[j]).T / 2
        curvature, directions = np.linalg.eigh(-hessian / h**2)
        # Away from the mode the surface may be flat or convex; at the edge of the support, cut off.
        curvature = np.where(smooth[:, None], np.clip(np.abs(curvature), 0.01, 1e8), 4.0)
        change = directions / np.sqrt(curvature)[:, None, :]
        gradient = np.einsum("kab,ak->kb", change, (up - down) / (2 * h))
        self.root = self.root @ change
        step = np.einsum("kab,kb->ka", self.root, gradient)
        return centre, step

    def _log_density(self, z: Array) -> Array:
        """The log posterior at `z`, of shape `(m, K, p)`, in one call for as many as fit."""
        m, n = len(z), len(self.x)
        if m > 1 and m * self.x.size > 1 << 16:
            return np.vstack([self._log_density(z[: m // 2]), self._log_density(z[m // 2 :])])
        labels = (self.labels + self.k * np.arange(m)[:, None]).reshape(m * n)
        safe = {name: np.concatenate([value] * m) for name, value in self.start.items()}
        with np.errstate(all="ignore"):
            theta, log_jacobian = self.coordinates.unflatten(
                self._with_integers(z).reshape(m * self.k, -1)
            )
            values = log_joint(self.kernel, np.concatenate([self.x] * m), labels, theta, safe)
        return (values + log_jacobian).reshape(m, self.k)
