import numpy as np
import pytest
from kernels import Counts
from models import assert_same_chain, assert_valid
from problems import PAIRS, REALS, SHARES, TIMES

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess import rstyle as r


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
