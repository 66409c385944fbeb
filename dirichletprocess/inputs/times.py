"""When each row of a series was observed."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.misreads import require_no_trailing_separator
from mixing_distributions.common.reading import read_table, require_aligned, row_labels
from mixing_distributions.common.table import Column, Table
from mixing_distributions.common.warning import DataWarning, warn
from mixing_distributions.contract.kernel import MixingDistribution, given_columns

from ..partitions.markov import Sequences
from ..partitions.seating import NO_GROUPS

# NumPy takes any leading digits for the year, so it must be given nothing but ISO 8601.
_ISO_DATE = r"\d{4}(-\d\d(-\d\d([T ]\d.*)?)?)?"
_YEAR = r"(1[5-9]|20)\d\d"
_PACKED_DATE = rf"{_YEAR}(0[1-9]|1[0-2])([0-3]\d)?"
_DATE_WITHOUT_CENTURY = r"\d\d?-\d\d-\d\d([T ].*)?"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_OTHER_DATE = rf"\d+([-/.])\d+\1\d+.*|\d\d?[-/.]{_YEAR}|{_YEAR}([-/.]|\W?[qmw])\d\d?|q\d\W*\d+"
_FIELD_ORDERS = [(0, 1, 2), (2, 1, 0), (2, 0, 1)]  # where the year, the month and the day may be
_ROW_NUMBER_NAME = r"unnamed: .*|index|level_0|rows?([_. ]?(names?|nr|num.*))?|(row|.*[_. ])?id"
_CONVERT = "Convert them with pandas.to_datetime, and state their format=."


def read_series(
    data: Any,
    time: Any,
    kernel: MixingDistribution,
    whole: Table | None = None,
    groups: Array | None = None,
) -> tuple[Table, Array | None]:
    """The columns that the kernel reads, and the times: numbers or dates, in order.

    The times are among those columns if the kernel has covariates, and either names the column of
    times as one or would have no other. If the rows are of several `groups`, `whole` is the data
    without their labels, and the times need be in order only within each.
    """
    whole = read_table(data) if whole is None else whole
    table, times = _without_times(whole, data, time, groups)
    if times is None:
        return table, times
    is_column = len(table.columns) < len(whole.columns)
    position = whole.position(time) if is_column else len(table.columns)
    name = whole.columns[position].name if is_column else "time" if table.names else None
    stated = kernel.covariates
    listed = stated if isinstance(stated, list | tuple) else [stated]
    is_named = name in [key for key in listed if isinstance(key, str)]
    is_named = is_named and name not in (table.names or ())
    is_needed = time is not None and len(table.columns) == 1 and bool(given_columns(kernel, 2))
    if not (is_named or is_needed):
        return table, times
    if not is_named:
        position = given_columns(kernel, 2)[0]
    columns = list(table.columns)
    columns.insert(position, Column(_as_numbers(times), "time", name))
    return Table(columns), times


def with_dates_as_days(table: Table) -> Table:
    """Later rows of a series whose dates a kernel takes as a covariate."""
    return Table(
        [
            column._replace(values=_as_numbers(_as_times(column)))
            if _holds_dates(column)
            else column
            for column in table.columns
        ]
    )


def _holds_dates(column: Column) -> bool:
    return column.values.dtype.kind == "M" or any(
        isinstance(value, datetime.date)
        or hasattr(value, "to_timestamp")
        or (isinstance(value, str) and re.fullmatch(_ISO_DATE, value.strip()))
        for value in column.values[:1]
    )


def _as_numbers(times: Array) -> Array:
    """Dates are days since 1970."""
    if times.dtype.kind == "M":
        return (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return times.astype(float)


def _without_times(
    table: Table, data: Any, time: Any, groups: Array | None
) -> tuple[Table, Array | None]:
    require_no_trailing_separator(table)
    if time is None:
        index = _pandas_index(data)
        times = None if index is None else _times_of_index(index, groups)
        # The index of a dict's columns or of an Arrow table is checked, but labels no result.
        return table, times if index is getattr(data, "index", None) else None
    if isinstance(time, str | int | np.integer):
        position = table.position(time)
        column = table.columns[position]
        table = Table(table.columns[:position] + table.columns[position + 1 :])
    else:
        column, *others = read_table(time, "time").columns
        if others:
            raise ValueError(f"time must be one column, not {1 + len(others)}.")
        require_aligned([("data", row_labels(table)), ("time", column.row_labels)])
    if not table.columns or len(column.values) != len(table):
        raise ValueError("time must name a column beside the data, or give a time for each row.")
    return table, _in_order(_as_times(column), column.title, groups)


def _pandas_index(data: Any) -> Any:
    if getattr(getattr(data, "schema", None), "pandas_metadata", None):
        with contextlib.suppress(ImportError):
            return data.to_pandas().index
    return row_labels(data)


def _times_of_index(index: Any, groups: Array | None) -> Array | None:
    """None if it holds labels or shuffled row numbers. Times that go back are refused."""
    if index.nlevels > 1:  # the first level that varies sets the order
        levels = map(index.get_level_values, range(index.nlevels))
        if varying := [level for level in levels if _varies(level, groups)]:
            _times_of_index(varying[0], groups)
        return None
    column = Column(np.asarray(index), "the index")
    otherwise = " If the index holds no times, drop it with .reset_index(drop=True)."
    if column.values.dtype.kind == "m":
        _in_order(column.values, column.title, groups, otherwise)
        return None
    try:
        times = _as_times(column)
    except ValueError:
        times = None
    if times is None:
        _doubt_labels(column)
        return None
    if times.dtype.kind != "M" and _going_back(times, groups) and _numbers_rows(index, times):
        return None
    return _in_order(times, column.title, groups, otherwise)


def _varies(level: Any, groups: Array | None) -> bool:
    """Whether a level of an index changes within some sequence."""
    if groups is None:
        return bool(level.nunique() > 1)
    return len(set(zip(groups.tolist(), level))) > groups.max() + 1


def _numbers_rows(index: Any, values: Array) -> bool:
    """Whether a numeric index may be what is left of the row numbers after sorting or sampling."""
    if index.name is not None and not isinstance(index.name, int):
        return bool(re.fullmatch(_ROW_NUMBER_NAME, str(index.name).lower()))
    if (values % 1).any():
        return False
    # Ten digits and more count seconds since 1970.
    as_time = re.compile(rf"{_YEAR}|{_PACKED_DATE}|\d{{10,}}")
    return not all(as_time.fullmatch(f"{value:.0f}") for value in values)


def _doubt_labels(column: Column) -> None:
    """Dates that cannot be read must not pass for labels, whose order nobody checks."""
    if not all(isinstance(value, str) for value in column.values):
        return
    labels = [value.strip().lower() for value in column.values]
    found = f"{column.at(0)} is {str(column.values[0])!r}"
    if all(re.fullmatch(f"{_PACKED_DATE}|{_DATE_WITHOUT_CENTURY}", label) for label in labels):
        raise ValueError(f"{found}, and dates in that form are ambiguous. {_CONVERT}")
    dated = rf"{_OTHER_DATE}|(?=.*\d)[\d\W]*{_MONTH}[\d\W]*"
    if not all(re.fullmatch(dated, label) for label in labels):
        return
    fields = [[int(number) for number in re.findall(r"\d+", label)] for label in labels]
    if all(len(numbers) == 3 for numbers in fields) and not re.search(_MONTH, labels[0]):
        readings = [[(f[y], f[m], f[d]) for f in fields] for y, m, d in _FIELD_ORDERS]
        if all(reading != sorted(reading) for reading in readings):
            raise ValueError(
                f"{found}, and its dates go back however they are read. {_CONVERT} Then sort the "
                "rows by time."
            )
    warn(
        f"{found}, and dates in that form are not read. The rows are taken to be in order of time, "
        f"and changes come as row numbers. {_CONVERT}",
        DataWarning,
    )


def _as_times(column: Column) -> Array:
    values = column.values
    if values.dtype.kind in "iu":
        return values.copy()
    if values.dtype.kind == "M":
        times = values.copy()
    elif any(isinstance(v, str | datetime.date) or hasattr(v, "to_timestamp") for v in values):
        times = np.array([_date(column, row) for row in range(len(values))], dtype="datetime64")
    else:
        return column.numbers()
    if np.isnat(times).any():
        raise ValueError(f"{column.at(int(np.isnat(times).argmax()))} is missing.")
    return times


def _date(column: Column, row: int) -> np.datetime64:
    value = column.values[row]
    with contextlib.suppress(ValueError, TypeError):
        if not isinstance(value, str):
            return np.datetime64(_naive(value))
        if re.fullmatch(_ISO_DATE, value.strip()):
            return np.datetime64(value.strip())
    if column._replace(values=column.values[row : row + 1]).is_empty():
        return np.datetime64("NaT", "Y")
    raise ValueError(
        f"{column.at(row)} is {str(value)!r}, but times must be numbers, dates, or text such as "
        f"1999-12-31. {_CONVERT} For numbers held as text, use pandas.to_numeric."
    )


def _naive(value: Any) -> Any:
    value = value.to_timestamp() if hasattr(value, "to_timestamp") else value
    return (
        value.astimezone(datetime.UTC).replace(tzinfo=None)
        if getattr(value, "tzinfo", None)
        else value
    )


def _going_back(times: Array, groups: Array | None) -> tuple[int, int] | None:
    """Two successive rows of a sequence whose times fall, if there are any."""
    rows, successors = Sequences.of(NO_GROUPS if groups is None else groups, len(times)).steps()
    back = np.flatnonzero(times[successors] < times[rows])
    return (rows[back[0]], successors[back[0]]) if len(back) else None


def _in_order(times: Array, title: str, groups: Array | None, otherwise: str = "") -> Array:
    if back := _going_back(times, groups):
        raise ValueError(
            f"{title} goes back from {times[back[0]]} to {times[back[1]]} at row {back[1]}. "
            f"Sort the rows by time.{otherwise}"
        )
    return times
