import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import mixing_distributions as md
from dirichletprocess.sklearn import DirichletProcessMixture


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    results = check_estimator(DirichletProcessMixture(draws=20, burn_in=20))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_in_a_pipeline_and_a_grid_search(rng):
    truth = rng.integers(3, size=150)
    x = 12 * np.eye(3)[truth] + rng.normal(size=(150, 3))
    pipeline = make_pipeline(
        StandardScaler(), DirichletProcessMixture(draws=50, burn_in=100, random_state=0)
    )
    grid = {"dirichletprocessmixture__kernel": [md.GaussianKnownVariance(5.0), None]}
    best = GridSearchCV(pipeline, grid, cv=2).fit(x).best_estimator_
    assert best[-1].kernel is None and adjusted_rand_score(truth, best.fit_predict(x)) > 0.95
    assert best.predict_proba(x).shape == (150, best[-1].n_clusters_)
    assert [part.shape for part in best[-1].sample(4)] == [(4, 3), (4,)]


def test_names_text_and_gaps_reach_a_kernel_that_takes_them(rng):
    x = pd.DataFrame({"size": rng.normal(size=30), "kind": ["a", "b", None] * 10})
    kernel = md.Product([(md.Categorical(), ["kind"]), (md.Gaussian(), ["size"])])
    fitted = DirichletProcessMixture(kernel, draws=10, burn_in=10).fit(x)
    assert list(fitted.feature_names_in_) == ["size", "kind"] and "size" in str(
        fitted.model_.cluster_summary()
    )
    np.testing.assert_allclose(fitted.score_samples(x), fitted.model_.log_density(x))
    assert {*fitted.sample(50)[0][:, 1]} == {"a", "b"}
    gaps = np.where(np.eye(30, 2), np.nan, rng.normal(size=(30, 2)))
    assert (
        len(DirichletProcessMixture(draws=5, burn_in=5, missing="integrate").fit_predict(gaps))
        == 30
    )
    assert (
        len(
            DirichletProcessMixture("Categorical", draws=5, burn_in=5).fit_predict(
                [["a", 1], ["b", 2]]
            )
        )
        == 2
    )


@pytest.mark.parametrize("seed", [None, 3, "state"])
def test_randomness_is_as_in_gaussian_mixture(seed, rng):
    x, found = rng.normal(size=(20, 2)), []
    for cls, options in [
        (GaussianMixture, {}),
        (DirichletProcessMixture, {"draws": 5, "burn_in": 5}),
    ]:
        samples = []
        for _ in range(2):
            np.random.seed(1)  # noqa: NPY002
            state = np.random.RandomState(1) if seed == "state" else seed
            fitted = cls(random_state=state, **options).fit(x)
            samples.append([fitted.sample(3)[0].tolist() for _ in range(2)])
        found.append((samples[0] == samples[1], samples[0][0] == samples[0][1]))
    assert found[0] == found[1]
