import exact
import montecarlo
import numpy as np
import pytest
from matplotlib import pyplot
from models import FAITHFUL
from results.test_plots import drawn
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess import teaching


def test_the_restaurant(rng):
    np.testing.assert_allclose(
        teaching.seating_probabilities([2, 4, 1, 1], 2), [0.2, 0.4, 0.1, 0.1, 0.2]
    )
    assert teaching.seating_probabilities([], 3).tolist() == [1]
    draws = np.array([teaching.chinese_restaurant(4, 1.5, rng=rng) for _ in range(5000)])
    listed = exact.partitions(4)
    expected = np.array(list(map(exact.restaurant(1.5), listed)))
    montecarlo.assert_probabilities((draws[:, None] == listed).all(axis=2), expected)


def test_the_stick(rng):
    draws = [teaching.stick_breaking(2, leftover=1e-6, rng=rng) for _ in range(3000)]
    assert all(1 - w.sum() < 1.01e-6 < 1.02 * (1 - w[:-1].sum()) for w in draws)
    montecarlo.assert_probabilities(
        [np.append(w, [0, 0])[:3] for w in draws], (2 / 3) ** np.arange(3) / 3
    )


@pytest.mark.parametrize("observed", [False, True])
def test_the_mass_of_a_set_under_a_dp_is_beta(observed, rng):
    alpha, base, shapes = 4.0, stats.uniform(), np.array([1.0, 3.0])
    if observed:
        (alpha, base), shapes = (
            teaching.posterior_process([0.1, 0.2, 0.9], alpha, base),
            shapes + [2, 1],
        )
    assert base.cdf(0.25) == pytest.approx(shapes[0] / alpha)
    masses = np.array(
        [
            w @ (atoms <= 0.25)
            for w, atoms in (teaching.draw_measure(alpha, base, rng=rng) for _ in range(2000))
        ]
    )
    p = np.array([0.1, 0.5, 0.9])
    montecarlo.assert_probabilities(masses[:, None] < stats.beta.ppf(p, *shapes), p)


def test_a_multivariate_base_measure(rng):
    weights, atoms = teaching.draw_measure(1e-9, stats.multivariate_normal([0, 0]), rng=rng)
    assert atoms.shape == (len(weights), 2)


def test_the_pictures(rng, tmp_path):
    assert len(drawn(teaching.plot_restaurant([0, 1, 0, 2], 1)).patches) == 4
    assert drawn(teaching.plot_sticks(teaching.stick_breaking(3, rng=rng))).patches
    assert len(teaching.plot_alpha_effect([1, 5], stats.expon(), rng=rng)) == 2
    model = dp.DirichletProcess(FAITHFUL, rng=rng)
    teaching.animate(model, 3).save(tmp_path / "sampler.gif", writer="pillow")
    assert (tmp_path / "sampler.gif").stat().st_size and len(model.chain) == 0


@pytest.mark.parametrize("alpha", [1.5, -0.2])
def test_a_discount(alpha, rng):
    d, runs = 0.3, 4000
    tables = np.array(
        [teaching.chinese_restaurant(3, alpha, discount=d, rng=rng) for _ in range(runs)]
    )
    sticks = [
        teaching.stick_breaking(alpha, discount=d, leftover=1e-3, rng=rng) for _ in range(runs)
    ]
    two, three = (1 - d) / (1 + alpha), (1 - d) * (2 - d) / ((1 + alpha) * (2 + alpha))
    found = [
        np.mean(tables[:, 1] == tables[:, 2]),
        np.mean(tables.max(axis=1) == 0),
        *np.mean([[w @ w, w @ w**2] for w in sticks], axis=0),
    ]
    np.testing.assert_allclose(found, [two, three] * 2, atol=4.5 * 0.5 / runs**0.5)
    expected = np.array([3 - d, 1 - d, alpha + 2 * d]) / (4 + alpha)
    np.testing.assert_allclose(teaching.seating_probabilities([3, 1], alpha, discount=d), expected)


def test_an_animation_on_a_line(rng, tmp_path):
    x = rng.normal(size=40)
    ax = pyplot.figure().subplots()
    teaching.animate(dp.DirichletProcess(x, rng=rng), 3, ax).save(
        tmp_path / "a.gif", writer="pillow"
    )
    dots = ax.collections[0].get_offsets()
    assert np.array_equal(dots[:, 0], x) and ax.get_title().startswith("Iteration 2")
    grid, total = ax.lines[-1].get_data()
    assert 0.7 < total.sum() * (grid[1] - grid[0]) < 1.01


BASES = [stats.norm(), stats.poisson(3), teaching.posterior_process([1, 2, 2, 5], 0)[1]]
BASES += [teaching.posterior_process([1, 2, 2, 5], 3, stats.cauchy())[1]]
BASES += [stats.Normal(mu=1, sigma=2)] if hasattr(stats, "Normal") else []
BASES += [stats.Binomial(n=10, p=0.3)] if hasattr(stats, "Binomial") else []


@pytest.mark.parametrize("base", BASES, ids=lambda base: type(base).__name__)
def test_any_base_works_everywhere(base, rng):
    values = np.array([teaching.polya_urn(2, 3, base, rng=rng) for _ in range(1000)])
    p = base.cdf(2)  # the second value is the first again with chance 1 / 4
    both = (values <= 2).all(axis=1)
    montecarlo.assert_probabilities(np.c_[values <= 2, both], np.array([p, p, p / 4 + 0.75 * p**2]))
    weights, atoms = teaching.draw_measure(3, base, rng=rng)
    assert drawn(teaching.plot_atoms(weights, atoms, base=base)).collections
    assert len(teaching.plot_alpha_effect([1], base, rng=rng)) == 1
    assert len(teaching.plot_updating([1, 3], 2, base, sizes=[0, 2], rng=rng)) == 2
    posterior = teaching.posterior_process([1, 3], 2, base)[1]
    assert posterior.cdf(2) == pytest.approx((2 * p + 1) / 4)
    montecarlo.assert_probabilities(posterior.rvs(4000, rng)[:, None] <= 2.9, posterior.cdf([2.9]))


