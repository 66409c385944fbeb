"""`check_kernel`: every check that a kernel's methods allow, and a report of what was found."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common import notebook
from ..common.arrays import Array, Rng, Seed
from ..common.reading import read_table
from ..common.table import Data
from ..contract.evaluation import prior_draws
from ..contract.kernel import KernelError, KernelLike, MixingDistribution, as_kernel
from ..updates.learning import by_metropolis
from ..updates.setting_up import start_hyperpriors
from . import agreement, attributes, identities, integrals
from .attributes import at_another_value, check_constant
from .conjugacy import Conjugacy
from .first_use import attempt, check_methods, check_shapes, prepare
from .verdicts import Inconclusive, affordable


@dataclass(frozen=True)
class KernelReport:
    """What `check_kernel` found. Print it, or show it in a notebook.

    Attributes
    ----------
    kernel : str
        The name of the kernel's class.
    passed : dict of str
        For each check that passed, what it confirmed.
    skipped : dict of str
        For each check that could give no verdict, the reason.
    """

    kernel: str
    passed: dict[str, str]
    skipped: dict[str, str]

    def __repr__(self) -> str:
        lines = [f"  {result:7}  {name}: {text}" for result, name, text in self._rows()]
        return "\n".join([self._verdict(), *lines])

    def _repr_html_(self) -> str:
        checks = notebook.table(self._rows(), ["result", "check", "finding"])
        return notebook.output(notebook.title(self._verdict()), checks)

    def _verdict(self) -> str:
        if self.skipped:
            return f"{self.kernel} is NOT fully checked: skipped {', '.join(self.skipped)}."
        return f"{self.kernel} passed {len(self.passed)} checks."

    def _rows(self) -> list[tuple[str, str, str]]:
        results = {"ok": self.passed, "skipped": self.skipped}
        return [(result, *check) for result, checks in results.items() for check in checks.items()]


def check_kernel(kernel: KernelLike, data: Data | None = None, rng: Seed = None) -> KernelReport:
    """Check that a kernel's methods have the right shapes, and all describe the same model.

    The likelihood and the prior draw are taken as the truth, and every other method is compared
    with them, mostly by simulation. This finds mistakes such as a missing constant, or a rate used
    as a scale. A discrepancy must exceed six standard errors to count.

    Parameters
    ----------
    kernel : MixingDistribution, or a kernel's class or name
        The kernel to check, which is not changed.
    data : array or table of shape (n,) or (n, d), optional
        A few typical rows. Without them, the kernel needs a `sample` method.
    rng : int or numpy.random.Generator, optional
        A seed for the simulations.

    Returns
    -------
    KernelReport
        The checks that passed, and any that could give no verdict.

    Raises
    ------
    KernelError
        If a check fails. The message names the method at fault and the discrepancy.

    Examples
    --------
    This likelihood lacks the term log(rate), so it is no density.

    >>> import numpy as np
    >>> from scipy import stats
    >>> import mixing_distributions as md
    >>> class Waits(md.MixingDistribution):
    ...     base_measure = {"rate": stats.gamma(2)}
    ...
    ...     def log_likelihood(self, x, theta):
    ...         return np.where(x > 0, -theta["rate"] * x, -np.inf)
    >>> try:
    ...     md.check_kernel(Waits(), [0.3, 1.2, 0.7], rng=1)
    ... except md.KernelError as error:
    ...     print(str(error)[:31])
    Waits.log_likelihood has totals
    """
    tested = as_kernel(kernel)
    stream = np.random.default_rng(rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* does not agree with its likelihood")  # an error here
        x = prepare(tested, read_table(_some_data(tested, stream) if data is None else data))
    for name in sorted(getattr(tested, "_in_doubt", set()) - {"tally", "_declarations", "cdf"}):
        if not tested.provides(name):
            raise KernelError(f"{type(tested).__name__}.{name} does not agree with the likelihood.")
    report = _report(tested, x, stream)
    if names := list(by_metropolis(tested)):
        # A formula that holds a hyperparameter's first value would pass at that value alone.
        _report(at_another_value(tested, stream), x, stream)
        if tested.provides("log_prior_density"):
            with np.errstate(all="ignore"):
                check_constant(tested, affordable(tested, 50_000, stream), stream)
        report.passed["hyperpriors"] = f"every check holds at two values of {', '.join(names)}"
    return report


def _report(tested: MixingDistribution, x: Array, stream: Rng) -> KernelReport:
    conjugacy = functools.cache(lambda: Conjugacy(tested, x, stream))
    always: dict[str, Callable[[], str]] = {
        "shapes": lambda: _shapes(tested, x, stream),
        "randomness": lambda: identities.check_randomness(tested, x, stream),
    }
    if x.ndim == 1 and not tested.provides("encode"):
        always["log_likelihood"] = lambda: integrals.check_total(tested, x, stream)
    by_method: dict[str, Callable[[], str]] = {
        "log_prior_density": lambda: agreement.check_prior_density(tested, stream),
        "sample": lambda: agreement.check_sample(tested, "sample", x, stream),
        "sample_given": lambda: agreement.check_sample(tested, "sample_given", x, stream),
        "cdf": lambda: integrals.check_cdf(tested, x, stream),
        "posterior_draw": lambda: conjugacy().check_posterior_draw(),
        "log_predictive": lambda: conjugacy().check_evidence("log_predictive"),
        "log_marginal_likelihood": lambda: conjugacy().check_evidence("log_marginal_likelihood"),
        "gibbs_update": lambda: agreement.check_gibbs_update(tested, x, stream),
        "tally": lambda: identities.check_tally(tested, x),
        "prior_parameters_update": lambda: attributes.check_prior_update(tested, stream),
        "shared_parameters_update": lambda: attributes.check_shared_update(tested, x, stream),
    }
    passed, skipped = {}, {}
    for name, check in (always | by_method).items():
        if name in always or tested.provides(name):
            try:
                with np.errstate(all="ignore"):
                    passed[name] = check()
            except Inconclusive as reason:
                skipped[name] = str(reason)
    return KernelReport(type(tested).__name__, passed, skipped)


def _shapes(kernel: MixingDistribution, x: Array, rng: Rng) -> str:
    check_shapes(kernel, x, rng)
    return identities.check_broadcasting(kernel, x, rng)


def _some_data(kernel: MixingDistribution, rng: Rng) -> Data:
    example = kernel._example(rng)
    if example is not None:
        return example
    start_hyperpriors(kernel := kernel.copy(), None)
    check_methods(kernel)
    if not kernel.provides("sample"):
        raise KernelError(
            f"{type(kernel).__name__} has no `sample` method to make data with. "
            "Pass a few typical rows: check_kernel(kernel, data)."
        )
    return attempt(kernel, "sample", lambda: kernel.sample(prior_draws(kernel, 20, rng), rng))
