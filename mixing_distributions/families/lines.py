"""The running statistics of a line through one segment, under weighted autoregressive noise.

In units of the noise's squared scale s^2, which is InvGamma(a0, 1), the level at the segment's
first time is N(0, 1 / kappa0). The slope is a mixture of three normals about 0, of which the first
has no variance. All three are integrated out.
"""

import math

import numpy as np

from ..common.arrays import Array, Rng
from ..common.compiled import inlined, jit
from ..contract.tally import Tally
from .carried_noise import share_carried
from .densities import gamma_draw

# A point. It keeps a share, _CARRIED, of its predecessor's noise, and _WHITENED is its value less
# that share of the predecessor's. A missing value has a _WEIGHT of 0.
_TIME, _VALUE, _WEIGHT, _CARRIED, _GAP, _WHITENED, _LOG_GAIN, _POINT = range(8)

# A segment's row begins with its earliest observed point, which has no predecessor there. The sums
# are over the others, and are of products of the regressors for the level (L) and for the slope
# (S), and of the response (Y). In them, time counts from _ORIGIN.
_START, _ORIGIN, _COUNT, _GAINS, _LL, _LS, _SS, _LY, _SY, _YY = range(_POINT, _POINT + 10)
_A0, _KAPPA0, _CONSTANT = range(_YY + 1, _YY + 4)
_CHANCES, _VARIANCES = _CONSTANT + 1, _CONSTANT + 4  # of each of the three kinds of slope
# What `_refresh` leaves: the level given no slope, and the slope's equation without the level.
_PRECISION, _LEVEL, _TILT, _SLOPE_SS, _SLOPE_SY, _RATE, _EVIDENCE, _WIDTH = range(
    _VARIANCES + 3, _VARIANCES + 11
)


def empty_rows(a0: float, kappa0: Array, chances: Array, variances: Array) -> Array:
    """For each column, the row of no points. The slopes' `variances` are shares of the level's."""
    rows = np.zeros((len(kappa0), _WIDTH))
    rows[:, _START], rows[:, _A0], rows[:, _KAPPA0] = -1, a0, kappa0
    rows[:, _CONSTANT] = np.log(kappa0) / 2 - math.lgamma(a0)
    rows[:, _CHANCES:_VARIANCES] = chances
    rows[:, _VARIANCES:_PRECISION] = variances / kappa0[:, None]
    return rows


def points_of(values: Array, weights: Array, sources: Array, phi: Array) -> Array:
    """The values, `(n, d)`, as a tally takes them. `sources` are their predecessors."""
    points = np.zeros((*values.shape, _POINT))
    _fill_points(values, weights, sources, phi, points)
    return points


def tallies(empty: Array, points: Array) -> list[Tally]:
    """Each column's tally. It adds consecutive points either way in time, but removes none."""
    functions = _absorb, _refresh, _no_predictive, _log_evidence
    return [Tally(row, points[:, j], *functions) for j, row in enumerate(empty)]


def summaries(empty: Array, points: Array, labels: Array, k: int) -> Array:
    """The refreshed row of each segment and column."""
    rows = empty[None].repeat(k, axis=0)
    _summarise(points, labels, rows)
    return rows


def log_evidences(rows: Array) -> Array:
    """The log evidence summed over columns, without terms that hold only one point's weight."""
    return rows[..., _EVIDENCE].sum(axis=0)


def posterior_draw(rows: Array, rng: Rng) -> Array:
    """The first level, the slope and the squared scale, `(3, K, d)`."""
    shapes = rows[..., _A0] + rows[..., _COUNT] / 2
    drawn = rng.standard_normal((3, *shapes.shape))
    drawn[2] = gamma_draw(shapes, rng)
    _draw(rows, rng.gumbel(size=(*shapes.shape, 3)), drawn)
    return drawn


@jit
def _fill_points(values: Array, weights: Array, sources: Array, phi: Array, points: Array) -> None:
    for j in range(values.shape[1]):
        usual_gain = -math.log1p(-phi[j] * phi[j]) / 2
        for t in range(values.shape[0]):
            point, source = points[t, j], sources[t, j]
            point[_TIME] = t
            if weights[t, j] == 0:
                continue
            point[_WEIGHT] = weights[t, j]
            point[_VALUE] = point[_WHITENED] = values[t, j]
            if source >= 0:
                carried = share_carried(phi[j], t - source)
                point[_CARRIED], point[_GAP] = carried, t - source
                point[_WHITENED] -= carried * values[source, j]
                is_usual = t - source == 1
                point[_LOG_GAIN] = usual_gain if is_usual else -math.log1p(-carried * carried) / 2


