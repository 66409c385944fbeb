"""What is computed from the chain, against exact values."""

import exact
import kernels
import montecarlo
import numpy as np
import pytest
from exact import Problem
from problems import PROBLEMS, REALS
from samplers.test_exact import PRIORS
from scipy import integrate, stats

import dirichletprocess as dp
import mixing_distributions as md


def make(kernel, prior, rng, rows=6):
    (cls, settings, oracle), problem = PRIORS[prior], PROBLEMS[kernel]
    return cls(problem.data[:rows], problem.kernel, rng=rng, **settings), problem, oracle


def evidence(problem, data, prior):
    own = Problem(problem.kernel, data, problem.dimension, problem.log_likelihood)
    return sum(own.joint(labels, prior) for labels in exact.partitions(len(data)))


def in_batches(model, result, draws=100):
    """A result from each of many short stretches of the chain, whose spread gives its error."""
    values = np.array(
        [result(model.burn(len(model.chain)).fit(draws)) for _ in range(montecarlo.BATCHES)]
    )
    return values.mean(axis=0), values.std(axis=0, ddof=1) / len(values) ** 0.5


@pytest.mark.parametrize(
    ("kernel", "prior", "x"),
    [
        *(
            ("Gaussian", prior, [-1.0, 0.5, 6.0])
            for prior in ["DP", "DP learned", "PY", "MFM", "MFM bounded"]
        ),
        ("Beta", "DP", [0.1, 0.7]),
        ("Poisson", "DP", [1, 20]),
    ],
)
def test_density_is_the_ratio_of_two_evidences(kernel, prior, x, rng):
    model, problem, oracle = make(kernel, prior, rng, rows=3)
    data = problem.data[:3]
    expected = np.array([evidence(problem, [*data, new], oracle) for new in x]) / evidence(
        problem, data, oracle
    )
    mean, error = in_batches(model, lambda m: m.density(x))
    # Without a predictive, 4,000 prior draws stand in for the base measure, the same in each batch.
    allowance = 0.002 if model.kernel.is_conjugate else 0.08
    assert (np.abs(mean - expected) < montecarlo.Z * error + allowance * expected).all()


@pytest.mark.parametrize("prior", ["DP", "PY", "MFM"])
def test_draws_of_the_measure_have_the_right_moments(prior, rng):
    """E[w_k] is the chance that a new point joins cluster k; E[sum w^2], that two points meet."""
    model, _, oracle = make("Gaussian", prior, rng)
    labels, k = tuple(model.labels), model.n_clusters
    draws = [model.posterior_clusters() for _ in range(600)]
    assert all(abs(w.sum() - 1) < 1e-12 and len(theta["mean"]) == len(w) for w, theta in draws)
    np.testing.assert_array_equal(draws[0][1]["mean"][:k], model.cluster_parameters["mean"])
    expected = np.array([oracle((*labels, c)) / oracle(labels) for c in range(k)])
    montecarlo.assert_probabilities([w[:k] for w, _ in draws], expected)
    twice = np.array([oracle((*labels, c, c)) / oracle(labels) for c in range(k)])
    montecarlo.assert_probabilities(
        [model.posterior_clusters()[0][:k] ** 2 for _ in range(600)], twice
    )
    squares = [[np.sum(model.prior_clusters()[0] ** 2)] for _ in range(600)]
    montecarlo.assert_probabilities(squares, np.array([oracle((0, 0))]))


def test_the_weights_of_a_finite_mixture_and_the_sample_that_they_give(rng):
    x, kernel = [0.0] * 7 + [100.0], md.GaussianKnownVariance(1.0, 50, 1e4)
    model = dp.MixtureOfFiniteMixtures(
        x, kernel, components=2, gamma=0.5, initial_clusters=x, rng=rng
    ).record()
    weights, law = [model.posterior_clusters()[0][1] for _ in range(1000)], stats.beta(1.5, 7.5)
    assert stats.kstest(weights, law.cdf).pvalue > 1e-6
    montecarlo.assert_probabilities(model.sample(4000)[:, None] > 50, np.array([law.mean()]))


def test_the_two_losses_part_ways_on_an_unsure_posterior():
    model = dp.DirichletProcess(
        np.arange(6.0), md.Gaussian(0, 1, 1, 1), moves=[lambda state, _: state.assign(next(draws))]
    )
    halves = [z for z in map(np.array, exact.partitions(6)) if np.bincount(z).tolist() == [3, 3]]
    draws = iter([*halves, np.zeros(6, int)])
    model.fit(11, burn_in=0)
    assert model.n_clusters_posterior().tolist() == pytest.approx([0, 1 / 11, 10 / 11])
    assert (model.partition("vi").max(), model.partition("binder").max()) == (0, 5)


