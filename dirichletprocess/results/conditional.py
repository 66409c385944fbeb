"""Results for some columns, alone or given others. Leaving a column out is making it missing."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, blocks
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ExtrapolationWarning, ModelWarning, warn
from mixing_distributions.contract.observations import observations
from mixing_distributions.updates import margins

from ..limits import require_memory
from ..progress import shown
from . import changes, densities, mixtures, outcomes, rounded
from .chain import spread_out
from .estimates import (
    PosteriorFrame,
    band_of,
    check_level,
    few_decide_the_mean,
    frame_of,
    with_not_reached,
)
from .inference import Inference
from .mixtures import Density, Probability
from .outcomes import Law, Outcome
from .questions import At, Key, Question, ask_at, ask_regression
from .variables import variables

Purpose: TypeAlias = Literal["curve", "mean", "quantile"]

_MOST_UNSEEN = 0.05  # of a censored outcome's distribution, before its mean earns a warning
_MOST_NEGATIVE = 0.03  # of the distribution of a time
_MOST_MISSED = 0.1  # of a distribution, by the grid on which it is added up


def _widths_of_given(inference: Inference, question: Question) -> Array | None:
    """The fit took a rounded value as its cell, and so must whatever conditions on it."""
    is_given = ~np.isnan(question.given).reshape(len(question.points), -1).all(axis=0)
    return rounded.coarse_widths(inference, rounded.grid_widths(inference) * is_given)


def _by_time(inference: Inference, question: Question) -> Iterator[tuple[Array, Inference]]:
    given = question.given.reshape(len(question.points), -1)
    columns = np.flatnonzero(~np.isnan(given).any(axis=0)).tolist()
    return changes.in_their_segments(inference, question.points, columns)


def log_density(inference: Inference, question: Question, group: int | None) -> Array:
    """The ratio of two predictive densities: each draw counts by its density at what is given."""
    widths, logs = _widths_of_given(inference, question), np.empty((2, len(question.points)))
    for rows, answering in _by_time(inference, question):
        each = densities.predictives(answering, group)
        for line, points in zip(logs, (question.points, question.given)):
            line[rows] = densities.log_mean_density(inference, each, points[rows], widths)
    return logs[0] - _require_possible(logs[1])


def _require_possible(log_given: Array) -> Array:
    if log_given.min() == -np.inf:
        raise ValueError(
            f"What is given in row {log_given.argmin()} has no density under the model."
        )
    return log_given


def frame(
    inference: Inference, question: Question, level: float, kind: str, group: int | None
) -> PosteriorFrame:
    check_level(level)
    if kind == "density":
        return _density_frame(inference, question, level, group)
    if kind not in ("cdf", "survival", "hazard"):
        raise ValueError(f"kind must be 'density', 'survival', 'cdf' or 'hazard', not {kind!r}.")
    outcome = Outcome(inference, question.asked[0], question.points)
    if not set(question.asked) <= set(outcome.variable.columns):
        raise ValueError(
            f"With columns= or given=, a {kind} is of one column, not of {len(question.asked)}."
        )
    _require_order(outcome, f"a {kind}")
    y = question.points.reshape(len(question.points), -1)[:, outcome.column]

    def curve(law: Law, rows: Array) -> tuple[Array, Array]:
        if kind != "hazard":
            return np.exp(law.log_tail(y[rows], kind == "survival")), np.zeros(1)
        return _hazard(outcome, y[rows], law.log_density(y[rows]), law.log_tail(y[rows], True))

    return _of_outcome(outcome, question, level, group, curve, "curve")


def _density_frame(
    inference: Inference, question: Question, level: float, group: int | None
) -> PosteriorFrame:
    rng, density = inference.fixed_rng(), Density(_widths_of_given(inference, question))
    mean = np.exp(log_density(inference, question, group))
    band = np.zeros((3, len(question.points)))
    is_inside = margins.in_support(inference.kernel, question.points)
    for some, answering in _by_time(inference, question):
        inside, measures = some[is_inside[some]], densities.band_measures(answering, group, rng)
        for part in shown(blocks(len(inside), len(measures), 1 << 21)):
            above, below = (
                mixtures.log_curves(measures, x[inside[part]], density, rng)
                for x in (question.points, question.given)
            )
            band[:, inside[part]] = band_of(np.exp(above - below), level)
    return frame_of(question.shown, mean, band)


def _require_order(outcome: Outcome, purpose: str) -> None:
    if outcome.has_levels or outcome.origin is not None:
        held = "categories" if outcome.has_levels else "angles"
        raise ValueError(
            f"{outcome.name!r} holds {held}, which have no order, and so not {purpose}. See "
            "density(given=)."
        )


def hazard(inference: Inference, x: Data, level: float, group: int | None) -> PosteriorFrame:
    """The hazard of a model with one outcome, with its band.

    The frame's mean is the predictive hazard, which needs no draws of the weights.
    """
    if not observations(inference.kernel).has_one_outcome(inference.x):
        raise ValueError(
            f"A hazard is of one outcome, and {type(inference.kernel).__name__} has not said "
            "which. Pass its values alone as x, with at= or response=."
        )
    points, times = inference.points(x), densities.cdf_points(inference, x)
    outcome = Outcome(inference, variables(inference)[0].column, points)
    found = frame(
        inference, Question(points, outcome.variable.columns, times), level, "hazard", group
    )
    each, rng = densities.predictives(inference, group), inference.fixed_rng()
    inside, mean = (
        np.flatnonzero(margins.in_support(inference.kernel, points)),
        np.zeros(len(points)),
    )
    for part in shown(blocks(len(inside), len(each), 1 << 21)):
        rows = inside[part]
        above = mixtures.log_curves(each, points[rows], Density(), rng, least=4)
        below = mixtures.log_curves(each, times[rows], Probability(True, inference.x), rng, least=4)
        y = points.reshape(len(points), -1)[rows, outcome.column]
        mean[rows] = _hazard(outcome, y, *map(mixtures.log_sum_exp, (above, below)))[0]
    return frame_of(times, mean, np.array([found.lower, found.upper, found.median]))


def _hazard(
    outcome: Outcome, y: Array, log_density: Array, log_survival: Array
) -> tuple[Array, Array]:
    """The hazard, and the log probability of being at risk, which includes a mass at the point.

    It is infinite where there is a density, but no probability is left beyond it.
    """
    is_mass = outcome.is_discrete | (y == outcome.atom)
    at_risk = np.where(is_mass, np.logaddexp(log_density, log_survival), log_survival)
    logs = log_density - np.maximum(at_risk, -1e300)
    return np.exp(np.where(logs < 300, logs, np.inf)), at_risk


def quantile(
    inference: Inference,
    q: ArrayLike,
    level: float,
    group: int | None,
    at: At | None,
    response: Key,
) -> PosteriorFrame:
    check_level(level)
    chances = np.atleast_1d(arguments.real("q", arguments.default(q, "None"), 1))
    if not ((chances > 0) & (chances < 1)).all():
        raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}.")
    is_plain = inference.x.ndim == 1 or observations(inference.kernel).plain_cdf
    if is_plain and at is None and response is None:
        inference.kernel.require("cdf", "quantile()")
        question = Question(np.full(inference.x[:1].shape, np.nan), [0], chances)
        outcome = Outcome(inference, 0, question.points)
        outcome.has_cdf = True  # also where a user's kernel has not said what its other columns are
    else:
        question = ask_at(inference, at, response)
        outcome = Outcome(inference, question.asked[0], question.points)
        _require_order(outcome, "a quantile")
    question = Question(question.points.repeat(len(chances), axis=0), question.asked, chances)
    return _quantiles(outcome, question, chances, level, group)


def _quantiles(
    outcome: Outcome, question: Question, chances: Array, level: float, group: int | None
) -> PosteriorFrame:
    """The outcome's quantiles. If it is censored, any beyond the last observed time is inf."""
    last = outcome.observed_range[1]

    def value(law: Law, rows: Array) -> tuple[Array, Array]:
        found = law.quantile(chances[rows])
        return np.where(found > last, np.inf, found), np.zeros(1)

    return _of_outcome(outcome, question, level, group, value, "quantile")


