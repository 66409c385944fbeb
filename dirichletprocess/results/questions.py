"""From a user's `columns`, `given`, `at` and `response` to rows with NaN for what is left out."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Column, Data, Table
from mixing_distributions.common.warning import ExtrapolationWarning, warn
from mixing_distributions.contract.kernel import KernelError, given_columns
from mixing_distributions.updates import margins

from .inference import Inference
from .variables import Variable, variables

Keys: TypeAlias = Sequence[str | int] | str | int | None
Key: TypeAlias = str | int | None
At: TypeAlias = Mapping[Any, Any]  # a value for each of some covariates, by name or position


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
    for variable in variables(inference):
        if variable.column in asked:
            asked = [
                j for j in dict.fromkeys(asked + variable.columns) if j not in variable.settings
            ]
    used = list(dict.fromkeys(listed + stated + always))
    in_order = columns is not None
    points, shown = _encoded(inference, _read(inference, x, used, in_order), used, in_order)
    question = Question(points, asked, shown)
    margins.require_margins(
        inference.kernel, np.isnan(question.given), "given=" if stated else "columns="
    )
    margins.require_margins(inference.kernel, np.isnan(points), "columns=")
    return question


def outcome_at(inference: Inference, at: At | None, response: Key) -> Variable:
    _require_no_design(inference, "at=")
    return _outcome(inference, _read_at(inference, at)[0], response, "at=")


def ask_at(inference: Inference, at: At | None, response: Key, x: Data | None = None) -> Question:
    """About the outcome at these covariates: a row for each of its values `x`, or else one row."""
    variable, (used, columns) = outcome_at(inference, at, response), _read_at(inference, at)
    _require_settings(inference, variable, used, "at=" if used else "This result, through at=,")
    if x is None:
        points, shown = np.full(inference.x[:1].shape, np.nan), np.full(1, np.nan)
        points = _encoded(inference, Table(columns), used, True)[0] if used else points
    else:
        values = read_table([x] if np.isscalar(x) else x, "x")
        if len(values.columns) != 1:
            name = inference.layout.column_names()[variable.column]
            raise ValueError(
                f"With at=, x holds values of {name!r} alone, not {len(values.columns)} columns."
            )
        columns = [c._replace(values=c.values.repeat(len(values))) for c in columns]
        table = Table([values.columns[0]._replace(name=None), *columns])
        points, shown = _encoded(inference, table, [variable.column, *used], True)
        if np.isnan(points.reshape(len(points), -1)[:, variable.column]).any():
            raise ValueError("With at=, x holds values of the outcome, and none may be missing.")
        shown = shown.reshape(len(points), -1)[:, 0]
        is_text = any(isinstance(value, str) for value in shown[:1])
        shown = shown if is_text else shown.astype(float)
    question = Question(points, variable.columns, shown)
    margins.require_margins(inference.kernel, np.isnan(question.given), "at=")
    rows = np.isnan(points).reshape(len(points), -1)
    rows[:, variable.columns] = False
    margins.require_margins(inference.kernel, rows, "at=")
    _warn_of_far_covariates(inference, question, variable, used)
    return question


def ask_regression(inference: Inference, covariates: Any, response: Key) -> Question:
    """About the outcome at each row of covariates. By default, successes are of one trial."""
    _require_no_design(inference, "regress")
    names, width = inference.layout.columns
    keys: list[str | int] | None = None
    if isinstance(covariates, Mapping) and not all(isinstance(key, str) for key in covariates):
        keys, covariates = list(covariates), {str(j): v for j, v in enumerate(covariates.values())}
    table = read_table([covariates] if np.isscalar(covariates) else covariates, "covariates", names)
    every = variables(inference)
    marked = _marked(every) if response is None else [_outcome(inference, [], response, "regress")]
    known = marked[0] if len(marked) == 1 else None
    if keys is None and names and table.names and (len(table.names) > 1 or table.names[0] in names):
        keys = list(table.names)
        # A whole table of new data may hold the response too.
        is_whole = response is not None or set(names) <= set(keys)
        if known and is_whole:
            keys = [name for name in keys if name not in [names[j] for j in known.columns]]
        table = table.select(keys)
    if keys is not None:
        used = positions(inference, keys, "covariates")
        variable = _outcome(inference, used, response, "regress")
    else:
        variable = known or _outcome(inference, list(range(width - 1)), response, "regress")
        used = [j for j in range(width) if j not in variable.columns]
        if variable.has_trials and len(table.columns) == len(used) - 1:
            used = [j for j in used if j not in variable.settings]
    if not used:
        raise ValueError("regress needs covariates, but the outcome is all that the model has.")
    if names and table.names and isinstance(covariates, Mapping) and keys is None and len(used) > 1:
        positions(inference, table.names, "covariates")  # which raises for the unknown name
    if len(table.columns) == 1 and len(used) == len(table) > 1:
        table = read_table(table.columns[0].values[None], "covariates")
    if len(table.columns) != len(used):
        wanted = [inference.layout.column_names()[j] for j in used]
        raise ValueError(f"covariates must be the columns {wanted}.")
    table = Table([column._replace(name=None) for column in table.columns])
    points, shown = _encoded(inference, table, used, in_order=True)
    if variable.has_trials:
        points[:, [j for j in variable.settings if j not in used]] = 1.0
    else:
        _require_settings(inference, variable, used, "regress")
    margins.require_margins(inference.kernel, np.isnan(points), "regress")
    return Question(points, variable.columns, shown)


def _require_no_design(inference: Inference, purpose: str) -> None:
    if inference.layout.design is not None:
        raise ValueError(f"A model with a response has predict_response in place of {purpose}.")


def _read_at(inference: Inference, at: Any) -> tuple[list[int], list[Column]]:
    """The covariates' positions, and a column of one row for each. A missing one is left out."""
    if not (at is None or hasattr(at, "items")):
        raise TypeError(f"at must be a dict such as {{'age': 60}}, not {type(at).__name__}.")
    used, columns, items = [], [], [] if at is None else list(at.items())
    for j, (key, value) in zip(positions(inference, [key for key, _ in items], "at"), items):
        if np.ndim(value):
            raise ValueError(f"at[{key!r}] must be one value, not {value!r:.60}.")
        value = value[()] if isinstance(value, np.ndarray) else value
        column = Column(np.array([value], dtype=object), f"at[{key!r}]")
        if not column.is_empty():
            used.append(j)
            columns.append(column)
    return used, columns


