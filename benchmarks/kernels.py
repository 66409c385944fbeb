"""Effective draws a second of users' kernels: python benchmarks/kernels.py [--before CHECKOUT]

With `--before`, the same code also runs on another checkout, in turn with this one.
"""

import common  # isort: skip
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

SECONDS = float(os.environ.get("SECONDS_EACH", 15))


class StudentT(md.MixingDistribution):
    supports = {"scale": "positive", "df": "positive"}

    def log_likelihood(self, x, theta):
        return stats.t.logpdf(x, theta["df"], theta["centre"], theta["scale"])

    def prior_draw(self, n, rng):
        return {
            "centre": rng.normal(20, 10, n),
            "scale": rng.gamma(2, 1, n),
            "df": rng.gamma(2, 10, n),
        }

    def log_prior_density(self, theta):
        of_scales = stats.gamma.logpdf(theta["scale"], 2) + stats.gamma.logpdf(
            theta["df"], 2, scale=10
        )
        return stats.norm.logpdf(theta["centre"], 20, 10) + of_scales


class NegativeBinomial(md.MixingDistribution):
    supports = {"mean": "positive", "size": "positive"}

    def log_likelihood(self, x, theta):
        return stats.nbinom.logpmf(
            x, theta["size"], theta["size"] / (theta["size"] + theta["mean"])
        )

    def prior_draw(self, n, rng):
        return {"mean": rng.gamma(1, 10, n), "size": rng.gamma(2, 5, n)}

    def log_prior_density(self, theta):
        return stats.gamma.logpdf(theta["mean"], 1, scale=10) + stats.gamma.logpdf(
            theta["size"], 2, scale=5
        )


class Durations(md.MixingDistribution):
    supports = {"shape": "positive", "rate": "positive"}

    def log_likelihood(self, x, theta):
        return stats.gamma.logpdf(x, theta["shape"], scale=1 / theta["rate"])

    def prior_draw(self, n, rng):
        return {"shape": rng.exponential(10, n), "rate": rng.exponential(10, n)}

    def log_prior_density(self, theta):
        return stats.expon.logpdf(theta["shape"], scale=10) + stats.expon.logpdf(
            theta["rate"], scale=10
        )


class Counts(md.MixingDistribution):
    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x, theta["rate"])

    def prior_draw(self, n, rng):
        return {"rate": rng.gamma(1.0, 1.0, n)}

    def posterior_draw(self, x, n, rng):
        return {"rate": rng.gamma(1.0 + x.sum(), 1 / (1.0 + len(x)), n)}

    def log_predictive(self, x):
        return stats.nbinom.logpmf(x, 1.0, 0.5)


def cases():
    rng = np.random.default_rng(0)
    counts, times = (
        rng.poisson(np.repeat([3, 10], 150)),
        rng.weibull(3, 200) * np.repeat([1, 3], 100),
    )
    ends, remission = rng.uniform(0, 8, 200), dp.datasets.remission()[["weeks", "censored"]]
    weibull = md.CensoredWeibull(6, 0.5, 0.1)
    return {
        "Student t, galaxies": (dp.datasets.galaxies(), StudentT()),
        "negative binomial, 300 counts": (counts, NegativeBinomial()),
        "Gamma, 200 durations": (
            np.append(rng.gamma(2, 1 / 4, 100), rng.gamma(6, 1 / 3, 100)),
            Durations(),
        ),
        "conjugate Poisson, 300 counts": (counts, Counts()),
        "md.Beta, 300 shares": (
            np.append(rng.beta(1, 3, 150), rng.beta(7, 3, 150)),
            md.Beta(1, 2, 8),
        ),
        "md.CensoredWeibull, 200 times": (
            np.column_stack([np.minimum(times, ends), times > ends]),
            weibull,
        ),
        "md.CensoredWeibull, remission": (remission, weibull),
    }


def measure(name):
    """Seconds an iteration, and the autocorrelation time of the number of clusters."""
    warnings.simplefilter("ignore")
    model = dp.DirichletProcess(*cases()[name], rng=0).fit(1)
    start = time.process_time()
    while time.process_time() < start + SECONDS:
        model.fit(200)
    each = (time.process_time() - start) / len(model.chain)
    return each, len(model.chain) / dp.Chains([model], [1]).effective_size["n_clusters"]


def in_checkout(folder, name):
    code = f"import json, kernels; print(json.dumps(kernels.measure({name!r})))"
    path = os.pathsep.join([str(folder), str(Path(__file__).parent)])
    command, environment = [sys.executable, "-P", "-c", code], os.environ | {"PYTHONPATH": path}
    return json.loads(subprocess.check_output(command, env=environment))


def before(checkout):
    """effective draws of the number of clusters a second, with the default moves"""
    for name in cases():
        each, time = measure(name)
        detail = f"{each * 1e3:.2f} ms an iteration, autocorrelation time {time:.1f}"
        if checkout:
            detail += (
                f"; {np.prod(in_checkout(checkout, name)) / (each * time):.1f} times the other's"
            )
        common.report(name, f"{1 / (each * time):.0f}", detail)


def declared():
    """what a declared hyperprior costs, and a Conjugate kernel beside the built-in one"""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
    from user_families import EYES, EyeTracking, MyPoisson

    warnings.simplefilter("ignore")
    fixed = EyeTracking()
    fixed.A, fixed.B = 0.5, 0.1
    timers = {
        name: common.iteration_timer(dp.DirichletProcess(EYES, kernel, alpha=1.0, rng=0), 200)
        for name, kernel in {"learned": EyeTracking(), "fixed": fixed}.items()
    }
    for name, each in common.medians(9, **timers).items():
        common.report(f"Eye Tracking, A and B {name}", f"{each * 1e3:.2f} ms")
    for kernel in (md.Poisson, MyPoisson):
        model = dp.DirichletProcess(cases()["conjugate Poisson, 300 counts"][0], kernel(), rng=0)
        each = common.iteration_timer(model, 15_000)()
        size = dp.Chains([model], [1]).effective_size["n_clusters"]
        common.report(f"{kernel.__name__}, effective draws a second", f"{size / 15e3 / each:.0f}")


if __name__ == "__main__":
    common.main(__doc__, before, declared, before="another checkout, to compare with")
