"""The default model of a series, written out from its description and summed by brute force."""

import itertools

import numpy as np
from scipy import stats

import dirichletprocess as dp

ALPHA, BETA = 2.0, 0.7
SETTINGS = {"mu0": 0.3, "kappa0": 0.5, "b0": 1.0, "leap": 2.5, "gentle": 0.2, "steep": 0.7}


def model_of(y, rng, **options):
    """With hyperparameters that a few points can neither pin down nor escape."""
    model = dp.ChangePoints(
        y,
        alpha=ALPHA,
        beta=BETA,
        resolution=options.pop("resolution", 0),
        missing="integrate",
        rng=rng,
        **options,
    )
    for name, value in SETTINGS.items():
        setattr(model.kernel, name, getattr(model.kernel, name) * 0 + value)
    return model


def prior_of(changes):
    p, stayed = 1.0, 0
    for change in changes:
        p *= (BETA if change else stayed + ALPHA) / (stayed + ALPHA + BETA)
        stayed = 0 if change else stayed + 1
    return p


def densities(y, start, level, slope, scale, phi, df):
    """Of each value from `start` on, given those before it, in a segment that begins there."""
    last = None
    for t in range(start, len(y)):
        if np.isnan(y[t]):
            yield 1.0
            continue
        centre, width = level + slope * (t - start), scale
        if last is not None and not (last and abs(y[last] - y[last - 1]) > SETTINGS["leap"]):
            centre = centre + phi ** (t - last) * (y[last] - level - slope * (last - start))
            width = scale * np.sqrt(1 - phi ** (2 * (t - last)))
        yield stats.t.pdf(y[t], df, centre, width)
        last = t


def evidences(y, phi, df, trend):
    """Of the points from i up to j, at `[i, j]`, as a mean over the base measure."""
    u = stats.qmc.Sobol(4, seed=1).random_base2(12).T
    scale = np.sqrt(stats.invgamma.ppf(u[0], 2, scale=SETTINGS["b0"]))
    width = scale / np.sqrt(SETTINGS["kappa0"])
    gentle, steep = SETTINGS["gentle"], SETTINGS["steep"]
    sizes = {None: [0, 0, gentle, steep], True: [gentle, steep] * 2, False: [0] * 4}[trend]
    level = stats.norm.ppf(u[1], SETTINGS["mu0"], width)
    slope = stats.norm.ppf(u[2]) * width * np.array(sizes)[(4 * u[3]).astype(int)]
    table = np.zeros((len(y), len(y) + 1))
    for i in range(len(y)):
        product = 1.0
        for j, density in enumerate(densities(y, i, level, slope, scale, phi, df), i + 1):
            product = product * density
            table[i, j] = np.mean(product)
    return table


def shared_values(autocorrelation):
    """(phi, df, prior weight), by Gauss's rule on each half of the range of phi and of 1 / df."""

    def rule(low, high, count):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        shares = np.append(nodes + 1, nodes + 3) / 4
        return list(zip(low + (high - low) * shares, np.tile(weights, 2) / 4))

    zero = {None: 0.5, True: 0.0, False: 1.0}[autocorrelation]
    phis = [(0.0, zero)] + [(phi, (1 - zero) * weight) for phi, weight in rule(0, 0.98, 3)]
    pairs = itertools.product(phis, rule(1 / 100, 1 / 3, 1))
    return [(phi, 1 / inverse, a * b) for (phi, a), (inverse, b) in pairs if a]


def joint(y, trend=None, autocorrelation=None):
    """Every segmentation; the shared values; and the density of `y` with each pair, `(S, V)`."""
    every = np.array(list(itertools.product([False, True], repeat=len(y) - 1)))
    shared = np.array(shared_values(autocorrelation))
    found = np.empty((len(every), len(shared)))
    for v, (phi, df, weight) in enumerate(shared):
        table = evidences(y, phi, df, trend)
        for s, changes in enumerate(every):
            edges = np.flatnonzero([True, *changes, True])
            found[s, v] = weight * prior_of(changes) * table[edges[:-1], edges[1:]].prod()
    return every, shared, found
