"""What a model does for a user's own sampler: its step, and Metropolis on its values."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array, Numbers, Rng, Theta, take
from mixing_distributions.contract.evaluation import checked
from mixing_distributions.contract.kernel import parts, shaped
from mixing_distributions.contract.observations import measured, observations
from mixing_distributions.updates import margins

from ..moves import own
from ..moves.start import initialise_hyperparameters
from ..moves.state import State
from ..results.inference import Inference
from ..results.values import NO_VALUES, Values, as_values, copied

Step: TypeAlias = Callable[[Any, Values, Rng], Mapping[str, ArrayLike] | None]

_TUNING_CALLS = 500  # in a hand-written loop, which has no warm-up


def first_values(inference: Inference, step: object, initial: object) -> Values:
    """`initial`, once it is clear that this `fit` goes on with the model's own sampler."""
    if inference.stepping:
        raise RuntimeError("A step must not call fit: the model's own iteration follows it anyway.")
    if step is not None:
        if not callable(step):
            raise TypeError(f"step must be a function of (model, values, rng), not {step!r:.40}.")
        return as_values(initial, "initial")
    if initial is not None and inference.stepped is None:
        raise ValueError("initial is for the values of a step, but no step is given.")
    if inference.stepped is not None:
        raise ValueError(
            "This model has run with a step, and without it would sample another posterior. A "
            "file holds no code, so pass the same function again: fit(step=...)."
        )
    if inference.draws and (names := list(inference.draws[-1].values)):
        raise ValueError(
            f"The chain records {names}, which fit would leave out. Pass a step that updates "
            "them; or, in your own loop, call the model's updates and then record."
        )
    return NO_VALUES


def take_step(model: object, inference: Inference, step: Step, initial: Values) -> Values:
    """If the step fails, what it did to the model is undone."""
    state, like = inference.state, inference.stepped
    if like is None and inference.draws:
        like = inference.draws[-1].values or None
    before = state, state.current, state.data, inference.replacements, inference.changes
    attributes, inference.stepping = vars(state.kernel).copy(), True
    try:
        values = copied(initial if inference.stepped is None else inference.stepped)
        inference.stepped = as_values(step(model, values, state.rng), "step", like)
    except BaseException:
        inference.state, state.current, state.data, inference.replacements, inference.changes = (
            before
        )
        vars(state.kernel).update(attributes)
        raise
    finally:
        inference.stepping = False
    return inference.stepped


def log_likelihood(state: State, x: Array, positions: Array, theta: Theta) -> Array:
    """Of each row under the parameters at its position. The kernel sees no impossible row."""
    kernel = state.kernel
    inside = margins.in_support(kernel, x) if kernel.provides("in_support") else None
    if inside is not None:
        x = np.where(inside, x.T, state.data.T).T
    with np.errstate(all="ignore"):
        logs = margins.of_observed(kernel, x).log_likelihood(x, take(theta, positions))
    logs = checked(kernel, "log_likelihood", shaped(kernel, "log_likelihood", logs, (len(x),)))
    return logs if inside is None else np.where(inside, logs, -np.inf)


def latent_values(
    inference: Inference, log_prior: Callable[[Array], Array], of_user: Callable[[Array], ArrayLike]
) -> Array:
    state, kernel, layout = inference.state, inference.kernel, inference.layout
    x = state.data
    movable = np.zeros((len(x), x[0].size), dtype=bool)
    whole, has_zeros = np.zeros((2, x[0].size), dtype=bool)
    for part in parts(kernel, x[0].size):
        columns, rows, kind = list(part.columns), part.rows(x), observations(part.kernel)
        whole[columns] = is_whole = kind.is_discrete(part.kernel, rows)
        has_zeros[columns] = kind.atom is not None
        if is_whole or kind.atom is not None:
            movable[:, columns] = kind.outcome_cells(part.kernel, rows)
        else:
            movable[:, columns] = measured(part.kernel, rows)
    movable[:, (layout.covariates or layout.columns).width :] = False
    if state.missing_mask is not None:
        raise ValueError("latent_update needs a value for every unit, but some are missing.")
    if not movable.any():
        raise ValueError(
            f"latent_update moves continuous values or counts, and {type(kernel).__name__} "
            "has neither. Draw them yourself, and call change_observations."
        )
    if not state.tuning.is_initialised:
        initialise_hyperparameters(state)
    adapt = _is_tuning(inference, own.LATENT)
    return own.latent_steps(
        x,
        own.Movable(movable, whole, has_zeros),
        log_prior,
        of_user,
        state.tuning,
        adapt,
        state.rng,
    )


def parameter(
    inference: Inference, name: str, value: ArrayLike, log_density: Callable[[Any], ArrayLike]
) -> Numbers:
    start, state = np.array(value, dtype=float), inference.state
    if not isinstance(name, str) or not 0 < start.size <= 1000 or not np.isfinite(start).all():
        raise ValueError(f"{name!r} must name 1 to 1,000 finite numbers, not {value!r:.60}.")
    adapt = _is_tuning(inference, f"value {name}")
    moved = own.parameter_steps(name, start, log_density, state.tuning, adapt, state.rng)
    return moved if moved.ndim else float(moved)


def _is_tuning(inference: Inference, key: str) -> bool:
    tuning = inference.state.tuning
    if inference.stepped is not None or inference.stepping:
        return tuning.adapting
    calls = tuning.rounds[f"calls of {key}"] = tuning.rounds.get(f"calls of {key}", 0) + 1
    return calls <= _TUNING_CALLS