def test_samples_survival_and_density_describe_one_distribution(rng):
    model = dp.DirichletProcess(REALS, md.SemiConjugateGaussian(0, 4, 3, 1), rng=rng).fit(
        300, update_prior=True
    )
    grid, cuts = np.linspace(-25, 25, 2001), np.array([-2.0, 0.0, 1.0, 4.0])
    mass = integrate.cumulative_trapezoid(model.density(grid), grid, initial=0)
    np.testing.assert_allclose(np.interp(cuts, grid, 1 - mass), model.survival(cuts), atol=2e-3)
    # Beside the error of the sample, there is that of the 4,000 stand-ins for the base measure.
    montecarlo.assert_probabilities(
        model.sample(20000)[:, None] > cuts, model.survival(cuts), 0.003
    )
    assert integrate.trapezoid(model.posterior_function(7)(grid), grid) == pytest.approx(
        1, abs=0.02
    )


def test_the_band_is_a_quantile_over_the_whole_chain(rng):
    """With a tiny alpha there is one cluster, whose survival exp(-rate t) has known quantiles."""
    times, t = np.array([0.5, 1.0, 2.5, 4.0]), np.array([0.0, 1.0, 3.0])
    model = dp.DirichletProcess(times, md.Exponential(1, 1), alpha=1e-9, rng=rng).fit(2000)
    frame, rate = model.posterior_frame(t, 0.8, kind="survival"), stats.gamma(5, scale=1 / 9)
    for limit, p in [(frame.lower, 0.9), (frame.upper, 0.1)]:
        assert (
            limit[0] == 1
            and np.abs(rate.cdf(-np.log(limit[1:]) / t[1:]) - p).max() < 5 * (0.09 / 2000) ** 0.5
        )
    density = model.posterior_frame([-1.0, 0.0], 0.8)
    assert (
        density.upper[0] == density.mean[0] == 0 and abs(rate.cdf(density.upper[1]) - 0.9) < 0.034
    )
    np.testing.assert_array_equal(density.upper, model.posterior_frame([-1.0, 0.0], 0.8).upper)


def test_censored_models_take_plain_times(rng):
    data = dp.datasets.remission()[["weeks", "censored"]]
    model = dp.DirichletProcess(data, md.CensoredWeibull(), rng=rng).fit(100, burn_in=100)
    grid = np.linspace(2, 20, 181)
    lost = integrate.trapezoid(model.posterior_frame(grid).mean, grid)
    assert -np.diff(model.survival([2, 20]))[0] == pytest.approx(lost, abs=0.002)
    subclass = dp.DirichletProcess(data, kernels.MyCensoredWeibull(), rng=rng).fit(5, burn_in=0)
    with pytest.raises(md.KernelError, match="cdf = Parent.cdf"):
        subclass.survival(grid)


@pytest.mark.parametrize("prior", PRIORS)
def test_the_prior_of_the_number_of_clusters(prior, rng):
    model, _, oracle = make("Gaussian", prior, rng)
    listed = exact.partitions(6)
    expected = np.bincount([max(labels) + 1 for labels in listed], list(map(oracle, listed)))
    np.testing.assert_allclose(model.n_clusters_prior(), expected, atol=1e-6)


def test_the_prior_number_of_clusters_among_many_points():
    p = dp.DirichletProcess(REALS, alpha=20.0).n_clusters_prior(5000)
    assert p @ np.arange(len(p)) == pytest.approx(np.sum(20 / (20 + np.arange(5000))))


def test_the_posterior_of_the_number_of_components(rng):
    model, problem, _ = make("Gaussian", "MFM", rng)
    k = np.arange(1, 400)
    joint = sum(
        problem.joint(z, lambda z: exact.urn(z, k, 1.0)) for z in exact.partitions(6)
    ) * stats.geom(0.1).pmf(k)
    mean, error = in_batches(model, lambda m: m.components_posterior()[1:12])
    assert (np.abs(mean - joint[:11] / joint.sum()) < montecarlo.Z * error + 1e-4).all()
    assert model.components_posterior().sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "components",
    [
        stats.binom(2, 0.5, loc=1),
        {1: 0.25, 2: 0.5, 3: 0.25},
        [0, 0.25, 0.5, 0.25],
        lambda k: [0.25, 0.5, 0.25][k - 1],
        stats.rv_discrete(values=([0, 1, 2, 3], [0.2, 0.2, 0.4, 0.2])),
    ],
    ids=["SciPy", "dict", "array", "function", "with mass at 0"],
)
def test_every_way_to_give_the_prior_on_components(components):
    p = dp.MixtureOfFiniteMixtures(REALS, components=components).n_clusters_prior(10**5)
    np.testing.assert_allclose(p[:4], [0, 0.25, 0.5, 0.25], atol=1e-4)


