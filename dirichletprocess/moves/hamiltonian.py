"""The way of `Marginal` for Gaussians in several columns: Hamiltonian Monte Carlo.

A component is a radius r = 2 sqrt(weight), and an affine map M that takes its points (x, 1) to
standard normal ones (z, 1). A step is M <- exp(V) M, with V scaled by the information in that many
points, so one step size serves clusters of every size and shape. Such steps are reversible, and
keep the measure dr d(mean) d(covariance) / |covariance|^((d + 1) / 2).

The forces are rough, in single precision. That costs only acceptances, since the two ends of a path
are compared by the kernel's own densities.
"""

from __future__ import annotations

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, blocks
from mixing_distributions.common.compiled import jit_summing, pointer
from mixing_distributions.families.matrices import times, whiteners
from mixing_distributions.families.multivariate import MultivariateGaussian
from mixing_distributions.updates.tuning import Tuning

from .state import State
from .tables import draw_rows, log_table

_STEP, _OVERLAP = "marginal path", "points that overlap"
_FIRST_STEP, _ACCEPTANCE = 0.4, 0.7
_RUN = 256  # points that are worked on together


def usefulness(tuning: Tuning) -> float:
    """1 where a tenth of the points change cluster in a Gibbs pass, and 0.05 where none do.

    It is as low where only tiny steps are accepted, as when some clusters lie thousands of
    deviations away, and single precision fails.
    """
    changed, seen = tuning.trials.get(_OVERLAP, (1, 1))
    return min(0.05 + 10 * changed / seen, 1.0) if tuning.log_steps.get(_STEP, 0) > -2 else 0.05


def propose(
    state: State, weights: Array, theta: Theta, least: float, labels: Array, steps: int, rng: Rng
) -> tuple[Theta, float]:
    """New components and their log acceptance ratio. Each label of -1 is drawn among them."""
    tuning, free = state.tuning, np.flatnonzero(labels < 0)
    x = state.data.take(free, axis=0)
    before, again = _log_density(state, x, weights, theta, rng)
    if tuning.adapting:
        was = np.unique(state.labels[free], return_inverse=True)[1]
        tuning.note_trials(_OVERLAP, int((again != was).sum()), len(free))

    step = _FIRST_STEP * math.exp(tuning.log_steps.get(_STEP, 0.0)) * rng.uniform(0.7, 1.3)
    path, log_ratio = _Path(state, x.reshape(len(x), -1), weights, theta, least, rng), -np.inf
    before -= path.kinetic()
    with np.errstate(all="ignore"):
        is_stable = path.follow(step, math.ceil(math.sqrt(steps) / 2))
    if is_stable:
        weights, theta = path.components()
        after, drawn = _log_density(state, x, weights, theta, rng)
        labels[free] = len(state.counts) - len(weights) + drawn
        log_ratio = after - path.kinetic() - before
    if tuning.adapting:
        tuning.adapt(_STEP, (math.exp(min(log_ratio, 0.0)) - _ACCEPTANCE) / 2)
    return theta, log_ratio


def _log_density(
    state: State, x: Array, weights: Array, theta: Theta, rng: Rng
) -> tuple[float, Array]:
    """Of the components, in the measure that steps keep; and a draw of the labels given them."""
    kernel, d, labels = state.kernel, x.size // len(x), np.empty(len(x), np.int64)
    of_weights = (state.prior.offset - 0.5) * np.log(weights) - weights
    of_theta = kernel.log_prior_density(theta) + (d + 1) / 2 * whiteners(theta["covariance"])[1]
    total = (of_weights + of_theta).sum()
    for rows in blocks(len(x), len(weights), 1 << 16):
        logs = log_table(kernel, x[rows], theta) + np.log(weights)[:, None]
        top = logs.max(axis=0)
        labels[rows] = draw_rows(kernel, logs, rng)  # which leaves running sums of exp(logs - top)
        total += (top + np.log(logs[-1])).sum()
    return float(total), labels


