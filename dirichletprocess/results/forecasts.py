"""What follows a series: forecasts several steps ahead, and the density of a continuation.

The first part serves any model of a series, and the second is for segments.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta, join, size, take
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ConvergenceWarning, warn
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import MixingDistribution, given_columns, members, parts
from mixing_distributions.contract.observations import circle_of, observations
from mixing_distributions.contract.serial import Serial
from mixing_distributions.families.densities import log_of
from mixing_distributions.updates import margins
from mixing_distributions.updates.evidence import is_integrable
from mixing_distributions.updates.tallies import TallySet

from ..inputs.times import with_dates_as_days
from ..limits import require_memory
from ..moves.segments import evidence_table
from ..partitions.segments import SegmentPrior
from ..progress import shown
from . import changes, rounded
from .chain import Draw, seen_by, spread_out
from .estimates import (
    PosteriorFrame,
    around_their_mean,
    band_of,
    check_level,
    few_decide_the_mean,
    frame_of,
)
from .inference import Inference
from .mixtures import Density

_PATHS, _PARTICLES = 20_000, 500
_STEPS = 20_000  # over all draws, which sets how many draws a long future can afford
_MOST_EXACT = 2000  # points, whose table of segments grows with their square
_MOST_ERROR = 0.3  # of a score, from the spread of the draws


# For any model of a series


def plan_forecast(inference: Inference, steps: int, level: float) -> tuple[list[Draw], int]:
    """The draws from which to simulate, and the number of futures from each."""
    draws, steps = changes.present_draws(inference, "forecast"), arguments.count("steps", steps)
    check_level(level)
    inference.kernel.require("sample", "forecast()")
    if any(getattr(part, "levels", None) for part in members(inference.kernel)):
        raise ValueError("Categories have no mean or interval to forecast. See density().")
    draws, values = _affordable(draws, steps), steps * inference.x[0].size
    each = max(min(_PATHS, 10**7 // values), 2000) // len(draws)
    require_memory(32.0 * each * len(draws) * values, f"{steps:,} steps", "Forecast fewer.")
    return draws, each


def _affordable(draws: list[Draw], steps: int) -> list[Draw]:
    return spread_out(draws, min(max(_STEPS // steps, 50), 2000))


def later_times(inference: Inference, x: Array, steps: int) -> Array | None:
    """Rows after `x` whose covariate goes on at its usual pace, if it tells the time."""
    kernel = inference.kernel
    given = given_columns(kernel, x[0].size)
    if (column := changes.clock(x, given)) is None:
        return None
    if x.shape[1] > 2 or not kernel.provides("conditional"):
        raise ValueError(
            f"{inference.layout.column_names()[column]!r} rises with time. forecast() can carry it "
            "on only as the one covariate of a kernel that has a `conditional`. See regress()."
        )
    rows, pace = np.full((steps, 2), np.nan), np.ptp(x[:, column]) / (len(x) - 1)
    rows[:, column] = x[-1, column] + pace * np.arange(1, steps + 1)
    return rows


def emitted(kernel: MixingDistribution, theta: Theta, rows: Array | None, rng: Rng) -> Array:
    """An observation from each of `theta`: in a copy of its row, if `later_times` gave some."""
    if rows is None:
        return np.asarray(kernel.sample(theta, rng), dtype=float)
    x, outcome = np.array(np.broadcast_to(rows, (size(theta), 2))), int(np.isnan(rows).argmax())
    law = kernel.conditional(x, theta, outcome, [1 - outcome])
    x[:, outcome] = law.ppf(rng.uniform(1e-16, 1, len(x)))
    return x


def later_points(inference: Inference, data: Data) -> Array:
    """A continuation, as the kernel takes it."""
    has_covariates = given_columns(inference.kernel, inference.x[0].size)
    if has_covariates and changes.times(inference).dtype.kind == "M":
        data = with_dates_as_days(read_table(data, "later", inference.layout.columns.names))
    return inference.points(data)


def frame_of_paths(inference: Inference, paths: Array, level: float) -> PosteriorFrame:
    """The forecast from simulated futures, `(paths, steps, d)`, of the kernel's rows."""
    kernel, x, kind = inference.kernel, inference.x, observations(inference.kernel)
    columns = kind.outcomes(x)[: 1 if kind.has_one_outcome(x) else None]
    for part in parts(kernel, paths.shape[2]):
        theta = part.parameters(inference.state.theta)
        for index, j in enumerate(part.columns):
            origin = circle_of(part.kernel, part.rows(x), theta, index) if j in columns else None
            if origin is not None:
                paths[..., j] = around_their_mean(paths[..., j], origin)
    values = paths[..., columns[0]] if len(columns) == 1 else paths[..., columns]
    band, unstable = band_of(values, level), few_decide_the_mean(values)
    return frame_of(np.arange(1, paths.shape[1] + 1), values.mean(axis=0), band, unstable)


