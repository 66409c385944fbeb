"""Several chains of one model, and whether they agree."""

from __future__ import annotations

import copy
import functools
import itertools
import types
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.common.warning import ConvergenceWarning, ModelWarning, warn

from ..docstrings import described
from ..moves import threads
from ..moves.split_merge import SplitMerge
from ..moves.start import Start
from ..results import diagnostics, summaries, text
from ..results.chain import Chain, Draw
from ..results.export import stacked_traces, to_arviz
from ..results.inference import Inference
from . import saving
from .model import Model, put_together, restarted, take_apart
from .own_sampler import Step, first_values
from .results import Results, inference_of
from .running import require_room
from .saving import PathLike
from .single import SingleSample
from .special_results import (
    PooledResults,
)
from .submodels import separated
from .workers import Raised, gathered, held_back, process

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..plotting.canvas import Panels

_MOST_R_HAT, _LEAST_EFFECTIVE = 1.1, 100
_MOST_CHAINS = 1000


@described
class Chains(PooledResults):
    """Several chains of one model, with results from their pooled draws.

    `fit_chains` returns one, and `Chains(models)` pools models that you have run yourself. It has
    every result and plot of the model, such as `density` and `partition`. The updates and the
    current state belong to a single chain, so ask one of `models` for those.

    Parameters
    ----------
    models : list of models
        Fitted models of one class, with the same data and kind of kernel, and different seeds.
    starts : list of int, optional
        The number of clusters that each chain started from, which labels the summary and plots.

    Attributes
    ----------
    models : list
        The fitted models, one for each chain.
    starts : list of int, or None
        The number of clusters that each started from.
    chain : Chain
        All their draws, one chain after the other.

    Warns
    -----
    ConvergenceWarning
        If the chains disagree, unless `starts` is given.
    """

    def __init__(self, models: Sequence[Model], starts: list[int] | None = None) -> None:
        _check_poolable(models)
        self._hold(list(models), starts)
        if starts is None and all(len(model.chain) for model in models):
            self._warn_if_they_disagree()

    def _hold(self, models: list[Model], starts: list[int] | None) -> None:
        self.models, self.starts = models, starts
        self._pooled: tuple[list[tuple[Chain, int]], Inference] | None = None
        for name in _own_results(type(models[0]), type(self)):
            setattr(self, name, types.MethodType(_forwarded(type(models[0]), name), self))

    def _warn_if_they_disagree(self) -> None:
        traces = [model.chain.log_likelihood.tobytes() for model in self.models]
        if len(set(traces)) < len(traces) and np.ptp(self.chain.log_likelihood):
            warn(
                "Some chains have the very same draws. Give each its own seed.", ConvergenceWarning
            )
        elif message := self._disagreement():
            warn(message, ConvergenceWarning)

    @property
    def _inference(self) -> Inference:  # type: ignore[override]
        """The first model's, with everyone's draws. It is made anew if a chain has changed."""
        extent = [(model.chain, len(model.chain)) for model in self.models]
        if self._pooled is None or self._pooled[0] != extent:
            each = list(map(inference_of, self.models))
            self._pooled = extent, each[0].pooled_with(each[1:])
        return self._pooled[1]

    @property
    def submodels(self) -> dict[str, Chains]:
        """The `Chains` of each model that was passed among `initial`, by name."""
        each = [model.submodels for model in self.models]
        return {name: pooled(Chains, [one[name] for one in each], None) for name in each[0]}

    @property
    def r_hat(self) -> dict[str, float]:
        """The rank-normalised split R-hat of each quantity, by name. Near 1, the chains agree.

        The quantities are those that do not depend on how clusters are numbered: the number of
        clusters, the log likelihood, the largest cluster's share of the points, the learned
        parameters that belong to no cluster, and the values of your own `step`.
        """
        return {name: diagnostics.r_hat(values) for name, values in self._traces().items()}

    @property
    def effective_size(self) -> dict[str, float]:
        """The bulk effective sample size over all chains, for each quantity of `r_hat`, by name."""
        return {name: diagnostics.effective_size(values) for name, values in self._traces().items()}

    def summary(self) -> text.Text:
        """Describe the pooled posterior, and say whether the chains agree.

        Returns
        -------
        Text
            A string to print, with a table of `r_hat` and `effective_size`. In a notebook it shows
            as tables.
        """
        inference, sizes = self._inference, self.effective_size
        r_hat, rows = self.r_hat, []
        for whole, parts in itertools.groupby(r_hat, key=lambda name: name.partition("[")[0]):
            names = list(parts)
            for name, some in (
                [(f"{whole}, the worst of {len(names)}", names)]
                if len(names) > 8
                else [(n, [n]) for n in names]
            ):
                worst = np.max([r_hat[n] for n in some]), np.min([sizes[n] for n in some])
                rows.append([name, f"{worst[0]:.3f}", f"{worst[1]:.0f}"])
        table = text.table(["quantity", "R-hat", "effective size"], rows)
        lines = [*summaries.heading(inference), *summaries.posterior_lines(inference), ""]
        starts = f", from {', '.join(map(str, self.starts))} clusters" if self.starts else ""
        lines += [text.Title(f"{len(self.models)} chains{starts}"), table]
        return text.summary([*lines, self._disagreement() or _verdict(sizes)])

    def plot_trace(self, ax: Panels = None, *, names: Sequence[str] | None = None) -> Array:
        """Plot quantities along each chain, to show whether the chains mix and agree.

        Parameters
        ----------
        %(axes)s
        %(names)s

        Returns
        -------
        %(returns_axes)s
        """
        from ..plotting import chains

        return chains.plot_traces(self._each_chain(), ax, names)

    def plot_partition_posterior(
        self, ax: Axes | None = None, *, alpha: float | None = None
    ) -> Axes:
        """Draw a box plot of `log_partition_posterior` for each start.

        A box that lies below the others belongs to a chain that is stuck in a worse mode.

        Parameters
        ----------
        %(ax)s
        alpha : float, optional
            The concentration to assume. By default it is the model's, and a learned one is
            integrated out.

        Returns
        -------
        %(returns_ax)s
        """
        from ..plotting import chains

        return chains.plot_partition_posterior(
            list(map(inference_of, self.models)), self.starts, alpha, ax
        )

    def to_arviz(self) -> Any:
        """Export the quantities that do not depend on how the clusters are numbered to ArviZ.

        It needs the `arviz` extra. Chains of unequal length are cut to the shortest.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Whichever your version of ArviZ uses, with a `posterior` group of all the chains.
        """
        return to_arviz(self._each_chain())

    def save(self, path: PathLike) -> Self:
        """Write all the chains to one file, which `dp.load` opens.

        Parameters
        ----------
        path : str or path
            Where to write. An existing file is replaced only once the new one is complete.

        Returns
        -------
        Chains
            This object itself.
        """
        saving.store().write(self, path)
        return self

    def copy(self) -> Self:
        """Copy all the chains.

        Returns
        -------
        Chains
            An independent copy.
        """
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        kind = type(self.models[0]).__name__
        return f"<{len(self.models)} chains of a {kind}, {len(self.chain)} draws in all>"

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return pooled, (type(self), self.models, self.starts)

    if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

        def __getattr__(self, name: str) -> object:
            if name.startswith("_") or name == "models":
                raise AttributeError(name)
            steps = [cls for cls in type(self.models[0]).__mro__ if issubclass(cls, Model)]
            if any(name in vars(cls) for cls in steps if is_built_in(cls)):
                raise AttributeError(f"{name} belongs to a single chain. Use .models[j].{name}.")
            return getattr(self._pooled_model(), name)  # a property, or a user's addition

    def _pooled_model(self) -> Model:
        """A model with every chain's draws. Never run it: it shares the first chain's state."""
        _, warm_up, attributes = take_apart(self.models[0])
        return put_together(type(self.models[0]), self._inference, warm_up, attributes)

    def _each_chain(self) -> list[list[Draw]]:
        return [inference_of(model).recorded() for model in self.models]

    def _traces(self) -> dict[str, Array]:
        traces = stacked_traces(self._each_chain())
        for name, chains in self.submodels.items():
            theirs = stacked_traces(chains._each_chain())
            traces |= {f"{name}.{quantity}": values for quantity, values in theirs.items()}
        return diagnostics.components(traces, axes=2)

    def _disagreement(self) -> str:
        high = {name: value for name, value in self.r_hat.items() if value > _MOST_R_HAT}
        if not high:
            return ""
        worst = ", ".join(
            f"{name} {high[name]:.2f}" for name in sorted(high, key=lambda name: -high[name])[:4]
        )
        merges = any(isinstance(move, SplitMerge) for move in self.models[0].moves)
        grouped = not isinstance(self.models[0], SingleSample)
        remedy = "" if merges or grouped else ", or add dp.SplitMerge() to the moves"
        means = ", ".join(f"{model.chain.n_clusters.mean():.1f}" for model in self.models)
        return (
            f"The chains disagree, so the pooled results depend on where they started. R-hat is "
            f"above {_MOST_R_HAT} for: {worst}. Their mean numbers of clusters are {means}. Run "
            f"longer{remedy}; plot_trace() shows which chain is stuck."
        )


