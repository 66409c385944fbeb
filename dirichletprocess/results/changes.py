"""Results about the changes of a series. They need only the lengths of each draw's segments."""

import numpy as np
from scipy.special import xlogy

from mixing_distributions.common.arrays import Array, blocks

from ..partitions.segments import SegmentPrior
from . import functionals
from .chain import Draw, spread_out
from .estimates import PosteriorFrame, check_level, interval
from .posterior import Posterior

_MOST_CANDIDATES, _MOST_DRAWS = 300, 200


def _draws(posterior: Posterior, result: str) -> list[Draw]:
    posterior.prior_as(SegmentPrior, result)
    draws = [draw for draw in posterior.recorded() if draw.units == posterior.units]
    if not draws:
        raise ValueError("The chain has no draws for the present observations. Call fit().")
    return draws


def times(posterior: Posterior) -> Array:
    time = posterior.layout.time
    return np.arange(len(posterior.x)) if time is None else time.copy()


def probability(posterior: Posterior) -> Array:
    draws = _draws(posterior, "change_probability")
    changes = np.concatenate([draw.counts.cumsum()[:-1] for draw in draws])
    return np.bincount(changes, minlength=len(posterior.x))[1:] / len(draws)


def segmentation(posterior: Posterior, loss: str) -> Array:
    """The edges of least expected loss. That is a sum over segments, so a recursion finds them."""
    draws, p, n = _draws(posterior, "change_times"), probability(posterior), len(posterior.x)
    most = max(_MOST_CANDIDATES, 2 * int(np.median([len(draw.counts) for draw in draws])))
    likeliest = np.argsort(-p, kind="stable")[: min(np.count_nonzero(p), most, 4000)]
    nodes = np.concatenate([[0], np.sort(likeliest) + 1, [n]])
    draws = spread_out(draws, min(max(3 * 10**7 // len(nodes) ** 2, 10), _MOST_DRAWS))

    def f(sizes: Array) -> Array:
        return sizes**2.0 if loss == "binder" else xlogy(sizes, sizes)

    lengths = np.maximum(nodes - nodes[:, None], 0)
    first, last = np.clip([nodes[:, None] - 1 - 3 * lengths, nodes + 3 * lengths], 0, n - 1)
    whole, backed = f(lengths), np.zeros(lengths.shape, int)
    cost, inner = whole.copy(), 1 * (nodes[:, None] > 0) + (nodes < n)  # a segment's changes
    for draw in draws:
        edges, before = np.append(0, draw.counts.cumsum()), np.append(0, f(draw.counts).cumsum())
        labels = np.arange(len(draw.counts)).repeat(draw.counts)
        backed += labels[last] - labels[first] >= inner
        home = np.minimum(np.searchsorted(edges, nodes, "right"), len(edges) - 1) - 1
        head, tail = (
            f(edges[home + 1] - nodes) - before[home + 1],
            f(nodes - edges[home]) + before[home],
        )
        cost -= 2 / len(draws) * np.where(home[:, None] == home, whole, head[:, None] + tail)
    # Where one change's place is in doubt, the loss would hedge with a sliver between two changes.
    needed = np.where(lengths <= max(10, n**0.5 / 3), 0.9, 0.5) * len(draws)
    cost[backed < needed] = np.inf
    best, previous = np.zeros(len(nodes)), np.zeros(len(nodes), int)
    for j in range(1, len(nodes)):
        previous[j] = np.argmin(totals := best[:j] + cost[:j, j])
        best[j] = totals[previous[j]] + 1e-6  # which settles a tie for fewer changes
    chosen = [len(nodes) - 1]
    while chosen[-1]:
        chosen.append(previous[chosen[-1]])
    return nodes[chosen[::-1]]


def parameter_path(
    posterior: Posterior, parameter: functionals.Parameter, level: float
) -> PosteriorFrame:
    check_level(level)
    draws, read = (
        spread_out(_draws(posterior, "parameter_path"), 2000),
        functionals.parameter_reader(posterior, parameter)[1],
    )
    ends, values = [draw.counts.cumsum() for draw in draws], [read(draw.theta) for draw in draws]
    pieces = np.unique(np.concatenate(ends))  # between these, no draw changes
    found = np.empty((3, len(pieces)))
    for part in blocks(len(pieces), len(draws), 1 << 21):
        table = np.array(
            [v[np.searchsorted(e, pieces[part])] for e, v in zip(ends, values)], dtype=float
        )
        found[0, part], found[1:, part] = table.mean(axis=0), interval(table, level)
    return PosteriorFrame(times(posterior), *found.repeat(np.diff(pieces, prepend=0), axis=1))
