"""The results of a profile regression."""

import math
from typing import cast

import numpy as np
from scipy.special import softmax

from mixing_distributions.common.arrays import Array, Rng, Theta, blocks
from mixing_distributions.common.table import Columns
from mixing_distributions.contract.kernel import Factor, leaves
from mixing_distributions.families.categorical import Categorical
from mixing_distributions.families.responses import Response
from mixing_distributions.families.selection import Selected
from mixing_distributions.updates import cells

from ..inputs.design import Design
from ..inputs.layout import Layout
from ..progress import shown
from . import clusters, densities, mixtures, replicates, rounded, text
from .chain import Draw, spread_out
from .estimates import PosteriorFrame, band_of, check_level, frame_of
from .inference import Inference

LOGISTIC = ("bernoulli", "binomial", "categorical")


def covariates(inference: Inference) -> Columns:
    if inference.layout.covariates is None:
        raise AttributeError(f"A {inference.title} is no profile regression.")
    return inference.layout.covariates


def design_of(inference: Inference) -> Design:
    covariates(inference)
    if inference.layout.design is None:
        raise ValueError("This model was made without a response.")
    return inference.layout.design


def predict_response(
    inference: Inference, x: Array, block: Array, level: float | None
) -> Array | PosteriorFrame:
    """`block` holds the columns of the design, for subjects whose response is not known.

    A subject's covariates are data too, so each draw counts in proportion to their density.
    """
    if level is not None:
        check_level(level)
    draws, means, limits = spread_out(inference.pooled(), 2000), [], []
    widths = rounded.coarse_widths(inference)
    for rows in shown(blocks(len(x), len(draws), 1 << 21)):
        rng = inference.fixed_rng()
        weights, values = _stacked(
            [_expected(draw, x[rows], block[rows], widths, rng) for draw in shown(draws)]
        )
        means.append((weights * values).sum(axis=0) / weights.sum(axis=0))
        if level is not None:
            weights, values = _stacked(
                [one for d in draws for one in _drawn(d, x[rows], block[rows], widths, rng)]
            )
            limits.append(band_of(values, level, weights))
    if level is None:
        return np.concatenate(means)
    subjects = inference.kernel.decode(x)[:, : covariates(inference).width]
    return frame_of(subjects, np.concatenate(means), np.concatenate(limits, axis=1))


def fixed_effects(inference: Inference, level: float, marginal: bool = False) -> text.ResultTable:
    design = design_of(inference)
    beta = np.array([_response(draw)[0].beta for draw in inference.pooled()])
    if marginal and design.model in LOGISTIC:
        rng, some = inference.fixed_rng(), replicates.some_rows(inference)
        x, fixed = inference.x[some], fixed_columns(inference)[some]
        beta = np.array(
            [_marginal(draw, x, fixed, rng) for draw in spread_out(inference.draws, 1000)]
        )
    levels = [f" [{name}]" for name in design.levels[1:]] or [""]
    rows = [
        [name + suffix, *text.estimate(beta[:, j, a], level)]
        for j, name in enumerate(design.fixed_labels())
        for a, suffix in enumerate(levels)
    ]
    return text.table(["name", "mean", "lower", "upper"], rows)


def selects_variables(inference: Inference) -> bool:
    return isinstance(leaves(inference.kernel)[0], Selected)


def relevance(inference: Inference, level: float) -> text.ResultTable:
    width, names = covariates(inference).width, inference.layout.column_names()
    if not selects_variables(inference):
        raise ValueError("covariate_relevance needs a model made with variable_selection=True.")
    values = np.empty((len(inference.pooled()), width))
    for row, draw in zip(values, inference.draws):
        for factor in _covariate_parts(draw):
            row[list(factor.columns)] = cast(Selected, factor.kernel).relevance
    rows = [[name, *text.estimate(v, level)] for name, v in zip(names, values.T)]
    return text.table(["name", "mean", "lower", "upper"], rows)


def cluster_profiles(inference: Inference, level: float) -> text.ResultTable:
    fixed_means = fixed_columns(inference).mean(axis=0)
    values = clusters.carried_over(inference, lambda d: _profile(d, inference.layout, fixed_means))
    rows = [
        [c, size, variable, category, *text.estimate(value[:, c], level)]
        for c, size in enumerate(np.bincount(clusters.partition(inference)))
        for (_, variable, category), value in values.items()
    ]
    return text.table(["cluster", "size", "variable", "level", "mean", "lower", "upper"], rows)


def fixed_columns(inference: Inference) -> Array:
    return inference.x.reshape(len(inference.x), -1)[:, covariates(inference).width + 2 :]


def _response(draw: Draw) -> tuple[Response, Theta]:
    factor = draw.kernel._factors()[-1]
    return cast(Response, factor.kernel), factor.parameters(draw.theta)


def _covariate_parts(draw: Draw) -> list[Factor]:
    return [factor for factor in draw.kernel._factors() if not isinstance(factor.kernel, Response)]


