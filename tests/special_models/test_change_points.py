import dataclasses
import itertools

import montecarlo
import numpy as np
import pandas as pd
import pytest
from problems import PROBLEMS, REALS, TIMES
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

CHANGES = np.array(list(itertools.product([False, True], repeat=6)))
SEVEN = {"Gaussian": [*REALS[2:], -1.6, -1.2, 0.5], "Gamma": [*TIMES[2:], 0.2, 0.35, 1.0]}


def by_steps(changes, alpha, beta):
    p, stayed = 1.0, 0
    for change in changes:
        p = p * (beta if change else stayed + alpha) / (stayed + alpha + beta)
        stayed = 0 if change else stayed + 1
    return p


@pytest.mark.slow
@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize("way", ["all at once", "in regions", "in windows", "not conjugate"])
def test_the_posterior_over_all_segmentations(way, learned, monkeypatch, rng):
    name = "Gamma" if way == "not conjugate" else "Gaussian"
    problem = dataclasses.replace(PROBLEMS[name], data=SEVEN[name])
    if way.startswith("in"):
        monkeypatch.setattr("dirichletprocess.moves.segments._WHOLE", 0)
        monkeypatch.setattr("dirichletprocess.moves.segments._WINDOW", 2)
        other = "_all_in_a_window" if way == "in regions" else "_one_in_each_region"
        monkeypatch.setattr(f"dirichletprocess.moves.segments.{other}", lambda _, edges, *__: edges)
    alpha, beta = (
        stats.expon.ppf(stats.qmc.Sobol(2, seed=1).random_base2(14).T) if learned else (2.0, 0.7)
    )
    joint = np.array(
        [
            problem.joint(
                np.append(0, c.cumsum()), lambda _, c=c: np.mean(by_steps(c, alpha, beta))
            )
            for c in CHANGES
        ]
    )

    def features(changes):
        return np.hstack([changes, changes.sum(axis=1)[:, None] == np.arange(7)])

    options = {} if learned else {"alpha": alpha, "beta": beta}
    model = dp.ChangePoints(problem.data, problem.kernel, rng=rng, **options)
    model.fit((15000 if way.startswith("in") else 5000) * montecarlo.EFFORT, burn_in=100)
    changes = np.diff(model.chain.labels) > 0
    montecarlo.assert_probabilities(features(changes), joint @ features(CHANGES) / joint.sum())
    np.testing.assert_allclose(model.change_probability(), changes.mean(axis=0))


def test_the_summary_has_the_least_expected_loss_and_the_path_is_each_points_own(rng):
    model = dp.ChangePoints(
        [0.1, -0.4, 1.9, 2.6, 2.0, 0.3, 0.9], md.GaussianKnownVariance(0.3, 0, 4), rng=rng
    ).fit(200)
    similarity, labels = (
        model.similarity_matrix(),
        np.hstack([np.zeros((64, 1), int), CHANGES.cumsum(axis=1)]),
    )
    losses = np.abs((labels[:, :, None] == labels[:, None]) - similarity).sum(axis=(1, 2))
    assert losses[(labels == model.partition("binder")).all(axis=1)] == pytest.approx(losses.min())
    path, own = model.parameter_path("mean", 0.8), model.chain.point_parameters["mean"]
    np.testing.assert_allclose(
        [path.mean, path.upper], [own.mean(axis=0), np.quantile(own, 0.9, axis=0)]
    )


def test_the_next_point_has_its_predictive_density(rng):
    def evidence(rows):
        problem = dataclasses.replace(PROBLEMS["Gaussian"], data=rows)
        every = map(np.array, itertools.product([0, 1], repeat=len(rows) - 1))
        return sum(
            problem.joint(np.append(0, c.cumsum()), lambda _, c=c: by_steps(c, 2.0, 0.7))
            for c in every
        )

    model = dp.ChangePoints(REALS[2:], md.Gaussian(0, 1, 1, 1), alpha=2.0, beta=0.7, rng=rng).fit(
        4000
    )
    assert model.density([1.0]) == pytest.approx(
        evidence([*REALS[2:], 1.0]) / evidence(REALS[2:]), rel=0.04
    )
    assert model.loo().pointwise[-1] == pytest.approx(
        np.log(evidence(REALS[2:]) / evidence(REALS[2:-1])), abs=0.15
    )


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [None, md.StudentT()])
def test_the_nile(kernel, rng):
    model = dp.ChangePoints(dp.datasets.nile(), kernel, time="year", rng=rng).fit(400)
    assert model.change_times().tolist() in ([1898], [1899])
    assert len(model.plot()) == len(model.plot_check()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 100, 1000])
def test_white_noise_has_no_change(n, rng):
    """Now and then a stretch of noise does stand apart."""
    models = [dp.ChangePoints(rng.normal(size=n), rng=rng).fit(100, burn_in=150) for _ in range(7)]
    found = [len(model.change_times()) for model in models]
    assert np.median(found) == 0 and np.mean(found) < 1.5


@pytest.mark.slow
def test_a_change_whose_place_is_in_doubt_counts_once(rng):
    x = rng.normal(np.repeat([0, 2] * 5, 1000))
    found = dp.ChangePoints(x, rng=rng).fit(300).change_times()
    assert [np.sum(np.abs(found - true) < 15) for true in range(1000, 10000, 1000)] == [1] * 9


@pytest.mark.slow
def test_clear_changes_and_a_brief_one_in_a_long_series(rng):
    edges = np.array([0, 700, 2500, 2530, 4000, 6000])
    x = rng.normal(np.repeat([0, 3, 8, 3, 0], np.diff(edges)))
    for start in (None, 1):
        model = dp.ChangePoints(x, initial_clusters=start, rng=rng).fit(300, keep_labels=False)
        np.testing.assert_allclose(model.change_times(), edges[1:-1], atol=5)


DAYS = pd.date_range("2020-01-01", periods=40)


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.tz_localize("UTC"), DAYS.to_period(), DAYS.date, DAYS.astype(str)],
    ids=lambda i: str(i.dtype),
)
def test_dates(index, rng, tmp_path):
    values = rng.normal(np.repeat([0, 20], 20))
    for data, time in [
        (pd.Series(values, index), None),
        (pd.DataFrame({"day": index, "y": values}), "day"),
    ]:
        model = (
            dp.ChangePoints(data, time=time, rng=rng).fit(30, burn_in=30).save(tmp_path / "a.dp")
        )
        assert dp.load(tmp_path / "a.dp").change_times() == [np.datetime64("2020-01-21")]
    assert model.plot()[0].get_xlim()[0] > 18000
    with pytest.raises(ValueError, match="at row 1. Sort the rows by time"):
        dp.ChangePoints(pd.Series(values, index[::-1]))
