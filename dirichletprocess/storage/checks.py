"""What must hold of a loaded model. Compiled loops trust their indices, so this comes first."""

import math
from typing import cast

import numpy as np

import mixing_distributions as md
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Theta, join
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.common.table import LARGEST, Columns
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import MixingDistribution, coordinates_of, leaves, members
from mixing_distributions.contract.observations import measured
from mixing_distributions.families.densities import is_count
from mixing_distributions.families.perturbed import PerturbedGaussian
from mixing_distributions.families.responses import RESPONSES, Response
from mixing_distributions.families.selection import Selected
from mixing_distributions.updates import margins
from mixing_distributions.updates.learning import PREFIX, level_of
from mixing_distributions.updates.proposals import tuned_shape
from mixing_distributions.updates.rounding import Rounding

from ..inputs.design import Design
from ..inputs.groups import GroupNames
from ..inputs.layout import Layout
from ..models.chains import Chains
from ..models.grouped import GroupedModel
from ..models.model import Model, take_apart
from ..models.profile import ProfileRegression
from ..models.results import inference_of
from ..moves.base import Move
from ..moves.state import State
from ..partitions.psi import PsiPrior
from ..partitions.requirements import is_array, is_counts, require
from ..results.chain import Draw, seen_by, spread_out
from ..results.inference import Inference
from ..results.values import as_values
from . import kernel_checks, kinds


def check(loaded: object) -> None:
    """Raise an error unless this is a valid model, or valid chains of one."""
    if not isinstance(loaded, Chains):
        return _check_model(loaded)
    starts = [1] * len(loaded.models) if loaded.starts is None else loaded.starts
    require(len(starts) == len(loaded.models), "a start for each chain")
    for model, start in zip(loaded.models, starts):
        arguments.count("start", start)
        _check_model(model)
    each = list(map(inference_of, loaded.models))
    require(
        len({(p.title, p.x.shape[1:], p.layout.columns, repr(p.layout.groups)) for p in each}) == 1,
        "chains of one model",
    )


def _check_model(model: object) -> None:
    require(isinstance(model, Model), "a model")
    inference, warm_up, _ = take_apart(cast(Model, model))
    state, layout = inference.state, inference.layout
    for number in (inference.seed, inference.replacements, inference.changes, *warm_up):
        arguments.count("a counter", number, least=0)
    require(warm_up.left <= warm_up.length, "a warm-up")
    require({type(state.rng), type(inference.rng)} == {np.random.Generator}, "random streams")
    _check_layout(layout, cast(Model, model))
    kind = kinds.MODELS[cast(tuple[str, str], kinds.kind_of(type(model)))[0]]
    require(kind.has_prior(state.prior), "its model's prior")

    width = _check_data(state.kernel, inference.x, layout)
    _check_rounding(state, layout, width)
    n, like = len(inference.x), _example_cluster(state, layout)
    require(layout.time is None or is_array(layout.time, "fiuM", (n,)), "a time for each point")
    require(is_counts(state.labels, (n,)), "a label for each point")
    theta = state.current.theta
    current = Draw(
        state.labels,
        state.counts,
        theta or {},
        state.prior,
        state.kernel,
        0.0,
        inference.replacements,
    )
    draws, kernels = [current, *inference.draws], {id(state.kernel)}
    for draw in draws:
        _check_draw(draw, n, inference)
        if id(draw.kernel) not in kernels:
            require(_structure(draw.kernel) == _structure(state.kernel), "one kernel throughout")
            kernels.add(id(draw.kernel))
            kernel_checks.check_kernel(draw.kernel, width)
    _check_parameters(draws if theta is not None else draws[1:], state.kernel, like)
    require(theta is not None or state.kernel.provides("posterior_draw"), "parameters")
    _check_moves(inference, kind)
    _check_own_values(inference)
    _check_likelihood(inference)
    _check_tuning(state, like)
    require(type(inference.submodels) is dict, "submodels by name")
    for name, other in inference.submodels.items():
        require(isinstance(name, str) and isinstance(other, Model), "submodels by name")
        require(not other.submodels, "submodels that hold no others")
        _check_model(other)


def _classes(kernel: object) -> list[type]:
    require(isinstance(kernel, MixingDistribution), "a kernel")
    return [type(kernel), *map(type, members(cast(MixingDistribution, kernel)))]


def _structure(kernel: MixingDistribution) -> object:
    return _classes(kernel), [(f.columns, f.keys, _structure(f.kernel)) for f in kernel._factors()]


