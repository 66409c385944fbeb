"""Scale a kernel's hyperpriors anew, when its data are latent values that began as a guess."""

import numpy as np

from ..common.arrays import Array
from ..common.registry import is_built_in
from ..contract.base_measure import hyperpriors_of, log_density
from ..contract.hyperparameters import note, put
from ..contract.kernel import MixingDistribution, members, parts
from .learning import by_gibbs, by_metropolis, learned


def guess_again(kernel: MixingDistribution, x: Array, restart: bool = True) -> None:
    """Take from `x` all that `set_defaults` took from the first data for unset hyperparameters.

    Learned ones keep their values unless `restart`.
    """
    fresh = kernel.copy()
    for one in members(fresh):
        if is_built_in(one.set_defaults):
            declared, unset = one._declarations, one._bookkeeping.unset
            put(one, **{k: None for k in unset if k in declared and declared[k].usual is None})
            note(one, hyperprior=None)
    for part in parts(fresh, x[0].size):
        part.kernel.set_defaults(part.rows(x))
    for old, new in zip(members(kernel), members(fresh)):
        if is_built_in(old.set_defaults):
            kept = [*by_metropolis(old), *([] if restart else by_gibbs(old))]
            names = [k for k in old._bookkeeping.unset if k not in kept and k in old._declarations]
            put(old, **{name: getattr(new, name) for name in names})
            note(old, hyperprior=new._bookkeeping.hyperprior)
        elif learned(old) and "hyperpriors" in vars(old):
            _take_hyperpriors(old, new, restart)


def _take_hyperpriors(old: MixingDistribution, new: MixingDistribution, restart: bool) -> None:
    put(old, hyperpriors=hyperpriors_of(new))
    for name, law in by_metropolis(old).items():
        value = np.asarray(getattr(old, name))
        if not np.isfinite(log_density(law, value[None])).all() or (restart and not value.ndim):
            put(old, **{name: law.median()})
