"""Compare models of the same data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from ..results import comparison, ranking
from ..results.chain import Draw
from ..results.comparison import present_draws
from ..results.criticism import LeaveOneOut
from ..results.inference import Inference
from ..results.text import ResultTable
from .chains import Chains
from .model import Model, restarted
from .results import Results, inference_of


def bayes_factor(model: Results, other: Results) -> float:
    """The Bayes factor between two priors on partitions, for the same kernel and data.

    The likelihood cancels, which leaves the ratio of the two priors on the sampled partitions. The
    two chains are combined by bridge sampling (Meng and Wong, 1996). To compare kernels, use
    `compare`.

    Parameters
    ----------
    model, other : DirichletProcess, PitmanYorProcess, MixtureOfFiniteMixtures or Chains
        The two models. If one has no draws, a copy of it is fitted, since one chain cannot show
        what it has never visited.

    Returns
    -------
    float
        The probability of the data under `model`, divided by that under `other`.

    Raises
    ------
    ValueError
        If the two chains have next to nothing in common.

    Warns
    -----
    ConvergenceWarning
        If only a few draws decide the estimate.
    """
    for each in (model, other):
        if not isinstance(each, Results):
            raise TypeError(
                f"bayes_factor compares models of one sample, not a {type(each).__name__}."
            )
    comparison.check_comparable(inference_of(model), inference_of(other))
    draws = [draw for each in (model, other) for draw in present_draws(inference_of(each))]
    if not draws:
        raise ValueError("Neither model has draws. Call fit() on both.")
    return comparison.bayes_factor(*(_fitted(each, draws) for each in (model, other)))


def _fitted(model: Results, rivals: list[Draw]) -> Inference:
    inference = inference_of(model)
    if present_draws(inference):
        return inference
    single = model.models[0] if isinstance(model, Chains) else cast(Model, model)
    seed = [inference.seed, hash(rivals[-1].log_likelihood) % 2**32]
    return inference_of(
        restarted(single, None, seed).fit(min(max(len(rivals), 500), 20_000), keep_labels=False)
    )


def compare(models: Mapping[Any, Results | LeaveOneOut]) -> ResultTable:
    """Rank fitted models of the same data by how well they predict it, as `loo()` measures that.

    The models' kernels and priors may differ. A difference of less than twice its standard error is
    no evidence for either model.

    Parameters
    ----------
    models : dict
        Fitted models or `Chains`, under names of your choice. For a model of latent values, give
        what `loo(log_likelihood=...)` returns, with every constant of the likelihood included.

    Returns
    -------
    ResultTable
        It has a row for each `model`, the best first. The other columns are `loo` and its
        `standard_error`, the `difference` from the best and its `difference_error`, and the number
        of `unreliable` points.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> waiting = dp.datasets.faithful()["waiting"]
    >>> kernels = ["Exponential", "Gaussian"]
    >>> fits = {name: dp.DirichletProcess(waiting, name, rng=1).fit(100) for name in kernels}
    >>> print(dp.compare(fits)["model"])
    ['Gaussian' 'Exponential']
    """
    if not (
        isinstance(models, Mapping)
        and models
        and all(isinstance(m, Results | LeaveOneOut) for m in models.values())
    ):
        raise TypeError(
            'models must be a dict of fitted models, such as {"Gamma": a, "Weibull": b}.'
        )
    inferences = {k: inference_of(m) for k, m in models.items() if isinstance(m, Results)}
    scores = {name: score for name, score in models.items() if isinstance(score, LeaveOneOut)}
    scores |= ranking.comparable_scores(inferences) if inferences else {}
    if len({*(units := {name: len(one.pointwise) for name, one in scores.items()}).values()}) > 1:
        raise ValueError(f"The scores must be of the same units, but their numbers are {units}.")
    return ranking.ranking(scores)
