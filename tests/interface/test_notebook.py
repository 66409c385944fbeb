"""Results as a notebook shows them."""

import copy
import dataclasses
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.results.estimates import frame_of, with_not_reached
from dirichletprocess.results.text import ResultTable

NAME = "<b>a & b</b>"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rows(result):
    """The text of each row of a result's tables. The HTML must be well formed, and only ours."""
    tree = ElementTree.fromstring(result._repr_html_())
    assert tree.find(".//b") is None
    return [[cell.text or "" for cell in row] for row in tree.iter("tr")]


def words(result):
    return " ".join(ElementTree.fromstring(result._repr_html_()).itertext())


def step(model, values, rng):
    return {NAME: rng.normal()}


@pytest.fixture(scope="module")
def model():
    data = np.random.default_rng(0).normal(np.repeat([[0, 0], [9, 9]], 15, axis=0))
    return dp.DirichletProcess({NAME: data[:, 0], "y": data[:, 1]}, rng=1).fit(40, burn_in=20)


@pytest.fixture(scope="module")
def chains():
    model = dp.HierarchicalDirichletProcess({NAME: [0.1, 1.3, 2.2], "b": [1.2, 3.4, 5.1]}, rng=1)
    return dp.fit_chains(model, 2, 20, n_jobs=1, burn_in=5, step=step)


def test_a_summary_has_the_words_of_its_text(model, chains):
    covariates, response = {NAME: list("ab" * 5)}, [0, 1] * 5
    profile = dp.ProfileRegression(
        covariates, response, fixed_effects={NAME: np.linspace(-1, 1, 10)}, rng=1
    ).fit(20, burn_in=5)
    for summary in (model.summary(), chains.summary(), profile.summary()):
        assert words(summary).split() == summary.split() and NAME in words(summary)
        assert "prior" in [row[0] for row in rows(summary)]
    assert ["quantity", "R-hat", "effective size"] in rows(chains.summary())
    assert ["name", "mean", "lower", "upper"] in rows(profile.summary())


def test_a_summary_is_still_a_string_that_can_be_copied(model):
    summary = model.summary()
    for other in (copy.deepcopy(summary), pickle.loads(pickle.dumps(summary))):
        assert other == str(summary) and other._repr_html_() == summary._repr_html_()


def test_a_table_has_the_cells_of_its_text(model, chains):
    for table in (model.cluster_summary(), dp.compare({NAME: model}), chains.value_summary()):
        header, *body = rows(table)
        assert header == list(table) and len(body) == len(table[header[0]])
        assert words(table).split() == repr(table).split() and NAME in words(table)


def test_a_long_table_says_what_it_leaves_out(rng):
    wide = {f"{NAME}{j}": rng.normal(size=30) for j in range(25)}
    table = dp.DirichletProcess(wide, "DiagonalGaussian", rng=1).fit(5, burn_in=5).cluster_summary()
    assert rows(table)[1][0] == "size" and words(table).split() == repr(table).split()
    long = ResultTable(i=np.arange(5000))
    assert len(rows(long)) == 201 and "5,000" in words(long)
    assert rows(ResultTable(i=np.arange(0))) == [["i"]]


def test_frames_and_estimates_show_their_intervals(model):
    frame = model.posterior_frame(np.linspace([0, 0], [9, 9], 50))
    header, *body = rows(frame)
    assert header == ["x[0]", "x[1]", "mean", "lower", "upper"] and "20 of the 50" in words(frame)
    assert float(body[-1][2]) == pytest.approx(frame.mean[-1], rel=1e-3)
    means = model.posterior_functional(lambda w, theta: w @ theta["mean"], new=False)
    assert [row[0] for row in rows(means)] == ["entry", "0", "1"]
    assert len(rows(model.posterior_functional(lambda w, theta: w.max()))) == 2


@pytest.mark.filterwarnings("error")
def test_a_frame_shows_its_median_where_the_mean_would_warn():
    band = np.array([[1.0], [np.inf], [2.0]])
    frame = with_not_reached(frame_of(np.array([0.5]), np.array([9.0]), band, unstable=True))
    assert rows(frame) == [["x", "median", "lower", "upper"], ["0.5", "2", "1", "not reached"]]


def test_a_leave_one_out_score_is_a_table(model):
    assert f"{model.loo().total:.1f}" in rows(model.loo())[0]


def test_a_kernel_report_is_a_table():
    report = md.KernelReport(NAME, {"shapes": NAME}, {})
    assert rows(report)[1:] == [["ok", "shapes", NAME]] and "passed 1" in words(report)
    report = dataclasses.replace(report, skipped={"cdf": "too noisy"})
    assert rows(report)[2] == ["skipped", "cdf", "too noisy"] and "NOT" in words(report)
