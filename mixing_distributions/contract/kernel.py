"""The kernel contract."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Rng, Theta, as_theta, blocks, by_cluster, join, size, take
from ..common.docstrings import described
from ..common.printing import brief
from ..common.registry import Registry, is_built_in
from ..common.table import Data, Table
from . import base_measure as laws
from .base_measure import Distribution, SuppliedSupports, base_measure_of
from .coordinates import Coordinates, Support
from .hyperparameters import Bookkeeping, Hyperparameter, Hyperprior, fix
from .inheritance import (
    NATURAL_SCALE,
    OPTIONAL,
    apply_subclass_rule,
    as_spelled,
    takes,
    was_dropped,
)
from .scipy_copies import mend_copies
from .tally import Tally

KERNELS: Registry[MixingDistribution] = Registry()

# A default that needs the updates, which are built on this contract and so hand it in.
_defaults: dict[str, Callable[..., Theta]] = {}


class KernelError(ValueError):
    """A kernel lacks a method, or one of its methods is wrong. The message names both."""


@described
class MixingDistribution:
    """The base class of kernels: the distribution of one cluster, and a prior on its parameters.

    That prior is called the base measure. To make a kernel, subclass this, write `log_likelihood`,
    and give `base_measure`. In place of `base_measure` you may write `prior_draw`, together with
    `log_prior_density` or, for a conjugate kernel, with `posterior_draw` and `log_predictive`. Each
    density may be written with or without its logarithm. All other methods are optional, and
    `check_kernel` tests those that you write.

    A subclass can be asked for by name as soon as it is defined. If it changes its parent's
    likelihood or prior, it loses each inherited method that assumed the old one.

    Throughout, `theta` is a dict of the clusters' parameters, whose arrays have leading axes that
    count clusters. Hyperparameters are plain attributes.

    Attributes
    ----------
    base_measure : dict, optional
        A SciPy distribution for each parameter, by name. The parameters are independent.
    hyperpriors : dict, optional
        A SciPy distribution for each attribute that is to be learned, by name. The likelihood may
        read those attributes, and so may `base_measure` if it is a property. Giving one of them a
        value fixes it.
    vectorized : bool
        Set it to False in the class body, and each density is called with one row and one cluster
        at a time. That is easier to write, and far slower.
    supports : dict
        The range of each parameter: "real" (the default), "positive", "integer", "circular",
        "positive_definite", "simplex" or `(low, high)`. A bound may be a function of the parameters
        listed before it. `base_measure` supplies these, and a parameter whose draws are whole
        numbers counts as an integer.
    mh_step_size : float or None
        The size of a Metropolis step for a cluster of one point. With None it is tuned during the
        warm-up.
    mh_steps : int
        The number of Metropolis steps in each update of the parameters.
    shared_parameters : tuple of str
        The attributes that `shared_parameters_update` resamples.
    n_columns : int or None
        The number of columns that the likelihood reads, if that is fixed.
    data_kind : str or None
        The kind of data, which tells `plot` what to draw: "continuous", "counts", "trials",
        "censored" or "mixed".
    covariates : tuple of int or str
        The columns that the likelihood conditions on, and does not model.
    integrates_missing : bool
        Whether the methods accept NaN, as a value that was not observed.
    takes_infinity : bool
        Whether the methods accept infinite values.

    Examples
    --------
    >>> from scipy import stats
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> class Visits(md.MixingDistribution):
    ...     base_measure = {"rate": stats.expon(scale=5)}
    ...
    ...     def log_likelihood(self, x, theta):
    ...         return stats.poisson.logpmf(x, theta["rate"])
    >>> model = dp.DirichletProcess([0, 1, 0, 2, 1, 7, 9, 6, 8], Visits(), rng=1).fit(100)
    >>> list(model.cluster_parameters)
    ['rate']
    """

    base_measure: Mapping[str, Distribution] | None = None
    hyperpriors: Mapping[str, Distribution] | None = None
    vectorized: bool = True
    supports: Mapping[str, Support] = SuppliedSupports()  # type: ignore[assignment]
    mh_step_size: float | None = None
    mh_steps: int = 2
    shared_parameters: tuple[str, ...] = ()
    n_columns: int | None = None
    data_kind: str | None = None
    covariates: Sequence[int | str] = ()
    integrates_missing: bool = False
    takes_infinity: bool = False
    _declarations: Mapping[str, Hyperparameter] = {}
    _bookkeeping = Bookkeeping()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        apply_subclass_rule(cls, MixingDistribution)
        KERNELS.add(cls)
        mend_copies()

    def __reduce_ex__(self, protocol: Any) -> Any:
        mend_copies()  # SciPy may have been imported since the class was defined
        return super().__reduce_ex__(protocol)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._bookkeeping.unset:
            fix(self, name)
        super().__setattr__(name, value)

    # The model

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        """The log density of observations, given the parameters of their clusters.

        It must broadcast as a NumPy function does, because it is called both for each point under
        its own cluster and for every point under every cluster.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s

        Returns
        -------
        ndarray
            The log densities, in the broadcast shape of the leading axes. Where the density is
            zero, return `-inf` and never NaN.
        """
        raise lacks(self, "log_likelihood")

    def likelihood(self, x: Array, theta: Theta) -> Array:
        """The exponential of `log_likelihood`. Write either, and the other is supplied.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s

        Returns
        -------
        ndarray
            The densities, in the broadcast shape of the leading axes.
        """
        raise lacks(self, "log_likelihood")

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        """Draw the parameters of new clusters from the base measure.

        Parameters
        ----------
        n : int
            The number of independent draws.
        %(rng)s

        Returns
        -------
        dict of ndarray, each of shape (n, ...)
            The draws of each parameter, by name.
        """
        return {name: laws.draw(law, n, rng) for name, law in _laws(self, "prior_draw").items()}

    def log_prior_density(self, theta: Theta) -> Array:
        """The log density of the base measure.

        Include its normalising constant. Without that the model still fits, but it cannot split and
        merge clusters.

        Parameters
        ----------
        %(theta)s

        Returns
        -------
        ndarray, shape (K,)
            The log density at each cluster's parameters.
        """
        each = _laws(self, "log_prior_density").items()
        return np.sum(
            [laws.log_density(law, np.asarray(theta[name])) for name, law in each], axis=0
        )

    def prior_density(self, theta: Theta) -> Array:
        """The exponential of `log_prior_density`. Write either, and the other is supplied.

        Parameters
        ----------
        %(theta)s

        Returns
        -------
        ndarray, shape (K,)
            The density at each cluster's parameters.
        """
        return np.exp(MixingDistribution.log_prior_density(self, theta))

    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        """Draw the parameters of one cluster from their posterior, given its observations.

        A conjugate kernel does this exactly. The default runs a Markov chain, so its draws are
        dependent.

        Parameters
        ----------
        %(cluster_x)s
        n : int
            The number of draws.
        %(rng)s

        Returns
        -------
        dict of ndarray, each of shape (n, ...)
            The draws of each parameter, by name.
        """
        return _defaults["posterior_draw"](self, np.asarray(x, dtype=float), n, rng)

    def log_predictive(self, x: Array) -> Array:
        """The log prior predictive density: that of a point which is alone in a new cluster.

        Parameters
        ----------
        %(x)s

        Returns
        -------
        ndarray, shape (n,)
            The log density of each row, with the parameters integrated over the base measure.
        """
        raise lacks(self, "log_predictive")

    def predictive(self, x: Array) -> Array:
        """The exponential of `log_predictive`. Write either, and the other is supplied.

        Parameters
        ----------
        %(x)s

        Returns
        -------
        ndarray, shape (n,)
            The prior predictive density of each row.
        """
        raise lacks(self, "log_predictive")

    def log_marginal_likelihood(self, x: Array) -> float:
        """The log marginal likelihood of one cluster, which the collapsed moves need.

        Parameters
        ----------
        %(cluster_x)s

        Returns
        -------
        float
            The log density of all the rows together, with their common parameters integrated over
            the base measure.
        """
        raise lacks(self, "log_marginal_likelihood")

    def sample(self, theta: Theta, rng: Rng) -> Array:
        """Simulate one observation from each cluster.

        Parameters
        ----------
        %(theta)s
        %(rng)s

        Returns
        -------
        ndarray, shape (K,) or (K, d)
            The observations.
        """
        raise lacks(self, "sample")

    def sample_given(self, x: Array, theta: Theta, rng: Rng) -> Array:
        """Simulate outcomes at given covariates. A kernel with `covariates` has it for `sample`.

        Parameters
        ----------
        x : ndarray, shape (n, d)
            Rows whose covariates are to be kept. Their outcomes may be NaN. The array is a copy,
            which the method may write to and return.
        theta : dict of ndarray, each of shape (n, ...)
            The parameters of each row's own cluster.
        %(rng)s

        Returns
        -------
        ndarray, shape (n, d)
            The rows, with their outcomes drawn afresh.
        """
        raise lacks(self, "sample_given")

    def cdf(self, x: Array, theta: Theta) -> Array:
        """The distribution function, which survival curves, quantiles and censoring use.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s

        Returns
        -------
        ndarray
            P(X <= x) under each cluster, broadcast as in `log_likelihood`.
        """
        raise lacks(self, "cdf")

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        """The logarithm of `cdf`.

        Write it to stay accurate far in the lower tail, where `cdf` rounds to 0. It then supplies
        `cdf` too.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s

        Returns
        -------
        ndarray
            The log of P(X <= x) under each cluster, broadcast as in `log_likelihood`.
        """
        with np.errstate(divide="ignore"):
            return np.log(self.cdf(x, theta))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        """The logarithm of the survival function.

        Write it to stay accurate far in the upper tail, where `cdf` rounds to 1. For one column, it
        then supplies `cdf` too.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s

        Returns
        -------
        ndarray
            The log of P(X > x) under each cluster, broadcast as in `log_likelihood`. With several
            columns, the inequality holds in all of them at once.
        """
        with np.errstate(divide="ignore"):
            return np.log1p(-self.cdf(x, theta))

    def log_margin(self, x: Array, theta: Theta, columns: list[int]) -> Array:
        """The log marginal density of some of the columns.

        The default multiplies the `conditional` density of each column, given those before it.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s
        columns : list of int
            The positions of the columns to keep. The others are integrated out.

        Returns
        -------
        ndarray
            The log densities, broadcast as in `log_likelihood`.
        """
        given, total = given_columns(self, x.shape[-1]), np.zeros(())
        for j in [j for j in columns if j not in given]:
            total = total + laws.log_at(self.conditional(x, theta, j, given), x[..., j])
            given = [*given, j]
        return total

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Distribution:
        """The distribution of one column given some others, for regression and missing values.

        Parameters
        ----------
        %(broadcast_x)s
        %(broadcast_theta)s
        column : int
            The position of the column whose distribution is wanted.
        given : list of int
            The positions of the columns whose values in `x` are conditioned on. It may be empty.

        Returns
        -------
        frozen SciPy distribution
            Its parameters broadcast as the result of `log_likelihood` does.
        """
        raise lacks(self, "conditional")

    # Updates

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> Theta | tuple[Theta, Array]:
        """Propose new parameters for a Metropolis-Hastings step.

        The default is a random walk, on a scale on which the `supports` are unconstrained.

        Parameters
        ----------
        %(theta)s
        step : ndarray, shape (K,)
            The size of the step for each cluster.
        %(rng)s

        Returns
        -------
        dict, or a pair of dict and ndarray
            The proposed `theta` if the proposal is symmetric, and otherwise
            `(theta, log_hastings_ratio)`. The ratio is the density of proposing the old from the
            new, divided by that of the new from the old, and has shape `(K,)`.
        """
        coordinates = coordinates_of(self, theta)
        z = coordinates.flatten(theta)
        moved = z + np.reshape(step, (-1, 1)) * rng.standard_normal(z.shape)
        proposal, log_jacobian = coordinates.unflatten(moved)
        for name, law in laws.constrained(base_measure_of(self)).items():
            proposal[name] = laws.walk(law, theta[name], step, rng)
        return proposal, log_jacobian - coordinates.unflatten(z)[1]

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """Update all clusters' parameters by a step of your own, in place of Metropolis-Hastings.

        The step must leave their posterior invariant.

        Parameters
        ----------
        %(x)s
        %(labels)s
        %(theta)s
        %(rng)s

        Returns
        -------
        dict of ndarray, each of shape (K, ...)
            The new parameters.
        """
        raise lacks(self, "gibbs_update")

    def log_gibbs_density(self, x: Array, labels: Array, start: Theta, end: Theta) -> Array:
        """The log transition density of `gibbs_update`, with which `SplitMerge` can use that step.

        Parameters
        ----------
        %(x)s
        %(labels)s
        start, end : dict of ndarray, each of shape (K, ...)
            The clusters' parameters before and after the step.

        Returns
        -------
        ndarray, shape (K,)
            For each cluster, the log density of moving from `start` to `end`.
        """
        raise lacks(self, "log_gibbs_density")

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        """Resample the attributes that are hyperparameters of the base measure, in place.

        It runs only under `fit(update_prior=True)`. Naming an attribute in `hyperpriors` is the
        simpler way to learn it.

        Parameters
        ----------
        %(theta)s
        %(rng)s
        """
        raise lacks(self, "prior_parameters_update")

    def shared_parameters_update(
        self, x: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Theta | None:
        """Resample the attributes named in `shared_parameters`, in place.

        These are parameters of the likelihood that all clusters share, such as a common variance.
        It runs in every update of the cluster parameters.

        Parameters
        ----------
        %(x)s
        %(labels)s
        %(theta)s
        %(rng)s

        Returns
        -------
        dict of ndarray, or None
            A new `theta`, if the step moves that too.
        """
        raise lacks(self, "shared_parameters_update")

    # Data

    def set_defaults(self, x: Array) -> None:
        """Set hyperparameters from the data, such as the scale of a prior.

        It runs once, on the model's own copy of the kernel, when the model is made.

        Parameters
        ----------
        %(x)s
        """

    def in_support(self, x: Array) -> Array:
        """Tell which observations are possible under the kernel. By default all are.

        Parameters
        ----------
        %(x)s

        Returns
        -------
        ndarray of bool, shape (n,)
            True for each row that the kernel can have produced.
        """
        return np.ones(len(x), dtype=bool)

    def support_hint(self) -> str:
        """Advice for a user whose data are not all `in_support`.

        Returns
        -------
        str
            A sentence to add to the error message.
        """
        return "Remove those rows, or choose another kernel."

    def encode(self, table: Table) -> Array:
        """Turn the user's columns into the array of floats that the other methods take.

        Override it to accept text or categories.

        Parameters
        ----------
        table : Table
            The data as they were read. Each of `table.columns` has a `name` and `values`, and
            `table.numbers()` converts them all to floats.

        Returns
        -------
        ndarray, shape (n,) or (n, d)
            The encoded observations.
        """
        missing = self.integrates_missing and not is_built_in(type(self))
        return table.numbers(missing, self.takes_infinity)

    def decode(self, x: Array) -> Array:
        """Undo `encode`, for results that are in the form of data.

        Parameters
        ----------
        x : ndarray, shape (n,) or (n, d)
            Encoded observations.

        Returns
        -------
        ndarray
            The observations as the user knows them.
        """
        return x

    # Speed-ups: each default is correct, and an override only has to agree with it

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        """The log likelihood of every row under every cluster. Override it only for speed.

        Parameters
        ----------
        %(x)s
        %(theta)s

        Returns
        -------
        ndarray, shape (K, n)
            Entry (k, i) is the log density of row i under cluster k.
        """
        spread = {name: value[:, None] for name, value in theta.items()}
        with np.errstate(over="ignore"):  # a far-out prior draw then just has no density
            logs = self.log_likelihood(x[None], spread)
        return shaped(self, "log_likelihood", logs, (size(theta), len(x)))

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        """The log likelihood of each cluster's own rows. Override it only for speed.

        Parameters
        ----------
        %(x)s
        %(labels)s
        %(theta)s

        Returns
        -------
        ndarray, shape (K,)
            The sum of `log_likelihood` over the rows of each cluster.
        """
        k = size(theta)
        totals = np.zeros(k)
        for rows in blocks(len(x), sum([value.size for value in theta.values()]) // k):
            members = labels[rows]
            logs = self.log_likelihood(x[rows], take(theta, members))
            totals += np.bincount(members, shaped(self, "log_likelihood", logs, members.shape), k)
        return totals

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        """Make one `posterior_draw` for every cluster. Override it only for speed.

        Parameters
        ----------
        %(x)s
        %(labels)s
        %(k)s
        %(rng)s

        Returns
        -------
        dict of ndarray, each of shape (K, ...)
            The draws. That of a cluster with no rows is from the base measure.
        """
        clusters = by_cluster(x, labels, k)
        return join(
            [
                self.posterior_draw(y, 1, rng) if len(y) else self.prior_draw(1, rng)
                for y in clusters
            ]
        )

    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        """The `log_marginal_likelihood` of every cluster. Override it only for speed.

        Parameters
        ----------
        %(x)s
        %(labels)s
        %(k)s

        Returns
        -------
        ndarray, shape (K,)
            The log marginal likelihoods. That of a cluster with no rows is 0.
        """
        clusters = by_cluster(x, labels, k)
        return np.array(
            [np.squeeze(self.log_marginal_likelihood(y)) if len(y) else 0.0 for y in clusters]
        )

    def tally(self, x: Array) -> list[Tally]:
        """Describe the kernel by running statistics, so that the collapsed moves can be compiled.

        A subclass of `Conjugate` usually gets this without writing it.

        Parameters
        ----------
        %(x)s

        Returns
        -------
        list of Tally
            One for each independent group of columns.
        """
        raise lacks(self, "tally")

    # What follows from the methods present

    def provides(self, name: str) -> bool:
        """Tell whether the kernel has a usable version of an optional method.

        Parameters
        ----------
        name : str
            The name of a method of this class, such as "cdf".

        Returns
        -------
        bool
            True if the kernel defines the method, or defines something that supplies it.
        """
        cls: Any = type(self)
        if name in getattr(cls, "_in_doubt", ()) and name not in self._bookkeeping.verified:
            return False
        if name in OPTIONAL:
            return name in getattr(cls, "_sources", ()) and name not in vars(self)
        if getattr(cls, name) is not getattr(MixingDistribution, name):
            return True
        if name == "mh_proposal":  # a walk on the coordinates would leave such a support
            return bool(laws.constrained(base_measure_of(self)))
        return name in ("prior_draw", "log_prior_density") and laws.has_base_measure(self)

    @property
    def is_conjugate(self) -> bool:
        """Whether the kernel provides both `posterior_draw` and `log_predictive`."""
        return self.provides("posterior_draw") and self.provides("log_predictive")

    def require(self, name: str, purpose: str) -> None:
        """Raise an error unless the kernel `provides` a method.

        Parameters
        ----------
        name : str
            The name of the method.
        purpose : str
            What needs the method, for the message.

        Raises
        ------
        KernelError
            If the kernel lacks the method.
        """
        if not self.provides(name):
            raise lacks(self, name, f", which {purpose} needs")

    def copy(self) -> Self:
        """Copy the kernel, with its hyperparameters.

        Returns
        -------
        MixingDistribution
            An independent copy.
        """
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        shown = [f"{k}={brief(v)}" for k, v in vars(self).items() if not k.startswith("_")]
        return f"{type(self).__name__.lstrip('_')}({', '.join(shown)})"

    # For kernels that are made of others, and for tables and files

    def _factors(self) -> list[Factor]:
        """The independent parts of a product, which algorithms then treat one by one."""
        return []

    def _wrapped(self) -> MixingDistribution | None:
        """The kernel that this one extends, and whose hyperparameters are its own."""
        return None

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        """What a table calls one number of a cluster's parameters; empty if it is only padding."""
        by_column = columns and is_built_in(type(self))
        parts = [columns[j] if columns and by_column else str(j) for j in index]
        return f"{name}[{', '.join(parts)}]" if parts else name

    def _example(self, rng: Rng) -> Data | None:
        """Data on which `check_kernel` can run when it is given none."""
        return None

    def _internals(self) -> dict[str, Any]:
        """What a file holds beside the public attributes. The keys are part of the format."""
        unset, hyperprior, verified, row_shape = self._bookkeeping
        guess = hyperprior and hyperprior.fields
        return {"unset": unset, "guess": guess, "verified": verified, "row_shape": row_shape}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        """Undo `_internals`."""
        unset, verified, shape = (saved.get(k, ()) for k in ("unset", "verified", "row_shape"))
        hyperprior = Hyperprior(**saved["guess"]) if saved.get("guess") is not None else None
        vars(self)["_bookkeeping"] = Bookkeeping(unset, hyperprior, verified, shape)

    def _check_loaded(self, width: int | None) -> None:
        """Raise a ValueError unless the internals suit the attributes, and rows this wide."""


