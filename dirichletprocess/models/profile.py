"""Profile regression: a Dirichlet process mixture with a product kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self, cast

import numpy as np

from mixing_distributions import Categorical, DiagonalGaussian, Product
from mixing_distributions.common.arrays import Array, Seed
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data, Table
from mixing_distributions.contract.kernel import MixingDistribution, leaves
from mixing_distributions.families.responses import Response
from mixing_distributions.families.selection import Selected
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
from ..inputs.design import Design, categorical_columns, require_same_subjects
from ..inputs.layout import Layout
from ..inputs.resolution import stated_widths
from ..moves.defaults import Moves
from ..moves.pooled import PooledGibbs
from ..moves.split_merge import SplitMerge
from ..moves.start import Start
from ..partitions.concentration import GammaPrior
from ..partitions.pitman_yor import DirichletPrior
from ..results import profiles
from .single import DirichletProcess
from .special_results import ProfileResults


@described
class ProfileRegression(DirichletProcess, ProfileResults):
    """A mixture that clusters subjects by their covariates and their response together.

    Within a cluster the covariates are independent, and the response follows a generalised linear
    model with the cluster's own intercept. This suits correlated risk factors whose combinations
    matter. Methods that take new points, such as `predict` and `density`, take covariates alone.

    Parameters
    ----------
    covariates : array or table of shape (n,) or (n, d)
        The variables whose profiles define the clusters. Missing values are integrated out.
    response : array of shape (n,), optional
        The outcome of each subject. Without it, the covariates alone are clustered.
    response_model : {"bernoulli", "binomial", "poisson", "normal", "categorical"}
        The distribution of the response. The link is the logit for the first two, and then the log,
        the identity and the multinomial logit.
    fixed_effects : array or table of shape (n,) or (n, p), optional
        Numeric variables, such as confounders, whose coefficients all clusters share. Centre and
        scale them to suit the priors.
    trials : float or array of shape (n,), optional
        The number of trials of a binomial response.
    offset : float or array of shape (n,), optional
        The log exposure of a Poisson response.
    covariate_types : "categorical", "continuous", or a list or dict of those, optional
        How to model each covariate. By default text, pandas categories, and whole numbers with at
        most 10 distinct values are categorical, and the others are Gaussian.
    variable_selection : bool
        Whether to learn how much each covariate drives the clustering; see `covariate_relevance`.
    concentration : float
        The parameter of the symmetric Dirichlet prior on the probabilities of a covariate's levels.
    effect_prior, fixed_effect_prior : (degrees of freedom, scale)
        The Student t priors of the clusters' intercepts, and of the fixed effects' coefficients.
        For a normal response, the scales are in units of its standard deviation.
    %(alpha)s
    %(moves)s
    %(initial_clusters)s
    resolution : "auto", float, list or dict
        The step to which continuous covariates were rounded, as for `DirichletProcess`.
    %(rng)s

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> births = dp.datasets.birthweight()
    >>> model = dp.ProfileRegression(births[["race", "smoke"]], births["low"], rng=1).fit(100)
    >>> model.predict_response({"race": [1, 1], "smoke": [0, 1]}).shape
    (2,)
    >>> list(model.profiles())
    ['cluster', 'size', 'variable', 'level', 'mean', 'lower', 'upper']
    """

    def __init__(
        self,
        covariates: Data,
        response: Data | None = None,
        *,
        response_model: str | None = "bernoulli",
        fixed_effects: Data | None = None,
        trials: Data | None = None,
        offset: Data | None = None,
        covariate_types: Any = None,
        variable_selection: bool = False,
        concentration: float = 1.0,
        effect_prior: tuple[float, float] = (7.0, 2.5),
        fixed_effect_prior: tuple[float, float] = (7.0, 2.5),
        alpha: float | GammaPrior = GammaPrior(2, 1),
        moves: Moves | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        rng: Seed = None,
    ) -> None:
        table = read_table(covariates, "covariates")
        d, categorical = len(table.columns), np.array(categorical_columns(table, covariate_types))
        kinds: list[tuple[Categorical | DiagonalGaussian, Array]] = [
            (Categorical(concentration), categorical),
            (DiagonalGaussian(), ~categorical),
        ]
        parts: list[tuple[MixingDistribution, Sequence[int]]] = [
            (Selected(kernel) if variable_selection else kernel, np.flatnonzero(chosen).tolist())
            for kernel, chosen in kinds
            if chosen.any()
        ]
        design = None
        if response is not None:
            design = Design.of(str(response_model), response, fixed_effects)
            of_response = design.kernel(effect_prior, fixed_effect_prior)
            parts.append((of_response, range(d, d + 2 + design.fixed_width)))
            if moves is None:
                moves = [PooledGibbs(atoms=5, passes=6), SplitMerge(proposals=0.02)]
        joined = _joined(design, table, parts[-1][0], response, fixed_effects, trials, offset)
        widths = stated_widths(resolution, table)
        layout = Layout(joined.heading, None, table.heading, design, widths)
        self._set_up(
            layout, joined, Product(parts), DirichletPrior(alpha), moves, initial_clusters, rng
        )

    def change_observations(
        self,
        data: Data,
        response: Data | None = None,
        *,
        fixed_effects: Data | None = None,
        trials: Data | None = None,
        offset: Data | None = None,
    ) -> Self:
        """Replace the subjects' data, as for `DirichletProcess`.

        Parameters
        ----------
        data : array or table of shape (m,) or (m, d)
            The new covariates.
        response, fixed_effects, trials, offset : optional
            The rest of the new data. Give each that the model was made with, in the same form.

        Returns
        -------
        %(returns_model)s
        """
        table = read_table(data, "covariates").like(*profiles.covariates(self._inference))
        design, kernel = self._inference.layout.design, leaves(self.kernel)[-1]
        joined = _joined(design, table, kernel, response, fixed_effects, trials, offset)
        # The columns are matched already, so they go on without names.
        return super().change_observations(Table([c._replace(name=None) for c in joined.columns]))

    def _table_of_values(self, data: Any) -> Table:
        """Whole rows, or covariates beside the present response."""
        table, (names, width) = read_table(data, "x"), profiles.covariates(self._inference)
        if len(table.columns) == self._inference.layout.columns.width != width:
            return table
        rest = read_table(self._inference.x).columns[width:]
        if len(table) != len(self._inference.x):
            raise ValueError(f"x needs a row for each of the {len(self._inference.x)} subjects.")
        return Table([c._replace(name=None) for c in [*table.like(names, width).columns, *rest]])


def _joined(
    design: Design | None,
    covariates: Table,
    kernel: MixingDistribution,
    response: Data | None,
    fixed_effects: Data | None,
    trials: Data | None,
    offset: Data | None,
) -> Table:
    n = len(covariates)
    others = {"fixed_effects": fixed_effects, "trials": trials, "offset": offset}
    require_same_subjects(n, covariates=covariates, response=response, **others)
    if design is None:
        if any(value is not None for value in (response, *others.values())):
            raise ValueError("fixed_effects, trials and offset need a model with a response.")
        return covariates
    block = design.observed(cast(Response, kernel), n, cast(Data, response), **others)
    return design.beside(covariates, block)
