"""Models of the same data, ranked by how well they predict the same thing.

A density and a probability do not compare, since the first changes with the units. Nor do a joint
density and a conditional one. So each model is scored on what all of them can give.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from mixing_distributions.common import grids
from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.kernel import given_columns, parts
from mixing_distributions.contract.observations import measured, observations

from . import criticism, rounded, text
from .criticism import LeaveOneOut, error_of_sum
from .inference import Inference
from .text import ResultTable


def ranking(scores: Mapping[Hashable, LeaveOneOut]) -> ResultTable:
    order = sorted(scores, key=lambda name: -scores[name].total)
    rows = []
    for name in order:
        score = scores[name]
        behind = score.pointwise - scores[order[0]].pointwise
        of_difference = behind.sum(), error_of_sum(behind, score.pointwise)
        rows.append(
            [str(name), score.total, score.standard_error, *of_difference, len(score.unreliable)]
        )
    return text.table(
        ["model", "loo", "standard_error", "difference", "difference_error", "unreliable"], rows
    )


def comparable_scores(inferences: Mapping[Hashable, Inference]) -> dict[Hashable, LeaveOneOut]:
    (first_name, first), *_ = inferences.items()
    # Each model's columns, in the order of the first model's.
    orders = {name: _order(first, one, first_name, name) for name, one in inferences.items()}
    width = len(orders[first_name])
    conditions = {
        name: np.isin(orders[name], given_columns(one.kernel, width))
        for name, one in inferences.items()
    }
    is_given = np.any(list(conditions.values()), axis=0)
    if is_given.all():
        raise ValueError(
            "These models predict different columns from the others, so their scores do not "
            "compare. Give them the same response."
        )
    densities = {name: _densities(one)[:, orders[name]] for name, one in inferences.items()}
    everywhere = np.all(list(densities.values()), axis=0)
    scores = {}
    for name, one in inferences.items():
        back = np.argsort(orders[name])
        more = (is_given & ~conditions[name]).any()
        if more and conditions[name].any():
            raise ValueError(
                f"{name!r} and another model condition on different columns, so their scores do "
                "not compare. Give them the same covariates."
            )
        as_mass = (densities[name] & ~everywhere & ~is_given)[:, back]
        widths = _cell_widths(one, as_mass, name)
        given = np.flatnonzero(is_given[back]).tolist() if more else []
        score = criticism.leave_one_out(one, widths, given)
        pointwise = score.pointwise + as_mass @ np.log(np.where(widths > 0, widths, 1.0))
        scores[name] = LeaveOneOut(
            pointwise, float(pointwise.sum()), error_of_sum(pointwise), score.unreliable
        )
    return scores


def _order(first: Inference, other: Inference, first_name: Hashable, name: Hashable) -> Array:
    ours, theirs = (p.kernel.decode(p.x).reshape(len(p.x), -1) for p in (first, other))
    names, order = [p.layout.column_names() for p in (first, other)], np.arange(theirs.shape[1])
    if sorted(names[0]) == sorted(set(names[1])):
        order = np.array([names[1].index(column) for column in names[0]])
    theirs = theirs[:, order]
    if (
        ours.shape != theirs.shape
        or not ((ours == theirs) | (ours != ours) & (theirs != theirs)).all()
    ):
        raise ValueError(f"{name!r} and {first_name!r} must hold the same data, in the same order.")
    return order


def _densities(inference: Inference) -> Array:
    """Which values, `(n, d)`, a model gives a density, where it gives the others a probability."""
    x = inference.x
    found = np.zeros((len(x), x[0].size), dtype=bool)
    for part in parts(inference.kernel, found.shape[1]):
        rows = part.rows(x)
        whole = rows[~np.isnan(rows).reshape(len(x), -1).any(axis=1)]
        if not (len(whole) and observations(part.kernel).is_discrete(part.kernel, whole)):
            found[:, list(part.columns)] = measured(part.kernel, rows)
    return found


def _cell_widths(inference: Inference, as_mass: Array, name: Hashable) -> Array:
    """A density gives a probability only to a cell, so those values must lie on a grid."""
    widths, rows = rounded.grid_widths(inference), inference.x.reshape(as_mass.shape)
    for j in np.flatnonzero(as_mass.any(axis=0) & (widths == 0)):
        values = rows[np.isfinite(rows[:, j]), j]
        widths[j] = 1.0 if (values == values.round()).all() else grids.grid_step(values)
        if not widths[j]:
            raise ValueError(
                f"Another model gives the value {rows[as_mass[:, j], j][0]:g} of "
                f"{inference.layout.column_names()[j]!r} a probability, but {name!r} gives it a "
                "density, which changes with the units. If the data were rounded, fit it with "
                "their resolution=. Or wrap both kernels in md.ZeroInflated."
            )
    return widths
