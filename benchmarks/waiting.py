"""Where users wait: python benchmarks/waiting.py [section ...]

To compare with another checkout, run it again with that folder as PYTHONPATH.
"""

import common  # isort: skip
import os
import time
import warnings

import numpy as np
from common import medians, report, seconds
from profile_regression import five_groups
from simulated import bumps

import dirichletprocess as dp
import mixing_distributions as md

warnings.simplefilter("ignore")


def rates(what, model, budget):
    model.fit(1)
    start = time.process_time()
    while (spent := time.process_time() - start) < budget:
        model.fit(200, keep_labels=False)
    sizes = dp.Chains([model], [1]).effective_size
    count, share = (sizes[name] / spent for name in ("n_clusters", "largest_share"))
    report(
        what, f"{count:.1f}, {share:.1f}", f"{spent / len(model.chain) * 1e3:.3f} ms an iteration"
    )


def small():
    """effective draws a second of the number of clusters, and of the largest share"""
    both = np.array(dp.datasets.faithful().tolist())
    z = (both[:, 1] - both[:, 1].mean()) / both[:, 1].std(ddof=1)
    rates(
        "Old Faithful, Gaussian(0, 1, 1, 1)",
        dp.DirichletProcess(z, md.Gaussian(0, 1, 1, 1), alpha=1.0, rng=0),
        5,
    )
    x, y, fixed, _ = five_groups(
        2639, np.random.default_rng(0), 6, 5, np.linspace(-0.5, 0.5, 13), 0.6
    )
    rates(
        "profile regression, 2,639 subjects",
        dp.ProfileRegression(x, y, fixed_effects=fixed, rng=0),
        30,
    )


def three(n):
    rng = np.random.default_rng(0)
    return rng.normal(2.5 * rng.choice(3, n, p=[0.5, 0.3, 0.2]))


def overlapping():
    """the same, with all defaults, on 10,000 points"""
    rng = np.random.default_rng(0)
    for what, x in [
        ("two Gaussians, 4 deviations apart", bumps(10**4, rng, 2)),
        ("five, 4 apart", bumps(10**4, rng, 5)),
        ("three, 2.5 apart", three(10**4)),
    ]:
        rates(what, dp.DirichletProcess(x, rng=0), 30)


def agreement():
    """four chains of 4,000 draws from 1 to 50 clusters, on 100,000 points 2.5 deviations apart"""
    model, start = dp.DirichletProcess(three(10**5), rng=0), time.perf_counter()
    r_hat = dp.fit_chains(model, 4, 4000, keep_labels=False).r_hat
    report(
        "the greatest R-hat",
        f"{max(r_hat.values()):.3f}",
        f"in {time.perf_counter() - start:.0f} s",
    )


def threads():
    """one iteration, on one thread and on two"""
    rng, cells = np.random.default_rng(0), np.array(dp.datasets.gvhd_positive().tolist(), float)
    for what, x in [
        ("a million points", bumps(10**6, rng, 5)),
        ("GvHD ten times", rng.normal(np.tile(cells, (10, 1)), 5)),
    ]:
        model = dp.DirichletProcess(x, rng=0).fit(1, burn_in=20)

        def timer(count, model=model):
            os.environ["NUMBA_NUM_THREADS"], own = count, model.copy()
            return seconds(lambda: own.fit(20, keep_labels=False)) / 20

        t = medians(3, one=lambda: timer("1"), two=lambda: timer("2"))
        report(
            f"{what}, K = {model.n_clusters}",
            f"{t['one'] * 1e3:.0f} ms",
            f"and {t['two'] * 1e3:.0f} ms",
        )


if __name__ == "__main__":
    common.main(__doc__, small, overlapping, agreement, threads)
