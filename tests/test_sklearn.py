import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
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
