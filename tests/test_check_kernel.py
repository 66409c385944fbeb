import kernels
import numpy as np
import pytest
from kernels import ConjugateWaiting, Counts, Waiting
from problems import CENSORED, PROBLEMS, TIMES
from scipy import stats
from test_contract import with_method

import mixing_distributions as md

BUILT_IN = [name for name in md.__all__ if name in md.available() and name != "Product"]


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_passes_with_no_data(name, rng):
    report = md.check_kernel(name, rng=rng)
    assert not report.skipped and "log_prior_density" in report.passed and name in str(report)


@pytest.mark.parametrize(
    "name",
    [
        "known matrices",
        "conjugate Product",
        "mixed Product",
        "Categorical subclass",
        "user's simplex",
    ],
)
def test_other_right_kernels_pass(name, rng):
    assert "shapes" in md.check_kernel(PROBLEMS[name].kernel, PROBLEMS[name].data, rng).passed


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


def lognormal_draw(self, n, rng):
    return {"rate": np.exp(rng.normal(size=n))}


MISTAKES = {
    "a predictive without its constant": (
        ConjugateWaiting,
        "log_predictive",
        {"predictive": lambda s, x: 1.1 / (1 + x) ** 2},
    ),
    "rate for scale": (
        ConjugateWaiting,
        "posterior_draw",
        {"posterior_draw": lambda s, x, n, rng: {"rate": rng.gamma(1 + len(x), 1 + x.sum(), n)}},
    ),
    "a posterior right for one point only": (
        ConjugateWaiting,
        "posterior_draw",
        {"posterior_draw": lambda s, x, n, rng: {"rate": rng.gamma(2, 1 / (1 + x.mean()), n)}},
    ),
    "a wrong marginal": (
        ConjugateWaiting,
        "log_marginal_likelihood",
        {"log_marginal_likelihood": lambda s, x: -2 * np.log1p(x).sum()},
    ),
    "no Jacobian": (
        Waiting,
        "log_prior_density",
        {
            "prior_draw": lognormal_draw,
            "supports": {"rate": "positive"},
            "prior_density": lambda s, t: stats.norm.pdf(np.log(t["rate"])),
        },
    ),
    "an asymmetric proposal": (
        Waiting,
        "mh_proposal",
        {"mh_proposal": lambda s, t, step, rng: {"rate": t["rate"] * rng.lognormal(0, step)}},
    ),
    "no broadcasting": (
        Waiting,
        "log_likelihood",
        {"likelihood": lambda s, x, t: t["rate"][0] * np.exp(-t["rate"][0] * x)},
    ),
    "global randomness": (
        Waiting,
        "prior_draw",
        {"prior_draw": lambda s, n, rng: {"rate": stats.expon.rvs(size=n)}},
    ),
    "a wrong sample": (Waiting, "sample", {"sample": lambda s, t, rng: rng.exponential(t["rate"])}),
    "survival for cdf": (
        Waiting,
        "cdf",
        {
            "sample": lambda s, t, rng: rng.exponential(1 / t["rate"]),
            "cdf": lambda s, x, t: np.exp(-t["rate"] * x),
        },
    ),
    "a wrong Gibbs step": (
        Waiting,
        "gibbs_update",
        {
            "sample": lambda s, t, rng: rng.exponential(1 / t["rate"]),
            "gibbs_update": lambda s, x, z, t, rng: {
                "rate": rng.gamma(np.bincount(z), 1 / (1 + np.bincount(z, x)))
            },
        },
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_planted_mistake_is_caught_and_named(mistake, rng):
    right, method, changes = MISTAKES[mistake]
    faulty = (
        with_method(Waiting, **changes) if right is Waiting else type("Faulty", (right,), changes)
    )
    with pytest.raises(ValueError, match=f"Faulty.{method} "):
        md.check_kernel(faulty(), TIMES, rng)


def test_with_neither_data_nor_sample_it_asks_for_data():
    with pytest.raises(md.KernelError, match=r"check_kernel\(kernel, data\)"):
        md.check_kernel(Counts())
