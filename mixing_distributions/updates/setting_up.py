"""Make a model's own copy of a kernel ready for its first data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..common.arrays import Array, take
from ..common.registry import is_built_in
from ..common.warning import KernelWarning, warn
from ..contract import base_measure as laws
from ..contract.conjugate import Conjugate
from ..contract.evaluation import prior_draws
from ..contract.hyperparameters import fix, note, put
from ..contract.inheritance import CONJUGATE
from ..contract.kernel import KernelError, MixingDistribution
from ..contract.observations import observations
from .learning import by_metropolis, changed, one_of
from .simulation import outcomes_redrawn

_USUAL_ERRORS = (ValueError, TypeError, IndexError, KeyError, AttributeError, ArithmeticError)


def set_up(kernel: MixingDistribution, x: Array) -> None:
    """Its own `set_defaults`, the start of its `hyperpriors`, and a check of what is in doubt."""
    kernel.set_defaults(x)
    if is_built_in(type(kernel)) and not laws.hyperpriors_of(kernel):
        return
    if isinstance(kernel, Conjugate) and not is_built_in(kernel._formulas):
        note(kernel, row_shape=x.shape[1:])
    some = x[:: len(x) // 100 + 1]
    with np.errstate(all="ignore"):
        start_hyperpriors(kernel, some)
        doubts = sorted(getattr(type(kernel), "_in_doubt", ()))
        note(kernel, verified=tuple(name for name in doubts if _holds(kernel, name, some)))
        _require_gibbs_steps_to_hold(kernel, some)


def start_hyperpriors(kernel: MixingDistribution, x: Array | None) -> None:
    """Give each unset one a value: of some draws from its hyperprior, the best for the data."""
    unset, owner = kernel._bookkeeping.unset, type(kernel).__name__
    free = {
        k: law
        for k, law in laws.hyperpriors_of(kernel).items()
        if k in unset or getattr(kernel, k, None) is None
    }
    if not free:
        return
    fix(kernel, *free)  # which ends any built-in step that is taken only beside theirs
    note(kernel, unset=(*kernel._bookkeeping.unset, *free))
    rng = np.random.default_rng(0)
    values = {name: laws.draw(law, 24, rng) for name, law in free.items()}
    middle = {name: np.sort(v, axis=0)[12:13] if v.ndim == 1 else v for name, v in values.items()}
    put(kernel, **{k: v for k, v in one_of(middle, 0).items() if getattr(kernel, k, None) is None})
    if x is None:
        return
    for name in free:
        others = [changed(kernel, one_of({name: values[name]}, j)) for j in range(3)]
        in_prior, in_likelihood = _what_changes(kernel, others, x)
        if in_likelihood and name not in kernel.shared_parameters:
            put(kernel, shared_parameters=(*kernel.shared_parameters, name))
        elif not (in_prior or in_likelihood):
            fix(kernel, name)
            if name not in prior_draws(kernel, 1, rng):
                warn(
                    f"{owner}.hyperpriors names {name!r}, but neither the prior nor the likelihood "
                    f"follows self.{name}, so it is not learned. If base_measure reads it, make "
                    "that a property.",
                    KernelWarning,
                )
        if in_prior and not any(
            map(kernel.provides, ("log_prior_density", "log_marginal_likelihood"))
        ):
            raise KernelError(
                f"To learn {name!r}, {owner} needs log_prior_density or log_marginal_likelihood."
            )
    values = {name: values[name] for name in by_metropolis(kernel)}
    if values and kernel._bookkeeping.unset != unset:
        scores = [_log_fit(changed(kernel, one_of(values, j)), x) for j in range(24)]
        put(kernel, **one_of(values, int(np.argmax(scores))))


def _log_fit(kernel: MixingDistribution, x: Array) -> float:
    """How near the prior's draws come to each of the rows."""
    try:
        theta = prior_draws(kernel, 100 if kernel.vectorized else 10, np.random.default_rng(0))
        return float(
            np.nan_to_num(
                logsumexp(kernel.log_likelihood_table(x, theta), axis=0).sum(), nan=-np.inf
            )
        )
    except _USUAL_ERRORS:  # a vague hyperprior has drawn an absurd value
        return -np.inf


