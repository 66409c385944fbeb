"""Results for some columns, alone or given others. Leaving a column out is making it missing."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, blocks
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Column, Data, Table
from mixing_distributions.contract.kernel import KernelError, given_columns
from mixing_distributions.contract.observations import observations
from mixing_distributions.updates import gaps

from . import densities, mixtures, outcomes
from .chain import spread_out
from .estimates import PosteriorFrame, check_level, interval
from .mixtures import Density, Probability
from .posterior import Posterior

Keys: TypeAlias = Sequence[str | int] | str | int | None


class Question(NamedTuple):
    """Points with NaN in the columns that are left out, and which others are `asked` about."""

    points: Array
    asked: list[int]
    shown: Array  # the points as the user gave them

    @property
    def given(self) -> Array:
        """The same points, without the columns asked about."""
        rows = self.points.reshape(len(self.points), -1).copy()
        rows[:, self.asked] = np.nan
        return rows.reshape(self.points.shape)


def positions(posterior: Posterior, keys: Keys, what: str) -> list[int]:
    names, width = posterior.layout.covariates or posterior.layout.columns
    heading = Table([Column(np.zeros(0), what, names[j] if names else None) for j in range(width)])
    listed = [] if keys is None else [keys] if isinstance(keys, str | int | np.integer) else keys
    try:
        found = [heading.position(key) for key in listed]
    except ValueError as error:
        raise ValueError(f"{error} Check {what}=.") from None
    if len(set(found)) < len(found):
        raise ValueError(f"{what} names a column twice: {keys!r}.")
    return found


def ask(posterior: Posterior, x: Data, columns: Keys, given: Keys) -> Question:
    """`x` has all the model's columns, or just `columns` and then `given`."""
    width = (posterior.layout.covariates or posterior.layout.columns).width
    always = given_columns(posterior.kernel, posterior.layout.columns.width)
    stated = positions(posterior, given, "given")
    listed = list(range(width)) if columns is None else positions(posterior, columns, "columns")
    asked = [j for j in listed if j not in stated + always]
    if not asked:
        raise ValueError("No column is left to give a distribution of: all are given.")
    used = list(dict.fromkeys(listed + stated + always))
    points, shown = _points(
        posterior, x, used, in_order=columns is not None and not stated + always
    )
    question = Question(points, asked, shown)
    gaps.require_margins(
        posterior.kernel, np.isnan(question.given), "given=" if stated else "columns="
    )
    gaps.require_margins(posterior.kernel, np.isnan(points), "columns=")
    return question


def _points(posterior: Posterior, x: Any, used: list[int], in_order: bool) -> tuple[Array, Array]:
    layout, kernel = posterior.layout, posterior.kernel
    names, width = layout.covariates or layout.columns
    lone = (
        np.ndim(x) == 1 and len(used) > 1 and len(x) in (len(used), width)
        if isinstance(x, list | tuple | np.ndarray)
        else False
    )
    table = read_table(
        [x]
        if np.isscalar(x) or (lone and not getattr(getattr(x, "dtype", None), "names", None))
        else x,
        "x",
        names,
    )
    if (
        names
        and table.names
        and (len(used) > 1 or len(table.columns) > 1 or table.names[0] in names)
    ):
        table = table.select([names[j] for j in used])
    elif len(table.columns) == width and not (in_order and len(used) == width):
        table = table.select(used)
    elif len(table.columns) != len(used):
        raise ValueError(
            f"x needs the {len(used)} column(s) {[layout.column_names()[j] for j in used]}, but "
            f"has {len(table.columns)}."
        )
    # The first observation holds the place of what is left out, until the rows are encoded.
    first = kernel.decode(posterior.x[:1]).reshape(-1)
    columns = [
        Column(np.repeat(first[j : j + 1], len(table)), "x", gaps=True) for j in range(width)
    ]
    for j, column in zip(used, table.with_gaps(layout.missing).columns):
        columns[j] = column._replace(name=None)
    whole = Table(columns)
    points = kernel.encode(layout.new_points(whole, kernel) if layout.covariates else whole)
    rows = points.reshape(len(points), -1)
    if rows.shape[1] != layout.columns.width:
        raise KernelError(
            f"{type(kernel).__name__}.encode changes the columns, so none can be picked."
        )
    shown = kernel.decode(points).reshape(rows.shape)[:, used if in_order else sorted(used)]
    rows[:, [j for j in range(width) if j not in used]] = np.nan
    return rows.reshape(points.shape), shown[:, 0] if len(used) == 1 else shown


