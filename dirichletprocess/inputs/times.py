"""When each row of a series was observed."""

import datetime
from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.reading import read_table, require_aligned, row_labels
from mixing_distributions.common.table import Column, Table


def read_series(data: Any, time: Any) -> tuple[Table, Array | None]:
    """The table without its column of times, and those: numbers or dates, in order."""
    table = read_table(data)
    if time is None:
        index = getattr(data, "index", None)
        if not hasattr(index, "dtype"):
            return table, None
        try:
            times = _as_times(Column(np.asarray(index), "the index"))
        except ValueError:  # labels, and no times
            return table, None
        if (
            times.dtype.kind != "M" and (np.diff(times) < 0).any()
        ):  # the row numbers of another order
            return table, None
        return table, _in_order(times, "the index")
    if isinstance(time, str | int | np.integer):
        position = table.position(time)
        column, table = (
            table.columns[position],
            Table(table.columns[:position] + table.columns[position + 1 :]),
        )
    else:
        column, *others = read_table(time, "time").columns
        if others:
            raise ValueError(f"time must be one column, not {1 + len(others)}.")
        require_aligned([("data", row_labels(table)), ("time", column.row_labels)])
    if not table.columns or len(column.values) != len(table):
        raise ValueError("time must name a column beside the data, or give a time for each row.")
    return table, _in_order(_as_times(column), column.title)


def _as_times(column: Column) -> Array:
    values = column.values
    if values.dtype.kind in "fiu":
        return values.copy() if values.dtype.kind != "f" else column.numbers()
    if (
        values.dtype.kind != "M"
        and not isinstance(values[0], str | datetime.date)
        and not hasattr(values[0], "to_timestamp")
    ):
        return column.numbers()
    try:
        plain = values if values.dtype.kind == "M" else [_naive(value) for value in values]
        times = np.array(plain, dtype="datetime64")
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"{column.title} must hold numbers, dates, or text such as 1999-12-31. {error}"
        ) from None
    if np.isnat(times).any():
        raise ValueError(f"{column.at(int(np.isnat(times).argmax()))} is missing.")
    return times


def _naive(value: Any) -> Any:
    value = value.to_timestamp() if hasattr(value, "to_timestamp") else value
    return (
        value.astimezone(datetime.UTC).replace(tzinfo=None)
        if getattr(value, "tzinfo", None)
        else value
    )


def _in_order(times: Array, title: str) -> Array:
    if len(back := np.flatnonzero(times[1:] < times[:-1])):
        raise ValueError(
            f"{title} goes back from {times[back[0]]} to {times[back[0] + 1]} at row "
            f"{back[0] + 1}. Sort the rows by time."
        )
    return times
