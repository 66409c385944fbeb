"""The kernel contract."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Rng, Theta, as_theta, blocks, by_cluster, join, size, take
from ..common.registry import Registry, is_built_in
from ..common.table import Data, Table
from . import base_measure as laws
from .base_measure import Distribution, SuppliedSupports, is_base_measure
from .coordinates import Coordinates, Support
from .inheritance import NATURAL_SCALE, apply_subclass_rule, as_spelled, was_dropped
from .scipy_copies import mend_copies
from .tally import Tally

KERNELS: Registry["MixingDistribution"] = Registry()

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

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        apply_subclass_rule(cls, MixingDistribution)
        KERNELS.add(cls)
        mend_copies()

    def __reduce_ex__(self, protocol: Any) -> Any:
        mend_copies()  # SciPy may have been imported since the class was defined
        return super().__reduce_ex__(protocol)

    # The model

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        """log f(x | theta), broadcast over the leading axes of both. Columns are `x[..., j]`."""
        raise self._lacks("log_likelihood")

    def likelihood(self, x: Array, theta: Theta) -> Array:
        """The exponential of `log_likelihood`."""
        raise self._lacks("log_likelihood")

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        """`n` draws from the base measure: arrays of shape `(n, ...)`."""
        return {name: laws.draw(law, n, rng) for name, law in self._laws("prior_draw").items()}

    def log_prior_density(self, theta: Theta) -> Array:
        """The log density of the base measure at each cluster, shape `(K,)`."""
        each = self._laws("log_prior_density").items()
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
        raise self._lacks("log_predictive")

    def predictive(self, x: Array) -> Array:
        """The exponential of `log_predictive`."""
        raise self._lacks("log_predictive")

    def log_marginal_likelihood(self, x: Array) -> float:
        """The log density of one cluster's rows together, with theta integrated out."""
        raise self._lacks("log_marginal_likelihood")

    def sample(self, theta: Theta, rng: Rng) -> Array:
        """One observation from each cluster, shape `(K,)` or `(K, d)`."""
        raise self._lacks("sample")

    def cdf(self, x: Array, theta: Theta) -> Array:
        """P(X <= x | theta), broadcast as `log_likelihood` is."""
        raise self._lacks("cdf")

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
        for name, law in laws.constrained(self.base_measure).items():
            proposal[name] = laws.walk(law, theta[name], step, rng)
        return proposal, log_jacobian - coordinates.unflatten(z)[1]

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """A step for all clusters that keeps their posterior, in place of Metropolis-Hastings."""
        raise self._lacks("gibbs_update")

    def log_gibbs_density(self, x: Array, labels: Array, start: Theta, end: Theta) -> Array:
        """The log density with which `gibbs_update` takes `start` to `end`, shape `(K,)`."""
        raise self._lacks("log_gibbs_density")

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        """Resample the hyperparameters of the base measure, in place, given the clusters."""
        raise self._lacks("prior_parameters_update")

    def shared_parameters_update(
        self, x: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Theta | None:
        """Resample, in place, the attributes that all clusters share.

        It runs in every update of the cluster parameters. Return a new `theta` if the step moves
        that too.
        """
        raise self._lacks("shared_parameters_update")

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
        return join([self.posterior_draw(rows, 1, rng) for rows in clusters])

    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        """`log_marginal_likelihood` of each of `k` clusters, shape `(k,)`."""
        return np.array([self.log_marginal_likelihood(rows) for rows in by_cluster(x, labels, k)])

    def tally(self, x: Array) -> list[Tally]:
        """Running sufficient statistics, with which the collapsed moves are compiled.

        Return one `Tally` for each independent group of columns.
        """
        raise self._lacks("tally")

    # What follows from the methods present

    def provides(self, name: str) -> bool:
        """Whether the kernel has its own version of a method of the contract."""
        if getattr(type(self), name) is not getattr(MixingDistribution, name):
            return True
        if name == "mh_proposal":  # a walk on the coordinates would leave such a support
            return bool(laws.constrained(self.base_measure))
        return name in ("prior_draw", "log_prior_density") and is_base_measure(self.base_measure)

    @property
    def is_conjugate(self) -> bool:
        """Whether the kernel has both a posterior draw and a predictive."""
        return self.provides("posterior_draw") and self.provides("log_predictive")

    def require(self, name: str, purpose: str) -> None:
        """Raise a `KernelError` that names `purpose`, unless the kernel `provides` the method."""
        if not self.provides(name):
            raise self._lacks(name, f", which {purpose} needs")

    def copy(self) -> Self:
        """An independent copy."""
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        shown = [f"{k}={_brief(v)}" for k, v in vars(self).items() if not k.startswith("_")]
        return f"{type(self).__name__.lstrip('_')}({', '.join(shown)})"

    # For the library's own kernels

    def _factors(self) -> "list[Factor]":
        """The independent parts of a product, which algorithms then treat one by one."""
        return []

    def _columns_of_parts(self) -> "list[tuple[MixingDistribution, tuple[int, ...]]]":
        """The same parts with their columns, which are known before their parameters are."""
        return []

    def _wrapped(self) -> "MixingDistribution | None":
        """The kernel that this one extends, and whose hyperparameters are its own."""
        return None

    def _log_evidence(self, x: Array, labels: Array, theta: Theta) -> float:
        """log p(x | labels), for a kernel that integrates its shared parameters out too."""
        raise self._lacks("log_marginal_likelihood")

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        """What a table calls one number of a cluster's parameters; empty if it is only padding."""
        by_column = columns and is_built_in(type(self))
        parts = [columns[j] if columns and by_column else str(j) for j in index]
        return f"{name}[{', '.join(parts)}]" if parts else name

    def _seen_by(self, theta: Theta, group: int | None) -> Theta:
        """The clusters as one group sees them, for a kernel whose clusters differ by group."""
        return theta

    def _learning(self) -> tuple[str, ...]:
        """The hyperparameters that the user left unset, and that `_learn` resamples."""
        return ()

    def _learn(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta | None:
        """A step, in place, on those hyperparameters. Returns `theta` if it moves that too."""
        return None

    def _tails(self, theta: Theta, sizes: Array) -> dict[str, Array]:
        """By the argument that would make room, the prior's chance of a cluster as extreme."""
        raise self._lacks("_tails")

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        """log P(X > x), or log P(X <= x), in every column at once. It holds far out in the tail."""
        raise self._lacks("_log_tail")

    def _predictive_tail(self, x: Array, upper: bool) -> Array:
        """That probability, not its log, with theta integrated out."""
        raise self._lacks("_predictive_tail")

    def _likelihood_reads(self) -> tuple[str, ...]:
        """The attributes on which the likelihood depends."""
        raise self._lacks("_likelihood_reads")

    def _precisions(self, theta: Theta) -> tuple[Array, Array]:
        """A Gaussian likelihood's means `(K, d)`, and precisions `(K, d, d)` or `(K, d, 1)`."""
        raise self._lacks("_precisions")

    def _normal(self, theta: Theta) -> tuple[Array, Array]:
        """A correlated Gaussian likelihood's means `(K, d)` and covariances `(K, d, d)`."""
        raise self._lacks("_normal")

    def _student(self) -> tuple[Array, Array, float]:
        """Its predictive, a Student t: centre, scale matrix, and degrees of freedom up to inf."""
        raise self._lacks("_student")

    def _conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Distribution:
        """The distribution of one column of `x`, `(..., d)`, given some others."""
        raise self._lacks("_conditional")

    def _measured(self, x: Array) -> Array:
        """Which values, `(n, d)`, lie on a continuous scale, and so may have been rounded."""
        continuous = self.data_kind in ("continuous", None)
        cells = np.isfinite(x).reshape(len(x), -1) & continuous
        cells[:, given_columns(self, cells.shape[1])] = False
        return cells

    def _internals(self) -> dict[str, Any]:
        """What a file holds beside the public attributes. The keys are part of the format."""
        return {}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        """Undo `_internals`."""

    def _check_loaded(self, width: int | None) -> None:
        """Raise a ValueError unless the internals suit the attributes, and rows this wide."""

    def _unshifted(self) -> Self:
        """The kernel of the clusters that `_seen_by` gives for no group."""
        return self

    def _example(self, rng: Rng) -> Data | None:
        """Data on which `check_kernel` can run when it is given none."""
        return None

    def _laws(self, method: str) -> Mapping[str, Distribution]:
        if not isinstance(self.base_measure, Mapping):
            raise self._lacks(method)
        return self.base_measure

    def _lacks(self, name: str, purpose: str = "") -> KernelError:
        either = f" (or {NATURAL_SCALE[name]})" if name in NATURAL_SCALE else ""
        message = f"The kernel {type(self).__name__} has no method {name}{either}{purpose}."
        if name in ("prior_draw", "log_prior_density"):
            message += " A `base_measure` would supply it: a dict of frozen SciPy distributions."
        if was_dropped(type(self), name):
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
        return {name: theta[key] for name, key in self.keys.items()}

    def in_product(self, theta: Theta) -> Theta:
        return {key: np.asarray(theta[name]) for name, key in self.keys.items()}


KernelLike: TypeAlias = MixingDistribution | type[MixingDistribution] | str


BROADCAST_HINT = (
    "It must broadcast over leading axes, as NumPy does; read columns as x[..., j]. Or set "
    "`vectorized = False` in the class body, and it gets one row and one cluster at a time."
)


def shaped(
    kernel: MixingDistribution, method: str, values: ArrayLike, shape: tuple[int, ...]
) -> Array:
    """What a method returned, with any axis of length one that SciPy has dropped."""
    array = np.asarray(values)
    if array.shape == shape:
        return array
    if array.ndim > len(shape) or array.squeeze().shape != tuple(n for n in shape if n != 1):
        name = f"{type(kernel).__name__}.{as_spelled(type(kernel), method)}"
        raise KernelError(f"{name} returned shape {array.shape}, not {shape}. {BROADCAST_HINT}")
    return array.reshape(shape)


def coordinates_of(
    kernel: MixingDistribution, like: Theta, sample: Theta | None = None
) -> Coordinates:
    """The scale on which a kernel's parameters move. A `sample` of its prior saves making one."""
    supports = dict(kernel.supports)
    if (
        is_base_measure(kernel.base_measure)
        and type(kernel).prior_draw is MixingDistribution.prior_draw
    ):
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


# The rest of the library reaches the hooks of its own kernels through these. The hooks themselves
# have private names, which cannot collide with a user's attributes.


def factors(kernel: MixingDistribution) -> list[Factor]:
    return kernel._factors()


def leaves(kernel: MixingDistribution) -> list[MixingDistribution]:
    """The kernel itself, or the parts of a product."""
    return [leaf for factor in kernel._factors() for leaf in leaves(factor.kernel)] or [kernel]


def column_layout(kernel: MixingDistribution) -> list[tuple[MixingDistribution, tuple[int, ...]]]:
    return kernel._columns_of_parts() if kernel.provides("_factors") else []


def wrapped(kernel: MixingDistribution) -> MixingDistribution | None:
    return kernel._wrapped()


def members(kernel: MixingDistribution) -> list[MixingDistribution]:
    """The kernel, and every other that it is made of."""
    inside = [f.kernel for f in kernel._factors()] or filter(None, [kernel._wrapped()])
    return [kernel, *(member for part in inside for member in members(part))]


def given_columns(kernel: MixingDistribution, width: int) -> list[int]:
    """The positions of `covariates`. An attribute of that name which is no such list is ignored."""
    if parts := column_layout(kernel):
        return sorted(at[j] for part, at in parts for j in given_columns(part, len(at)))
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


def normal_of(kernel: MixingDistribution, theta: Theta) -> tuple[Array, Array]:
    return kernel._normal(theta)


def student_of(kernel: MixingDistribution) -> tuple[Array, Array, float]:
    return kernel._student()


def conditional(
    kernel: MixingDistribution, x: Array, theta: Theta, column: int, given: list[int]
) -> Distribution:
    return kernel._conditional(x, theta, column, given)


def joint_evidence(kernel: MixingDistribution, x: Array, labels: Array, theta: Theta) -> float:
    return kernel._log_evidence(x, labels, theta)


def parameter_label(
    kernel: MixingDistribution, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None
) -> str:
    return kernel._label(name, index, columns)


def seen_by(kernel: MixingDistribution, theta: Theta, group: int | None) -> Theta:
    return kernel._seen_by(theta, group)


def learning(kernel: MixingDistribution) -> tuple[str, ...]:
    return kernel._learning()


def learn(kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
    return kernel._learn(x, labels, theta, rng) or theta


def prior_tails(kernel: MixingDistribution, theta: Theta, sizes: Array) -> dict[str, Array]:
    return kernel._tails(theta, sizes)


def exact_log_tail(kernel: MixingDistribution, x: Array, theta: Theta, upper: bool) -> Array:
    return kernel._log_tail(x, theta, upper)


def exact_predictive_tail(kernel: MixingDistribution, x: Array, upper: bool) -> Array:
    return kernel._predictive_tail(x, upper)


def same_likelihood(one: MixingDistribution, other: MixingDistribution) -> bool:
    """Whether two states of a kernel are known to differ in their base measures alone."""
    if one is other or type(one) is not type(other):
        return one is other
    if parts := one._factors():
        return all(same_likelihood(f.kernel, g.kernel) for f, g in zip(parts, other._factors()))
    if (inner := one._wrapped()) is not None and is_built_in(type(one)):
        return same_likelihood(inner, other._wrapped() or other)
    if not one.provides("_likelihood_reads"):
        return False
    return all(getattr(one, name) is getattr(other, name) for name in one._likelihood_reads())


def unshifted(kernel: MixingDistribution) -> MixingDistribution:
    return kernel._unshifted()


def precisions(kernel: MixingDistribution, theta: Theta) -> tuple[Array, Array]:
    return kernel._precisions(theta)


def measured(kernel: MixingDistribution, x: Array) -> Array:
    return kernel._measured(x)


def internals(kernel: MixingDistribution) -> dict[str, Any]:
    return kernel._internals()


def set_internals(kernel: MixingDistribution, saved: dict[str, Any]) -> None:
    kernel._set_internals(saved)


def check_loaded(kernel: MixingDistribution, width: int | None) -> None:
    kernel._check_loaded(width)


def example_data(kernel: MixingDistribution, rng: Rng) -> Data | None:
    return kernel._example(rng)


def _brief(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        return _brief(value.tolist()) if value.size <= 9 else f"<array {value.shape}>"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_brief, value[:9])) + (", ..." if len(value) > 9 else "")
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    return repr(value)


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