@pytest.mark.parametrize("alpha", [0, 3])
def test_the_quantiles_of_a_posterior_base(alpha):
    base = teaching.posterior_process([1, 2, 2, 5], alpha, stats.norm(2, 3))[1]
    grid, q = np.arange(-15_000, 20_000) / 1000, np.linspace(0.01, 0.99, 99)
    least = grid[(base.cdf(grid) >= q[:, None] - 1e-12).argmax(axis=1)]
    np.testing.assert_allclose(base.ppf(q), least, atol=1.1e-3)


def test_the_bayesian_bootstrap(rng):
    posterior = teaching.posterior_process([4.0, 7.0, 7.0, 9.0], 0)
    draws = [teaching.draw_measure(*posterior, rng=rng) for _ in range(2000)]
    masses, p = np.array([w @ (atoms == 4) for w, atoms in draws]), np.array([0.1, 0.5, 0.9])
    montecarlo.assert_probabilities(masses[:, None] < stats.beta.ppf(p, 1, 3), p)
    assert len(teaching.plot_updating([4, 7, 7, 9], 0, sizes=[1, 4], rng=rng)) == 2
    with pytest.raises(ValueError, match="0 for the Bayesian bootstrap"):
        teaching.posterior_process([1.0], -1, stats.norm())
    with pytest.raises(TypeError, match="base must be a SciPy distribution"):
        teaching.posterior_process([1.0], 1)


@pytest.mark.parametrize(
    "alpha, discount", [(1.5, 0), (1e12, 0), (2, 0.5), (-0.2, 0.3), (1, 1e-12)]
)
def test_the_expected_number_of_clusters(alpha, discount):
    means = [0.0, 1.0]
    for i in range(1, 300_000):
        means.append(means[-1] + (alpha + discount * means[-1]) / (alpha + i))
    sizes = [0, 1, 2, 50, 300_000]
    found = teaching.expected_clusters(sizes, alpha, discount=discount)
    np.testing.assert_allclose(found, np.array(means)[sizes], rtol=1e-9)
    assert teaching.expected_clusters(50, alpha, discount=discount) == found[3]


def test_random_densities_average_to_the_prior_predictive(rng):
    kernel, x = md.GaussianKnownVariance(variance=0.25, mu0=1, variance0=2), [-1, 1, 4]
    draws = [teaching.draw_mixture(kernel, 2, rng=rng) for _ in range(800)]
    found = np.array([draw.density(x) for draw in draws])
    errors = found.mean(axis=0) - stats.norm.pdf(x, 1, 1.5)
    assert np.all(np.abs(errors) < 4.5 * stats.sem(found))
    weights, theta = draws[0]
    below = weights @ stats.norm.cdf(1, theta["mean"].ravel(), 0.5)
    assert np.mean(draws[0].sample(10_000, rng=rng) < 1) == pytest.approx(below, abs=0.0225)


class Scaled(md.MixingDistribution):
    hyperpriors = {"spread": stats.gamma(3)}

    @property
    def base_measure(self):
        return {"centre": stats.norm(0, self.spread)}

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x, theta["centre"])


@pytest.mark.parametrize("kernel", ["Gaussian", "Poisson", "Weibull", "Beta", Scaled()], ids=str)
def test_a_random_density_needs_no_data(kernel, rng):
    x = np.arange(3.0) if kernel == "Poisson" else np.array([0.2, 0.5, 0.9])
    mixture = teaching.draw_mixture(kernel, 2, rng=rng)
    each = np.exp(mixture.kernel.log_likelihood_table(x, mixture.theta))
    np.testing.assert_allclose(mixture.density(x), mixture.weights @ each, atol=1e-200)
    assert teaching.draw_mixture("MultivariateGaussian", 1, rng=rng).sample(3).shape == (3, 2)


def test_a_crowded_restaurant_is_legible(rng):
    ax = drawn(teaching.plot_restaurant(teaching.chinese_restaurant(100, 10, rng=rng), 10))
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert min(text.get_size() for text in ax.texts) >= 8


def test_the_legend_is_clear_of_the_curves(rng):
    ax = drawn(teaching.plot_alpha_effect(rng=rng)[0])
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 1))[1]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: teaching.draw_mixture("Gaussian", 3).density([[0, 5], [1, 9]]), "1 column"),
        (lambda: teaching.draw_mixture("Censored", 3), "pass an instance"),
        (lambda: teaching.draw_measure(3, stats.gamma), "all its parameters"),
        (lambda: teaching.plot_sticks([0.8, 0.8]), "at most 1"),
        (lambda: teaching.plot_alpha_effect([]), "at least one alpha"),
        (lambda: teaching.plot_updating([1, np.nan], 5), "Leave it out"),
        (lambda: teaching.animate(np.zeros(3)), "needs one model"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.filterwarnings("ignore:Animation was deleted")
def test_the_dots_of_an_animation_count_observed_values_and_name_levels():
    model = dp.DirichletProcess(["a", "b", None, "b", "b", None], "Categorical", rng=0)
    ax = pyplot.figure().subplots()
    teaching.animate(model, 1, ax)
    assert np.nanmax(ax.collections[0].get_offsets()[:, 1]) == 0.75
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
