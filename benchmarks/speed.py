"""Speed and memory, beside the peers: python benchmarks/speed.py [section ...]"""

import common  # isort: skip
import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import peers
from common import iteration_timer, medians, report, seconds
from simulated import adjusted_rand, bumps, separated

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.results.diagnostics import effective_size

FAITHFUL = np.array(dp.datasets.faithful().tolist())
FAITHFUL = (FAITHFUL - FAITHFUL.mean(axis=0)) / FAITHFUL.std(axis=0, ddof=1)
WAITING, PAPERS = FAITHFUL[:, 1], md.Gaussian(0, 1, 1, 1)


class Plain(md.MixingDistribution):
    """Gaussian(0, 1, 1, 1) in four NumPy methods, as a user would write it."""

    def log_likelihood(self, x, theta):
        variance = theta["variance"]
        return -0.5 * np.log(2 * np.pi * variance) - (x - theta["mean"]) ** 2 / (2 * variance)

    def prior_draw(self, n, rng):
        return self.posterior_draw(np.zeros(0), n, rng)

    def posterior_draw(self, x, n, rng):
        kappa, total = 1 + len(x), x.sum()
        variance = (1 + (x @ x - total**2 / kappa) / 2) / rng.gamma(1 + len(x) / 2, 1, n)
        return {
            "mean": total / kappa + np.sqrt(variance / kappa) * rng.normal(size=n),
            "variance": variance,
        }

    def log_predictive(self, x):
        return np.log(0.25) - 1.5 * np.log1p(x**2 / 4)


def model(x, kernel=PAPERS, moves=None):
    return dp.DirichletProcess(x, kernel, alpha=1.0, moves=moves, rng=0)


def faithful():
    """Old Faithful, standardised, alpha = 1"""
    ours = {
        "Gibbs": model(WAITING, moves=[dp.Gibbs()]),
        "CollapsedGibbs": model(WAITING, moves=[dp.CollapsedGibbs()]),
        "Slice": model(WAITING, moves=[dp.Slice()]),
        "default moves": model(WAITING),
        "a user's kernel, Gibbs": model(WAITING, Plain(), [dp.Gibbs()]),
        "both columns, Gibbs": model(FAITHFUL, None, [dp.Gibbs()]),
    }
    timers = {name: iteration_timer(own, 3000) for name, own in ours.items()}
    others = {"bayesm": peers.bayesm(WAITING), "bayesm, both columns": peers.bayesm(FAITHFUL)}
    others["pyrichlet"] = peers.pyrichlet(WAITING)
    t = medians(15, **timers, **{name: timer for name, timer in others.items() if timer})
    rate = {}
    for name, time in t.items():
        if name in ours:
            rate[name] = (
                effective_size(ours[name].chain.n_clusters[None]) / len(ours[name].chain) / time
            )
        effective = f", {rate[name]:,.0f} effective draws/s" if name in rate else ""
        report(name, f"{time * 1e6:.0f} µs", f"{1 / time:,.0f} iterations/s{effective}")
    report("a user's kernel over the built-in", f"{t[list(ours)[4]] / t['Gibbs']:.2f}")
    if "bayesm" in t:
        report("bayesm over Gibbs", f"{t['bayesm'] / t['Gibbs']:.2f}")
        ratio = rate["default moves"] * t["bayesm"]
        report("default effective draws for each bayesm iteration", f"{ratio:.2f}")
        ratio = t["bayesm, both columns"] / t["both columns, Gibbs"]
        report("bayesm over Gibbs, both columns", f"{ratio:.2f}")


