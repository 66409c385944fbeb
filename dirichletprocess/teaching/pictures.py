"""The figures of a first lecture. Matplotlib is imported when one is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed
from mixing_distributions.common.table import Data

from ..limits import require_memory
from ..models.model import Model
from ..models.results import inference_of
from ..results.losses import overlap
from .bases import Base, as_base, read_values
from .processes import draw_measure, posterior_process, seating_probabilities

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

    from ..plotting.canvas import Panels

_CURVES = 12


def plot_restaurant(
    labels: ArrayLike, alpha: float, ax: Panels = None, *, discount: float = 0.0
) -> Axes:
    """Draw the tables of a restaurant, each with its chance of the next customer.

    Parameters
    ----------
    labels : array of shape (n,)
        Each customer's table, as from `chinese_restaurant`.
    alpha : float
        The concentration. A larger one gives more clusters.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    discount : float
        From 0, the Dirichlet process, to below 1. Any other value gives a Pitman-Yor process.

    Returns
    -------
    Axes
        The axes of the plot.
    """
    from ..plotting import restaurant

    names, tables, counts = np.unique(labels, return_inverse=True, return_counts=True)
    chances = seating_probabilities(counts, alpha, discount=discount)
    return restaurant.plot(tables, names, chances, ax)


def plot_sticks(weights: ArrayLike, ax: Panels = None) -> Axes:
    """Draw the first ten breaks of a stick.

    Parameters
    ----------
    weights : array of shape (M,)
        The pieces, as from `stick_breaking`.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The axes of the plot.
    """
    from ..plotting import lessons

    weights = np.asarray(weights, dtype=float)
    if weights.ndim != 1 or not (weights >= 0).all() or weights.sum() > 1 + 1e-6:
        raise ValueError(
            "weights must be pieces of a stick: not negative, with a sum of at most 1."
        )
    return lessons.plot_sticks(weights, ax)


def plot_atoms(
    weights: ArrayLike, atoms: ArrayLike, ax: Panels = None, *, base: Any = None
) -> Axes:
    """Draw a discrete distribution as spikes, or in the plane as discs.

    Atoms at the same value are joined. Call it as `plot_atoms(*draw_measure(alpha, base))`.

    Parameters
    ----------
    weights : array of shape (M,)
        The weight of each atom.
    atoms : array of shape (M,) or (M, 2)
        Their values.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    base : distribution, optional
        A base whose shape is drawn behind the spikes, scaled to their height.

    Returns
    -------
    Axes
        The axes of the plot.
    """
    from ..plotting import lessons

    weights, atoms = np.asarray(weights, dtype=float), np.asarray(atoms, dtype=float)
    if weights.ndim != 1 or atoms.shape not in [weights.shape, (len(weights), 2)]:
        raise ValueError(
            "weights and atoms must have the shapes (M,) and (M,) or (M, 2), as draw_measure "
            f"gives them, not {weights.shape} and {atoms.shape}."
        )
    if base is not None and atoms.ndim == 2:
        raise ValueError("The base can be drawn only beside atoms that are single numbers.")
    return lessons.plot_atoms(weights, atoms, None if base is None else as_base(base, True), ax)


def plot_alpha_effect(
    alphas: Sequence[float] = (1, 10, 100),
    base: Any = None,
    ax: Panels = None,
    *,
    rng: Seed = None,
) -> Array:
    """Draw a dozen distribution functions from a Dirichlet process, for each alpha.

    Parameters
    ----------
    alphas : sequence of float
        One concentration for each panel.
    base : distribution, optional
        A SciPy distribution, or the base that `posterior_process` returns. The default is N(0, 1).
    ax : Axes or sequence of Axes, optional
        One for each panel, or one to be divided. By default, a new figure.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    ndarray of Axes
        One for each panel.
    """
    from ..plotting import lessons

    base, rng = _or_normal(base), np.random.default_rng(rng)
    panels = [
        lessons.Process(f"alpha = {alpha:g}", alpha, base, _draws(alpha, base, rng))
        for alpha in np.atleast_1d(alphas)
    ]
    return lessons.plot_processes(panels, "base measure", ax)


def plot_updating(
    observations: Data,
    alpha: float,
    base: Any = None,
    ax: Panels = None,
    *,
    sizes: Sequence[int] | None = None,
    level: float = 0.9,
    rng: Seed = None,
) -> Array:
    """Draw how a Dirichlet process moves from prior to posterior as observations arrive.

    Each panel has the mean distribution function, its exact pointwise band, and a dozen draws.

    Parameters
    ----------
    observations : array of shape (n,)
        The data, in the order in which they arrive.
    alpha : float
        The prior's concentration. With 0, this is the Bayesian bootstrap, which has no prior panel.
    base : distribution, optional
        A SciPy distribution, or the base that `posterior_process` returns. The default is N(0, 1).
    ax : Axes or sequence of Axes, optional
        One for each panel, or one to be divided. By default, a new figure.
    sizes : sequence of int, optional
        The number of observations in each panel. By default up to four, from none to all.
    level : float
        The probability of the band.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    ndarray of Axes
        One for each panel.
    """
    from ..plotting import lessons

    x, rng = read_values(observations, "observations"), np.random.default_rng(rng)
    if x.ndim != 1:
        raise ValueError(f"plot_updating needs observations of one column, not {x.shape[1]}.")
    if not 0 < arguments.real("level", level) < 1:
        raise ValueError(f"level must be between 0 and 1, not {level!r}.")
    base, least, panels = _or_normal(base), int(alpha == 0), []
    if sizes is None:
        sizes = (
            np.unique([least, *np.round(len(x) ** np.array([0.3, 0.65, 1]))]).astype(int).tolist()
        )
    for size in sizes:
        if arguments.count("Each of sizes", size, least) > len(x):
            raise ValueError(f"sizes holds {size}, but there are only {len(x)} observations.")
        now, centre = posterior_process(x[:size], alpha, base) if size else (alpha, base)
        title = f"after {size} point{'s' * (size > 1)}" if size else f"prior, alpha = {alpha:g}"
        panels.append(lessons.Process(title, now, centre, _draws(now, centre, rng), x[:size]))
    return lessons.plot_processes(panels, "mean", ax, level)


def _or_normal(base: Any) -> Base:
    from scipy import stats

    return as_base(stats.norm() if base is None else base, on_a_line=True)


def _draws(alpha: float, base: Base, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    return [draw_measure(alpha, base, rng=rng) for _ in range(_CURVES)]


def animate(model: Model, frames: int = 50, ax: Panels = None) -> FuncAnimation:
    """Show a copy of a model at work, one iteration to a frame.

    Points have their clusters' colours. In one column each cluster's weighted density is drawn,
    with their sum. In two, each has a contour, which for a Gaussian is its 95% ellipse. A kernel
    of your own gets those if it has `in_support`, or `data_kind = "continuous"`. A series is drawn
    against time, and a regression against its covariate, as points alone.

    Parameters
    ----------
    model : Model
        A model of one or two columns. It is not changed.
    frames : int
        The number of frames. The first is the model's present state.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    FuncAnimation
        Save it with `.save("sampler.gif")`, or show its `.to_jshtml()` in a notebook.
    """
    from ..plotting import animation

    if not isinstance(model, Model):
        raise TypeError(f"animate needs one model, not a {type(model).__name__}.")
    if inference_of(model).stepped is not None:
        raise ValueError("animate cannot run a step of your own. Give it a model of fixed data.")
    if np.isinf(inference_of(model).x).any():
        raise ValueError("animate cannot draw censored values, whose ends are infinite.")
    if model.data.shape[1:] not in [(), (2,)]:
        raise ValueError(
            f"animate needs data of one or two columns, not of shape {model.data.shape}."
        )
    require_memory(
        8.0 * arguments.count("frames", frames) * (len(model.data) + 100),
        f"{frames:,} frames",
        "Show fewer.",
    )
    model, shown = model.copy(), []
    colours = np.array(model.labels)
    for step in range(frames):
        if step:
            colours = _keep_colours(model.fit(1, burn_in=0).labels, colours)
        state = inference_of(model).state
        theta = {name: value.copy() for name, value in state.theta.items()}
        shown.append(animation.Frame(state.labels.copy(), colours, state.kernel.copy(), theta))
    return animation.animate(inference_of(model), shown, ax)


def _keep_colours(labels: Array, previous: Array) -> Array:
    """Renumber clusters after those of the frame before, with which they share most points."""
    from scipy.optimize import linear_sum_assignment

    shared = np.pad(overlap(labels, previous), [(0, 0), (0, labels.max() + 1)])
    return linear_sum_assignment(shared, maximize=True)[1][labels]
