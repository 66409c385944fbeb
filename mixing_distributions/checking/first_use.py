"""What is checked when a kernel first meets its data."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import arguments, misreads
from ..common.arrays import Array, Rng, Theta, size, take
from ..common.reading import warn_of_row_numbers
from ..common.registry import is_built_in
from ..common.table import Table
from ..common.warning import DataWarning, KernelWarning, warn
from ..contract.base_measure import hyperpriors_of, is_base_measure
from ..contract.evaluation import broken, prior_draws
from ..contract.inheritance import as_spelled
from ..contract.kernel import (
    BROADCAST_HINT,
    KernelError,
    MixingDistribution,
    coordinates_of,
    member_name,
    members,
    shaped,
)
from ..contract.scipy_copies import mend_copies
from ..updates import margins, missing
from ..updates.learning import by_metropolis
from ..updates.setting_up import set_up
from .attributes import check_constant
from .verdicts import drift

# Words in the name of a flag that is 1 for an event, and words that turn such a name round.
_EVENT = (
    r"e|d|delta|.*events?|.*status|(fu)?stat|obs|observed|occurred|happened|outcome|dead|deaths?"
    r"|died|deceased|fail(ed|ure)?|relapsed?|recur.*|progress.*|churn(ed)?|arrest(ed)?|uncens.*"
)
_INTEGRATE = 'missing="integrate"'
_NEGATION = r"no|not|non|free|without"


def prepare(kernel: MixingDistribution, table: Table) -> Array:
    """Fit a model's own copy of a kernel to its first data, check both, and return `x`."""
    if not (kernel.provides("set_defaults") or hyperpriors_of(kernel)):  # which a prior may need
        _check_declarations(kernel)
    misreads.require_no_trailing_separator(table)
    x = encode_supported(kernel, table, first=True)
    warn_of_row_numbers(table)
    misreads.warn_of_lost_digits(table)
    misreads.warn_of_lost_row(table)
    misreads.warn_of_totals(table)
    _warn_of_event_flags(kernel, table)
    whole = missing.roughly_filled(kernel, x, table) if table.allows_missing else x
    set_up(kernel, whole)
    if table.allows_missing:
        _warn_of_scarce_values(table)
        margins.require_margins(kernel, np.isnan(x), _INTEGRATE)
        missing.require_draws(kernel, margins.missing_mask(kernel, x), _INTEGRATE)
    mend_copies()
    for member in members(kernel):
        if not member._factors():
            _check_declarations(member)
            check_methods(member)
            if by_metropolis(member) and member.provides("log_prior_density"):
                with np.errstate(all="ignore"):
                    check_constant(member, 2000, np.random.default_rng(0))
    if not all(is_built_in(type(member)) for member in members(kernel)):
        with np.errstate(all="ignore"):
            check_shapes(kernel, whole, np.random.default_rng(0))
    return x


def _place_covariates(kernel: MixingDistribution, table: Table) -> None:
    """Turn the names of `covariates` into positions."""
    for part in kernel._factors():
        _place_covariates(part.kernel, table.select(part.columns))
    if (inner := kernel._wrapped()) is not None and kernel.covariates:
        _place_covariates(inner, Table([table.columns[0], *table.columns[2:]]))
    stated = [kernel.covariates] if isinstance(kernel.covariates, str) else kernel.covariates
    if isinstance(stated, list | tuple) and all(isinstance(key, str | int) for key in stated):
        try:
            positions = tuple(map(table.position, stated))
        except ValueError as error:
            raise KernelError(
                f"{type(kernel).__name__}.covariates names the columns that it conditions on. "
                f"{error}"
            ) from None
        if any(isinstance(key, str) for key in stated):
            vars(kernel)["_given"] = positions


def _warn_of_scarce_values(table: Table) -> None:
    """A default prior takes its scale from a column's values, and a few of them may be alike."""
    for column in table.columns:
        seen = np.count_nonzero(column.values == column.values)
        if column.values.dtype.kind == "f" and seen < min(5, len(table) / 4):
            message = (
                f"{column.title} has only {seen} value(s) in {len(table):,} rows. That is too few "
                "to show its spread, so what is imputed or predicted of it can be far too "
                "confident. Leave it out."
            )
            return warn(message, DataWarning)


def _warn_of_event_flags(kernel: MixingDistribution, table: Table) -> None:
    """Most survival data flag the events, where a censored kernel takes the opposite flag."""
    for part in kernel._factors():
        _warn_of_event_flags(part.kernel, table.select(part.columns))
    if kernel.data_kind != "censored" or len(table.columns) != 2:
        return
    flag = table.columns[1]
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", flag.name or "")]
    negated = any(re.fullmatch(_NEGATION, word) for word in words)
    if any(word.startswith("cens") for word in words):
        marks_events = negated
    else:
        marks_events = not negated and any(re.fullmatch(_EVENT, word) for word in words)
    if marks_events:
        warn(
            f"{flag.title} is named as if 1 meant an event, but for {type(kernel).__name__} 1 "
            f"means censored. If it marks events, pass 1 - {flag.name} in its place. Name the "
            "column 'censored' to silence this warning.",
            DataWarning,
        )


