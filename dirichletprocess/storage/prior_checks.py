"""What must hold of a loaded prior, beyond what its constructor checks."""

import functools

import numpy as np
from scipy.special import logsumexp

from mixing_distributions.common.arrays import Array

from ..partitions.concentration import GammaPrior
from ..partitions.finite import FinitePrior
from ..partitions.franchise import FranchisePrior
from ..partitions.pitman_yor import PitmanYorPrior
from ..partitions.psi import PsiPrior
from ..results.chain import Draw
from .requirements import is_array, is_counts, require


def check_prior(draw: Draw, n_groups: int) -> None:
    prior, k = draw.prior, len(draw.counts)
    require(k <= prior.most_clusters, "as few clusters as its prior allows")
    for hyperprior in (
        prior.alpha_prior,
        getattr(prior, "gamma_prior", None),
        getattr(prior, "beta_prior", None),
    ):
        require(isinstance(hyperprior, GammaPrior | None), "a prior on its concentration")
    if isinstance(prior, PitmanYorPrior):
        require(0 <= prior.discount < 1, "a discount")
    elif prior.is_ordered:
        require(
            draw.labels is None or (draw.labels[1:] >= draw.labels[:-1]).all(), "segments in order"
        )
    elif isinstance(prior, FinitePrior):
        _check_components(prior)
    elif isinstance(prior, FranchisePrior):
        _check_groups(draw, prior.group_counts, n_groups)
        require(len(prior.alpha) == n_groups, "a concentration for each group")
        weights = is_array(prior.beta, "f", (k + 1,)) and prior.beta.min() >= 0
        require(weights and abs(prior.beta.sum() - 1) < 1e-6, "a weight for each cluster")
        tables = prior.tables_by_cluster, prior.tables_by_group
        require(is_counts(tables[0], (k,), 1) and is_counts(tables[1], (n_groups,), 1), "tables")
        require((tables[0] <= draw.counts).all() and tables[0].sum() == tables[1].sum(), "tables")
    elif isinstance(prior, PsiPrior):
        _check_groups(draw, prior.group_counts, n_groups)
        require(0 <= prior.rho <= 1 and is_array(prior.varying, "b", (k,)), "shared weights")
        varying = int(prior.varying.sum())
        require(varying <= prior.most_clusters - prior.slots and k - varying <= prior.slots, "sets")


@functools.lru_cache(maxsize=1)  # every draw of a chain has the same one
def _check_components(prior: FinitePrior) -> None:
    log_pmf = prior.log_pmf
    require(is_array(log_pmf, "f", (len(log_pmf),)), "a prior on the number of components")
    whole = abs(logsumexp(log_pmf)) < 1e-6 and log_pmf[0] == -np.inf < log_pmf[-1]
    require(whole, "a prior on the number of components")


def _check_groups(draw: Draw, cells: Array, n_groups: int) -> None:
    groups, k = draw.prior.groups, len(draw.counts)
    require(is_counts(groups, (draw.counts.sum(),)) and groups.max() == n_groups - 1, "groups")
    require(is_counts(cells, (k, n_groups)) and cells.sum(axis=0).all(), "counts by group")
    require(np.array_equal(cells.sum(axis=1), draw.counts), "counts by group")
    if draw.labels is not None:
        found = np.bincount(draw.labels.astype(np.int64) * n_groups + groups, minlength=cells.size)
        require(np.array_equal(found, cells.ravel()), "counts by group that agree with the labels")