def _marked(among: list[Variable]) -> list[Variable]:
    """The variables that the kernel marks as outcomes: the censored, or else any with settings."""
    return [v for v in among if v.kind.is_censored] or [v for v in among if v.settings]


def _outcome(inference: Inference, used: list[int], response: Key, purpose: str) -> Variable:
    """The `response`. By default, of those not `used`, it is the `_marked` or the only one."""
    names, every = inference.layout.column_names(), variables(inference)
    free = [v for v in every if set(v.columns).isdisjoint(used)]
    if response is not None:
        (j,) = positions(inference, response, "response")
        if not (found := [v for v in free if j in v.columns]):
            raise ValueError(f"{names[j]!r} is a covariate here, so it cannot be the response.")
        return found[0]
    if not free:
        raise ValueError(f"{purpose} must leave out the outcome, but gives every column a value.")
    if len(found := _marked(free) or free) > 1:
        raise ValueError(
            f"{purpose} needs covariates that leave one column, but they leave "
            f"{[names[v.column] for v in found]}. Say which with response=."
        )
    return found[0]


def _require_settings(
    inference: Inference, variable: Variable, used: list[int], purpose: str
) -> None:
    names, width = inference.layout.column_names(), inference.layout.columns.width
    needed = sorted({*variable.settings, *given_columns(inference.kernel, width)})
    if lacking := [names[j] for j in needed if j not in used]:
        raise ValueError(
            f"{purpose} needs a value of {', '.join(map(repr, lacking))}. The kernel conditions on "
            "that, and does not model it, so it cannot be averaged over."
        )


def _warn_of_far_covariates(
    inference: Inference, question: Question, variable: Variable, used: list[int]
) -> None:
    """A value in other units, or with another coding, would give a curve like any other."""
    rows, point = inference.x.reshape(len(inference.x), -1), np.ravel(question.points[0])
    for j in used:
        seen = rows[np.isfinite(rows[:, j]), j]
        is_exempt = variable.has_trials and j in variable.settings or not np.isfinite(point[j])
        if is_exempt or not len(seen):
            continue
        beyond = max(seen.min() - point[j], point[j] - seen.max())
        if beyond > 0 and beyond >= np.ptp(seen):
            warn(
                f"at= puts {inference.layout.column_names()[j]!r} far outside the data, which run "
                f"from {seen.min():g} to {seen.max():g}. The result is an extrapolation.",
                ExtrapolationWarning,
            )


def _read(inference: Inference, x: Any, used: list[int], in_order: bool) -> Table:
    """The `used` columns of `x`."""
    layout = inference.layout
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
    return table


def _encoded(
    inference: Inference, table: Table, used: list[int], in_order: bool
) -> tuple[Array, Array]:
    """Whole rows from their `used` columns, and those columns as the user gave them.

    A censored variable that has its first column alone is taken as observed exactly.
    """
    layout, kernel = inference.layout, inference.kernel
    width, kept = (layout.covariates or layout.columns).width, set(used)
    # The first observation holds the place of what is left out, until the rows are encoded.
    first = kernel.decode(inference.x[:1]).reshape(-1)
    columns = [
        Column(np.repeat(first[j : j + 1], len(table)), "x", allows_missing=True)
        for j in range(width)
    ]
    for j, column in zip(used, table.allowing_missing(layout.missing).columns):
        columns[j] = column._replace(name=None)
    for variable in variables(inference):
        if variable.kind.is_censored and variable.column in used:
            first_column, second = variable.columns
            if second not in used:
                exact = cast(Array, variable.kind.completed(Table([columns[first_column]])))
                columns[second] = Column(exact[:, 1], "x")
                kept.add(second)
    whole = Table(columns)
    points = kernel.encode(layout.new_points(whole, kernel) if layout.covariates else whole)
    rows = points.reshape(len(points), -1)
    if rows.shape[1] != layout.columns.width:
        raise KernelError(
            f"{type(kernel).__name__}.encode changes the columns, so none can be picked."
        )
    shown = kernel.decode(points).reshape(rows.shape)[:, used if in_order else sorted(used)]
    rows[:, [j for j in range(width) if j not in kept]] = np.nan
    return rows.reshape(points.shape), shown[:, 0] if len(used) == 1 else shown
