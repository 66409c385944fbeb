"""The default model of `ChangePoints`, on annotated real series and on simulated ones.

    python benchmarks/series.py annotated_series.json

The file maps each name to its `values`, and to `annotations`: for each annotator, the positions at
which a new segment starts. Without a file, only the simulated series are run.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import dirichletprocess as dp

MARGIN, LENGTH = 5, 200

# Each kind of series, given a step that is 0 before the change and 1 from there on.
KINDS = {
    "normal": lambda step, rng: rng.normal(size=LENGTH) + 3 * step,
    "Student t(3)": lambda step, rng: rng.standard_t(3, LENGTH) + 3 * step,
    "exponential": lambda step, rng: rng.exponential(size=LENGTH) + 3 * step,
    "log-normal": lambda step, rng: rng.lognormal(size=LENGTH) + 3 * step,
    "Poisson(0.2)": lambda step, rng: rng.poisson(0.2 + 1.8 * step),
    "AR(1) 0.8": lambda step, rng: (
        lfilter([1], [1, -0.8], rng.normal(size=2 * LENGTH))[LENGTH:] + 6 * step
    ),
    "straight trend": lambda step, rng: rng.normal(0.05 * np.arange(LENGTH)) + 3 * step,
}


def hits(marks, found):
    """How many marks have a change within the margin. A change hits one mark at most."""
    left, count = set(found), 0
    for mark in sorted(marks):
        nearest = min(left, key=lambda change: (abs(change - mark), change), default=np.inf)
        if abs(nearest - mark) <= MARGIN:
            left.remove(nearest)
            count += 1
    return count


def f1(found, annotations):
    """The score of Van den Burg and Williams (2020), in which position 0 is always a change."""
    found, marks = {0, *found}, [{0, *each} for each in annotations]
    precision = hits(set().union(*marks), found) / len(found)
    recall = np.mean([hits(each, found) / len(each) for each in marks])
    return 2 * precision * recall / (precision + recall)


def changes(values, draws, rng):
    model = dp.ChangePoints(np.array(values, dtype=float), missing="integrate", rng=rng)
    return model.fit(draws, burn_in=draws // 2).change_times().tolist()


def annotated(path, draws, rng):
    scores = []
    print(f"{'series':20} {'F1':>5} {'no change':>10}  changes")
    for name, series in json.loads(path.read_text()).items():
        marks = series["annotations"]
        marks = list(marks.values()) if isinstance(marks, dict) else marks
        found = changes(series["values"], draws, rng)
        scores.append((f1(found, marks), f1([], marks)))
        print(f"{name:20} {scores[-1][0]:5.2f} {scores[-1][1]:10.2f}  {found}")
    print("{:20} {:5.3f} {:10.3f}\n".format("mean", *np.mean(scores, axis=0)))


def simulated(repeats, draws, rng):
    print(f"{'mean of ' + str(repeats):20} no step: false   one step: false  missed")
    for name, make in KINDS.items():
        counts = []
        for place in rng.integers(LENGTH // 4, 3 * LENGTH // 4, repeats):
            without = changes(make(np.zeros(LENGTH), rng), draws, rng)
            found = changes(make(np.arange(LENGTH) >= place, rng), draws, rng)
            right = hits([place], found)
            counts.append((len(without), len(found) - right, 1 - right))
        print("{:20} {:14.2f} {:17.2f} {:7.2f}".format(name, *np.mean(counts, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int, default=10, help="simulated series of each kind")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if options.path:
        annotated(options.path, options.draws, np.random.default_rng(options.seed))
    if options.repeats:
        simulated(options.repeats, options.draws, np.random.default_rng(options.seed))
