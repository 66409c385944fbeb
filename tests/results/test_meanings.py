"""Each reported number against the quantity that it claims to be, where a near miss would show."""

import exact
import kernels
import montecarlo
import numpy as np
import pytest
from exact import Problem
from models import MODELS, run
from problems import REALS
from scipy import integrate, stats
from scipy.special import expit

import dirichletprocess as dp
import mixing_distributions as md

from .test_results import entropy, in_batches, make


def overlapping(rng, n=3000, share=0.5):
    return rng.normal(3.0 * (np.arange(n) >= share * n))


def assert_within(table, row, truth):
    """Five posterior deviations, from a 90% interval."""
    assert abs(table["mean"][row] - truth) < 5 * (table["upper"] - table["lower"])[row] / 3.29


def test_overlapping_clusters_are_not_mixed_into_each_other(rng):
    x = overlapping(rng, share=0.7)
    model = dp.MixtureOfFiniteMixtures(x, md.GaussianKnownVariance(1, 0, 25), components=2, rng=rng)
    table = model.fit(300, burn_in=100).cluster_summary()
    for row, truth in enumerate([0, 3]):
        assert_within(table, row, truth)
    at = np.array([-3, 1.5, 2.0, 6])
    odds = 0.3 / 0.7 * np.exp(3 * at - 4.5)
    np.testing.assert_allclose(model.predict_proba(at)[:, 1], odds / (1 + odds), atol=0.1)
    assert model.predict_proba(at)[0, 1] < 1e-4
    chance = model.predict_proba(x)[np.arange(3000), model.partition()]
    assert np.abs(model.credible_ball().certainty - chance).mean() < 0.02


def test_overlapping_profiles_and_group_weights(rng):
    x = overlapping(rng, 1500)
    y = rng.random(1500) < np.repeat([0.05, 0.95], 750)
    model = dp.ProfileRegression(x, y, alpha=1e-3, initial_clusters=x > 1.5, rng=rng)
    table = model.fit(100, burn_in=150).profiles()
    high = table["mean"][1] > 1.5
    for row, truth in enumerate([0.95, 3, 0.05, 0] if high else [0.05, 0, 0.95, 3]):
        assert_within(table, row, truth)
    groups, kernel = (
        [overlapping(rng, 1500, 0.98), overlapping(rng, 1500, 0.4)],
        md.GaussianKnownVariance(1, 0, 25),
    )
    options = {"gamma": 1e-6, "initial_clusters": np.concatenate(groups) > 1.5, "rng": rng}
    model = dp.HierarchicalDirichletProcess(groups, kernel, **options).fit(100, burn_in=100)
    np.testing.assert_allclose(model.group_weights()[0], [0.98, 0.02], atol=0.015)


def test_a_prediction_carries_the_uncertainty_of_the_weights(rng):
    y = rng.normal(np.repeat([-5, 5], 100))
    model = dp.ProfileRegression(["k"] * 200, y, response_model="normal", rng=rng).fit(
        600, burn_in=200
    )
    frame = model.predict_response(["k"], level=0.9)
    assert frame.upper - frame.lower == pytest.approx(3.29 * (26 / 200) ** 0.5, rel=0.2)


@pytest.mark.slow
def test_a_prediction_weighs_each_draw_by_the_covariates(rng):
    def log_evidence(rows):
        ones = sum(x for x, _ in rows)
        of_x = np.prod(
            [
                integrate.quad(lambda p, k=k: p**k * (1 - p) ** (len(rows) - k), 0, 1)[0]
                for k in ones
            ]
        )
        of_y = stats.t(7, scale=2.5).expect(
            lambda t: np.prod([expit(t if y else -t) for _, y in rows])
        )
        return of_x * of_y

    rows, new = [(np.zeros(8, int), 1)] * 3 + [(np.ones(8, int), 0)] * 3, np.repeat([1, 0], [3, 5])
    known, joint = {}, []
    for y in (0, 1):
        data, total = [*rows, (new, y)], 0.0
        for labels in exact.partitions(7):
            keys = [
                tuple(
                    sorted(
                        (
                            int(data[i][0].sum()),
                            data[i][1],
                        )
                        for i in range(7)
                        if labels[i] == c
                    )
                )
                for c in set(labels)
            ]
            for c, key in zip(set(labels), keys):
                if key not in known:
                    known[key] = log_evidence([data[i] for i in range(7) if labels[i] == c])
            total += exact.restaurant(1.0)(labels) * np.prod([known[key] for key in keys])
        joint.append(total)
    expected = joint[1] / sum(joint)
    assert expected == pytest.approx(0.722, abs=0.002)
    model = dp.ProfileRegression([x for x, _ in rows], [y for _, y in rows], alpha=1.0, rng=rng)
    mean, error = in_batches(model, lambda m: m.predict_response([new])[0], 150)
    # A ratio of sums over 150 draws is off by about 0.01, which the whole chain's is not.
    assert abs(mean - expected) < montecarlo.Z * error + 0.015 < 0.07


