"""Independent kernels on different columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..common.table import Data, Table, stack
from ..contract.coordinates import Support
from ..contract.hyperparameters import Clusters
from ..contract.kernel import Factor, MixingDistribution, as_kernel
from ..contract.observations import joint_kind
from ..contract.snapshots import merge_names
from ..contract.tally import Tally
from ..updates.learning import learn
from ..updates.metropolis import kernel_proposal
from ..updates.setting_up import set_up
from ..updates.tuning import Tuning

# A product has one of these methods if all of its parts do; one of the next, if any part does.
_NEED_ALL = {
    "posterior_draw",
    "log_predictive",
    "log_marginal_likelihood",
    "log_prior_density",
    "sample",
    "cdf",
    "tally",
}
_NEED_ANY = {"prior_parameters_update", "shared_parameters_update"}


class Product(MixingDistribution):
    """Independent kernels on different columns, for a table of mixed types.

    The product is conjugate if all its parts are. Otherwise each part keeps its own best update.
    Missing values are integrated out of the parts that are categorical, or Gaussian with
    independent columns.

    A cluster has the parameters of all the parts. Where several parts use one name, that of part j
    gets `_j` added.

    Parameters
    ----------
    parts : dict or list
        A dict `{columns: kernel}`, or a list of `(kernel, columns)` pairs, where `columns` is a
        name, a position, or a tuple of them. A plain list of kernels takes the columns in order.
        Every column must belong to exactly one part.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> kernel = md.Product({"petal_length": md.Gaussian(), "species": md.Categorical()})
    >>> flowers = dp.datasets.iris()[["petal_length", "species"]]
    >>> model = dp.DirichletProcess(flowers, kernel, rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['mean', 'probabilities', 'variance']
    """

    def __init__(self, parts: Any) -> None:
        if not isinstance(parts, Mapping | list | tuple) or not parts:
            raise TypeError("parts must be {columns: kernel}, or a list of (kernel, columns).")
        self.parts: list[MixingDistribution] = []
        columns: list[tuple[Any, ...]] = []
        position = 0
        for item in parts.items() if isinstance(parts, Mapping) else parts:
            if not isinstance(item, list | tuple):
                self.parts.append(as_kernel(item))
                width = self.parts[-1].n_columns or 1
                columns.append(tuple(range(position, position + width)))
                position += width
                continue
            kernel_first = isinstance(item[0], MixingDistribution | type)
            kernel, keys = item if kernel_first else item[::-1]
            self.parts.append(as_kernel(kernel))
            columns.append((keys,) if isinstance(keys, str | int | np.integer) else tuple(keys))
        self.columns = tuple(columns)
        self._positions: Any = None
        self._keys: Any = None

    @property
    def data_kind(self) -> str | None:  # type: ignore[override]
        return joint_kind(self.parts)

    def provides(self, name: str) -> bool:
        if name in _NEED_ALL | _NEED_ANY and getattr(type(self), name) is getattr(Product, name):
            answers = [part.provides(name) for part in self.parts]
            return all(answers) if name in _NEED_ALL else any(answers)
        return super().provides(name)

    def _layout(self) -> list[Factor]:
        if self._keys is None:
            raise ValueError("A Product takes its layout from data. Use `model.kernel`.")
        return Product._factors(self)

    def _factors(self) -> list[Factor]:
        """The columns are known before the names of the parameters are."""
        keys = self._keys or [{}] * len(self.parts)
        return [Factor(*part) for part in zip(self.parts, self._positions or (), keys)]

    def _split(self, x: Array) -> list[tuple[Factor, Array]]:
        width = sum(map(len, self._positions or ()))
        return [(factor, factor.data(x, width)) for factor in self._layout()]

    def _assemble(self, pieces: list[Array]) -> Array:
        """The parts' columns, back in the order of the data."""
        together = stack(pieces)
        if together.ndim == 1:
            return together
        return together.take(np.argsort(np.concatenate(self._positions)), axis=1)

    def encode(self, table: Table) -> Array:
        if self._positions is None:
            positions = tuple(tuple(map(table.position, keys)) for keys in self.columns)
            uses = np.bincount(np.concatenate(positions), minlength=len(table.columns))
            for column, count in zip(table.columns, uses):
                if count != 1:
                    raise ValueError(f"{column.title} is in {count} parts; it must be in one.")
            self._positions = positions
        pieces = []
        for part, where in zip(self.parts, self._positions):
            if part.n_columns not in (None, len(where)):
                raise ValueError(
                    f"{type(part).__name__} reads {part.n_columns} column(s), not {len(where)}."
                )
            plain = part.integrates_missing and not part.provides("encode")
            columns = table.select(where)
            pieces.append(
                columns.numbers(True, part.takes_infinity) if plain else part.encode(columns)
            )
        return self._assemble(pieces)

    def decode(self, x: Array) -> Array:
        return self._assemble([f.kernel.decode(y) for f, y in self._split(x)])

    def set_defaults(self, x: Array) -> None:
        names = []
        for j, (part, where) in enumerate(zip(self.parts, self._positions)):
            set_up(part, Factor(part, where, {}).rows(x))
            names.append({name: (j, name) for name in part.prior_draw(1, np.random.default_rng(0))})
        merged = merge_names(names)
        self._keys = tuple(
            {name: key for key, (owner, name) in merged.items() if owner == j}
            for j in range(len(names))
        )

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        merged = {}
        for f in self._layout():
            for name, support in f.kernel.supports.items():
                fixed = isinstance(support, str) or not any(map(callable, support))
                merged[f.keys[name]] = support if fixed else "real"
        return merged

    def in_support(self, x: Array) -> Array:
        return np.all([f.kernel.in_support(f.rows(x)) for f in Product._factors(self)], axis=0)

    def support_hint(self) -> str:
        return " ".join(
            f"For {type(part).__name__} on {list(columns)}: {part.support_hint()}"
            for part, columns in zip(self.parts, self.columns)
            if part.provides("in_support")
        )

    def _sum(self, terms: Iterable[Any]) -> Any:
        first, *rest = terms
        return sum(rest, first)

    def _gather(self, draws: Iterable[Theta]) -> Theta:
        return {
            k: v for f, draw in zip(self._layout(), draws) for k, v in f.in_product(draw).items()
        }

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        terms = []
        for f, y in self._split(np.asarray(x)):
            part, axes = f.parameters(theta), y.ndim - (len(f.columns) > 1)
            terms.append(f.kernel.log_likelihood(y, part))
            if np.ndim(terms[-1]) < axes:  # SciPy has dropped an axis of length one
                shape = np.broadcast_shapes(y.shape[:axes], next(iter(part.values())).shape[:axes])
                terms[-1] = np.reshape(terms[-1], shape)
        return self._sum(terms)

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        return self._sum(
            f.kernel.log_likelihood_table(y, f.parameters(theta)) for f, y in self._split(x)
        )

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        split = self._split(x)
        return self._sum(
            f.kernel.log_likelihood_totals(y, labels, f.parameters(theta)) for f, y in split
        )

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self._gather(part.prior_draw(n, rng) for part in self.parts)

    def log_prior_density(self, theta: Theta) -> Array:
        return self._sum(f.kernel.log_prior_density(f.parameters(theta)) for f in self._layout())

    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        return self._gather(f.kernel.posterior_draw(y, n, rng) for f, y in self._split(x))

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        split = self._split(x)
        return self._gather(f.kernel.posterior_draw_all(y, labels, k, rng) for f, y in split)

    def log_predictive(self, x: Array) -> Array:
        return self._sum(f.kernel.log_predictive(y) for f, y in self._split(x))

    def log_marginal_likelihood(self, x: Array) -> float:
        return self._sum(f.kernel.log_marginal_likelihood(y) for f, y in self._split(x))

    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        split = self._split(x)
        return self._sum(f.kernel.log_marginal_likelihood_all(y, labels, k) for f, y in split)

    def tally(self, x: Array) -> list[Tally]:
        return [tally for f, y in self._split(x) for tally in f.kernel.tally(y)]

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return self._assemble([f.kernel.sample(f.parameters(theta), rng) for f in self._layout()])

    def cdf(self, x: Array, theta: Theta) -> Array:
        return np.prod([f.kernel.cdf(y, f.parameters(theta)) for f, y in self._split(x)], axis=0)

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> tuple[Theta, Array]:
        """All parts' proposals at once, for a subclass whose parts are no longer independent."""
        moves = [kernel_proposal(f.kernel, f.parameters(theta), step, rng) for f in self._layout()]
        ratio = np.zeros(len(step)) + self._sum(ratio for _, ratio in moves)
        return self._gather(proposal for proposal, _ in moves), ratio

    def prior_parameters_update(self, theta: Theta, rng: Rng) -> None:
        for f in self._layout():
            if f.kernel.provides("prior_parameters_update"):
                f.kernel.prior_parameters_update(f.parameters(theta), rng)

    def shared_parameters_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        for f, y in self._split(x):
            if f.kernel.provides("shared_parameters_update"):
                moved = f.kernel.shared_parameters_update(y, labels, f.parameters(theta), rng)
                theta = theta if moved is None else theta | f.in_product(moved)
        return theta

    def _learners(self) -> list[MixingDistribution]:
        return self.parts

    def _learn(self, clusters: Clusters, tuning: Tuning, rng: Rng, prefix: str) -> Theta:
        x, labels, theta = clusters
        for j, (f, y) in enumerate(self._split(x)):
            own = Clusters(y, labels, f.parameters(theta))
            theta = theta | f.in_product(learn(f.kernel, own, tuning, rng, f"{prefix}{j}."))
        return theta

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        f = next(f for f in self._layout() if name in f.keys.values())
        local = next(local for local, key in f.keys.items() if key == name)
        names = tuple(columns[j] if columns else f"column {j}" for j in f.columns)
        return f.kernel._label(local, index, names) if index else f"{local}[{names[0]}]"

    def _example(self, rng: Rng) -> Data | None:
        columns: dict[Any, Array] = {}
        for part, keys in zip(self.parts, self.columns):
            example = part._example(rng)
            if example is None:
                return None
            rows = np.asarray(example).reshape(len(np.asarray(example)), -1)
            columns |= {
                key: np.roll(rows[:, j % rows.shape[1]], j // rows.shape[1])
                for j, key in enumerate(keys)
            }
        named = all(isinstance(key, str) for key in columns)
        return {str(key): columns[key] for key in (columns if named else sorted(columns, key=str))}

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"positions": self._positions, "parameters": self._keys}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._positions, self._keys = saved["positions"], saved["parameters"]

    def _check_loaded(self, width: int | None) -> None:
        if width is None:
            return
        used = [j for where in self._positions for j in where]
        lengths = {*map(len, (self.parts, self.columns, self._positions, self._keys))}
        if len(lengths) > 1 or sorted(used) != list(range(width)) or {*map(type, used)} != {int}:
            raise ValueError("the parts of a product do not cover its columns")
        if not all(
            isinstance(name, str) for keys in self._keys for name in [*keys, *keys.values()]
        ):
            raise ValueError("the parameters of a product are not named")