@jit
def _summarise(points: Array, labels: Array, rows: Array) -> None:
    for j in range(points.shape[1]):
        for t in range(len(labels)):
            _absorb(rows[labels[t], j], points[t, j], 1.0)
        for k in range(len(rows)):
            _refresh(rows[k, j])


@jit
def _draw(rows: Array, gumbels: Array, drawn: Array) -> None:
    """Turn two standard normal draws and a Gamma draw into the parameters of each row."""
    for k in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            row, best, chosen = rows[k, j], -math.inf, 0
            for kind in range(3):
                if row[_CHANCES + kind] > 0:
                    growth, rate = _given_kind(row, kind)
                    log = math.log(row[_CHANCES + kind] / math.sqrt(growth)) + gumbels[k, j, kind]
                    log -= (row[_A0] + row[_COUNT] / 2) * math.log(rate)
                    if log > best:
                        best, chosen = log, kind
            growth, rate = _given_kind(row, chosen)
            square, variance = rate / drawn[2, k, j], row[_VARIANCES + chosen] / growth
            slope = variance * row[_SLOPE_SY] + math.sqrt(square * variance) * drawn[1, k, j]
            error = math.sqrt(square / row[_PRECISION]) * drawn[0, k, j]
            drawn[0, k, j] = row[_LEVEL] - row[_TILT] * slope + error
            drawn[1, k, j], drawn[2, k, j] = slope, square


@inlined
def _given_kind(row: Array, kind: int) -> tuple[float, float]:
    """The factor by which the data raise the slope's precision, and the rate of 1 / s^2."""
    variance = row[_VARIANCES + kind]
    growth = 1 + variance * row[_SLOPE_SS]
    return growth, max(row[_RATE] - row[_SLOPE_SY] ** 2 * variance / growth / 2, 1.0)


@inlined
def _add(row: Array, point: Array) -> None:
    carried, response = point[_CARRIED], point[_WHITENED]
    weight, of_level = point[_WEIGHT] / (1 - carried * carried), 1 - carried
    of_slope = of_level * (point[_TIME] - row[_ORIGIN]) + carried * point[_GAP]
    row[_GAINS] += point[_LOG_GAIN]
    row[_LL] += weight * of_level * of_level
    row[_LS] += weight * of_level * of_slope
    row[_SS] += weight * of_slope * of_slope
    row[_LY] += weight * of_level * response
    row[_SY] += weight * of_slope * response
    row[_YY] += weight * response * response


@inlined
def _absorb(row: Array, x: Array, sign: float) -> None:
    if row[_START] < 0:
        row[_START] = row[_ORIGIN] = x[_TIME]
    row[_START] = min(row[_START], x[_TIME])
    if x[_WEIGHT] == 0:
        return
    if row[_COUNT] > 0 and x[_TIME] > row[_TIME]:
        _add(row, x)
    else:
        if row[_COUNT] > 0:
            _add(row, row)
        for j in range(_POINT):
            row[j] = x[j]
    row[_COUNT] += 1


@inlined
def _refresh(row: Array) -> None:
    shift, weight, value = row[_ORIGIN] - row[_START], row[_WEIGHT], row[_VALUE]
    wait = row[_TIME] - row[_START]
    ll = row[_LL] + weight + row[_KAPPA0]
    ls = row[_LS] + shift * row[_LL] + weight * wait
    ss = row[_SS] + shift * (2 * row[_LS] + shift * row[_LL]) + weight * wait * wait
    ly = row[_LY] + weight * value
    sy = row[_SY] + shift * row[_LY] + weight * wait * value
    yy = row[_YY] + weight * value * value
    row[_PRECISION], row[_LEVEL], row[_TILT] = ll, ly / ll, ls / ll
    row[_SLOPE_SS] = max(ss - ls * row[_TILT], 0.0)
    row[_SLOPE_SY] = sy - ls * row[_LEVEL]
    row[_RATE] = 1 + max(yy - ly * row[_LEVEL], 0.0) / 2
    shape, top, total = row[_A0] + row[_COUNT] / 2, -math.inf, 0.0
    for kind in range(3):
        if row[_CHANCES + kind] > 0:
            growth, rate = _given_kind(row, kind)
            log, factor = -shape * math.log(rate), row[_CHANCES + kind] / math.sqrt(growth)
            if log > top:
                total, top = total * math.exp(top - log) + factor, log
            else:
                total += factor * math.exp(log - top)
    row[_EVIDENCE] = (
        row[_CONSTANT] + row[_GAINS] + math.lgamma(shape) + top + math.log(total / math.sqrt(ll))
    )


def _no_predictive(row: Array, x: Array) -> float:
    """A point has no density here apart from its place in the series."""
    return math.nan


def _log_evidence(row: Array) -> float:
    return row[_EVIDENCE]