def _stacked(pairs: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Stack each draw's (log weight, value) into weights and values that broadcast together."""
    logs, values = np.array([log for log, _ in pairs]), np.array([value for _, value in pairs])
    weights = np.exp(logs - logs.max(axis=0))
    return weights.reshape(weights.shape + (1,) * (values.ndim - 2)), values


def _log_covariates(draw: Draw, x: Array, theta: Theta, widths: Array | None = None) -> Array:
    """A rounded covariate stands for its cell, if that has one of these `widths`."""
    return np.sum(
        [
            cells.log_table(
                f.kernel,
                f.rows(x),
                f.parameters(theta),
                None if widths is None else widths[list(f.columns)],
            )
            for f in _covariate_parts(draw)
        ],
        axis=0,
    )


def _log_covariates_alone(draw: Draw, x: Array) -> Array:
    return np.sum([f.kernel.log_predictive(f.rows(x)) for f in _covariate_parts(draw)], axis=0)


def _mixed(response: Response, logs: Array, effect: Array, block: Array) -> tuple[Array, Array]:
    """The log of the total weight of some clusters, and the mean response over them."""
    total, eta = mixtures.log_sum_exp(logs), effect[:, None] + block[:, 2:] @ response.beta
    return total, np.einsum("km,km...->m...", np.exp(logs - total), response.mean(block[:, 1], eta))


def _expected(
    draw: Draw, x: Array, block: Array, widths: Array | None, rng: Rng
) -> tuple[Array, Array]:
    """The log density of the covariates, and the mean response, under one draw."""
    response, theta = _response(draw)
    weights, new = draw.prior.predictive_weights(draw.counts)
    logs = np.log(weights)[:, None] + _log_covariates(draw, x, draw.theta, widths)
    effect = theta["effect"]
    if response.has_prior_mean:  # prior draws in mirrored pairs stand in for a new cluster's effect
        fresh = response.prior_draw(2, rng)["effect"]
        effect = np.vstack([effect, fresh, 2 * response.priors()[0].centre - fresh])
        logs = np.vstack([logs, np.tile(np.log(new / 4) + _log_covariates_alone(draw, x), (4, 1))])
    return _mixed(response, logs, effect, block)


def _drawn(
    draw: Draw, x: Array, block: Array, widths: Array | None, rng: Rng
) -> list[tuple[Array, Array]]:
    """Draws of the mean response under the mixing measure, given the covariates, with log weights.

    One is for a subject who joins a cluster of the draw. The other is for one who opens a cluster,
    which then has the first of the empty sticks, and parameters that suit the subject.
    """
    (response, _), k, m = _response(draw), len(draw.counts), len(x)
    _, weights, theta, _ = densities.measure(draw, None, rng, 1e-3, sticks=20, most=20)
    logs = np.log(np.maximum(weights, 1e-300))[:, None] + _log_covariates(draw, x, theta, widths)
    effect = draw.kernel._factors()[-1].parameters(theta)["effect"]
    joined = mixtures.log_sum_exp(logs[:k])
    if not response.has_prior_mean:
        return [(joined, _mixed(response, logs[:k], effect[:k], block)[1])]
    found = [(joined, _mixed(response, logs, effect, block)[1])]
    if len(weights) == k:
        return [*found, (np.full(m, -np.inf), found[0][1])]
    logs[k] = math.log(max(weights[k], 1e-300))
    for f in _covariate_parts(draw):
        suited = f.kernel.posterior_draw_all(f.rows(x), np.arange(m), m, rng)
        logs[k] += f.kernel.log_likelihood(f.rows(x), suited)
    opened = math.log(max(1 - weights[:k].sum(), 1e-300)) + _log_covariates_alone(draw, x)
    return [*found, (opened, _mixed(response, logs, effect, block)[1])]


def _marginal(draw: Draw, x: Array, fixed: Array, rng: Rng) -> Array:
    """beta, with the clusters averaged out of the mean response given the covariates.

    It is the mean slope of that response, over the slope that a unit coefficient would give it.
    """
    response, theta = _response(draw)
    weights = draw.prior.draw_weights(draw.counts, rng)[0]
    logs = np.log(np.maximum(weights, 1e-300))[:, None] + _log_covariates(draw, x, draw.theta)
    chances = np.exp(logs - mixtures.log_sum_exp(logs))[..., None]
    odds = theta["effect"][:, None] + fixed @ response.beta
    p = softmax(np.insert(odds, 0, 0.0, axis=-1), axis=-1)[..., 1:]
    overall, r = (chances * p).sum(axis=0), p.shape[-1]
    level = np.diag(overall.sum(axis=0))
    within = level - (chances * p).reshape(-1, r).T @ p.reshape(-1, r)
    return np.linalg.solve(
        level - overall.T @ overall + 1e-12 * np.eye(r), within @ response.beta.T
    ).T


def _profile(draw: Draw, layout: Layout, fixed_means: Array) -> dict[tuple[int, str, str], Array]:
    """Each cluster's values in one draw, keyed by (column, variable, level)."""
    names, design, found = layout.column_names(), layout.design, {}
    for factor in _covariate_parts(draw):
        theta, kernel = factor.parameters(draw.theta), factor.kernel
        kernel = kernel.kernel if isinstance(kernel, Selected) else kernel
        for j, column in enumerate(factor.columns):
            if isinstance(kernel, Categorical):
                for category, p in zip(kernel.levels[j], kernel.by_column(theta)[:, j].T):
                    found[column, names[column], str(category)] = p
            else:
                found[column, names[column], ""] = theta["mean"][:, j]
    if design is not None:
        response, theta = _response(draw)
        eta = theta["effect"] + fixed_means @ response.beta
        risks = response.mean(design.blank(1)[:, 1], eta).reshape(len(eta), -1)
        found |= {
            (-1, design.name, str(name)): r for name, r in zip(design.levels or [""], risks.T)
        }
    return dict(sorted(found.items(), key=lambda item: item[0][0]))