def _laws(kernel: MixingDistribution, method: str) -> Mapping[str, Distribution]:
    if not isinstance(found := base_measure_of(kernel), Mapping):
        raise lacks(kernel, method)
    return found


def lacks(kernel: MixingDistribution, name: str, purpose: str = "") -> KernelError:
    """The error for a method that a kernel does not have."""
    either = f" (or {NATURAL_SCALE[name]})" if name in NATURAL_SCALE else ""
    message = f"The kernel {type(kernel).__name__} has no method {name}{either}{purpose}."
    if name in ("prior_draw", "log_prior_density"):
        message += " A `base_measure` would supply it: a dict of frozen SciPy distributions."
    if was_dropped(type(kernel), name):
        message += (
            " Its parent has one, but a subclass that changes the likelihood or the prior"
            f" must define it again, if only as `{name} = Parent.{name}`."
        )
    return KernelError(message)


class Factor:
    """One independent part of a product: a kernel, its columns, and its share of theta."""

    def __init__(self, kernel: MixingDistribution, columns: tuple[int, ...], keys: dict[str, str]):
        self.kernel, self.columns, self.keys = kernel, columns, keys

    def data(self, x: Array, whole_width: int) -> Array:
        if whole_width == 1:
            return x
        first, width = self.columns[0], len(self.columns)
        if width > 1 and self.columns != tuple(range(first, first + width)):
            return x.take(self.columns, axis=-1)
        return x[..., first] if width == 1 else x[..., first : first + width]

    def rows(self, x: Array) -> Array:
        """The part's columns of a plain `(n,)` or `(n, d)` array."""
        return self.data(x, 1 if x.ndim == 1 else x.shape[1])

    def parameters(self, theta: Theta) -> Theta:
        return {name: theta[key] for name, key in self.keys.items()} if self.keys else theta

    def in_product(self, theta: Theta) -> Theta:
        return {key: np.asarray(theta[name]) for name, key in self.keys.items()}


