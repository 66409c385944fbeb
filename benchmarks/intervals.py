"""How often 90% intervals hold a truth drawn from the prior: python benchmarks/intervals.py"""

import common  # isort: skip
import sys
from pathlib import Path

import joblib
import numpy as np

TESTS, REPEATS, DRAWS = str(Path(__file__).parent.parent / "tests" / "support"), 600, 300


def run(name):
    sys.path.insert(0, TESTS)
    import calibration

    return calibration.coverage(
        calibration.SCENARIOS[name], REPEATS, DRAWS, np.random.default_rng(0)
    )


def coverage():
    """each share has a standard error of 0.012"""
    sys.path.insert(0, TESTS)
    from calibration import SCENARIOS

    for name, shares in zip(SCENARIOS, joblib.Parallel(-1)(map(joblib.delayed(run), SCENARIOS))):
        for what, share in shares.items():
            common.report(f"{name}: {what}", f"{share:.3f}")


if __name__ == "__main__":
    common.main(__doc__, coverage)
