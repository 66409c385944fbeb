"""The way of `Marginal` for Gaussians on a line: Metropolis steps on a histogram.

A component is (log weight, mean, log variance). Thousands of steps reshape, split and merge pairs
of them, much as Richardson and Green's (1997) do, with a histogram in place of the points. One
exact pass over the points then draws their labels, and accepts or rejects the whole (Liu, 2001,
section 9.4).
"""

from __future__ import annotations

import functools
import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, blocks
from mixing_distributions.common.compiled import bounded_exp, inlined, jit_allocating, pointer
from mixing_distributions.contract.tally import fold
from mixing_distributions.families.gaussian import Gaussian

from . import threads
from .state import State

_BINS = 32  # of equal width, and as many of equal count
_MOST = 64  # components
_FARTHEST = 6.0  # deviations between a pair

Component = tuple[float, float, float]  # weight, mean, variance
Shape = tuple[float, float, float]  # log ratio of weights, gap in deviations, log variance ratio


class _Histogram:
    """The observed values, standardised, in bins."""

    def __init__(self, x: Array) -> None:
        seen = x[x == x] if (x == x).any() else np.zeros(1)
        self.centre, self.scale = seen.mean(), seen.std() or 1.0
        self.z, seen = (x - self.centre) / self.scale, (seen - self.centre) / self.scale
        steps = np.linspace(0, 1, _BINS + 1)
        even = seen.min() + np.ptp(seen) * steps
        self.edges = np.union1d(even, np.quantile(seen[:: len(seen) // 2000 + 1], steps))
        self.sums = self._sums(seen)

    def _sums(self, z: Array) -> Array:
        bins = np.maximum(np.searchsorted(self.edges, z, "right") - 1, 0)
        offsets = z - self.edges[bins]
        return np.array(
            [np.bincount(bins, w, len(self.edges)) for w in (None, offsets, offsets**2)]
        )

    def nodes(self, left_out: Array) -> tuple[Array, Array]:
        """Two values for each bin, with its mean and variance, and half its count."""
        sums = self.sums - self._sums(left_out[left_out == left_out])
        (counts, totals, squares), edges = sums[:, sums[0] > 0], self.edges[sums[0] > 0]
        means = totals / counts
        spread = np.sqrt(np.maximum(squares / counts - means**2, 0))
        return np.append(edges + means - spread, edges + means + spread), counts / 2


def propose(
    state: State, weights: Array, theta: Theta, least: float, labels: Array, steps: int, rng: Rng
) -> tuple[Theta, float]:
    """New components and their log acceptance ratio. Each label of -1 is drawn among them."""
    kernel, prior, first = state.kernel, state.prior, len(state.counts) - len(weights)
    assert isinstance(kernel, Gaussian)
    if len(weights) >= _MOST:
        return theta, -np.inf
    bins = state.of_data(_Histogram)
    old = np.column_stack(
        [weights, (theta["mean"] - bins.centre) / bins.scale, theta["variance"] / bins.scale**2]
    )
    new = np.resize(old, (_MOST, 3))
    base = (
        (kernel.mu0 - bins.centre) / bins.scale,
        kernel.kappa0,
        kernel.a0,
        kernel.b0 / bins.scale**2,
    )
    k, rough = _walk(
        new,
        len(old),
        *bins.nodes(bins.z[labels >= 0]),
        np.array(base, float),
        float(prior.offset),
        prior.opening(len(labels), first + _MOST + 1)[first:],
        least,
        rng.random((steps, 5)),
        rng.standard_normal((steps, 3)),
    )
    new, parts = new[:k], blocks(len(labels), len(old), threads.LARGE_BLOCK)
    tasks = (
        functools.partial(
            _relabel,
            bins.z[rows],
            old,
            new,
            rng.random(rows.stop - rows.start),
            first,
            labels[rows],
        )
        for rows in parts
    )
    exact = sum(threads.in_order(tasks, threads.available() if len(parts) > 2 else 1))
    moved = {"mean": bins.centre + bins.scale * new[:, 1], "variance": bins.scale**2 * new[:, 2]}
    return moved, exact - rough


@inlined
def _row(components: Array, c: int) -> Component:
    return components[c, 0], components[c, 1], components[c, 2]


@inlined
def _add_density(component: Component, z: Array, m: int, before: Array, out: Array) -> None:
    """Up to a constant. A missing value has density 1."""
    weight, mean, variance = component
    height, bend = weight / math.sqrt(variance), -0.5 / variance
    for i in range(m):
        density = height * bounded_exp(bend * (z[i] - mean) * (z[i] - mean))
        out[i] = before[i] + (density if z[i] == z[i] else weight)


@inlined
def _merged(one: Component, two: Component) -> tuple[Component, Shape]:
    """The component with the weight, mean and variance of a pair, and what tells the pair apart."""
    weight, gap = one[0] + two[0], one[1] - two[1]
    p, q = one[0] / weight, two[0] / weight
    within = p * one[2] + q * two[2]
    whole = weight, p * one[1] + q * two[1], within + p * q * gap * gap
    return whole, (math.log(p / q), gap / math.sqrt(within), math.log(one[2] / two[2]))


@inlined
def _split(whole: Component, shape: Shape) -> tuple[Component, Component]:
    """The inverse of `_merged`."""
    (weight, mean, variance), ratio = whole, math.exp(shape[2])
    p, q = 1 / (1 + math.exp(-shape[0])), 1 / (1 + math.exp(shape[0]))
    within = variance / (1 + p * q * shape[1] * shape[1])
    gap, second = shape[1] * math.sqrt(within), within / (p * ratio + q)
    return (p * weight, mean + q * gap, ratio * second), (q * weight, mean - p * gap, second)


@inlined
def _log_prior(component: Component, base: Array, offset: float) -> float:
    """Less two constants: exp(-weight), whose product no step changes, and that in `_walk`."""
    (weight, mean, variance), mu0, kappa0, a0, b0 = component, base[0], base[1], base[2], base[3]
    loss = (b0 + kappa0 * (mean - mu0) * (mean - mu0) / 2) / variance
    return offset * math.log(weight) - (a0 + 0.5) * math.log(variance) - loss


@inlined
def _log_pair_prior(one: Component, two: Component, base: Array, offset: float) -> float:
    """In the coordinates of `_merged`, whose Jacobian is the deviation within the pair."""
    within = (one[0] * one[2] + two[0] * two[2]) / (one[0] + two[0])
    return _log_prior(one, base, offset) + _log_prior(two, base, offset) + math.log(within) / 2


@inlined
def _split_scales(weight: float, log_odds: float) -> tuple[float, float]:
    """The gap, and the log ratio of variances, that so many points can just tell from 0."""
    signal = 1 + math.sqrt(weight) / (2 + 2 * math.cosh(log_odds))
    return 1.2 * signal ** (-1 / 3), 1.2 / math.sqrt(signal)


@jit_allocating
def _walk(
    components: Array,
    k: int,
    nodes: Array,
    masses: Array,
    base: Array,
    offset: float,
    opening: Array,
    least: float,
    uniforms: Array,
    normals: Array,
) -> tuple[int, float]:
    """Move the first `k` components. Returns their number, and the log likelihood ratio."""
    m, bins, z, gain = len(nodes), len(masses), pointer(nodes, 0), 0.0
    densities = np.zeros((_MOST + 5, m))  # each component's, and then these
    zeros = pointer(densities, _MOST * m)
    now = pointer(densities, (_MOST + 1) * m)
    tried = pointer(densities, (_MOST + 2) * m)
    first, second = pointer(tried, m), pointer(tried, 2 * m)
    for c in range(k):
        _add_density(_row(components, c), z, m, zeros, pointer(densities, c * m))
        for i in range(m):
            now[i] += pointer(densities, c * m)[i]
    constant = base[2] * math.log(base[3]) - math.lgamma(base[2]) - math.lgamma(1 + offset)
    constant += math.log(base[1] / (2 * math.pi)) / 2
    for step in range(len(uniforms)):
        u, e = pointer(uniforms, 5 * step), pointer(normals, 3 * step)
        change = 1 if u[0] < 0.2 else -1 if u[0] < 0.4 else 0  # a split, a merge, or a new shape
        if not 1 < k + max(change, 0) < _MOST:
            continue
        a = int(u[1] * k)
        b = k if change > 0 else (a + 1 + int(u[2] * (k - 1))) % k
        one = two = whole = _row(components, a)
        if change > 0:
            log_odds = (2 * u[2] - 1) * math.log(whole[0] / least)
            gap, ratio = _split_scales(whole[0], log_odds)
            shape, log_ratio = (log_odds, gap * e[1], ratio * e[2]), 0.0
        else:
            two = _row(components, b)
            whole, shape = _merged(one, two)
            if abs(shape[1]) > _FARTHEST:
                continue
            log_ratio = -_log_pair_prior(one, two, base, offset)
        if change == 0:
            reach = 2 * (whole[0] + 100) ** (-u[3] / 2)
            shape = (
                shape[0] + 2 * reach * e[0],
                shape[1] + reach * e[1] / 2,
                shape[2] + reach * e[2] / 2,
            )
        else:
            few = k + min(change, 0)
            gap, ratio = _split_scales(whole[0], shape[0])
            log_q = -((shape[1] / gap) ** 2 + (shape[2] / ratio) ** 2) / 2
            log_q -= math.log(2 * math.pi * gap * ratio * 2 * math.log(whole[0] / least))
            birth = math.log(opening[few] / (few + 1)) if opening[few] else -np.inf
            log_ratio += change * (birth + constant - _log_prior(whole, base, offset) - log_q)
        if change < 0:
            one, two = whole, (0.0, 0.0, 1.0)
        else:
            one, two = _split(whole, shape)
            if abs(shape[1]) > _FARTHEST or one[0] <= least or two[0] <= least:
                continue
            log_ratio += _log_pair_prior(one, two, base, offset)

        _add_density(one, z, m, zeros, first)
        _add_density(two, z, m, zeros, second)
        for i in range(m):
            tried[i] = first[i] + second[i]
        for c in range(k):
            for i in range(m if c != a and c != b else 0):
                tried[i] += pointer(densities, c * m)[i]
        fit = 0.0
        for i in range(bins):  # a bin's two nodes share a logarithm
            ratio = tried[i] / now[i] * (tried[bins + i] / now[bins + i])
            fit += masses[i] * math.log(ratio)
        if not math.log(1 - u[4]) < log_ratio + fit < np.inf:
            continue
        k, gain = k + change, gain + fit
        for j in range(3):
            components[a, j], components[b, j] = one[j], two[j]
        for i in range(m):
            now[i], densities[a, i], densities[b, i] = tried[i], first[i], second[i]
        if change < 0:  # the last component fills the gap
            for j in range(3):
                components[b, j] = components[k, j]
            for i in range(m):
                densities[b, i] = densities[k, i]
    return k, gain


@jit_allocating
def _relabel(z: Array, old: Array, new: Array, uniforms: Array, first: int, labels: Array) -> float:
    """Draw each label of -1 among the `new` components. Returns their log likelihood ratio."""
    run, product, total = 256, 1.0, 0.0
    before, after = np.zeros((len(old) + 1, run)), np.zeros((len(new) + 1, run))  # running sums
    drawn = np.empty(run, np.int64)
    for start in range(0, len(z), run):
        m, values, chances = min(run, len(z) - start), pointer(z, start), pointer(uniforms, start)
        for components, sums in ((old, before), (new, after)):
            for c in range(len(components)):
                _add_density(
                    _row(components, c),
                    values,
                    m,
                    pointer(sums, c * run),
                    pointer(sums, (c + 1) * run),
                )
        was, now = pointer(before, len(old) * run), pointer(after, len(new) * run)
        drawn[:] = first
        for c in range(1, len(new)):
            below = pointer(after, c * run)
            for i in range(m):
                drawn[i] += below[i] <= chances[i] * now[i]
        for i in range(m):
            if labels[start + i] < 0:
                product, total = fold(product, total, now[i] / was[i])
                labels[start + i] = drawn[i]
    return total + math.log(product)