@pytest.mark.slow
def test_the_bayes_factor(rng):
    (model, problem, above), (other, _, below) = (
        make("Gaussian", prior, rng) for prior in ("MFM", "DP learned")
    )
    expected = np.log(evidence(problem, REALS, above) / evidence(problem, REALS, below))
    one_sided, error = in_batches(model, lambda m: 1 / dp.bayes_factor(m, other), 400)
    assert abs(one_sided - np.exp(-expected)) < montecarlo.Z * error
    bridged, error = in_batches(
        other, lambda m: np.log(dp.bayes_factor(model.burn(400).fit(400), m)), 400
    )
    assert abs(bridged - expected) < montecarlo.Z * error
    with pytest.warns(dp.ConvergenceWarning, match="draws carry"):
        dp.bayes_factor(model.burn(390), other)
    with pytest.raises(ValueError, match="same kernel"):
        dp.bayes_factor(model, dp.DirichletProcess(REALS))


@pytest.mark.parametrize("prior", ["DP", "DP learned", "PY learned", "MFM"])
@pytest.mark.parametrize("kernel", ["Gaussian", "user's marginal", "conjugate Product"])
def test_the_partition_posterior_is_exact_for_conjugate_kernels(kernel, prior, rng):
    model, problem, oracle = make(kernel, prior, rng)
    values = model.fit(20, burn_in=0).log_partition_posterior()
    expected = [np.log(problem.joint(labels.tolist(), oracle)) for labels in model.chain.labels]
    np.testing.assert_allclose(values, expected, atol=0.03)  # the error of the oracle's quadrature
    best = model.chain.labels[values.argmax()]
    np.testing.assert_array_equal(
        exact.features(model.partition("map")[None]), exact.features(best[None])
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "kernel",
    ["Beta", "Gamma", "Weibull", "SemiConjugateGaussian", "user's three methods"],
)
def test_the_laplace_approximation_is_close_on_large_clusters(kernel, rng):
    """BoundedBeta is left out: its prior has a kink and an edge, which no Gaussian fits well."""
    problem = PROBLEMS[kernel]
    data, labels = np.tile(problem.data, 10).tolist(), np.repeat([0, 1], 30)
    model = dp.DirichletProcess(data, problem.kernel, initial_clusters=labels, rng=rng).record()
    own = Problem(problem.kernel, data, problem.dimension, problem.log_likelihood)
    expected = np.log(own.joint(labels.tolist(), exact.restaurant(2.0)))
    assert model.log_partition_posterior(alpha=2)[0] == pytest.approx(expected, abs=0.25)


def test_laplace_on_covariance_matrices(rng):
    class Plain(md.MultivariateGaussian):
        log_likelihood = md.MultivariateGaussian.log_likelihood

    x = rng.normal(size=(400, 3)) @ rng.normal(size=(3, 3))
    found, expected = (
        dp.DirichletProcess(x, kernel, initial_clusters=1, rng=rng)
        .record()
        .log_partition_posterior()
        for kernel in (Plain(), md.MultivariateGaussian())
    )
    assert found == pytest.approx(expected, abs=0.1)


def entropy(*labels):
    return stats.entropy(np.unique(np.transpose(labels), axis=0, return_counts=True)[1])


@pytest.mark.parametrize("loss", ["vi", "binder"])
def test_the_partition_has_the_least_expected_loss_of_all(loss, rng):
    model = make("GaussianKnownVariance", "DP", rng)[0].fit(40)
    draws = model.chain.labels
    together = (draws[:, :, None] == draws[:, None]).mean(axis=0)
    np.testing.assert_allclose(model.similarity_matrix(), together)

    def expected(labels):
        if loss == "binder":
            return np.abs(np.equal.outer(labels, labels) - together).sum()
        return np.mean([2 * entropy(labels, z) - entropy(z) for z in draws]) - entropy(labels)

    assert expected(model.partition(loss)) == pytest.approx(min(map(expected, exact.partitions(6))))


