"""Results that are meant to be read."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mixing_distributions.common import notebook
from mixing_distributions.common.arrays import Array

from . import digits
from .estimates import interval

_MOST_ROWS, _MOST_CLUSTERS = 40, 10
_MOST_HTML_ROWS = 200


class Text(str):
    """A summary. It is a string, which shows without quotes, and as tables in a notebook."""

    _html: str | None = None

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        return self._html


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
        return [indent + line for line in _aligned(self._cells(), self._is_numeric())]

    def _repr_html_(self) -> str:
        header, *rows = zip(*self._cells()) if self else [()]
        parts = [notebook.table(rows[:_MOST_HTML_ROWS], header, self._is_numeric())]
        if len(rows) > _MOST_HTML_ROWS:
            extent = f"These are the first {_MOST_HTML_ROWS} of {len(rows):,} rows."
            parts.append(notebook.paragraph(f"{extent} For all, use print or pandas.DataFrame."))
        return notebook.output(*parts)

    def _cells(self) -> list[list[str]]:
        """The text of each column, beginning with its name."""
        needed = digits.needed_by_row([v for v in self.values() if v.dtype.kind == "f"])
        columns = []
        for name, values in self.items():
            is_float, listed = values.dtype.kind == "f", values.tolist()
            cells = map(digits.number, listed, needed) if is_float else map(str, listed)
            columns.append([one_line(cell) for cell in [name, *cells]])
        return columns

    def _is_numeric(self) -> list[bool]:
        return [values.dtype.kind in "fiu" for values in self.values()]


class ClusterTable(ResultTable):
    """A `ResultTable` of clusters. A long one shows only the means, a column for each cluster."""

    def __repr__(self) -> str:
        if len(self["mean"]) <= _MOST_ROWS:
            return super().__repr__()
        columns, is_numeric, note = self._means()
        return "\n".join([*_aligned(columns, is_numeric), note])

    def _repr_html_(self) -> str:
        if len(self["mean"]) <= _MOST_ROWS:
            return super()._repr_html_()
        columns, is_numeric, note = self._means()
        header, *rows = zip(*columns)
        return notebook.output(notebook.table(rows, header, is_numeric), notebook.paragraph(note))

    def _means(self) -> tuple[list[list[str]], list[bool], str]:
        """The text of each column, which of them are numeric, and a note on what is left out."""
        k = int(self["cluster"].max()) + 1
        names, means = self["parameter"][: len(self["mean"]) // k], self["mean"].reshape(k, -1)
        is_plain = np.char.find(names, ", ") < 0  # which leaves out the entries of matrices
        shown = np.flatnonzero(is_plain if is_plain.any() else ~is_plain)[: 2 * _MOST_ROWS]
        sizes = self["size"][:: len(names)]
        columns = [["cluster", "size", *map(one_line, names[shown])]]
        for c in range(min(k, _MOST_CLUSTERS)):
            cells = map(digits.number, means[c, shown].tolist(), digits.needed(means[:, shown])[c])
            columns.append([str(c), str(sizes[c]), *cells])
        extent = f"{len(shown)} of {len(names)} parameters in {len(columns) - 1} of {k} clusters"
        rest = "For all rows, with intervals, use .lines() or pandas.DataFrame."
        is_numeric = [j > 0 for j in range(len(columns))]
        return columns, is_numeric, f"Posterior means of {extent}. {rest}"


def _aligned(columns: list[list[str]], is_numeric: list[bool]) -> list[str]:
    padded = []
    for cells, to_the_right in zip(columns, is_numeric):
        width = max(map(len, cells))
        padded.append([cell.rjust(width) if to_the_right else cell.ljust(width) for cell in cells])
    return ["  ".join(row).rstrip() for row in zip(*padded)]


class Entry(NamedTuple):
    """A line of a summary that has a name, which print pads to `width`, and a value."""

    name: str
    value: str
    width: int = 6


class Title(str):
    """A line that begins a section of a summary."""


Part: TypeAlias = str | Entry | ResultTable


def summary(parts: Sequence[Part]) -> Text:
    """Lay the parts out as text, and as HTML in which each run of entries is a table."""
    lines, html = [], []
    for _, run in itertools.groupby(parts, key=type):
        entries = []
        for part in run:
            if isinstance(part, Entry):
                lines.append(f"  {part.name:{part.width}}  {part.value}")
                entries.append([one_line(part.name), one_line(part.value)])
            elif isinstance(part, ResultTable):
                lines += part.lines()
                html.append(part._repr_html_())
            else:
                lines.append(part)
                shown = notebook.title if isinstance(part, Title) else notebook.paragraph
                html += [shown(one_line(part).strip())] if part else []
        html += [notebook.table(entries)] if entries else []
    text = Text("\n".join(map(one_line, lines)))
    text._html = notebook.output(*html)
    return text


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def one_line(name: str) -> str:
    """Escape line breaks, tabs and the like as Python does, so that a row stays on one line."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda found: repr(found[0])[1:-1], name)


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> ResultTable:
    listed = list(rows)
    return ResultTable({name: np.array([row[j] for row in listed]) for j, name in enumerate(names)})


def estimate(values: Array, level: float) -> list[float]:
    """The mean and the credible limits of one quantity's draws."""
    return [float(np.mean(values)), *interval(values, level).tolist()]


def describe(values: Array) -> str:
    numbers = estimate(values, 0.9)
    needed = digits.needed(np.array(numbers)).max()
    mean, lower, upper = (digits.number(value, needed) for value in numbers)
    return f"mean {mean}, 90% interval {lower} to {upper}"