def regress(
    inference: Inference,
    covariates: Any,
    level: float,
    quantile: float | None,
    response: Key,
    group: int | None,
) -> PosteriorFrame:
    check_level(level)
    if quantile is not None and not 0 < arguments.real("quantile", quantile) < 1:
        raise ValueError(f"quantile must lie strictly between 0 and 1, not {quantile!r}.")
    question = ask_regression(inference, covariates, response)
    outcome = Outcome(inference, question.asked[0], question.points)
    if quantile is not None:
        _require_order(outcome, "a quantile")
        return _quantiles(outcome, question, np.full(len(question.points), quantile), level, group)
    if outcome.has_levels:
        return _chance_of_success(outcome, question, level, group)
    unseen = [0.0]

    def mean(law: Law, rows: Array) -> tuple[Array, Array]:
        ends = zip(outcome.observed_range, (False, True))
        logs = [law.log_tail(np.full(len(rows), y), upper) for y, upper in ends if np.isfinite(y)]
        unseen.extend(np.exp(logs).sum(axis=0).mean(axis=0) if logs else [])
        return law.mean(), np.zeros(1)

    found = _of_outcome(outcome, question, level, group, mean, "mean")
    if max(unseen) > _MOST_UNSEEN:
        warn(
            f"The mean of {outcome.name!r} rests on extrapolation: up to {max(unseen):.0%} of its "
            "distribution lies beyond the observed values, where censoring leaves only the "
            "kernel's shape to go by. Ask for quantile=0.5, or for survival(at=).",
            ExtrapolationWarning,
        )
    return found


def _chance_of_success(
    outcome: Outcome, question: Question, level: float, group: int | None
) -> PosteriorFrame:
    """The mean of a binary outcome: the probability of 1, or else of the second of two levels."""
    codes, first = np.unique(outcome.values, return_index=True)
    levels = outcome.part.kernel.decode(outcome.data[first]).reshape(len(codes), -1)[
        :, outcome.index
    ]
    is_numeric = set(levels) <= {0, 1}
    if len(codes) != 2 and not is_numeric:
        _require_order(outcome, "a mean")

    def chance(law: Law, rows: Array) -> tuple[Array, Array]:
        of_last = np.exp(law.log_density(np.full(len(rows), codes[-1])))
        return 1 - of_last if is_numeric and levels[-1] == 0 else of_last, np.zeros(1)

    return _of_outcome(outcome, question, level, group, chance, "mean")