def log_density(posterior: Posterior, question: Question, group: int | None) -> Array:
    """The ratio of two predictive densities: each draw counts by its density at what is given."""
    each = densities.predictives(posterior, group)
    below = _require_possible(densities.log_mean_density(posterior, each, question.given))
    return densities.log_mean_density(posterior, each, question.points) - below


def _require_possible(log_given: Array) -> Array:
    if log_given.min() == -np.inf:
        raise ValueError(
            f"What is given in row {log_given.argmin()} has no density under the model."
        )
    return log_given


def frame(
    posterior: Posterior, question: Question, level: float, kind: str, group: int | None
) -> PosteriorFrame:
    check_level(level)
    rng = posterior.fixed_rng()
    if kind in ("cdf", "survival"):
        if len(question.asked) > 1:
            raise ValueError(
                f"With columns= or given=, a {kind} is of one column, not of {len(question.asked)}."
            )
        y = question.points.reshape(len(question.points), -1)[:, question.asked[0]]
        return _of_outcome(
            posterior,
            question,
            level,
            group,
            lambda law, rows: law.tail(y[rows], kind == "survival"),
        )
    if kind != "density":
        raise ValueError(
            f"With columns= or given=, kind must be 'density', 'survival' or 'cdf', not {kind!r}."
        )
    mean, limits = (
        np.exp(log_density(posterior, question, group)),
        np.zeros((2, len(question.points))),
    )
    inside, measures = (
        np.flatnonzero(gaps.in_support(posterior.kernel, question.points)),
        densities.band_measures(posterior, group, rng),
    )
    for part in blocks(len(inside), len(measures), 1 << 21):
        rows = inside[part]
        above, below = (
            mixtures.log_curves(measures, x[rows], Density(), rng)
            for x in (question.points, question.given)
        )
        limits[:, rows] = interval(np.exp(above - below), level)
    return PosteriorFrame(question.shown, mean, *limits)


def regress(
    posterior: Posterior,
    covariates: Any,
    level: float,
    quantile: float | None,
    response: str | int | None,
    group: int | None,
) -> PosteriorFrame:
    check_level(level)
    if quantile is not None and not 0 < arguments.real("quantile", quantile) < 1:
        raise ValueError(f"quantile must lie strictly between 0 and 1, not {quantile!r}.")
    layout, kernel = posterior.layout, posterior.kernel
    if layout.design is not None:
        raise ValueError("A model with a response has predict_response in place of regress.")
    names, width = layout.columns
    always, stated = given_columns(kernel, width), positions(posterior, response, "response")
    keys: list[str | int] | None = None
    if isinstance(covariates, Mapping) and not all(isinstance(key, str) for key in covariates):
        keys, covariates = list(covariates), {str(j): v for j, v in enumerate(covariates.values())}
    table = read_table([covariates] if np.isscalar(covariates) else covariates, "covariates", names)
    if (
        keys is None
        and names
        and table.names
        and (len(table.columns) > 1 or table.names[0] in names)
    ):
        # A whole table of new data may hold the response too.
        known = (
            stated
            or [j for j in range(width) if j not in always][: 1 if len(always) == width - 1 else 0]
        )
        keys = [name for name in table.names if name not in [names[j] for j in known]]
        table = table.select(keys)
    used = positions(posterior, keys, "covariates") if keys is not None else None
    left = stated or [j for j in range(width) if j not in (used or always or range(width - 1))]
    if len(left) != 1 or width == 1:
        raise ValueError(
            "regress needs covariates that leave one column, but they leave "
            f"{[layout.column_names()[j] for j in left]}. "
            "Say which with response=."
        )
    used = used or [j for j in range(width) if j != left[0]]
    if len(table.columns) == 1 and len(used) == len(table) > 1:
        table = read_table(table.columns[0].values[None], "covariates")
    if len(table.columns) != len(used) or left[0] in always:
        raise ValueError(
            f"covariates must be the columns {[layout.column_names()[j] for j in always or used]}."
        )
    points, shown = _points(
        posterior, Table([c._replace(name=None) for c in table.columns]), used, in_order=True
    )
    gaps.require_margins(kernel, np.isnan(points), "regress")
    value = (
        (lambda law, rows: law.mean())
        if quantile is None
        else (lambda law, rows: law.quantile(quantile))
    )
    return _of_outcome(posterior, Question(points, left, shown), level, group, value)