def per_point(what, own):
    n = len(own.labels)
    timer = iteration_timer(own, max(3, 10**6 // n), burn_in=50, keep_labels=False)
    time, k = medians(5, ours=timer)["ours"], own.chain.n_clusters.mean()
    report(what, f"{time * 1e3:.2f} ms", f"{time / n * 1e9:.0f} ns a point, K = {k:.1f}")


def large():
    """one iteration on five Gaussians on a line, and on GvHD"""
    for n in (10**4, 10**5, 10**6):
        x = bumps(n, np.random.default_rng(0), 5)
        per_point(f"n = {n:,}, Gibbs", model(x, moves=[dp.Gibbs()]))
    per_point(f"n = {n:,}, a user's kernel, Gibbs", model(x, Plain(), [dp.Gibbs()]))
    per_point(
        "GvHD positive, the defaults", dp.DirichletProcess(dp.datasets.gvhd_positive(), rng=0)
    )


def clusters():
    """ten separated clusters in five dimensions, n = 100,000, with all defaults"""
    model(FAITHFUL, None).fit(1).partition()
    x, truth = separated(10**5, np.random.default_rng(0))
    held = []
    time = seconds(lambda: held.append(dp.DirichletProcess(x, rng=0)))
    while adjusted_rand(held[0].labels, truth) < 0.99:
        time += seconds(lambda: held[0].fit(1, burn_in=0))
    report("until the labels reach adjusted Rand 0.99", f"{time:.2f} s")
    time = seconds(lambda: held.append(dp.DirichletProcess(x, rng=0).fit().partition()))
    report(
        "fit() and partition()",
        f"{time:.1f} s",
        f"adjusted Rand {adjusted_rand(held[1], truth):.4f}",
    )
    time = seconds(lambda: held.append(peers.variational(x, 20)))
    if held[2]:
        score = adjusted_rand(held[2].predict(x), truth)
        report(
            "BayesianGaussianMixture, 20 components", f"{time:.1f} s", f"adjusted Rand {score:.4f}"
        )


def building_block():
    """steps inside a user's own sampler"""
    rng = np.random.default_rng(0)
    x = WAITING[:71]
    plain, stepped, long = model(x), model(x).fit(1), model(x).fit(200_000)

    def outer(own):
        values = x + 0.05 * rng.standard_normal((500, 71))
        return lambda: seconds(lambda: [own.change_observations(v).fit(1) for v in values]) / 500

    t = medians(9, plain=iteration_timer(plain, 1000), stepped=outer(stepped), long=outer(long))
    report("change_observations and fit(1), n = 71", f"{t['stepped'] * 1e6:.0f} µs")
    report("over a plain iteration", f"{t['stepped'] / t['plain']:.2f}")
    report("after 200,000 draws, over a short chain", f"{t['long'] / t['stepped']:.2f}")
    y = np.concatenate([rng.beta(1, 3, 150), rng.beta(7, 3, 150)])
    pair = {
        name: iteration_timer(dp.DirichletProcess(y, name, rng=0), 500)
        for name in ("Beta", "Gaussian")
    }
    t = medians(9, **pair)
    report("Beta kernel, n = 300", f"{t['Beta'] * 1e6:.0f} µs")
    report("over a Gaussian iteration", f"{t['Beta'] / t['Gaussian']:.2f}")


def results():
    """summaries of 1,000 draws: time, and peak memory allocated"""
    from matplotlib import pyplot

    grid = np.linspace(-3, 3, 200)
    model(WAITING).fit(5).partition()
    for what, x in [
        ("Old Faithful", WAITING),
        ("n = 100,000", bumps(10**5, np.random.default_rng(0), 5)),
    ]:
        own = model(x).fit(1000)
        for name in ("density", "posterior_frame", "partition", "plot"):
            arguments = [grid] if name in ("density", "posterior_frame") else []
            time = seconds(lambda: getattr(own.copy(), name)(*arguments))  # noqa: B023
            tracemalloc.start()
            getattr(own.copy(), name)(*arguments)
            report(
                f"{what}: {name}",
                f"{time:.2f} s",
                f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB",
            )
            tracemalloc.stop()
    pyplot.close("all")


def in_new_process(code, **environment):
    command = [sys.executable, "-c", f"import time; start = time.perf_counter()\n{code}"]
    return float(subprocess.check_output(command, env=os.environ | environment))


def start_up():
    """in new processes"""
    load, elapsed = "import dirichletprocess as dp\n", "\nprint(time.perf_counter() - start)"
    fit = (
        "start = time.perf_counter(); dp.DirichletProcess(dp.datasets.faithful()['waiting']).fit()"
    )
    with tempfile.TemporaryDirectory() as cache:
        first = in_new_process(load + fit + elapsed, NUMBA_CACHE_DIR=cache)
        t = medians(
            5,
            load=lambda: in_new_process(load + elapsed),
            fit=lambda: in_new_process(load + fit + elapsed, NUMBA_CACHE_DIR=cache),
        )
    report("import", f"{t['load']:.2f} s")
    report("first fit, with nothing compiled", f"{first:.1f} s")
    report("first fit of a later process", f"{t['fit']:.2f} s")
    peak = in_new_process(
        load + "import numpy as np, re\n"
        "x = np.random.default_rng(0).normal(4 * (np.arange(10**6) % 5))\n"
        "dp.DirichletProcess(x, rng=0).fit(100, burn_in=20, keep_labels=False)\n"
        "print(re.search(r'VmHWM:\\s+(\\d+)', open('/proc/self/status').read())[1])"
    )
    report("peak memory at n = 1,000,000, keep_labels=False", f"{peak / 1e3:.0f} MB")


def parallel():
    """two chains of 5,000 draws, n = 100,000"""
    own = model(bumps(10**5, np.random.default_rng(0), 5))

    def timer(jobs):
        options = {"n_jobs": jobs, "keep_labels": False, "initial_clusters": 10}
        return lambda: seconds(lambda: dp.fit_chains(own, 2, 5000, **options))

    t = medians(1, serial=timer(1), parallel=timer(2))
    report(
        "one after the other, over two at once",
        f"{t['serial'] / t['parallel']:.2f}",
    )


def tenfold():
    """the time and the memory allocated for ten times the points, over those for the base size"""
    rng = np.random.default_rng(0)
    cells = np.array(dp.datasets.gvhd_positive().tolist(), dtype=float)
    cases = {
        "Old Faithful": lambda m: model(np.tile(WAITING, m) + rng.normal(0, 0.05, 272 * m)),
        "GvHD": lambda m: dp.DirichletProcess(
            np.tile(cells, (m, 1)) + rng.normal(0, 5, (9083 * m, 4)), rng=0
        ),
        "ten clusters, from 100,000": lambda m: dp.DirichletProcess(
            separated(10**5 * m, rng)[0], rng=0
        ),
        "one dimension, from 1,000,000": lambda m: model(bumps(10**6 * m, rng, 5)),
        "a user's kernel, from 1,000,000": lambda m: model(bumps(10**6 * m, rng, 5), Plain()),
    }
    for name, make in cases.items():
        found = []
        for own in (make(1), make(10)):
            timer = iteration_timer(
                own, max(4, 10**6 // len(own.labels)), burn_in=10, keep_labels=False
            )
            time = medians(3, time=timer)["time"]
            tracemalloc.start()
            own.cluster_component_update().cluster_parameter_update()
            found.append((time, tracemalloc.get_traced_memory()[1], own.chain.n_clusters.mean()))
            tracemalloc.stop()
        time, memory, k = np.divide(found[1], found[0])
        report(name, f"{time:.1f} times", f"memory {memory:.1f} times, clusters {k:.1f} times")


if __name__ == "__main__":
    common.main(
        __doc__, faithful, large, clusters, building_block, results, start_up, parallel, tenfold
    )
