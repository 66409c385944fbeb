"""The examples of Soriano and Ma (2019): python benchmarks/soriano_ma.py [section ...]"""

import common  # isort: skip
import numpy as np
from common import iteration_timer, medians, report, seconds
from scipy import stats

import dirichletprocess as dp

REPLICATES = 20
GRID = np.linspace(-8, 18, 261)


def draw(weights, means, covariances, n, rng):
    z = rng.choice(len(weights), n, p=weights / np.sum(weights))
    return means[z] + (np.linalg.cholesky(covariances)[z] @ rng.normal(size=(n, 4, 1)))[..., 0], z


def calibration():
    """their Example 2, on five data sets: the gap between neighbouring samples' cluster means"""
    weights = np.array([[0.16, 0.8, 0.02, 0.02], [0.09, 0.8, 0.09, 0.02], [0.02, 0.8, 0.16, 0.02]])
    covariances = np.array([1, 2, 0.2, 0.1])[:, None, None] * np.eye(4)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        means = [
            np.array([[1, 10 - j, 1, 9], [8] * 4, [1] * 4, [6 + j, j, 7, 1]]) for j in (1, 2, 3)
        ]
        samples, labels = zip(*(draw(w, m, covariances, 1000, rng) for w, m in zip(weights, means)))
        model = dp.RelatedMixtures(samples, rng=rng).fit(1000)
        centres = np.array(
            [[x[z == k].mean(axis=0) for k in (0, 3)] for x, z in zip(model.calibrate(), labels)]
        )
        gap = np.abs(np.diff(centres, axis=0)).max()
        report(
            f"data set {seed}",
            f"{gap:.2f}",
            f"target <= 0.2; rho {model.chain.rho.mean():.2f}",
        )


def scenario(name, rng):
    """Each sample's weights and means, and the covariances. The paper's unstated S is I here."""
    k = 8 if name == "global weights" else 4
    means, j = np.tile(rng.uniform(0, 10, (k, 4)), (3, 1, 1)), np.arange(1, 4)
    weights = np.tile([0.3, 0.3, 0.2, 0.2], (3, 1))
    entries = [(1.1, 0.9), (2.0, 1.0), (0.4, -0.1), (0.1, 0.0)]
    if name == "local shift":
        means[:, 0, 0] += j / 2
    elif name == "global shift":
        means += j[:, None, None] / 10
    elif name == "local weights":
        weights = np.array([0.09, 0.01, 0.8, 0.1]) + np.outer(j - 1, [-0.04, 0.04, 0, 0])
    else:
        weights, entries = (
            np.exp(rng.normal(size=(3, 8))),
            [(v, 0.0) for v in [1, 2, 0.2] + [0.1] * 5],
        )
    covariances = np.array([(on - off) * np.eye(4) + off for on, off in entries])
    return weights / weights.sum(axis=1, keepdims=True), means, covariances


def l1_error(points, weights, means, covariances):
    """Summed over the four margins, between predictive draws and the truth, in bins of 0.1."""
    total = 0.0
    for a in range(4):
        true = np.diff(
            weights @ stats.norm.cdf(GRID, means[:, a, None], covariances[:, a, a, None] ** 0.5)
        )
        total += np.abs(np.histogram(points[:, a], GRID)[0] / len(points) - true).sum()
    return total


def scenarios():
    """their Examples 1 and 3: mean L1 error over 20 data sets, and the area under the ROC curve"""
    for name in ("local shift", "global shift", "local weights", "global weights"):
        errors, scores = [], []
        for rng in map(np.random.default_rng, range(REPLICATES)):
            weights, means, covariances = scenario(name, rng)
            samples = [draw(w, m, covariances, 100, rng)[0] for w, m in zip(weights, means)]
            related = dp.RelatedMixtures(samples, rng=rng).fit(500)
            hierarchical = dp.HierarchicalDirichletProcess(samples, rng=rng).fit(500)
            fits = [
                (
                    related.sample(200_000, group=j),
                    hierarchical.sample(200_000, group=j),
                    dp.DirichletProcess(x, rng=rng).fit(500).sample(200_000),
                )
                for j, x in enumerate(samples)
            ]
            errors.append(
                np.sum(
                    [
                        [l1_error(x, w, m, covariances) for x in each]
                        for each, w, m in zip(fits, weights, means)
                    ],
                    axis=0,
                )
            )
            null = dp.RelatedMixtures(
                np.split(rng.permutation(np.vstack(samples)), 3), rng=rng
            ).fit(500)
            scores.append((related.agreement(), null.agreement()))
        ours, hdp, separate = np.mean(errors, axis=0)
        real, permuted = np.transpose(scores)
        area = np.mean(real[:, None] < permuted)
        report(
            name,
            f"L1 {ours:.2f}",
            f"hierarchical {hdp:.2f}, separate {separate:.2f}; area {area:.2f}",
        )


def gvhd():
    """both GvHD samples, 15,892 cells"""
    samples = [
        np.array(s.tolist(), float)
        for s in (dp.datasets.gvhd_control(), dp.datasets.gvhd_positive())
    ]
    for cls in (dp.RelatedMixtures, dp.HierarchicalDirichletProcess):
        cls([x[:1100] for x in samples], rng=0).fit(1, burn_in=1)
        model = cls(samples, rng=0)
        time = seconds(lambda: model.fit(1000))  # noqa: B023
        report(
            f"{cls.__name__}: fit(1000), warm-up included",
            f"{time:.1f} s",
            f"target < 20; K {model.chain.n_clusters.mean():.0f}",
        )
        tenfold = cls(
            [np.tile(x, (10, 1)) for x in samples],
            initial_clusters=np.concatenate(
                [np.tile(model.labels[model.groups == j], 10) for j in (0, 1)]
            ),
            rng=0,
        )
        t = medians(
            3, once=iteration_timer(model, 20), tenfold=iteration_timer(tenfold, 3, burn_in=0)
        )
        report("  an iteration on ten times the cells", f"{t['tenfold'] / t['once']:.1f} times")


if __name__ == "__main__":
    common.main(__doc__, calibration, scenarios, gvhd)
