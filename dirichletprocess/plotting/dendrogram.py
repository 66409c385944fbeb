"""The order in which clusters merge into groups."""

import numpy as np
from matplotlib.axes import Axes
from scipy.cluster import hierarchy

from ..results import clusters, merging
from ..results.inference import Inference
from . import canvas

_MOST_LEAVES = 25


def plot_dendrogram(inference: Inference, ax: Axes | None) -> Axes:
    components = clusters.partition(inference)
    merges, sizes = merging.linkage(inference, components), np.bincount(components).tolist()
    k, ax = len(sizes), canvas.one(ax)
    for a, b in merges[:, :2].astype(int):
        sizes.append(sizes[a] + sizes[b])

    def leaf(node: int) -> str:
        return f"{node if node < k else 'several'} ({sizes[node]})"

    if k == 1:
        ax.set_xticks([0.5], [leaf(0)])
    else:
        style = {"link_color_func": lambda _: canvas.FIT, "leaf_rotation": 90 * (k > 6)}
        hierarchy.dendrogram(merges, _MOST_LEAVES, "lastp", leaf_label_func=leaf, ax=ax, **style)
        heights = np.append(0, merges[:, 2])[::-1]
        ax.set_ylim(-0.02 * (top := heights[0] or 1.0), 1.05 * top)
        # Each level is marked with the number of groups that a cut there leaves.
        is_clear = np.flatnonzero(-np.diff(heights) > 0.05 * top)
        middles = (heights[is_clear] + heights[is_clear + 1]) / 2
        cuts = ax.secondary_yaxis("right")
        cuts.set_yticks(middles, [f"{j + 2} groups" for j in is_clear])
    canvas.label(ax, x="cluster (points)", y="Ward's distance")
    return ax
