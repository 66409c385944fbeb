"""The picture of a profile regression."""

import numpy as np

from mixing_distributions.common.arrays import Array

from . import canvas
from .canvas import Panels

_MOST_PANELS, _MOST_CLUSTERS = 16, 8


def plot_profiles(table: dict[str, Array], ax: Panels) -> Array:
    """A panel for each variable, with the clusters side by side, but for the very small ones."""
    shown = (table["cluster"] < _MOST_CLUSTERS) & (table["size"] >= table["size"].max() / 50)
    variables = list(dict.fromkeys(table["variable"]))[:_MOST_PANELS]
    axes = canvas.several(ax, len(variables), 3 if len(variables) < 10 else 4, (3.0, 2.3))
    for panel, variable in zip(axes, variables):
        of_variable = (table["variable"] == variable) & shown
        levels = list(dict.fromkeys(table["level"][of_variable]))
        binary = len(levels) == 2  # the second level says it all
        levels = levels[1:] if binary else levels
        for j, level in enumerate(levels):
            rows = of_variable & (table["level"] == level)
            place = table["cluster"][rows] + 0.7 * ((j + 0.5) / len(levels) - 0.5)
            panel.vlines(place, table["lower"][rows], table["upper"][rows], f"C{j}")
            name = canvas.entry(str(level))
            panel.plot(place, table["mean"][rows], "o", color=f"C{j}", markersize=4, label=name)
        clusters, sizes = table["cluster"][rows], table["size"][rows]
        panel.set_xticks(clusters, [f"{c}\n({n})" for c, n in zip(clusters, sizes)], size="x-small")
        panel.set_xlim(-0.5, clusters.max() + 0.5)
        quantity = f"P({levels[0]})" if binary else "probability" if levels[0] else "mean"
        canvas.label(panel, "cluster (size)", quantity, variable)
        if levels[0]:
            panel.set_ylim(0, 1.25 if len(levels) > 1 else 1.02)
            panel.set_yticks(np.linspace(0, 1, 3))
        if len(levels) > 1:
            spacing = {"columnspacing": 0.4, "handletextpad": 0, "borderaxespad": 0}
            canvas.legend(panel, loc="upper center", ncols=min(len(levels), 5), **spacing)
    return axes
