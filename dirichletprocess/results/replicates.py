"""What the model would have observed, to set beside what was."""

import numpy as np
from scipy.special import ndtri

from mixing_distributions.common.arrays import Array, take
from mixing_distributions.contract.kernel import parts
from mixing_distributions.contract.observations import observations
from mixing_distributions.updates.simulation import can_simulate, simulated

from ..progress import shown
from . import densities
from .chain import spread_out
from .changes import at_rows
from .inference import Inference

_MOST_POINTS = 2000


def some_rows(inference: Inference) -> Array:
    return np.sort(inference.fixed_rng().permutation(len(inference.x))[:_MOST_POINTS])


def replicates(inference: Inference, count: int) -> Array:
    """Data sets like `some_rows`, each from one draw of the measure: `(count, m, d)`.

    They keep the rows' own covariates. Columns whose kernel cannot simulate are NaN.
    """
    rng, rows = inference.fixed_rng(), some_rows(inference)
    x, found = inference.x[rows].reshape(len(rows), -1), []
    for draw in shown(spread_out(inference.pooled(), count)):
        found.append(np.full(x.shape, np.nan))
        for group, members in _groups(inference, rows):
            if draw.prior.is_serial:
                kernel, theta = draw.kernel, at_rows(draw, rows[members])
            else:
                kernel, weights, theta, _ = densities.measure(draw, group, rng, 1e-4, sticks=100)
                theta = take(theta, rng.choice(len(weights), len(members), p=weights))
            for part in parts(kernel, x.shape[1]):
                if can_simulate(part.kernel):
                    like = part.rows(inference.x[rows[members]])
                    drawn = simulated(part.kernel, like, part.parameters(theta), rng)
                    found[-1][members[:, None], list(part.columns)] = drawn.reshape(
                        len(members), -1
                    )
    return np.array(found)


def quantile_residuals(inference: Inference) -> Array | None:
    """Of `some_rows`: standard normal if the model is right (Dunn and Smyth, 1996).

    A count, a rounded value or a censored one is drawn within the mass that it stands for. It is
    None unless the kernel has a `cdf` of one outcome.
    """
    kernel, kind, rows = inference.kernel, observations(inference.kernel), some_rows(inference)
    if not kernel.provides("cdf") or not kind.has_one_outcome(inference.x):
        return None
    rows = rows[~np.isnan(inference.x[rows]).reshape(len(rows), -1).any(axis=1)]
    few = inference.with_draws(spread_out(inference.pooled(), 200))
    width = 0.0 if inference.state.rounding is None else inference.state.rounding.widths.max()
    ends, shares = kind.between(kernel, inference.x, width), inference.fixed_rng().random(len(rows))
    below = np.empty(len(rows))
    for group, members in _groups(inference, rows):
        if inference.state.prior.is_serial:
            own = rows[members]
            low, high = (
                np.mean([d.kernel.cdf(end[own], at_rows(d, own)) for d in few.draws], axis=0)
                for end in ends
            )
        else:
            low, high = (
                densities.probability(few, end[rows[members]], False, group) for end in ends
            )
        below[members] = low + shares[members] * (high - low)
    return ndtri(np.clip(below, 1e-12, 1 - 1e-12))


def _groups(inference: Inference, rows: Array) -> list[tuple[int | None, Array]]:
    if inference.layout.groups is None:
        return [(None, np.arange(len(rows)))]
    groups = inference.state.prior.groups[rows]
    return [(int(j), np.flatnonzero(groups == j)) for j in np.unique(groups)]
