"""Bayes factors between priors on partitions."""

from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.bridge import solve_bridge
from mixing_distributions.common.warning import ConvergenceWarning, warn
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.snapshots import plain_attributes
from mixing_distributions.updates.learning import learned

from ..partitions.base import ExchangeablePrior
from .chain import Draw
from .inference import Inference

_FEW, _TOO_FEW = 100, 2


def bayes_factor(model: Inference, other: Inference) -> float:
    """Both must have draws."""
    first, second = (_log_ratios(each, model, other) for each in (model, other))
    log_factor, *doubts = solve_bridge(second, first)
    shared, carried = min(map(np.sum, doubts)), min(map(_carriers, doubts))
    if not shared >= _TOO_FEW:
        raise ValueError(
            "The two models' draws have next to no numbers of clusters in common, so they cannot "
            "estimate this Bayes factor. Use dp.compare, or go through a prior between the two."
        )
    if min(shared, carried) < _FEW:
        warn(
            f"Only about {min(shared, carried):.0f} draws carry this Bayes factor, so it may be "
            "far off. Fit both models, and for longer.",
            ConvergenceWarning,
        )
    return float(np.exp(log_factor))


def _log_ratios(sampled: Inference, model: Inference, other: Inference) -> Array:
    partitions = [draw.counts for draw in present_draws(sampled)]
    priors = (each.prior_as(ExchangeablePrior, "Bayes factor") for each in (model, other))
    above, below = (prior.log_probabilities(partitions) for prior in priors)
    return above - below


def present_draws(inference: Inference) -> list[Draw]:
    return [draw for draw in inference.draws if draw.changes == inference.changes]


def _carriers(weights: Array) -> float:
    """Kish's effective number of weighted draws."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def check_comparable(model: Inference, other: Inference) -> None:
    """The likelihood of a partition must be the same under both, or it would not cancel."""
    for each in (model, other):
        if not isinstance(each.state.prior, ExchangeablePrior):
            raise TypeError(f"bayes_factor compares models of one sample, not a {each.title}.")
    if not np.array_equal(model.x, other.x, equal_nan=True):
        raise ValueError("The two models must hold the same data.")
    grids = [each.state.rounding and each.state.rounding.widths.tolist() for each in (model, other)]
    if _fixed_part(model) != _fixed_part(other):
        raise ValueError(
            "The two models must have the same kernel, and the same update_prior, but have "
            f"{model.kernel!r} and {other.kernel!r}. dp.compare ranks different kernels."
        )
    if grids[0] != grids[1]:
        raise ValueError("The two models must have the same resolution.")


def _fixed_part(model: Inference) -> object:
    draws = model.draws or [model.current()]
    return _described(model.kernel, draws[0].kernel)


def _described(now: Any, first: Any) -> object:
    """A value that is equal for two kernels that are one model. What moves is left out."""
    if isinstance(now, MixingDistribution) and type(first) is type(now):
        moving = {*now.shared_parameters, *learned(now)}
        ours, theirs = (plain_attributes(k) | {" ": _fixed_internals(k)} for k in (now, first))
        unused = ["mh_steps", "mh_step_size", "columns" if now._factors() else ""]
        kept = {
            k: "moves" if k in moving else _described(v, theirs.get(k))
            for k, v in ours.items()
            if k not in unused
        }
        return type(now), kept
    if isinstance(now, list | tuple) and isinstance(first, list | tuple) and len(now) == len(first):
        return [_described(*pair) for pair in zip(now, first)]
    if isinstance(now, dict) and isinstance(first, dict):
        return {key: _described(value, first.get(key)) for key, value in now.items()}
    if isinstance(now, float | int | np.ndarray | np.number):
        return np.asarray(now).tolist() if np.array_equal(now, first) else "moves"
    if hasattr(now, "dist") and hasattr(now, "kwds"):  # a frozen SciPy distribution
        return now.dist.name, _described([now.args, now.kwds], [now.args, now.kwds])
    plain = hasattr(now, "__dict__") and not callable(now)
    return (type(now), _described(vars(now), getattr(first, "__dict__", {}))) if plain else now


def _fixed_internals(kernel: MixingDistribution) -> dict[str, object]:
    """A response's learned scale is its one internal that moves."""
    return {
        k: v
        for k, v in kernel._internals().items()
        if k not in ("b0", "verified") and (k not in ("guess", "unset") or learned(kernel))
    }
