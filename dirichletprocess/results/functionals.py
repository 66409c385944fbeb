"""Functions of the mixing measure itself."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Theta
from mixing_distributions.contract.observations import observations

from . import densities, mixtures
from .estimates import Estimate, PosteriorFrame, check_level, interval
from .mixtures import Atoms
from .posterior import Posterior


def functional(
    posterior: Posterior, f: Callable[[Array, Theta], ArrayLike], level: float, group: int | None
) -> Estimate:
    check_level(level)
    if not callable(f):
        raise TypeError(f"f must be a function of (weights, theta), not {f!r:.40}.")
    measures = densities.whole_measures(posterior, group, posterior.fixed_rng())
    values = [np.asarray(f(one.weights, one.theta), dtype=float) for one in measures]
    if len(shapes := {value.shape for value in values}) > 1:
        raise ValueError(
            f"f must return the same shape for every draw, but gave {sorted(shapes)[:3]}. The "
            "number of atoms varies, so sum over them."
        )
    draws = np.array(values)
    if np.isnan(draws).any():
        raise ValueError("f returned NaN for some draws of the measure.")
    lower, upper = interval(draws, level)
    return Estimate(draws.mean(axis=0), lower, upper, draws)


def quantile(posterior: Posterior, q: ArrayLike, level: float, group: int | None) -> PosteriorFrame:
    """Each draw's distribution function is inverted by bisection, on a scale without bounds."""
    check_level(level)
    kernel, chances = (
        posterior.kernel,
        np.atleast_1d(arguments.real("q", arguments.default(q, "None"), 1)),
    )
    if not ((chances > 0) & (chances < 1)).all():
        raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}.")
    kernel.require("cdf", "quantile()")
    rows = observations(kernel)
    if posterior.x.ndim > 1 and not rows.plain_cdf:
        raise ValueError(f"quantile() needs one column, but the model has {posterior.x.shape[1]}.")
    values = rows.values(posterior.x)
    centre, spread = float(np.median(values)), float(np.std(values)) or 1.0
    measures = densities.whole_measures(posterior, group, posterior.fixed_rng())
    runs, found = mixtures.atoms(measures), []
    for chance in chances:
        low, high = np.full(len(measures), -40.0), np.full(len(measures), 40.0)
        for _ in range(42):
            middle = (low + high) / 2
            reached = _cdf_of_each(runs, centre + spread * np.sinh(middle), centre) >= chance
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        found.append(centre + spread * np.sinh(high))
    draws = np.transpose(found)
    draws = np.round(draws) if rows.is_discrete(kernel, posterior.x) else draws
    return PosteriorFrame(chances, draws.mean(axis=0), *interval(draws, level))


def _cdf_of_each(runs: list[Atoms], x: Array, centre: float) -> Array:
    """Each measure's distribution function at a point of its own."""
    total = np.zeros(len(x))
    for kernel, weights, theta, owners in runs:
        with np.errstate(all="ignore"):
            p = np.asarray(kernel.cdf(x[owners], theta))
        p = np.where(p == p, p, x[owners] > centre)  # a user's formula may fail off its support
        total[owners[0] : owners[-1] + 1] = np.bincount(owners - owners[0], weights * p)
    return total
