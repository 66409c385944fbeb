"""Bayes factors between priors on partitions."""

import warnings

import numpy as np
from scipy.special import expit, logsumexp

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.kernel import internals, learning, leaves
from mixing_distributions.contract.snapshots import numeric_attributes

from ..partitions.base import ExchangeablePrior
from .diagnostics import ConvergenceWarning
from .posterior import Posterior

_FEW = 100


def bayes_factor(model: Posterior, other: Posterior) -> float:
    pair = model, other
    _check_comparable(*pair)
    first, second = (_log_ratios(each, *pair) for each in pair)
    if len(first) and len(second):
        log_factor, carried = _bridge(first, second)
    elif len(first) or len(second):
        terms, sign = (second, 1) if len(second) else (-first, -1)
        log_factor, carried = sign * (logsumexp(terms) - np.log(len(terms))), _carriers(terms)
    else:
        raise ValueError("Neither model has draws. Call fit() on both.")
    if not carried >= _FEW:
        warnings.warn(
            f"Only about {carried:.0f} draws carry this Bayes factor, so it may be far off. "
            "Fit both models, and for longer.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return float(np.exp(log_factor))


def _log_ratios(sampled: Posterior, model: Posterior, other: Posterior) -> Array:
    partitions = [draw.counts for draw in sampled.draws if draw.units == sampled.units]
    if not partitions:
        return np.zeros(0)
    above, below = (
        each.prior_as(ExchangeablePrior, "Bayes factor").log_probabilities(partitions)
        for each in (model, other)
    )
    return above - below


def _bridge(first: Array, second: Array) -> tuple[float, float]:
    """The log factor at which the two chains credit equally many draws to each other."""
    balance, low, high = np.log(len(first) / len(second)), -700.0, 700.0
    for _ in range(60):
        middle = (low + high) / 2
        to_second, to_first = expit(middle - first - balance), expit(second + balance - middle)
        low, high = (middle, high) if to_first.sum() > to_second.sum() else (low, middle)
    with np.errstate(divide="ignore"):
        return middle, min(_carriers(np.log(to_first)), _carriers(np.log(to_second)))


def _carriers(log_weights: Array) -> float:
    """Kish's effective number of weighted draws."""
    if log_weights.max() == -np.inf:
        return 0.0
    return float(np.exp(2 * logsumexp(log_weights) - logsumexp(2 * log_weights)))


def _check_comparable(model: Posterior, other: Posterior) -> None:
    for each in (model, other):
        if not isinstance(each.state.prior, ExchangeablePrior):
            raise TypeError(f"bayes_factor compares models of one sample, not a {each.title}.")
    if not np.array_equal(model.x, other.x, equal_nan=True):
        raise ValueError("The two models must hold the same data.")
    ours, theirs = _fixed_hyperparameters(model), _fixed_hyperparameters(other)
    if type(model.kernel) is not type(other.kernel) or ours != theirs:
        raise ValueError(
            "The two models must have the same kernel, and the same update_prior, but have "
            f"{model.kernel!r} and {other.kernel!r}."
        )


def _fixed_hyperparameters(model: Posterior) -> list[dict[str, object]]:
    """For each part of the kernel, what stays as it is, and the hyperprior of what is learned."""
    found = []
    for now, first in zip(
        leaves(model.kernel), leaves((model.draws or [model.current()])[0].kernel)
    ):
        values, earlier = (
            numeric_attributes(now, shared=False),
            numeric_attributes(first, shared=False),
        )
        fixed = {k: v for k, v in values.items() if np.array_equal(v, earlier.get(k, ()))}
        guess = internals(now).get("guess") or {} if learning(now) else {}
        described = fixed | dict.fromkeys(learning(now), "learned") | guess
        found.append({k: np.asarray(v).tolist() for k, v in described.items()})
    return found
