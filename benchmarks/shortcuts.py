"""What each shortcut of compiled.py saves: python benchmarks/shortcuts.py"""

import common  # isort: skip
import os
import subprocess
import sys
import tempfile

SETUP = """
import time, numpy as np, dirichletprocess as dp, mixing_distributions as md
rng = np.random.default_rng(0)
small, large = rng.normal(np.arange(272) % 2 * 3), rng.normal(np.arange(10**5) % 5 * 3)
wide = rng.normal(np.arange(10**4)[:, None] % 8 * 3, 1, (10**4, 4))
x, kernel, moves, draws = {work}
model = dp.DirichletProcess(x, kernel, alpha=1.0, moves=moves, rng=0).fit(1, burn_in=20)
times = []
for _ in range(15):
    start = time.perf_counter()
    model.fit(draws)
    times.append((time.perf_counter() - start) / draws)
print(min(times))
"""
# For each shortcut: the work, and the shortcuts that are off on both sides since they need it.
WORK = {
    "pointers": ("wide, md.MultivariateGaussian(0, 0.1, 6, 3), [dp.Gibbs()], 20", "addresses"),
    "addresses": ("small, md.Gaussian(0, 1, 1, 1), [dp.CollapsedGibbs()], 10", "samplers"),
    "samplers": ("small, md.Gaussian(0, 1, 1, 1), [dp.Gibbs()], 2000", ""),
    "exp": ("large, md.Gaussian(0, 1, 1, 1), [dp.Gibbs()], 10", ""),
}


def iteration(work, without):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"DIRICHLETPROCESS_WITHOUT": without, "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", SETUP.format(work=work)]
        return float(subprocess.check_output(command, env=environment))


def savings():
    """the share of an iteration's time that each saves"""
    for name, (work, also) in WORK.items():
        fast, plain = iteration(work, also), iteration(work, f"{also},{name}")
        common.report(name, f"{1 - fast / plain:.0%}", f"{fast * 1e6:.0f} µs for {plain * 1e6:.0f}")


if __name__ == "__main__":
    common.main(__doc__, savings)
