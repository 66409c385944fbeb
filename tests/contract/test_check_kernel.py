import kernels
import montecarlo
import numpy as np
import pytest
from kernels import ConjugateWaiting, Counts, Waiting
from mistakes import MISTAKES, RIGHT
from problems import CENSORED, PROBLEMS, TIMES

import mixing_distributions as md

WRAPPERS = ("Product", "Censored", "ZeroInflated")
BUILT_IN = [name for name in md.__all__ if name in md.available() and name not in WRAPPERS]


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_passes_with_no_data(name, rng):
    report = md.check_kernel(name, rng=rng)
    assert not report.skipped and "log_prior_density" in report.passed and name in str(report)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "known matrices",
        "conjugate Product",
        "mixed Product",
        "Categorical subclass",
        "user's simplex",
        "Censored",
        "Censored, a user's",
        "ZeroInflated",
        "ZeroInflated counts",
        "ZeroInflated, not conjugate",
    ],
)
def test_other_right_kernels_pass(name, rng):
    assert "shapes" in md.check_kernel(PROBLEMS[name].kernel, PROBLEMS[name].data, rng).passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "data"),
    [
        (Counts(), [0, 1, 4, 2]),
        (ConjugateWaiting(), TIMES),
        (kernels.SkewedWaiting(), TIMES),
        (kernels.ReflectedWaiting(), TIMES),
        (kernels.MyCensoredWeibull(), CENSORED),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_users_right_kernel_passes_for_any_seed(kernel, data, rng):
    for seed in rng.integers(2**32, size=4):
        assert not md.check_kernel(kernel, data, seed).skipped


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT)
def test_the_kernels_of_the_planted_mistakes_pass_without_them(name, rng):
    cls, data = RIGHT[name]
    for _ in range(montecarlo.EFFORT):
        assert not md.check_kernel(cls(), data, rng).skipped


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method", "changes"), MISTAKES.values(), ids=MISTAKES)
def test_a_planted_mistake_is_caught_and_named(name, method, changes, rng):
    cls, data = RIGHT[name]
    members = {
        k: v
        for base in cls.__mro__[-3::-1]
        for k, v in vars(base).items()
        if k in vars(base).get("_written", ()) and not k.startswith("__")
    }
    # The message names a density in the scale in which its author wrote it.
    spelled = method.replace("log_", "(log_)?")
    with pytest.raises(md.KernelError, match=f"Faulty.({spelled}) "):
        md.check_kernel(type("Faulty", (md.MixingDistribution,), members | changes)(), data, rng)


def test_what_is_skipped_stands_in_the_first_line(rng):
    class Stepped(Waiting):
        def gibbs_update(self, x, labels, theta, rng):
            return {"rate": rng.gamma(1 + np.bincount(labels), 1 / (1 + np.bincount(labels, x)))}

    assert str(md.check_kernel(Stepped(), TIMES, rng)).splitlines()[0].endswith("gibbs_update.")


def test_with_neither_data_nor_sample_it_asks_for_data():
    with pytest.raises(md.KernelError, match=r"check_kernel\(kernel, data\)"):
        md.check_kernel(Counts())
