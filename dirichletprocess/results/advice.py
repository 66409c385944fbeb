"""What to tell a user whose fit answers a misfit of the kernel by making clusters."""

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.kernel import MixingDistribution, members

from .chain import Draw, spread_out

_WIDER = {
    "Multinomial": "md.DirichletMultinomial",
    "Poisson": "md.NegativeBinomial",
    "Exponential": "md.Gamma",
    "GaussianKnownVariance": "md.Gaussian",
    "Gaussian": "md.StudentT",
}


def wider_kernels(kernel: MixingDistribution) -> str:
    names = dict.fromkeys(_WIDER.get(type(one).__name__) for one in members(kernel))
    found = " or ".join(filter(None, names))
    return "a kernel that allows more spread within a cluster" + f", such as {found}" * bool(found)


def of_lone_points(draws: list[Draw]) -> str:
    """A warning if nearly every point sits alone, or in a pair; else nothing."""
    n = int(draws[-1].counts.sum())
    share = np.mean([d.counts[d.counts <= 2].sum() / d.counts.sum() for d in spread_out(draws, 20)])
    if n < 20 or share < 0.6 or draws[-1].prior.is_ordered:
        return ""
    return (
        f"{share:.0%} of the {n} points sit alone or in pairs, so the clusters say little, and "
        f"predictions are mostly the prior's. Try {wider_kernels(draws[-1].kernel)}. A fixed "
        "prior that is too narrow, or a very large alpha, does the same."
    )


def of_small_clusters(sizes: Array, kernel: MixingDistribution) -> list[str]:
    """Lines for a summary, if most clusters of the estimated partition hold a few points each."""
    small = int(np.count_nonzero(sizes <= np.clip(0.02 * sizes.sum(), 5, 20)))
    if small < 3 or 2 * small <= len(sizes):
        return []
    return [
        f"  {small} of these hold a few points each, as outliers and misshapen classes do.",
        "  Merge them with partition(n_groups=), after a look at plot_dendrogram(); or transform",
        f"  skewed columns; or try {wider_kernels(kernel)}.",
    ]
