"""Chains in the form that ArviZ takes."""

from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array

from ..extras import import_extra
from .chain import Draw
from .diagnostics import label_free, with_values


def stacked_traces(chains: list[list[Draw]]) -> dict[str, Array]:
    """Label-free traces of shape `(chains, draws, ...)`, cut to the shortest chain."""
    chains = list(map(with_values, chains))
    length = min(map(len, chains))
    traces = label_free([draw for draws in chains for draw in draws[-length:]])
    return {name: np.stack(np.split(values, len(chains))) for name, values in traces.items()}


def to_arviz(chains: list[list[Draw]]) -> Any:
    arviz = import_extra("arviz", "arviz")
    posterior = stacked_traces(chains)
    # ArviZ keeps the name `log_likelihood` for pointwise values, in a group of their own.
    posterior["total_log_likelihood"] = posterior.pop("log_likelihood")
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior)
    return arviz.from_dict({"posterior": posterior})