KernelLike: TypeAlias = MixingDistribution | type[MixingDistribution] | str


BROADCAST_HINT = (
    "It must broadcast over leading axes, as NumPy does; read columns as x[..., j]. Or set "
    "`vectorized = False` in the class body, and it gets one row and one cluster at a time."
)


def member_name(kernel: MixingDistribution, method: str) -> str:
    """Name the kernel, and the member that its author wrote to supply this method, in a message."""
    return f"{type(kernel).__name__}.{as_spelled(type(kernel), method)}"


def shaped(
    kernel: MixingDistribution, method: str, values: ArrayLike, shape: tuple[int, ...]
) -> Array:
    """What a method returned, with any axis of length one that SciPy has dropped."""
    array = np.asarray(values)
    if array.shape == shape:
        return array
    if array.ndim > len(shape) or array.squeeze().shape != tuple(n for n in shape if n != 1):
        name = member_name(kernel, method)
        raise KernelError(f"{name} returned shape {array.shape}, not {shape}. {BROADCAST_HINT}")
    return array.reshape(shape)


def coordinates_of(
    kernel: MixingDistribution, like: Theta, sample: Theta | None = None
) -> Coordinates:
    """The scale on which a kernel's parameters move. A `sample` of its prior saves making one."""
    supports = dict(kernel.supports)
    if laws.has_base_measure(kernel) and type(kernel).prior_draw is MixingDistribution.prior_draw:
        supplied = SuppliedSupports().__get__(kernel)
        supports |= {
            name: s for name, s in supplied.items() if supports.get(name, "integer") == "integer"
        }
    return Coordinates(supports, like, sample or prior_sample(kernel))


