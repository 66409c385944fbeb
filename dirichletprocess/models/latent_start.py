"""How a warm-up forgets the first latent values, which are only a start."""

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import measured
from mixing_distributions.updates import margins
from mixing_distributions.updates.guessing import guess_again
from mixing_distributions.updates.learning import learned

from ..moves import own
from ..moves.start import start_again
from ..moves.state import State
from ..results.chain import is_shifted
from ..results.inference import Inference

TUNING_CALLS = 500  # in a hand-written loop, which has no warm-up
_SPREAD, _GUESSED = "spread of latent values", "latent values of the last guess"
_CHANGES, _GUESSES = "changes of latent values", (3, 10, 25, 50, 100, 200, 300)


def widen_a_constant_start(inference: Inference) -> None:
    """Show a step wider clusters than its values make, for as long as those follow suit.

    Values that all start alike would else hold their cluster narrow, and it them.
    """
    state, tuning, rows = inference.state, inference.state.tuning, inference.x
    if inference.stepped is not None and _SPREAD not in tuning.user_steps:
        return
    rows = rows.reshape(len(rows), -1)
    centre = np.median(rows, axis=0)
    spread = np.median(np.abs(rows - centre), axis=0)
    if inference.stepped is None:
        if (np.ptp(rows, axis=0) == 0).any() and learned(state.kernel):
            tuning.user_steps[_SPREAD] = np.zeros((1, len(spread)))
        return
    wide = (centre + 5 * (rows - centre)).reshape(inference.x.shape)
    is_growing = (spread > 1.5 * tuning.user_steps.pop(_SPREAD)).any() and spread.max() < 1e9
    is_plain = measured(state.kernel, wide).all() and not is_shifted(state.kernel)
    is_due = is_growing and is_plain and own.LATENT not in tuning.user_steps
    if (
        is_due
        and tuning.rounds.get(_CHANGES, 0) < 15
        and margins.in_support(state.kernel, wide).all()
    ):
        tuning.user_steps[_SPREAD] = spread[None]
        start_again(widened := state.with_data(wide, state.current, None))
        state.set_theta(widened.theta)


def follow_values(inference: Inference, before: Array, by_latent_update: bool) -> None:
    """While tuning, take the hyperpriors again from the latent values now and then.

    The first values are only a start, and must not set the prior for good.
    """
    tuning = inference.state.tuning
    if inference.stepping:
        is_tuning = tuning.adapting
    else:
        calls = tuning.rounds.get(f"calls of {own.LATENT}", 0)
        is_tuning = by_latent_update and inference.stepped is None and calls <= TUNING_CALLS
    if is_tuning:
        if _GUESSED not in tuning.user_steps:
            rows = np.nan_to_num(before.reshape(len(before), -1), posinf=0, neginf=0)
            tuning.user_steps[_GUESSED] = np.array([rows.mean(axis=0), rows.std(axis=0)])
        count = tuning.rounds[_CHANGES] = tuning.rounds.get(_CHANGES, 0) + 1
        if count in _GUESSES and (x := _to_guess_from(inference.state)) is not None:
            guess_again(inference.kernel, x, restart=count <= _GUESSES[2])
            inference.state.forget()


def _to_guess_from(state: State) -> Array | None:
    """The present values, or None if they are still much like those of the last guess.

    A scale that was taken from a narrow draw would hold the values narrow. So it is kept up to
    twice as wide as they are.
    """
    rows = state.data.reshape(len(state.data), -1)
    if not np.isfinite(rows).all():
        return None
    centre, spread = rows.mean(axis=0), rows.std(axis=0)
    old_centre, old_spread = state.tuning.user_steps[_GUESSED]
    if (
        not np.isfinite(spread).all()
        or (
            (spread <= 1.5 * old_spread)
            & (old_spread <= 3 * spread)
            & (np.abs(centre - old_centre) <= old_spread)
        ).all()
    ):
        return None
    wanted = np.clip(old_spread, spread, 2 * spread)
    x = (centre + (rows - centre) * wanted / np.maximum(spread, 1e-300)).reshape(state.data.shape)
    if not (measured(state.kernel, x).all() and margins.in_support(state.kernel, x).all()):
        x, wanted = state.data, spread
    state.tuning.user_steps[_GUESSED] = np.array([centre, wanted])
    return x