def _what_changes(
    kernel: MixingDistribution, others: list[MixingDistribution], x: Array
) -> tuple[bool, bool]:
    """Whether the prior, and whether the likelihood, differ in any of these other kernels."""
    theta = prior_draws(kernel, 10, np.random.default_rng(0))

    def prior(one: MixingDistribution) -> list[Array]:
        return list(prior_draws(one, 50, np.random.default_rng(0)).values())

    def likelihood(one: MixingDistribution) -> list[Array]:
        return [one.log_likelihood_table(x[:20], theta)]

    in_prior, in_likelihood = (
        any(not _same(read(kernel), read(one), 1e-9) for one in others)
        for read in (prior, likelihood)
    )
    return in_prior, in_likelihood


def _same(first: list[Any], second: list[Any], tolerance: float = 1e-7) -> bool:
    return all(
        np.allclose(a, b, tolerance, 0, equal_nan=True) for a, b in zip(first, second, strict=True)
    )


def _nudged(kernel: MixingDistribution, names: list[str]) -> MixingDistribution:
    return changed(
        kernel,
        {
            name: 1.3 * getattr(kernel, name) + 0.1 * (np.ndim(getattr(kernel, name)) < 2)
            for name in names
        },
    )


def _with_gibbs_steps(kernel: MixingDistribution) -> list[str]:
    declared = kernel._declarations
    return [name for name in kernel._bookkeeping.unset if name in declared and declared[name].step]


def _require_gibbs_steps_to_hold(kernel: MixingDistribution, x: Array) -> None:
    """A subclass of a built-in kernel goes on learning what it can, and is told of the rest."""
    cls = type(kernel)
    names = [k for k in _with_gibbs_steps(kernel) if k not in by_metropolis(kernel)]
    lost, why = names, "its prior or its conjugate formulas differ from its parent's"
    if kernel.provides("_declarations"):
        changes_likelihood = not is_built_in(cls._sources.get("log_likelihood"))  # type: ignore[attr-defined]
        lost = [
            k
            for k in names
            if changes_likelihood and _what_changes(kernel, [_nudged(kernel, [k])], x)[1]
        ]
        why = "its likelihood, which is not its parent's, reads that"
    if lost:
        fix(kernel, *lost)
        warn(
            f"{cls.__name__} does not learn {', '.join(lost)} as its parent does, because {why}. "
            "Each stays at a rough first value, and rounding may go unnoticed. Give them values, "
            "or declare them in `hyperpriors`.",
            KernelWarning,
        )


def _holds(kernel: MixingDistribution, name: str, x: Array) -> bool:
    try:
        if _CHECKS[name](kernel, name, x):
            return True
    except _USUAL_ERRORS:
        pass
    if name not in ("tally", "_declarations", "cdf"):
        warn(
            f"{type(kernel).__name__}.{name} does not agree with its likelihood, so the library "
            "does not use it. If it is meant for the library, see md.check_kernel.",
            KernelWarning,
        )
    return False


def _agrees_with_parent(kernel: MixingDistribution, name: str, x: Array) -> bool:
    """Whether an override gives what the method that it replaces does, for any hyperparameters."""
    cls: Any = type(kernel)
    parent = cls._sources[name]
    if name == "tally" and parent.tally is Conjugate.tally:
        kernel.tally(x)  # which raises an error unless it can be traced
    else:
        parent = next(
            base
            for base in cls.__mro__
            if issubclass(base, parent) and name not in vars(base).get("_in_doubt", name)
        )
    theta = prior_draws(kernel, 5, np.random.default_rng(0))
    calls: dict[str, Callable[[Any, Any], list[Any]]] = {
        "prior_draw": lambda f, one: list(f(one, 5, np.random.default_rng(0)).values()),
        "log_prior_density": lambda f, one: [f(one, theta)],
        "posterior_draw": lambda f, one: list(f(one, x[:3], 5, np.random.default_rng(0)).values()),
        "log_predictive": lambda f, one: [f(one, x)],
        "log_marginal_likelihood": lambda f, one: [f(one, x[:5])],
    }
    if parent.tally is Conjugate.tally and name == "tally":
        calls = {key: calls[key] for key in CONJUGATE[1:]}
        parent = Conjugate
    return all(
        _same(call(getattr(cls, key), one), call(getattr(parent, key), one))
        for key, call in calls.items()
        if getattr(cls, key) is not getattr(parent, key)
        and (key not in CONJUGATE or kernel.provides(key))
        for one in (kernel, _nudged(kernel, _with_gibbs_steps(kernel)))
    )


