"""Results about the changes of a series. They need only the lengths of each draw's segments."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy.special import xlogy

from mixing_distributions.common.arrays import Array, Theta, blocks, take
from mixing_distributions.contract.serial import Serial
from mixing_distributions.families.densities import log_of

from ..partitions.segments import PastPoint
from ..progress import shown
from . import functionals
from .chain import Draw, labels_of, spread_out
from .estimates import (
    PosteriorFrame,
    around_their_mean,
    band_of,
    check_level,
    few_decide_the_mean,
    frame_of,
)
from .inference import Inference

_MOST_CANDIDATES, _MOST_DRAWS = 300, 200


def present_draws(inference: Inference, result: str) -> list[Draw]:
    if not inference.state.prior.is_serial:
        raise AttributeError(f"A {inference.title} has no {result}.")
    draws = [draw for draw in inference.recorded() if draw.replacements == inference.replacements]
    if not draws:
        raise ValueError("The chain has no draws for the present observations. Call fit().")
    return inference.with_draws(draws).pooled()


def times(inference: Inference) -> Array:
    time = inference.layout.time
    return np.arange(len(inference.x)) if time is None else time.copy()


def probability(inference: Inference) -> Array:
    draws = present_draws(inference, "change_probability")
    changes = np.concatenate([draw.counts.cumsum()[:-1] for draw in draws])
    return np.bincount(changes, minlength=len(inference.x))[1:] / len(draws)


def segmentation(inference: Inference, loss: str) -> Array:
    """The edges of least expected loss. That is a sum over segments, so a recursion finds them."""
    draws, p, n = present_draws(inference, "change_times"), probability(inference), len(inference.x)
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
        head = f(edges[home + 1] - nodes) - before[home + 1]
        tail = f(nodes - edges[home]) + before[home]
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


def shattering(draws: list[Draw]) -> str:
    """In words, how short the segments are, if they are many and most are very short."""
    n, count = draws[-1].counts.sum(), np.median([len(draw.counts) for draw in draws])
    brief = np.median([np.count_nonzero(draw.counts <= 2) for draw in draws])
    if count > max(10, n / 10) or brief > max(4, count / 3):
        return f"{n:,} points fall into about {count:,.0f}, of which {brief:,.0f} have one or two"
    return ""


def at_rows(draw: Draw, rows: Array) -> Theta:
    """The parameters that hold at each of these rows. States that recur need the draw's labels."""
    if not draw.prior.is_ordered:
        return take(draw.theta, labels_of(draw)[rows])
    ends = draw.counts.cumsum()
    labels = np.searchsorted(ends[:-1], rows, "right")
    theta, lengths = take(draw.theta, labels), draw.counts[labels]
    if isinstance(draw.kernel, Serial):
        return draw.kernel._at(theta, lengths, rows - (ends[labels] - lengths))
    return theta


def parameter_path(
    inference: Inference, parameter: functionals.Parameter, level: float
) -> PosteriorFrame:
    draws = spread_out(present_draws(inference, "parameter_path"), 2000)
    if isinstance(inference.kernel, Serial):
        pieces = np.arange(1, len(inference.x) + 1)
        draws = spread_out(draws, max(2 * 10**7 // len(pieces), 200))
    else:
        pieces = np.unique(np.concatenate([draw.counts.cumsum() for draw in draws]))
    return path_over(inference, draws, pieces, parameter, level)


def path_over(
    inference: Inference,
    draws: list[Draw],
    pieces: Array,
    parameter: functionals.Parameter,
    level: float,
) -> PosteriorFrame:
    """A parameter at each row. `pieces` end the runs of rows within which no draw changes."""
    check_level(level)
    read = functionals.parameter_reader(inference, parameter)[1]
    origin = functionals.origin_of(inference, read)
    found, unstable = np.empty((4, len(pieces))), False
    for part in shown(blocks(len(pieces), len(draws), 1 << 21)):
        table = np.array([read(at_rows(draw, pieces[part] - 1)) for draw in draws], dtype=float)
        table = table if origin is None else around_their_mean(table, origin)
        found[:, part] = table.mean(axis=0), *band_of(table, level)
        unstable = unstable or few_decide_the_mean(table, tolerance=2.0)
    found = found.repeat(np.diff(pieces, prepend=0), axis=1)
    return frame_of(times(inference), found[0], found[1:], unstable)


def left_out_terms(
    draw: Draw, x: Array, alone: Array, widths: Array | None
) -> Iterator[tuple[slice, Array]]:
    """Under a `Serial` kernel, log weight + log density of some points given all the others.

    The lines are for the segment before a point's own, its own, the next, and a new one.
    """
    k = len(draw.counts)
    labels = np.arange(k).repeat(draw.counts)
    logs = np.vstack([cast(Serial, draw.kernel)._left_out(x, labels, draw.theta, widths), alone])
    for rows in blocks(len(x), k + 1, 1 << 18):
        weights = draw.prior.left_out_weights(draw.counts, labels, rows)
        near = labels[rows] + np.array([[-1], [0], [1]])
        of_near = np.take_along_axis(weights, near % k, axis=0) * ((near >= 0) & (near < k))
        yield rows, logs[:, rows] + log_of(np.vstack([of_near, weights[k]]))


def clock(x: Array, given: list[int]) -> int | None:
    """The first of these columns that rises with time, if one does."""
    for j in given:
        steps = np.diff(x[:, j])
        if (steps >= 0).all() and np.count_nonzero(steps) >= max(len(x) / 10, 3):
            return j
    return None


def in_their_segments(
    inference: Inference, points: Array, given: list[int]
) -> Iterator[tuple[Array, Inference]]:
    """Some of the points at a time, with the posterior that answers for them.

    A series answers for its next observation, unless one of the `given` columns tells the time.
    A point in the past then has the segment that held it in each draw.
    """
    x, rows = (v.reshape(len(v), -1) for v in (inference.x, points))
    column = clock(x, given) if inference.state.prior.is_ordered else None
    if column is None:
        yield np.arange(len(points)), inference
        return
    draws = spread_out(present_draws(inference, "time"), 400)
    is_past = rows[:, column] <= x[-1, column]
    places = np.maximum(np.searchsorted(x[:, column], rows[:, column], "right") - 1, 0)
    pieces = np.unique(np.concatenate([draw.counts.cumsum() for draw in draws]))
    which = np.where(is_past, np.searchsorted(pieces, places, "right"), -1)
    for piece in np.unique(which):
        some = np.flatnonzero(which == piece)
        if piece < 0:
            yield some, inference
        else:
            past = PastPoint(places[some[0]])
            yield some, inference.with_draws([draw._replace(prior=past) for draw in draws])
