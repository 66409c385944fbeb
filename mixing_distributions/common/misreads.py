"""The traces that a file leaves in a table when `read_csv` was given the wrong arguments.

Where the rows have more fields than the header, pandas makes the first of them an unnamed index,
and says nothing. So that index is often the evidence.
"""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import texts
from .table import Column, Table
from .warning import DataWarning, warn

_SEPARATORS = {";": "a semicolon", "\t": "a tab", "|": "a bar", ",": "a comma", " ": "a space"}
_NO_NAME = r"\s*|Unnamed: \d+|_duplicated_\d+"  # as pandas, polars and Arrow call such a column
_ROWS = 30  # the top of a table shows these faults as well as the whole would


def require_right_separator(table: Table, what: str, is_frame: bool) -> None:
    """Read with commas, `day;weight` over `2021-01-01;12,13` is one column, which holds 13."""
    first = table.columns[0]
    labels = _text_labels(first)
    cells = [value for value in first.values[:_ROWS] if isinstance(value, str)]
    if not labels and not cells:
        return
    header = first.name or ""
    for separator, called in _SEPARATORS.items():
        mark = re.escape(separator)
        # A comma that is followed by a space is part of a name, as in "city, state".
        in_header = separator in header.replace(", ", "")
        # This is a line up to its decimal comma. Labels often hold spaces, but not among digits.
        cut_short = r"[-\d./: ]+ -?\d+" if separator == " " else rf".*{mark} *-?[\d.]+"
        line = None
        if separator != "," and (in_header or separator in ";\t") and _may_be_decimals(first):
            line = _typical(labels, cut_short)
        if separator != " " and in_header and is_frame and not first.categories:
            whole_line = rf"(?!-?\d*,\d+$).*{mark}.*"  # and not a number with a decimal comma
            line = line or _typical(cells, whole_line if len(table.columns) == 1 else cut_short)
        if line:
            raise ValueError(
                f"{what} has the column {header!r} and the row {line!r}, so its file seems to have "
                f"another separator, {called}. Pass sep={separator!r} to read_csv, and "
                "decimal=',' if the numbers have decimal commas. If the table is as you meant it, "
                "pass .to_numpy()."
            )


def require_header_on_top(table: Table, what: str) -> None:
    """Refuse a table whose file had a title line above its header.

    In such a table every column is text, and the real header is the first full row.
    """
    columns = table.columns
    if any(column.values.dtype.kind not in "OUT" or column.categories for column in columns):
        return
    tops = [list(column.values[:_ROWS]) for column in columns]
    rows = range(min(len(table) - 3, 6))
    row = next((i for i in rows if all(texts.is_word(top[i]) for top in tops)), None)
    if row is None or any(top[row] in [str(v) for v in top[row + 1 :]] for top in tops):
        return
    below = [[value for value in top[row + 1 :] if isinstance(value, str)] for top in tops]
    numeric = sum(bool(cells) and not any(map(texts.is_word, cells)) for cells in below)
    unnamed = len(columns) > 1 and all(_lacks_name(column) for column in columns[1:])
    if unnamed or numeric > 1 or (numeric and _text_labels(columns[0])):
        header = [str(top[row]) for top in tops]
        raise ValueError(
            f"{what}, row {row} holds {header!r:.200}, which looks like a header, under the name "
            f"{columns[0].name!r}. The likely cause is {texts.EXTRA_LINE}."
        )


def require_no_trailing_separator(table: Table) -> None:
    """Refuse a table whose file had a separator at the end of each line.

    This is only for the data that a model is made with, since new points may lack a whole column.
    """
    last = table.columns[-1]
    if len(table.columns) == 1 or last.categories or not last.is_empty():
        return
    found = (
        f"{last.title} holds missing values only. The likely cause is a trailing separator at the "
        "end of each line"
    )
    if _lacks_name(last) or (last.name is None and not last.allows_missing):
        raise ValueError(f"{found}. Drop that column, as with .dropna(axis=1, how='all').")
    index = _unnamed_index(last)
    if index is None or np.array_equal(index, np.arange(len(table))):
        return
    shifted = (
        f"{found}, which also shifts the columns; pass index_col=False to read_csv. If the "
        "columns are in their places, drop the empty one."
    )
    if index.dtype.kind != "i" or not index.is_unique or (np.diff(index) == 1).all():
        raise ValueError(shifted)
    # These may be the row numbers of a subset, in which nobody has that value.
    warn(shifted, DataWarning)


