"""A model and its posterior, in words."""

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.inheritance import was_dropped
from mixing_distributions.contract.kernel import members
from mixing_distributions.contract.snapshots import numeric_attributes
from mixing_distributions.updates.learning import learned

from ..partitions.psi import PsiPrior
from . import advice, clusters, diagnostics, profiles, related, text
from .chain import Draw
from .export import stacked_traces
from .inference import Inference
from .text import Entry, Part, Title


def extent(inference: Inference) -> str:
    groups, points = inference.layout.groups, f"{len(inference.x):,} points"
    return f"{len(groups.names)} groups, {points}" if groups else points


def heading(inference: Inference) -> list[Part]:
    prior, learned = inference.state.prior, inference.state.prior.hyperpriors()
    settings = [
        f"{name} ~ {learned[name]}" if name in learned else f"{name} = {np.round(value, 4)}"
        for name, value in prior.values().items()
    ]
    moves = [getattr(move, "__name__", None) or repr(move) for move in inference.moves]
    return [
        *(_regression_lines(inference) if inference.layout.covariates else _data_lines(inference)),
        *_learned_lines(inference),
        Entry("prior", ", ".join(settings)),
        Entry("moves", ", ".join(moves)),
        "",
    ]


def posterior_lines(inference: Inference) -> list[Part]:
    chain = inference.chain
    if not len(chain):
        return ["Posterior: no draws yet. Call fit()."]
    # In a profile regression, fixed effects and relevance have tables of their own.
    draws, regression = diagnostics.with_values(inference.draws), inference.layout.covariates
    traces, recorded = diagnostics.label_free(draws), draws[-1].values
    long = {k: v for k, v in traces.items() if k in recorded and v[0].size > 12}
    traces = {
        k: v
        for k, v in traces.items()
        if v[0].size <= (12 if k in recorded else 1 if regression else 8)
    }
    traces, p = diagnostics.components(traces), clusters.n_clusters(inference)
    likeliest = [k for k in np.sort(np.argsort(-p, kind="stable")[:6]) if p[k] >= 0.005]
    rows = {
        "clusters": text.describe(traces.pop("n_clusters").astype(float)),
        "": "  ".join(f"P({k}) = {p[k]:.2f}" for k in likeliest),
    }
    del traces["largest_share"]
    rows |= {name: text.describe(values) for name, values in traces.items()}
    for name, values in long.items():
        means = values.mean(axis=0)
        span = f"{means.min():.4g} to {means.max():.4g}"
        rows[name] = f"{means.size} values, with means from {span}; see value_summary()"
    for name, other in inference.submodels.items():
        rows[f"clusters of {name}"] = (
            text.describe(1.0 * other.chain.n_clusters) if len(other.chain) else ""
        )
    if len(chain) >= 20 and np.ptp(chain.n_clusters):
        size = diagnostics.effective_size(chain.n_clusters[None])
        rows["effective draws"] = f"{size:.0f}, of the number of clusters"
    if rates := inference.state.tuning.rates():
        rows["acceptance rate"] = ", ".join(f"{name} {rate:.0%}" for name, rate in rates.items())
    width = max(map(len, rows))
    lines: list[Part] = [Title(f"Posterior, over {len(chain):,} draws")]
    lines += [Entry(name, value, width) for name, value in rows.items()]
    if isinstance(inference.state.prior, PsiPrior):
        lines += [f"  agreement, E[rho (1 - phi)]: {related.agreement(inference):.3f}"]
    lines += _partition_lines(inference) if any(map(inference.has_labels, draws)) else []
    return lines + (_regression_tables(inference) if regression else [])


def _partition_lines(inference: Inference) -> list[Part]:
    sizes = np.bincount(clusters.partition(inference))
    notes = (
        []
        if inference.state.prior.is_ordered
        else advice.of_small_clusters(sizes, inference.kernel)
    )
    return ["", Title("Estimated partition"), _sizes_line(sizes), *notes]


def state_lines(inference: Inference) -> list[Part]:
    return [
        Title("Current state (one draw, not an estimate)"),
        _sizes_line(np.sort(inference.state.counts)[::-1]),
    ]


def _sizes_line(sizes: Array) -> str:
    shown = ", ".join(map(str, sizes[:12])) + (", ..." if len(sizes) > 12 else "")
    return f"  {text.counted(len(sizes), 'cluster')} of size{'s' * (len(sizes) > 1)} {shown}"