def _suited(kernel: MixingDistribution, x: Array) -> tuple[Array, dict[str, Array]]:
    """Some rows, each with the likeliest of a few prior draws, since a far tail tells nothing."""
    x = x[:: len(x) // 12 + 1]
    theta = prior_draws(kernel, 300 if kernel.vectorized else 30, np.random.default_rng(0))
    return x, take(
        theta, np.nan_to_num(kernel.log_likelihood_table(x, theta), nan=-np.inf).argmax(axis=0)
    )


def _tail_holds(kernel: MixingDistribution, name: str, x: Array) -> bool:
    """Of one outcome, its steps must be the likelihood. Else it must at least fit `cdf`."""
    (x, theta), kind = _suited(kernel, x), observations(kernel)

    def cdf(points: Array) -> Array:
        values = getattr(type(kernel), name)(kernel, points, theta)
        return (
            values if name == "cdf" else np.exp(values) if name == "log_cdf" else -np.expm1(values)
        )

    if not kind.has_one_outcome(x):
        points = x[:, 0] if kind.plain_cdf and np.isin(x[:, 1], (0, 1)).all() else x
        ours, theirs = cdf(points), kernel.cdf(points, theta)
        return ours.shape == (len(x),) and bool((ours >= theirs - 1e-6).all())
    width = 1.0 if kind.is_discrete(kernel, x) else 1e-6 * (float(np.std(kind.values(x))) or 1.0)
    low, high = kind.between(kernel, x, width)
    is_narrow = (high - low).reshape(len(x), -1).max(axis=1) < 1.5 * width
    expected = np.exp(kernel.log_likelihood(x, theta)) * np.where(is_narrow, width, 1.0)
    return bool(np.mean(np.abs(cdf(high) - cdf(low) - expected) <= 0.02 * expected + 1e-13) > 0.7)


def _margin_holds(kernel: MixingDistribution, name: str, x: Array) -> bool:
    """The margin of all the columns is the likelihood."""
    x, theta = _suited(kernel, x)
    rows = x.reshape(len(x), -1)
    owner = type(kernel) if name == "log_margin" else MixingDistribution
    found = owner.log_margin(kernel, rows, theta, list(range(rows.shape[1])))
    return bool(np.allclose(found, kernel.log_likelihood(x, theta), 1e-6, 1e-6))


def _draws_hold(kernel: MixingDistribution, name: str, x: Array) -> bool:
    """The rows keep their settings, and the likelihood allows the new outcomes."""
    x, theta = _suited(kernel, x)
    drawn = outcomes_redrawn(kernel, x, theta, np.random.default_rng(0))
    if drawn.shape != x.shape:
        return False
    settings = observations(kernel).settings(x[0].size)
    is_kept = not settings or np.array_equal(drawn[:, settings], x[:, settings])
    return is_kept and bool(np.isfinite(kernel.log_likelihood(drawn, theta)).mean() > 0.7)


_CHECKS = {
    "tally": _agrees_with_parent,
    "_declarations": _agrees_with_parent,
    "cdf": _tail_holds,
    "log_cdf": _tail_holds,
    "log_sf": _tail_holds,
    "log_margin": _margin_holds,
    "conditional": _margin_holds,
    "sample_given": _draws_hold,
}
