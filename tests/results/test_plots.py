import kernels
import numpy as np
import pytest
from matplotlib import pyplot
from models import FAITHFUL, MODELS, WAITING, run
from problems import PROBLEMS
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.plotting.survival import kaplan_meier


def drawn(axes):
    first = np.ravel(axes)[0]
    first.figure.canvas.draw()
    return first


def test_one_dimension_shows_the_data_the_density_and_its_band():
    model, ax = run(dp.DirichletProcess(FAITHFUL[["waiting"]], rng=0), 30), pyplot.subplots()[1]
    assert model.plot(ax) is ax and ax.get_xlabel() == "waiting" and ax.patches and ax.collections
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, model.density(x))


@pytest.mark.parametrize("kernel", [md.Poisson(), kernels.Counts()], ids=repr)
def test_counts_get_bars(kernel):
    ax = drawn(run(dp.DirichletProcess([0, 0, 1, 3], kernel, rng=0), 5).plot())
    assert [bar.get_height() for bar in ax.patches][:4] == [0.5, 0.25, 0, 0.25]


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_names_are_plain_text(columns, rng):
    names = ["cost in $ per $\\oops", "<b>_x^", "third"][:columns]
    model = run(dp.DirichletProcess(dict(zip(names, rng.normal(size=(3, 30)))), rng=rng), 5)
    axes = model.plot()
    drawn(axes)
    assert np.shape(axes) == ((3, 3) if columns == 3 else ()) and names[0] in model.summary()
    assert {ax.get_xlabel() for ax in np.ravel(axes)} >= {names[0]}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kernel_can_be_plotted(name):
    model = run(dp.DirichletProcess(PROBLEMS[name].data, PROBLEMS[name].kernel, rng=0), 3)
    assert drawn(model.plot()).has_data()


@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_every_plot(name):
    model = MODELS[name](0)
    assert name == "profile" or drawn(model.plot()).has_data()
    run(model, 5)
    extra = {"related": ["plot_differences", "plot_calibration"], "finite": ["plot_survival"]}
    for plot in [
        "plot",
        "plot_trace",
        "plot_n_clusters",
        "plot_similarity",
        *extra.get(name, ["plot_alpha"]),
    ]:
        assert drawn(getattr(model, plot)()).has_data()


def test_a_grid_takes_the_place_of_one_axes_or_fills_the_users(rng):
    model = run(dp.DirichletProcess(rng.normal(size=(20, 3)), rng=rng), 3)
    figure, ax = pyplot.subplots()
    assert model.plot(ax)[0, 0].figure is figure and len(figure.axes) == 9
    with pytest.raises(ValueError, match="needs 9 axes"):
        model.plot(pyplot.subplots(2)[1])


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
def test_plots_of_several_chains():
    chains = dp.fit_chains(dp.DirichletProcess(WAITING, rng=0), 3, 10, burn_in=0, n_jobs=1)
    assert len(drawn(chains.plot_trace()).lines) == 3 and drawn(chains.plot()).lines
    labels = drawn(chains.plot_partition_posterior()).get_xticklabels()
    assert [int(label.get_text()) for label in labels] == chains.starts


def test_kaplan_meier_agrees_with_scipy():
    data = dp.datasets.remission()
    expected = stats.ecdf(stats.CensoredData.right_censored(data["weeks"], data["censored"])).sf
    times, surviving = kaplan_meier(data["weeks"], data["censored"] == 1)
    np.testing.assert_allclose(surviving, expected.evaluate(times))


def legends(axes):
    drawn(axes)
    found = [ax.get_legend() for ax in np.ravel(axes)]
    return {text.get_text() for legend in found if legend for text in legend.get_texts()}


def test_names_that_begin_with_an_underscore_are_in_legends(rng):
    x = rng.gamma(5, size=(2, 15, 2))
    related = run(dp.RelatedMixtures({"_control": x[0], "_child1": x[1]}, rng=rng), 3)
    assert legends(related.plot_calibration()) == {"_control", "_child1"}
    profile = run(dp.ProfileRegression({"site": ["_a", "b", "_c"] * 5}, rng=rng), 3)
    assert legends(profile.plot()) == {"_a", "_c", "b"}
    times = run(dp.DirichletProcess(x[0, :, 0], md.Weibull(), rng=rng), 3)
    assert legends(times.plot_survival(label="_arm")) == {"_arm", "_arm, Kaplan-Meier"}


def test_a_name_with_a_line_break_keeps_its_row_whole(rng):
    data = {"weight\n(kg)": rng.normal(size=20), "site": ["a\r\nb", "c\td"] * 10}
    table = run(dp.ProfileRegression(data, rng=rng), 3).profiles()
    lines = repr(table).splitlines()
    assert len(lines) == 1 + len(table["variable"]) and len(set(map(len, lines))) == 1
    assert r"weight\n(kg)" in repr(table) and "weight\n(kg)" in table["variable"]


@pytest.mark.parametrize("levels", [["_low", "mid", "top"], [10, 20, 50], list("abcdefghij" * 3)])
def test_categories_are_named_on_their_axis(levels, rng):
    levels = levels if len(levels) == 3 else [f"{a}{i:02}" for i, a in enumerate(levels)]
    column, kernel = levels * 2, md.Categorical(levels=levels)
    product = md.Product([md.Gaussian(), kernel])
    both = {"x": rng.normal(size=len(column)), "level": column}
    for axis in [
        run(dp.DirichletProcess(column, kernel, rng=rng), 3).plot().xaxis,
        run(dp.DirichletProcess(column, kernel, rng=rng), 3).plot_check()[0].xaxis,
        run(dp.DirichletProcess(both, product, rng=rng), 3).plot_check()[1].xaxis,
        run(dp.ChangePoints(column, kernel, rng=rng), 3).plot()[0].yaxis,
    ]:
        assert [tick.get_text() for tick in axis.get_ticklabels()] == list(map(str, levels))


@pytest.mark.parametrize(
    "part, first, second, steps, shares",
    [
        (md.CensoredWeibull(), [1, 2, 3, 4], [0, 1, 0, 0], [1, 2, 3, 4], [2, 2, 5, 8]),
        (md.Censored(md.Gaussian()), [1, 2, 3, 4], [1, np.inf, 3, 4], [1, 2, 3, 4], [2, 2, 5, 8]),
        (md.Censored(md.Gaussian()), [-np.inf, 2, 3, 4], [1, 3, 3, np.inf], [1, 3], [2, 6]),
    ],
)
def test_a_censored_part_is_checked_against_its_own_estimate(
    part, first, second, steps, shares, rng
):
    data = {"age": [30.5, 41.2, 52.8, 47.1], "first": first, "second": second}
    model = run(dp.DirichletProcess(data, md.Product([md.Gaussian(), part]), rng=rng), 5)
    axes = model.plot_check()
    assert drawn(axes) and [ax.get_xlabel() for ax in axes] == ["age", "first"]
    x, y = axes[1].lines[-1].get_data()
    np.testing.assert_allclose([x[1:], y[1:]], [steps, np.divide(shares, 8)], atol=1e-3)
    assert drawn(model.plot()).has_data()
