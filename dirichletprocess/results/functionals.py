"""Functions of the mixing measure itself."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta, take
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import MixingDistribution, coordinates_of, leaves

from . import densities, mixtures
from .chain import spread_out
from .estimates import (
    Estimate,
    PosteriorFrame,
    band_of,
    check_level,
    few_decide_the_mean,
    frame_of,
    interval,
)
from .inference import Inference

Parameter: TypeAlias = str | Callable[[Theta], ArrayLike] | None


def functional(
    inference: Inference,
    f: Callable[[Array, Theta], ArrayLike],
    level: float,
    group: int | None,
    new: bool,
) -> Estimate:
    check_level(level)
    if not callable(f):
        raise TypeError(f"f must be a function of (weights, theta), not {f!r:.40}.")
    rng = inference.fixed_rng()
    if new:
        measures = densities.whole_measures(inference, group, rng)
    else:
        draws = spread_out(inference.pooled(), 2000)
        measures = [densities.measure_of_clusters(draw, group, rng) for draw in draws]
    with np.errstate(over="ignore"):  # a draw from the base measure may be extreme
        values = [
            np.asarray(f(np.maximum(one.weights, 1e-300), one.theta), dtype=float)
            for one in measures
        ]
    if len(shapes := {value.shape for value in values}) > 1:
        raise ValueError(
            f"f must return the same shape for every draw, but gave {sorted(shapes)[:3]}. The "
            "number of atoms varies, so sum over them."
        )
    found = np.array(values)
    if np.isnan(found).any():
        raise ValueError(
            "f returned NaN for some draws of the measure. If it overflows on the extreme atoms "
            "that hold no data, pass new=False."
        )
    with np.errstate(all="ignore"):
        parts = np.array([found.mean(axis=0), *band_of(found, level)])
    mean, lower, upper, median = parts.tolist() if parts.ndim == 1 else parts
    return Estimate(mean, lower, upper, found).with_median(
        median, few_decide_the_mean(found), shown=True
    )


class _Below(NamedTuple):
    """Whether a parameter is at most x."""

    read: Callable[[Theta], Array]

    def table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        return 1.0 * (self.read(theta)[:, None] <= x)

    def base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        values = np.sort(self.read(prior_draws(kernel, stand_ins, rng)))
        return np.searchsorted(values, x, side="right") / stand_ins


def parameter_reader(
    inference: Inference, parameter: Parameter
) -> tuple[str, Callable[[Theta], Array]]:
    """A name for one number of each cluster, and how to read it from theta."""
    theta, columns = inference.state.theta, inference.layout.columns.names
    if callable(parameter):
        if np.shape(parameter(take(theta, np.zeros(3, int)))) != (3,):
            raise ValueError("parameter(theta) must return one number for each cluster.")
        return "parameter", lambda theta: np.asarray(parameter(theta))
    labelled, numbered = {}, {}
    for name, value in theta.items():
        for index in np.ndindex(value.shape[1:]):
            labelled[inference.kernel._label(name, index, columns)] = name, index
            numbered[name if value[0].size == 1 else f"{name}{list(index)}"] = name, index
    label = next(iter(labelled)) if parameter is None else parameter
    if not label or label not in labelled | numbered:
        raise ValueError(
            f"There is no parameter {parameter!r} of one number. Choose from "
            f"{list(filter(None, labelled))!r:.200}, or pass a function of theta."
        )
    name, index = (numbered | labelled)[label]
    return label, lambda theta: theta[name][(slice(None), *index)]


def angle_origins(inference: Inference) -> dict[str, float]:
    """For each parameter that is an angle, where its turn begins."""
    kernel = inference.kernel
    if not any("circular" in leaf.supports.values() for leaf in leaves(kernel)):
        return {}
    return coordinates_of(kernel, inference.state.theta).origins


def origin_of(inference: Inference, read: Callable[[Theta], Array]) -> float | None:
    """Where the turn begins, if `read` gives an angle: that is, if it turns when one does."""
    theta = inference.state.theta
    for name, origin in angle_origins(inference).items():
        if np.allclose(read(theta | {name: theta[name] + 1}) - read(theta), 1):
            return origin
    return None


def measure_cdf(
    inference: Inference, parameter: Parameter, x: ArrayLike | None, level: float, group: int | None
) -> PosteriorFrame:
    check_level(level)
    curve, rng = _Below(parameter_reader(inference, parameter)[1]), inference.fixed_rng()
    each = densities.predictives(inference, group)
    if x is None:
        some = each[:: len(each) // 500 + 1]
        values = np.concatenate([curve.read(one.theta) for one in some]).astype(float)
        low, high = interval(values, 0.998, np.concatenate([one.weights for one in some]))
        pad = 0.15 * ((high - low) or 1.0)
        x = np.linspace(low - pad, high + pad, 200)
    points = np.atleast_1d(arguments.real("x", x, 1))
    limits = mixtures.band(
        densities.band_measures(inference, group, rng), points, curve, level, rng
    )
    mean = mixtures.mean_curve(each, points, curve, rng)
    return frame_of(points, np.clip(mean, 0, 1), np.clip(limits, 0, 1))
