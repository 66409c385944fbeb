"""Read one series, or several that share a model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Table
from mixing_distributions.common.warning import DataWarning, warn
from mixing_distributions.contract.kernel import MixingDistribution

from ..partitions.seating import NO_GROUPS
from .groups import By, GroupName, read_groups
from .times import read_series


class Series(NamedTuple):
    """All rows in one table. With one sequence, `names` is None and `groups` is empty."""

    names: list[GroupName] | None
    table: Table
    groups: Array
    times: Array | None


def read_sequences(data: Any, by: By, time: Any, kernel: MixingDistribution) -> Series:
    """Read one table, or one table with the sequence of each row, or a list of tables."""
    if by is not None:
        names, table, groups = read_groups(data, by)
        if isinstance(time, int | np.integer):  # a position among all columns, with the labels
            whole = read_table(data)
            titles = [column.title for column in table.columns]
            time = titles.index(whole.columns[whole.position(int(time))].title)
        table, times = read_series(data, time, kernel, table, groups)
        return Series(names, table, groups, times)
    if not _lists_sequences(data):
        table, times = read_series(data, time, kernel)
        return Series(None, table, NO_GROUPS, times)
    if time is None or isinstance(time, str | int | np.integer):
        time = [time] * len(data)
    elif len(time) != len(data) or not all(map(np.ndim, time)):
        raise ValueError("For a list of sequences, time is a column, or a list with each one's.")
    tables, each = zip(*(read_series(one, its, kernel) for one, its in zip(data, time)))
    is_timed = all(t is not None for t in each) and len({t.dtype.kind == "M" for t in each}) == 1
    return Series(*read_groups(tables), np.concatenate(each) if is_timed else None)


def _lists_sequences(data: Any) -> bool:
    """Many short plain lists of one length may as well be rows, so they are refused."""
    if isinstance(data, np.ndarray):
        return data.ndim == 3
    if not (isinstance(data, list | tuple) and data):
        return False
    first = data[0]
    if not isinstance(first, Mapping | list | tuple):
        shape: Any = getattr(first, "shape", ())
        if (
            len(shape) == 1
            and len(data) > 5 * shape[0]
            and all(np.shape(one) == shape for one in data)
        ):
            warn(
                f"data is read as {len(data)} sequences of {shape[0]} values each. If they are the "
                "rows of one series, pass np.array(data), and else np.array(data)[..., None].",
                DataWarning,
            )
        return len(shape) > 0
    if not all(map(np.isscalar, first.values() if isinstance(first, Mapping) else first)):
        return True
    if isinstance(first, Mapping):
        return False
    if len(data) > len(first) and all(np.size(one) == len(first) for one in data):
        raise ValueError(
            f"data may be {len(data)} rows of {len(first)} columns, or {len(data)} sequences. "
            "Pass rows as one array, or sequences as a list of arrays."
        )
    return True
