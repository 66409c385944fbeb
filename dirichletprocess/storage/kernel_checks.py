"""What must hold of a loaded kernel: the range and shape of each hyperparameter."""

from typing import cast

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.families.selection import Selected
from mixing_distributions.updates.learning import by_gibbs, by_metropolis

from ..partitions.requirements import require
from . import kinds


def check_kernel(kernel: MixingDistribution, width: int | None) -> None:
    """`width` is that of its rows, unless a user's code stands between them and the kernel."""
    arguments.repeats("mh_steps", kernel.mh_steps)
    arguments.positive("mh_step_size", kernel.mh_step_size)
    parent = kinds.KERNELS[cast(tuple[str, str], kinds.kind_of(type(kernel)))[0]]
    if type(kernel).log_likelihood is not parent.log_likelihood:
        width = None
    require(width is None or kernel.n_columns in (None, width), "rows that its kernel reads")
    unset, _, verified, row_shape = kernel._bookkeeping
    require(type(unset) is type(verified) is type(row_shape) is tuple, "a kernel's notes")
    require(all(hasattr(kernel, name) for name in unset), "the hyperparameters that it learns")
    for name in by_metropolis(kernel):
        arguments.real(name, getattr(kernel, name), 2)
    if type(kernel).prior_draw is parent.prior_draw:
        _check_declared(kernel, width)
    if isinstance(kernel, Selected):
        check_kernel(kernel.kernel, width)
    if (inner := kernel._wrapped()) is not None:
        check_kernel(inner, (width and width - 1) if kernel.covariates else 1)
    kernel._check_loaded(width)
    for factor in kernel._factors():
        check_kernel(factor.kernel, len(factor.columns))


def _check_declared(kernel: MixingDistribution, width: int | None) -> None:
    widths, values = {width} - {None}, {k: getattr(kernel, k, None) for k in kernel._declarations}
    for name, value in values.items():
        require(value is not None or not is_built_in(type(kernel)), f"a value of {name}")
        if (value := kernel._declarations[name].check(name, value)) is not None:
            require(np.abs(value).max() < 1e305, f"{name} in its range")
            widths |= {len(value)} if isinstance(value, np.ndarray) else set()
    require(len(widths) < 2, "hyperparameters of one width")
    d = max(filter(None, widths), default=1)
    require(
        all((values.get(name) or d) > d - 1 for name in ("nu0", "nu1", "nu2")),
        "a proper Wishart prior",
    )
    if (hyperprior := kernel._bookkeeping.hyperprior) is not None:
        scales = [
            np.shape(getattr(kernel, name)) for name in ("scale0", "b0") if name in by_gibbs(kernel)
        ]
        hyperprior.check(scales[0] if scales else np.shape(hyperprior.spread))
