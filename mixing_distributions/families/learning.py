"""Kernels that learn the hyperparameters which their user left unset."""

import copy
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..contract.kernel import MixingDistribution
from . import hyperpriors
from .densities import inverse_gamma_scale_draw
from .hyperpriors import Hyperprior


class Learning(MixingDistribution):
    """A family says which arguments were unset, guesses them from the data, and writes `_learn`.

    Assigning to one of them fixes it, as if it had been given.
    """

    _unset: tuple[str, ...] = ()
    _guess: Hyperprior | None = None
    # A shape is learned only beside its scale: a scale that is given was meant for the usual shape.
    _shape_of: ClassVar[dict[str, str]] = {}

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._unset:
            fixed = (name, self._shape_of.get(name))
            vars(self)["_unset"] = tuple(other for other in self._unset if other not in fixed)
        super().__setattr__(name, value)

    def _note_unset(self, **given: object) -> None:
        """Call this last in `__init__`, with the arguments that can be learned."""
        fixed = [self._shape_of.get(name) for name, value in given.items() if value is not None]
        self._unset = tuple(k for k, value in given.items() if value is None and k not in fixed)

    def _put(self, **values: object) -> None:
        """Set hyperparameters without fixing them."""
        vars(self).update(values)

    def _start(self, hyperprior: Callable[[], Hyperprior], **values: object) -> None:
        """Call this in `set_defaults`, with the value from which each unset one starts."""
        self._put(**{name: v for name, v in values.items() if getattr(self, name) is None})
        if self._unset and self._guess is None:
            self._guess = hyperprior()

    def _learning(self) -> tuple[str, ...]:
        return self._unset if self._guess is not None and self.provides("_learn") else ()

    def _leap(
        self, x: Array, labels: Array, k: int, log_odds: float, rng: Rng, **proposal: object
    ) -> Theta | None:
        """Metropolis on hyperparameters with theta integrated out. If accepted, a new theta.

        Given theta, many columns say so much about a shape that it could never move.
        """
        if log_odds == -math.inf:
            return None
        moved = copy.copy(self)
        moved._put(**proposal)
        new, old = (
            kernel.log_marginal_likelihood_all(x, labels, k).sum() for kernel in (moved, self)
        )
        if new - old + log_odds < -rng.standard_exponential():
            return None
        theta = moved.posterior_draw_all(x, labels, k, rng)
        self._put(**proposal)
        return theta

    def _internals(self) -> dict[str, Any]:
        hyperprior = self._guess and self._guess.fields
        return {"unset": self._unset, "guess": hyperprior}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        hyperprior = saved.get("guess")
        self._unset, self._guess = saved.get("unset", ()), hyperprior and Hyperprior(**hyperprior)

    def _check_loaded(self, width: int | None) -> None:
        if not all(hasattr(self, name) for name in self._unset) or type(self._unset) is not tuple:
            raise ValueError("it learns a hyperparameter that its kernel lacks")
        if self._guess is not None:
            self._guess.check(width)


class LearningScale(Learning):
    """For a family with one parameter that is, or whose reciprocal is, Gamma(a0, rate b0)."""

    _shape_of = {"b0": "a0"}
    a0: Any
    b0: Any

    def _check_loaded(self, width: int | None) -> None:
        super()._check_loaded(width)
        if self._guess is not None and np.ndim(self._guess.spread) > np.ndim(self.b0):
            raise ValueError("the guess of a scale has the wrong shape")

    def _learn_gamma(
        self,
        values: Array,
        rng: Rng,
        least_shape: float = hyperpriors.LEAST_SHAPE,
        most_shape: float = hyperpriors.MOST_SHAPE,
    ) -> None:
        if "b0" in self._unset:
            assert self._guess is not None
            shapes = (least_shape, most_shape * values[0].size) if "a0" in self._unset else None
            a0, b0 = hyperpriors.gamma_step(values, self.a0, self.b0, self._guess, shapes, rng)
            self._put(a0=a0, b0=b0)


class LearningInverseScale(LearningScale):
    """For a parameter that is InvGamma(a0, b0), where the user may give `b0` a Gamma prior."""

    b0_prior: Any

    def _note_unset(self, **given: object) -> None:
        """`b0_prior` counts as unset only to say that the usual hyperprior stands in for it."""
        prior = given.pop("b0_prior")
        super()._note_unset(**given if prior is None else given | {"a0": self.a0})
        if prior is None and "b0" in self._unset:
            self._unset += ("b0_prior",)

    def _update_b0(self, values: Array, rng: Rng) -> None:
        if {"b0", "b0_prior"} <= {*self._learning()}:
            self._learn_gamma(1 / values, rng, least_shape=0.125)
        else:
            self._put(b0=inverse_gamma_scale_draw(values, self.a0, self.b0_prior, rng))