def encode_supported(kernel: MixingDistribution, table: Table, first: bool = False) -> Array:
    """`x` for a table, all of whose rows must be ones that the kernel can produce."""
    if kernel.n_columns not in (None, len(table.columns)):
        raise ValueError(
            f"{type(kernel).__name__} reads {kernel.n_columns} column(s), "
            f"but the data have {len(table.columns)}."
        )
    x = kernel.encode(table)
    if first:
        _place_covariates(kernel, table)
    elif table.allows_missing:
        margins.require_margins(kernel, np.isnan(x), _INTEGRATE)
    if kernel.provides("in_support"):
        outside = np.flatnonzero(~margins.in_support(kernel, x))
        if len(outside):
            raise outside_support(kernel, x, outside, table.columns[0].row_name)
    return x


def outside_support(
    kernel: MixingDistribution, x: Array, rows: Array, name: Callable[[int], str] = "row {}".format
) -> ValueError:
    others = ", ".join(map(name, rows[1:8])) + (", ..." if len(rows) > 8 else "")
    also = f" So too: {others} ({len(rows)} rows in all)." if len(rows) > 1 else ""
    return ValueError(
        f"The value {x[rows[0]].tolist()} in {name(rows[0])} is outside the support of "
        f"{type(kernel).__name__}.{also} {kernel.support_hint()}"
    )


def _check_declarations(kernel: MixingDistribution) -> None:
    cls, laws = type(kernel), kernel.base_measure
    name, supplied = cls.__name__, cls.prior_draw is MixingDistribution.prior_draw
    if supplied and laws is not None and not is_base_measure(laws):
        raise KernelError(
            f"{name}.base_measure must be a dict with a SciPy distribution for each parameter, "
            f"given its arguments, as in {{'mean': stats.norm(0, 10)}}. It is {laws!r:.100}."
        )
    kernel.require("prior_draw", "every model")
    if vars(kernel).get("vectorized") is False and cls.vectorized:
        raise KernelError(
            f"{name} must set `vectorized = False` in the class body, not in __init__."
        )
    if not is_base_measure(laws):
        return
    if is_built_in(getattr(cls, "_sources", {}).get("prior_draw")) and not supplied:
        raise KernelError(
            f"{name} has a base_measure, but inherits another prior. Give base_measure in the "
            "class body, or as a property, so that it replaces that prior."
        )
    if supplied != (cls.log_prior_density is MixingDistribution.log_prior_density):
        with np.errstate(all="ignore"):
            _check_one_prior(kernel, supplied)


def _check_one_prior(kernel: MixingDistribution, supplies_draws: bool) -> None:
    """If `base_measure` supplies only the draw or the density, it must agree with the other."""
    rng = np.random.default_rng(0)
    theta = MixingDistribution.prior_draw(kernel, 2000, rng)
    if supplies_draws:
        differences = kernel.log_prior_density(theta) - MixingDistribution.log_prior_density(
            kernel, theta
        )
        agree = (
            np.ptp(differences[np.isfinite(differences)]) < 1e-4
            if np.isfinite(differences).any()
            else False
        )
    else:
        drawn = prior_draws(kernel, 2000, rng)
        agree = drawn.keys() == theta.keys() and not drift(theta, drawn)
    if not agree:
        method = "log_prior_density" if supplies_draws else "prior_draw"
        raise KernelError(
            f"{type(kernel).__name__}.{method} and its base_measure describe different priors. "
            "Write both prior_draw and log_prior_density, or neither."
        )


def check_methods(kernel: MixingDistribution) -> None:
    kernel.require("log_likelihood", "every model")
    if not (kernel.provides("posterior_draw") or kernel.provides("gibbs_update")):
        kernel.require(
            "log_prior_density", "a kernel without both posterior_draw and log_predictive"
        )
    if kernel.provides("posterior_draw") and not kernel.provides("log_prior_density"):
        kernel.require("log_predictive", "a kernel with posterior_draw but no prior density")
    if kernel.provides("mh_proposal") and not kernel.provides("posterior_draw"):
        kernel.require("log_prior_density", "mh_proposal")
    arguments.repeats("mh_steps", kernel.mh_steps)
    arguments.positive("mh_step_size", kernel.mh_step_size)


