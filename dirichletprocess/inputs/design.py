"""From a user's covariates, response and fixed effects to the columns of one table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.misreads import require_no_trailing_separator
from mixing_distributions.common.reading import read_table, require_aligned, row_labels
from mixing_distributions.common.table import Column, Data, Table
from mixing_distributions.families.categorical import codes, levels_of
from mixing_distributions.families.densities import is_count
from mixing_distributions.families.hyperparameters import require_narrow
from mixing_distributions.families.responses import RESPONSES, Response

_KINDS = ("categorical", "continuous")
_MOST_LEVELS = 10
_MOST_RESPONSE_LEVELS = 200


def categorical_columns(table: Table, stated: Any) -> list[bool]:
    """Which covariates are categorical: as `stated`, or else by what they hold."""
    require_no_trailing_separator(table)
    d = len(table.columns)
    if isinstance(stated, Mapping):
        kinds = {table.position(key): kind for key, kind in stated.items()}
    else:
        kinds = dict(enumerate([stated] * d if isinstance(stated, str | None) else stated))
    wrong = [kind for kind in kinds.values() if kind not in (*_KINDS, None)]
    if wrong or not (isinstance(stated, Mapping) or len(kinds) == d):
        raise ValueError(
            f"covariate_types must be one of {_KINDS}, a list of {d} of them, or a dict of them by "
            f"column, not {stated!r}."
        )
    return [
        _looks_categorical(column) if kinds.get(j) is None else kinds[j] == "categorical"
        for j, column in enumerate(table.columns)
    ]


def _looks_categorical(column: Column) -> bool:
    values = set(column.labels()) - {None}
    if column.categories:
        return True
    if not any(isinstance(value, str) for value in values):
        return 0 < len(values) <= _MOST_LEVELS and all(isinstance(value, int) for value in values)
    if len(values) > _MOST_LEVELS and (found := column.misread()) and found[1]:
        raise ValueError(
            f"{found[0]} If its {len(values)} values are categories, say so in covariate_types."
        )
    return True


def require_same_subjects(n: int, **given: Data | None) -> None:
    if n > 1:  # a lone subject may come as Series, whose labels are the columns
        require_aligned((what, row_labels(data)) for what, data in given.items())


@dataclass(frozen=True)
class Design:
    """The columns after the covariates: the response, its trials or offset, and fixed effects."""

    model: str
    name: str
    levels: tuple[str | float, ...]
    fixed_names: tuple[str, ...] | None
    fixed_width: int

    @classmethod
    def of(cls, model: str, response: Data, fixed_effects: Data | None) -> Self:
        if model not in RESPONSES:
            raise ValueError(f"response_model must be one of {list(RESPONSES)}, not {model!r}.")
        column = _single(response, "response")
        levels = levels_of(column) if model == "categorical" else ()
        if len(levels) == 1:
            raise ValueError(f"{column.title} has the single level {levels[0]!r}.")
        if len(levels) > _MOST_RESPONSE_LEVELS:
            raise ValueError(
                f"{column.title} has {len(levels):,} levels, and a categorical response may have "
                f"{_MOST_RESPONSE_LEVELS}. Merge rare levels, or use response_model='normal'."
            )
        fixed = None if fixed_effects is None else read_table(fixed_effects, "fixed_effects")
        if fixed:
            require_no_trailing_separator(fixed)
        names, width = fixed.heading if fixed else (None, 0)
        require_narrow(width * max(len(levels) - 1, 1), "fixed effects", "Use fewer.")
        return cls(model, column.name or "response", levels, names, width)

    def kernel(
        self, effect_prior: tuple[float, float], fixed_effect_prior: tuple[float, float]
    ) -> Response:
        return RESPONSES[self.model](effect_prior, fixed_effect_prior, max(len(self.levels) - 1, 1))

    def fixed_labels(self) -> list[str]:
        return list(self.fixed_names or (f"fixed effect {j}" for j in range(self.fixed_width)))

    def observed(
        self,
        kernel: Response,
        n: int,
        response: Data,
        fixed_effects: Data | None,
        trials: Data | None,
        offset: Data | None,
    ) -> Array:
        """The block for subjects whose response is known, `(n, 2 + p)`."""
        if self.model == "binomial" and trials is None:
            raise ValueError("response_model='binomial' needs `trials`.")
        block = self.unobserved(n, fixed_effects, trials, offset)
        column = _single(response, "response")
        y = _rows(codes(column, self.levels) if self.levels else column.numbers(), n, "response")
        bad = np.flatnonzero(np.isnan(y) | ~kernel.allows(y, block[:, 1]))
        if len(bad):
            rule = "known" if np.isnan(y[bad[0]]) else kernel.rule
            raise ValueError(
                f"{column.at(bad[0])} is {y[bad[0]]:g}, but a {self.model} response must be {rule}."
            )
        block[:, 0] = y
        return block

    def unobserved(
        self, n: int, fixed_effects: Data | None, trials: Data | None, offset: Data | None
    ) -> Array:
        """The block with NaN for the response."""
        block = self.blank(n)
        for name, value, model in [("trials", trials, "binomial"), ("offset", offset, "poisson")]:
            if value is not None and self.model != model:
                raise ValueError(f"{name} belongs to response_model={model!r}, not {self.model!r}.")
            if value is not None:
                column = _single(np.full(n, value) if np.isscalar(value) else value, name)
                block[:, 1] = _rows(column.numbers(), n, name)
                if name == "trials" and not is_count(block[:, 1]).all():
                    row = int(is_count(block[:, 1]).argmin())
                    raise ValueError(f"{column.at(row)} is {block[row, 1]:g}, which is no count.")
        if (fixed_effects is None) != (self.fixed_width == 0):
            raise ValueError(f"fixed_effects must give the model's own: {self.fixed_labels()}.")
        if fixed_effects is not None:
            fixed = read_table(fixed_effects, "fixed_effects", self.fixed_names).like(
                self.fixed_names, self.fixed_width
            )
            block[:, 2:] = _rows(fixed.numbers(), n, "fixed_effects").reshape(n, -1)
        return block

    def blank(self, n: int) -> Array:
        """The block for subjects of whom only the covariates are known."""
        block = np.zeros((n, 2 + self.fixed_width))
        block[:, :2] = np.nan, self.model in ("bernoulli", "binomial")
        return block

    def beside(self, covariates: Table, block: Array) -> Table:
        names = [self.name, "offset" if self.model == "poisson" else "trials", *self.fixed_labels()]
        named = [
            c._replace(name=c.name or f"covariate {j}") for j, c in enumerate(covariates.columns)
        ]
        return Table(named + [Column(values, name, name) for values, name in zip(block.T, names)])


def _single(values: Data, what: str) -> Column:
    columns = read_table(values, what).columns
    if len(columns) != 1:
        raise ValueError(f"{what} must be one column, not {len(columns)}.")
    return columns[0]


def _rows(values: Array, n: int, what: str) -> Array:
    if len(values) != n:
        raise ValueError(f"{what} has {len(values)} rows, but the covariates have {n}.")
    return values