def prior_sample(kernel: MixingDistribution) -> Theta:
    """Always the same draws, which show what kind of number each parameter is."""
    return as_theta(kernel.prior_draw(100, np.random.default_rng(0)))


def supply_posterior_draw(chain: Callable[[MixingDistribution, Array, int, Rng], Theta]) -> None:
    """Say how to draw from the posterior of a kernel that has no `posterior_draw` of its own."""
    _defaults["posterior_draw"] = chain


def parts(kernel: MixingDistribution, width: int) -> list[Factor]:
    """The kernels at the bottom of a product, with their columns and parameters in the whole."""
    found = []
    for f in kernel._factors():
        for leaf in parts(f.kernel, len(f.columns)):
            keys = {name: f.keys.get(key, key) for name, key in leaf.keys.items()} or f.keys
            found.append(Factor(leaf.kernel, tuple(f.columns[j] for j in leaf.columns), keys))
    return found or [Factor(kernel, tuple(range(width)), {})]


def leaves(kernel: MixingDistribution) -> list[MixingDistribution]:
    """The kernel itself, or the parts of a product."""
    return [leaf for factor in kernel._factors() for leaf in leaves(factor.kernel)] or [kernel]


def members(kernel: MixingDistribution) -> list[MixingDistribution]:
    """The kernel, and every other that it is made of."""
    inside = [f.kernel for f in kernel._factors()] or filter(None, [kernel._wrapped()])
    return [kernel, *(member for part in inside for member in members(part))]


