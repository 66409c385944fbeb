from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from kernels import Counts
from models import assert_same_chain, assert_valid
from problems import CENSORED, PAIRS, REALS, SHARES, TIMES
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess import rstyle as r
from mixing_distributions.contract.kernel import KERNELS


@pytest.mark.parametrize(
    ("name", "arguments", "kernel"),
    [
        ("Gaussian", [REALS], md.Gaussian(0, 1, 1, 1)),
        ("GaussianFixedVariance", [REALS, 0.5], md.GaussianKnownVariance(0.25, 0, 1)),
        ("Exponential", [TIMES], md.Exponential(0.01, 0.01)),
        ("Beta", [SHARES, 1], md.Beta(1, 2, 8)),
        ("Beta2", [SHARES, 1], md.BoundedBeta(1, 2)),
        ("Weibull", [TIMES, (10, 2, 4)], md.Weibull(10, 2, 4, unit=1)),
        ("Mvnormal", [PAIRS], md.MultivariateGaussian(0, 2, 2, 1)),
        ("Mvnormal2", [PAIRS], md.SemiConjugateMultivariateGaussian(0, 1, 2, 1)),
        ("HierarchicalBeta", [[SHARES, SHARES], 1], md.Beta(1, 2, 8)),
        (
            "HierarchicalMvnormal2",
            [[PAIRS, PAIRS]],
            md.SemiConjugateMultivariateGaussian(0, 1, 2, 1),
        ),
    ],
)
def test_each_constructor_has_the_default_priors_of_r(name, arguments, kernel):
    cls = dp.HierarchicalDirichletProcess if "Hierarchical" in name else dp.DirichletProcess
    ported = getattr(r, f"DirichletProcess{name}")(*arguments, rng=1)
    assert_same_chain(
        ported.fit(20, burn_in=0), cls(arguments[0], kernel, rng=1).fit(20, burn_in=0)
    )


def test_each_function_leaves_its_argument_alone():
    model = r.Fit(
        r.Initialise(
            r.DirichletProcessCreate([0, 1, 5], Counts(), rng=1), m=5, numInitialClusters=3
        ),
        10,
    )
    twin = model.copy()
    results = [
        r.Fit(model, 2),
        r.Burn(model, 4),
        r.ChangeObservations(model, [1, 2]),
        r.Initialise(model),
    ]
    results += [
        step(model) for step in (r.ClusterComponentUpdate, r.ClusterParameterUpdate, r.UpdateAlpha)
    ]
    for result in results:
        assert result is not model
        assert_valid(result)
    assert [len(result.chain) for result in results[:2]] == [12, 6] and results[
        -1
    ].alpha != model.alpha
    assert (
        r.ClusterLabelPredict(model, [1, 2]).shape
        == r.PosteriorFunction(model, 3)([1, 2]).shape
        == (2,)
    )
    assert r.PosteriorClusters(model)[0].sum() == pytest.approx(1) and model.moves[0].auxiliary == 5
    np.testing.assert_allclose(
        r.PosteriorFrame(model, [1], ci_size=0.5).upper, model.posterior_frame([1], 0.5).upper
    )
    assert_same_chain(model.fit(3), twin.fit(3))


def test_every_export_is_accounted_for():
    page = (Path(__file__).parents[2] / "docs" / "coming-from-r.md").read_text(encoding="utf-8")
    assert len(r.__all__) == 55 and [name for name in r.__all__ if f"`{name}`" not in page] == []


def test_calls_on_one_model_are_independent_and_repeat_from_the_seed():
    def alphas():
        model = r.Fit(r.DirichletProcessGaussian(REALS, rng=1), 1)
        return [r.Fit(model, 5).alpha for _ in range(3)] + [
            r.UpdateAlpha(model).alpha for _ in range(2)
        ]

    assert len(set(alphas())) == 5 and alphas() == alphas()


def test_it_takes_what_r_takes():
    model = r.DirichletProcessWeibull(TIMES, np.array([[10, 2, 4]]), np.array([[2, 4]]), rng=1)
    frame = pd.DataFrame(r.PosteriorFrame(r.ClusterComponentUpdate(model), [0.5, 1]))
    assert (
        list(frame) == ["x", "mean", "lower", "upper"] and (frame["lower"] < frame["upper"]).all()
    )
    model = r.Burn(r.Fit(model, 1e1), 2.0)
    assert [len(r.Fit(model, 3, append=append).chain) for append in (True, False)] == [11, 3]


