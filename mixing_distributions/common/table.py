"""Columns not yet converted, which name the row and column of what cannot be used."""

import datetime
import math
import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from . import texts
from .arrays import Array

# An array, a list, a dict of columns, or a pandas, polars or Arrow object.
Data: TypeAlias = Union[ArrayLike, Sequence[object], Mapping[str, object], "Table"]

LARGEST = 1e150  # the square of a larger number overflows


class Column(NamedTuple):
    """One column, not yet converted. Messages refer to it by `title` and `row_name`."""

    values: Array
    title: str
    name: str | None = None
    categories: tuple[Any, ...] | None = None
    row_name: Callable[[int], str] = "row {}".format
    allows_missing: bool = False  # whether missing values are let through, whoever reads it
    row_labels: Any = None  # pandas' labels of the rows

    def at(self, row: int) -> str:
        return f"{self.title}, {self.row_name(row)}"

    def objects(self) -> Array:
        """The values as objects, each of which keeps its type."""
        return np.fromiter(self.values, dtype=object, count=len(self.values))

    def numbers(self, allow_missing: bool = False, allow_infinite: bool = False) -> Array:
        """A new float array, with NaN for what is missing."""
        if self.values.dtype.kind in "fiub":
            x = np.array(self.values, dtype=float)
        else:
            x = np.array([self._number(row) for row in range(len(self.values))], dtype=float)
        if not np.abs(x).max() <= LARGEST:
            bad = _is_refused(x, allow_missing or self.allows_missing, allow_infinite)
            if bad.any():
                row = int(bad.argmax())
                raise ValueError(f"{self.at(row)} is {_describe(x[row])}")
        return x

    def labels(self, dates: bool = False) -> list[Any]:
        """The values as Python text, numbers or, if allowed, `dates`. A missing one is None."""
        out: list[Any] = []
        values = (
            self.values.astype("M8[us]").tolist() if self.values.dtype.kind == "M" else self.values
        )
        for row, value in enumerate(values):
            if _is_missing(value):
                value = None
            elif type(value).__name__ in ("Interval", "Period"):
                value = str(value)
            elif isinstance(value, datetime.date) and (dates or self.categories):
                value = value if dates else str(value)
            elif not isinstance(value, str | bytes) and math.isnan(self._number(row)):
                value = None
            elif isinstance(value, np.generic):
                value = value.item()
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            out.append(value.decode() if isinstance(value, bytes) else value)
        return out

    def is_empty(self) -> bool:
        """Whether every value is missing."""
        return all(map(_is_missing, self.values))

    def misread(self) -> tuple[str, bool] | None:
        """If these are numbers held as text, give a message and whether it names the cause."""
        held = [value for value in self.values if not _is_missing(value)]
        if not any(isinstance(value, str) for value in held) or not (
            found := texts.misread(map(str, held))
        ):
            return None
        (text, why), rows = found, range(len(self.values))
        row = next(
            i
            for i in rows
            if (str(self.values[i]) == text if why else isinstance(self.values[i], str))
        )
        text = str(self.values[row])
        where = f"{self.at(row)} is text ({text!r}), not a number."
        if why is None:
            return f"{where} Convert the column, as with pandas.to_numeric.", False
        return f"{where} The likely cause is {why}.", True

    def _number(self, row: int) -> float:
        value = self.values[row]
        if _is_missing(value):
            return math.nan
        if isinstance(value, str | bytes) and (found := self.misread()):
            raise ValueError(found[0])
        if isinstance(value, str | bytes) or type(value).__name__ == "Interval":
            raise ValueError(
                f"{self.at(row)} is text ({str(value)!r}), not a number. "
                "Code it as numbers; or, for a column that is being clustered, use md.Categorical."
            )
        if isinstance(value, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
            raise ValueError(
                f"{self.at(row)} is a date or time ({value}). Convert it to a number, such as days."
            )
        if isinstance(value, complex | np.complexfloating):
            raise ValueError(f"{self.at(row)} is a complex number ({value}); data must be real.")
        if not isinstance(value, numbers.Number | np.bool_):
            raise ValueError(f"{self.at(row)} is a {type(value).__name__}, not a number.")
        return float(value)  # type: ignore[arg-type]


class Columns(NamedTuple):
    """What a table's columns are called, if anything, and how many there are."""

    names: tuple[str, ...] | None
    width: int


@dataclass(frozen=True)
class Table:
    """Columns of one length. This is what `MixingDistribution.encode` receives."""

    columns: list[Column]

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def names(self) -> tuple[str, ...] | None:
        if self.columns[0].name is None:
            return None
        return tuple(str(column.name) for column in self.columns)

    @property
    def heading(self) -> Columns:
        return Columns(self.names, len(self.columns))

    @property
    def allows_missing(self) -> bool:
        return any(column.allows_missing for column in self.columns)

    def allowing_missing(self, allowed: bool = True) -> "Table":
        return Table([c._replace(allows_missing=True) for c in self.columns]) if allowed else self

    def position(self, key: object) -> int:
        """Where the column with this name or index is."""
        width, names = len(self.columns), self.names
        if isinstance(key, str) and names and key in names:
            _require_distinct(names, [key])
            return names.index(key)
        if isinstance(key, int | np.integer) and -width <= key < width:
            return int(key) % width
        have = f"the columns {list(names)}" if names else f"{width} unnamed column(s)"
        raise ValueError(f"There is no column {key!r}: the data have {have}.")

    def select(self, keys: Sequence[int | str]) -> "Table":
        return Table([self.columns[self.position(key)] for key in keys])

    def numbers(self, allow_missing: bool = False, allow_infinite: bool = False) -> Array:
        """A new float array of shape `(n,)` or `(n, d)`."""
        try:
            return stack([column.numbers(allow_missing, allow_infinite) for column in self.columns])
        except ValueError:
            for row in range(len(self)):  # report the first bad row, whichever its column
                for column in self.columns:
                    value = column._number(row)
                    if _is_refused(
                        np.array(value), allow_missing or column.allows_missing, allow_infinite
                    ):
                        raise ValueError(f"{column.at(row)} is {_describe(value)}") from None
            raise

    def like(self, names: tuple[str, ...] | None, width: int) -> "Table":
        """The columns that a model was made with: by name where both sides have names."""
        if names and self.names and self.names != names and (width, len(self.columns)) != (1, 1):
            _require_distinct(names, names)
            return self.select(names)
        if len(self.columns) != width:
            raise ValueError(f"Expected {width} column(s), but got {len(self.columns)}.")
        return self


def _require_distinct(names: Sequence[str], wanted: Sequence[str]) -> None:
    counts = Counter(names)
    if repeated := [name for name in wanted if counts[name] > 1]:
        raise ValueError(
            f"{counts[repeated[0]]} columns are named {repeated[0]!r}, so the name cannot say "
            "which is meant. Give them distinct names."
        )


def stack(columns: Sequence[Array]) -> Array:
    """Columns side by side; one column counts as `(n,)`."""
    x = columns[0] if len(columns) == 1 else np.column_stack(columns)
    return x[:, 0] if x.ndim == 2 and x.shape[1] == 1 else x


def _is_missing(value: object) -> bool:
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.floating) and math.isnan(value)


def _is_refused(x: Array, allow_missing: bool, allow_infinite: bool) -> Array:
    allowed = (np.isnan(x) & allow_missing) | (np.isinf(x) & allow_infinite)
    return ~((np.abs(x) <= LARGEST) | allowed)


def _describe(value: float) -> str:
    if value != value:
        return 'missing (NaN). Drop or fill that row, or make the model with missing="integrate".'
    if math.isinf(value):
        return f"infinite ({value}); data must be finite."
    return f"too large ({value:g}) to be squared. Rescale the data."
