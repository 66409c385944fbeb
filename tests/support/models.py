"""One small model of each kind, and what must hold of any of them."""

import kernels
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

FAITHFUL, RISKS = dp.datasets.faithful()[:40], dp.datasets.birthweight()[::4]
WAITING = FAITHFUL["waiting"]
COVARIATES = {"race": np.array(["white", "black", "other"])[RISKS["race"] - 1], "age": RISKS["age"]}

MODELS = {
    "dirichlet": lambda rng: dp.DirichletProcess(FAITHFUL, rng=rng),
    "pitman_yor": lambda rng: dp.PitmanYorProcess(
        WAITING / 100, md.Beta(), moves=[dp.Gibbs(), dp.Slice()], rng=rng
    ),
    "finite": lambda rng: dp.MixtureOfFiniteMixtures(
        WAITING, md.SemiConjugateGaussian(), components=stats.randint(1, 9), rng=rng
    ),
    "users_kernel": lambda rng: dp.DirichletProcess(WAITING / 70, kernels.Waiting(), rng=rng),
    "hierarchical": lambda rng: dp.HierarchicalDirichletProcess(
        {"a": WAITING[:25], "b": WAITING[25:]}, rng=rng
    ),
    "changes": lambda rng: dp.ChangePoints(
        dp.datasets.nile()[10:50], time="year", alpha=dp.GammaPrior(2, 0.05), rng=rng
    ),
    "states": lambda rng: dp.HiddenMarkovModel(WAITING, truncation=8, rng=rng),
    "related": lambda rng: dp.RelatedMixtures(
        [FAITHFUL[:25], FAITHFUL[25:]], truncation=15, rng=rng
    ),
    "profile": lambda rng: dp.ProfileRegression(
        COVARIATES, RISKS["low"], fixed_effects=RISKS[["smoke"]], variable_selection=True, rng=rng
    ),
}


def run(model, draws, **options):
    """A short fit, which learns hyperparameters where it can."""
    learn = model.kernel.provides("prior_parameters_update")
    return model.fit(
        draws, **{"burn_in": 0 if len(model.chain) else 10, "update_prior": learn} | options
    )


def assert_valid(model):
    assert np.array_equal(np.bincount(model.labels), model.points_per_cluster)
    assert model.points_per_cluster.min() > 0 and len(model.labels) == len(model.data)
    for value in model.cluster_parameters.values():
        assert len(value) == model.n_clusters and np.isfinite(value).all()
    chain = model.chain
    fields = "alpha n_clusters labels weights cluster_parameters prior_parameters log_likelihood"
    assert {len(getattr(chain, name)) for name in fields.split()} == {len(chain)}
    assert np.isfinite(chain.log_likelihood).all()


def assert_same_chain(ours, theirs):
    for name in [
        "alpha",
        "labels",
        "weights",
        "cluster_parameters",
        "prior_parameters",
        "shared_parameters",
        "log_likelihood",
    ]:
        np.testing.assert_equal(getattr(ours.chain, name), getattr(theirs.chain, name))
