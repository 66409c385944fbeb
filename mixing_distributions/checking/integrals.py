"""Checks by quadrature: that the likelihood has one total, and that `cdf` adds it up."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from ..common.arrays import Array, Rng, Theta, as_theta, join, size, take
from ..contract.evaluation import prior_draws
from ..contract.kernel import KernelError, MixingDistribution, shaped
from ..contract.observations import observations
from .first_use import attempt
from .verdicts import Inconclusive, Z, affordable, fail, score


def typical_clusters(kernel: MixingDistribution, x: Array, rng: Rng) -> Theta:
    """Choose prior draws under which some of the rows are likely."""
    if kernel.is_conjugate and not kernel.provides("_factors"):  # a vague prior draws none near
        near = [kernel.posterior_draw(x[[i]], 1, rng) for i in rng.integers(len(x), size=12)]
        return join(list(map(as_theta, near)))
    theta = prior_draws(kernel, affordable(kernel, 3000, rng), rng)
    rows = rng.integers(len(x), size=12)
    logs = np.nan_to_num(kernel.log_likelihood_table(x[rows], theta), nan=-1e300, neginf=-1e300)
    return take(theta, np.unique((logs + rng.gumbel(size=logs.shape)).argmax(axis=0)))


def check_total(kernel: MixingDistribution, x: Array, rng: Rng) -> str:
    """Check that a likelihood of one column has the same integral whatever its parameters.

    If the kernel does not say what its range is, the usual ranges are tried.
    """
    theta, x = typical_clusters(kernel, x, rng), x[np.isfinite(x)]
    whole, found = bool((x == np.round(x)).all()), []
    lows = [low for low in (-math.inf, 0.0, -math.pi, 1.0, math.floor(x.min())) if low <= x.min()]
    highs = [
        high
        for high in (
            math.inf,
            1.0,
            math.pi,
            2 * math.pi,
            100.0,
            math.ceil(x.max()),
            getattr(kernel, "upper", 0),
        )
        if np.ndim(high) == 0 and high >= x.max()
    ]
    for low, high, counted in itertools.product(
        dict.fromkeys(lows), dict.fromkeys(highs), [True, False][not whole :]
    ):
        if low < high and len(totals := _totals(kernel, theta, x, low, high, counted)) >= min(
            3, size(theta)
        ):
            if np.ptp(totals) < 0.02:
                level = math.exp(totals.mean())
                return "integrates to " + (
                    "1"
                    if abs(level - 1) < 0.02
                    else f"{level:.3g}, so densities are off by that factor"
                )
            if abs(totals.max()) > 1e-3:  # or else this range only cuts a right density short
                found.append((np.ptp(totals), low, high, np.exp(totals)))
    if not found:
        raise Inconclusive("the likelihood is too rough or too wide to integrate")
    _, low, high, totals = found[0]
    raise fail(
        kernel,
        "log_likelihood",
        f"has totals from {totals.min():.3g} to {totals.max():.3g} over ({low:g}, {high:g}), "
        "depending on the parameters. Is a normalising term missing? If the data have another "
        "range, return -inf outside it, or write in_support.",
    )


def _totals(
    kernel: MixingDistribution, theta: Theta, x: Array, low: float, high: float, counted: bool
) -> Array:
    """The log totals that can be trusted, since a coarser or shorter rule agrees."""
    size_of = 4000 if kernel.vectorized else 500
    if counted:
        reach = size_of + 10 * min(np.abs(x).max(), 10 * size_of)
        nodes = np.arange(math.ceil(max(low, -reach)), math.floor(min(high, reach)) + 1.0)
        weights, coarser = np.ones(len(nodes)), 1.0 * (np.abs(nodes) < reach / 2)
    else:  # a change of variable that crowds the nodes at the ends, and among the data
        t, step = np.linspace(-1, 1, size_of + 1, retstep=True)
        spread = float(np.std(x)) or 1.0
        if math.isinf(low) and math.isinf(high):
            nodes = np.median(x) + spread * np.sinh(3 * t + 20 * t**5)
        elif math.isinf(high) or math.isinf(low):
            edge, sign = (low, 1) if math.isinf(high) else (high, -1)
            nodes = edge + sign * (np.abs(x - edge).mean() or 1.0) * np.exp(5 * t + 60 * t**7)
        else:
            nodes = low + (high - low) * expit(5 * t + 30 * t**7)
        weights = np.abs(np.gradient(nodes))
        coarser = 2 * weights * (np.arange(len(t)) % 2 == 0) * (np.abs(t) < 0.97)
    inside = np.asarray(kernel.in_support(nodes))
    density = np.zeros((size(theta), len(nodes)))
    try:
        density[:, inside] = np.exp(kernel.log_likelihood_table(nodes[inside], theta))
    except (ValueError, IndexError, ZeroDivisionError):  # the formula does not reach this far
        return np.zeros(0)
    density = np.nan_to_num(density, posinf=0.0 if not counted else np.inf)
    mass = np.zeros(size(theta))
    if (atom := observations(kernel).atom) is not None and not counted:
        mass = np.exp(kernel.log_likelihood_table(np.array([atom]), theta))[:, 0]
        density[:, nodes == atom] = 0.0
    fine, coarse = density @ weights + mass, density @ coarser + mass
    return np.log(fine[(np.abs(coarse / fine - 1) < 0.003) & (fine < 1e100)])


def check_cdf(kernel: MixingDistribution, x: Array, rng: Rng) -> str:
    kind, theta = observations(kernel), typical_clusters(kernel, x, rng)
    x, each = x[rng.permutation(len(x))[:30]], {name: v[:, None] for name, v in theta.items()}

    def cdf(points: Array) -> Array:
        return shaped(
            kernel,
            "cdf",
            attempt(kernel, "cdf", lambda: kernel.cdf(points[None], each)),
            (size(theta), len(points)),
        )

    one = kind.has_one_outcome(x)
    try:
        points = kind.outcome(x) if one else x
        values = cdf(points)
    except KernelError:
        if one or not kind.plain_cdf:
            raise
        points, values = x[:, 0], cdf(x[:, 0])
    if not ((values >= -1e-9) & (values <= 1 + 1e-9)).all():
        raise fail(kernel, "cdf", "gives values that are no probabilities.")
    shift = np.zeros(points.shape[1:])
    points = np.where(np.isfinite(points), points, 0.0)
    values, along = cdf(points), kind.outcomes(points)[0]
    shift.flat[along] = (
        1.0 if (points == np.round(points)).all() else float(np.std(kind.values(x))) / 100
    )
    if (cdf(points + shift) < values - 2e-3).any():
        raise fail(kernel, "cdf", "decreases. It must be P(X <= x), not the chance to survive.")
    if one:
        _check_increments(kernel, x, theta, cdf)
    elif kernel.provides("sample") and points.ndim == 2 and kind.declared:
        labels = np.repeat(np.arange(size(theta)), 400)
        y = np.asarray(kernel.sample(take(theta, labels), rng), dtype=float)
        if score(((y[:, None] <= points).all(axis=2) - values[labels]).mean(axis=1), 0.003) > Z:
            raise fail(kernel, "cdf", "is not the distribution function of `sample`.")
    return "adds up the likelihood" if one else "rises from 0 to 1"


def _check_increments(
    kernel: MixingDistribution, x: Array, theta: Theta, cdf: Callable[[Array], Array]
) -> None:
    kind, density = observations(kernel), np.exp(kernel.log_likelihood_table(x, theta))
    first = kind.values(x)
    width = 1.0 if kind.is_discrete(kernel, x) else 1e-6 * (float(np.std(first)) or 1.0)
    low, high = kind.between(kernel, x, width)
    mass = cdf(high) - cdf(low)
    span = (high - low).reshape(len(x), -1).max(axis=1)
    expected = density * np.where(span < 1.5 * width, width, 1.0)
    wrong = np.abs(mass - expected) > 0.02 * expected + 1e-12
    if kind.is_discrete(kernel, x) and not kind.declared and wrong.mean() > 0.1:
        mass, expected = cdf(x + 1e-6) - cdf(x - 1e-6), 2e-6 * density  # it may be continuous
        wrong = np.abs(mass - expected) > 0.02 * expected + 1e-12
    if wrong.sum() > 0.15 * max((expected > 1e-10).sum(), 1):
        ratio = np.median((mass / expected)[wrong & (expected > 0)])
        raise fail(kernel, "cdf", f"rises {ratio:.3g} times as fast as the likelihood says.")
