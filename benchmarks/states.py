"""HiddenMarkovModel beside hmmlearn, which must be installed. Times are CPU times."""

import itertools
import logging
import time
import tracemalloc
import warnings

import common
import numpy as np
from hmmlearn.hmm import GaussianHMM
from sklearn.metrics import adjusted_rand_score

import dirichletprocess as dp

DRAWS, STARTS, MOST_STATES = 500, 5, 10
logging.getLogger("hmmlearn").setLevel(logging.ERROR)
warnings.simplefilter("ignore")


def chain(n, k, d, stay, rng):
    """Means 2.5 apart in one column, or N(0, 2.5^2) in more; deviations from 0.7 to 1.3."""
    matrix = stay * np.eye(k) + (1 - stay) * rng.dirichlet(np.ones(k), k)
    states, below = np.zeros(n, int), matrix.cumsum(axis=1)[:, :-1]
    for t, uniform in enumerate(rng.random(n - 1)):
        states[t + 1] = np.searchsorted(below[states[t]], uniform)
    means = 2.5 * (np.arange(k)[:, None] if d == 1 else rng.normal(size=(k, d)))
    return rng.normal(means[states], rng.uniform(0.7, 1.3, (k, d))[states]), states


def peer(x):
    """The best of five starts for each number of states, until BIC has risen twice running."""
    found = []
    for k in range(1, MOST_STATES + 1):
        fits = []
        for seed in range(STARTS if k > 1 else 1):
            model = GaussianHMM(k, "full", n_iter=100, random_state=seed, implementation="scaling")
            try:
                fits.append((model.fit(x).bic(x), k, seed, model))
            except ValueError:  # a state collapsed
                continue
        found += sorted(fits)[:1]
        if k >= min(found)[1] + 2:
            break
    return min(found)[-1]


def both(x, held, seed):
    """For each library: the states of the first part, and the score of the last `held` points."""
    ours, theirs = dp.HiddenMarkovModel(x[:-held], rng=seed).fit(DRAWS), peer(x[:-held])
    labels = ours.partition(), theirs.predict(x[:-held])
    return labels, (ours.score(x[-held:]), theirs.score(x) - theirs.score(x[:-held]))


def simulated():
    """Ours | hmmlearn's, on 1,000 points and 250 held out."""
    rows = []
    for k, (d, stay) in itertools.product(range(2, 9), [(1, 0.95), (2, 0.8)]):
        x, states = chain(1250, k, d, stay, np.random.default_rng([k, d]))
        labels, scores = both(x, 250, k)
        rand = [adjusted_rand_score(states[:1000], each) for each in labels]
        rows.append([*rand, *np.divide(scores, 250), *(len(set(each)) for each in labels)])
        shown = "Rand {:.3f} | {:.3f}, score {:.3f} | {:.3f}, states {} | {}".format(*rows[-1])
        common.report(f"{k} states, {d} column(s)", shown)
    means = np.mean(rows, axis=0)
    common.report("mean", "Rand {:.3f} | {:.3f}, score {:.3f} | {:.3f}".format(*means))


def real():
    """The log predictive density of the last fifth: ours | hmmlearn's."""
    for name, table in [("S&P 500", dp.datasets.sp500()), ("Old Faithful", dp.datasets.faithful())]:
        x = np.column_stack([table[column] for column in table.dtype.names]).astype(float)
        labels, scores = both(x, len(x) // 5, 0)
        states = "states {} | {}".format(*(len(set(each)) for each in labels))
        common.report(name, "{:.1f} | {:.1f}".format(*scores), states)


def noise():
    """The states of partition(), and P(one state), on independent normal noise."""
    for n, d in itertools.product([100, 1000], [1, 2, 5]):
        x = np.random.default_rng([n, d]).normal(size=(n, d))
        model = dp.HiddenMarkovModel(x, rng=0).fit(DRAWS)
        chance = f"{model.n_clusters_posterior()[1]:.2f}"
        common.report(f"{n} points, {d} column(s)", model.partition().max() + 1, chance)


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def speed():
    """An iteration with ten states, from the true ones and under the default truncation of 20."""
    x, states = chain(10**6, 10, 1, 0.95, np.random.default_rng(0))
    for n in (10**4, 10**5, 10**6):
        model = dp.HiddenMarkovModel(x[:n], initial_clusters=states[:n], rng=0).fit(2, burn_in=0)
        each = [cpu_seconds(lambda m=model: m.fit(1)) for _ in range(5)]
        tracemalloc.start()
        model.fit(1)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        common.report(f"{n:,} points", f"{np.median(each) * 1e3:.1f} ms", f"{peak:.0f} MB at most")
    for way in ("log", "scaling"):
        theirs = GaussianHMM(10, n_iter=1, random_state=0, implementation=way).fit(x[:5000])
        theirs.init_params = ""
        each = [cpu_seconds(lambda m=theirs: m.fit(x[: 10**5])) for _ in range(3)]
        common.report(f"hmmlearn ({way}), 100,000 points", f"{np.median(each) * 1e3:.1f} ms")


if __name__ == "__main__":
    common.main(__doc__, simulated, real, noise, speed)
