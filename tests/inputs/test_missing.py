"""`missing="integrate"` and `impute`."""

import exact
import kernels
import montecarlo
import numpy as np
import pytest
from exact import Problem, assert_exact
from models import assert_same_chain
from problems import NOISE, SPREAD, bivariate, gamma, gaussian, normal, wishart_parts
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.updates import partial_normal

NAN = np.nan
GAPPY = [[-1.6, -1.0], [NAN, -1.4], [-0.1, NAN], [NAN, NAN], [1.4, 1.1], [2.2, NAN]]


def observed(x, mean, sd1, slope, sd2):
    if x[0] == x[0]:
        return (
            bivariate(x, mean, sd1, slope, sd2)
            if x[1] == x[1]
            else stats.norm.logpdf(x[0], mean[0], sd1)
        )
    return (
        stats.norm.logpdf(x[1], mean[1], np.hypot(slope * sd1, sd2))
        if x[1] == x[1]
        else 0 * mean[0]
    )


def conjugate(u, x):
    sd1, slope, sd2 = wishart_parts(u, 2.0)
    first = sd1 * normal(u[3]) / 2**0.5
    return observed(x, (first, slope * first + sd2 * normal(u[4]) / 2**0.5), sd1, slope, sd2)


def known(u, x):
    return observed(x, np.linalg.cholesky(SPREAD) @ normal(u), 0.5**0.5, 0.6, (0.4 - 0.18) ** 0.5)


def product(u, x):
    return (gamma(u[:2], x[0]) if x[0] == x[0] else 0) + gaussian(
        u[2:], x[1] if x[1] == x[1] else None
    )


PROBLEMS = {
    "conjugate": Problem(md.MultivariateGaussian(0, 2, 2, 1), GAPPY, 5, conjugate),
    "known": Problem(md.GaussianKnownVariance(NOISE, 0, SPREAD), GAPPY, 2, known),
    "semi-conjugate": Problem(
        md.SemiConjugateMultivariateGaussian(0, 2, 4, 1),
        GAPPY,
        5,
        lambda u, x: observed(x, 2**0.5 * normal(u[3:]), *wishart_parts(u, 4.0)),
    ),
    "product": Problem(
        md.Product([md.Gamma(0.1, 0.1), md.Gaussian(0, 1, 1, 1)]), np.abs(GAPPY), 4, product
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "moves"),
    [*((name, None) for name in PROBLEMS), ("conjugate", [dp.Slice()]), ("known", [dp.Gibbs()])],
    ids=str,
)
def test_the_posterior_is_that_of_the_observed_values(name, moves, rng):
    problem = PROBLEMS[name]
    model = dp.DirichletProcess(
        problem.data, problem.kernel, alpha=1.0, moves=moves, missing="integrate", rng=rng
    )
    assert_exact(model, problem, exact.restaurant(1.0), 4000)
    np.testing.assert_array_equal(model.data, problem.data)


@pytest.mark.slow
def test_in_groups_and_left_out(rng):
    problem = PROBLEMS["known"]
    model = dp.HierarchicalDirichletProcess(
        [GAPPY[:3], GAPPY[3:]], problem.kernel, alpha=1.5, gamma=1.0, missing="integrate", rng=rng
    )
    assert_exact(model, problem, exact.franchise(1.5, 1.0, (3, 3)), 4000)
    model = dp.DirichletProcess(GAPPY, problem.kernel, alpha=1.0, missing="integrate", rng=rng).fit(
        2000
    )

    def evidence(rows):
        some = Problem(None, rows, 2, known)
        return sum(some.joint(z, exact.restaurant(1.0)) for z in exact.partitions(len(rows)))

    expected = [np.log(evidence(GAPPY) / evidence(GAPPY[:i] + GAPPY[i + 1 :])) for i in range(6)]
    np.testing.assert_allclose(model.loo().pointwise, expected, atol=0.12)


def test_imputations_have_their_posterior(rng):
    """In one cluster of known covariance, all values are jointly Gaussian."""
    x, seen = np.ravel(GAPPY), np.isfinite(np.ravel(GAPPY))
    joint = np.kron(np.ones((6, 6)), SPREAD) + np.kron(np.eye(6), NOISE)
    slopes = joint[~seen][:, seen] @ np.linalg.inv(joint[seen][:, seen])
    law = stats.norm(
        slopes @ x[seen], np.diag(joint[~seen][:, ~seen] - slopes @ joint[seen][:, ~seen]) ** 0.5
    )
    model = dp.MixtureOfFiniteMixtures(
        GAPPY, PROBLEMS["known"].kernel, components=1, missing="integrate", rng=rng
    ).fit(2000)
    draws = model.impute(2000).reshape(2000, -1)
    montecarlo.assert_probabilities(draws[:, ~seen] < law.ppf(0.2), np.full(5, 0.2))
    np.testing.assert_allclose(model.impute().ravel()[~seen], law.mean(), atol=0.08)
    assert (draws[:, seen] == x[seen]).all()


