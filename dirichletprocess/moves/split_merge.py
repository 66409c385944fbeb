"""Moves that split a cluster in two, or merge two into one."""

from __future__ import annotations

import numpy as np

from mixing_distributions.checking.agreement import is_normalised
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Rng
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.kernel import KernelError, leaves, members
from mixing_distributions.updates.evidence import is_integrable

from . import split_merge_collapsed, split_merge_explicit
from .base import Move
from .state import State

_NAME, _BIRTHS, _LAST = "split-merge", "births by other moves", "clusters after split-merge"
_LEAST_SHARE, _MOST_SHARE = 0.04, 2.0  # of the time of the rest of an iteration
_MOST_COST = 300  # iterations, beyond which one proposal would be a long wait
_FORGOTTEN = 60
_FREE_WORK, _MOST_PROPOSALS = 2e5, 25  # work counts the numbers that a proposal touches


class SplitMerge(Move):
    """Proposals to split one cluster in two, or to merge two, which escape local modes.

    These are the moves of Jain and Neal. The conjugate one (2004) is used if the kernel has
    `log_marginal_likelihood`. The other (2007) needs a normalised prior density, and proposes
    parameters by the kernel's Gibbs step, or else from a Laplace approximation. Use it beside a
    move of single points, such as `Gibbs`.

    Parameters
    ----------
    scans : int
        The number of restricted Gibbs scans that refine a proposed split. With 0, the conjugate
        move allocates the points one after another, and proposes that (Dahl, 2003).
    proposals : float or "auto"
        The number of proposals in each iteration. A fraction is the probability of making one. With
        "auto" the warm-up sets it, by how often they are accepted and what they cost.
    """

    def __init__(self, *, scans: int = 3, proposals: float | str = 1) -> None:
        self.scans = arguments.repeats("scans", scans, least=0)
        self.proposals = (
            proposals
            if proposals == "auto"
            else arguments.at_most_repeats(
                "proposals", arguments.positive("proposals", arguments.default(proposals, "None"))
            )
        )

    def check(self, state: State) -> None:
        for kernel in [] if is_integrable(state.kernel) else leaves(state.kernel):
            if is_integrable(kernel) or all(is_built_in(type(one)) for one in members(kernel)):
                continue
            if kernel.is_conjugate and not kernel.provides("log_prior_density"):
                kernel.require("log_marginal_likelihood", "SplitMerge")
            kernel.require("log_prior_density", "SplitMerge")
            with np.errstate(all="ignore"):
                normalised = is_normalised(kernel, np.random.default_rng(0))
            if normalised is False:
                raise KernelError(
                    f"SplitMerge needs a normalised prior density, but {type(kernel).__name__}"
                    ".log_prior_density does not integrate to 1. Include its constant."
                )

    def __call__(self, state: State, rng: Rng) -> None:
        if len(state.data) < 2:
            return
        kernel, rate = state.kernel, self.proposals
        is_collapsed = is_integrable(kernel) and (rate != "auto" or kernel.provides("tally"))
        if not isinstance(rate, str):
            count = int(rate + rng.random())
        elif is_collapsed:
            count = int(self._compiled_rate(state) + rng.random())
        else:
            count = self._affordable(state, rng)
        if count and is_collapsed:
            accepted = near = split_merge_collapsed.attempts(state, count, self.scans, rng)
        elif count:
            accepted, near = split_merge_explicit.attempts(state, count, self.scans, rng)
        if count:
            state.tuning.count(_NAME, accepted, count)
            state.tuning.note_trials(_NAME, near, count)
        if state.tuning.adapting:
            state.tuning.rounds[_LAST] = len(state.counts)

    def _compiled_rate(self, state: State) -> float:
        """On small data, as many as take about the time of the Python around them."""
        hits, tries = state.tuning.trials.get(_NAME, (0, 0))
        work = len(state.data) * (self.scans + 1) * (20 + len(state.tallies().empty))
        by_acceptance = min(max(5 * (hits + 1) / (tries + 10), 0.1), 1.5)
        return max(min(_FREE_WORK / work, _MOST_PROPOSALS), by_acceptance)

    def _affordable(self, state: State, rng: Rng) -> int:
        """These are dear, so they get much time only where nothing else opens clusters."""
        tuning = state.tuning
        at_once, cost = split_merge_explicit.plan(state, self.scans)
        was_born = len(state.counts) > tuning.rounds.get(_LAST, len(state.counts))
        tuning.note_trials(_BIRTHS, was_born, 1)
        hits, tries = tuning.trials.get(_NAME, (0, 0))
        births, iterations = tuning.trials.get(_BIRTHS, (0, 0))
        if tuning.adapting and iterations == _FORGOTTEN:  # the first merges only tidy up the start
            tuning.trials[_NAME] = 0, tries // 2
        each = (hits + 0.2) / (tries / at_once + 1)
        cost *= 1 + each / 2  # after an acceptance, the rest of a batch is worked out again
        share = (each / cost / (0.003 + births / (iterations + 5))) ** 3
        enough = 0.8 * (tries + 1) / (hits + 0.2) / at_once
        least = _LEAST_SHARE * (1 + 10 / (3 + births))  # more where nothing else would
        batches = min(min(max(share, least), _MOST_SHARE) / cost, enough)
        return 0 if cost > _MOST_COST else at_once * int(batches + rng.random())