def check_shapes(kernel: MixingDistribution, data: Array, rng: Rng) -> None:
    """Call each method on a few rows and clusters, and see that the right shape comes back."""
    n, k = 7, 3
    rows = np.arange(n) % len(data)
    x, name = data[rows], type(kernel).__name__
    theta = _parameters(kernel, "prior_draw", lambda: kernel.prior_draw(k, rng), k, None)
    _parameters(kernel, "prior_draw", lambda: kernel.prior_draw(1, rng), 1, theta)
    try:
        coordinates_of(kernel, theta)
    except ValueError as error:
        raise KernelError(f"{name}.{error}") from None

    hint = f" {BROADCAST_HINT}" if kernel.vectorized else ""

    def densities(method: str, call: Callable[[], Any], shape: tuple[int, ...]) -> Array:
        spelled = as_spelled(type(kernel), method)
        values = shaped(kernel, method, attempt(kernel, spelled, call, hint), shape)
        if not np.array_equal(x, data[rows], equal_nan=True):
            raise KernelError(f"{name}.{method} changed its argument x. Work on a copy.")
        bad = ~(values < np.inf)
        if bad.any():
            where = f" for row {rows[np.nonzero(bad)[-1].min()]}" if shape[-1:] == (n,) else ""
            raise broken(kernel, method, where)
        return values

    labels = np.arange(n) % k
    pairs = densities("log_likelihood", lambda: kernel.log_likelihood(x, take(theta, labels)), (n,))
    table = densities(
        "log_likelihood", lambda: MixingDistribution.log_likelihood_table(kernel, x, theta), (k, n)
    )
    if not np.allclose(table[labels, np.arange(n)], pairs):
        raise KernelError(
            f"{name}.{as_spelled(type(kernel), 'log_likelihood')} gives other values for a table "
            f"than for pairs.{hint}"
        )
    densities("log_likelihood_table", lambda: kernel.log_likelihood_table(x, theta), (k, n))
    one = take(theta, labels[:1])
    for some, clusters in [(x[:1], theta), (x, one), (x[:1], one)]:
        part = functools.partial(kernel.log_likelihood_table, some, clusters)
        if not np.allclose(
            densities("log_likelihood", part, (size(clusters), len(some))),
            table[: size(clusters), : len(some)],
        ):
            raise KernelError(
                f"{name}.log_likelihood gives other values for one row or cluster.{hint}"
            )
    for clusters in (theta, one) if kernel.provides("log_prior_density") else ():
        densities(
            "log_prior_density",
            functools.partial(kernel.log_prior_density, clusters),
            (size(clusters),),
        )
    for some in (x, x[:1]) if kernel.provides("log_predictive") else ():
        densities("log_predictive", functools.partial(kernel.log_predictive, some), (len(some),))
    _warn_of_atoms(kernel, rng)
    possible = x[table.max(axis=0) > -np.inf]
    if kernel.provides("posterior_draw") and len(possible):
        draw = kernel.posterior_draw
        _parameters(kernel, "posterior_draw", lambda: draw(possible[:1].copy(), k, rng), k, theta)
        _parameters(kernel, "posterior_draw", lambda: draw(possible.copy(), 1, rng), 1, theta)
    if kernel.provides("log_marginal_likelihood"):
        marginal = kernel.log_marginal_likelihood
        densities("log_marginal_likelihood", lambda: np.squeeze(marginal(x[:2])), ())
    if kernel.provides("mh_proposal") and not kernel.is_conjugate:

        def proposal() -> Any:
            moved = kernel.mh_proposal(take(theta, np.arange(k)), np.full(k, 0.1), rng)
            return moved[0] if isinstance(moved, tuple) else moved

        _parameters(kernel, "mh_proposal", proposal, k, theta)


def _warn_of_atoms(kernel: MixingDistribution, rng: Rng) -> None:
    """A random walk never lands on one of a few values, unless they are whole numbers."""
    if any(map(kernel.provides, ("posterior_draw", "gibbs_update", "mh_proposal", "_factors"))):
        return
    theta = prior_draws(kernel, 300, rng)
    for name in theta.keys() - coordinates_of(kernel, theta).integers.keys():
        if 1 < len(np.unique(theta[name])) <= 30:
            warn(
                f"{member_name(kernel, 'prior_draw')} gives {name!r} only a few values, which are "
                "not whole numbers, so Metropolis steps cannot move between them. Make it an "
                "integer that picks the value, or write mh_proposal.",
                KernelWarning,
            )


def attempt(
    kernel: MixingDistribution, method: str, call: Callable[[], Any], hint: str = ""
) -> Any:
    """Make a call, and name the method in the errors that a wrong shape or signature brings."""
    try:
        return call()
    except KernelError:
        raise
    except (ValueError, TypeError, IndexError, KeyError, AttributeError) as error:
        raise KernelError(
            f"{member_name(kernel, method)} raised {type(error).__name__}: {error}.{hint}"
        ) from error


def _parameters(
    kernel: MixingDistribution, method: str, call: Callable[[], Any], k: int, like: Theta | None
) -> Theta:
    name = member_name(kernel, method)
    drawn = attempt(kernel, method, call)
    if not isinstance(drawn, dict) or not drawn:
        raise KernelError(f"{name} must return a dict of arrays, not {type(drawn).__name__}.")
    if like is not None and set(drawn) != set(like):
        raise KernelError(f"{name} returned {list(drawn)}, but prior_draw returns {list(like)}.")
    theta = {key: np.asarray(value) for key, value in drawn.items()}
    for key, value in theta.items():
        expected = (k, *(like or theta)[key].shape[1:])
        if value.shape != expected:
            raise KernelError(
                f"{name} returned {key!r} with shape {value.shape} for {k} draw(s), not {expected}."
            )
        if value.dtype.kind not in "fiub" or np.isnan(value).any():
            raise KernelError(f"{name} returned NaN, or something that is no number, in {key!r}.")
    return theta
