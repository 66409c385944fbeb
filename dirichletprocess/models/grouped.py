"""What the models of several samples share."""

from typing import Self

import numpy as np

from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common.arrays import Array
from mixing_distributions.updates.rounding import Resolution

from ..inputs.groups import By, Grouped, GroupNames, Groups
from ..inputs.layout import Layout
from ..inputs.resolution import stated_widths
from ..moves.state import Configuration
from .model import Model
from .special_results import GroupResults


class GroupedModel(Model, GroupResults):
    """Points are in the order given: group after group, or as the rows of the one table."""

    def change_observations(self, groups: Groups, *, by: By = None) -> Self:
        """Replace the data of the same groups, given as when the model was made.

        If every row stays in its group, this is exact, as for `DirichletProcess`.
        """
        known = self._known
        _, table, members = known.group_names().read_again(groups, by, known.layout.columns)
        x = encode_supported(self.kernel, table)
        if np.array_equal(members, self.groups):
            return self._new_values(x, known.moves[0])
        return self._new_units(x, lambda x: self._regrouped(x, members))

    def _regrouped(self, x: Array, groups: Array) -> Configuration:
        """Clusters for other rows, each with its group."""
        raise NotImplementedError


def grouped_layout(found: Grouped, by: By, resolution: Resolution) -> Layout:
    groups = GroupNames(found.names, by if isinstance(by, str) else None)
    return Layout(found.table.heading, groups, resolution=stated_widths(resolution, found.table))
