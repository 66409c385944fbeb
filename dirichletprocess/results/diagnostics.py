"""Rank-normalised R-hat and effective sample size (Vehtari et al., 2021)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.snapshots import numeric_attributes

from .chain import Draw, scalars

_LEAST_EFFECTIVE = 6


def label_free(draws: Sequence[Draw]) -> dict[str, Array]:
    """Traces of the quantities that do not depend on how clusters are numbered.

    Those that belong to no cluster are included if they change along the chain. Where the user's
    sampler has recorded one of the same name, the model's gets `model.` in front.
    """
    traces: dict[str, Any] = {
        "n_clusters": [len(draw.counts) for draw in draws],
        "log_likelihood": [draw.log_likelihood for draw in draws],
        "largest_share": [max(sizes) / sum(sizes) for sizes in (d.counts.tolist() for d in draws)],
    }
    recorded = draws[-1].values
    for name, value in recorded.items():
        gap = np.full(np.shape(value), np.nan)
        traces[name] = np.array([draw.values.get(name, gap) for draw in draws], dtype=float)
    fixed_kernel = all(draw.kernel is draws[0].kernel for draw in draws)
    rows = [draw.prior.values() if fixed_kernel else scalars(draw) for draw in draws]
    wanted = {*draws[0].prior.values(), *numeric_attributes(draws[0].kernel, shared=True)}
    for name in [name for name in rows[0] if name in wanted or np.ndim(rows[0][name]) == 0]:
        values = np.array([row.get(name, np.nan) for row in rows], dtype=float)
        if (values != values[0]).any() and not np.isnan(values).any():
            traces[f"model.{name}" if name in recorded else name] = values
    return {name: np.asarray(values) for name, values in traces.items()}


def with_values(draws: list[Draw]) -> list[Draw]:
    """Drop the draws from before the user's sampler began, which are of another posterior."""
    return [draw for draw in draws if draw.values] if draws[-1].values else draws


def components(traces: dict[str, Array], axes: int = 1) -> dict[str, Array]:
    """One trace for each number in a parameter that has several, such as `alpha[0]`."""
    return {
        name + (str(list(index)) if index else ""): values[(..., *index)]
        for name, values in traces.items()
        for index in np.ndindex(values.shape[axes:])
    }


def r_hat(chains: Array) -> float:
    """The larger of the bulk and the tail value, for draws of shape `(chains, draws)`."""
    if chains.shape[1] < 4 or np.isnan(chains).any():
        return math.nan
    halves = _halves(chains)
    return max(_r_hat(_normal_scores(v)) for v in (halves, np.abs(halves - np.median(halves))))


def effective_size(chains: Array) -> float:
    """The bulk effective sample size, by Geyer's initial monotone sequence."""
    if chains.shape[1] < 4 or np.isnan(chains).any():
        return math.nan
    if np.ptp(chains) == 0:
        return float(chains.size)
    z = _normal_scores(_halves(chains))
    n = z.shape[1]
    power = np.abs(np.fft.rfft(z - z.mean(axis=1, keepdims=True), 2 * n)) ** 2
    covariance = np.fft.irfft(power)[:, :n].mean(axis=0) / n
    total = covariance[0] + z.mean(axis=1).var(ddof=1)
    if total <= 0:
        return float(chains.size)
    correlation = np.append(1.0, 1 - (covariance[0] * n / (n - 1) - covariance[1:]) / total)
    pairs = correlation[: n // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(z.size / max(time, 1 / math.log10(z.size)))


def poor_mixing(draws: list[Draw]) -> str:
    """In words, what shows that one chain has not mixed; or nothing.

    Spare clusters linger in any chain. So a trace counts only if its quarters also differ by enough
    to change a summary, which on large data takes less.
    """
    n = int(draws[-1].counts.sum())
    material = dict.fromkeys(draws[-1].values, 0.0) | {
        "log_likelihood": n * max(0.1, 10 / n**0.5),
        "n_clusters": max(min(4.0, 0.2 + n / 60), len(draws[-1].counts) / 3 * (n > 50)),
        "largest_share": max(0.05, 4 / n**0.5),
    }
    traces = {k: v * 1.0 for k, v in label_free(draws).items() if k in material and v[0].size <= 10}
    for name, values in components(traces).items():
        if not np.isfinite(values).all():
            continue
        least, late = material.get(name, 0.0), values[len(values) // 2 :]
        start = values[: len(values) // 10].mean()
        if abs(start - late.mean()) > max(least, 5 * late.std()):
            return f"its draws of {name} drift from {start:.6g} to {late.mean():.6g}"
        spread = np.ptp([quarter.mean() for quarter in np.array_split(values, 4)])
        spread /= 1 if len(values) >= 500 else 2  # a short run is often within one excursion
        if spread > least and (size := effective_size(values[None])) < _LEAST_EFFECTIVE:
            return f"its {len(draws):,} draws of {name} are worth {size:.0f} independent ones"
    return ""


def _halves(chains: Array) -> Array:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: Array) -> Array:
    _, inverse, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[inverse].reshape(values.shape)
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))


def _r_hat(z: Array) -> float:
    n = z.shape[1]
    within, between = z.var(axis=1, ddof=1).mean(), z.mean(axis=1).var(ddof=1)
    if within < 1e-20:
        return 1.0 if between < 1e-20 else math.inf
    return math.sqrt((n - 1) / n + between / within)
