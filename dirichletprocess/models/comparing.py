"""Compare models of the same data."""

from ..results import comparison
from .results import Results, posterior_of


def bayes_factor(model: Results, other: Results) -> float:
    """p(data | model) / p(data | other), for two priors on partitions with one kernel and data.

    The likelihood cancels, which leaves the ratio of the two priors, averaged over sampled
    partitions. If both models are fitted, their draws are combined by bridge sampling (Meng and
    Wong, 1996). It warns with a `ConvergenceWarning` when few draws carry the estimate.

    Parameters
    ----------
    model, other : DirichletProcess, PitmanYorProcess or MixtureOfFiniteMixtures
        Or results of `fit_chains`. At least one must have been fitted.
    """
    for each in (model, other):
        if not isinstance(each, Results):
            raise TypeError(
                f"bayes_factor compares models of one sample, not a {type(each).__name__}."
            )
    return comparison.bayes_factor(posterior_of(model), posterior_of(other))
