"""Read several samples, and name them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from mixing_distributions.common import misreads
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.reading import read_table, require_aligned, row_labels
from mixing_distributions.common.table import Column, Columns, Data, Table

from ..partitions.base import NEW_GROUP

Groups: TypeAlias = Data | Sequence[Data] | Mapping[Any, Data]  # or one table, with `by`
By: TypeAlias = str | int | Data | None  # columns of the table, or the labels themselves
GroupName: TypeAlias = Hashable


class Grouped(NamedTuple):
    """All rows in one table, with the position in `names` of each row's group."""

    names: list[GroupName]
    table: Table
    groups: Array


def read_groups(groups: Any, by: By = None, like: Columns | None = None) -> Grouped:
    """From a list, a dict by name, or one table and its group labels.

    The columns are matched to `like`, a model's names and width, or else to the first group's.
    """
    if by is not None:
        found = _labelled_rows(read_table(groups), by, is_first=like is None)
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


def _join(tables: dict[GroupName, Table], like: Columns | None) -> Table:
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
        declared = tuple(dict.fromkeys(level for p in pieces for level in p.categories or ()))
        columns.append(Column(values, title, name, declared or None, row_name))
    return Table(columns)


def _column_keys(by: By, table: Table) -> tuple[str | int, ...]:
    """The columns that `by` names, if it is not the labels themselves."""
    if isinstance(by, str | int | np.integer):
        return (cast(str | int, by),)
    if isinstance(by, list | tuple) and all(isinstance(key, str | int) for key in by):
        return tuple(by) if len(table) != len(by) < len(table.columns) else ()
    return ()


def _labelled_rows(table: Table, by: Any, is_first: bool) -> Grouped:
    """`is_first` says that these are the data with which a model is made."""
    if is_first:
        misreads.require_no_trailing_separator(table)
    if named := _column_keys(by, table):
        positions = list(map(table.position, named))
        keys = [table.columns[j] for j in positions]
        table = Table([c for j, c in enumerate(table.columns) if j not in positions])
    else:
        several = isinstance(by, list | tuple) and len(by) != len(table) and all(map(np.ndim, by))
        keys = [c for one in (by if several else [by]) for c in read_table(one, "by").columns]
        require_aligned([("data", row_labels(table)), *(("by", c.row_labels) for c in keys)])
    if not table.columns or {len(key.values) for key in keys} != {len(table)}:
        raise ValueError("by must name a column beside the data, or give one label for each row.")
    each = [key.labels(dates=True) for key in keys]
    for key, labels in zip(keys, each):
        if None in labels:
            raise ValueError(f"{key.at(labels.index(None))} is missing, so that row has no group.")
        if is_first:
            misreads.warn_of_spellings(key, dict.fromkeys(labels), "groups")
    labels = each[0] if len(each) == 1 else list(zip(*each))
    places = {name: j for j, name in enumerate(dict.fromkeys(labels))}
    return Grouped(list(places), table, np.array([places[name] for name in labels]))


@dataclass(frozen=True)
class GroupNames:
    """The groups that a model was made with, and any columns that named them."""

    names: list[GroupName]
    by: str | tuple[str, ...] | None = None

    def position(self, group: GroupName) -> int | None:
        """The position of a group given by name or number.

        None stays None, and "new" becomes `NEW_GROUP`.
        """
        names = self.names
        if group is None or group in names:
            return None if group is None else names.index(group)
        if not isinstance(group, int) and _spelled(group) in (texts := list(map(_spelled, names))):
            return texts.index(_spelled(group))
        if group == "new":
            return NEW_GROUP
        by_number = any(isinstance(name, int | np.integer) for name in names)
        if not by_number and isinstance(group, int | np.integer) and 0 <= group < len(names):
            return int(group)
        raise ValueError(f"There is no group {group!r}. The groups are {names!r:.200}.")

    def read_again(self, groups: Groups, by: By, columns: Columns) -> Grouped:
        """New data of each of these groups."""
        listed, names = isinstance(groups, list | tuple), self.names
        if (
            by is None
            and not listed
            and (
                not isinstance(groups, Mapping)
                or all(key in groups for key in np.atleast_1d(np.array(self.by)))
            )
        ):
            by = self.by
        found = read_groups(groups, by, columns)
        if listed and by is None and len(found.names) == len(names):
            return found._replace(names=names)
        texts, given = list(map(_spelled, names)), list(map(_spelled, found.names))
        if set(found.names) == set(names):
            positions = np.array([names.index(name) for name in found.names])
        elif sorted(texts) == sorted(set(given)):
            positions = np.array([texts.index(text) for text in given])
        else:
            raise ValueError(f"The groups must be {names!r:.200}, not {found.names!r:.200}.")
        return Grouped(names, found.table, positions[found.groups])


def _spelled(name: GroupName) -> str:
    """A name as text, so that a day matches whether it is a date, a timestamp or text."""
    if isinstance(name, np.datetime64):
        name = name.astype("M8[us]").item()
    return str(name).removesuffix(" 00:00:00")