def _is_ours(kernel: MixingDistribution) -> bool:
    return all(map(is_built_in, _classes(kernel)))


def _check_layout(layout: Layout, model: Model) -> None:
    design, groups, covariates = layout.design, layout.groups, layout.covariates
    fixed = Columns(design.fixed_names, design.fixed_width) if design else None
    for names, width in filter(None, [layout.columns, covariates, fixed]):
        arguments.count("width", width, least=0)
        named = type(names) is tuple and len(names) == width and {*map(type, names)} == {str}
        require(names is None or named, "a name for each column")
    require(groups is not None or not isinstance(model, GroupedModel), "its model's groups")
    require((covariates is not None) == isinstance(model, ProfileRegression), "its covariates")
    if groups is not None:
        require(
            type(groups.names) is list and len(set(groups.names)) == len(groups.names), "groups"
        )
        require(
            all(
                isinstance(key, str | None)
                for key in (groups.by if type(groups.by) is tuple else [groups.by])
            ),
            "the column of its groups",
        )
    if covariates is not None:
        after = 2 + design.fixed_width if design else 0
        require(covariates.width + after == layout.columns.width, "the columns of a regression")
        last = leaves(model.kernel)[-1]
        require(isinstance(last, Response) == (design is not None), "its response")
    if design is not None:
        require(covariates and type(last) is RESPONSES[design.model], "its response's kernel")
        require(isinstance(design.name, str) and type(design.levels) is tuple, "a response")
        levels = cast(Response, last).beta.shape[1] + 1 if design.model == "categorical" else 0
        require(len(set(design.levels)) == len(design.levels) == levels, "its response's levels")


def _check_data(kernel: MixingDistribution, x: Array, layout: Layout) -> int:
    """Also checks the kernel, and returns the width of a row."""
    require(isinstance(x, np.ndarray) and x.ndim and x.size and x.dtype.isnative, "data")
    width, ours = x.size // len(x), _is_ours(kernel)
    if ours or not kernel.provides("encode"):
        shape = (len(x),) if layout.columns.width == 1 else (len(x), layout.columns.width)
        require(x.shape == shape and x.dtype == float, "data in the model's columns")
    kernel_checks.check_kernel(kernel, width)
    if ours and isinstance(kernel, md.Product):
        names = layout.columns.names or ()
        for factor, keys in zip(kernel._factors(), kernel.columns):
            stated = tuple(
                names.index(key) if isinstance(key, str) else key % width for key in keys
            )
            require(factor.columns == stated, "a product whose parts have their own columns")
    if x.dtype == float:
        _check_values(kernel, x, layout, in_product=False)
    return width


def _check_rounding(state: State, layout: Layout, width: int) -> None:
    stated = arguments.real("resolution", layout.resolution, 1)
    columns = (layout.covariates or layout.columns).width
    require(
        stated is None or (np.shape(stated) in [(), (columns,)] and np.min(stated) >= 0),
        "a resolution",
    )
    cells = (
        margins.missing_mask(state.kernel, state.recorded)
        if layout.missing
        else np.zeros(1, dtype=bool)
    )
    drawn = is_array(state.missing_mask, "b", cells.shape) and np.array_equal(
        cast(Array, state.missing_mask), cells
    )
    require(
        type(layout.missing) is bool and (drawn if cells.any() else state.missing_mask is None),
        "its missing values",
    )
    if state.augmentation is not None:
        recorded = state.recorded
        rounding = state.rounding or Rounding(
            recorded, np.zeros(width), np.zeros(width, dtype=bool)
        )
        widths, exact = rounding.widths, rounding.exact
        require(is_array(rounding.jitter, "b", (width,)), "a grid")
        require(exact is None or is_array(exact, "b", (len(recorded), width)), "a grid")
        require(
            is_array(widths, "f", (width,)) and 0 <= widths.min() <= widths.max() < LARGEST,
            "a grid",
        )
        require(
            state.data.dtype == float and state.data.shape == recorded.shape, "unrounded values"
        )
        reach = widths * measured(state.kernel, recorded) * 0.5001 + 1e-15 * np.abs(rounding.rows)
        moved = np.abs(state.data - recorded).reshape(len(recorded), -1)
        same = (state.data == recorded) | (np.isnan(state.data) & np.isnan(recorded))
        filled = np.abs(state.data).reshape(moved.shape) <= LARGEST
        inside = np.where(cells, filled, (moved <= reach) & filled | same.reshape(moved.shape))
        require(
            inside.all() and np.all(state.kernel.in_support(state.data)), "values in their cells"
        )
        require(not widths[~measured(state.kernel, recorded).any(axis=0)].any(), "a grid")


