"""What the model would have observed, to set beside what was."""

import numpy as np
from scipy.special import ndtri

from mixing_distributions.common.arrays import Array, Theta, take
from mixing_distributions.contract.kernel import Factor, factors
from mixing_distributions.contract.observations import observations

from . import densities
from .chain import Draw, spread_out
from .posterior import Posterior

_MOST_POINTS = 2000


def some_rows(posterior: Posterior) -> Array:
    return np.sort(posterior.fixed_rng().permutation(len(posterior.x))[:_MOST_POINTS])


def replicates(posterior: Posterior, count: int) -> Array:
    """Data sets like `some_rows`, each from one draw of the measure: `(count, m, d)`.

    Columns whose kernel cannot `sample` are NaN.
    """
    rng, rows = posterior.fixed_rng(), some_rows(posterior)
    x, found = posterior.x[rows].reshape(len(rows), -1), []
    for draw in spread_out(posterior.pooled(), count):
        found.append(np.full(x.shape, np.nan))
        for group, members in _groups(posterior, rows):
            if draw.prior.is_ordered:
                kernel, theta = draw.kernel, _at_their_times(draw, rows)
            else:
                kernel, weights, theta, _ = densities.measure(draw, group, rng, 1e-4, sticks=100)
                theta = take(theta, rng.choice(len(weights), len(members), p=weights))
            for f in factors(kernel) or [
                Factor(kernel, tuple(range(x.shape[1])), dict(zip(theta, theta)))
            ]:
                if f.kernel.provides("sample"):
                    drawn = np.asarray(f.kernel.sample(f.parameters(theta), rng))
                    found[-1][members[:, None], list(f.columns)] = drawn.reshape(len(members), -1)
    return np.array(found)


def quantile_residuals(posterior: Posterior) -> Array | None:
    """Of `some_rows`: standard normal if the model is right (Dunn and Smyth, 1996).

    A count, a rounded value or a censored one is drawn within the mass that it stands for. It is
    None unless the kernel has a `cdf` of one outcome.
    """
    kernel, kind, rows = posterior.kernel, observations(posterior.kernel), some_rows(posterior)
    if not kernel.provides("cdf") or not kind.has_one_outcome(posterior.x):
        return None
    rows = rows[~np.isnan(posterior.x[rows]).reshape(len(rows), -1).any(axis=1)]
    few = posterior.with_draws(spread_out(posterior.pooled(), 200))
    width = 0.0 if posterior.state.rounding is None else posterior.state.rounding.widths.max()
    ends, shares = kind.between(kernel, posterior.x, width), posterior.fixed_rng().random(len(rows))
    below = np.empty(len(rows))
    for group, members in _groups(posterior, rows):
        if posterior.state.prior.is_ordered:
            low, high = (
                np.mean(
                    [d.kernel.cdf(end[rows], _at_their_times(d, rows)) for d in few.draws], axis=0
                )
                for end in ends
            )
        else:
            low, high = (
                densities.probability(few, end[rows[members]], False, group) for end in ends
            )
        below[members] = low + shares[members] * (high - low)
    return ndtri(np.clip(below, 1e-12, 1 - 1e-12))


def _at_their_times(draw: Draw, rows: Array) -> Theta:
    return take(draw.theta, np.searchsorted(draw.counts.cumsum()[:-1], rows, "right"))


def _groups(posterior: Posterior, rows: Array) -> list[tuple[int | None, Array]]:
    if posterior.layout.groups is None:
        return [(None, np.arange(len(rows)))]
    groups = posterior.state.prior.groups[rows]
    return [(int(j), np.flatnonzero(groups == j)) for j in np.unique(groups)]
