"""Calls on a kernel whose results are checked: a NaN is an error, never a silent zero."""

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta, choose, size
from .kernel import KernelError, MixingDistribution, coordinates_of, member_name, shaped


def broken(kernel: MixingDistribution, method: str, detail: str = "") -> KernelError:
    """The error for a density that came out as NaN or as plus infinity."""
    return KernelError(
        f"{member_name(kernel, method)} returned NaN or +inf{detail}. "
        "Return -inf where the density is zero, declare the range of each parameter in "
        "`supports`, and check any hyperparameter that was set by hand."
    )


def checked(
    kernel: MixingDistribution, method: str, values: Array, proposals: Theta | None = None
) -> Array:
    """Log densities. If they are of `proposals`, one so extreme as to overflow is rejected."""
    values = np.asarray(values, dtype=float)
    if not values.size or values.max() < np.inf:
        return values
    if proposals is not None:
        coordinates = coordinates_of(kernel, proposals)
        if ((values < np.inf) | coordinates.is_extreme(coordinates.flatten(proposals))).all():
            return np.where(values < np.inf, values, -np.inf)
    raise broken(kernel, method)


def drawn(kernel: MixingDistribution, method: str, draw: Theta) -> Theta:
    """Parameters that are to enter the state."""
    theta = as_theta(draw)
    for name, value in theta.items():
        if np.count_nonzero(value != value):
            raise KernelError(f"{member_name(kernel, method)} returned NaN in {name!r}.")
    return theta


def prior_draws(kernel: MixingDistribution, n: int, rng: Rng) -> Theta:
    return as_theta(kernel.prior_draw(n, rng))


def log_prior(kernel: MixingDistribution, theta: Theta) -> Array:
    values = shaped(kernel, "log_prior_density", kernel.log_prior_density(theta), (size(theta),))
    return checked(kernel, "log_prior_density", values, theta)


def log_prior_predictive(kernel: MixingDistribution, x: Array) -> Array:
    """Not checked for NaN, so that a caller can name the row."""
    return shaped(kernel, "log_predictive", kernel.log_predictive(x), (len(x),))


def log_joint(
    kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, safe: Theta | None = None
) -> Array:
    """log prior + log likelihood of each cluster.

    Where the prior rules `theta` out, the likelihood sees `safe` instead, so that a kernel need not
    cope with impossible parameters.
    """
    with np.errstate(all="ignore"):
        prior = log_prior(kernel, theta)
        if safe is not None and prior.min() == -np.inf:
            theta = choose(prior > -np.inf, theta, safe)
        totals = kernel.log_likelihood_totals(x, labels, theta)
    return prior + checked(kernel, "log_likelihood", totals, theta)


def paired(kernel: MixingDistribution, x: Array, theta: Theta, copies: int) -> Array:
    """Each row under `copies` parameter values of its own, shape `(copies, n)`."""
    each = {name: v.reshape(copies, len(x), *v.shape[1:]) for name, v in theta.items()}
    logs = shaped(kernel, "log_likelihood", kernel.log_likelihood(x[None], each), (copies, len(x)))
    return np.asarray(logs, dtype=float)


def flat_pairs(x: Array, theta: Theta, axes: int) -> tuple[Array, Theta, tuple[int, ...]]:
    """Rows and parameters broadcast against each other, in one axis; and the shape that it had.

    `x` has `axes` leading axes, and `theta` as many or none.
    """
    shape = np.broadcast_shapes(x.shape[:axes], *(np.shape(v)[:axes] for v in theta.values()))

    def flat(value: Array) -> Array:
        rest = np.shape(value)[axes:]
        return np.broadcast_to(value, shape + rest).reshape(-1, *rest)

    return flat(x), {name: flat(value) for name, value in theta.items()}, shape
