"""The results of a profile regression."""

from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, blocks, join
from mixing_distributions.common.table import Columns
from mixing_distributions.contract.kernel import Factor, factors, leaves
from mixing_distributions.families.categorical import Categorical
from mixing_distributions.families.responses import Response
from mixing_distributions.families.selection import Selected

from ..inputs.design import Design
from ..inputs.layout import Layout
from . import clusters, mixtures, text
from .chain import Draw, spread_out
from .mixtures import PosteriorFrame
from .posterior import Posterior


def covariates(posterior: Posterior) -> Columns:
    if posterior.layout.covariates is None:
        raise AttributeError(f"A {posterior.title} is no profile regression.")
    return posterior.layout.covariates


def design_of(posterior: Posterior) -> Design:
    covariates(posterior)
    if posterior.layout.design is None:
        raise ValueError("This model was made without a response.")
    return posterior.layout.design


def predict_response(
    posterior: Posterior, x: Array, block: Array, level: float | None
) -> Array | PosteriorFrame:
    """`block` holds the columns of the design, for subjects whose response is not known."""
    draws, means, limits = spread_out(posterior.recorded(), 2000), [], []
    for rows in blocks(len(x), len(draws), 1 << 22):
        rng = posterior.fixed_rng()
        values = np.array([_expected(draw, x[rows], block[rows], rng) for draw in draws])
        means.append(values.mean(axis=0))
        limits += [] if level is None else [mixtures.interval(values, level)]
    if level is None:
        return np.concatenate(means)
    shown = posterior.kernel.decode(x)[:, : covariates(posterior).width]
    return PosteriorFrame(shown, np.concatenate(means), *np.concatenate(limits, axis=1))


def fixed_effects(posterior: Posterior, level: float) -> text.ResultTable:
    design = design_of(posterior)
    beta = np.array([_response(draw)[0].beta for draw in posterior.recorded()])
    levels = [f" [{name}]" for name in design.levels[1:]] or [""]
    rows = [
        [name + suffix, *text.estimate(beta[:, j, a], level)]
        for j, name in enumerate(design.fixed_labels())
        for a, suffix in enumerate(levels)
    ]
    return text.table(["name", "mean", "lower", "upper"], rows)


def selects_variables(posterior: Posterior) -> bool:
    return isinstance(leaves(posterior.kernel)[0], Selected)


def relevance(posterior: Posterior, level: float) -> text.ResultTable:
    width, names = covariates(posterior).width, posterior.layout.column_names()
    if not selects_variables(posterior):
        raise ValueError("covariate_relevance needs a model made with variable_selection=True.")
    values = np.empty((len(posterior.recorded()), width))
    for row, draw in zip(values, posterior.draws):
        for factor in _covariate_parts(draw):
            row[list(factor.columns)] = cast(Selected, factor.kernel).relevance
    rows = [[name, *text.estimate(v, level)] for name, v in zip(names, values.T)]
    return text.table(["name", "mean", "lower", "upper"], rows)


def cluster_profiles(posterior: Posterior, level: float) -> text.ResultTable:
    fixed_means = fixed_columns(posterior).mean(axis=0)
    values = clusters.carried_over(posterior, lambda d: _profile(d, posterior.layout, fixed_means))
    rows = [
        [c, size, variable, category, *text.estimate(value[:, c], level)]
        for c, size in enumerate(np.bincount(clusters.partition(posterior)))
        for (_, variable, category), value in values.items()
    ]
    return text.table(["cluster", "size", "variable", "level", "mean", "lower", "upper"], rows)


def fixed_columns(posterior: Posterior) -> Array:
    return posterior.x.reshape(len(posterior.x), -1)[:, covariates(posterior).width + 2 :]


def _response(draw: Draw) -> tuple[Response, Theta]:
    factor = factors(draw.kernel)[-1]
    return cast(Response, factor.kernel), factor.parameters(draw.theta)


def _covariate_parts(draw: Draw) -> list[Factor]:
    return [factor for factor in factors(draw.kernel) if not isinstance(factor.kernel, Response)]


def _expected(draw: Draw, x: Array, block: Array, rng: Rng) -> Array:
    """The mean response given one draw. A prior draw stands in for a new cluster's effect."""
    (response, theta), parts = _response(draw), _covariate_parts(draw)
    weights, new = draw.prior.predictive_weights(draw.counts)
    old = sum(f.kernel.log_likelihood_table(f.rows(x), f.parameters(draw.theta)) for f in parts)
    logs = np.log(weights)[:, None] + old
    if response.has_prior_mean:
        alone = sum(f.kernel.log_predictive(f.rows(x)) for f in parts)
        logs = np.vstack([logs, np.log(new) + alone])
        theta = join([theta, response.prior_draw(1, rng)])
    eta = theta["effect"][:, None] + block[:, 2:] @ response.beta
    chances = np.exp(logs - mixtures.log_sum_exp(logs))
    return np.einsum("km,km...->m...", chances, response.mean(block[:, 1], eta))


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
