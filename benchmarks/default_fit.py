"""What a default fit gives: python benchmarks/default_fit.py [section ...] [--beside CHECKOUT]

A rate is the fewer of two effective counts, of the number of clusters and of the largest share,
in a second of CPU time after the warm-up.
"""

import common  # isort: skip
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import peers

import dirichletprocess as dp
from dirichletprocess.results.diagnostics import effective_size

warnings.simplefilter("ignore")

BAYESM = """
y <- as.matrix(read.table(commandArgs(TRUE)[1])); set.seed(1)
invisible(capture.output(time <- system.time(
    kept <- bayesm::rDPGibbs(Prior=list(), Data=list(y=y), Mcmc=list(R=20500, keep=1, nprint=0)))))
z <- kept$nmix$zdraw[-(1:500), ]
counts <- apply(z, 1, function(labels) c(length(unique(labels)), max(tabulate(labels))))
cat(time[["user.self"]] * 20000 / 20500, counts)
"""


def columns(table, names=None):
    return np.column_stack([table[name] for name in names or table.dtype.names]).astype(float)


def overlapping(d):
    """Three equal Gaussians, 2.5 deviations apart in the first two columns."""
    rng, means = np.random.default_rng(d), np.zeros((3, d))
    means[1:, :2] = (2.5, 0), (1.25, 2.2)
    return rng.normal(means[rng.integers(3, size=10**4)])


SMALL = {
    "waiting times": dp.datasets.faithful()["waiting"],
    "galaxies": columns(dp.datasets.galaxies()),
    "Old Faithful, both columns": columns(dp.datasets.faithful()),
    "iris": columns(dp.datasets.iris(), dp.datasets.iris().dtype.names[:4]),
    "crabs": columns(dp.datasets.crabs(), dp.datasets.crabs().dtype.names[2:]),
}
LARGE = {f"10,000 overlapping points, {d} columns": overlapping(d) for d in (2, 5)}
LARGE["GvHD positive"] = columns(dp.datasets.gvhd_positive())


def rate(name):
    """On large data one chain can miss the slowest changes, and flatter itself. So four are run."""
    x, (chains, seconds) = (SMALL | LARGE)[name], (1, 12) if name in SMALL else (4, 120)
    models = [dp.DirichletProcess(x, rng=seed).fit(1) for seed in range(chains)]
    start = time.process_time()
    while (spent := time.process_time() - start) < seconds:
        for model in models:
            model.fit(200, keep_labels=False)
    sizes = dp.Chains(models, [1] * chains).effective_size
    each = spent / sum(len(model.chain) for model in models)
    return min(sizes["n_clusters"], sizes["largest_share"]) / spent, each


def until_agreed(name):
    """Seconds of CPU time so far, and the greatest R-hat, as four chains grow to agree."""
    start, found = time.process_time(), []
    model = dp.DirichletProcess(LARGE[name], rng=0)
    chains = dp.fit_chains(model, 4, 500, keep_labels=False, n_jobs=1)
    while True:
        found.append((time.process_time() - start, max(chains.r_hat.values())))
        if found[-1][1] < 1.1 or found[-1][0] > 600:
            return found
        for one in chains.models:  # a fifth of the new draws push out old ones
            more = max(len(one.chain) // 20 * 5, 250)
            one.fit(more, keep_labels=False).burn(more // 5)
        chains = dp.Chains(chains.models, [1] * 4)


def first_fits(_):
    """With an empty cache: the waiting times, and then both columns."""
    return [
        common.seconds(lambda x=x: dp.DirichletProcess(x, rng=0).fit())
        for x in (SMALL["waiting times"], SMALL["Old Faithful, both columns"])
    ]


def in_process(checkout, function, name=None, **variables):
    here = Path(__file__).resolve().parent
    code = f"import json, default_fit; print(json.dumps(default_fit.{function}({name!r})))"
    variables["PYTHONPATH"] = os.pathsep.join([str(checkout or here.parent), str(here)])
    command = [sys.executable, "-P", "-c", code]
    return json.loads(subprocess.check_output(command, env=os.environ | variables))


def of_bayesm(x):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/data.txt", x)
        command = ["Rscript", "-e", BAYESM, f"{folder}/data.txt"]
        spent, *traces = map(
            float, subprocess.check_output(command, stderr=subprocess.DEVNULL).split()
        )
    counts, largest = np.reshape(traces, (-1, 2)).T
    rate = min(effective_size(counts[None]), effective_size(largest[None])) / spent
    return f"{rate:.1f}, with {counts.mean():.2f} clusters and {largest.mean():.0f} in the largest"


def rates(tables, checkout, with_peer=False):
    ratios = []
    for name, x in tables.items():
        ours, each = in_process(None, "rate", name)
        detail = f"{each * 1e3:.2f} ms an iteration"
        if with_peer:
            detail += f"; bayesm {of_bayesm(x)}"
        if checkout:
            ratios.append(ours / in_process(checkout, "rate", name)[0])
            detail += f"; {ratios[-1]:.1f} times the other's"
        common.report(name, f"{ours:.1f}", detail)
    if ratios:
        common.report("geometric mean of the ratios", f"{np.exp(np.log(ratios).mean()):.1f}")


def small(checkout):
    """effective draws a second on five small tables"""
    rates(SMALL, checkout, peers.has_r("bayesm"))


def large(checkout):
    """the same on large ones"""
    rates(LARGE, checkout)


def agreement(checkout):
    """four chains on GvHD positive, until R-hat is under 1.1 or ten minutes have passed"""
    for folder in [None, checkout][: 1 + bool(checkout)]:
        found = in_process(folder, "until_agreed", "GvHD positive")
        course = ", ".join(f"{r_hat:.2f} at {spent:.0f} s" for spent, r_hat in found[::2])
        common.report(
            folder or "this checkout", f"{found[-1][1]:.2f} at {found[-1][0]:.0f} s", course
        )


def compiling(checkout):
    """the first fit after installing, of one column and then of two"""
    for folder in [None, checkout][: 1 + bool(checkout)] * 2:
        with tempfile.TemporaryDirectory() as cache:
            one, both = in_process(folder, "first_fits", NUMBA_CACHE_DIR=cache)
        common.report(folder or "this checkout", f"{one:.1f} s", f"and {both:.1f} s more")


def results(_):
    """a whole fit(), and then loo(); an iteration with and without missing values"""
    for name, x in SMALL.items():
        dp.DirichletProcess(x, rng=0).fit(20, burn_in=0).loo()
        model = dp.DirichletProcess(x, rng=0)
        fit, loo = common.seconds(model.fit), common.seconds(model.loo)
        common.report(name, f"{fit:.2f} s", f"loo {loo:.2f} s")
    rng = np.random.default_rng(0)
    x = rng.normal(rng.integers(3, size=(2000, 1)), size=(2000, 50))
    tables = {"complete": x, "5% missing": np.where(rng.random(x.shape) < 0.05, np.nan, x)}
    timers = {
        name: common.iteration_timer(
            dp.DirichletProcess(table, missing="integrate", rng=0), 20, burn_in=50
        )
        for name, table in tables.items()
    }
    for name, each in common.medians(5, **timers).items():
        common.report(f"2,000 rows of 50 columns, {name}", f"{each * 1e3:.1f} ms")


if __name__ == "__main__":
    common.main(__doc__, small, large, agreement, compiling, results, beside="another checkout")
