"""Small functions for playing with the Dirichlet process, and pictures of them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data

from .limits import require_memory
from .models.model import Model
from .models.results import inference_of
from .partitions.base import stick_tail
from .partitions.pitman_yor import PitmanYorPrior, checked_discount
from .results.losses import overlap

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

    from .plotting.canvas import Panels

__all__ = [
    "animate",
    "chinese_restaurant",
    "draw_measure",
    "plot_alpha_effect",
    "plot_restaurant",
    "plot_sticks",
    "posterior_process",
    "seating_probabilities",
    "stick_breaking",
]


def _prior(alpha: float, discount: float) -> PitmanYorPrior:
    discount = checked_discount(discount)
    return PitmanYorPrior(
        arguments.real("alpha", alpha) if discount else arguments.positive("alpha", alpha), discount
    )


def seating_probabilities(counts: ArrayLike, alpha: float, *, discount: float = 0.0) -> Array:
    """Where the next customer sits, `(K + 1,)`, given `(K,)` table sizes. A new table is last.

    A `discount` is taken from each table and given to the new one, as in a Pitman-Yor process.
    """
    sizes, prior = np.asarray(counts, dtype=float), _prior(alpha, discount)
    if sizes.ndim != 1 or not (sizes > discount).all():
        raise ValueError(f"counts must be the sizes of the occupied tables, not {counts!r}.")
    return np.append(*prior.predictive_weights(sizes)) if len(sizes) else np.ones(1)


def chinese_restaurant(n: int, alpha: float, *, discount: float = 0.0, rng: Seed = None) -> Array:
    """The tables of `n` customers, shape `(n,)`, numbered as they are opened."""
    require_memory(64.0 * arguments.count("n", n), f"{n:,} customers", "Seat fewer.")
    labels: list[int] = []
    alpha, openers = _prior(alpha, discount).alpha, set[int]()
    for i, uniform in enumerate(np.random.default_rng(rng).random(n)):
        # Sit by one of the i customers, of whom a table's first counts as 1 - discount. A negative
        # alpha takes its share from what the very first customer loses.
        neighbour, rest = divmod(uniform * (i + alpha) - min(alpha, 0), 1)
        if i and neighbour < i and not (neighbour in openers and rest < discount):
            labels.append(labels[int(neighbour)])
        else:
            labels.append(len(openers))
            openers.add(i)
    return np.array(labels)


def stick_breaking(
    alpha: float, *, discount: float = 0.0, leftover: float = 1e-8, rng: Seed = None
) -> Array:
    """Weights, shape `(M,)`, until less than `leftover` remains.

    Break j is Beta(1 - discount, alpha + j discount). With a `discount` the stick shrinks so slowly
    that the breaking also ends after 100,000 pieces, which may leave more.
    """
    alpha = _prior(alpha, discount).alpha
    if not 0 < leftover < 1:
        raise ValueError(f"leftover must be between 0 and 1, not {leftover!r}.")
    require_memory(-64 * alpha * math.log(leftover), "These weights", "Raise `leftover`.")
    pieces = stick_tail(1.0, alpha, discount, np.random.default_rng(rng))
    return pieces(leftover, 100_000 if discount else math.inf)[0]


def draw_measure(alpha: float, base: Any, *, rng: Seed = None) -> tuple[Array, Array]:
    """A draw from DP(alpha, base), where `base` is a frozen SciPy distribution.

    Returns
    -------
    weights : ndarray, shape (M,)
    atoms : ndarray, shape (M,) or (M, d)
    """
    if not hasattr(base, "rvs"):
        raise TypeError(f"base must be a SciPy distribution, such as stats.norm(), not {base!r}.")
    rng = np.random.default_rng(rng)
    weights = stick_breaking(alpha, rng=rng)
    return weights / weights.sum(), base.rvs(size=len(weights) + 1, random_state=rng)[:-1]


class _PosteriorBase:
    """The base measure with weight alpha, mixed with each observation with weight 1."""

    def __init__(self, observations: Array, alpha: float, base: Any) -> None:
        self.observations, self.alpha, self.base = observations, alpha, base

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        rng, n = np.random.default_rng(random_state), len(self.observations)
        draws = np.array(self.base.rvs(size=size + 1, random_state=rng)[:-1], dtype=float)
        chosen = (rng.random(size) * (n + self.alpha)).astype(int)
        draws[chosen < n] = self.observations[chosen[chosen < n]]
        return draws

    def cdf(self, x: ArrayLike) -> Array:
        below = np.searchsorted(np.sort(self.observations), x, side="right")
        return (self.alpha * self.base.cdf(x) + below) / (self.alpha + len(self.observations))


def posterior_process(observations: Data, alpha: float, base: Any) -> tuple[float, Any]:
    """The posterior of G ~ DP(alpha, base), given `(n,)` observations drawn from G itself.

    Returns
    -------
    alpha : float
    base : distribution with `rvs` and `cdf`
        The posterior is the DP with these two, so `draw_measure` takes them.
    """
    x = read_table(observations, "observations").numbers()
    alpha = arguments.positive("alpha", alpha)
    return alpha + len(x), _PosteriorBase(x, alpha, base)


def plot_restaurant(
    labels: ArrayLike, alpha: float, ax: "Panels" = None, *, discount: float = 0.0
) -> "Axes":
    """The tables of a `chinese_restaurant` draw, each with its chance of the next customer."""
    from .plotting import lessons

    _, tables, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return lessons.plot_restaurant(
        tables, seating_probabilities(counts, alpha, discount=discount), ax
    )


def plot_sticks(weights: ArrayLike, ax: "Panels" = None) -> "Axes":
    """The first ten breaks of a `stick_breaking` draw."""
    from .plotting import lessons

    return lessons.plot_sticks(np.asarray(weights, dtype=float), ax)


def plot_alpha_effect(
    alphas: Sequence[float] = (1, 10, 100),
    base: Any = None,
    ax: "Panels" = None,
    *,
    rng: Seed = None,
) -> Array:
    """Draws from a DP for each alpha, around `base` (a standard normal), in an array of axes."""
    from scipy import stats

    from .plotting import lessons

    base, rng = stats.norm() if base is None else base, np.random.default_rng(rng)
    draws = {alpha: [draw_measure(alpha, base, rng=rng) for _ in range(12)] for alpha in alphas}
    return lessons.plot_alpha_effect(draws, base, ax)


def animate(model: Model, frames: int = 50, ax: "Panels" = None) -> "FuncAnimation":
    """A copy of a model of one or two columns at work, one iteration to a frame.

    Save the result with `.save("sampler.gif")`, or show its `.to_jshtml()` in a notebook.
    """
    from .plotting import lessons

    if model.data.shape[1:] not in [(), (2,)]:
        raise ValueError(
            f"animate needs data of one or two columns, not of shape {model.data.shape}."
        )
    require_memory(
        8.0 * arguments.count("frames", frames) * (len(model.data) + 100),
        f"{frames:,} frames",
        "Show fewer.",
    )
    model = model.copy()
    states = [np.array(model.labels)]
    for _ in range(frames - 1):
        states.append(_keep_colours(model.fit(1, burn_in=0).labels, states[-1]))
    return lessons.animate(inference_of(model), states, ax)


def _keep_colours(labels: Array, previous: Array) -> Array:
    """Renumber clusters after those of the frame before, with which they share most points."""
    from scipy.optimize import linear_sum_assignment

    shared = np.pad(overlap(labels, previous), [(0, 0), (0, labels.max() + 1)])
    return linear_sum_assignment(shared, maximize=True)[1][labels]
