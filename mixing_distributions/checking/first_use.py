"""What is checked when a kernel first meets its data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import arguments
from ..common.arrays import Array, Rng, Theta, take
from ..common.registry import is_built_in
from ..common.table import Table
from ..contract.coordinates import Coordinates
from ..contract.evaluation import broken
from ..contract.kernel import KernelError, MixingDistribution, leaves

BROADCAST_HINT = "It must broadcast over leading axes, as NumPy does; read columns as x[..., j]."


def prepare(kernel: MixingDistribution, table: Table) -> Array:
    """Fit a model's own copy of a kernel to its first data, check both, and return `x`."""
    kernel.require("prior_draw", "every model")
    x = encode_supported(kernel, table)
    kernel.set_defaults(x)
    for leaf in leaves(kernel):
        check_methods(leaf)
    if not all(is_built_in(type(part)) for part in [kernel, *leaves(kernel)]):
        with np.errstate(all="ignore"):
            check_shapes(kernel, x, np.random.default_rng(0))
    return x


def encode_supported(kernel: MixingDistribution, table: Table) -> Array:
    """`x` for a table, all of whose rows must be ones that the kernel can produce."""
    if kernel.n_columns not in (None, len(table.columns)):
        raise ValueError(
            f"{type(kernel).__name__} reads {kernel.n_columns} column(s), "
            f"but the data have {len(table.columns)}."
        )
    x = kernel.encode(table)
    if kernel.provides("in_support"):
        outside = np.flatnonzero(~np.asarray(kernel.in_support(x)))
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
    arguments.count("mh_steps", kernel.mh_steps)
    arguments.positive("mh_step_size", kernel.mh_step_size)


def check_shapes(kernel: MixingDistribution, data: Array, rng: Rng) -> None:
    """Call each method on a few rows and clusters, and see that the right shape comes back."""
    n, k = 7, 3
    rows = np.arange(n) % len(data)
    x, name = data[rows], type(kernel).__name__
    theta = _parameters(kernel, "prior_draw", lambda: kernel.prior_draw(k, rng), k, None)
    _parameters(kernel, "prior_draw", lambda: kernel.prior_draw(1, rng), 1, theta)
    try:
        Coordinates(kernel.supports, theta)
    except ValueError as error:
        raise KernelError(f"{name}.{error}") from None

    def densities(method: str, call: Callable[[], Any], shape: tuple[int, ...]) -> Array:
        hint = f" {BROADCAST_HINT}" if method == "log_likelihood" else ""
        values = np.asarray(attempt(kernel, method, call, hint))
        if values.shape != shape:
            raise KernelError(f"{name}.{method} returned shape {values.shape}, not {shape}.{hint}")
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
            f"{name}.log_likelihood gives other values for a table than for pairs. {BROADCAST_HINT}"
        )
    densities("log_likelihood_table", lambda: kernel.log_likelihood_table(x, theta), (k, n))
    if kernel.provides("log_prior_density"):
        densities("log_prior_density", lambda: kernel.log_prior_density(theta), (k,))
    if kernel.provides("log_predictive"):
        densities("log_predictive", lambda: kernel.log_predictive(x), (n,))
    possible = x[table.max(axis=0) > -np.inf]
    if kernel.provides("posterior_draw") and len(possible):
        draw = kernel.posterior_draw
        _parameters(kernel, "posterior_draw", lambda: draw(possible[:1].copy(), k, rng), k, theta)
    if kernel.provides("log_marginal_likelihood"):
        marginal = kernel.log_marginal_likelihood
        densities("log_marginal_likelihood", lambda: np.squeeze(marginal(x[:2])), ())
    if kernel.provides("mh_proposal") and not kernel.is_conjugate:

        def proposal() -> Any:
            moved = kernel.mh_proposal(take(theta, np.arange(k)), np.full(k, 0.1), rng)
            return moved[0] if isinstance(moved, tuple) else moved

        _parameters(kernel, "mh_proposal", proposal, k, theta)


def attempt(
    kernel: MixingDistribution, method: str, call: Callable[[], Any], hint: str = ""
) -> Any:
    """Make a call, and name the method in the errors that a wrong shape or signature brings."""
    try:
        return call()
    except KernelError:
        raise
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise KernelError(
            f"{type(kernel).__name__}.{method} raised {type(error).__name__}: {error}.{hint}"
        ) from error


def _parameters(
    kernel: MixingDistribution, method: str, call: Callable[[], Any], k: int, like: Theta | None
) -> Theta:
    name, drawn = f"{type(kernel).__name__}.{method}", attempt(kernel, method, call)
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
