"""The kernel contract."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Rng, Theta, as_theta, blocks, by_cluster, join, size, take
from ..common.printing import brief
from ..common.registry import Registry, is_built_in
from ..common.table import Data, Table
from . import base_measure as laws
from .base_measure import Distribution, SuppliedSupports, base_measure_of
from .coordinates import Coordinates, Support
from .hyperparameters import Bookkeeping, Hyperparameter, Hyperprior, fix
from .inheritance import NATURAL_SCALE, OPTIONAL, apply_subclass_rule, as_spelled, was_dropped
from .scipy_copies import mend_copies
from .tally import Tally

KERNELS: Registry[MixingDistribution] = Registry()

# A default that needs the updates, which are built on this contract and so hand it in.
_defaults: dict[str, Callable[..., Theta]] = {}


class KernelError(ValueError):
    """A kernel breaks its contract. The message names the kernel and the method."""


class MixingDistribution:
    """What one cluster looks like: a likelihood, and a base measure on its parameters.

    Write `log_likelihood`, and give `base_measure`. In its place you may write `prior_draw`, with
    `log_prior_density` or, for a conjugate kernel, `posterior_draw` and `log_predictive`. Each
    density may be given in either scale. All else is optional. Defining a subclass registers it,
    and a subclass that changes the likelihood or the prior loses each inherited method that assumed
    the old one.

    Throughout, `x` has shape `(n,)` or `(n, d)`, `labels` has shape `(n,)` and runs from 0 to
    K - 1, and `theta` is a dict of arrays whose leading axes count clusters. Hyperparameters are
    plain attributes.

    Attributes
    ----------
    base_measure : dict, optional
        A SciPy distribution for each parameter. They are independent.
    hyperpriors : dict, optional
        A SciPy distribution for each attribute that is to be learned. The base measure may read
        them, as a property, and so may the likelihood. Giving one a value fixes it.
    vectorized : bool
        Set it to False in the class body, and each density takes one row and one cluster.
    supports : dict
        For each parameter: "real" (the default), "positive", "integer", "circular",
        "positive_definite", "simplex" or `(low, high)`. A bound may be a function of the parameters
        listed before it. `base_measure` supplies these, and whole-number draws count as integers.
    mh_step_size : float or None
        The Metropolis step for a cluster of one point. None tunes it during warm-up.
    mh_steps : int
        Metropolis steps in each update of the parameters.
    shared_parameters : tuple of str
        The attributes that `shared_parameters_update` resamples.
    n_columns : int or None
        The number of columns that the likelihood reads, if that is fixed.
    data_kind : str or None
        What `plot` draws: "continuous", "counts", "trials", "censored" or "mixed".
    covariates : tuple of int or str
        The columns that the likelihood conditions on, and does not model.
    integrates_missing : bool
        Whether the methods take NaN, as a value that was not observed.
    takes_infinity : bool
        Whether they take infinite values.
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
        """log f(x | theta), broadcast over the leading axes of both. Columns are `x[..., j]`."""
        raise lacks(self, "log_likelihood")

    def likelihood(self, x: Array, theta: Theta) -> Array:
        """The exponential of `log_likelihood`."""
        raise lacks(self, "log_likelihood")

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        """`n` draws from the base measure: arrays of shape `(n, ...)`."""
        return {name: laws.draw(law, n, rng) for name, law in _laws(self, "prior_draw").items()}

    def log_prior_density(self, theta: Theta) -> Array:
        """The log density of the base measure at each cluster, shape `(K,)`."""
        each = _laws(self, "log_prior_density").items()
        return np.sum(
            [laws.log_density(law, np.asarray(theta[name])) for name, law in each], axis=0
        )

    def prior_density(self, theta: Theta) -> Array:
        """The exponential of `log_prior_density`."""
        return np.exp(MixingDistribution.log_prior_density(self, theta))

    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        """`n` draws given one cluster's rows: arrays of shape `(n, ...)`.

        This default runs a Markov chain, so its draws are dependent.
        """
        return _defaults["posterior_draw"](self, np.asarray(x, dtype=float), n, rng)

    def log_predictive(self, x: Array) -> Array:
        """The log density of each row alone, with theta integrated out, shape `(n,)`."""
        raise lacks(self, "log_predictive")

    def predictive(self, x: Array) -> Array:
        """The exponential of `log_predictive`."""
        raise lacks(self, "log_predictive")

    def log_marginal_likelihood(self, x: Array) -> float:
        """The log density of one cluster's rows together, with theta integrated out."""
        raise lacks(self, "log_marginal_likelihood")

    def sample(self, theta: Theta, rng: Rng) -> Array:
        """One observation from each cluster, shape `(K,)` or `(K, d)`."""
        raise lacks(self, "sample")

    def sample_given(self, x: Array, theta: Theta, rng: Rng) -> Array:
        """The rows `x`, `(n, d)`, with their outcomes drawn afresh and their covariates kept.

        `theta` has one cluster for each row. The outcomes in `x` may be NaN. It is a copy, which
        the method may write to and return.
        """
        raise lacks(self, "sample_given")

    def cdf(self, x: Array, theta: Theta) -> Array:
        """P(X <= x | theta), broadcast as `log_likelihood` is."""
        raise lacks(self, "cdf")

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        """The log of `cdf`. Write it to keep the digits of a far tail; it then supplies `cdf`."""
        with np.errstate(divide="ignore"):
            return np.log(self.cdf(x, theta))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        """log P(X > x | theta), in all columns at once. For one column, it too supplies `cdf`."""
        with np.errstate(divide="ignore"):
            return np.log1p(-self.cdf(x, theta))

    def log_margin(self, x: Array, theta: Theta, columns: list[int]) -> Array:
        """The log density of these columns of `x` alone, broadcast as `log_likelihood` is.

        This default multiplies the `conditional` of each, given those before it.
        """
        given, total = given_columns(self, x.shape[-1]), np.zeros(())
        for j in [j for j in columns if j not in given]:
            total = total + laws.log_at(self.conditional(x, theta, j, given), x[..., j])
            given = [*given, j]
        return total

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Distribution:
        """The distribution of one column, given the values that `x` has in some others.

        Return a frozen SciPy distribution, whose parameters broadcast as `log_likelihood` does.
        """
        raise lacks(self, "conditional")

    # Updates

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> Theta | tuple[Theta, Array]:
        """Propose new parameters, with one step size for each cluster, shape `(K,)`.

        Return `theta` if the proposal is symmetric, and otherwise `(theta, log_hastings_ratio)`,
        the ratio being q(old | new) / q(new | old). This default walks on the unconstrained scale
        of `supports`.
        """
        coordinates = coordinates_of(self, theta)
        z = coordinates.flatten(theta)
        moved = z + np.reshape(step, (-1, 1)) * rng.standard_normal(z.shape)
        proposal, log_jacobian = coordinates.unflatten(moved)
        for name, law in laws.constrained(base_measure_of(self)).items():
            proposal[name] = laws.walk(law, theta[name], step, rng)
        return proposal, log_jacobian - coordinates.unflatten(z)[1]

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """A step for all clusters that keeps their posterior, in place of Metropolis-Hastings."""
        raise lacks(self, "gibbs_update")

    def log_gibbs_density(self, x: Array, labels: Array, start: Theta, end: Theta) -> Array:
        """The log density with which `gibbs_update` takes `start` to `end`, shape `(K,)`."""
        raise lacks(self, "log_gibbs_density")

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        """Resample the hyperparameters of the base measure, in place, given the clusters."""
        raise lacks(self, "prior_parameters_update")

    def shared_parameters_update(
        self, x: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Theta | None:
        """Resample, in place, the attributes that all clusters share.

        It runs in every update of the cluster parameters. Return a new `theta` if the step moves
        that too.
        """
        raise lacks(self, "shared_parameters_update")

    # Data

    def set_defaults(self, x: Array) -> None:
        """Take unset hyperparameters from the data. Runs once, on the model's own copy."""

    def in_support(self, x: Array) -> Array:
        """Which rows the kernel can have produced, shape `(n,)`."""
        return np.ones(len(x), dtype=bool)

    def support_hint(self) -> str:
        """What to tell a user whose rows are not `in_support`."""
        return "Remove those rows, or choose another kernel."

    def encode(self, table: Table) -> Array:
        """Turn a user's columns into the float array `x` that the other methods take."""
        missing = self.integrates_missing and not is_built_in(type(self))
        return table.numbers(missing, self.takes_infinity)

    def decode(self, x: Array) -> Array:
        """Undo `encode`."""
        return x

    # Speed-ups: each default is correct, and an override only has to agree with it

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        """Every row under every cluster, shape `(K, n)`."""
        spread = {name: value[:, None] for name, value in theta.items()}
        with np.errstate(over="ignore"):  # a far-out prior draw then just has no density
            logs = self.log_likelihood(x[None], spread)
        return shaped(self, "log_likelihood", logs, (size(theta), len(x)))

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        """The log likelihood of each cluster's own rows, shape `(K,)`."""
        k = size(theta)
        totals = np.zeros(k)
        for rows in blocks(len(x), sum([value.size for value in theta.values()]) // k):
            members = labels[rows]
            logs = self.log_likelihood(x[rows], take(theta, members))
            totals += np.bincount(members, shaped(self, "log_likelihood", logs, members.shape), k)
        return totals

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        """One `posterior_draw` for each of `k` clusters: arrays of shape `(k, ...)`."""
        clusters = by_cluster(x, labels, k)
        return join(
            [
                self.posterior_draw(y, 1, rng) if len(y) else self.prior_draw(1, rng)
                for y in clusters
            ]
        )

    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        """`log_marginal_likelihood` of each of `k` clusters, shape `(k,)`."""
        clusters = by_cluster(x, labels, k)
        return np.array(
            [np.squeeze(self.log_marginal_likelihood(y)) if len(y) else 0.0 for y in clusters]
        )

    def tally(self, x: Array) -> list[Tally]:
        """Running sufficient statistics, with which the collapsed moves are compiled.

        Return one `Tally` for each independent group of columns.
        """
        raise lacks(self, "tally")

    # What follows from the methods present

    def provides(self, name: str) -> bool:
        """Whether the kernel has its own version of a method of the contract."""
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
        """Whether the kernel has both a posterior draw and a predictive."""
        return self.provides("posterior_draw") and self.provides("log_predictive")

    def require(self, name: str, purpose: str) -> None:
        """Raise a `KernelError` that names `purpose`, unless the kernel `provides` the method."""
        if not self.provides(name):
            raise lacks(self, name, f", which {purpose} needs")

    def copy(self) -> Self:
        """An independent copy."""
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
    """For a message: the kernel, and the member that its author wrote to supply this method."""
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
    """The names of all kernels defined so far, the user's included."""
    return sorted(KERNELS.public())


def get(name: str) -> type[MixingDistribution]:
    """The kernel class with this name. Case and underscores do not matter."""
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
        return kernel()
    if not isinstance(kernel, MixingDistribution):
        raise TypeError(
            "kernel must be a MixingDistribution, such as md.Gaussian(), or the name of one, "
            f"not {type(kernel).__name__}."
        )
    return kernel.copy()
