"""A second chain in the warm-up, which shows whether the first is stuck.

The rival starts from the opposite end, and the two run side by side until they meet, which is soon
on most data. If they never do, the better one goes on. The other is remembered unless it is plainly
negligible, and `fit` warns if the chain never gets there. If the number of clusters is frozen
although they overlap, further rivals start with one cluster fewer, and with more.

A leader that has only beaten its rival may be one local mode among many. So its own kind of start
is repeated, and `fit` also warns if no repeat finds it again.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from mixing_distributions.checking.normalising import has_evidence
from mixing_distributions.common.arrays import Array
from mixing_distributions.updates.evidence import evidence_work, is_integrable

from ..moves import search
from ..moves.start import Start, around_seeds
from ..moves.state import State
from ..results.chain import Draw

_FIRST, _LAST, _CHANGES = "clusters at first", "clusters lately", "changes in their number"
_UNMET = "clusters of an unmet rival", "clusters of its leader"
_LOST = "clusters of a repeated start"
_ITERATIONS, _WINDOW, _REPEATS = 120, 20, 2
_OVERLAP = 0.02  # nats of doubt about a typical label
_NEGLIGIBLE = 3.0  # nats, beyond the error of the estimate


class Runner(Protocol):
    """A copy of a model, which may be stepped."""

    @property
    def _state(self) -> State: ...

    def _iterate(self, update_prior: bool) -> None: ...


Copier: TypeAlias = Callable[[State | None, Start], Runner]


class _Visit(NamedTuple):
    clusters: int
    log_likelihood: float


def substantial(counts: Array) -> int:
    """The clusters that hold a fiftieth of the points. Smaller ones come and go in any chain."""
    return int(np.count_nonzero(counts >= counts.sum() / 50))


def watch(state: State, iteration: int) -> None:
    """Note the number of clusters before an iteration of the warm-up. The first ones tidy up."""
    notes, k = state.tuning.rounds, len(state.counts)
    notes.setdefault(_FIRST, k)
    notes[_CHANGES] = notes.get(_CHANGES, 0) + (notes.get(_LAST) != k) if iteration > 80 else 0
    notes[_LAST] = k


def best_state(copy_from: Copier, update_prior: bool) -> State | None:
    """The state to go on from, or None to leave the model as it is.

    `copy_from(None, None)` copies the model, and `copy_from(state, start)` restarts it from there.
    """
    first = leader = copy_from(None, None)
    notes = leader._state.tuning.rounds
    is_frozen, opposite = notes[_CHANGES] <= 10, 1 if notes[_FIRST] > 2 else None
    has_met, winning = True, None if notes[_FIRST] > 2 else 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the model's own chain gives any that matter
        for other in (None, _one_fewer, _halved, _one_fewer, _halved):
            state = leader._state
            if other and not (is_frozen and search.log_share(state) < -_OVERLAP * len(state.data)):
                break
            if other and (labels := other(state)) is None:
                continue
            if (rival := _started(copy_from, state, labels if other else opposite)) is None:
                continue
            if _meet(leader, rival, update_prior):
                has_met = True
                continue
            lead, doubt = _lead(leader._state, rival._state)
            if not other:
                has_met, winning = False, opposite if lead < 0 else winning
            elif lead > 0:  # so short a run may have missed the best mode of its size
                doubt += 0.7 * _parameters(state)
            if lead < 0:
                leader, rival = rival, leader
            counts = [substantial(one._state.counts) for one in (leader, rival)]
            if abs(lead) < _NEGLIGIBLE + doubt and counts[0] != counts[1]:
                leader._state.tuning.rounds.update(zip(_UNMET, counts[::-1]))
                return leader._state
        if not has_met:
            return _found_again(leader, copy_from, winning, update_prior)
    return None if leader is first else leader._state


def _started(copy_from: Copier, state: State, start: Start) -> Runner | None:
    try:
        return copy_from(state, start)
    except ValueError:  # under a kernel with bounds, such a start may be impossible
        return None


def _found_again(leader: Runner, copy_from: Copier, start: Start, update_prior: bool) -> State:
    """The best state after repeats of a start. If none meets it, it notes where they ended."""
    ends = []
    for _ in range(_REPEATS):
        rival = _started(copy_from, leader._state, start)
        if rival is None or _meet(leader, rival, update_prior):
            return leader._state
        if _lead(leader._state, rival._state)[0] < 0:
            leader, rival = rival, leader
        ends.append(substantial(rival._state.counts))
    ours = substantial(leader._state.counts)
    leader._state.tuning.rounds[_LOST] = max(ends, key=lambda count: abs(count - ours))
    return leader._state


def unmet(state: State, draws: list[Draw]) -> str:
    """In words, a mode that a rival found and these draws never visit; or nothing."""
    ours, notes = [substantial(draw.counts) for draw in draws], state.tuning.rounds
    name = next((name for name in (*_UNMET, _LOST) if notes.get(name, ours[0]) not in ours), None)
    if name is None:
        return ""
    has = f"it has {int(np.median(ours))} sizeable clusters"
    if name == _LOST:
        return (
            f"{has}, but no other start found them again, and one settled on {notes[name]}. It "
            "cannot cross between such modes, and a better one may exist"
        )
    return (
        f"{has}, but a second start settled on {notes[name]} and fits about as well. It cannot "
        "cross between the two, so both may matter"
    )


def _meet(first: Runner, second: Runner, update_prior: bool) -> bool:
    """Whether both come to have as many substantial clusters, which fit as well."""
    traces: tuple[list[_Visit], list[_Visit]] = [], []
    for iteration in range(_ITERATIONS):
        for runner, trace in zip((first, second), traces):
            if runner is second or iteration < _WINDOW // 2 or iteration % 3 == 0:
                runner._iterate(update_prior)
                state = runner._state
                totals = state.kernel.log_likelihood_totals(state.data, state.labels, state.theta)
                trace.append(_Visit(substantial(state.counts), float(np.sum(totals))))
        now, earlier = traces[1][-1], traces[0][-_WINDOW:]
        fits = [visit.log_likelihood for visit in earlier if visit.clusters == now.clusters]
        if iteration >= 5 and fits and min(fits) <= now.log_likelihood <= max(fits):
            return True
    return False


def _lead(first: State, second: State) -> tuple[float, float]:
    """The log odds of the first state's mode against the second's, and how far that may be off.

    A mode's mass is that of one partition in it over that partition's share, as in Chib's (1995)
    estimate. The odds at the first's hyperparameters are too high and those at the second's too
    low, so they are averaged.
    """
    spread = search.log_share(second) - search.log_share(first)
    if not has_evidence(first.kernel) or evidence_work(first.kernel, first.data, first.theta) > 2e8:
        return _by_size(first) - _by_size(second) + spread, 30.0
    with np.errstate(all="ignore"):
        odds = [
            search.log_posterior(first, given) - search.log_posterior(second, given)
            for given in (first, second)
        ]
    lead = float(np.mean(odds)) + spread
    doubt = 1 + math.sqrt(_parameters(first)) * (0.8 if is_integrable(first.kernel) else 1.3)
    return (lead, doubt) if lead == lead else (math.inf, 0.0)


def _by_size(state: State) -> float:
    """Schwarz's approximation, for a kernel whose prior density is not known in full."""
    fit = np.sum(state.kernel.log_likelihood_totals(state.data, state.labels, state.theta))
    penalty = _parameters(state) / 2 * np.log(state.counts).sum()
    return float(search.log_prior(state, state) + fit - penalty)


def _parameters(state: State) -> int:
    return sum(value[0].size for value in state.theta.values())


def _one_fewer(state: State) -> Array | None:
    """The labels without the substantial cluster that is missed least."""
    large = np.flatnonzero(state.counts >= state.counts.sum() / 50).tolist()
    options = [search.without_cluster(state, c) for c in large] if len(large) > 2 else []
    return min(options, key=lambda option: option[1], default=(None,))[0]


def _halved(state: State) -> Array | None:
    """The labels with each cluster cut in two around a pair of its points."""
    labels = 2 * state.labels
    for c in np.flatnonzero(state.counts >= 4):
        members = state.labels == c
        labels[members] += around_seeds(state.data[members], 2, state.rng)
    return labels if 2 * len(state.counts) <= state.prior.most_clusters else None
