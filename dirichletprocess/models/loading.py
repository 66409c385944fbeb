"""Open a saved model."""

from typing import Any

import numpy as np

from ..storage import archive
from .chains import Chains
from .model import Model


def load(path: archive.PathLike) -> Any:
    """Open a file written by `save`, or by `fit(checkpoint=...)`. No code in the file is run.

    Returns
    -------
    A model, or the result of `fit_chains`. A model goes on with the draws that it would have made.

    Raises
    ------
    ValueError
        If the file is damaged, foreign or too new, or needs a class that is not defined yet.
    """
    loaded = archive.read(path)
    try:
        whole = all(map(_is_whole, loaded.models if isinstance(loaded, Chains) else [loaded]))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise archive.damaged(path, error) from error
    if not whole:
        raise archive.damaged(path, "it holds no model whose labels, counts and parameters agree")
    return loaded


def _is_whole(model: Any) -> bool:
    """Compiled loops do not check their indices, so these must be checked before any runs."""
    if not isinstance(model, Model):
        return False
    n = len(model._state.data)
    for draw in [model._current_draw(), *model.chain._draws]:
        k = len(draw.counts)
        if any(len(value) != k for value in draw.theta.values()):
            return False
        labels = draw.labels if draw.cohort == model._cohort else None
        if labels is not None and (len(labels), labels.min(), labels.max()) != (n, 0, k - 1):
            return False
    return np.array_equal(np.bincount(model.labels), model.points_per_cluster)
