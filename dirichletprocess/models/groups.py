"""What the models of several samples share."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common.arrays import Array, by_cluster, read_only
from mixing_distributions.common.table import Column, Table, read_table

from ..partitions.base import NEW_GROUP
from ..posterior import partition
from .model import Model


class Grouped(NamedTuple):
    """All rows in one table, with the position in `names` of each row's group."""

    names: list[Any]
    table: Table
    groups: Array


def read_groups(groups: Any, by: Any = None, like: tuple[Any, int] | None = None) -> Grouped:
    """From a list, a dict by name, or one table and its group labels.

    The columns are matched to `like`, a model's names and width, or else to the first group's.
    """
    if by is not None:
        found = _labelled_rows(read_table(groups), by)
        return found._replace(table=found.table.like(*like)) if like else found
    if isinstance(groups, list | tuple) or (isinstance(groups, np.ndarray) and groups.ndim == 3):
        groups = dict(enumerate(groups))
    if not isinstance(groups, Mapping):
        raise TypeError(
            "groups must be a list of data sets or a dict of them by name. For one table, "
            "say which column holds the group labels: by='name'."
        )
    if not groups:
        raise ValueError("groups is empty: it needs at least one group.")
    tables = {name: read_table(data, f"group {name!r}") for name, data in groups.items()}
    positions = np.repeat(np.arange(len(tables)), [len(table) for table in tables.values()])
    return Grouped(list(tables), _join(tables, like), positions)


def _join(tables: dict[Any, Table], like: tuple[Any, int] | None) -> Table:
    """All groups' rows in order, with the columns of the first group or of `like`."""
    first = next(iter(tables.values()))
    names, width = like or (first.names, len(first.columns))
    aligned = []
    for name, table in tables.items():
        try:
            if like is None and len(table.columns) != width:
                raise ValueError(f"It has {len(table.columns)} column(s), not {width}.")
            aligned.append(table.like(names, width))
        except ValueError as error:
            raise ValueError(f"The columns of group {name!r} differ. {error}") from None
    starts, keys = np.cumsum([0, *map(len, aligned)]), list(tables)

    def row_name(row: int) -> str:
        j = np.searchsorted(starts, row, side="right") - 1
        return f"row {row - starts[j]} of group {keys[j]!r}"

    columns = []
    for j, pieces in enumerate(zip(*(table.columns for table in aligned))):
        numeric = all(piece.values.dtype.kind in "fiub" for piece in pieces)
        values = np.concatenate([p.values if numeric else p.objects() for p in pieces])
        name = pieces[0].name
        title = "data" if name is None and width == 1 else f"data column {name or j!r}"
        columns.append(Column(values, title, name, pieces[0].categories, row_name))
    return Table(columns)


def _labelled_rows(table: Table, by: Any) -> Grouped:
    if isinstance(by, str | int | np.integer):
        position = table.position(by)
        keys = table.columns[position]
        table = Table(table.columns[:position] + table.columns[position + 1 :])
    else:
        keys = read_table(by, "by").columns[0]
    if not table.columns or len(keys.values) != len(table):
        raise ValueError("by must name a column beside the data, or give one label for each row.")
    labels = keys.labels()
    if None in labels:
        raise ValueError(f"{keys.at(labels.index(None))} is missing, so that row has no group.")
    positions = {name: j for j, name in enumerate(dict.fromkeys(labels))}
    return Grouped(list(positions), table, np.array([positions[name] for name in labels]))


class GroupedModel(Model):
    """Points are in the order given: group after group, or as the rows of the one table."""

    _group_names: list[Any]

    @property
    def group_names(self) -> list[Any]:
        """The groups' names, in order. Those of a list are 0, 1, ..."""
        return list(self._group_names)

    @property
    def groups(self) -> Array:
        """The position of each point's group, shape `(n,)`."""
        return read_only(self._state.prior.groups)

    def change_observations(self, groups: Any, *, by: Any = None) -> Self:
        """Replace the data of the same groups, given as when the model was made.

        If every row stays in its group, this is exact, as for `DirichletProcess`.
        """
        _, table, members = self._same_groups(groups, by)
        x = encode_supported(self.kernel, table)
        if np.array_equal(members, self.groups):
            return self._reseat(x, self._moves[0], None)
        return self._regroup(x, members)

    def group_weights(self) -> Array:
        """Each group's posterior mean weight on each cluster of `partition()`, shape `(J, C)`.

        The weights are conditional on not opening a new cluster, so rows sum to 1.
        """
        chosen, total = self.partition(), 0.0
        for draw in self._some():
            each = [draw.prior.predictive_weights(draw.counts, j)[0] for j in self._positions()]
            total += each @ partition.shares(draw.labels, chosen)
        return total / np.sum(total, axis=1, keepdims=True)

    def plot(self, ax: Any = None, *, level: float = 0.9, group: Any = None) -> Any:
        """The data and the fit: a panel for each of the first 12 groups, or for `group` alone."""
        from ..plotting import fits

        if group is None:
            return fits.plot_groups(self, ax, level)
        return fits.plot_fit(self, ax, level, group)

    def _regroup(self, x: Array, groups: Array) -> Self:
        """Take other rows, each with its group, as the data."""
        raise NotImplementedError

    def _read(self, groups: Any, by: Any) -> Grouped:
        """The first data, whose groups become the model's."""
        found = read_groups(groups, by)
        self._group_names, self._by = found.names, by if isinstance(by, str) else None
        return found

    def _same_groups(self, groups: Any, by: Any) -> Grouped:
        """New data of each of the model's groups."""
        listed, names = isinstance(groups, list | tuple), self._group_names
        if by is None and not listed and (not isinstance(groups, Mapping) or self._by in groups):
            by = self._by
        found = read_groups(groups, by, (self._names, self._width))
        if listed and by is None and len(found.names) == len(names):
            return found._replace(names=names)
        if set(found.names) != set(names):
            raise ValueError(f"The groups must be {names!r:.200}, not {found.names!r:.200}.")
        positions = np.array([names.index(name) for name in found.names])
        return Grouped(names, found.table, positions[found.groups])

    def _positions(self) -> range:
        return range(len(self._group_names))

    def _group(self, group: Any) -> Any:
        names = self._group_names
        if group is None or group in names:
            return None if group is None else names.index(group)
        if group == "new":
            return NEW_GROUP
        by_number = any(isinstance(name, int | np.integer) for name in names)
        if not by_number and isinstance(group, int | np.integer) and 0 <= group < len(names):
            return int(group)
        raise ValueError(f"There is no group {group!r}. The groups are {names!r:.200}.")

    def _per_group(self, values: Array) -> list[Array]:
        return by_cluster(values, self.groups, len(self._group_names))

    def _heading(self) -> list[str]:
        lines = super()._heading()
        return [lines[0], f"  groups  {', '.join(map(str, self._group_names)):.200}", *lines[1:]]

    def _extent(self) -> str:
        return f"{len(self._group_names)} groups, {super()._extent()}"
