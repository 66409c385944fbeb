"""Read data as users hold them: arrays, lists, dicts, and pandas, polars and Arrow objects."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import misreads
from .arrays import Array
from .table import Column, Data, Table
from .warning import DataWarning, warn


def read_table(data: Data, what: str = "data", names: Sequence[str] | None = None) -> Table:
    """A Series whose labels are among the expected `names` is one row."""
    if isinstance(data, Table):
        return data
    pairs = _one_row(data, names) or _named_columns(data, what)
    columns: list[Column] = []
    for j, (name, source) in enumerate(pairs):
        title = f"{what} column {name!r}" if name is not None else f"{what} column {j}"
        values, categories = _dictionary(source) or (_array(source, title), _categories(source))
        if values.ndim != 1 or (columns and len(values) != len(columns[0].values)):
            raise ValueError(f"{title} is ragged: each column needs one value a row.")
        title = what if name is None and len(pairs) == 1 else title
        columns.append(Column(values, title, name, categories, row_labels=_index(source)))
    if not columns or not len(columns[0].values):
        raise ValueError(f"{what} is empty: it needs at least one row and one column.")
    if isinstance(data, Mapping):
        require_aligned((column.title, column.row_labels) for column in columns)
    table = Table(columns)
    misreads.require_right_separator(table, what, is_frame=hasattr(data, "columns"))
    misreads.require_header_on_top(table, what)
    return table


def row_labels(data: Any) -> Any:
    """The pandas index of data that are one table or column, or of a dict's columns; else None."""
    if isinstance(data, Table):
        return data.columns[0].row_labels
    each = map(_index, data.values() if isinstance(data, Mapping) else [data])
    return next((index for index in each if index is not None), None)


def require_aligned(indexes: Iterable[tuple[str, Any]]) -> None:
    """Rows are paired by position, which pandas' users do not expect of labelled ones."""
    labelled = [(what, index) for what, index in indexes if index is not None]
    for what, index in labelled[1:]:
        first, expected = labelled[0]
        if len(index) != len(expected) or index.equals(expected):
            continue
        if set(index) == set(expected):
            raise ValueError(
                f"{first} and {what} have the same index in another order, and rows are paired by "
                "position. Align them with .reindex(), or pass .to_numpy() to keep the positions."
            )
        warn(
            f"{first} and {what} have different indexes, so their rows are paired by position. "
            "If that is right, pass .to_numpy().",
            DataWarning,
        )


def warn_of_row_numbers(table: Table) -> None:
    for column in table.columns:
        name, values, n = column.name, column.values, len(table)
        if name is None or values.dtype.kind not in "iuf" or n < 5:
            continue
        if not np.isfinite(values).all():
            continue
        counting = values[0] in (0, 1) and (np.diff(values) == 1).all()
        if re.fullmatch(r"|unnamed: .*|index|level_0|id|row_?(names|id|nr)?", name.lower()):
            counting = counting or (
                len(np.unique(values)) == n and (values == values.round()).all()
            )
        elif n < 20 or len(table.columns) == 1:
            continue
        if counting:
            warn(
                f"{column.title} only numbers the rows, yet it is fitted as data. Unless you mean "
                "that, drop it, or pass index_col=0 to read_csv.",
                DataWarning,
            )


def _index(source: Any) -> Any:
    index = getattr(source, "index", None)
    return index if hasattr(index, "equals") else None


def _one_row(data: Any, names: Sequence[str] | None) -> list[tuple[str | None, Any]]:
    if not names or _index(data) is None or data.ndim != 1 or data.index.dtype.kind in "fiu":
        return []
    if not set(names) & set(map(str, data.index)) or [data.name] == list(names):
        return []
    return [(str(name), [value]) for name, value in data.items()]


