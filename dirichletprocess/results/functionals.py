"""Functions of the mixing measure itself."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta, take
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import MixingDistribution, parameter_label
from mixing_distributions.contract.observations import observations

from . import densities, mixtures
from .estimates import Estimate, PosteriorFrame, check_level, interval
from .mixtures import Atoms
from .posterior import Posterior

Parameter: TypeAlias = str | Callable[[Theta], ArrayLike] | None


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
    found = np.array([draws.mean(axis=0), *interval(draws, level)])
    mean, lower, upper = found.tolist() if found.ndim == 1 else found
    return Estimate(mean, lower, upper, draws)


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
        raise ValueError(
            f"quantile() needs one column, but the model has {posterior.x.shape[1]}. See "
            "regress(quantile=)."
        )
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
    if rows.atom is not None:
        draws[np.abs(draws - rows.atom) < 1e-9 * spread] = rows.atom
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


class _Below(NamedTuple):
    """Whether a parameter is at most x."""

    read: Callable[[Theta], Array]

    def table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        return 1.0 * (self.read(theta)[:, None] <= x)

    def base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        values = np.sort(self.read(prior_draws(kernel, stand_ins, rng)))
        return np.searchsorted(values, x, side="right") / stand_ins


def parameter_reader(
    posterior: Posterior, parameter: Parameter
) -> tuple[str, Callable[[Theta], Array]]:
    """A name for one number of each cluster, and how to read it from theta."""
    theta, columns = posterior.state.theta, posterior.layout.columns.names
    if callable(parameter):
        if np.shape(parameter(take(theta, np.zeros(3, int)))) != (3,):
            raise ValueError("parameter(theta) must return one number for each cluster.")
        return "parameter", lambda theta: np.asarray(parameter(theta))
    labelled, numbered = {}, {}
    for name, value in theta.items():
        for index in np.ndindex(value.shape[1:]):
            labelled[parameter_label(posterior.kernel, name, index, columns)] = name, index
            numbered[name if value[0].size == 1 else f"{name}{list(index)}"] = name, index
    label = next(iter(labelled)) if parameter is None else parameter
    if not label or label not in labelled | numbered:
        raise ValueError(
            f"There is no parameter {parameter!r} of one number. Choose from "
            f"{list(filter(None, labelled))!r:.200}, or pass a function of theta."
        )
    name, index = (numbered | labelled)[label]
    return label, lambda theta: theta[name][(slice(None), *index)]


def measure_cdf(
    posterior: Posterior, parameter: Parameter, x: ArrayLike | None, level: float, group: int | None
) -> PosteriorFrame:
    check_level(level)
    curve, rng = _Below(parameter_reader(posterior, parameter)[1]), posterior.fixed_rng()
    each = densities.predictives(posterior, group)
    if x is None:
        some = each[:: len(each) // 500 + 1]
        values = np.concatenate([curve.read(one.theta) for one in some]).astype(float)
        low, high = interval(values, 0.998, np.concatenate([one.weights for one in some]))
        pad = 0.15 * ((high - low) or 1.0)
        x = np.linspace(low - pad, high + pad, 200)
    points = np.atleast_1d(arguments.real("x", x, 1))
    limits = mixtures.band(
        densities.band_measures(posterior, group, rng), points, curve, level, rng
    )
    mean = mixtures.mean_curve(each, points, curve, rng)
    return PosteriorFrame(points, *np.clip([mean, *limits], 0, 1))
