"""How much of an earlier value's noise each value of a series carries on."""

from __future__ import annotations

import math

import numpy as np

from ..common.arrays import Array, Numbers, Theta, size
from ..common.compiled import inlined, jit


def predecessors(y: Array, leap: Numbers) -> Array:
    """For values `(..., n, d)`, the last row observed before each time, `(..., n + 1, d)`.

    It is -1 if there is none, or if that row lies more than `leap` from the one before it.
    """
    stack = _stacked(y)
    found = np.empty((len(stack), stack.shape[1] + 1, stack.shape[2]), np.int64)
    _predecessors(stack, np.array(leap, ndmin=1), found)
    return found.reshape(*y.shape[:-2], *found.shape[1:])


class Segments:
    """Consecutive segments, each with a line and a variance about it, `(K, d)`."""

    def __init__(self, labels: Array, theta: Theta, autocorrelation: Numbers) -> None:
        k = size(theta)
        self.edges = np.searchsorted(labels, np.arange(k + 1))
        self.parameters = np.array([theta["mean"], theta["slope"], theta["variance"]])
        self.parameters = self.parameters.reshape(3, k, -1)
        self.phi = np.array(autocorrelation, ndmin=1)

    def moments(self, y: Array, labels: Array, times: Array, sources: Array) -> Array:
        """The level, mean and variance at these times in these segments, `(3, ..., m, d)`.

        Each is given the value of `y` in its row of `sources`, if that is in the same segment.
        """
        stack = _stacked(sources)
        found = np.empty((3, *stack.shape))
        _moments(_stacked(y), stack, labels, times, self.edges, self.parameters, self.phi, found)
        return found.reshape(3, *sources.shape)


def _stacked(values: Array) -> Array:
    """Always the same type of array, so that each loop is compiled once."""
    return np.array(values, order="C").reshape(-1, *values.shape[-2:])


@inlined
def share_carried(phi: float, gap: int) -> float:
    return phi if gap == 1 else math.pow(phi, float(gap))


@jit
def _predecessors(y: Array, leap: Array, found: Array) -> None:
    for s in range(y.shape[0]):
        for j in range(y.shape[2]):
            source, before = -1, math.nan
            found[s, 0, j] = source
            for t in range(y.shape[1]):
                value = y[s, t, j]
                if value == value:
                    source = -1 if abs(value - before) > leap[j] else t
                found[s, t + 1, j], before = source, value


@jit
def _moments(
    y: Array,
    sources: Array,
    labels: Array,
    times: Array,
    edges: Array,
    parameters: Array,
    phi: Array,
    found: Array,
) -> None:
    for s in range(sources.shape[0]):
        for i in range(sources.shape[1]):
            k, t = labels[i], times[i]
            for j in range(sources.shape[2]):
                source, slope, carried, noise = sources[s, i, j], parameters[1, k, j], 0.0, 0.0
                level = parameters[0, k, j] + slope * (t - (edges[k] + edges[k + 1] - 1) / 2)
                if edges[k] <= source < edges[k + 1]:
                    carried = share_carried(phi[j], abs(t - source))
                    noise = y[s, source, j] - (level + slope * (source - t))
                found[0, s, i, j] = level
                found[1, s, i, j] = level + carried * noise
                found[2, s, i, j] = parameters[2, k, j] * (1 - carried * carried)
