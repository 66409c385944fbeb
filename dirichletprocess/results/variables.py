"""The things that a model gives a distribution to. A censored one takes two columns."""

from typing import NamedTuple

import numpy as np

from mixing_distributions.contract.kernel import Factor, has_covariates, parts
from mixing_distributions.contract.observations import Observations, observations

from .inference import Inference


class Variable(NamedTuple):
    """Its `columns` and `settings` are positions in the model's rows.

    The settings are what its part of the kernel takes as given: covariates, or a number of trials.
    """

    part: Factor
    kind: Observations
    columns: list[int]
    settings: list[int]

    @property
    def column(self) -> int:
        return self.columns[0]

    @property
    def has_trials(self) -> bool:
        return self.part.kernel.data_kind == "trials" and not has_covariates(self.part.kernel)


def variables(inference: Inference) -> list[Variable]:
    found, state = [], inference.state
    for part in parts(inference.kernel, inference.x[0].size):
        kernel, x = part.kernel, part.rows(state.data)
        x = x[~np.isnan(x).reshape(len(x), -1).any(axis=1)]
        kind = observations(kernel).as_fitted(kernel, x, part.parameters(state.theta))
        settings = [part.columns[j] for j in kind.settings(len(part.columns))]
        modelled = [j for j in part.columns if j not in settings]
        each = [modelled[:2]] if kind.is_censored else [[j] for j in modelled]
        found += [Variable(part, kind, columns, settings) for columns in each]
    return found


def variable_of(inference: Inference, column: int) -> Variable:
    return next(v for v in variables(inference) if column in v.columns)


def has_censored_outcome(inference: Inference) -> bool:
    """Whether a censored variable stands beside other columns."""
    return inference.x[0].size > 2 and any(v.kind.is_censored for v in variables(inference))