def given_columns(kernel: MixingDistribution, width: int) -> list[int]:
    """The positions of `covariates`. An attribute of that name which is no such list is ignored."""
    if factors := kernel._factors():
        return sorted(
            f.columns[j] for f in factors for j in given_columns(f.kernel, len(f.columns))
        )
    stated: Any = vars(kernel).get("_given", kernel.covariates)  # where names have been looked up
    if isinstance(stated, slice):
        return list(range(width)[stated])
    stated = [stated] if type(stated) is int else stated
    if not isinstance(stated, list | tuple | range):
        return []
    if not all(isinstance(j, int | np.integer) and -width <= j < width for j in stated):
        return []
    found = sorted({int(j) % width for j in stated})
    return found if len(found) < width else []


def has_covariates(kernel: MixingDistribution) -> bool:
    """Whether it states any, by position or by names that are still to be looked up."""
    stated = [kernel.covariates] if isinstance(kernel.covariates, str) else kernel.covariates
    if isinstance(stated, list | tuple) and any(isinstance(key, str) for key in stated):
        return True
    return bool(given_columns(kernel, kernel.n_columns or 1 << 10))


def available() -> list[str]:
    """List the kernels that can be asked for by name.

    Returns
    -------
    list of str
        The sorted names of all kernels defined so far, including your own.
    """
    return sorted(KERNELS.public())


