"""Whether a base measure has room for the clusters that the data demand, or far too much."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, Rng, Theta, join, size, take
from ..common.registry import is_built_in
from ..contract.base_measure import draw
from ..contract.evaluation import prior_draws
from ..contract.inheritance import as_spelled
from ..contract.kernel import Factor, MixingDistribution, members
from .learning import by_metropolis, learned

_UNLIKELY = 1e-6
_PRIOR_DRAWS = 4000


def conflicts(draws: Sequence[tuple[MixingDistribution, Theta, Array]], rng: Rng) -> list[str]:
    """The arguments to change, given some draws of (kernel, theta, cluster sizes).

    A small cluster cannot fight its prior, and a conflict must show in most draws.
    """
    found: list[str] = []
    for kernel, theta, sizes in draws:
        large = np.flatnonzero(sizes >= max(5, 0.02 * sizes.sum()))
        found += _in_one_draw(kernel, take(theta, large), sizes[large], rng) if len(large) else []
    return [name for name in dict.fromkeys(found) if found.count(name) > len(draws) / 2]


def _in_one_draw(kernel: MixingDistribution, theta: Theta, sizes: Array, rng: Rng) -> list[str]:
    if parts := kernel._factors():
        each = [_in_one_draw(f.kernel, f.parameters(theta), sizes, rng) for f in parts]
        return list(dict.fromkeys(name for names in each for name in names))
    if (inner := kernel._wrapped()) is not None:
        return _in_one_draw(
            inner, {name: theta[name] for name in prior_draws(inner, 1, rng)}, sizes, rng
        )
    owner, names = type(kernel).__name__, learned(kernel)
    found = [
        f"hyperpriors[{name!r}] of {owner}"
        for name, law in by_metropolis(kernel).items()
        if _is_beyond(np.asarray(getattr(kernel, name))[None], 1.0 * draw(law, _PRIOR_DRAWS, rng))
    ]
    if kernel.provides("_declarations") or is_built_in(type(kernel)):
        for name, declared in kernel._declarations.items():
            if declared.tail is not None and name not in names:
                chances = declared.tail(kernel, theta, sizes)
                found += [f"{'mu0 or ' * (name in _OF_MEANS)}{name} of {owner}"] * bool(
                    chances.min() * chances.size < _UNLIKELY
                )
        return found
    floats = sum(value.size for value in theta.values()) // len(sizes)
    prior = prior_draws(kernel, max(_PRIOR_DRAWS // floats, 1000), rng)
    return found + [
        f"the prior of {name!r} in {owner}.{as_spelled(type(kernel), 'prior_draw')}"
        for name, values in theta.items()
        if values.dtype.kind == "f" and _is_beyond(values, prior[name])
    ]


_OF_MEANS = ("kappa0", "variance0", "covariance0")


def _is_beyond(values: Array, prior: Array) -> bool:
    """Carry the prior's tails on from 1 in 10 and 1 in 200, as exponentials, to one in 10^7.

    A heavier tail of a positive parameter is exponential in the log, which the lower one always is.
    """
    with np.errstate(all="ignore"):
        low, lower, middle, upper, high = np.quantile(prior, [0.005, 0.1, 0.5, 0.9, 0.995], axis=0)
        positive, heavy = prior.min(axis=0) > 0, high - upper > 3 * (upper - middle)
        # The reach of an exponential tail is 3.6 such spans; a heavy one's grows with its weight.
        growth = np.maximum((high - upper) / (upper - middle) / 1.86, 1) ** 3.6
        above = high + 3.6 * (high - upper) * growth * np.where(heavy, 10, 1)
        growth = np.maximum((lower - low) / (middle - lower) / 1.86, 1) ** 3.6
        below = np.where(positive, low * (low / lower) ** 3.6, low - 3.6 * (lower - low) * growth)
    return bool(((high > upper) & (values > above) | (lower > low) & (values < below)).any())


def too_wide(draws: Sequence[tuple[MixingDistribution, Theta, Array]]) -> list[str]:
    """The parameters whose fixed prior puts next to no weight where the clusters are.

    The clusters' span is taken as at least what one observation leaves in doubt. A bounded
    parameter cannot have too wide a prior, and a built-in kernel scales its own.
    """
    kernel, _, sizes = draws[-1]
    large = [take(theta, np.flatnonzero(sizes >= 0.02 * sizes.sum())) for _, theta, sizes in draws]
    largest = join([take(theta, sizes.argmax(0, keepdims=True)) for _, theta, sizes in draws])
    found, every = [], join(large)
    for f in kernel._factors() or [Factor(kernel, (), {})]:
        inner = members(f.kernel)[-1]
        if len(inner._bookkeeping.unset) or not size(every) or hasattr(inner, "_seen_by"):
            continue
        prior = prior_draws(inner, _PRIOR_DRAWS // 4, np.random.default_rng(0))
        for name, draws_of in prior.items():
            is_bounded = inner.supports.get(name, "real") not in ("real", "positive")
            if (
                is_bounded
                or draws_of.dtype.kind != "f"
                or 0 <= draws_of.min() <= draws_of.max() <= 1
            ):
                continue
            values = f.parameters(every)[name]
            doubt = f.parameters(largest)[name].std(axis=0) * np.sqrt(sizes.max())
            low, high = values.min(axis=0) - doubt, values.max(axis=0) + doubt
            if np.median(((draws_of >= low) & (draws_of <= high)).mean(axis=0)) < 0.02:
                found.append(f"{name!r} in {type(inner).__name__}")
    return found
