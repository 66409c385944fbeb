"""Several chains of one model, and whether they agree."""

import copy
import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array

from ..moves.split_merge import SplitMerge
from ..posterior import diagnostics, text
from ..posterior.export import stacked_traces, to_arviz
from ..storage import archive
from ..storage.savable import Savable
from .groups import GroupedModel
from .model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_R_HAT = 1.1

# These belong to one chain's current state, so pooled draws do not have them.
_OF_ONE_CHAIN = frozenset(
    [
        "fit",
        "burn",
        "record",
        "copy",
        "change_observations",
        "cluster_component_update",
        "cluster_parameter_update",
        "update_alpha",
        "update_gamma",
        "update_prior",
        "alpha",
        "gamma",
        "rho",
        "epsilon",
        "phi",
        "labels",
        "n_clusters",
        "points_per_cluster",
        "cluster_parameters",
        "log_likelihood",
        "cluster_label_predict",
        "explain",
    ]
)


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior."""


class Chains(Savable):
    """The result of `fit_chains`. It has every summary and plot of its model, on the pooled draws.

    Attributes
    ----------
    models : list
        The fitted models, one for each chain.
    starts : list of int
        The number of clusters that each started from.
    chain : Chain
        All their draws, one chain after the other.
    """

    def __init__(self, models: list[Model], starts: list[int]) -> None:
        self.models, self.starts = models, starts

    @property
    def r_hat(self) -> dict[str, float]:
        """Rank-normalised split R-hat of each label-free quantity. Near 1, the chains agree."""
        return {name: diagnostics.r_hat(values) for name, values in self._traces().items()}

    @property
    def effective_size(self) -> dict[str, float]:
        """The bulk effective sample size of each label-free quantity, over all chains."""
        return {name: diagnostics.effective_size(values) for name, values in self._traces().items()}

    def summary(self) -> text.Text:
        """The pooled posterior, and the diagnostics, as text to print."""
        pooled, sizes = self._pooled(), self.effective_size
        rows = [[name, f"{value:.3f}", f"{sizes[name]:.0f}"] for name, value in self.r_hat.items()]
        table = text.table(["quantity", "R-hat", "effective size"], rows[:20])
        lines = [*pooled._heading(), *pooled._posterior_lines(), ""]
        lines += [f"{len(self.models)} chains, from {', '.join(map(str, self.starts))} clusters"]
        lines += table.lines()
        return text.Text("\n".join([*lines, self._disagreement() or "The chains agree."]))

    def plot_trace(self, ax: Any = None) -> Any:
        """The label-free quantities along each chain, in an array of axes."""
        from ..plotting import chains

        return chains.plot_traces([model._draws() for model in self.models], ax)

    def plot_partition_posterior(self, ax: Any = None, *, alpha: float | None = None) -> "Axes":
        """A box of `log_partition_posterior` for each start. A low box is a stuck chain."""
        from ..plotting import chains

        return chains.plot_partition_posterior(self.models, self.starts, alpha, ax)

    def to_arviz(self) -> Any:
        """The label-free quantities of all chains, as ArviZ takes them. Needs the `arviz` extra."""
        return to_arviz([model._draws() for model in self.models])

    def save(self, path: archive.PathLike) -> Self:
        """Write all chains to one file, for `dp.load`."""
        archive.write(self, path)
        return self

    def copy(self) -> Self:
        """An independent copy."""
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        kind = type(self.models[0]).__name__
        return f"<{len(self.models)} chains of a {kind}, {len(self.chain)} draws in all>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "models":
            raise AttributeError(name)
        if name in _OF_ONE_CHAIN:
            raise AttributeError(f"{name} belongs to a single chain. Use .models[j].{name}.")
        return getattr(self._pooled(), name)

    def __dir__(self) -> list[str]:
        results = {name for name in dir(self.models[0]) if name[0] != "_"} - _OF_ONE_CHAIN
        return [*super().__dir__(), *results]

    def __getstate__(self) -> dict[str, Any]:
        return {"models": self.models, "starts": self.starts}

    def _pooled(self) -> Any:
        """The first model with everyone's draws. It is made anew if a chain has changed."""
        extent = [(model.chain, len(model.chain)) for model in self.models]
        if vars(self).get("_extent") != extent:
            draws = [draw for model in self.models for draw in model.chain._draws]
            self._model, self._extent = self.models[0]._with_draws(draws), extent
        return self._model

    def _traces(self) -> dict[str, Array]:
        traces = stacked_traces([model._draws() for model in self.models])
        return diagnostics.components(traces, axes=2)

    def _disagreement(self) -> str:
        high = {name: value for name, value in self.r_hat.items() if value > _MOST_R_HAT}
        if not high:
            return ""
        worst = ", ".join(f"{name} {high[name]:.2f}" for name in list(high)[:4])
        merges = any(isinstance(move, SplitMerge) for move in self.models[0].moves)
        grouped = isinstance(self.models[0], GroupedModel)
        remedy = "" if merges or grouped else ", or add dp.SplitMerge() to the moves"
        means = ", ".join(f"{model.chain.n_clusters.mean():.1f}" for model in self.models)
        return (
            f"The chains disagree, so the pooled results depend on where they started. R-hat is "
            f"above {_MOST_R_HAT} for: {worst}. Their mean numbers of clusters are {means}. Run "
            f"longer{remedy}; plot_trace() shows which chain is stuck."
        )


