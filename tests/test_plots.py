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
