"""Results for some columns, alone or given others. Leaving a column out is making it missing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, blocks
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Column, Data, Table
from mixing_distributions.contract.kernel import KernelError, given_columns
from mixing_distributions.contract.observations import atom_of, observations
from mixing_distributions.updates import margins

from . import changes, densities, mixtures, outcomes, rounded
from .chain import spread_out
from .estimates import PosteriorFrame, band_of, check_level, few_decide_the_mean, frame_of
from .inference import Inference
from .mixtures import Density, Probability
from .outcomes import Law, Outcome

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


def positions(inference: Inference, keys: Keys, what: str) -> list[int]:
    names, width = inference.layout.covariates or inference.layout.columns
    heading = Table([Column(np.zeros(0), what, names[j] if names else None) for j in range(width)])
    listed = [] if keys is None else [keys] if isinstance(keys, str | int | np.integer) else keys
    try:
        found = [heading.position(key) for key in listed]
    except ValueError as error:
        raise ValueError(f"{error} Check {what}=.") from None
    if len(set(found)) < len(found):
        raise ValueError(f"{what} names a column twice: {keys!r}.")
    return found


def ask(inference: Inference, x: Data, columns: Keys, given: Keys) -> Question:
    """`x` has all the model's columns, or just `columns` and then `given`."""
    width = (inference.layout.covariates or inference.layout.columns).width
    always = given_columns(inference.kernel, inference.layout.columns.width)
    stated = positions(inference, given, "given")
    listed = list(range(width)) if columns is None else positions(inference, columns, "columns")
    asked = [j for j in listed if j not in stated + always]
    if not asked:
        raise ValueError("No column is left to give a distribution of: all are given.")
    used = list(dict.fromkeys(listed + stated + always))
    points, shown = _points(inference, x, used, in_order=columns is not None)
    question = Question(points, asked, shown)
    margins.require_margins(
        inference.kernel, np.isnan(question.given), "given=" if stated else "columns="
    )
    margins.require_margins(inference.kernel, np.isnan(points), "columns=")
    return question


def _points(inference: Inference, x: Any, used: list[int], in_order: bool) -> tuple[Array, Array]:
    layout, kernel = inference.layout, inference.kernel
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
    first = kernel.decode(inference.x[:1]).reshape(-1)
    columns = [
        Column(np.repeat(first[j : j + 1], len(table)), "x", allows_missing=True)
        for j in range(width)
    ]
    for j, column in zip(used, table.allowing_missing(layout.missing).columns):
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
    if len(question.asked) > 1:
        raise ValueError(
            f"With columns= or given=, a {kind} is of one column, not of {len(question.asked)}."
        )
    outcome = _ordered(Outcome(inference, question.asked[0]), f"a {kind}")
    y = question.points.reshape(len(question.points), -1)[:, outcome.column]

    def curve(law: Law, rows: Array) -> tuple[Array, Array]:
        if kind != "hazard":
            return np.exp(law.log_tail(y[rows], kind == "survival")), np.zeros(1)
        is_mass = outcome.is_discrete | (y[rows] == outcome.atom)
        return _hazard(law.log_density(y[rows]), law.log_tail(y[rows], True), is_mass)

    return _of_outcome(outcome, question, level, group, curve)


def _density_frame(
    inference: Inference, question: Question, level: float, group: int | None
) -> PosteriorFrame:
    rng, density = inference.fixed_rng(), Density(_widths_of_given(inference, question))
    mean = np.exp(log_density(inference, question, group))
    band = np.zeros((3, len(question.points)))
    is_inside = margins.in_support(inference.kernel, question.points)
    for some, answering in _by_time(inference, question):
        inside, measures = some[is_inside[some]], densities.band_measures(answering, group, rng)
        for part in blocks(len(inside), len(measures), 1 << 21):
            above, below = (
                mixtures.log_curves(measures, x[inside[part]], density, rng)
                for x in (question.points, question.given)
            )
            band[:, inside[part]] = band_of(np.exp(above - below), level)
    return frame_of(question.shown, mean, band)


def _ordered(outcome: Outcome, purpose: str) -> Outcome:
    if outcome.has_levels or outcome.origin is not None:
        held = "categories" if outcome.has_levels else "angles"
        raise ValueError(
            f"{outcome.name!r} holds {held}, which have no order, and so not {purpose}. See "
            "density(given=)."
        )
    return outcome


def quantile(inference: Inference, q: ArrayLike, level: float, group: int | None) -> PosteriorFrame:
    check_level(level)
    chances = np.atleast_1d(arguments.real("q", arguments.default(q, "None"), 1))
    if not ((chances > 0) & (chances < 1)).all():
        raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}.")
    inference.kernel.require("cdf", "quantile()")
    if inference.x.ndim > 1 and not observations(inference.kernel).plain_cdf:
        raise ValueError(
            f"quantile() needs one column, but the model has {inference.x.shape[1]}. See "
            "regress(quantile=)."
        )
    outcome = Outcome(inference, 0)
    outcome.has_cdf = True  # also where a user's kernel has not said what its other columns are
    question = Question(np.full((len(chances), *inference.x.shape[1:]), np.nan), [0], chances)
    return _of_outcome(
        outcome,
        question,
        level,
        group,
        lambda law, rows: (law.quantile(chances[rows]), np.zeros(1)),
        shows_median=True,
    )