def log_mean_of_draws(logs: Array) -> float:
    """The log of a density's mean over draws. It warns if a few of them decide it."""
    total = float(logsumexp(logs))
    if total == -np.inf:
        return total
    squares = np.exp(2 * (logs - total)).sum()
    if squares - 1 / len(logs) > _MOST_ERROR**2:
        warn(
            f"score() rests on about {1 / squares:.0f} of {len(logs)} draws, so it may be far too "
            "low. Score a shorter stretch, add it with change_observations, and fit again for "
            "the next.",
            ConvergenceWarning,
        )
    return total - math.log(len(logs))


# For segments


class _Open(NamedTuple):
    """Segments that may go on: their parameters, and their lengths so far."""

    theta: Theta
    lengths: Array


def forecast(inference: Inference, steps: int, level: float) -> PosteriorFrame:
    (draws, each), x, rng = (
        plan_forecast(inference, steps, level),
        inference.x,
        inference.fixed_rng(),
    )
    rows = later_times(inference, x, steps)
    paths = [_simulate(draw, x[-1], steps, rows, each, rng) for draw in shown(draws)]
    return frame_of_paths(inference, np.concatenate(paths), level)


def score(inference: Inference, data: Data) -> float:
    draws, rng = changes.present_draws(inference, "score"), inference.fixed_rng()
    later = later_points(inference, data)
    kernel, density = inference.kernel, Density(rounded.coarse_widths(inference))
    if not margins.in_support(kernel, later).all():
        return -math.inf
    draws = _affordable(draws, len(later))
    is_whole = density.widths is None and not margins.missing_mask(kernel, later).any()
    is_conjugate = is_integrable(kernel) and kernel.is_conjugate and kernel.provides("tally")
    if is_whole and is_conjugate and len(later) <= _MOST_EXACT:
        logs = [_by_recursion(draw, later) for draw in shown(draws)]
    else:
        logs = [_by_particles(draw, inference.x[-1], later, density, rng) for draw in shown(draws)]
    return log_mean_of_draws(np.array(logs))


def _prior(draw: Draw) -> SegmentPrior:
    assert isinstance(draw.prior, SegmentPrior)
    return draw.prior


def _last_segment(draw: Draw, copies: int) -> _Open:
    last = np.full(copies, len(draw.counts) - 1)
    return _Open(take(draw.theta, last), draw.counts[last])


def _extended(kernel: MixingDistribution, segments: _Open, x: Array, before: Array) -> _Open:
    theta, lengths = segments
    return _Open(
        kernel._after(theta, x, before) if isinstance(kernel, Serial) else theta, lengths + 1
    )


