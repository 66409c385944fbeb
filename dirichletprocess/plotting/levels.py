"""The names of a categorical column's levels, which the kernel holds as codes."""

import math

import numpy as np
from matplotlib.axis import Axis, XAxis

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.kernel import MixingDistribution

_MOST_TICKS = 20


def name_levels(
    kernel: MixingDistribution, x: Array, axis: Axis, column: int, coded_only: bool = False
) -> bool:
    """If a column of `x` holds codes for levels, name them on its axis.

    Unless `coded_only`, a few whole numbers that stand for themselves count as levels too.
    """
    if not kernel.provides("decode"):
        return False
    codes, first = np.unique(x.reshape(len(x), -1)[:, column], return_index=True)
    codes, first = codes[np.isfinite(codes)], first[np.isfinite(codes)]
    if not len(codes) or (codes % 1).any():
        return False
    levels = kernel.decode(x[first]).reshape(len(first), -1)[:, column]
    if list(levels) == list(codes) and (coded_only or len(codes) > _MOST_TICKS):
        return False
    every = math.ceil(len(codes) / (2 * _MOST_TICKS))
    names = [level if isinstance(level, str) else f"{level:.10g}" for level in levels[::every]]
    axis.set_ticks(codes[::every], names, parse_math=False)
    if isinstance(axis, XAxis) and len(names) * max(map(len, names)) > 40:
        axis.set_tick_params(labelrotation=90)
    if len(names) > _MOST_TICKS:
        axis.set_tick_params(labelsize="xx-small")
    return True
