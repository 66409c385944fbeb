"""Checks that need no Monte Carlo: two ways to the same value must give the same value."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.arrays import Array, Rng, take
from ..contract.evaluation import prior_draws
from ..contract.inheritance import as_spelled
from ..contract.kernel import BROADCAST_HINT, MixingDistribution, shaped
from ..contract.tally import Tally
from ..updates.simulation import outcomes_redrawn
from .first_use import attempt
from .verdicts import fail


def check_broadcasting(kernel: MixingDistribution, data: Array, rng: Rng) -> str:
    """Every batched form of a method, against one row and one cluster at a time."""
    x, k = data[np.arange(8) % len(data)], 4
    theta, labels = prior_draws(kernel, k, rng), np.arange(len(x)) % k
    clusters = [take(theta, np.array([c])) for c in range(k)]

    def agree(method: str, batched: Callable[[], Any], single: Any, hint: str = "") -> None:
        values = shaped(kernel, method, attempt(kernel, method, batched, hint), np.shape(single))
        if not np.allclose(values, single, rtol=1e-6):
            raise fail(
                kernel,
                as_spelled(type(kernel), method),
                f"gives other values in a batch than one by one.{hint}",
            )

    def one_by_one() -> list[list[float]]:
        return [
            [np.asarray(kernel.log_likelihood(row[None], cluster)).item() for row in x]
            for cluster in clusters
        ]

    single, hint = np.array(attempt(kernel, "log_likelihood", one_by_one)), f" {BROADCAST_HINT}"
    across = {name: value[None] for name, value in theta.items()}
    agree("log_likelihood", lambda: kernel.log_likelihood(x[:, None], across), single.T, hint)
    agree("log_likelihood_table", lambda: kernel.log_likelihood_table(x, theta), single, hint)
    totals = [single[c, labels == c].sum() for c in range(k)]
    agree("log_likelihood_totals", lambda: kernel.log_likelihood_totals(x, labels, theta), totals)
    if kernel.provides("log_prior_density"):
        each = [np.asarray(kernel.log_prior_density(cluster)).item() for cluster in clusters]
        agree("log_prior_density", lambda: kernel.log_prior_density(theta), each)
    if kernel.provides("log_predictive"):
        each = [np.asarray(kernel.log_predictive(row[None])).item() for row in x]
        agree("log_predictive", lambda: kernel.log_predictive(x), each)
    if kernel.provides("log_marginal_likelihood_all") and kernel.provides(
        "log_marginal_likelihood"
    ):
        each = [kernel.log_marginal_likelihood(x[labels == c]) for c in range(k)]
        batched = kernel.log_marginal_likelihood_all
        agree("log_marginal_likelihood_all", lambda: batched(x, labels, k), each)
    return "every method gives the same values in a batch as one by one"


def check_randomness(kernel: MixingDistribution, data: Array, rng: Rng) -> str:
    """A method that draws must repeat itself under one seed, and not under another."""
    x, k = data[np.arange(20) % len(data)], 20
    theta, labels = prior_draws(kernel, k, rng), np.arange(k)
    arguments: dict[str, Callable[[], tuple[Any, ...]]] = {
        "prior_draw": lambda: (k,),
        "posterior_draw": lambda: (x[:1].copy(), k),
        "mh_proposal": lambda: (take(theta, labels), np.full(k, 0.5)),
        "gibbs_update": lambda: (x, labels, take(theta, labels)),
        "sample": lambda: (prior_draws(kernel, 200, np.random.default_rng(0)),),
        "sample_given": lambda: (x.repeat(10, axis=0), take(theta, labels.repeat(10))),
        "prior_parameters_update": lambda: (take(theta, labels),),
        "shared_parameters_update": lambda: (x, labels, take(theta, labels)),
    }

    def outcome(method: str, seed: int) -> list[Any]:
        fresh, stream = kernel.copy(), np.random.default_rng(seed)
        is_given = method == "sample_given"
        call: Any = (
            functools.partial(outcomes_redrawn, fresh) if is_given else getattr(fresh, method)
        )
        result = attempt(kernel, method, lambda: call(*arguments[method](), stream))
        return _numbers([result, fresh] if method.endswith("parameters_update") else result)

    for method in filter(kernel.provides, arguments):
        first = outcome(method, 1)
        if any(outcome(method, 1) != first for _ in range(2)):
            raise fail(
                kernel,
                method,
                "gives two results for one seed. Draw from `rng` alone: not from np.random, and "
                "with random_state=rng in SciPy.",
            )
        if method.endswith("_draw") and outcome(method, 2) == first:
            raise fail(kernel, method, "gives one result for two seeds. Draw from `rng`.")
    return "`rng` is the only source"


def check_tally(kernel: MixingDistribution, data: Array) -> str:
    """What a third row adds to two others, by the tally and by the marginal likelihood."""
    x = data[np.arange(4) % len(data)]
    marginal = kernel.log_marginal_likelihood
    expected = marginal(x[:3]) - marginal(x[:2]) - marginal(x[2:3])
    by_predictive = by_evidence = 0.0
    for part in kernel.tally(x):
        points = np.array(part.data, dtype=float).reshape(len(x), -1)
        empty, third, two, three = (
            _row(part, points, members) for members in ([], [2], [0, 1], [0, 1, 2])
        )
        by_predictive += part.log_predictive(two, points[2]) - part.log_predictive(empty, points[2])
        by_evidence += part.log_evidence(three) - part.log_evidence(two)
        by_evidence -= part.log_evidence(third) - part.log_evidence(empty)
    for name, value in [("log_predictive", by_predictive), ("log_evidence", by_evidence)]:
        if not np.isclose(value, expected, rtol=1e-6, atol=1e-6):
            discrepancy = f"has a {name} that implies {value:.6g}, not {expected:.6g}"
            raise fail(kernel, "tally", f"{discrepancy} as log_marginal_likelihood does.")
    return "agrees with the marginal likelihood"


def _row(part: Tally, points: Array, members: list[int]) -> Array:
    row = np.array(part.empty, dtype=float)
    for i in [3, *members]:
        part.absorb(row, points[i], 1.0)
    part.absorb(row, points[3], -1.0)
    part.refresh(row)
    return row


def _numbers(value: Any) -> list[Any]:
    if isinstance(value, MixingDistribution):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [_numbers(item) for item in value]
    return [np.asarray(value).tobytes()] if isinstance(value, np.ndarray | float | int) else []
