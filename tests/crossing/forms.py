"""The forms that ordinary data take. Each changes a case's values, recipe or options in place."""

from dataclasses import replace

import numpy as np

from . import recipes
from .recipes import ROWS, on_circle

FORMS = {}
STEPS = {"real": 1.0, "positive": 1.0, "share": 0.05, "angle": np.pi / 18}


def form(suits=lambda recipe: True):
    def register(change):
        change.suits, FORMS[change.__name__] = suits, change
        return change

    return register


def having(test):
    return lambda recipe: any(map(test, recipe.columns))


def can_be_wrapped(recipe):
    column, kernel = recipe.columns[0], recipe.make(1.0)
    return len(recipe.columns) == 1 and kernel is not None and not column.censored


def is_measured(column):
    return column.kind in STEPS


@form()
def plain(case, rng):
    pass


@form(having(lambda column: column.has_units))
def other_units(case, rng):
    case.unit *= rng.choice([1e-9, 1e-3, 1e4, 1e9])


@form(having(lambda column: column.kind == "count"))
def large_counts(case, rng):
    for c in case.columns:
        if c.kind == "count":
            case.values[c.name] = 1.0 * rng.poisson(40 * (case.values[c.name] + 1))


@form(having(is_measured))
def rounded(case, rng):
    """The first cluster is narrower than a cell. Half of the time, the model is told the grid."""
    for c in filter(is_measured, case.columns):
        step = case.grid[c.name] = STEPS[c.kind]
        cells = np.round(case.values[c.name] / step)
        limits = {"positive": (1, np.inf), "share": (1, 19)}.get(c.kind, (-np.inf, np.inf))
        case.values[c.name] = step * np.clip(cells, *limits)
    case.states_grid = rng.random() < 0.5


@form(having(lambda column: is_measured(column) or column.kind == "count"))
def few_levels(case, rng):
    """The first variable has three values, and any other real one follows it."""
    first, *others = [c for c in case.columns if is_measured(c) or c.kind == "count"]
    level = rng.permutation(np.arange(ROWS) % 4 + 1) // 2
    start, step = {"share": (0.25, 0.25), "angle": (2.0, 0.5), "count": (0.0, 1.0)}.get(
        first.kind, (40.0 if first.kind == "real" else 1.0, 1.0)
    )
    case.values[first.name] = start + step * level
    if first.kind != "count":
        case.grid[first.name] = step
    for c in others:
        if c.kind == "real":
            case.values[c.name] = rng.normal(level, 0.5)
            case.grid.pop(c.name, None)


@form(having(lambda column: column.kind in ("real", "positive", "share", "count", "level")))
def far_value(case, rng):
    c = [c for c in case.columns if not c.given][-1]
    far = {"real": 1e4, "positive": 1e4, "share": 1 - 1e-9, "count": 2000.0, "level": "z"}
    c = c if c.kind in far else case.columns[0]
    case.far = int(rng.integers(ROWS // 2))
    case.values[c.name][case.far] = far[c.kind]
    case.grid.pop(c.name, None)


@form()
def constant_column(case, rng):
    c = case.columns[rng.integers(len(case.columns))]
    case.values[c.name][:] = case.values[c.name][-1]
    case.grid.pop(c.name, None)


@form(having(is_measured))
def nearly_no_spread(case, rng):
    for c in filter(is_measured, case.columns):
        values = case.values[c.name]
        centre = values[-1]
        spread = on_circle(values - centre) if c.kind == "angle" else values - centre
        case.values[c.name] = centre + 1e-6 * spread
        case.grid.pop(c.name, None)


@form(lambda recipe: recipe.wide is not None)
def wide_prior(case, rng):
    case.recipe = replace(case.recipe, make=case.recipe.wide, own_prior=True)


@form(lambda recipe: can_be_wrapped(recipe) and not recipe.columns[0].zeros)
def zeros(case, rng):
    case.recipe = recipes.zero_inflated(case.recipe)


@form(lambda recipe: can_be_wrapped(recipe) and recipe.make(1.0).provides("cdf"))
def censored(case, rng):
    case.recipe = recipes.censored(case.recipe)


@form()
def missing(case, rng):
    """Each variable lacks some values of its own, so a row may lack part or all."""
    for c in case.outcomes:
        case.gaps[c.name] = rng.permutation(ROWS) < ROWS // 8
    if case.recipe.whole_rows:
        case.gaps = {c.name: case.gaps[case.outcomes[0].name] for c in case.columns}
