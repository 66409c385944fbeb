"""Further models among the values of a user's step, as for crossed random effects."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..results.inference import Inference
from .results import Results, inference_of


def separated(values: object) -> tuple[Any, dict[str, Any]]:
    """What is not a model, and the models."""
    if not isinstance(values, Mapping):
        return values, {}
    models = {name: value for name, value in values.items() if isinstance(value, Results)}
    return {name: value for name, value in values.items() if name not in models}, models


def check(inference: Inference, models: Mapping[str, Any], source: str) -> None:
    """Raise an error unless these can join this sampler."""
    for name, model in models.items():
        if not (isinstance(name, str) and hasattr(model, "latent_update")):
            raise TypeError(f"{source} must give {name!r} as one model, under a name that is text.")
        if inference_of(model) is inference or inference_of(model).submodels:
            raise ValueError(f"{source} gives {name!r} a model that holds, or is, a whole sampler.")
    if len({id(model) for model in models.values()}) < len(models):
        raise ValueError(f"{source} gives one model under two names. Make a model for each.")
    if models and inference.draws and inference.draws[-1].values and not inference.submodels:
        raise ValueError(f"{source} has a new model, but the chain was made without it.")


def adopted(inference: Inference, models: Mapping[str, Any]) -> dict[str, Any]:
    """Copies with no draws, whose streams follow from the main model's."""
    found = {}
    for name, model in models.items():
        found[name] = new = copy.deepcopy(model)
        own = new._inference = inference_of(new).with_draws([])
        own.state.rng = np.random.default_rng(inference.state.rng.integers(1 << 62))
        own.stepped = None
    return found


def each(inference: Inference) -> list[Inference]:
    """The main model's, and those of its submodels."""
    return [inference, *map(inference_of, inference.submodels.values())]
