"""Profile regression: a Dirichlet process mixture with a product kernel."""

from typing import Any, Self

import numpy as np

from mixing_distributions import Categorical, DiagonalGaussian, Product
from mixing_distributions.common.arrays import Array, blocks, join
from mixing_distributions.common.table import Table, read_table
from mixing_distributions.contract.kernel import factors

from ...moves.gibbs import Gibbs
from ...moves.split_merge import SplitMerge
from ...partitions.concentration import GammaPrior
from ...posterior import mixtures, text
from ...posterior.chain import Draw, spread_out
from ...posterior.mixtures import PosteriorFrame
from ..single import DirichletProcess
from .inputs import Design, categorical_columns
from .selection import _Selected


class ProfileRegression(DirichletProcess):
    """Cluster subjects by their covariates and their response together.

    Within a cluster the covariates are independent, and the response follows a generalised linear
    model with the cluster's own intercept. Methods that take new points, such as `predict` and
    `density`, take covariates alone.

    Parameters
    ----------
    covariates : array or table of shape (n,) or (n, d)
        Missing values are integrated out.
    response : array of shape (n,), optional
    response_model : "bernoulli", "binomial", "poisson", "normal" or "categorical"
    fixed_effects : array or table of shape (n,) or (n, p), optional
        Numbers whose coefficients all clusters share. Centre and scale them to suit the priors.
    trials, offset : number or array of shape (n,), optional
        The trials of a binomial response; the log exposure of a Poisson one.
    covariate_types : "categorical", "continuous", or a list or dict of those, optional
        By default text, pandas categories, and whole numbers with at most 10 distinct values are
        categorical.
    variable_selection : bool
        Learn how much each covariate drives the clustering; see `covariate_relevance`.
    concentration : float
        Of the Dirichlet prior on the probabilities of categories.
    effect_prior, fixed_effect_prior : (degrees of freedom, scale)
        Student t priors. For a normal response they are in units of its standard deviation.
    alpha, moves, initial_clusters, rng
        As for `DirichletProcess`.
    """

    def __init__(
        self,
        covariates: Any,
        response: Any = None,
        *,
        response_model: str | None = "bernoulli",
        fixed_effects: Any = None,
        trials: Any = None,
        offset: Any = None,
        covariate_types: Any = None,
        variable_selection: bool = False,
        concentration: float = 1.0,
        effect_prior: tuple[float, float] = (7.0, 2.5),
        fixed_effect_prior: tuple[float, float] = (7.0, 2.5),
        alpha: float | GammaPrior = GammaPrior(2, 1),
        moves: Any = None,
        initial_clusters: Any = None,
        rng: Any = None,
    ) -> None:
        table = read_table(covariates, "covariates")
        d, categorical = len(table.columns), np.array(categorical_columns(table, covariate_types))
        self._covariates = table.names, d
        kinds = [(Categorical(concentration), categorical), (DiagonalGaussian(), ~categorical)]
        parts: list[Any] = [
            (_Selected(kernel) if variable_selection else kernel, np.flatnonzero(own).tolist())
            for kernel, own in kinds
            if own.any()
        ]
        self._design: Any = None
        if response is not None:
            self._design = Design(str(response_model), response, fixed_effects)
            kernel = self._design.kernel(effect_prior, fixed_effect_prior)
            parts.append((kernel, range(d, d + 2 + self._design.fixed_width)))
            moves = [Gibbs(auxiliary=1), SplitMerge(proposals=0.02)] if moves is None else moves
        table = self._joined(table, parts[-1][0], response, fixed_effects, trials, offset)
        options = {"moves": moves, "initial_clusters": initial_clusters, "rng": rng}
        super().__init__(table, Product(parts), alpha=alpha, **options)

    def change_observations(
        self,
        data: Any,
        response: Any = None,
        *,
        fixed_effects: Any = None,
        trials: Any = None,
        offset: Any = None,
    ) -> Self:
        """As for `DirichletProcess`, where `data` are the covariates."""
        table = read_table(data, "covariates").like(*self._covariates)
        joined = self._joined(table, self.kernel.parts[-1], response, fixed_effects, trials, offset)
        return super().change_observations(self._in_order(joined))

    def predict_response(
        self,
        covariates: Any,
        fixed_effects: Any = None,
        *,
        trials: Any = None,
        offset: Any = None,
        level: float | None = None,
    ) -> Any:
        """The posterior mean response of new subjects, averaged over the clusters they might join.

        A Poisson prediction is conditional on joining an existing cluster, since a new cluster's
        mean under the t prior is infinite.

        Parameters
        ----------
        covariates : array or table of shape (m,) or (m, d)
        fixed_effects : array or table of shape (m,) or (m, p)
            Needed if the model has them.
        trials, offset : optional
            By default one trial, which gives a probability, and an offset of 0, which gives a rate.
        level : float, optional
            Also give a credible interval for the mean.

        Returns
        -------
        ndarray, or with `level` a PosteriorFrame
            Of shape `(m,)`; for a categorical response `(m, R)`, in the order of `response_levels`.
        """
        x = self._points(covariates)
        block = self._require_design().unobserved(len(x), fixed_effects, trials, offset)
        draws, means, limits = spread_out(self._draws(), 2000), [], []
        for rows in blocks(len(x), len(draws), 1 << 22):
            rng = self._fixed_rng()
            values = np.array([self._expected(draw, x[rows], block[rows], rng) for draw in draws])
            means.append(values.mean(axis=0))
            limits += [] if level is None else [mixtures.interval(values, level)]
        if level is None:
            return np.concatenate(means)
        shown = self.kernel.decode(x)[:, : self._covariates[1]]
        return PosteriorFrame(shown, np.concatenate(means), *np.concatenate(limits, axis=1))

    @property
    def response_levels(self) -> list[Any]:
        """The levels of a categorical response. The first is the baseline."""
        return list(self._require_design().levels)

    def fixed_effect_summary(self, level: float = 0.9) -> text.ResultTable:
        """Columns `name`, `mean`, `lower` and `upper`, with a row for each fixed effect.

        A categorical response has a row for each fixed effect and level but the baseline.
        """
        design = self._require_design()
        beta = np.array([self._response(draw).kernel.beta for draw in self._draws()])
        levels = [f" [{own}]" for own in design.levels[1:]] or [""]
        rows = [
            [name + suffix, *text.estimate(beta[:, j, a], level)]
            for j, name in enumerate(design.fixed_labels())
            for a, suffix in enumerate(levels)
        ]
        return text.table(["name", "mean", "lower", "upper"], rows)

    def covariate_relevance(self, level: float = 0.9) -> text.ResultTable:
        """How much each covariate drives the clustering, from 0 to 1, with `variable_selection`.

        Columns `name`, `mean`, `lower` and `upper`, with a row for each covariate in order. It is
        the probability that a cluster has its own distribution for that covariate.
        """
        if not isinstance(self.kernel.parts[0], _Selected):
            raise ValueError("covariate_relevance needs a model made with variable_selection=True.")
        values = np.empty((len(self._draws()), self._covariates[1]))
        for row, draw in zip(values, self._draws()):
            for factor in self._covariate_parts(draw):
                row[list(factor.columns)] = factor.kernel.relevance
        rows = [[name, *text.estimate(v, level)] for name, v in zip(self._column_names(), values.T)]
        return text.table(["name", "mean", "lower", "upper"], rows)

    def profiles(self, level: float = 0.9) -> text.ResultTable:
        """The risk and the covariate profile of each cluster of `partition()`.

        Columns `cluster`, `size`, `variable`, `level`, `mean`, `lower` and `upper`. The risk is the
        mean response, for one trial or no offset, with fixed effects at their means. A categorical
        covariate has each level's probability, and a continuous one its mean.
        """
        values: Any = self._by_cluster(self._profile)
        rows = [
            [c, size, variable, own, *text.estimate(value[:, c], level)]
            for c, size in enumerate(np.bincount(self.partition()))
            for (_, variable, own), value in values.items()
        ]
        return text.table(["cluster", "size", "variable", "level", "mean", "lower", "upper"], rows)

    def sample(self, n: int = 1, *, group: Any = None) -> Array:
        """Draws of the covariates, shape `(n,)` or `(n, d)`, from a model with no response."""
        if self._design is not None:
            raise ValueError("A model with a response cannot be sampled. See predict_response.")
        return super().sample(n, group=group)

    def plot(self, ax: Any = None, *, level: float = 0.9) -> Any:
        """`profiles`, in an array of axes with a panel for the response and for each covariate."""
        from ...plotting import profiles

        return profiles.plot_profiles(self.profiles(level), ax)

    def _joined(self, covariates: Table, kernel: Any, response: Any, *others: Any) -> Table:
        if self._design is None:
            if any(value is not None for value in (response, *others)):
                raise ValueError("fixed_effects, trials and offset need a model with a response.")
            return covariates
        block = self._design.observed(kernel, len(covariates), response, *others)
        return self._design.beside(covariates, block)

    def _in_order(self, table: Table) -> Table:
        """Columns that have been matched already, with no names to match again."""
        return Table([column._replace(name=None) for column in table.columns])

    def _table(self, x: Any, what: str = "covariates") -> Table:
        table = read_table(x, what).like(*self._covariates)
        return (
            table
            if self._design is None
            else self._design.beside(table, self._design.blank(len(table)))
        )

    def _require_design(self) -> Design:
        if self._design is None:
            raise ValueError("This model was made without a response.")
        return self._design

    def _response(self, draw: Draw) -> Any:
        return factors(draw.kernel)[-1]

    def _covariate_parts(self, draw: Draw) -> list[Any]:
        return factors(draw.kernel)[: None if self._design is None else -1]

    def _expected(self, draw: Draw, x: Array, block: Array, rng: Any) -> Array:
        """The mean response given one draw. A prior draw stands in for a new cluster's effect."""
        response, parts = self._response(draw), self._covariate_parts(draw)
        weights, new = draw.prior.predictive_weights(draw.counts)
        old = sum(f.kernel.log_likelihood_table(f.rows(x), f.parameters(draw.theta)) for f in parts)
        logs, theta = np.log(weights)[:, None] + old, response.parameters(draw.theta)
        if response.kernel.has_prior_mean:
            alone = sum(f.kernel.log_predictive(f.rows(x)) for f in parts)
            logs = np.vstack([logs, np.log(new) + alone])
            theta = join([theta, response.kernel.prior_draw(1, rng)])
        eta = theta["effect"][:, None] + block[:, 2:] @ response.kernel.beta
        chances = np.exp(logs - mixtures.log_sum_exp(logs))
        return np.einsum("km,km...->m...", chances, response.kernel.mean(block[:, 1], eta))

    def _profile(self, draw: Draw) -> Any:
        """Each cluster's values in one draw, keyed by (column, variable, level)."""
        names, found = self._column_names(), {}
        for factor in self._covariate_parts(draw):
            theta, inner = (
                factor.parameters(draw.theta),
                getattr(factor.kernel, "inner", factor.kernel),
            )
            for j, column in enumerate(factor.columns):
                if isinstance(inner, Categorical):
                    for own, p in zip(inner.levels[j], inner._probabilities(theta)[:, j].T):
                        found[column, names[column], str(own)] = p
                else:
                    found[column, names[column], ""] = theta["mean"][:, j]
        if self._design is not None:
            response, design = self._response(draw), self._design
            eta = (
                response.parameters(draw.theta)["effect"]
                + self._fixed_means() @ response.kernel.beta
            )
            risks = response.kernel.mean(design.blank(1)[:, 1], eta).reshape(len(eta), -1)
            found |= {
                (-1, design.name, str(own)): r for own, r in zip(design.levels or [""], risks.T)
            }
        return dict(sorted(found.items(), key=lambda item: item[0][0]))

    def _fixed_means(self) -> Array:
        first = self._covariates[1] + 2
        return self._state.cached("fixed means", lambda kernel, x: x[:, first:].mean(axis=0))

    def _heading(self) -> list[str]:
        lines, names = super()._heading(), self._column_names()[: self._covariates[1]]
        response = f", {self._design.name} as {self._design.model}" if self._design else ""
        lines[:2] = [
            f"ProfileRegression on {self._extent()}{response}",
            f"  on      {', '.join(names):.200}",
        ]
        return lines

    def _shows(self, name: str, trace: Array) -> bool:
        return trace.ndim == 1  # fixed effects and relevance have tables of their own

    def _posterior_lines(self) -> list[str]:
        lines = super()._posterior_lines()
        if len(self.chain) and self._design and self._design.fixed_width:
            lines += ["", "Fixed effects, with 90% intervals", *self.fixed_effect_summary().lines()]
            spread = self._state.data[:, self._covariates[1] + 2 :].std(axis=0)
            if (np.abs(self._fixed_means()) > 2 * spread).any():
                lines += [
                    "  Some are far from centred, so the prior on cluster effects shrinks them."
                ]
        if len(self.chain) and isinstance(self.kernel.parts[0], _Selected):
            lines += ["", "Relevance of each covariate", *self.covariate_relevance().lines()]
        return lines
