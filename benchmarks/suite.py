"""The data on which the defaults are chosen. Each set is a list of (train, test, labels)."""

import numpy as np
from scipy import stats

import dirichletprocess as dp


def table(data, names=None, labels=None, grid=0.0, most=1500):
    """Three folds. Held-out values are spread over their cells, so a spike earns nothing."""
    x = np.column_stack([data[name] for name in names or data.dtype.names]).astype(float)
    rng = np.random.default_rng(0)
    order = rng.permutation(len(x))[:most]
    x, fold = x[order], np.arange(len(order)) % 3
    spread = x + np.multiply(grid, rng.random(x.shape) - 0.5)
    folds = [(x[fold != f], spread[fold == f], None) for f in range(3)]
    return (
        folds
        if labels is None
        else [*folds, (x, x[:0], np.unique(labels, return_inverse=True)[1][order])]
    )


def tables():
    d = dp.datasets
    iris, crabs, rats = d.iris(), d.crabs(), d.rats()
    return {
        "waiting": table(d.faithful(), ["waiting"], grid=1),
        "eruptions": table(d.faithful(), ["eruptions"], grid=1 / 60),
        "faithful": table(d.faithful(), grid=[1 / 60, 1]),
        "galaxies": table(d.galaxies()),
        "coal": table(d.coal()),
        "rats": table(
            {"share": (rats["tumours"] + 0.5) / (rats["rats"] + 1)}, ["share"], grid=0.02
        ),
        "remission": table(d.remission(), ["weeks"], grid=1),
        "birthweight": table(d.birthweight(), ["age", "lwt", "bwt"], grid=[1, 1, 14]),
        "GvHD positive": table(d.gvhd_positive(), grid=1),
        "GvHD control": table(d.gvhd_control(), grid=1),
        "iris": table(iris, iris.dtype.names[:4], iris["species"], 0.1),
        "crabs": table(
            crabs, crabs.dtype.names[2:], np.char.add(crabs["species"], crabs["sex"]), 0.1
        ),
    }


def groups(
    n, d, k, apart, *, shares=None, turn=0.0, unequal=0.0, noise=None, grid=0.0, signal=None
):
    """`k` groups, whose nearest two centres are `apart` deviations from each other.

    `turn` is the spread of the log scales of a random linear map of all the data, and `unequal`
    that of each group's own. The centres differ in the first `signal` columns.
    """
    made = []
    for seed in range(2 if n <= 2000 else 1):
        rng = np.random.default_rng([n, d, k, seed])
        centres = rng.normal(size=(k, d)) if d > 1 else np.arange(k)[:, None] * 1.0
        centres[:, signal or d :] = 0
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2) + 1e9 * np.eye(k)
        labels = rng.choice(k, n + 500, p=shares)
        z = (noise or stats.norm()).rvs((n + 500, d), random_state=rng)

        def linear_map(spread, rng=rng):
            rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
            return np.exp(spread * rng.normal(size=d))[:, None] * rotation

        for c in range(k if unequal else 0):
            z[labels == c] = z[labels == c] @ linear_map(unequal)
        x = z + centres[labels] * apart / gaps.min()
        x = x @ linear_map(turn) if turn else x
        train = np.round(x[:n] / grid) * grid if grid else x[:n]
        made.append((train, x[n:], labels[:n] if k > 1 else None))
    return made


def simulations():
    return {
        "one group, n 20, d 1": groups(20, 1, 1, 0),
        "two, n 20, d 1": groups(20, 1, 2, 6),
        "two, n 30, d 3": groups(30, 3, 2, 7, turn=0.5),
        "one group, n 100, d 20": groups(100, 20, 1, 0, turn=0.5),
        "three overlapping, d 1": groups(500, 1, 3, 3),
        "three overlapping, d 2": groups(300, 2, 3, 3.5, unequal=0.3),
        "far apart, d 1": groups(400, 1, 2, 100),
        "ten tight, d 2": groups(500, 2, 10, 12),
        "ten tight, d 5": groups(300, 5, 10, 12),
        "imbalanced, d 2": groups(600, 2, 3, 6, shares=[0.9, 0.07, 0.03]),
        "correlated, d 6": groups(300, 6, 4, 6, turn=1.5),
        "unequal, d 4": groups(400, 4, 4, 6, unequal=0.6),
        "unequal, d 13": groups(180, 13, 3, 6, turn=0.5, unequal=0.25),
        "two of ten columns": groups(250, 10, 3, 6, signal=2),
        "two, n 400, d 30": groups(400, 30, 2, 7, turn=0.7, unequal=0.3),
        "three, n 60, d 40": groups(60, 40, 3, 9),
        "three, n 90, d 500": groups(90, 500, 3, 12, signal=100),
        "skewed, d 1": groups(400, 1, 2, 9, noise=stats.gamma(2)),
        "skewed, d 3": groups(400, 3, 3, 10, noise=stats.gamma(3), turn=0.5),
        "heavy tails, d 1": groups(400, 1, 1, 0, noise=stats.t(2)),
        "heavy tails, d 4": groups(400, 4, 3, 8, noise=stats.t(4)),
        "log-normal, d 2": groups(300, 2, 1, 0, noise=stats.lognorm(1)),
        "rounded, d 1": groups(1000, 1, 2, 5, grid=1.0),
        "rounded, d 3": groups(400, 3, 3, 5, grid=1.5),
        "five, n 10,000, d 3": groups(10**4, 3, 5, 5, unequal=0.3),
        "four, n 100,000, d 2": groups(10**5, 2, 4, 5),
    }