def test_the_generic_functions(rng):
    kernel, x = r.GaussianMixtureCreate(), np.array(REALS)
    theta = {"mean": [0.0, 1.0], "variance": [1.0, 4.0]}
    np.testing.assert_allclose(
        r.Likelihood(kernel, x, theta), stats.norm.pdf(x[:, None], [0, 1], [1, 2])
    )
    np.testing.assert_allclose(r.Predictive(kernel, x), stats.t.pdf(x, 2, 0, 2**0.5))
    assert r.PriorDensity(kernel, theta)[0] == pytest.approx(stats.norm.pdf(0) * np.exp(-1))
    assert r.PriorDraw(kernel, 3.0)["mean"].shape == r.PosteriorDraw(kernel, x, 3)["mean"].shape
    # Updated priors give the next point the density that two evidences imply.
    for create, rows, names in [
        (r.GaussianMixtureCreate, x, None),
        (lambda priors=(0, 1): r.GaussianFixedVarianceMixtureCreate(priors, 0.5), x, None),
        (r.MvnormalCreate, np.array(PAIRS), ["mu0", "Lambda", "kappa0", "nu"]),
    ]:
        updated, evidence = (
            r.PosteriorParameters(create(), rows[1:]),
            create().log_marginal_likelihood,
        )
        after = create(dict(zip(names, updated.values())) if names else updated)
        assert np.log(r.Predictive(after, rows[0])) == pytest.approx(
            evidence(rows) - evidence(rows[1:])
        )
    beta = r.BetaMixtureCreate()
    assert r.PriorParametersUpdate(beta, r.PriorDraw(beta, 3)).b0 != beta.b0 == 8
    np.testing.assert_allclose(r.piDirichlet([0.5, 0.5, 1]), [0.5, 0.25, 0.25])
    assert r.StickBreaking(1, 200, rng=rng).sum() == pytest.approx(1)
    assert (
        len(r.HierarchicalBetaCreate(2, (2, 8), (1, 1)) + r.HierarchicalMvnormal2Create(1, {})) == 3
    )
    model = r.DirichletProcessCreate(x, kernel, rng=rng)
    expected = (
        r.Likelihood(kernel, x, model.cluster_parameters).reshape(6, -1)
        @ model.points_per_cluster
        / 6
    )
    np.testing.assert_allclose(
        [r.LikelihoodDP(model), r.LikelihoodFunction(model)(x)], [expected] * 2
    )
    assert r.PriorClusters(model).params.keys() == theta.keys()
    series = r.DirichletHMMCreate(x, kernel, 2, 3, rng=rng)
    assert (series.alpha, series.beta) == (2, 3) and r.UpdateAlphaBeta(r.Fit(series, 2)).beta != 3


def test_the_examples_of_the_paper(monkeypatch, rng):
    """Each section's, in its order, with short runs."""
    monkeypatch.setattr("dirichletprocess.models.model.WARM_UP", 10)
    model = r.Fit(r.DirichletProcessGaussian(rng.standard_t(3, 200) + 2), 20, progressBar=False)
    assert r.plot_dirichletprocess_univariate(model).lines and len(r.DiagnosticPlots(model)) == 4
    model = r.UpdateAlpha(r.ClusterParameterUpdate(r.ClusterComponentUpdate(model)))
    assert_valid(
        r.Fit(r.DirichletProcessBeta(np.append(rng.beta(1, 3, 150), rng.beta(7, 3, 150)), 1), 5)
    )
    faithful = stats.zscore(np.array(dp.datasets.faithful().tolist()))
    model = r.Fit(r.DirichletProcessMvnormal(faithful[:-5]), 20)
    predicted = r.ClusterLabelPredict(model, faithful[-5:])
    assert (
        r.plot_dirichletprocess_multivariate(model).collections
        and predicted.pointsPerCluster.sum() == 272
    )
    assert (
        predicted.componentIndexes.max()
        < predicted.numLabels
        == len(predicted.clusterParameters["mean"])
    )

    y, n = dp.datasets.rats()["tumours"], dp.datasets.rats()["rats"]
    model = r.DirichletProcessBeta(
        (y + 0.5) / (n + 1),
        maxY=1,
        g0Priors=(2, 150),
        mhStep=(0.25, 0.25),
        hyperPriorParameters=(1, 1 / 150),
    )
    mean, precision = (v[model.labels] for v in model.cluster_parameters.values())
    assert_valid(
        r.Fit(
            r.ChangeObservations(
                model, rng.beta(mean * precision + y + 1, (1 - mean) * precision + n - y)
            ),
            5,
        )
    )
    groups = [rng.beta(1.25, 3.75, 100), rng.beta(4, 6, 100)]
    model = r.DirichletProcessHierarchicalBeta(
        groups,
        maxY=1,
        hyperPriorParameters=(1, 0.01),
        mhStepSize=(0.1, 0.1),
        gammaPriors=(2, 4),
        alphaPriors=(2, 4),
    )
    assert_valid(r.GlobalParameterUpdate(r.Fit(model, 5, True)))
    points = np.cumsum(rng.random(500))
    model = r.Fit(
        r.DirichletProcessBeta(
            rng.choice(points, 100), maxY=points.max() * 1.01, alphaPrior=(2, 0.01)
        ),
        5,
        True,
    )
    assert (r.PosteriorFunction(model)(points) > 0).all()
    assert_valid(r.Fit(r.ChangeObservations(model, points), 2, True))

    poisson = type("poisson", (Counts,), {})
    monkeypatch.setitem(KERNELS.by_name, "poisson", KERNELS.by_name.pop("poisson"))

    counts = r.MixingDistribution(
        distribution="poisson", priorParameters=(1, 1), conjugate="conjugate"
    )
    assert type(counts) is poisson and counts.priorParameters == (1, 1)
    assert_valid(r.Fit(r.Initialise(r.DirichletProcessCreate(rng.poisson(3, 50), counts)), 5))
    gamma = r.MixingDistribution("gamma", (0.1, 0.1), "nonconjugate", mhStepSize=(0.1, 0.1))
    assert_valid(r.Fit(r.Initialise(r.DirichletProcessCreate(TIMES, gamma), m=5), 5))
    censored = r.MixingDistribution(
        "MyCensoredWeibull", (1, 2, 0.5), "nonconjugate", (0.11, 0.11), (2.222, 2, 1, 0.05)
    )
    assert_valid(
        r.Fit(r.Initialise(r.DirichletProcessCreate(CENSORED, censored, (2, 0.9))), 5, True)
    )