def test_a_point_moves_between_clusters_that_differ_only_in_what_it_lacks(rng):
    x = rng.normal(size=(200, 2)) + np.repeat([[0, 0], [0, 100]], 100, axis=0)
    x[0], x[1, 1] = NAN, NAN
    model = dp.DirichletProcess(x, missing="integrate", rng=rng).fit(600)
    assert np.abs((model.impute(600)[:, :2, 1] > 50).mean(axis=0) - 0.5).max() < 0.2
    assert model.predict_proba([[0, NAN]])[0, 0] == pytest.approx(0.5, abs=0.1)
    assert model.cluster_label_predict([[NAN, 100]])[0] == model.labels[-1] or model.n_clusters > 2


@pytest.mark.slow
def test_iris_with_a_tenth_hidden(rng):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    iris = dp.datasets.iris()
    truth, errors, covered = np.column_stack([iris[name] for name in iris.dtype.names[:4]]), [], []
    for _ in range(4):
        hidden = rng.random(truth.shape) < 0.1
        x = np.where(hidden, NAN, truth)
        model = dp.DirichletProcess(x, missing="integrate", rng=rng).fit(400, burn_in=300)
        errors += list(
            np.transpose(
                [
                    (one - truth)[hidden] ** 2
                    for one in (model.impute(), IterativeImputer(max_iter=200).fit_transform(x))
                ]
            )
        )
        lower, upper = np.quantile(model.impute(200), [0.05, 0.95], axis=0)
        covered += list(((lower <= truth) & (truth <= upper))[hidden])
    behind = np.subtract(*np.transpose(errors))
    assert behind.mean() < 3 * stats.sem(behind) and np.mean(covered) == pytest.approx(
        0.9, abs=0.09
    )


@pytest.mark.parametrize(
    "cls", [dp.DirichletProcess, dp.HierarchicalDirichletProcess, dp.RelatedMixtures]
)
def test_air_quality_fits_saves_and_plots(cls, rng, tmp_path):
    days = dp.datasets.airquality()
    data = days if cls is dp.DirichletProcess else [days[:80], days[80:]]
    with pytest.raises(ValueError, match='missing="integrate"'):
        cls(data)
    model = cls(data, missing="integrate", rng=rng).fit(20, burn_in=20)
    assert_same_chain(
        dp.load(model.save(tmp_path / "a.dp") and tmp_path / "a.dp").fit(5), model.fit(5)
    )
    assert np.isfinite(model.impute()).all() and np.isfinite(model.log_density(days)).all()
    assert "44 values" in model.summary() and model.plot().size > 1
    assert np.isnan(model.change_observations(data).fit(2).data).sum() == 44


def test_levels_counts_and_responses_are_filled_in(rng):
    z = np.repeat([0, 1], 40)
    table = {
        "x": rng.normal(8 * z),
        "kind": [None, *np.array(["a", "b"])[z][1:]],
        "count": np.append(rng.poisson(1 + 20 * z)[:-1], NAN),
    }
    kernel = md.Product({"x": md.Gaussian(), "kind": md.Categorical(), "count": md.Poisson()})
    filled = dp.DirichletProcess(table, kernel, missing="integrate", rng=rng).fit(200).impute()
    assert filled[0, 1] == "a" and filled[-1, 2] == pytest.approx(21, abs=4)
    rows = np.column_stack([np.append(rng.normal(2 * z, 0.1), NAN), np.append(z, 1)])
    model = dp.DirichletProcess(rows, md.LinearRegression(), missing="integrate", rng=rng).fit(100)
    assert model.impute()[-1, 0] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("data", "kernel", "message"),
    [
        ({"a": [1, 2], "b": [NAN, NAN]}, None, "column 'b' has no values"),
        (GAPPY, kernels.Squeezing(), "Squeezing has none"),
        (GAPPY, md.LinearRegression(), "conditions on its covariates"),
        ([1, NAN], kernels.Waiting(), "Waiting has no method sample"),
    ],
)
def test_what_cannot_be_integrated_out_is_named(data, kernel, message):
    with pytest.raises(ValueError, match=message):
        dp.DirichletProcess(data, kernel, missing="integrate")


