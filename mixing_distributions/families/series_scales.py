"""The scales of a series, which its trend, its steps and its outliers must not inflate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..common.arrays import Array

_LEAP, _STEP = 6, 4  # typical differences between neighbours
_MOST_WANDER = 0.05  # of the variance of the series, without its steps
_LEAST_NOISE = 1e-10  # of the variance of the series, below which sums of squares lose their digits


class Scales(NamedTuple):
    """`spread` and `noise` are variances: of the whole series, and about its level."""

    centre: float
    spread: float
    noise: float
    leap: float  # the difference between neighbours that only an outlier or a step would make


def scales_of(column: Array) -> Scales:
    """The noise comes from the variogram, whose rise from lag 1 to sqrt(n) is carried on to n.

    That is flat for independent noise, whatever the trend. A smooth series that wanders gets more
    noise than its neighbours' differences show, so that not every bend in it is a change.
    """
    y = column[np.isfinite(column)]
    if np.ptp(y) == 0:
        token = (abs(float(y[0])) or 1.0) / 100
        return Scales(float(y[0]), token**2, token**2, _LEAP * token)
    y = _without_spikes(y)
    spread = float(y.var())
    near = max(_semivariance(np.diff(y)), _LEAST_NOISE * spread)
    level, lag = _without_steps(y, _STEP * np.sqrt(2 * near)), round(len(y) ** 0.5)
    wander = min(_semivariance(level[lag:] - level[:-lag]) ** 2 / near, _MOST_WANDER * level.var())
    noise = max(wander, min(near, spread)) if len(y) > 4 else spread
    leap = _LEAP * np.sqrt(2 * near) + abs(np.median(np.diff(y)))
    return Scales(float(y.mean()), spread, noise, float(leap))


def _without_spikes(y: Array) -> Array:
    """The series, held within a few typical distances of its running median."""
    smooth = np.median(sliding_window_view(np.pad(y, 2, "reflect"), 5), axis=1)
    return smooth + _winsorised(y - smooth)


def _without_steps(y: Array, limit: float) -> Array:
    """The series, with the usual difference in place of any that is over `limit` from that."""
    differences = np.diff(y)
    usual = np.median(differences)
    return np.append(0, np.where(np.abs(differences - usual) > limit, usual, differences).cumsum())


def _semivariance(differences: Array) -> float:
    return float(np.mean(_winsorised(differences - np.median(differences)) ** 2) / 2)


def _winsorised(deviations: Array) -> Array:
    """Ties say nothing of a scale, so the limit comes from the other deviations."""
    sizes = np.abs(deviations)
    sizes = sizes[sizes > 0]
    limit = 4 * np.quantile(sizes, 0.5, method="lower") if len(sizes) else 0.0
    return np.clip(deviations, -limit, limit)