def _verdict(sizes: dict[str, float]) -> str:
    """R-hat is itself too noisy to trust below about 100 effective draws (Vehtari et al., 2021)."""
    name = min(sizes, key=lambda name: np.nan_to_num(sizes[name]))
    if sizes[name] >= _LEAST_EFFECTIVE:
        return "The chains agree."
    return (
        f"The chains are too short to judge: the draws of {name} are worth "
        f"{np.nan_to_num(sizes[name]):.0f} independent ones, where {_LEAST_EFFECTIVE} are needed. "
        "Run longer."
    )


def pooled(cls: type[Chains], models: list[Model], starts: list[int] | None) -> Chains:
    """Chains that have been checked once already."""
    chains = object.__new__(cls)
    chains._hold(models, starts)
    return chains


def _check_poolable(models: Sequence[Model]) -> None:
    if not (
        isinstance(models, list | tuple) and models and all(isinstance(m, Model) for m in models)
    ):
        raise TypeError(f"models must be a list of models, not {models!r:.60}.")
    first, *others = each = list(map(inference_of, models))
    if len({id(one) for one in each}) < len(each):
        raise ValueError("models holds the same model twice.")
    for j, other in enumerate(others, 1):
        latent = first.changes and other.changes and first.x.shape == other.x.shape
        recorded = [
            {k: np.shape(v) for d in one.draws[-1:] for k, v in d.values.items()}
            for one in (first, other)
        ]
        for what, same in {
            "class": type(models[0]) is type(models[j]),
            "kernel": type(first.kernel) is type(other.kernel),
            "data": latent or np.array_equal(first.x, other.x, equal_nan=True),
            "submodels": first.submodels.keys() == other.submodels.keys(),
            "groups": np.array_equal(first.state.prior.groups, other.state.prior.groups),
            f"recorded values, {recorded[1]} against {recorded[0]}": recorded[0] == recorded[1]
            or not (first.draws and other.draws),
        }.items():
            if not same:
                raise ValueError(
                    f"Chains must be of one model, but {j} differs from 0 in its {what}."
                )


