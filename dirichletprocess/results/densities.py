"""Results about the distribution of the data. A `group` here is a position."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.observations import observations
from mixing_distributions.updates import margins, simulation

from ..limits import require_memory
from ..progress import shown
from . import mixtures
from .chain import Draw, ShiftedByGroup, is_shifted, seen_by, spread_out
from .estimates import PosteriorFrame, check_level, frame_of
from .inference import Inference
from .mixtures import Density, Mixture, Probability
from .variables import has_censored_outcome

_BAND_DRAWS, _MOST_ATOMS = 2000, 100_000


def log_density(inference: Inference, x: Data, group: int | None) -> Array:
    return log_mean_density(inference, predictives(inference, group), inference.points(x))


def probability(inference: Inference, points: Array, upper: bool, group: int | None) -> Array:
    """The posterior mean of P(X > x) or P(X <= x), at `cdf_points`."""
    each, curve = predictives(inference, group), Probability(upper, inference.x)
    return np.clip(mixtures.mean_curve(each, points, curve, inference.fixed_rng()), 0, 1)


def frame(
    inference: Inference, x: Data, level: float, kind: str, group: int | None
) -> PosteriorFrame:
    if kind not in ("density", "survival", "cdf"):
        raise ValueError(f"kind must be 'density', 'survival', 'cdf' or 'hazard', not {kind!r}.")
    check_level(level)
    kernel, rng = inference.kernel, inference.fixed_rng()
    measures = band_measures(inference, group, rng)
    if kind == "density":
        points = inference.points(x)
        inside, limits = margins.in_support(kernel, points), np.zeros((3, len(points)))
        limits[:, inside] = mixtures.band(measures, points[inside], Density(), level, rng)
        mean = np.exp(log_mean_density(inference, predictives(inference, group), points))
        return frame_of(observations(kernel).outcome(kernel.decode(points)), mean, limits)
    points, curve = cdf_points(inference, x), Probability(kind == "survival", inference.x)
    limits = np.clip(mixtures.band(measures, points, curve, level, rng), 0, 1)
    return frame_of(points, probability(inference, points, curve.upper, group), limits)


def band_measures(inference: Inference, group: int | None, rng: Rng) -> list[Mixture]:
    """Draws of the measure that are cheap to evaluate, and put some weight on the base measure."""
    draws = spread_out(inference.pooled(), _BAND_DRAWS)
    return [measure(draw, group, rng, 1e-4, sticks=100, most=100) for draw in draws]


def whole_measures(inference: Inference, group: int | None, rng: Rng) -> list[Mixture]:
    """Draws of the measure as atoms alone: up to 2,000, and fewer if each has very many."""
    draws = spread_out(inference.pooled(), _BAND_DRAWS)
    trial = [measure(draw, group, rng, 1e-6, sticks=100) for draw in spread_out(draws, 5)]
    floats = np.mean([sum(value.size for value in one.theta.values()) for one in trial])
    draws = spread_out(draws, max(int(2e6 / floats), 200))
    return [measure(draw, group, rng, 1e-6, sticks=100) for draw in shown(draws)]


def sample(inference: Inference, n: int, group: int | None) -> Array:
    if inference.layout.design is not None:
        raise ValueError("A model with a response cannot be sampled. See predict_response.")
    simulation.require_simulation(inference.kernel, "sample()")
    each, n = predictives(inference, group), arguments.count("n", n)
    require_memory(
        32.0 * n * inference.x[0].size,
        f"A sample of {n:,} points",
        "Draw it in several smaller calls.",
    )
    like = inference.x[inference.rows(group)] if simulation.takes_rows(inference.kernel) else None
    return inference.kernel.decode(mixtures.sample(each, n, inference.rng, like))


def predictive(draw: Draw, group: int | None) -> Mixture:
    """The distribution of one more point's cluster, given a draw."""
    weights, new = draw.prior.predictive_weights(draw.counts, group)
    return Mixture(_kernel(draw, group), weights, seen_by(draw.kernel, draw.theta, group), new)


def predictives(inference: Inference, group: int | None) -> list[Mixture]:
    return [predictive(draw, group) for draw in inference.pooled()]


def measure(
    draw: Draw,
    group: int | None,
    rng: Rng,
    negligible: float = 1e-8,
    sticks: int = 10_000,
    most: int | None = None,
) -> Mixture:
    """A draw of the mixing measure, given a draw of the chain. See `mixtures.with_tail`."""
    weights = draw.prior.draw_weights(draw.counts, rng, group)
    theta = seen_by(draw.kernel, draw.theta, group) if len(draw.counts) else None
    found = mixtures.with_tail(
        _kernel(draw, group), theta, weights, rng, negligible, sticks, most or _MOST_ATOMS
    )
    return found if most else found._replace(weights=found.weights / found.weights.sum(), new=0.0)


def measure_of_clusters(draw: Draw, group: int | None, rng: Rng) -> Mixture:
    """A draw of the mixing measure, given that a point joins a cluster that holds data."""
    weights = np.maximum(draw.prior.draw_weights(draw.counts, rng, group)[0], 1e-300)
    theta = seen_by(draw.kernel, draw.theta, group)
    return Mixture(_kernel(draw, group), weights / weights.sum(), theta)


def _kernel(draw: Draw, group: int | None) -> MixingDistribution:
    return (
        cast(ShiftedByGroup, draw.kernel)._unshifted()
        if group is None and is_shifted(draw.kernel)
        else draw.kernel
    )


def posterior_measure(inference: Inference, index: int | None, group: int | None) -> Mixture:
    if index is None:
        return measure(inference.current(), group, inference.rng)
    draws = inference.recorded()
    if not -len(draws) <= index < len(draws):
        raise IndexError(f"index is {index}, but the chain has {len(draws)} draws.")
    return measure(draws[index], group, inference.rng)


def prior_measure(inference: Inference, group: int | None) -> Mixture:
    empty = inference.current()._replace(counts=np.zeros(0, np.int64))
    return measure(empty, group, inference.rng)


def density_function(inference: Inference, mixture: Mixture) -> Callable[[Data], Array]:
    return lambda x: np.exp(log_mean_density(inference, [mixture], inference.points(x)))


def log_mean_density(
    inference: Inference, each: list[Mixture], points: Array, widths: Array | None = None
) -> Array:
    inside = margins.in_support(inference.kernel, points)
    values = np.full(len(points), -np.inf)
    if inside.any():
        values[inside] = mixtures.log_mean_density(
            each, points[inside], Density(widths), inference.fixed_rng()
        )
    return values


def cdf_points(inference: Inference, x: Any) -> Array:
    """Plain times, for a kernel that may read more than a time from each row."""
    rows = observations(inference.kernel)
    if not rows.is_censored and has_censored_outcome(inference):
        raise ValueError(
            "The curve of a censored outcome takes its values alone as x, and covariates as at=."
        )
    inference.kernel.require("cdf", "a survival or distribution curve")
    if rows.plain_cdf and np.ndim(x) <= 1:
        table = read_table([x] if np.isscalar(x) else x, "x", inference.layout.columns.names)
        if len(table.columns) == 1:
            return table.numbers()
    points = inference.points(x)
    if margins.missing_mask(inference.kernel, points).any():
        raise ValueError(
            "A survival or distribution curve needs whole rows. For one column's, pass columns=."
        )
    return rows.outcome(points)
