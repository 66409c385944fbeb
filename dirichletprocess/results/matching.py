"""Which cluster of a draw stands for which cluster of a partition: the one that shares most points.

A row whose values are missing or censored may say nothing of its cluster. Such rows are in every
cluster by turns, and enough of them would outvote the rest, so they count only to break ties.
"""

import numpy as np

from mixing_distributions.common.arrays import Array, blocks
from mixing_distributions.contract.kernel import MixingDistribution, parts
from mixing_distributions.contract.observations import observations
from mixing_distributions.contract.serial import Serial

from . import losses, mixtures
from .chain import Draw, labels_of, spread_out
from .inference import Inference
from .state_summary import summary_of_states

_FAINT = 1e-9  # the vote of such a row


def votes(inference: Inference) -> Array | None:
    """What each row counts for; None if all count alike."""
    return inference.remembered("votes", lambda: _votes(inference))


def _votes(inference: Inference) -> Array | None:
    """An incomplete row loses its vote if its chances of each cluster stay near their shares.

    That is, its values neither remove half of the doubt, nor move the chances by as much.
    """
    x = inference.x
    rows = np.flatnonzero(_is_incomplete(inference.kernel, x))
    if not len(rows) or inference.state.prior.is_ordered or isinstance(inference.kernel, Serial):
        return None
    before, after, moved = 0.0, np.zeros(len(rows)), np.zeros(len(rows))
    for draw in spread_out(inference.labelled(), 10):
        shares = draw.counts / draw.counts.sum()
        before += 1 - shares @ shares
        for part in blocks(len(rows), len(shares), 1 << 20):
            logs = mixtures.log_density(draw.kernel, x[rows[part]], draw.theta)
            logs = np.maximum(logs, -1e100) + np.log(shares)[:, None]
            chances = np.exp(logs - mixtures.log_sum_exp(logs))
            after[part] += 1 - np.square(chances).sum(axis=0)
            moved[part] += np.square(chances - shares[:, None]).sum(axis=0)
    found = np.ones(len(x))
    found[rows[(after > before / 2) & (moved < before / 2)]] = _FAINT
    return found if np.ptp(found) else None


def _is_incomplete(kernel: MixingDistribution, x: Array) -> Array:
    found = np.asarray(np.isnan(x.reshape(len(x), -1)).any(axis=1))
    for part in parts(kernel, x.size // len(x)):
        if (kind := observations(part.kernel)).is_censored:
            found |= np.not_equal(*kind.times(part.rows(x)))
    return found


def shared(inference: Inference, draw: Draw, chosen: Array) -> Array:
    """The votes that each cluster of a draw shares with each cluster of a partition."""
    return losses.overlap(labels_of(draw), chosen, votes(inference))


def counterparts(inference: Inference, draw: Draw, chosen: Array) -> Array:
    """For each cluster of a draw, the cluster of a partition that holds most of its points."""
    return shared(inference, draw, chosen).argmax(axis=1)


def least_loss(inference: Inference, loss: str) -> Array:
    """The partition of the rows with a vote. Each other row joins those it is most often with."""
    draws, weights = inference.thinned(), votes(inference)
    search = summary_of_states if inference.state.prior.is_serial else losses.minimise_loss
    if weights is None:
        return search(list(map(labels_of, draws)), loss)
    full, faint = np.flatnonzero(weights == 1), np.flatnonzero(weights < 1)
    chosen = np.zeros(len(weights), np.int64)
    chosen[full] = search([labels_of(draw)[full] for draw in draws], loss)
    together = np.zeros((len(faint), chosen.max() + 1))
    for labels in map(labels_of, spread_out(draws, 200)):
        table = losses.overlap(labels, chosen, 1.0 * (weights == 1))
        together += (table / np.maximum(table.sum(axis=1, keepdims=True), 1))[labels[faint]]
    chosen[faint] = together.argmax(axis=1)
    return losses.by_size(chosen)