class _Path:
    """The components' positions and velocities, for standardised points."""

    def __init__(
        self, state: State, x: Array, weights: Array, theta: Theta, least: float, rng: Rng
    ) -> None:
        assert isinstance(state.kernel, MultivariateGaussian)
        (n, d), (mu0, kappa0, self.nu0, scale0) = x.shape, state.kernel._prior()
        self.offset, self.least_radius = state.prior.offset, 2 * math.sqrt(least)

        # The points' products are all that the forces need. The prior counts as more of them.
        columns, points = np.ascontiguousarray(x.T), np.ones((d + 1, n), np.float32)
        self.centre = centre = columns.mean(axis=1)
        self.scale = scale = np.sqrt(columns.var(axis=1) + scale0.diagonal() / n)
        points[:d] = (columns - centre[:, None]) / scale[:, None]
        self.pairs = a, b = np.triu_indices(d + 1)
        self.products = np.zeros((len(a) + -len(a) % 3, n), np.float32)
        for row in range(len(a)):
            np.multiply(points[a[row]], points[b[row]], out=self.products[row])
        point = np.append((mu0 - centre) / scale, 1)
        self.prior = kappa0 * np.outer(point, point)
        self.prior[:d, :d] += scale0 / np.outer(scale, scale)

        # An entry of V has the information per_point * weight + of_prior. The last row stays 0.
        self.identity, self.halves = np.eye(d + 1), np.where(a == b, -0.5, -1.0)
        self.per_point = np.append(np.full(d, 2.0), 1)
        self.of_prior = np.tile(np.append(np.full(d, 2 * self.nu0), kappa0), (d + 1, 1))
        self.of_prior[d] = np.inf

        self.radii = 2 * np.sqrt(weights)
        self.maps: Array = np.tile(self.identity, (len(weights), 1, 1))
        whitener = whiteners(theta["covariance"])[0]
        self.maps[:, :d, :d] = whitener * scale
        self.maps[:, :d, d] = times(whitener, centre - theta["mean"])
        self.of_radii = rng.standard_normal(len(weights))
        self.of_maps = rng.standard_normal(self.maps.shape)
        self.of_maps[:, :d, :d] = (self.of_maps + self.of_maps.swapaxes(1, 2))[:, :d, :d] / 2
        self.of_maps[:, d] = 0

    def kinetic(self) -> float:
        return (
            float(np.vdot(self.of_radii, self.of_radii) + np.vdot(self.of_maps, self.of_maps)) / 2
        )

    def components(self) -> tuple[Array, Theta]:
        back = np.linalg.inv(self.maps)[:, :-1] * self.scale[:, None]
        roots = back[..., :-1]
        theta = {"mean": self.centre + back[..., -1], "covariance": roots @ roots.swapaxes(1, 2)}
        return self.radii**2 / 4, theta

    def follow(self, step: float, steps: int) -> bool:
        """Take leapfrog steps, unless they blow up. The test of that is the same backwards."""
        limit = 200 + 10 * self.maps.size
        self._push(step / 2)
        for left in range(steps - 1, -1, -1):
            if not self.kinetic() < limit:
                return False
            self._grow(step / 2)
            half = step / 2 * self._scales() * self.of_maps  # for Cayley's form of exp(V)
            self.maps = np.linalg.solve(self.identity - half, self.maps + half @ self.maps)
            self._grow(step / 2)
            self._push(step if left else step / 2)
        return self.kinetic() < np.inf

    def _scales(self) -> Array:
        weights = (self.radii**2 / 4)[:, None, None]
        return 1 / np.sqrt(self.per_point * weights + self.of_prior)

    def _grow(self, time: float) -> None:
        """A radius bounces off the least that is allowed."""
        above = self.radii + time * self.of_radii - self.least_radius
        self.radii = self.least_radius + np.abs(above)
        self.of_radii[above < 0] *= -1

    def _push(self, time: float) -> None:
        """Add the gradient of the log density to the velocities."""
        maps, radii, (a, b) = self.maps, self.radii, self.pairs
        forms = (maps[:, :-1].swapaxes(1, 2) @ maps[:, :-1])[:, a, b] * self.halves
        forms[:, -1] += 2 * np.log(radii) + np.linalg.slogdet(maps)[1]
        rough, sums = np.zeros((len(maps), len(self.products)), np.float32), np.empty_like(maps)
        rough[:, : len(a)] = forms
        sums[:, a, b] = sums[:, b, a] = _expected(rough, self.products)[:, : len(a)]
        n, whitened = sums[:, -1, -1], maps @ (sums + self.prior) @ maps.swapaxes(1, 2)
        gradient = (n + (self.nu0 + 1))[:, None, None] * self.identity - whitened
        self.of_maps += time * self._scales() * gradient
        self.of_radii += time * ((2 * n + (2 * self.offset - 1)) / radii - radii / 2)


@jit_summing
def _expected(forms: Array, products: Array) -> Array:
    """Each component's sums of the products, with a point shared by softmax(forms @ its products).

    Loops run along the points, and take three products at a time.
    """
    (k, p), n, single = forms.shape, products.shape[1], np.float32
    sums, work = np.zeros((k, p)), np.empty((k + 2, _RUN), np.float32)
    top, total = pointer(work, k * _RUN), pointer(work, (k + 1) * _RUN)
    for start in range(0, n, _RUN):
        m = min(_RUN, n - start)
        for i in range(m):
            top[i], total[i] = -np.inf, 0
        for c in range(k):
            line = pointer(work, c * _RUN)
            for i in range(m):
                line[i] = 0
            for j in range(0, p, 3):
                f = pointer(products, j * n + start)
                one, two, three = forms[c, j], forms[c, j + 1], forms[c, j + 2]
                for i in range(m):
                    line[i] += one * f[i] + two * f[n + i] + three * f[2 * n + i]
            for i in range(m):
                top[i] = max(line[i], top[i])
        for c in range(k):
            line = pointer(work, c * _RUN)
            for i in range(m):  # exp(64 u), as the 64th power of a short series
                u = max((line[i] - top[i]) * single(1 / 64), single(-0.5))
                u = single(1) + u * (single(1) + u * (single(1 / 2) + u * single(1 / 6)))
                for _ in range(6):
                    u *= u
                line[i] = u
                total[i] += u
        for i in range(m):
            total[i] = single(1) / total[i]
        for c in range(k):
            line = pointer(work, c * _RUN)
            for j in range(0, p, 3):
                f = pointer(products, j * n + start)
                one = two = three = single(0)
                for i in range(m):
                    u = line[i] * total[i]
                    one, two, three = one + u * f[i], two + u * f[n + i], three + u * f[2 * n + i]
                for at, found in enumerate((one, two, three)):
                    sums[c, j + at] += found
    return sums