def _dictionary(source: Any) -> tuple[Array, tuple[Any, ...] | None] | None:
    """The values and levels of an Arrow dictionary column, whose nulls NumPy would misread."""
    if hasattr(getattr(source, "dtype", None), "pyarrow_dtype"):
        source = source.array.__arrow_array__()
    if not hasattr(getattr(source, "type", None), "index_type"):
        return None

    def plain(array: Any) -> Array:
        """pandas' intervals come as records."""
        closed = getattr(source.type.value_type, "closed", "right")
        brackets = (
            "[" if closed in ("left", "both") else "(",
            "]" if closed in ("right", "both") else ")",
        )
        items = (
            f"{brackets[0]}{v['left']}, {v['right']}{brackets[1]}"
            if isinstance(v, dict) and "left" in v
            else v
            for v in array.to_pylist()
        )
        return np.fromiter(items, dtype=object, count=len(array))

    declared = [plain(chunk.dictionary) for chunk in getattr(source, "chunks", [source])]
    return plain(source), _levels(np.concatenate([np.empty(0, object), *declared]))


def _levels(declared: Array) -> tuple[Any, ...] | None:
    labels = Column(declared, "the categories", categories=("any",)).labels()
    return tuple(level for level in dict.fromkeys(labels) if level is not None) or None


def _named_columns(data: Any, what: str) -> list[tuple[str | None, Any]]:
    if isinstance(data, np.ndarray):
        if data.dtype.names:
            return [(name, np.atleast_1d(data[name])) for name in data.dtype.names]
    elif isinstance(data, Mapping):
        return [(str(name), column) for name, column in data.items()]
    elif hasattr(data, "column_names"):  # Arrow
        stored = (getattr(getattr(data, "schema", None), "pandas_metadata", None) or {}).get(
            "index_columns", []
        )
        sources = getattr(data, "columns", None) or [data[name] for name in data.column_names]
        pairs = list(zip(data.column_names, sources))
        return _without_index([pair for pair in pairs if pair[0] not in stored] or pairs)
    elif hasattr(data, "columns"):
        pairs = list(data.items()) if hasattr(data, "items") else [(c.name, c) for c in data]
        numbered = [name for name, _ in pairs] == list(range(len(pairs)))
        return _without_index([(None if numbered else str(name), column) for name, column in pairs])
    elif hasattr(data, "to_numpy") and getattr(data, "ndim", 1) == 1:  # a Series
        name = getattr(data, "name", None)
        return [(name if isinstance(name, str) and name else None, data)]
    array = _array(data, what)
    if array.ndim == 0:
        raise TypeError(f"{what} must be a sequence, array or table, not {type(data).__name__}.")
    if array.ndim > 2:
        raise ValueError(f"{what} must have shape (n,) or (n, d), not {array.shape}.")
    return [(None, array)] if array.ndim == 1 else [(None, column) for column in array.T]


def _without_index(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Parquet files hold an unnamed pandas index under this name."""
    return [pair for pair in pairs if not re.fullmatch(r"__index_level_\d+__", str(pair[0]))]


def _array(source: Any, what: str) -> Array:
    if type(source) is np.ndarray:
        return source
    if isinstance(source, np.ma.MaskedArray):
        numeric = source.dtype.kind in "fiub"
        plain = np.array(source.data, dtype=float if numeric else object)
        plain[np.ma.getmaskarray(source)] = np.nan
        return plain
    if not isinstance(source, list | tuple):
        return np.asarray(source)
    try:
        array = np.asarray(source)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else "no" for row in source]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
        raise ValueError(
            f"{what} is ragged: row {row} has {lengths[row]} columns, but row 0 has {lengths[0]}."
            " Pad short rows with NaN, for a kernel with `integrates_missing = True`."
        ) from None
    # NumPy would turn the numbers beside a text or a complex value into the same.
    return np.array(source, dtype=object) if array.dtype.kind in "USc" else array


def _categories(source: object) -> tuple[Any, ...] | None:
    declared = getattr(getattr(source, "dtype", None), "categories", None)
    if declared is None or not hasattr(declared, "to_numpy") or not len(declared):
        return None
    return _levels(np.asarray(declared))
