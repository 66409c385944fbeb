"""How related samples differ (Soriano and Ma, 2019)."""

from collections.abc import Callable
from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array

from ..inputs.groups import By, Groups
from ..partitions.psi import PsiPrior
from . import densities
from .chain import Draw
from .posterior import Posterior


def agreement(posterior: Posterior) -> float:
    posterior.prior_as(PsiPrior, "agreement")
    posterior.recorded()
    return float(np.mean(posterior.chain.rho * (1 - posterior.chain.phi)))


def calibrated(posterior: Posterior) -> Array:
    """Each point, less the posterior mean of its cluster's shift."""
    x, groups = posterior.x, posterior.state.prior.groups
    shifts = _mean_by_point(posterior, lambda draw: draw.theta["shift"][draw.labels, groups])
    return x - shifts.reshape(x.shape)


def weight_differs(posterior: Posterior) -> Array:
    return _mean_by_point(posterior, lambda draw: cast(PsiPrior, draw.prior).varying[draw.labels])


def location_differs(posterior: Posterior) -> Array:
    return _mean_by_point(posterior, lambda draw: draw.theta["perturbed"][draw.labels])


def score(posterior: Posterior, samples: Groups, by: By) -> Array:
    posterior.prior_as(PsiPrior, "score")
    names, table, members = posterior.group_names().read_again(
        samples, by, posterior.layout.columns
    )
    x = table.numbers()
    return np.array(
        [densities.log_density(posterior, x[members == j], j).mean() for j in range(len(names))]
    )


def _mean_by_point(posterior: Posterior, read: Callable[[Draw], Array]) -> Array:
    posterior.prior_as(PsiPrior, "differences between related samples")
    draws = posterior.thinned()
    return sum(map(read, draws), np.zeros(1)) / len(draws)
