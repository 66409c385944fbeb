"""The form in which a model took its data, and so takes new points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.reading import read_table, row_labels
from mixing_distributions.common.table import Columns, Table
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.observations import observations

from .design import Design
from .groups import GroupNames


@dataclass(frozen=True)
class Layout:
    """`columns` are those that the kernel reads.

    In profile regression, they are the `covariates` and then the columns of any `design`.
    `resolution` is as the user stated it, with None for "auto". `missing` says whether the user
    asked for missing values to be integrated out.
    """

    columns: Columns
    groups: GroupNames | None = None
    covariates: Columns | None = None
    design: Design | None = None
    resolution: Array | float | None = None
    missing: bool = False
    time: Array | None = None  # of each row of a series

    def column_names(self) -> list[str]:
        names, width = self.columns
        return list(names or (["x"] if width == 1 else [f"column {j}" for j in range(width)]))

    def new_points(self, x: Any, kernel: MixingDistribution) -> Table:
        """A table in the model's columns. A lone number, or a lone row, is one point."""
        if self.covariates is not None:
            table = read_table(x, "covariates", self.covariates.names).like(*self.covariates)
            return (
                self.design.beside(table, self.design.blank(len(table))) if self.design else table
            )
        if isinstance(x, int | float | np.number | np.void) or getattr(x, "shape", None) == ():
            x = np.reshape(x, 1)
        names, width = self.columns
        labels = row_labels(x) if getattr(x, "ndim", 0) == 1 and names and width > 1 else None
        if labels is not None and len(labels) == width and isinstance(labels[0], str):
            names = tuple(map(str, labels))  # one row, even if its labels are all wrong
        table = read_table(x, "x", names)
        if width > 1 and len(table.columns) == 1 and not table.names:
            if (rows := observations(kernel).completed(table)) is not None:
                return read_table(rows, "x")
            if len(table) == width and np.ndim(x) == 1:
                table = read_table(table.columns[0].values[None], "x")
        return self.matched(table)

    def matched(self, table: Table) -> Table:
        return table.like(*self.columns).allowing_missing(self.missing)