def regress(
    inference: Inference,
    covariates: Any,
    level: float,
    quantile: float | None,
    response: str | int | None,
    group: int | None,
) -> PosteriorFrame:
    check_level(level)
    if quantile is not None and not 0 < arguments.real("quantile", quantile) < 1:
        raise ValueError(f"quantile must lie strictly between 0 and 1, not {quantile!r}.")
    layout, kernel = inference.layout, inference.kernel
    if layout.design is not None:
        raise ValueError("A model with a response has predict_response in place of regress.")
    names, width = layout.columns
    always, stated = given_columns(kernel, width), positions(inference, response, "response")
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
    used = positions(inference, keys, "covariates") if keys is not None else None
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
        inference, Table([c._replace(name=None) for c in table.columns]), used, in_order=True
    )
    margins.require_margins(kernel, np.isnan(points), "regress")
    outcome, question = Outcome(inference, left[0]), Question(points, left, shown)
    if quantile is not None:
        _ordered(outcome, "a quantile")
    elif (
        outcome.has_levels
        and not np.isin(
            kernel.decode(inference.x[~np.isnan(inference.x[:, left[0]])])[:, left[0]], (0, 1)
        ).all()
    ):
        _ordered(outcome, "a mean")

    def value(law: Law, rows: Array) -> tuple[Array, Array]:
        return law.mean() if quantile is None else law.quantile(quantile), np.zeros(1)

    return _of_outcome(outcome, question, level, group, value, shows_median=quantile is not None)


def _of_outcome(
    outcome: Outcome,
    question: Question,
    level: float,
    group: int | None,
    function: Callable[[Law, Array], tuple[Array, Array]],
    shows_median: bool = False,
) -> PosteriorFrame:
    """A function of an outcome's distribution, under each draw of the measure.

    `function` also gives the log probability of anything more that it conditions on.
    """
    inference, given = outcome.inference, question.given
    rng, widths = inference.fixed_rng(), _widths_of_given(inference, question)
    is_given = not np.isnan(given).all()
    if is_given:
        _require_possible(np.where(margins.in_support(inference.kernel, given), 0.0, -np.inf))
    found, unstable = np.empty((4, len(given))), False
    for some, answering in _by_time(inference, question):
        draws = spread_out(answering.recorded(), outcomes.affordable_draws(outcome, given, widths))
        measures = densities.whole_measures(answering.with_draws(draws), group, rng)
        for part, law in outcomes.laws(outcome, measures, given[some], widths):
            values, log_more = function(law, some[part])
            _require_possible(law.log_given.max(axis=0))
            weights = mixtures.importance_weights(law.log_given + log_more)
            terms = np.where(weights > 0, values, 0.0) * weights
            mean = terms.sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
            found[:, some[part]] = mean, *band_of(values, level)
            unstable = unstable or few_decide_the_mean(values, 0.05 if shows_median else 0.5)
    return frame_of(question.shown, found[0], found[1:], unstable, shows_median)


def _hazard(log_density: Array, log_survival: Array, is_mass: Array) -> tuple[Array, Array]:
    """The hazard, and the log probability of being at risk, which includes a mass at the point.

    It is infinite where there is a density, but no probability is left beyond it.
    """
    at_risk = np.where(is_mass, np.logaddexp(log_density, log_survival), log_survival)
    logs = log_density - np.maximum(at_risk, -1e300)
    return np.exp(np.where(logs < 300, logs, np.inf)), at_risk


def hazard(inference: Inference, x: Data, level: float, group: int | None) -> PosteriorFrame:
    """The mean is the predictive hazard. Where x has a mass, it is P(X = x) / P(X >= x)."""
    check_level(level)
    kernel, rng, kind = inference.kernel, inference.fixed_rng(), observations(inference.kernel)
    if not kind.has_one_outcome(inference.x):
        raise ValueError(
            f"A hazard is of one outcome, and {type(kernel).__name__} has not said which."
        )
    points, times = inference.points(x), densities.cdf_points(inference, x)
    is_mass = kind.is_discrete(kernel, inference.x) | (kind.values(points) == atom_of(kernel))
    survival, found = Probability(True, inference.x), np.zeros((4, len(points)))
    inside = np.flatnonzero(margins.in_support(kernel, points))
    each = densities.predictives(inference, group)
    measures = densities.band_measures(inference, group, rng)
    for part in blocks(len(inside), max(len(each), len(measures)), 1 << 21):
        rows = inside[part]
        pairs: list[tuple[Array, Density | Probability]] = [
            (points[rows], Density()),
            (times[rows], survival),
        ]
        above, below = (mixtures.log_curves(measures, *pair, rng) for pair in pairs)
        found[1:, rows] = band_of(_hazard(above, below, is_mass[rows])[0], level)
        above, below = (
            mixtures.log_sum_exp(mixtures.log_curves(each, *pair, rng, least=4)) for pair in pairs
        )
        found[0, rows] = _hazard(above, below, is_mass[rows])[0]
    return frame_of(times, found[0], found[1:])
