"""What all models share: a summary, plots, and the way out to ArviZ."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mixing_distributions import (
    DiagonalGaussian,
    Gaussian,
    MixingDistribution,
    MultivariateGaussian,
)
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Table
from mixing_distributions.contract.kernel import as_kernel

from ..posterior import diagnostics, text
from ..posterior.export import to_arviz
from .clusters import ClusterResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FULL_COVARIANCE = 50


def choose_kernel(kernel: Any, table: Table) -> MixingDistribution:
    """The model's own copy of the user's kernel, or else a Gaussian that suits the table."""
    if kernel is not None:
        return as_kernel(kernel)
    d = len(table.columns)
    if d == 1:
        return Gaussian()
    return DiagonalGaussian() if d > _MOST_FULL_COVARIANCE else MultivariateGaussian()


class Model(ClusterResults):
    """Every plot takes Matplotlib axes, or makes its own, and returns them."""

    def __repr__(self) -> str:
        now = f"{self.n_clusters} clusters in the current state"
        kernel = type(self.kernel).__name__.lstrip("_")
        return (
            f"<{type(self).__name__}: {self._extent()}, {kernel}, {len(self.chain)} draws, {now}>"
        )

    def summary(self) -> text.Text:
        """The model, its posterior over the chain, and its current state, as text to print."""
        lines = [*self._heading(), *self._posterior_lines(), ""]
        sizes = np.sort(self.points_per_cluster)[::-1].tolist()
        shown = ", ".join(map(str, sizes[:12])) + (", ..." if len(sizes) > 12 else "")
        lines += [
            "Current state (one draw, not an estimate)",
            f"  {len(sizes)} clusters of sizes {shown}",
        ]
        return text.Text("\n".join(lines))

    @property
    def acceptance_rates(self) -> dict[str, float]:
        """The share of proposals accepted since the warm-up, for each kind of step."""
        return self._state.tuning.rates()

    def to_arviz(self) -> Any:
        """The label-free quantities of the chain, as ArviZ takes them. Needs the `arviz` extra."""
        return to_arviz([self._draws()])

    def plot(self, ax: Any = None, *, level: float = 0.9) -> Any:
        """The data and the fit.

        One column gives a density with its credible band, or bars for counts. Two give a scatter
        by cluster with density contours. More give a grid of pairs, for which `ax` is an array.
        """
        from ..plotting import fits

        return fits.plot_fit(self, ax, level)

    def plot_survival(self, ax: Any = None, *, level: float = 0.9, **style: Any) -> "Axes":
        """The survival curve with its band, and Kaplan-Meier. `style` takes `color` and `label`."""
        from ..plotting import fits

        return fits.plot_survival(self, ax, level, **style)

    def plot_trace(self, ax: Any = None) -> Any:
        """The label-free quantities along the chain, one below the other, in an array of axes."""
        from ..plotting import chains

        return chains.plot_traces([self._draws()], ax)

    def plot_alpha(self, ax: Any = None) -> "Axes":
        """The posterior of a learned concentration, against its prior; of at most six groups."""
        from ..plotting import chains

        return chains.plot_alpha(self._draws(), getattr(self, "group_names", []), ax)

    def plot_n_clusters(self, ax: Any = None) -> "Axes":
        """The posterior of the number of clusters."""
        from ..plotting import chains

        return chains.plot_n_clusters(self.n_clusters_posterior(), ax)

    def plot_similarity(self, ax: Any = None) -> "Axes":
        """The similarity matrix, ordered by `partition()`. It shows at most 1,000 points."""
        from ..plotting import chains

        return chains.plot_similarity(self, ax)

    def _column_names(self) -> list[str]:
        if self._names:
            return list(self._names)
        return ["x"] if self._width == 1 else [f"column {j}" for j in range(self._width)]

    def _extent(self) -> str:
        return f"{len(self._state.data):,} points"

    def _heading(self) -> list[str]:
        names = self._column_names()
        columns = ", ".join(names[:8]) + (f", ... ({len(names)} columns)" if len(names) > 8 else "")
        prior = self._state.prior
        settings = []
        for name, value in prior.values().items():
            learned = getattr(prior, f"{name}_prior", None)
            learned = f"Beta{learned}" if isinstance(learned, tuple) else learned
            settings.append(f"{name} ~ {learned}" if learned else f"{name} = {np.round(value, 4)}")
        return [
            f"{type(self).__name__} on {self._extent()}"
            + (f" of {columns}" if self._names else ""),
            f"  kernel  {self.kernel!r}",
            f"  prior   {', '.join(settings)}",
            f"  moves   {', '.join(getattr(m, '__name__', None) or repr(m) for m in self._moves)}",
            "",
        ]

    def _shows(self, name: str, trace: Array) -> bool:
        """Whether the summary gives a line to each number of a trace."""
        return trace[0].size <= 8

    def _posterior_lines(self) -> list[str]:
        if not len(self.chain):
            return ["Posterior: no draws yet. Call fit()."]
        traces = diagnostics.label_free(self._draws())
        traces = diagnostics.components({k: v for k, v in traces.items() if self._shows(k, v)})
        p = self.n_clusters_posterior()
        likeliest = [k for k in np.sort(np.argsort(-p, kind="stable")[:6]) if p[k] >= 0.005]
        rows = {
            "clusters": text.describe(traces.pop("n_clusters").astype(float)),
            "": "  ".join(f"P({k}) = {p[k]:.2f}" for k in likeliest),
        }
        del traces["largest_share"]
        rows |= {name: text.describe(values) for name, values in traces.items()}
        if len(self.chain) >= 20 and np.ptp(self.chain.n_clusters):
            size = diagnostics.effective_size(self.chain.n_clusters[None])
            rows["effective draws"] = f"{size:.0f}, of the number of clusters"
        if self.acceptance_rates:
            rates = [f"{name} {rate:.0%}" for name, rate in self.acceptance_rates.items()]
            rows["acceptance rate"] = ", ".join(rates)
        width = max(map(len, rows))
        body = [f"  {name:{width}}  {value}" for name, value in rows.items()]
        return [f"Posterior, over {len(self.chain):,} draws", *body]
