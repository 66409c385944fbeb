"""Results that are meant to be read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from mixing_distributions.common.arrays import Array

from .estimates import interval

_MOST_ROWS, _MOST_CLUSTERS = 40, 10


class Text(str):
    """A summary. It is a string, which shows without quotes, and as tables in a notebook."""

    def __repr__(self) -> str:
        return str(self)


class ResultTable(dict[str, Array]):
    """A table of results: a dict of columns by name, each an array of shape `(rows,)`.

    It prints as a table, and shows as one in a notebook. `pandas.DataFrame(table)` and
    `polars.DataFrame(table)` convert it.
    """

    def __repr__(self) -> str:
        return "\n".join(self.lines(indent=""))

    def lines(self, indent: str = "  ") -> list[str]:
        """Lay out the whole table as text, however long it is.

        Parameters
        ----------
        indent : str
            What to put in front of each line.

        Returns
        -------
        list of str
            The line of column names, and then a line for each row.
        """
        columns, digits = [], _digits_by_row([v for v in self.values() if v.dtype.kind == "f"])
        for name, values in self.items():
            floats = values.dtype.kind == "f"
            cells = [
                name,
                *(map(_number, values.tolist(), digits) if floats else map(str, values.tolist())),
            ]
            cells = list(map(one_line, cells))
            align = str.rjust if values.dtype.kind in "fiu" else str.ljust
            width = max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
        return [indent + "  ".join(row).rstrip() for row in zip(*columns)]


class ClusterTable(ResultTable):
    """A long one prints only its posterior means, with a column for each cluster."""

    def __repr__(self) -> str:
        if len(self["mean"]) <= _MOST_ROWS:
            return super().__repr__()
        k = int(self["cluster"].max()) + 1
        names, means = self["parameter"][: len(self["mean"]) // k], self["mean"].reshape(k, -1)
        is_plain = np.char.find(names, ", ") < 0  # which leaves out the entries of matrices
        shown = np.flatnonzero(is_plain if is_plain.any() else ~is_plain)[: 2 * _MOST_ROWS]
        sizes, columns = self["size"][:: len(names)], {"cluster": ["size", *names[shown]]}
        for c in range(min(k, _MOST_CLUSTERS)):
            cells = map(_number, means[c, shown].tolist(), _digits(means[:, shown])[c])
            columns[str(c)] = [str(sizes[c]), *cells]
        widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
        lines = [
            "  ".join([one_line(first).ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
            for first, *rest in [list(columns), *zip(*columns.values())]
        ]
        extent = f"{len(shown)} of {len(names)} parameters in {len(columns) - 1} of {k} clusters"
        rest = "For all rows, with intervals, use .lines() or pandas.DataFrame."
        return "\n".join([*lines, f"Posterior means of {extent}. {rest}"])


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def one_line(name: str) -> str:
    """With line breaks, tabs and the like as Python writes them, so that a row stays whole."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda found: repr(found[0])[1:-1], name)


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> ResultTable:
    listed = list(rows)
    return ResultTable({name: np.array([row[j] for row in listed]) for j, name in enumerate(names)})


def estimate(values: Array, level: float) -> list[float]:
    """The mean and the credible limits of one quantity's draws."""
    return [float(np.mean(values)), *interval(values, level).tolist()]


def describe(values: Array) -> str:
    numbers = estimate(values, 0.9)
    mean, lower, upper = (_number(value, _digits(np.array(numbers)).max()) for value in numbers)
    return f"mean {mean}, 90% interval {lower} to {upper}"


def _number(value: float, digits: int) -> str:
    whole = 10.0 ** int(digits) <= abs(value) < 1e12
    return f"{value:.0f}" if whole else f"{value:.{digits}g}"


def _digits(values: Array) -> Array:
    """Along the first axis, the significant digits that tell each value from the nearest other."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    with np.errstate(all="ignore"):
        spacings = np.diff(ordered, axis=0, prepend=-np.inf, append=np.inf)
        spacings = np.where(spacings > 0, spacings, np.inf)
        needed = np.ceil(np.log10(np.abs(ordered) / np.minimum(spacings[1:], spacings[:-1]))) + 1
    needed = np.where(needed <= 16, np.maximum(np.nan_to_num(needed), 4), 4)  # beyond that is noise
    return np.take_along_axis(needed, np.argsort(order, axis=0), axis=0).astype(int)


def _digits_by_row(columns: list[Array]) -> list[int]:
    """Enough for a row's numbers to differ from each other, and from the rest of their columns."""
    if not columns or not len(columns[0]):
        return []
    numbers = np.column_stack(columns)
    return np.maximum(_digits(numbers).max(axis=1), _digits(numbers.T).max(axis=0)).tolist()
