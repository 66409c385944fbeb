"""How far the posterior strays from the summary partition (Wade and Ghahramani, 2018)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixing_distributions.common.arrays import Array

from ..progress import shown
from . import clusters, losses, matching
from .chain import labels_of
from .estimates import check_level
from .inference import Inference


@dataclass(frozen=True, repr=False)
class CredibleBall:
    """A credible set of partitions around the estimated one, as `credible_ball` gives it.

    The partitions within `radius` of `centre` hold at least `level` of the posterior. Each
    partition below is an array with a label for each point.

    Attributes
    ----------
    level : float
        The posterior probability that was asked for.
    radius : float
        The size of the ball, as a variation of information in bits.
    centre : ndarray, shape (n,)
        The estimate, `partition()`.
    coarsest, finest : ndarray, shape (n,)
        Among the draws in the ball that have the fewest clusters, and among those that have the
        most, the one that is farthest from the centre.
    farthest : ndarray, shape (n,)
        The draw in the ball that is farthest from the centre.
    certainty : ndarray, shape (n,)
        The probability that each point is where `centre` puts it. For this, a draw's cluster is
        matched to the cluster of `centre` that holds most of its points.
    """

    level: float
    radius: float
    centre: Array
    coarsest: Array
    finest: Array
    farthest: Array
    certainty: Array

    def __repr__(self) -> str:
        centre, fewest, most = (z.max() + 1 for z in (self.centre, self.coarsest, self.finest))
        return (
            f"A {self.level:.0%} credible ball of {self.radius:.3g} bits around {centre} clusters. "
            f"It holds partitions of {fewest} to {most} clusters.\n"
            f"{np.count_nonzero(self.certainty < 0.9)} of the {len(self.centre)} points are less "
            "than 90% certain of their cluster."
        )


def credible_ball(inference: Inference, level: float) -> CredibleBall:
    check_level(level)
    centre, draws = clusters.partition(inference), inference.thinned()
    distances = np.array(
        [losses.variation_of_information(labels_of(d), centre) for d in shown(draws)]
    )
    radius = float(np.quantile(distances, level, method="inverted_cdf"))
    inside = np.flatnonzero(distances <= radius + 1e-12)
    sizes = np.array([len(draws[s].counts) for s in inside])

    def farthest(among: Array) -> Array:
        return losses.by_size(labels_of(draws[among[distances[among].argmax()]]))

    certainty = np.zeros(len(centre))
    for draw in draws:
        certainty += matching.counterparts(inference, draw, centre)[labels_of(draw)] == centre
    bounds = farthest(inside[sizes == sizes.min()]), farthest(inside[sizes == sizes.max()])
    return CredibleBall(level, radius, centre, *bounds, farthest(inside), certainty / len(draws))