def idle_update(inference: Inference) -> str:
    """A sentence, if a user's kernel has a `prior_parameters_update` that has not been run."""
    draws = inference.draws
    ends = zip(members(draws[0].kernel), members(draws[-1].kernel)) if len(draws) > 1 else ()
    for first, last in ends:
        if first.provides("prior_parameters_update") and not is_built_in(
            first.prior_parameters_update
        ):
            then, now = (numeric_attributes(kernel, shared=False) for kernel in (first, last))
            if all(
                np.array_equal(then[k], now.get(k, np.nan)) for k in then.keys() - learned(first)
            ):
                hook = f"{type(first).__name__}.prior_parameters_update"
                return f" {hook} is not being run: for that, pass update_prior=True."
    return ""


def _learned_lines(inference: Inference) -> list[Part]:
    state, notes = inference.state, [idle_update(inference).strip()]
    if (names := dict.fromkeys(learned(state.kernel))) and not inference.layout.covariates:
        notes.insert(0, f"which learns {', '.join(names)}")
    for kernel in members(state.kernel):
        if was_dropped(type(kernel), "posterior_draw"):
            notes.append(
                f"{type(kernel).__name__} changes its parent's model, so it is not conjugate."
            )
        elif (
            kernel.is_conjugate
            and "tally" in getattr(kernel, "_in_doubt", ())
            and not kernel.provides("tally")
        ):
            notes.append(
                f"The collapsed moves are not compiled for {type(kernel).__name__}'s formulas."
            )
    lines: list[Part] = [Entry("", note) for note in notes if note]
    if state.rounding is not None:
        pairs = zip(inference.layout.column_names(), state.rounding.widths)
        steps = ", ".join(f"{name} to {width:.4g}" for name, width in pairs if width)
        lines.append(Entry("resolution", steps[:200]))
    if gaps := np.count_nonzero(np.isnan(inference.x)):
        lines.append(Entry("missing", f"{gaps:,} values, which are integrated out"))
    return lines


def _data_lines(inference: Inference) -> list[Part]:
    layout, names = inference.layout, inference.layout.column_names()
    columns = ", ".join(names[:8]) + (f", ... ({len(names)} columns)" if len(names) > 8 else "")
    of_columns = f" of {columns}" if layout.columns.names else ""
    lines: list[Part] = [Title(f"{inference.title} on {extent(inference)}{of_columns}")]
    if layout.groups:
        lines += [Entry("groups", ", ".join(map(str, layout.groups.names))[:200])]
    return [*lines, Entry("kernel", repr(inference.kernel))]


def _regression_lines(inference: Inference) -> list[Part]:
    design = inference.layout.design
    names = inference.layout.column_names()[: profiles.covariates(inference).width]
    response = f", {design.name} as {design.model}" if design else ""
    return [
        Title(f"ProfileRegression on {extent(inference)}{response}"),
        Entry("on", ", ".join(names)[:200]),
    ]


def _regression_tables(inference: Inference) -> list[Part]:
    fixed = profiles.fixed_columns(inference)
    lines: list[Part] = []
    if fixed.size:
        lines += ["", Title("Fixed effects within a cluster, with 90% intervals")]
        lines += [profiles.fixed_effects(inference, 0.9)]
        if profiles.design_of(inference).model in profiles.LOGISTIC:
            title = Title("The same, averaged over clusters, as plain logistic regression has them")
            lines += ["", title, profiles.fixed_effects(inference, 0.9, marginal=True)]
        if (np.abs(fixed.mean(axis=0)) > 2 * fixed.std(axis=0)).any():
            lines += ["  Some are far from centred, so the prior on cluster effects shrinks them."]
    if profiles.selects_variables(inference):
        lines += ["", Title("Relevance of each covariate"), profiles.relevance(inference, 0.9)]
    return lines


def value_summary(chains: list[list[Draw]], name: str | None, level: float) -> text.ResultTable:
    """A row for each number that the user's sampler has recorded."""
    recorded = chains[0][-1].values
    if name not in (None, *recorded) or not recorded:
        raise ValueError(
            f"The chain has no value {name or 'of yours'!r}. Yours are {list(recorded)}."
        )
    traces = {
        k: v for k, v in stacked_traces(chains).items() if k in recorded and name in (None, k)
    }
    rows = [
        [
            entry,
            *text.estimate(draws.ravel(), level),
            diagnostics.effective_size(draws),
            diagnostics.r_hat(draws),
        ]
        for entry, draws in diagnostics.components(traces, axes=2).items()
    ]
    return text.table(["name", "mean", "lower", "upper", "effective_size", "r_hat"], rows)