def test_the_midpoint_of_mirrored_blobs_belongs_to_both(rng):
    blob = rng.normal(10, 1, (100, 2))
    model = dp.DirichletProcess(np.vstack([blob, -blob]), rng=rng).fit(1000)
    assert model.predict_proba([0, 0])[0, 0] == pytest.approx(0.5, abs=0.2)
    assert (
        model.predict_proba([0, 0], new=True)[0, -1]
        > 0.5
        > 0.01
        > model.predict_proba([10, 10], new=True)[0, -1]
    )


def test_predict_proba_against_the_seating_of_one_more_point(rng):
    model, problem, prior = make("Gaussian", "DP", rng)
    chosen = model.fit(12000).partition()
    seventh = Problem(None, [*REALS, 0.6], 2, problem.log_likelihood)
    expected = np.zeros(chosen.max() + 2)
    for labels in map(np.array, exact.partitions(7)):
        mates = chosen[labels[:6] == labels[6]]
        expected[np.bincount(mates).argmax() if len(mates) else -1] += seventh.joint(
            labels.tolist(), prior
        )
    np.testing.assert_allclose(
        model.predict_proba([0.6], new=True)[0], expected / expected.sum(), atol=0.025
    )


def test_a_bayes_factor_that_the_draws_cannot_estimate_is_refused(rng):
    x, kernel = rng.normal(20 * np.arange(4).repeat(15)), md.Gaussian(30, 0.001, 3, 3)
    two = dp.MixtureOfFiniteMixtures(x, kernel, components=2, rng=rng).fit(200)
    for other in (
        dp.DirichletProcess(x, kernel, rng=rng),
        dp.DirichletProcess(x, kernel, rng=rng).fit(200),
    ):
        with pytest.raises(ValueError, match="cannot estimate"):
            dp.bayes_factor(two, other)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make_one",
    [
        lambda j: dp.DirichletProcess(
            [1, 2, 5], md.Product([[md.Poisson, md.Exponential][j](1, 1)])
        ),
        lambda j: dp.ProfileRegression(list("aab"), [0, 1, 1], effect_prior=(7, 1 + j)),
        lambda j: dp.DirichletProcess([1, 2, 5], md.Gaussian(kappa0=[None, 0.1][j])),
        lambda j: dp.DirichletProcess([1, 2, 5], md.Weibull(phi_prior=(6, 2 + j))),
        lambda j: dp.DirichletProcess([1, 2, 5], resolution=j),
    ],
)
def test_a_bayes_factor_needs_one_likelihood(make_one):
    with pytest.raises(ValueError, match="must have the same"):
        dp.bayes_factor(make_one(0).fit(3, burn_in=0), make_one(1).fit(3, burn_in=0))
    assert dp.bayes_factor(*(make_one(0).fit(250, burn_in=0) for _ in range(2))) == pytest.approx(1)


def test_an_unusual_subject_has_the_density_of_a_new_cluster(rng):
    x = rng.normal(size=(50, 20))
    model = dp.ProfileRegression(x, x[:, 0] > 0, alpha=1.0, rng=rng).record()
    h, far = model.kernel.parts[0], 6 * rng.choice([-1, 1], (1, 20))
    scale = np.sqrt(h.b0 / h.a0 * (1 + 1 / h.kappa0))
    new = stats.t.logpdf(far, 2 * h.a0, h.mu0, scale).sum() - np.log(51)
    assert model.log_density(far) == pytest.approx(new, abs=1e-6)


