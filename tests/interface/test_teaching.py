import exact
import montecarlo
import numpy as np
import pytest
from matplotlib import pyplot
from models import FAITHFUL
from results.test_plots import drawn
from scipy import stats

import dirichletprocess as dp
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
