"""Gaussian approximations to each cluster's posterior, on the unconstrained scale."""

import copy
import math
from typing import Self

import numpy as np
from scipy.special import gammaln

from ..common.arrays import Array, Rng, Theta, choose, size, take
from ..contract.kernel import MixingDistribution, coordinates_of, shaped
from .metropolis import prior_spread
from .target import totals_at

_LENGTHS = np.array([1.0, 0.4, 0.1, 0.01])  # shares of a Newton step that are tried
_LONGEST = 3.0  # step on a log or logit scale, where the curvature far from the mode misleads
_MOST_CORRELATED = 60  # coordinates; with more, their cross derivatives cost too much


def newton_work(p: int, rows: float) -> float:
    """About how many densities one step on `p` coordinates costs, its linear algebra included."""
    points = 1 + 2 * p + p * (p - 1) * (p <= _MOST_CORRELATED) + len(_LENGTHS)
    return points * rows + p**3 / 3


class Laplace:
    """The mode and curvature of all clusters at once, by Newton's method from `start`.

    A cluster's approximation depends on its own start and rows alone, so it can serve as a
    proposal. Integers stay as they are at `start`.
    """

    start: Theta
    k: int
    whole_start: Array
    mode: Array
    root: Array  # its columns are one standard deviation long, and set the finite differences

    def __init__(self, kernel: MixingDistribution, like: Theta) -> None:
        self.kernel, self.coordinates = kernel, coordinates_of(kernel, like)
        self.free = ~self.coordinates.whole
        self.p = int(self.free.sum())
        self.degrees = 4.0 + self.p  # of the Student t that is drawn from
        spread = prior_spread(kernel, self.coordinates, np.random.default_rng(0))
        self.spread = np.where(self.coordinates.bounded, np.minimum(spread, _LONGEST), spread)

    def starting(self, start: Theta, counts: Array) -> Self:
        """An approximation for clusters of about these sizes, which has taken no step yet."""
        new = copy.copy(self)
        new.start, new.k, new.whole_start = start, size(start), self.coordinates.flatten(start)
        new.mode = new.whole_start[:, self.free]
        new.root = np.diag(self.spread[self.free]) / np.sqrt(counts)[:, None, None]
        return new

    @property
    def theta(self) -> Theta:
        return self.coordinates.unflatten(self._with_integers(self.mode))[0]

    def advance(self, x: Array, labels: Array, rng: Rng | None = None) -> Array:
        """Take one Newton step, and return how much each cluster's log density rose."""
        with np.errstate(all="ignore"):
            before, newton = self._newton(x, labels)
            reach = np.abs(newton * self.coordinates.bounded[self.free]).max(axis=1, initial=0)
            newton *= _LONGEST / np.maximum(reach, _LONGEST)[:, None]
            trials = self.mode + _LENGTHS[:, None, None] * newton
            values = np.vstack([before, self._log_density(trials, x, labels)])
            best = values.argmax(axis=0), np.arange(self.k)
            self.mode, self.peak = np.concatenate([self.mode[None], trials])[best], values[best]
            return self.peak - before

    def converge(self, x: Array, labels: Array, tolerance: float) -> None:
        for step in range(30):
            if not (self.advance(x, labels) > tolerance).any() and step:
                return

    def log_evidence(self) -> Array:
        """The approximate log marginal likelihood of each cluster."""
        return self.peak + self.p / 2 * math.log(2 * math.pi) + np.linalg.slogdet(self.root)[1]

    def weighed(
        self, x: Array, labels: Array, end: Theta, is_drawn: Array, rng: Rng
    ) -> tuple[Theta, Array]:
        """Parameters, and the log of prior x likelihood / proposal density for each cluster.

        They are drawn where `is_drawn`, and are elsewhere those of `end`. A draw that leaves the
        support, or takes an angle over half way round, has no weight.
        """
        noise = rng.standard_normal((self.k, self.p, 1))
        noise /= np.sqrt(rng.chisquare(self.degrees, (self.k, 1, 1)) / self.degrees)
        given, circular = self.coordinates.flatten(end), self.coordinates.circular[self.free]
        step = given[:, self.free] - self.mode
        step = np.where(circular, (step + math.pi) % (2 * math.pi) - math.pi, step)
        step = np.where(is_drawn[:, None], (self.root @ noise)[..., 0], step)
        with np.errstate(all="ignore"):
            logs = self._log_density((self.mode + step)[None], x, labels)[0] - self._log_t(step)
            theta = self.coordinates.unflatten(self._with_integers(self.mode + step))[0]
        logs[(np.abs(step[:, circular]) > math.pi).any(axis=1)] = -np.inf
        is_reachable = (given == self.whole_start)[:, ~self.free].all(axis=1) & (logs > -np.inf)
        logs[~is_drawn & ~is_reachable] = np.inf
        return choose(is_drawn & (logs > -np.inf), theta, end), logs

    def _log_t(self, step: Array) -> Array:
        noise = np.linalg.solve(self.root, step[..., None])[..., 0]
        power = (self.degrees + self.p) / 2
        return (
            gammaln(power)
            - gammaln(self.degrees / 2)
            - self.p / 2 * math.log(self.degrees * math.pi)
            - power * np.log1p((noise**2).sum(axis=1) / self.degrees)
            - np.linalg.slogdet(self.root)[1]
        )

    def _with_integers(self, z: Array) -> Array:
        if self.p == len(self.free):
            return z
        whole = np.broadcast_to(self.whole_start, (*z.shape[:-1], len(self.free))).copy()
        whole[..., self.free] = z
        return whole

    def _newton(self, x: Array, labels: Array) -> tuple[Array, Array]:
        """The value at `mode` and the Newton step from it. Updates `root` to the curvature."""
        p, h = self.p, 0.02
        i, j = np.nonzero(np.tri(p, k=-1) * (p <= _MOST_CORRELATED))
        axes = np.eye(p)
        offsets = np.vstack([np.zeros(p), axes, -axes, axes[i] + axes[j], -axes[i] - axes[j]])
        f = self._log_density(self.mode + h * (self.root @ offsets.T).transpose(2, 0, 1), x, labels)
        centre = f[0].copy()
        smooth = np.asarray(np.isfinite(f).all(axis=0))
        f = np.where(smooth, f, 0.0)
        up, down, both_up, both_down = np.split(f[1:] - f[0], [p, 2 * p, 2 * p + len(i)])
        bend = up + down
        hessian = np.zeros((self.k, p, p))
        hessian[:, np.arange(p), np.arange(p)] = bend.T
        hessian[:, i, j] = hessian[:, j, i] = (both_up + both_down - bend[i] - bend[j]).T / 2
        curvature, directions = np.linalg.eigh(np.clip(-hessian / h**2, -1e100, 1e100))
        # Away from the mode the surface may be flat or convex; at the edge of the support, cut off.
        curvature = np.where(smooth[:, None], np.clip(np.abs(curvature), 0.04, 1e8), 16.0)
        change = directions / np.sqrt(curvature)[:, None, :]
        gradient = np.einsum("kab,ak->kb", change, (up - down) / (2 * h))
        root = self.root @ change
        is_usable = np.abs(np.linalg.slogdet(root)[1]) < 600 * max(p, 1)
        self.root = np.where(is_usable[:, None, None], root, self.root)
        return centre, np.einsum("kab,kb->ka", self.root, gradient)

    def _log_density(self, z: Array, x: Array, labels: Array) -> Array:
        """The log posterior at `z`, `(m, K, p)`. It is -inf wherever a formula overflows."""
        kernel, m, k = self.kernel, len(z), self.k
        theta, logs = self.coordinates.unflatten(self._with_integers(z).reshape(m * k, -1))
        logs += shaped(kernel, "log_prior_density", kernel.log_prior_density(theta), (m * k,))
        if not logs.min() > -np.inf:  # a likelihood need not cope with impossible parameters
            theta = choose(logs > -np.inf, theta, take(self.start, np.arange(m * k) % k))
        logs += totals_at(kernel, x, labels, theta, m)
        return np.where(logs < np.inf, logs, -np.inf).reshape(m, k)
