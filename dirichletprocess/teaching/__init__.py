"""Small functions for playing with the Dirichlet process, and pictures of them.

A `base` is a SciPy distribution, such as `stats.norm()` or `stats.Normal()`, or the base that
`posterior_process` returns.
"""

from .mixtures import draw_mixture
from .pictures import (
    animate,
    plot_alpha_effect,
    plot_atoms,
    plot_restaurant,
    plot_sticks,
    plot_updating,
)
from .processes import (
    chinese_restaurant,
    draw_measure,
    expected_clusters,
    polya_urn,
    posterior_process,
    seating_probabilities,
    stick_breaking,
)

__all__ = [
    "animate",
    "chinese_restaurant",
    "draw_measure",
    "draw_mixture",
    "expected_clusters",
    "plot_alpha_effect",
    "plot_atoms",
    "plot_restaurant",
    "plot_sticks",
    "plot_updating",
    "polya_urn",
    "posterior_process",
    "seating_probabilities",
    "stick_breaking",
]