def get(name: str) -> type[MixingDistribution]:
    """Find a kernel by its name.

    Parameters
    ----------
    name : str
        One of `available()`. Case and underscores do not matter.

    Returns
    -------
    type
        The kernel's class.

    Examples
    --------
    >>> import mixing_distributions as md
    >>> md.get("negative_binomial") is md.NegativeBinomial
    True
    """
    kernels = KERNELS.public()
    loose = {key.lower().replace("_", ""): cls for key, cls in kernels.items()}
    loose |= {key.lower(): cls for key, cls in KERNELS.built_in.items() if key in kernels}
    found = kernels.get(name) or loose.get(str(name).lower().replace("_", ""))
    if found is None:
        raise ValueError(f"There is no kernel named {name!r}. Choose from {available()}.")
    return found


def as_kernel(kernel: KernelLike) -> MixingDistribution:
    """A fresh instance from a kernel, a kernel class or a kernel's name."""
    if isinstance(kernel, str):
        kernel = get(kernel)
    if isinstance(kernel, type) and issubclass(kernel, MixingDistribution):
        if inspect.isfunction(kernel.__init__) and not takes(kernel, "__init__", 0):
            raise TypeError(f"{kernel.__name__} needs arguments, so pass an instance of it.")
        return kernel()
    if not isinstance(kernel, MixingDistribution):
        raise TypeError(
            "kernel must be a MixingDistribution, such as md.Gaussian(), or the name of one, "
            f"not {type(kernel).__name__}."
        )
    return kernel.copy()