def test_summaries_and_predictions_for_two_clear_clusters(rng):
    x = np.concatenate([rng.normal(0, 1, 100), rng.normal(30, 1, 200)])
    model = dp.DirichletProcess(
        x, md.GaussianKnownVariance(1, 15, 400), alpha=1e-6, initial_clusters=2, rng=rng
    ).fit(1000)
    assert model.partition().tolist() == [1] * 100 + [0] * 200
    table = model.cluster_summary(0.95)
    np.testing.assert_allclose(table["mean"], [x[100:].mean(), x[:100].mean()], atol=0.02)
    np.testing.assert_allclose(
        table["upper"] - table["lower"], 3.92 / np.sqrt([200, 100]), rtol=0.17
    )
    assert table["size"].tolist() == [200, 100] and "parameter" in str(table)
    assert model.predict([1.0, 29.0, -500.0]).tolist() == [1, 0, 1]
    np.testing.assert_allclose(model.predict_proba([0.0, 15.0, 30.0]).sum(axis=1), 1)


def test_cluster_label_predict_draws_by_the_predictive_rule(rng):
    model = make("GaussianKnownVariance", "DP", rng)[0].fit(1)
    weights = model.points_per_cluster * stats.norm.pdf(0.8, model.cluster_parameters["mean"], 0.5)
    weights = np.append(weights, stats.norm.pdf(0.8, 0, 1.25**0.5))
    labels = np.array([model.cluster_label_predict([0.8]) for _ in range(3000)])
    montecarlo.assert_probabilities(labels == np.arange(len(weights)), weights / weights.sum())


def test_many_newcomers_to_a_finite_mixture(rng):
    """With no trials the likelihood is flat, so four newcomers sit as the prior says."""
    model = dp.MixtureOfFiniteMixtures(np.zeros((2, 2)), md.Binomial(), initial_clusters=1, rng=rng)
    oracle, listed = PRIORS["MFM"][2], [z for z in exact.partitions(6) if z[1] == 0]
    expected = np.bincount(list(map(max, listed)), list(map(oracle, listed))) / oracle((0, 0))
    opened = [[model.cluster_label_predict(np.zeros((4, 2))).max()] for _ in range(3000)]
    montecarlo.assert_probabilities(np.array(opened) == np.arange(5), expected)


def test_parameters_are_named_by_column_and_level():
    data = {"w": [1.0, 2.0], "sex": ["f", "m"], "ward": ["a", "a"]}
    kernel = md.Product({"w": md.Gaussian(), ("sex", "ward"): md.Categorical()})
    table = dp.DirichletProcess(data, kernel, initial_clusters=1).record().cluster_summary()
    assert table["parameter"].tolist() == [
        "mean[w]",
        "variance[w]",
        "P(sex = f)",
        "P(sex = m)",
        "P(ward = a)",
    ]


def test_explain_against_a_hand_calculation():
    """Li, Schofield and Gönen's equations 12 and 13, with noise 1 and a N(0, 9) prior."""
    kernel = md.GaussianKnownVariance(1, 0, 9)
    model = dp.DirichletProcess(
        [1.0, 2.0, 3.0, -2.0, 0.5], kernel, alpha=2.0, initial_clusters=[0, 0, 0, 1, 2]
    )
    table = model.explain(4)
    precision = np.array([3, 1]) + 1 / 9
    likelihood = stats.norm.pdf(
        0.5, [*([6, -2] / precision), 0], np.sqrt([*(1 / precision + 1), 10])
    )
    assert table["cluster"].tolist() == ["0", "1", "new"] and table["size"].tolist() == [3, 1, 0]
    np.testing.assert_allclose(table["prior_weight"], [3 / 6, 1 / 6, 2 / 6])
    np.testing.assert_allclose(table["likelihood"], likelihood)
    np.testing.assert_allclose(
        table["probability"], [3, 1, 2] * likelihood / ([3, 1, 2] @ likelihood)
    )
    other = dp.DirichletProcess([1.0, 2.0], kernels.Waiting(), initial_clusters=1, rng=0)
    rate = other.cluster_parameters["rate"][0]
    np.testing.assert_allclose(
        other.explain(0)["likelihood"], [rate * np.exp(-rate), 1 / 4], rtol=0.03
    )


def test_the_beta_example_is_recovered_with_no_tuning(rng):
    y = np.concatenate([rng.beta(1, 3, 150), rng.beta(7, 3, 150)])
    grid = np.linspace(0.005, 0.995, 100)
    truth = (stats.beta.pdf(grid, 1, 3) + stats.beta.pdf(grid, 7, 3)) / 2
    fitted = dp.DirichletProcess(y, md.Beta(), rng=rng).fit(300).density(grid)
    assert np.abs(fitted - truth).mean() < 0.25  # sampling 300 points alone costs about 0.1