def _of_outcome(
    posterior: Posterior,
    question: Question,
    level: float,
    group: int | None,
    value: Callable[[outcomes.Law, Array], Array],
) -> PosteriorFrame:
    """A function of one column's conditional distribution, under each draw of the measure."""
    given, column, rng = question.given, question.asked[0], posterior.fixed_rng()
    if not (inside := gaps.in_support(posterior.kernel, given)).all():
        _require_possible(np.where(inside, 0.0, -np.inf))
    some = posterior.with_draws(
        spread_out(posterior.recorded(), outcomes.affordable_draws(posterior, column))
    )
    measures, found = densities.whole_measures(some, group, rng), np.empty((3, len(given)))
    for rows, law in outcomes.laws(posterior, measures, given, column):
        values, logs = value(law, rows), law.log_given
        _require_possible(logs.max(axis=0))
        # As in `predict_proba`, one draw must not decide where the data are far away.
        say = np.exp(
            np.minimum(
                logs - np.median(np.maximum(logs, logs.max(axis=0) - 700), axis=0), math.log(20)
            )
        )
        found[0, rows], found[1:, rows] = (
            np.average(values, axis=0, weights=say),
            interval(values, level),
        )
    return PosteriorFrame(question.shown, *found)


def hazard(posterior: Posterior, x: Data, level: float, group: int | None) -> PosteriorFrame:
    """The mean is the predictive hazard. For counts it is P(X = x) / P(X >= x)."""
    check_level(level)
    kernel, rng, kind = posterior.kernel, posterior.fixed_rng(), observations(posterior.kernel)
    if not kind.has_one_outcome(posterior.x):
        raise ValueError(
            f"A hazard is of one outcome, and {type(kernel).__name__} has not said which."
        )
    points, times = posterior.points(x), densities.cdf_points(posterior, x)
    before = (
        kind.between(kernel, points, 0.0)[0] if kind.is_discrete(kernel, posterior.x) else times
    )
    survival, found = Probability(True, posterior.x), np.zeros((3, len(points)))
    inside, each = (
        np.flatnonzero(gaps.in_support(kernel, points)),
        densities.predictives(posterior, group),
    )
    measures = densities.band_measures(posterior, group, rng)
    for part in blocks(len(inside), max(len(each), len(measures)), 1 << 21):
        rows = inside[part]
        pairs: list[tuple[Array, Density | Probability]] = [
            (points[rows], Density()),
            (before[rows], survival),
        ]
        above, below = (mixtures.log_curves(measures, *pair, rng) for pair in pairs)
        found[1:, rows] = interval(np.exp(above - np.maximum(below, above - 600)), level)
        above, below = (
            mixtures.log_sum_exp(mixtures.log_curves(each, *pair, rng, least=4)) for pair in pairs
        )
        found[0, rows] = np.exp(above - np.maximum(below, above - 600))
    return PosteriorFrame(times, *found)
