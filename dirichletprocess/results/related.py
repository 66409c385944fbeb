"""How related samples differ (Soriano and Ma, 2019)."""

from collections.abc import Callable
from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array

from ..inputs.groups import By, Groups
from ..partitions.psi import PsiPrior
from . import densities
from .chain import Draw
from .inference import Inference


def agreement(inference: Inference) -> float:
    inference.prior_as(PsiPrior, "agreement")
    inference.recorded()
    return float(np.mean(inference.chain.rho * (1 - inference.chain.phi)))


def calibrated(inference: Inference) -> Array:
    """Each point, less the posterior mean of its cluster's shift."""
    x, groups = inference.x, inference.state.prior.groups
    shifts = _mean_by_point(inference, lambda draw: draw.theta["shift"][draw.labels, groups])
    return x - shifts.reshape(x.shape)


def weight_differs(inference: Inference) -> Array:
    return _mean_by_point(inference, lambda draw: cast(PsiPrior, draw.prior).varying[draw.labels])


def location_differs(inference: Inference) -> Array:
    return _mean_by_point(inference, lambda draw: draw.theta["perturbed"][draw.labels])


def score(inference: Inference, samples: Groups, by: By) -> Array:
    inference.prior_as(PsiPrior, "score")
    names, table, members = inference.group_names().read_again(
        samples, by, inference.layout.columns
    )
    x = table.allowing_missing(inference.layout.missing).numbers(True)
    return np.array(
        [densities.log_density(inference, x[members == j], j).mean() for j in range(len(names))]
    )


def _mean_by_point(inference: Inference, read: Callable[[Draw], Array]) -> Array:
    inference.prior_as(PsiPrior, "differences between related samples")
    draws = inference.thinned()
    return sum(map(read, draws), np.zeros(1)) / len(draws)