class Pairs(md.MultivariateGaussian):
    """A user's kernel with a cdf of two columns, and no more."""

    def cdf(self, x, theta):
        return md.MultivariateGaussian.cdf(self, x, theta)


@pytest.mark.parametrize(
    "kernel",
    [
        md.MultivariateGaussian,
        md.DiagonalGaussian,
        md.GaussianKnownVariance,
        Pairs,
        lambda: md.Product([md.Gaussian(), md.SemiConjugateGaussian()]),
    ],
)
def test_survival_is_beyond_every_column_at_once(kernel, rng):
    model = dp.DirichletProcess(rng.normal(size=(30, 2)) @ [[1, 0.5], [0, 1]], kernel(), rng=rng)
    at, sample = np.array([[0.0, 0.0], [1.0, -0.5]]), model.fit(6, burn_in=50).sample(40000)
    for kind, events in [("survival", sample[:, None] > at), ("cdf", sample[:, None] <= at)]:
        montecarlo.assert_probabilities(
            events.all(axis=2), model.posterior_frame(at, kind=kind).mean
        )
    np.testing.assert_allclose(model.survival(at), model.posterior_frame(at, kind="survival").mean)


@pytest.mark.parametrize("d", [2, 3, 5])
def test_gaussian_orthants(d, rng):
    root = rng.normal(size=(d, d))
    covariance, x = root @ root.T + np.eye(d), rng.normal(1, 2, (6, d))
    theta = {"mean": np.zeros(d), "covariance": covariance}
    expected = stats.multivariate_normal(cov=covariance, seed=0).cdf(x)
    np.testing.assert_allclose(
        md.MultivariateGaussian().cdf(x, theta), expected, atol=1e-4 if d == 2 else 5e-3
    )


class OwnGaussian(md.Gaussian):
    """With its own cdf, it loses the closed form of the tail, and the predictive is integrated."""

    def cdf(self, x, theta):
        return stats.norm.cdf(x, theta["mean"], theta["variance"] ** 0.5)


@pytest.mark.parametrize(
    "kernel",
    [
        md.Gaussian(0, 1, 3, 1),
        OwnGaussian(0, 1, 3, 1),
        md.MultivariateGaussian([0], 1, 6, [[2]]),
        md.Exponential(5, 5),
        md.GaussianKnownVariance(1, 0, 20),
    ],
    ids=lambda kernel: type(kernel).__name__,
)
def test_far_in_the_tail_survival_is_the_integral_of_the_density(kernel, rng):
    model = dp.DirichletProcess(np.abs(REALS), kernel, rng=rng).fit(50, burn_in=20)
    grid = 25 * np.exp(np.linspace(0, 8, 8001))
    assert model.survival(25) == pytest.approx(
        integrate.simpson(model.density(grid), x=grid), rel=1e-3
    )


