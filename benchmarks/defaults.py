"""Held-out density and clustering, beside the rivals: python benchmarks/defaults.py"""

import common  # isort: skip
import warnings

import joblib
import numpy as np
import peers
import suite
from scipy import stats
from simulated import adjusted_rand

import dirichletprocess as dp
import mixing_distributions as md

# Each method gives the labels of `train`, or None, and the log density of `test`.


def defaults(train, test, kernel=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = dp.DirichletProcess(train, kernel, rng=0).fit(1000 if len(train) < 10**5 else 200)
    return model.partition(), model.log_density(test)


def fixed_guess(train, test):
    """Nothing is learned: clusters are expected to have a tenth of each column's variance."""
    d, v = train.shape[1], train.var(axis=0)
    if 1 < d <= 50:
        return defaults(train, test, md.MultivariateGaussian(None, 0.1, d + 3, (d + 3) * v / 10))
    return defaults(train, test, md.DiagonalGaussian(None, 0.1, 2, v / 5))


def variational(train, test):
    model = peers.variational(train, min(12, len(train) // 2), max_iter=500)
    return model.predict(train), model.score_samples(test)


def kde(train, test):
    if len(train) <= train.shape[1]:
        return None, np.full(len(test), np.nan)
    return None, stats.gaussian_kde(train.T).logpdf(test.T)


METHODS = {"defaults": defaults, "fixed guess": fixed_guess, "mclust": peers.mclust}
METHODS |= {"scikit-learn": variational, "KDE": kde}


def score(method, runs):
    """Mean log density of a held-out point, in units of each column's deviation; adjusted Rand."""
    densities, agreements = [], []
    for train, test, truth in runs:
        labels, logs = method(train, np.vstack([test, train[:2]]))
        densities += list(logs[:-2] + np.log(train.std(axis=0)).sum())
        if truth is not None and labels is not None:
            agreements.append(adjusted_rand(labels, truth))
    return np.mean(densities), np.mean(agreements) if agreements else np.nan


def compare():
    """held-out log density a point, and adjusted Rand"""
    methods, sets = dict(METHODS), suite.tables() | suite.simulations()
    if not peers.has_r("mclust"):
        peers.missing("mclust", "apt-get install r-cran-mclust")
        del methods["mclust"]
    jobs = [joblib.delayed(score)(m, runs) for runs in sets.values() for m in methods.values()]
    scores = np.reshape(joblib.Parallel(-1)(jobs), (len(sets), len(methods), 2))
    means = np.ma.masked_invalid(scores).mean(axis=0).filled(np.nan)
    means[np.isnan(scores[:, :, 0]).any(axis=0), 0] = np.nan
    print(f"| data | {' | '.join(methods)} |\n{'| --- ' * (len(methods) + 1)}|")
    for name, row in [*zip(sets, scores), ("mean", means)]:
        cells = [f"{a:.2f}" * (a == a) + f" ({b:.2f})" * (b == b) for a, b in row.tolist()]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    common.main(__doc__, compare)
