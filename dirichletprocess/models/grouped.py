"""What the models of several samples share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np

from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Table
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
from ..inputs.groups import By, Grouped, GroupNames, Groups
from ..inputs.layout import Layout
from ..inputs.resolution import integrates, stated_widths
from ..moves.state import Configuration
from .model import Model
from .special_results import GroupResults


@described
class GroupedModel(Model, GroupResults):
    """Points are in the order given: group after group, or as the rows of the one table."""

    def change_observations(self, groups: Groups, *, by: By = None) -> Self:
        """Replace the data of the same groups. The kernel and the chain are kept.

        If every row stays in its group, the clusters get a Gibbs step, so a sampler written around
        this call is exact.

        Parameters
        ----------
        groups : list or dict of arrays, or one table
            The new observations, given as when the model was made. One array in the shape of `data`
            keeps every row in its group.
        %(by)s

        Returns
        -------
        %(returns_model)s
        """
        inference = self._inference
        plain = isinstance(groups, np.ndarray) and groups.dtype.kind in "fiu"
        if by is None and plain and np.shape(cast(Array, groups)) == inference.x.shape:
            return self._new_values(encode_supported(self.kernel, self._table_of_values(groups)))
        _, table, members = inference.group_names().read_again(groups, by, inference.layout.columns)
        x = encode_supported(self.kernel, table.allowing_missing(inference.layout.missing))
        if np.array_equal(members, self.groups):
            return self._new_values(x)
        return self._replace_rows(x, lambda x: self._regrouped(x, members))

    def _table_of_values(self, data: Any) -> Table:
        """The points in their order, or as a list or dict of groups."""
        inference = self._inference
        names = inference.group_names().names
        listed = isinstance(data, list | tuple) and len(data) == len(names) != len(inference.x)
        if not (listed or (isinstance(data, Mapping) and data.keys() == {*names})):
            return super()._table_of_values(data)
        _, table, members = inference.group_names().read_again(data, None, inference.layout.columns)
        if not np.array_equal(members, self.groups):
            raise ValueError("x must have the same rows in each group, in the order of `data`.")
        return table.allowing_missing(inference.layout.missing)

    def _regrouped(self, x: Array, groups: Array) -> Configuration:
        """Clusters for other rows, each with its group."""
        raise NotImplementedError


def grouped_layout(found: Grouped, by: By, resolution: Resolution, missing: str) -> Layout:
    named = isinstance(by, list | tuple) and len(by) != len(found.table)
    keys = tuple(key for key in cast(list, by) if isinstance(key, str)) if named else ()
    groups = GroupNames(found.names, by if isinstance(by, str) else keys or None)
    return Layout(
        found.table.heading,
        groups,
        resolution=stated_widths(resolution, found.table),
        missing=integrates(missing),
    )