def test_scattered_gaps_in_many_columns(rng):
    d, labels = 12, rng.integers(2, size=40)
    mean, covariance = rng.normal(size=(2, d)), stats.wishart(d + 1, np.eye(d)).rvs(2, rng)
    x = np.where(rng.random((40, d)) < 0.15, np.nan, rng.normal(size=(40, d)))
    x[0, :4] = np.nan
    table = partial_normal.log_table(x, mean, covariance)
    means = partial_normal.filled(x, labels, mean, covariance, np.zeros(x.shape))
    for i, (row, c) in enumerate(zip(x, labels)):
        seen, s = row == row, covariance[c]
        law = stats.multivariate_normal(mean[c, seen], s[seen][:, seen])
        assert table[c, i] == pytest.approx(law.logpdf(row[seen]))
        slopes = np.linalg.solve(s[seen][:, seen], s[seen])
        np.testing.assert_allclose(means[i], mean[c] + (row - mean[c])[seen] @ slopes, atol=1e-7)
    # A draw is linear in its noise, so unit vectors give a root of its covariance.
    noise, rows = np.pad(np.eye(d), [(0, 28), (0, 0)]), np.vstack([np.tile(x[0], (d, 1)), x[d:]])
    root = (
        partial_normal.filled(rows, 0 * labels + labels[0], mean, covariance, noise) - means[0]
    )[:d]
    gap = np.isnan(x[0])
    expected = np.linalg.inv(np.linalg.inv(covariance[labels[0]])[gap][:, gap])
    np.testing.assert_allclose((root.T @ root)[gap][:, gap], expected, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.5, 0.9])
@pytest.mark.parametrize("is_empty", [True, False], ids=["empty rows", "rows of noise"])
def test_rows_that_say_nothing_do_not_join_certain_clusters(is_empty, share, rng):
    truth = np.arange(150) >= 150 * share
    x = np.column_stack(
        [np.append(rng.normal(10 * truth), np.full(250, NAN)), rng.normal(size=400)]
    )
    x[150:, 1] = NAN if is_empty else x[150:, 1]
    model = dp.DirichletProcess(x, missing="integrate", rng=rng).fit(150)
    found = model.partition()[:150]
    assert not set(found[truth]) & set(found[~truth])
    assert len(set(model.predict([[0, 0], [10, 0]]))) == 2


def test_a_column_of_very_few_values_is_warned_of(rng):
    x = rng.normal(size=(60, 2))
    x[2:, 1] = NAN
    with pytest.warns(dp.DataWarning, match="column 1 has only 2 value"):
        dp.DirichletProcess(x, missing="integrate", rng=rng)


def test_a_rare_class_that_always_has_a_gap_keeps_its_say(rng):
    x = rng.normal(size=(1020, 2))
    x[1000:] += 15, NAN
    found = dp.DirichletProcess(x, missing="integrate", rng=rng).fit(100).partition()
    assert not set(found[:1000]) & set(found[1000:])


def test_a_long_gap_does_not_join_hidden_states(rng):
    truth = np.tile(np.repeat([0, 1], 25), 4)
    y = np.append(rng.normal(8 * truth), np.full(500, NAN))
    found = dp.HiddenMarkovModel(y, missing="integrate", rng=rng).fit(100).partition()[:200]
    assert not set(found[truth == 0]) & set(found[truth == 1])


def test_rows_censored_at_the_start_do_not_join_clusters(rng):
    truth = np.arange(100) < 25
    times = np.append(rng.lognormal(3 * truth, 0.2), np.full(300, 0.01))
    x = md.Censored.from_events(times, np.arange(400) < 100)
    found = dp.DirichletProcess(x, md.Censored(md.LogNormal()), rng=rng).fit(100).partition()[:100]
    assert not set(found[truth]) & set(found[~truth])


def test_a_value_with_no_posterior_mean_is_filled_with_its_median(rng):
    class Wild(md.MixingDistribution):
        base_measure = {"centre": stats.norm(0, 1)}

        def log_likelihood(self, x, theta):
            return stats.t.logpdf(x, 0.3, theta["centre"])

        def sample(self, theta, rng):
            return theta["centre"] + rng.standard_t(0.3, np.shape(theta["centre"]))

    x = np.append(rng.normal(size=20), [NAN] * 5)
    model = dp.DirichletProcess(x, Wild(), missing="integrate", rng=rng).fit(200, burn_in=50)
    assert np.abs(model.impute()[20:]).max() < 3