def test_far_in_the_tail_of_counts(rng):
    class WithCdf(kernels.Counts):
        def cdf(self, x, theta):
            return stats.poisson.cdf(x, theta["rate"])

    for kernel in (md.Poisson(1, 1), WithCdf()):
        model = dp.DirichletProcess([0, 1, 3], kernel, rng=rng).fit(50, burn_in=20)
        assert model.survival(25) == pytest.approx(
            model.density(np.arange(26, 300)).sum(), rel=1e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize("grouped", [False, True])
def test_the_cut_of_the_sticks_does_not_show_in_a_band(grouped, rng):
    """Under a DP, the variance of the mean of f is f's own over alpha + 1."""
    kernel = md.GaussianKnownVariance(1, 0, 4)
    if grouped:  # two draws meet if they do so in the group or in G0
        model, group, meet = (
            dp.HierarchicalDirichletProcess([[0.0]], kernel, alpha=1000, gamma=1000, rng=rng),
            0,
            2 / 1001,
        )
    else:
        model, group, meet = dp.DirichletProcess([0.0], kernel, alpha=1000, rng=rng), None, 1 / 1001
    mean, square = (stats.norm(0, 2).expect(lambda m, p=p: stats.norm.pdf(m) ** p) for p in (1, 2))
    frame = model.fit(1500, burn_in=0).posterior_frame([0.0], group=group)
    assert frame.upper - frame.lower == pytest.approx(
        3.29 * ((square - mean**2) * meet) ** 0.5, rel=0.12
    )
    centre = model.posterior_functional(lambda w, theta: w @ theta["mean"], group=group)
    assert centre.draws.var() == pytest.approx(4 * meet, rel=0.2)


def test_the_weights_of_a_measure_are_as_uncertain_as_the_counts_say(rng):
    x, kernel = np.repeat([0.0, 50.0], [6, 3]), md.GaussianKnownVariance(1, 0, 900)
    model = dp.DirichletProcess(x, kernel, alpha=1e-6, initial_clusters=x, rng=rng).fit(
        2000, burn_in=0
    )
    share = model.posterior_functional(lambda w, theta: w @ (theta["mean"] < 25), 0.8)
    assert stats.kstest(share.draws, stats.beta(6, 3).cdf).pvalue > 1e-5
    frame = model.posterior_frame([25.0], 0.8, kind="cdf")
    for limits in ([share.lower, share.upper], [frame.lower[0], frame.upper[0]]):
        np.testing.assert_allclose(stats.beta.cdf(limits, 6, 3), [0.1, 0.9], atol=0.035)
    with pytest.raises(ValueError, match="same shape"):
        dp.DirichletProcess(x, kernel, rng=rng).fit(20).posterior_functional(lambda w, theta: w)


def test_quantiles_of_one_cluster(rng):
    model = dp.DirichletProcess(
        [0.5, 1.0, 2.5, 4.0], md.Exponential(1, 1), alpha=1e-9, rng=rng
    ).fit(2000)
    frame, rate = model.quantile([0.5, 0.99], 0.8), stats.gamma(5, scale=1 / 9)
    for limit, p in [(frame.lower, 0.9), (frame.upper, 0.1)]:
        np.testing.assert_allclose(rate.cdf(-np.log1p(-frame.x) / limit), p, atol=0.034)
    counts = dp.DirichletProcess(np.tile([2, 3, 4], 300), md.Poisson(1, 1), alpha=1e-9, rng=rng)
    assert counts.fit(20).quantile(0.5).mean == 3
    with pytest.raises(ValueError, match="strictly between"):
        model.quantile(50)


def test_the_prior_number_of_clusters_keeps_a_far_mode():
    p = dp.MixtureOfFiniteMixtures(REALS, components={2: 0.995, 200: 0.005}).n_clusters_prior(5000)
    assert p[65:].sum() == pytest.approx(0.005, rel=1e-4)


def test_old_labels_are_not_scored_on_new_data(rng):
    model = dp.DirichletProcess(REALS, rng=rng).fit(5, burn_in=0).change_observations(REALS).fit(1)
    assert len(model.log_partition_posterior()) == 6
    model.change_observations(np.add(REALS, 1)).fit(2)
    for result in (model.log_partition_posterior, lambda: model.partition("map"), model.loo):
        with pytest.raises(ValueError, match="changed since 6 of the 8 draws"):
            result()
    assert len(model.burn(6).log_partition_posterior()) == 2


@pytest.mark.parametrize("died", [0, 1, None])
def test_a_flag_means_what_the_likelihood_says(died):
    class Flagged(md.Exponential):
        cdf = md.Exponential.cdf

        def log_likelihood(self, x, theta):
            events = 1 if died is None else x[..., 1] == died
            return events * np.log(theta["rate"]) - theta["rate"] * x[..., 0]

    rows = np.column_stack([np.arange(1.0, 6), np.array([1, 1, 1, 0, 0]) == died])
    lines = dp.DirichletProcess(rows, Flagged(1, 1), rng=0).fit(5, burn_in=0).plot_survival().lines
    curves = [line.get_ydata()[-1] for line in lines if "Kaplan" in line.get_label()]
    assert curves == pytest.approx([] if died is None else [0.4])


def test_the_credible_ball(rng):
    model = make("Gaussian", "DP", rng)[0].fit(300)
    ball, draws = model.credible_ball(0.8), model.chain.labels

    def distance(z):
        return (2 * entropy(z, ball.centre) - entropy(z) - entropy(ball.centre)) / np.log(2)

    distances = np.array(list(map(distance, draws)))
    assert np.mean(distances < ball.radius - 1e-9) < 0.8 <= np.mean(distances <= ball.radius + 1e-9)
    inside = model.chain.n_clusters[distances <= ball.radius + 1e-9]
    assert (ball.coarsest.max() + 1, ball.finest.max() + 1) == (inside.min(), inside.max())
    assert distance(ball.farthest) == pytest.approx(ball.radius) and "80%" in repr(ball)
    for level in (0.2, 0.4, 0.6, 0.95):
        least = np.sort(distances)[round(300 * level) - 1 : round(300 * level) + 1]
        assert least[0] - 1e-9 <= model.credible_ball(level).radius <= least[1] + 1e-9


def test_a_point_that_changes_sides_is_that_uncertain():
    draws = iter(np.array([[0, 0, 0, side, 1, 1, 1] for side in (0, 0, 0, 1)]))
    model = dp.DirichletProcess(
        np.arange(7.0), md.Gaussian(0, 1, 1, 1), moves=[lambda state, _: state.assign(next(draws))]
    )
    assert model.fit(4, burn_in=0).credible_ball().certainty.tolist() == [1, 1, 1, 0.75, 1, 1, 1]


def test_a_profiles_risk_is_at_the_mean_fixed_effects(rng):
    age = rng.normal(3, 0.5, 300)
    y = 2 * age + rng.normal(0, 0.3, 300)
    model = dp.ProfileRegression(
        ["a"] * 300,
        y,
        response_model="normal",
        fixed_effects=age,
        alpha=1e-6,
        initial_clusters=1,
        rng=rng,
    )
    assert model.fit(50, burn_in=50).profiles()["mean"][0] == pytest.approx(y.mean(), abs=0.1)


@pytest.mark.filterwarnings("ignore:The truncation")
def test_the_results_of_related_samples_are_their_averages_over_the_chain():
    model = run(MODELS["related"](0), 30)
    chain, shifts, perturbed = model.chain, 0.0, 0.0
    assert model.agreement() == pytest.approx(
        np.mean([r - r * p for r, p in zip(chain.rho, chain.phi)])
    )
    assert chain.phi.mean() > 0.01
    for labels, theta in zip(chain.labels, chain.cluster_parameters):
        shifts += np.array([theta["shift"][c, 1] for c in labels[25:]]) / 30
        perturbed += theta["perturbed"][labels[25:]] / 30
    np.testing.assert_allclose(model.calibrate()[1], model.data[25:] - shifts)
    np.testing.assert_allclose(model.location_differs()[1], perturbed)
    each = [model.log_density(model.data[:4], group=j).mean() for j in (0, 1)]
    np.testing.assert_allclose(model.score([model.data[:4]] * 2), each)


def test_the_clusters_that_differ_in_weight_are_found(rng):
    samples = [
        rng.normal(np.repeat([0, 20, 40], sizes)) for sizes in ([150, 140, 10], [150, 10, 140])
    ]
    differs = dp.RelatedMixtures(samples, truncation=10, rng=rng).fit(200).weight_differs()[0]
    assert differs[150:290].mean() > 0.9


def test_the_marginal_fixed_effect_is_that_of_plain_logistic_regression(rng):
    """Clusters that differ only in their risk are not identified, and inflate the effect."""
    from sklearn.linear_model import LogisticRegression

    dose = rng.normal(size=400)
    y = rng.random(400) < expit(dose)
    model = dp.ProfileRegression(rng.integers(2, size=(400, 3)), y, fixed_effects=dose, rng=rng)
    within, marginal = (model.fit(300).fixed_effect_summary(marginal=m) for m in (False, True))
    plain = LogisticRegression(C=np.inf).fit(dose[:, None], y).coef_.item()
    assert (
        marginal["mean"][0] == pytest.approx(plain, abs=0.1) and marginal["mean"] < within["mean"]
    )


def test_tables_print_the_digits_that_tell_values_apart(rng):
    x = 1.7e18 + 1e9 * rng.normal(np.repeat([0, 30], 50))
    lines = str(dp.DirichletProcess(x, rng=rng).fit(50).cluster_summary()).splitlines()
    printed = [
        cell
        for line in lines
        if " mean  " in line[:30] and "size" not in line
        for cell in line.split()[-3:]
    ]
    assert len(set(printed)) == len(printed) >= 6
