"""Survival curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import has_flags

from ..results import conditional, densities
from ..results.inference import Inference
from ..results.questions import At, Key, ask_at, outcome_at
from ..results.variables import Variable, has_censored_outcome, variable_of, variables
from . import canvas
from .canvas import Panels

# An empirical curve takes enough subjects who share covariates that each have a few values.
_FEWEST_SUBJECTS, _MOST_LEVELS = 10, 12


def plot_survival(
    inference: Inference,
    ax: Panels,
    level: float,
    group: int | None,
    at: At | Sequence[At] | None = None,
    response: Key = None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    if at is None and response is None and not has_censored_outcome(inference):
        return _plot_one_sample(inference, ax, level, group, color, label)
    each: list[Any] = list(at) if isinstance(at, list | tuple) else [{} if at is None else at]
    if not each:
        raise ValueError("at is empty. Give a dict of covariate values for each curve.")
    outcomes = {outcome_at(inference, one, response).column for one in each}
    if len(outcomes) > 1:
        raise ValueError("The dicts of at= leave different outcomes. Name one with response=.")
    variable, x = variable_of(inference, outcomes.pop()), inference.x[inference.rows(group)]
    rows = x.reshape(len(x), -1)
    ends = variable.kind.times(rows[:, variable.columns])
    grid, ax = _grid(np.concatenate(ends), 100), canvas.one(ax)
    for one in each:
        question = ask_at(inference, one, response, grid)
        point = np.ravel(question.given[0])
        frame = conditional.frame(inference, question, level, "survival", group)
        name = ", ".join(f"{key} = {_shown(value)}" for key, value in one.items()) or None
        if label is not None:
            name = f"{label}, {name}" if len(each) > 1 and name else label
        colour = color or f"C{len(ax.collections)}"  # each earlier curve has left one band
        canvas.band(ax, frame, level, colour, name)
        alike = ((rows == point) | np.isnan(point)).all(axis=1)
        levels = [len(np.unique(column)) for column in rows.T[~np.isnan(point)]]
        if np.count_nonzero(alike) >= _FEWEST_SUBJECTS and max(levels, default=0) <= _MOST_LEVELS:
            _steps(ax, grid[0], ends[0][alike], ends[1][alike], colour, name)
    return _finished(ax, _time_label(inference, variable))


def _plot_one_sample(
    inference: Inference,
    ax: Panels,
    level: float,
    group: int | None,
    color: ColorType | None,
    label: str | None,
) -> Axes:
    """The empirical curve is left out where a kernel does not show what its flags mean."""
    variable, x = variables(inference)[0], inference.x[inference.rows(group)]
    is_known = x.ndim == 1 or variable.kind.is_censored
    if not is_known and (variable.kind.declared or not has_flags(x)):
        raise ValueError(
            "A survival plot needs times, or rows of (time, 1 if right-censored). For one column "
            "given others, pass at=."
        )
    grid = _grid(variable.kind.values(x), 200)
    fitted = inference.draws or not is_known
    frame = densities.frame(inference, grid, level, "survival", group) if fitted else None
    ax = canvas.one(ax)
    if is_known:
        color = _steps(ax, grid[0], *variable.kind.times(x), color, label)
    if frame is not None:
        canvas.band(ax, frame, level, color or canvas.FIT, label)
    return _finished(ax, _time_label(inference, variable))


def _grid(times: Array, points: int) -> Array:
    times = times[np.isfinite(times)] if np.isfinite(times).any() else np.ones(1)
    return np.linspace(min(times.min(), 0), times.max() + 0.05 * abs(times.max()), points)


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _steps(
    ax: Axes, start: float, lower: Array, upper: Array, color: ColorType | None, label: str | None
) -> ColorType:
    """Draws the nonparametric estimate, and returns its colour."""
    name, steps, surviving = empirical_survival(lower, upper)
    name = name if label is None else canvas.entry(f"{label}, {name}")
    style: dict[str, Any] = {"where": "post", "linewidth": 1, "linestyle": ":", "label": name}
    return ax.step([start, *steps], [1, *surviving], color=color, **style)[0].get_color()


def _time_label(inference: Inference, variable: Variable) -> str:
    """The lower end of an interval does not name the time."""
    names = inference.layout.columns.names
    return names[variable.column] if names and not variable.part.kernel.takes_infinity else "time"


def _finished(ax: Axes, time_label: str) -> Axes:
    canvas.label(ax, time_label, "survival")
    ax.set_ylim(0, 1.02)
    canvas.legend(ax)
    return ax


def empirical_survival(lower: Array, upper: Array) -> tuple[str, Array, Array]:
    """The name of the nonparametric estimate, the times of its steps, and its value after each."""
    lower, upper = lower[lower == lower], upper[lower == lower]
    if (((lower == upper) | (upper == np.inf)) & np.isfinite(lower)).all():
        return "Kaplan-Meier", *kaplan_meier(lower, upper == np.inf)
    return "Turnbull", *turnbull(lower, upper)


def turnbull(lower: Array, upper: Array) -> tuple[Array, Array]:
    """By self-consistency (Turnbull, 1976). Each mass is put at the upper end of its interval."""
    ends = np.unique(upper)
    first = np.where(
        lower == upper, np.searchsorted(ends, lower), np.searchsorted(ends, lower, "right")
    )
    after = np.searchsorted(ends, upper, "right")
    masses = np.full(len(ends), 1 / len(ends))
    for _ in range(2000):
        cumulative = np.append(0, masses.cumsum())
        pull = 1 / np.maximum(cumulative[after] - cumulative[first], 1e-12) / len(lower)
        shares = np.bincount(first, pull, len(ends) + 1) - np.bincount(after, pull, len(ends) + 1)
        masses = np.maximum(masses * shares.cumsum()[:-1], 0)
    finite = np.isfinite(ends)
    return ends[finite], np.maximum(1 - masses.cumsum()[finite], 0)


def kaplan_meier(times: Array, censored: Array) -> tuple[Array, Array]:
    steps, which, leaving = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = len(times) - leaving.cumsum() + leaving
    return steps, np.cumprod(1 - np.bincount(which, ~censored) / at_risk)