def _own_results(model: type[Model], chains: type[Chains]) -> set[str]:
    """The methods that only the model's class of results has, or that it has in its own way.

    Those that a user's subclass of the model has written again are among them.
    """
    shared = {name for base in Chains.__mro__[1:] for name in vars(base)}
    found = set()
    for base in model.__mro__:
        is_special = issubclass(base, Results) and not issubclass(base, Model)
        if is_special and base is not Results:
            found |= {name for name in vars(base) if is_built_in(getattr(chains, name, Chains))}
        elif not is_built_in(base):
            found |= shared & vars(base).keys()
    return {
        name
        for name in found
        if name[0] != "_"
        and callable(method := getattr(model, name))
        and method is not getattr(chains, name, None)
    }


def _forwarded(model: type[Model], name: str) -> Callable[..., object]:
    """A model's method as a method of `Chains`, with the same signature and docstring."""

    @functools.wraps(getattr(model, name), updated=())
    def method(self: Chains, /, *args: object, **options: object) -> object:
        return getattr(self._pooled_model(), name)(*args, **options)

    method.__name__ = name
    return method


def fit_chains(
    model: Model,
    chains: int = 4,
    draws: int = 1000,
    *,
    initial_clusters: int | Sequence[Start] | None = None,
    n_jobs: int | None = -1,
    rng: Seed = None,
    step: Step | None = None,
    initial: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    **options: Any,
) -> Chains:
    """Run several chains of a model in parallel, from different starts, and compare them.

    Agreement between such chains is the best evidence that the sampler has converged. They run
    through joblib, and the draws do not depend on `n_jobs` or on joblib's backend.

    Parameters
    ----------
    model : model
        Any model. It is not changed, and its own draws are not used.
    chains : int
        The number of chains.
    draws : int
        The number of draws in each chain, after its warm-up.
    initial_clusters : int or list, optional
        Where the chains start: one number of clusters for all, or a list with a number or labels
        for each. By default they are spread from 1 up to 50 clusters.
    n_jobs : int
        The number of chains to run at once. As in joblib, -1 uses all cores.
    rng : int or numpy.random.Generator, optional
        The seed from which the chains' own seeds follow. By default it is the model's.
    step : callable, optional
        Your own part of the sampler, as for `fit`. It must keep all its state in its values, and
        draw only from the `rng` that it is given.
    initial : dict or list of dict, optional
        The values of the first step, for all chains or for each.
    **options
        Any of `burn_in`, `thin`, `update_prior`, `keep_labels` and `progress`, as for `fit`.

    Returns
    -------
    Chains
        The chains, with the model's results on their pooled draws.

    Warns
    -----
    ConvergenceWarning
        If R-hat is above 1.1 for some quantity.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> model = dp.DirichletProcess(dp.datasets.galaxies(), rng=1)
    >>> chains = dp.fit_chains(model, chains=2, draws=1000, n_jobs=1)
    >>> len(chains.chain), "n_clusters" in chains.r_hat, chains.partition().shape
    (2000, True, (82,))
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if not isinstance(model, Model):
        raise TypeError(
            f"model must be a model, such as dp.DirichletProcess(data), not {model!r:.40}."
        )
    allowed = ("burn_in", "thin", "update_prior", "keep_labels", "progress")
    if unknown := [name for name in options if name not in allowed]:
        raise TypeError(
            f"fit_chains takes no argument {unknown[0]!r}; of fit's, it takes {allowed}."
        )
    if arguments.count("chains", chains) > _MOST_CHAINS:
        raise ValueError(
            f"chains must be at most {_MOST_CHAINS:,}, not {chains:,}. Run fewer, for longer."
        )
    starts = _starts(model, chains, initial_clusters)
    inference, total = inference_of(model), arguments.count("draws", draws) * chains
    initials = list(initial) if isinstance(initial, list | tuple) else [initial] * chains
    if len(initials) != chains:
        raise ValueError(f"initial has {len(initials)} starts, but chains is {chains}.")
    latest = None if inference.stepped is None else inference.stepped | inference.submodels
    firsts = [first_values(inference, step, latest if one is None else one) for one in initials]
    if step is None and len({draw.changes for draw in inference.draws[-20:]}) >= 10:
        warn(
            "This model's observations changed from draw to draw, but these chains will hold them "
            "fixed. To run your whole sampler, pass its update as step=.",
            ModelWarning,
        )
    require_room(inference.state, total, options.get("keep_labels", True), separated(firsts[0])[0])
    each = [options if step is None else options | {"step": step, "initial": f} for f in firsts]
    entropy = inference.seed if rng is None else int(np.random.default_rng(rng).integers(1 << 62))
    blank = put_together(type(model), inference.with_draws([]), *take_apart(model)[1:])
    jobs = min(effective_n_jobs(n_jobs), chains)
    seeds = np.random.SeedSequence(entropy).spawn(chains)
    with gathered() as raised:
        fitted = Parallel(jobs, max_nbytes=None)(
            delayed(_fit_one)(blank, start, seed, draws, j % jobs == 0, each[j], jobs, process())
            for j, (start, seed) in enumerate(zip(starts, seeds))
        )
        raised.extend(warning for *_, warnings in fitted for warning in warnings)
    result = Chains([one[0] for one in fitted], [one[1] for one in fitted])
    result._warn_if_they_disagree()
    return result


def _starts(model: Model, chains: int, given: int | Sequence[Start] | None) -> list[Start]:
    if given is None:
        most = min(len(model.labels), 50, inference_of(model).state.prior.most_clusters)
        return np.round(np.linspace(1, most**0.5, chains) ** 2).astype(int).tolist()
    starts: list[Start] = [given] * chains if isinstance(given, int | np.integer) else list(given)
    if len(starts) != chains:
        raise ValueError(f"initial_clusters has {len(starts)} starts, but chains is {chains}.")
    return starts


def _fit_one(
    blank: Model,
    start: Start,
    seed: Seed,
    draws: int,
    shown: bool,
    options: dict[str, Any],
    jobs: int,
    origin: str,
) -> tuple[Model, int, list[Raised]]:
    with held_back(origin) as raised, threads.shared_by(jobs):
        model = restarted(blank, start, seed)
        clusters, inference_of(model).mixing_reported = model.n_clusters, True  # R-hat says more
        model.fit(draws, **options if shown else options | {"progress": False})
    return model, clusters, raised