def warn_of_lost_digits(table: Table) -> None:
    """A lone column of `12,13` has no separator to show: it is the index 12 and the value 13.

    Unlike row numbers, that index repeats and wanders. The digits after a decimal mark are uniform.
    """
    column = table.columns[0]
    index = _unnamed_index(column)
    if len(table.columns) > 1 or len(table) < 20 or index is None or index.dtype.kind != "i":
        return
    if not _may_be_decimals(column) or not (column.values >= 0).all() or index.is_unique:
        return
    repeats_whole_rows = len(set(zip(index, column.values))) == index.nunique()
    if repeats_whole_rows or np.mean(np.diff(index) < 0) < 0.2:
        return
    digits = len(f"{column.values.max():.0f}")
    quartiles = np.quantile(column.values, [0.25, 0.75]) / 10.0**digits
    if digits > 9 or (quartiles[0] < 0.45 and quartiles[1] > 0.55 and np.ptp(quartiles) > 0.3):
        warn(
            f"{column.at(0)} is {column.values[0]:.0f} and its index is {index[0]}, as if the "
            f"number {index[0]},{column.values[0]:.0f} had been split at a decimal comma. If so, "
            "pass sep=';' and decimal=',' to read_csv. If not, pass .to_numpy().",
            DataWarning,
        )


def warn_of_lost_row(table: Table) -> None:
    """In a file with no header, the first row becomes the names."""
    numeric = [column for column in table.columns if column.values.dtype.kind in "fiu"]
    names = [column.name or "" for column in numeric]
    if not all(re.fullmatch(r"-?\d+(\.\d+)?", name) for name in names) or "." not in "".join(names):
        return
    for column, name in zip(numeric, names):
        values = column.values[np.isfinite(column.values)]
        if not len(values) or abs(float(name) - values.mean()) > np.ptp(values):
            return
    warn(
        f"The columns are named {names!r:.200}, which look like a row of data. If the file has no "
        "header, pass header=None to read_csv. Otherwise rename them.",
        DataWarning,
    )


def warn_of_totals(table: Table) -> None:
    """A spreadsheet often ends with a row of sums."""
    for column in table.columns:
        if column.values.dtype.kind not in "fiu" or len(table) < 6:
            continue
        others, last = column.values[:-1].astype(float), float(column.values[-1])
        others[np.isnan(others)] = 0
        if 3 * np.abs(others).max() < last < math.inf and math.isclose(
            last, others.sum(), rel_tol=1e-6
        ):
            warn(
                f"{column.at(len(others))} is the sum of the rows above it, yet it is fitted as "
                "data. If it is a row of totals, drop it, or pass skipfooter=1 to read_csv.",
                DataWarning,
            )
            return


def warn_of_spellings(column: Column, labels: Iterable[object], kind: str) -> None:
    """Warn of undeclared `labels` that are nearly the same, such as "Male", "male" and "Male "."""
    if not column.categories and (alike := texts.alike(labels)):
        warn(
            f"{column.title} has the {kind} {alike}, which differ only in case, by a stray space "
            "or mark, or in their encoding. If they are one, give them one spelling, as with "
            ".str.strip().str.lower() or .replace(). If they are distinct, declare them, as with "
            ".astype('category').",
            DataWarning,
        )


def _lacks_name(column: Column) -> bool:
    return column.name is not None and bool(re.fullmatch(_NO_NAME, column.name))


def _unnamed_index(column: Column) -> Any:
    index = column.row_labels
    return index if index is not None and not any(n is not None for n in index.names) else None


def _text_labels(column: Column) -> list[str]:
    """The top of an unnamed index that holds text, with its levels joined again by commas."""
    index = _unnamed_index(column)
    if index is None or index.dtype.kind != "O":
        return []
    labels = [label if isinstance(label, tuple) else (label,) for label in index[:_ROWS]]
    return [",".join(map(str, parts)) for parts in labels if str in map(type, parts)]


def _may_be_decimals(column: Column) -> bool:
    values = column.values[:_ROWS]
    if values.dtype.kind not in "fiu":
        return False
    return bool(((values == np.abs(np.round(values))) | np.isnan(values)).all())


def _typical(lines: list[str], form: str) -> str | None:
    """One of the lines that have this form, if most do."""
    matching = [str(line) for line in lines if re.fullmatch(form, line)]
    return matching[0] if 2 * len(matching) > len(lines) else None
