"""The blocked Gibbs step on the labels of related samples (Soriano and Ma, 2019, 2.3)."""

import numpy as np

from mixing_distributions.common.arrays import BLOCK, Rng, blocks, by_cluster, join, take
from mixing_distributions.families.perturbed import PerturbedGaussian

from ..moves.base import Move
from ..moves.state import Configuration, State
from ..moves.sweep import renumber
from ..moves.tables import draw_rows, log_table
from ..partitions.psi import PsiPrior


class BlockedGibbs(Move):
    """Steps 2, 1, 7 and 14: the weights, all labels at once, swaps between the sets, and rho."""

    def __call__(self, state: State, rng: Rng) -> None:
        kernel, prior, x = state.kernel, state.prior, state.data
        assert isinstance(kernel, PerturbedGaussian) and isinstance(prior, PsiPrior)
        weights, varying = prior.draw_all_weights(prior.group_counts, prior.varying, rng)
        samples, slots = weights.shape
        theta = join([state.theta, kernel.clusters_draw(slots - len(state.counts), samples, rng)])
        labels = np.empty(len(x), np.int64)
        for j, members in enumerate(by_cluster(np.arange(len(x)), prior.groups, samples)):
            shifted = kernel._seen_by(theta, j)
            log_weights = np.log(np.maximum(weights[j], 1e-300))[:, None]
            for rows in blocks(len(members), slots, 2 * BLOCK):
                logs = log_table(kernel, x.take(members[rows], axis=0), shifted)
                logs += log_weights
                labels[members[rows]] = draw_rows(kernel, logs, rng)
        counts, kept = renumber(labels, slots)
        prior, accepted, proposed = prior.seated(labels, varying[kept]).with_swaps(rng)
        state.current = Configuration(labels, counts, take(theta, kept), prior)
        state.tuning.count("swap", accepted, proposed)
