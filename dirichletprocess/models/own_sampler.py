"""What a model does for a user's own sampler: its step, and Metropolis on its values."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array, Numbers, Rng, Theta, take
from mixing_distributions.contract.evaluation import checked
from mixing_distributions.contract.kernel import members, parts, shaped
from mixing_distributions.contract.observations import measured, observations
from mixing_distributions.updates import margins

from ..moves import own, together
from ..moves.start import initialise_hyperparameters, start_again
from ..moves.state import State
from ..results.chain import is_shifted
from ..results.inference import Inference
from ..results.values import NO_VALUES, Values, as_values, copied
from . import submodels
from .latent_start import TUNING_CALLS, widen_a_constant_start

Step: TypeAlias = Callable[[Any, Values, Rng], Mapping[str, Any] | None]


def first_values(inference: Inference, step: object, initial: object) -> Values:
    """`initial`, once it is clear that this `fit` goes on with the model's own sampler."""
    if inference.stepping:
        raise RuntimeError("A step must not call fit: the model's own iteration follows it anyway.")
    if step is not None:
        if not callable(step):
            raise TypeError(f"step must be a function of (model, values, rng), not {step!r:.40}.")
        numbers, models = submodels.separated(initial)
        if inference.stepped is None:
            submodels.check(inference, models, "initial")
        return as_values(numbers, "initial") | models
    if initial is not None and inference.stepped is None:
        raise ValueError("initial is for the values of a step, but no step is given.")
    if inference.stepped is not None:
        raise ValueError(
            "This model has run with a step, and without it would sample another posterior. It "
            "does not keep the step, so pass the same function again: fit(step=...)."
        )
    if inference.draws and (names := list(inference.draws[-1].values)):
        raise ValueError(
            f"The chain records {names}, which fit would leave out. Pass a step that updates "
            "them; or, in your own loop, call the model's updates and then record."
        )
    return NO_VALUES


def take_step(model: object, inference: Inference, step: Step, initial: Values) -> Values:
    """If the step fails, what it did to the models is undone."""
    values, like, held = inference.stepped, inference.stepped, inference.submodels
    if values is None:
        values, models = submodels.separated(initial)
        inference.submodels = submodels.adopted(inference, models) or held
        like = inference.draws[-1].values or None if inference.draws else None
    state, everyone = inference.state, submodels.each(inference)
    undo = list(map(_undoing, everyone))
    try:
        for one in everyone:
            one.stepping, one.state.tuning.adapting = True, state.tuning.adapting
            if state.tuning.adapting:
                widen_a_constant_start(one)
        returned = step(model, copied(values) | inference.submodels, state.rng)
        numbers, models = submodels.separated(returned)
        for name in [k for k in models if models[k] is not inference.submodels.get(k)]:
            raise ValueError(
                f"step gave {name!r} a model other than values[{name!r}]. Pass that model in "
                "initial=, and update the one that the step is handed."
            )
        inference.stepped = as_values(numbers, "step", like)
        for one in everyone[1:]:
            one.stepped = NO_VALUES
    except BaseException:
        for restore in undo:
            restore()
        inference.submodels = held
        raise
    finally:
        for one in everyone:
            one.stepping = False
    return inference.stepped


def _undoing(inference: Inference) -> Callable[[], None]:
    """A function that puts a model back as it is now."""
    state, counters = inference.state, (inference.replacements, inference.changes)
    held, attributes = (state.current, state.data, state.augmentation), vars(state.kernel).copy()

    def restore() -> None:
        inference.state, (inference.replacements, inference.changes) = state, counters
        state.current, state.data, state.augmentation = held
        vars(state.kernel).update(attributes)

    return restore


def log_likelihood(state: State, x: Array, positions: Array, theta: Theta) -> Array:
    """The log density of each row under the parameters at its position.

    A row outside the support gets -inf, and the kernel is never shown it.
    """
    kernel = state.kernel
    inside = margins.in_support(kernel, x) if kernel.provides("in_support") else None
    if inside is not None:
        x = np.where(inside, x.T, state.data.T).T
    with np.errstate(all="ignore"):
        logs = margins.of_observed(kernel, x).log_likelihood(x, take(theta, positions))
    logs = checked(kernel, "log_likelihood", shaped(kernel, "log_likelihood", logs, (len(x),)))
    return logs if inside is None else np.where(inside, logs, -np.inf)


def latent_values(
    inference: Inference,
    log_prior: Callable[[Array], Array],
    of_user: Callable[[Array], ArrayLike],
    start: Array | None = None,
) -> tuple[Array, Theta]:
    """New values, and the clusters' parameters, which have moved with them."""
    state, kernel, layout = inference.state, inference.kernel, inference.layout
    x = state.data if start is None else start
    movable = np.zeros((len(x), x[0].size), dtype=bool)
    whole, has_zeros = np.zeros((2, x[0].size), dtype=bool)
    for part in parts(kernel, x[0].size):
        columns, rows, kind = list(part.columns), part.rows(x), observations(part.kernel)
        whole[columns] = is_whole = kind.is_discrete(part.kernel, rows)
        has_zeros[columns] = kind.atom is not None
        if kind.is_censored and any(
            observations(one).atom is not None for one in members(part.kernel)
        ):
            raise ValueError(
                "latent_update cannot move censored values to and from an inflated zero. Draw "
                "them yourself, and call change_observations."
            )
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
    adapt, tuning, rng = _is_tuning(inference, own.LATENT), state.tuning, state.rng
    columns = np.flatnonzero(movable.all(axis=0) & ~whole & ~has_zeros).tolist()
    columns = [] if is_shifted(kernel) else columns

    def of_units(values: Array) -> Array:
        """These steps reach far out, where a formula that overflows is taken to give zero."""
        with np.errstate(all="ignore"):
            logs = np.asarray(of_user(values), dtype=float)
        return own.checked_logs(np.where(logs < np.inf, logs, -np.inf), (len(x),), "log_likelihood")

    def if_possible(values: Array) -> Array:
        is_possible = log_prior(values) > -np.inf
        return np.where(is_possible, of_units(np.where(is_possible, values.T, x.T).T), -np.inf)

    if adapt and own.LATENT not in tuning.user_steps and columns:
        start = together.spread_out(x, columns, if_possible, rng)
        if not np.array_equal(start, x):
            state.data, state.augmentation, x = start, None, start
            start_again(state)
    can_move = own.Movable(movable, whole, has_zeros)
    x = own.latent_steps(x, can_move, log_prior, of_user, tuning, adapt, rng)
    is_seated = not (is_shifted(kernel) or state.prior.is_serial)
    if movable.all() and kernel.provides("sample") and is_seated:
        x = together.with_labels(state, x, of_units, rng)
    units = np.median(tuning.user_steps[own.LATENT], axis=0)
    return together.with_clusters(state, x, columns, units, of_units, adapt, rng)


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
    return calls <= TUNING_CALLS