def sample(inference: Inference, n: int, group: int | None, at: At | None, response: Key) -> Array:
    """Values of the outcome alone, `(n,)`."""
    question, n = ask_at(inference, at, response), arguments.count("n", n)
    require_memory(32.0 * n, f"A sample of {n:,} points", "Draw it in several smaller calls.")
    outcome = Outcome(inference, question.asked[0], question.points)
    ((_, law),) = _laws(outcome, question, group, "curve", inference.rng)
    widths = _widths_of_given(inference, question)
    values = outcomes.drawn(outcome, law, question.given, widths, n, inference.rng)
    if not outcome.has_levels:
        return values
    rows = outcome.kind.with_outcome(outcome.data[0].reshape(1, -1), outcome.index, values)
    rows = rows.reshape(n, *outcome.data.shape[1:])
    return outcome.part.kernel.decode(rows).reshape(n, -1)[:, outcome.index]


def _needs_grid(outcome: Outcome, purpose: Purpose) -> bool:
    if outcome.is_closed or (outcome.has_levels and purpose == "mean"):
        return False
    return purpose == "mean" or not outcome.has_cdf


def _laws(
    outcome: Outcome, question: Question, group: int | None, purpose: Purpose, rng: Rng
) -> Iterator[tuple[Array, Law]]:
    """The outcome's distribution under draws of the measure, for some of the points at a time."""
    inference, given = outcome.inference, question.given
    widths, on_grid = _widths_of_given(inference, question), _needs_grid(outcome, purpose)
    if not np.isnan(given).all():
        _require_possible(np.where(margins.in_support(inference.kernel, given), 0.0, -np.inf))
    count = outcomes.affordable_draws(outcome, given, widths, on_grid, purpose == "curve")
    negative = 0.0 if _allows_negative_times(outcome) else None
    for some, answering in _by_time(inference, question):
        few = answering.with_draws(spread_out(answering.recorded(), count))
        measures = densities.whole_measures(few, group, rng)
        for part, law in outcomes.laws(outcome, measures, given[some], widths, on_grid):
            _require_possible(law.log_given.max(axis=0))
            if negative is not None:
                below = np.exp(law.log_tail(np.zeros(len(part)), upper=False))
                negative = max(negative, below.mean(axis=0).max())
            yield some[part], law
    if negative is not None and negative > _MOST_NEGATIVE:
        warn(
            f"All values of {outcome.name!r} are positive, but the fit puts up to {negative:.0%} "
            "below zero. If they are times, use md.Censored(md.LogNormalRegression()).",
            ModelWarning,
        )


def _allows_negative_times(outcome: Outcome) -> bool:
    """Whether it is a censored regression of positive values, whose kernel does not know that."""
    if not (outcome.kind.is_censored and outcome.variable.settings and outcome.values.min() > 0):
        return False
    row = outcome.kind.with_outcome(outcome.data[:1], 0, -outcome.values[:1])
    return bool(outcome.part.kernel.in_support(row)[0])


def _of_outcome(
    outcome: Outcome,
    question: Question,
    level: float,
    group: int | None,
    function: Callable[[Law, Array], tuple[Array, Array]],
    purpose: Purpose,
) -> PosteriorFrame:
    """A function of an outcome's distribution, under each draw of the measure.

    `function` also gives the log probability of anything more that it conditions on.
    """
    found, unstable, missed = np.empty((4, len(question.points))), False, 0.0
    is_quantile = purpose == "quantile"
    for rows, law in _laws(outcome, question, group, purpose, outcome.inference.fixed_rng()):
        values, log_more = function(law, rows)
        weights = mixtures.importance_weights(law.log_given + log_more)
        terms = np.where(weights > 0, values, 0.0) * weights
        mean, band = (
            terms.sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300),
            band_of(values, level),
        )
        # Where some draws have not reached a quantile, the data say nothing of its mean.
        has_mean = np.isfinite(values).all(axis=0) | (not is_quantile)
        found[:, rows] = np.where(has_mean, mean, band[2]), *band
        unstable = unstable or few_decide_the_mean(
            values[:, has_mean], 0.05 if is_quantile else 0.5
        )
        if _needs_grid(outcome, purpose):
            missed = max(missed, np.abs(np.median(law.share_on_grid(), axis=0) - 1).max())
    if missed > _MOST_MISSED and np.isinf(outcome.observed_range).all():
        warn(
            f"This result is unreliable: at some of these covariates, a sum over the values of "
            f"{outcome.name!r} near the data misses its total of 1 by {missed:.0%}. A kernel with "
            "a `conditional` needs no such sum.",
            ModelWarning,
        )
    frame = frame_of(question.shown, found[0], found[1:], unstable, is_quantile)
    return with_not_reached(frame) if is_quantile else frame