def fit_chains(
    model: Model,
    chains: int = 4,
    draws: int = 1000,
    *,
    initial_clusters: Any = None,
    n_jobs: int | None = -1,
    rng: Any = None,
    **options: Any,
) -> Chains:
    """Run independent chains of a model from spread-out starts, in parallel through joblib.

    It warns with a `ConvergenceWarning` when they disagree. The draws do not depend on `n_jobs`
    or on joblib's backend.

    Parameters
    ----------
    model
        Any model. It is not changed, and its own draws are not used.
    chains, draws : int
    initial_clusters : list, optional
        Each chain's start, as a count or labels. By default, from 1 up to 50 clusters.
    n_jobs : int
        As in joblib: -1 uses all cores, and 1 runs the chains one after the other.
    rng : seed or numpy.random.Generator, optional
        By default the streams follow from the model's own seed.
    **options
        `burn_in`, `thin`, `update_prior`, `keep_labels` and `progress`, as for `fit`.

    Returns
    -------
    Chains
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
    starts = _starts(model, arguments.count("chains", chains), initial_clusters)
    model._require_room(arguments.count("draws", draws) * chains, options.get("keep_labels", True))
    entropy = model._seed if rng is None else int(np.random.default_rng(rng).integers(1 << 62))
    blank = model._with_draws([])
    jobs = min(effective_n_jobs(n_jobs), chains)
    progress = options.pop("progress", None)
    fitted = Parallel(jobs, max_nbytes=None)(
        delayed(_fit_one)(blank, start, seed, draws, progress if j % jobs == 0 else False, options)
        for j, (start, seed) in enumerate(
            zip(starts, np.random.SeedSequence(entropy).spawn(chains))
        )
    )
    result = Chains([own for own, _ in fitted], [start for _, start in fitted])
    if message := result._disagreement():
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def _starts(model: Model, chains: int, given: Any) -> list[Any]:
    if given is None:
        most = min(len(model.labels), 50, model._state.prior.most_clusters)
        return np.round(np.linspace(1, most**0.5, chains) ** 2).astype(int).tolist()
    starts = [given] * chains if isinstance(given, int | np.integer) else list(given)
    if len(starts) != chains:
        raise ValueError(f"initial_clusters has {len(starts)} starts, but chains is {chains}.")
    return starts


def _fit_one(
    blank: Model, start: Any, seed: Any, draws: int, progress: bool | None, options: dict[str, Any]
) -> tuple[Model, int]:
    model = blank.copy()
    state = model._state
    model._restart(state.kernel, state.data, state.prior, start, np.random.default_rng(seed))
    clusters = model.n_clusters
    return model.fit(draws, progress=progress, **options), clusters