def _check_values(kernel: MixingDistribution, x: Array, layout: Layout, in_product: bool) -> None:
    kernel = kernel.kernel if isinstance(kernel, Selected) else kernel
    if isinstance(kernel, md.Product) and kernel._factors():
        for factor in kernel._factors():
            _check_values(factor.kernel, factor.rows(x), layout, in_product=True)
        return
    if isinstance(kernel, md.Categorical):
        sizes = [len(levels) for levels in kernel.levels]
        codes = x.reshape(len(x), len(sizes))
        require((np.isnan(codes) | (is_count(codes) & (codes < sizes))).all(), "known levels")
    elif not kernel.provides("encode") or is_built_in(type(kernel)):
        missing = kernel.integrates_missing and (in_product or not is_built_in(type(kernel)))
        allowed = np.isnan(x) & ((missing or layout.missing) and not isinstance(kernel, Response))
        allowed |= np.isinf(x) & kernel.takes_infinity
        require(((np.abs(x) <= LARGEST) | allowed).all(), "finite data")
    if isinstance(kernel, Response):
        levels = len(cast(Design, layout.design).levels)
        coded = not levels or (is_count(x[:, 0]) & (x[:, 0] < levels)).all()
        require(coded and kernel.allows(x[:, 0], x[:, 1]).all(), "possible responses")
    if is_built_in(type(kernel)):
        require(margins.in_support(kernel, x).all(), "data in the kernel's support")


def _example_cluster(state: State, layout: Layout) -> Theta | None:
    """Parameters as the kernel makes them, if it can be asked."""
    kernel, rng = state.kernel, np.random.default_rng(0)
    require(isinstance(kernel, PerturbedGaussian) == isinstance(state.prior, PsiPrior), "a kernel")
    if isinstance(kernel, PerturbedGaussian):
        return kernel.clusters_draw(1, len(cast(GroupNames, layout.groups).names), rng)
    if _is_ours(kernel):
        return prior_draws(kernel, 1, rng)
    try:
        return prior_draws(kernel.copy(), 1, rng)
    except Exception:  # a user's method may need something that is not defined yet
        return None


def _check_draw(draw: Draw, n: int, inference: Inference) -> None:
    counts, labels, k = draw.counts, draw.labels, len(draw.counts)
    require(k and is_counts(counts, (k,), least=1) and counts.max() < 2**40, "cluster sizes")
    require(
        arguments.count("units", draw.replacements, least=0) <= inference.replacements,
        "draws in order",
    )
    require(
        arguments.count("changes", draw.changes, least=0) <= inference.changes, "draws in order"
    )
    require(
        draw.replacements < inference.replacements or counts.sum() == n,
        "clusters of all the points",
    )
    require(type(draw.log_likelihood) is float and draw.log_likelihood < math.inf, "a likelihood")
    if labels is not None:
        require(is_array(labels, "iu", (counts.sum(),)) and labels.max() < k, "labels")
        require(np.array_equal(np.bincount(labels), counts), "labels that agree with the sizes")
    require(type(draw.prior) is type(inference.state.prior), "one prior along the chain")
    groups = inference.layout.groups
    draw.prior.check_saved(counts, labels, len(groups.names) if groups else 0)


def _check_parameters(draws: list[Draw], kernel: MixingDistribution, like: Theta | None) -> None:
    if not draws:
        return
    like, ours = like or draws[0].theta, _is_ours(kernel)
    require(like, "parameters")
    for draw in draws:
        require(draw.theta.keys() == like.keys(), "the kernel's parameters")
        for name, value in draw.theta.items():
            shape, kind = (len(draw.counts), *like[name].shape[1:]), like[name].dtype.kind
            require(is_array(value, kind if ours else "fiub", shape), f"{name!r} of each cluster")
    theta = join([draw.theta for draw in draws])
    for name, value in theta.items():
        require((np.isfinite(value) if ours else value == value).all(), f"finite {name!r}")
    for leaf, part in [(f.kernel, f.parameters(theta)) for f in kernel._factors()] or [
        (kernel, theta)
    ]:
        leaf = leaf.kernel if isinstance(leaf, Selected) else leaf
        if _is_ours(leaf):
            _check_ranges(leaf, part)


