"""A series in the colours of its states, and the probability of each state along time."""

from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import observations

from ..partitions.base import NEW_GROUP
from ..partitions.markov import MarkovPrior
from ..results import changes, clusters, states
from ..results.inference import Inference
from . import canvas
from .canvas import Panels
from .levels import name_levels
from .series import centre_of_column

_MOST_NAMED, _MOST_DRAWN = 10, 5000  # states in the legend, and times in a curve


def plot_states(inference: Inference, ax: Panels, level: float, group: int | None) -> Array:
    if group == NEW_GROUP:
        raise ValueError("A new sequence has no points to plot. See forecast().")
    x, kind = inference.x.reshape(len(inference.x), -1), observations(inference.kernel)
    rows, is_first = cast(MarkovPrior, inference.state.prior).sequences(len(x))
    is_joined = group is None and is_first.sum() > 1
    rows = rows if group is None else inference.rows(group)
    is_timed = inference.layout.time is not None and not is_joined
    time = changes.times(inference)[rows] if is_timed else np.arange(len(rows))
    columns = kind.outcomes(x)[: 1 if kind.has_one_outcome(inference.x) else 3]
    fitted, names = bool(inference.draws), inference.layout.column_names()
    axes = canvas.several(ax, len(columns) + fitted, 1, (7.5, 2.2), sharex=True)
    dots, even = canvas.thinned(len(rows)), slice(None, None, len(rows) // _MOST_DRAWN + 1)
    colours = canvas.colours(clusters.partition(inference)[rows[dots]]) if fitted else "0.6"
    for panel, j in zip(axes, columns):
        panel.scatter(time[dots], x[rows[dots], j], canvas.dot_size(len(dots)), colours, lw=0)
        name_levels(inference.kernel, inference.x, panel.yaxis, j, coded_only=True)
        canvas.label(panel, y=names[j], title=None if fitted else "Not fitted yet")
        if fitted and (centre := centre_of_column(inference, j)) is not None:
            path, shown = states.parameter_path(inference, centre, level), rows[even]
            limits = path.lower[shown], path.upper[shown]
            panel.fill_between(time[even], *limits, color="0.3", alpha=0.15, lw=0, step="mid")
            panel.step(time[even], path.median[shown], color="0.2", lw=0.6, where="mid")
    if fitted:
        chances = states.probabilities(inference)[rows[even]].T
        each = np.arange(len(chances))
        labels = [f"state {k}" for k in each[:_MOST_NAMED]]
        axes[-1].stackplot(
            time[even], chances, labels=labels, colors=canvas.colours(each), lw=0, step="mid"
        )
        axes[-1].set_ylim(0, 1)
        canvas.label(axes[-1], y="P(state)")
        canvas.legend(axes[-1], loc="upper left", bbox_to_anchor=(1, 1))
    for panel in axes if is_joined else ():
        edges = np.flatnonzero(is_first)[1:] - 0.5
        panel.vlines(edges, 0, 1, "k", ":", lw=0.8, transform=panel.get_xaxis_transform())
    canvas.label(
        axes[-1], "time" if is_timed else "row" + ", sequence by sequence" * int(is_joined)
    )
    return axes