def _simulate(
    draw: Draw, last: Array, steps: int, rows: Array | None, count: int, rng: Rng
) -> Array:
    """Futures given one draw, `(count, steps, d)`, in which new segments may begin."""
    kernel, segments, before, paths = draw.kernel, _last_segment(draw, count), last, []
    for step in range(steps):
        ends = rng.random(count) < _prior(draw).leaving(segments.lengths)
        if ends.any():
            theta = join([segments.theta, prior_draws(kernel, int(ends.sum()), rng)])
            chosen = np.where(ends, count + ends.cumsum() - 1, np.arange(count))
            segments = _Open(take(theta, chosen), segments.lengths * ~ends)
        theta = seen_by(kernel, segments.theta, None)
        x = emitted(kernel, theta, None if rows is None else rows[step], rng)
        paths.append(x.reshape(count, -1))
        segments, before = _extended(kernel, segments, x, before), x
    return np.stack(paths, axis=1)


def _by_recursion(draw: Draw, later: Array) -> float:
    """log p(later | draw), by Fearnhead's (2006) sum over all its segmentations."""
    kernel, m, prior = draw.kernel, len(later), _prior(draw)
    table = evidence_table(TallySet(kernel, later))
    # A tally may leave out terms in one point alone, which the predictive of each has.
    omitted = margins.log_predictive(kernel, later) - table.diagonal(1)
    finished, unfinished = prior.log_lengths(m)
    rest = np.zeros(m + 1)  # of the points from each one on, if a segment begins there
    for i in reversed(range(m)):
        of_lengths = np.append(finished[1 : m - i], unfinished[m - i])
        rest[i] = np.logaddexp.reduce(of_lengths + table[i, i + 1 :] + rest[i + 1 :])
    rest[:m] += omitted[::-1].cumsum()[::-1]
    logs = Density().log_table(kernel, later, _last_segment(draw, 1).theta)[0]
    leaving = prior.leaving(draw.counts[-1] + np.arange(m))
    with np.errstate(divide="ignore"):
        stayed = np.append(0, (logs + np.log1p(-leaving)).cumsum())
        return float(np.logaddexp.reduce(stayed + np.append(np.log(leaving), 0) + rest))


def _by_particles(draw: Draw, last: Array, later: Array, density: Density, rng: Rng) -> float:
    """The log of an unbiased estimate of p(later | draw), for any kernel.

    At each point a particle filter opens new segments, whose parameters stand for the base measure.
    """
    kernel, segments, before = draw.kernel, _last_segment(draw, 1), last
    count = _PARTICLES if kernel.vectorized else _PARTICLES // 25
    weights, total = np.ones(1), 0.0
    for t, x in enumerate(later):
        if isinstance(kernel, Serial):
            fresh, log_ratios = kernel._proposals(count, later[t : t + 3], rng)
        else:
            fresh, log_ratios = prior_draws(kernel, count, rng), np.zeros(count)
        leaving, theta = _prior(draw).leaving(segments.lengths), join([segments.theta, fresh])
        logs = density.log_table(kernel, x[None], seen_by(kernel, theta, None))[:, 0]
        logs = logs + np.append(
            log_of(weights * (1 - leaving)), log_of(weights @ leaving / count) + log_ratios
        )
        if (top := logs.max()) == -np.inf:
            return -math.inf
        weights = np.exp(logs - top)
        total += top + math.log(weights.sum())
        kept, weights = _thinned(weights / weights.sum(), 2 * count, rng)
        lengths = np.append(segments.lengths, np.zeros(count, int))
        segments = _extended(kernel, _Open(take(theta, kept), lengths[kept]), x, before)
        before = x
    return total + math.log(weights.sum())


def _thinned(weights: Array, most: int, rng: Rng) -> tuple[Array, Array]:
    """About `most` particles, and weights whose expectations are the old ones.

    A particle's chance goes with the root of its weight, so that a new segment, which starts far
    behind, has time to prove itself.
    """
    roots = np.sqrt(weights)
    chances = np.minimum(most * roots / roots.sum(), 1.0)
    kept = np.flatnonzero(rng.random(len(weights)) < chances)
    return kept, weights[kept] / chances[kept]
