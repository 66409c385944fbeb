"""Results that are meant to be read."""

from collections.abc import Iterable, Sequence

import numpy as np

from mixing_distributions.common.arrays import Array

from .mixtures import interval


class Text(str):
    """A string that shows itself without quotes, as the last line of a notebook cell should."""

    def __repr__(self) -> str:
        return str(self)


class ResultTable(dict[str, Array]):
    """Columns by name, each of shape `(rows,)`. It prints as a table; pandas and polars take it."""

    def __repr__(self) -> str:
        return "\n".join(self.lines(indent=""))

    def lines(self, indent: str = "  ") -> list[str]:
        columns = []
        for name, values in self.items():
            cells = [name, *map(_cell, values.tolist())]
            align, width = (
                str.rjust if values.dtype.kind in "fiu" else str.ljust,
                max(map(len, cells)),
            )
            columns.append([align(cell, width) for cell in cells])
        return [indent + "  ".join(row).rstrip() for row in zip(*columns)]


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> ResultTable:
    listed = list(rows)
    return ResultTable({name: np.array([row[j] for row in listed]) for j, name in enumerate(names)})


def estimate(values: Array, level: float) -> list[float]:
    """The mean and the credible limits of one quantity's draws."""
    return [float(np.mean(values)), *interval(values, level).tolist()]


def describe(values: Array) -> str:
    mean, lower, upper = map(_cell, estimate(values, 0.9))
    return f"mean {mean}, 90% interval {lower} to {upper}"


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
