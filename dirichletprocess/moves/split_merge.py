"""Moves that split a cluster in two, or merge two into one."""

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


class SplitMerge(Move):
    """Jain and Neal's split-merge moves: conjugate (2004) if possible, else non-conjugate (2007).

    The conjugate move needs `log_marginal_likelihood`. The other needs a normalised prior density;
    it proposes parameters by the kernel's Gibbs step, or else from a Laplace approximation.

    Parameters
    ----------
    scans : int
        Restricted Gibbs scans that refine a proposed split. With 0, the conjugate move proposes
        the points' first, sequential allocation (Dahl, 2003).
    proposals : float or "auto"
        Proposals in each iteration. A fraction is the probability of making one. With "auto" it is
        from 0.1 to 1.5, in proportion to the acceptance rate during warm-up.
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
        rate = self.proposals
        if isinstance(rate, str):
            hits, tries = state.tuning.trials.get("split-merge", (0, 0))
            rate = min(max(5 * ((hits + 1) / (tries + 10)), 0.1), 1.5)
        proposals = int(rate + rng.random())
        if proposals == 0 or len(state.data) < 2:
            return
        kind = split_merge_collapsed if is_integrable(state.kernel) else split_merge_explicit
        accepted = sum(kind.attempt(state, self.scans, rng) for _ in range(proposals))
        state.tuning.count("split-merge", accepted, proposals)
        state.tuning.note_trials("split-merge", accepted, proposals)