def _check_ranges(kernel: MixingDistribution, theta: Theta) -> None:
    supports = (
        {"probabilities": "simplex"} if isinstance(kernel, md.Categorical) else kernel.supports
    )
    for name, support in supports.items():
        value = theta[name]
        if support == "positive_definite":
            spread = np.sqrt(np.diagonal(value, axis1=1, axis2=2))
            correlation = value / (spread[:, :, None] * spread[:, None, :])
            holds = np.allclose(correlation, correlation.swapaxes(1, 2))
            holds = holds and np.linalg.eigvalsh(correlation).min() > -1e-6
        elif support == "simplex":
            holds = value.min() >= 0 and np.allclose(value.sum(axis=-1), 1)
        else:  # an upper bound may be learned, and so differ from draw to draw
            holds = support in ("real", "circular") or value.min() > 0
        require(holds, f"{name!r} in its range")


def _check_likelihood(inference: Inference) -> None:
    """Last of all, since it runs the kernel. Nothing else checks what a user's kernel holds."""
    state, theta = inference.state, inference.state.current.theta
    some = spread_out(
        [draw for draw in inference.draws if draw.replacements == inference.replacements], 100
    )
    try:
        kernel, totals = state.kernel.copy(), np.zeros(1)
        if theta is not None:
            theta = seen_by(kernel, theta, None)
            totals = kernel.log_likelihood_totals(state.data, state.labels, theta)
        earlier = [
            d.kernel.copy().log_likelihood_table(state.data[:1], d.theta).max() for d in some
        ]
    except Exception:
        if _is_ours(state.kernel):
            raise
        return  # a user's method may need something that is not defined yet
    possible = np.isfinite(totals).all() and np.all(np.less(earlier, np.inf))
    require(possible, "clusters that can have produced their points")


def _check_own_values(inference: Inference) -> None:
    like = None
    for values in [*(draw.values for draw in inference.draws), *filter(None, [inference.stepped])]:
        require(type(values) is dict, "values by name")
        like = (as_values(values, "a draw", like) or None) if values or like else None
    require(inference.stepped is None or type(inference.stepped) is dict, "values by name")
    for steps in inference.state.tuning.user_steps.values():
        finite = is_array(steps, "f", steps.shape[:2]) and np.abs(steps).max() <= 1e150
        require(finite and steps.ndim == 2, "scales for its steps")


def _check_moves(inference: Inference, kind: kinds.ModelKind) -> None:
    moves, state = inference.moves, inference.state
    require(type(moves) is list and moves and all(isinstance(m, Move) for m in moves), "moves")
    require(Move not in map(type, moves), "moves")
    require(all(map(kind.has_move, moves)), "its model's moves")
    for move in moves:
        if is_built_in(type(move)):
            repeats = [value for value in vars(move).values() if isinstance(value, int | float)]
            require(max(repeats, default=0) <= arguments.MOST_REPEATS, "moves of finite length")
            if _is_ours(state.kernel):
                cast(Move, move).check(state)


def _check_tuning(state: State, like: Theta | None) -> None:
    tuning = state.tuning
    pairs = [number for hits, tries in tuning.trials.values() for number in (hits, tries)]
    for counts in (
        tuning.rounds.values(),
        tuning.accepted.values(),
        tuning.proposed.values(),
        pairs,
    ):
        require(all(type(n) is int and 0 <= n < 2**62 for n in counts), "counts of proposals")
    require(tuning.accepted.keys() == tuning.proposed.keys(), "counts of proposals")
    require(all(abs(step) <= 50 for step in tuning.log_steps.values()), "step sizes")
    for key, scale in [*tuning.scales.items(), *tuning.shapes.items()]:
        require(
            is_array(scale, "f", scale.shape) and np.abs(scale).max() < 1e300,
            "scales for its steps",
        )
        require(
            (scale > 0).all() if scale.ndim == 1 else key in tuning.shapes, "scales for its steps"
        )
        *path, use = key.split(".")  # the path to a part of a product, or to its hyperparameters
        kernel, theta = state.kernel, like
        for j in path:
            if j.startswith(PREFIX):
                kernel, theta = level_of(members(kernel)[-1])
                theta = theta if j == PREFIX + ", ".join(theta) else None
                continue
            factor = kernel._factors()[int(j)]
            kernel, theta = factor.kernel, theta and factor.parameters(theta)
        if theta:
            require(
                scale.shape
                == tuned_shape(
                    coordinates_of(kernel, theta), use if key in tuning.shapes else None
                ),
                "scales",
            )
