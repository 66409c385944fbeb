"""Joint-distribution (Geweke) tests, for samplers with no posterior that can be listed."""

import montecarlo
import numpy as np
import pytest
from montecarlo import assert_same_joint
from scipy import stats
from scipy.special import expit, softmax

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.moves.sticks import LABEL_MOVES, Sticks
from dirichletprocess.partitions.pitman_yor import DirichletPrior

pytestmark = pytest.mark.slow


def restaurant(n, alpha, rng):
    labels = []
    for _ in range(n):
        weights = np.append(np.bincount(labels), alpha) if labels else np.ones(1)
        labels.append(int(np.argmax(rng.multinomial(1, weights / weights.sum()))))
    return np.array(labels)


def of_partition(labels):
    return {"clusters": len(set(labels)), "first's size": np.sum(labels == labels[0])}


HYPERPRIORS = {
    "Beta": (
        md.Beta(1, 6, 40, (8, 0.2)),
        lambda rng: {"b0": rng.gamma(8, 5)},
        lambda h, rng: {"mean": rng.random(), "precision": h["b0"] / rng.gamma(6)},
    ),
    "Weibull": (
        md.Weibull(4, 3, 2, (2, 3), (4, 2), unit=1),
        lambda rng: {"b0": rng.gamma(4, 0.5), "phi": 2 * rng.random() ** (-1 / 3)},
        lambda h, rng: {"shape": rng.uniform(0, h["phi"]), "b": h["b0"] / rng.gamma(3)},
    ),
    "SemiConjugateGaussian": (
        md.SemiConjugateGaussian(0, 1, 2, 1, (3, 2)),
        lambda rng: {"b0": rng.gamma(3, 0.5)},
        lambda h, rng: {"mean": rng.normal(), "variance": h["b0"] / rng.gamma(2)},
    ),
}


@pytest.mark.parametrize("name", HYPERPRIORS)
def test_hyperprior_updates(name, rng):
    kernel, hyperprior, base = HYPERPRIORS[name]
    model = dp.DirichletProcess([0.2, 0.4, 0.6, 0.8], kernel, moves=[dp.Gibbs()], rng=rng)
    hyperparameters = list(hyperprior(rng))

    def forward():
        h, alpha = hyperprior(rng), rng.gamma(2, 0.25)
        return h | base(h, rng) | {"alpha": alpha} | of_partition(restaurant(4, alpha, rng))

    def step():
        theta = {key: value[model.labels] for key, value in model.cluster_parameters.items()}
        model.change_observations(model.kernel.sample(theta, rng))
        model.fit(1, burn_in=0, update_prior=True)
        own = {key: value[model.labels[0]] for key, value in model.cluster_parameters.items()}
        h = {key: model.chain.prior_parameters[-1][key] for key in hyperparameters}
        return h | own | {"alpha": model.alpha} | of_partition(model.labels)

    assert_same_joint(forward, step, 14000 if name == "Beta" else 8000)


def test_a_hyperprior_on_a_conjugate_kernel_refreshes_the_predictive(rng):
    class Drifting(md.GaussianKnownVariance):
        def prior_parameters_update(self, theta, rng):
            precision = 1 / 2 + len(theta["mean"]) / self.variance0
            self.mu0 = rng.normal(theta["mean"].sum() / self.variance0 / precision, precision**-0.5)

    moves = [dp.Gibbs(), dp.CollapsedGibbs()]
    model = dp.DirichletProcess(np.zeros(3), Drifting(1, 0, 1), alpha=1.0, moves=moves, rng=rng)
    x = np.zeros(3)

    def step():
        x[:] = rng.normal(model.cluster_parameters["mean"][model.labels])
        model.change_observations(x).fit(3, burn_in=0, update_prior=True)
        return {"mu0": model.kernel.mu0} | of_partition(model.labels)

    assert_same_joint(
        lambda: {"mu0": rng.normal(0, 2**0.5)} | of_partition(restaurant(3, 1, rng)), step, 8000
    )


@pytest.mark.parametrize(
    "kernel",
    [md.GaussianKnownVariance(1, 0, 1), md.SemiConjugateGaussian(0, 1, 3, 2)],
    ids=["conjugate", "not"],
)
def test_the_hierarchical_process_with_learned_concentrations(kernel, rng):
    sizes, priors = (4, 3, 1), {"alpha": dp.GammaPrior(2, 1), "gamma": dp.GammaPrior(3, 2)}
    model = dp.HierarchicalDirichletProcess([np.zeros(n) for n in sizes], kernel, rng=rng, **priors)

    def statistics(labels, alpha, gamma, mean):
        within = {"in group 0": len(set(labels[:4])), "across": labels[0] == labels[-1]}
        return (
            of_partition(labels)
            | within
            | {"a0": alpha[0], "a2": alpha[2], "gamma": gamma, "mean": mean}
        )

    def forward():
        alpha, gamma = rng.gamma(2, 1, 3), rng.gamma(3, 0.5)
        tables = [100 * j + restaurant(n, alpha[j], rng) for j, n in enumerate(sizes)]
        tables = np.unique(np.concatenate(tables), return_inverse=True)[1]
        return statistics(
            restaurant(tables.max() + 1, gamma, rng)[tables], alpha, gamma, rng.normal()
        )

    def step():
        theta = {key: value[model.labels] for key, value in model.cluster_parameters.items()}
        model.change_observations(np.split(model.kernel.sample(theta, rng), [4, 7])).fit(
            1, burn_in=0
        )
        mean = model.cluster_parameters["mean"][model.labels[0]]
        return statistics(model.labels, model.alpha, model.gamma, mean)

    assert_same_joint(forward, step, 12000)


@pytest.mark.parametrize(("weights", "shifts"), [(True, True), (False, False)])
@pytest.mark.filterwarnings("ignore:The truncation")
def test_related_mixtures(weights, shifts, rng):
    slots, groups, psi2 = 3, np.repeat([0, 1], [3, 2]), np.array([[4.0, 1.0], [1.0, 3.0]])
    model = dp.RelatedMixtures(
        [rng.normal(size=(3, 2)), rng.normal(size=(2, 2))],
        psi_stick_breaking=weights,
        kernel_perturbation=shifts,
        truncation=slots,
        alpha=dp.GammaPrior(3, 2),
        rho_prior=(2, 1),
        phi_prior=(1, 2),
        epsilon_range=(0.2, 3),
        k0_prior=(4, 3),
        m2=[1, 0],
        s2=0.5,
        nu1=5,
        nu2=8,
        psi2=psi2,
        rng=rng,
    )
    scales = iter(stats.wishart(8, np.linalg.inv(psi2)).rvs(12000 * montecarlo.EFFORT, rng))

    def statistics(labels, h, mean, covariance, shift, varying):
        precision, gap = np.linalg.inv(covariance), mean - h["m1"]
        return (
            of_partition(labels)
            | {
                name: h[name]
                for name in ["alpha", "rho", "phi", "epsilon", "k0"]
                if shifts or name != "epsilon"
            }
            | {"m1": h["m1"][0], "scale": h["scale"][0, 0], "scale 01": h["scale"][0, 1]}
            | {
                "mean": mean[1],
                "variance": covariance[0, 0],
                "gap": h["k0"] * gap @ precision @ gap,
            }
            | {"shift": shift @ precision @ shift / h["epsilon"], "varying": varying}
            | {"across": labels[0] == labels[-1], "trace": np.sum(precision * h["scale"])}
        )

    def forward():
        h = {"alpha": rng.gamma(3, 0.5), "rho": rng.beta(2, 1) if weights else 1.0}
        h |= {
            "phi": rng.beta(1, 2) * shifts,
            "epsilon": rng.uniform(0.2, 3),
            "k0": rng.gamma(4, 1 / 3),
        }
        h |= {"m1": rng.normal([1, 0], 0.5**0.5), "scale": next(scales)}
        w = rng.dirichlet(np.full(slots, h["alpha"] / slots), 3)
        p = [np.append(h["rho"] * w[2], (1 - h["rho"]) * w[j]) for j in groups]
        labels = rng.multinomial(1, p).argmax(axis=1)
        z = rng.multivariate_normal([0, 0], np.linalg.inv(h["scale"]), 5)
        covariance = np.linalg.inv(z.T @ z)
        offset, shift = rng.multivariate_normal([0, 0], covariance, 2)
        shift *= h["epsilon"] ** 0.5 * (rng.random() < h["phi"])
        return statistics(
            labels, h, h["m1"] + offset / h["k0"] ** 0.5, covariance, shift, labels[0] >= slots
        )

    def step():
        theta, z = model.cluster_parameters, model.labels
        noise = np.linalg.cholesky(theta["covariance"][z]) @ rng.normal(size=(5, 2, 1))
        x = theta["mean"][z] + theta["shift"][z, groups] + noise[..., 0]
        model.change_observations([x[:3], x[3:]]).fit(1, burn_in=0)
        h, c = vars(model.kernel) | {"alpha": model.alpha, "rho": model.rho}, model.labels[0]
        own = {name: value[c] for name, value in model.cluster_parameters.items()}
        varying = model._state.prior.varying[c]
        return statistics(model.labels, h, own["mean"], own["covariance"], own["shift"][0], varying)

    assert_same_joint(forward, step, 12000 if weights else 8000)


@pytest.mark.parametrize(
    ("response", "move"),
    [
        *(
            (name, dp.Gibbs())
            for name in ["bernoulli", "binomial", "poisson", "normal", "categorical"]
        ),
        ("bernoulli", dp.Slice()),
    ],
    ids=repr,
)
def test_each_response_model(response, move, rng):
    n, r = 4, 2 if response == "categorical" else 1
    fixed = np.array([[0.5, 1], [1.5, 0], [-0.5, 1], [1.0, 1]])
    extra = {"binomial": {"trials": [1, 2, 3, 2]}, "poisson": {"offset": [-1, 0, -0.5, -1]}}.get(
        response, {}
    )
    first = {"normal": [-1.0, 1, -1, 1], "categorical": [0, 1, 2, 0]}.get(response, [0, 1, 0, 1])
    model = dp.ProfileRegression(
        [0, 1, 0, 1],
        first,
        response_model=response,
        fixed_effects=fixed,
        moves=[move],
        rng=rng,
        resolution=0,
        effect_prior=(7, 0.4),
        fixed_effect_prior=(7, 0.2),
        **extra,
    )

    def draw_response(eta, variance):
        if response == "categorical":
            return rng.multinomial(1, softmax(np.insert(eta, 0, 0, axis=1), axis=1)).argmax(axis=1)
        if response == "poisson":
            return rng.poisson(np.exp(eta[:, 0] + extra["offset"]))
        if response == "normal":
            return rng.normal(eta[:, 0], variance**0.5)
        return rng.binomial(extra.get("trials", 1), expit(eta[:, 0]))

    def statistics(labels, alpha, effect, beta, variance, y):
        own = {
            "effect": effect[0],
            "beta 0": beta[0, 0],
            "beta 1": beta[1, -1],
            "variance": variance,
        }
        fit = {"fit": (y[1] - 0.5) * beta[0, 0], "own fit": (y[0] - 0.5) * effect[0]}
        return of_partition(labels) | own | fit | {"alpha": alpha}

    def forward():
        alpha, variance = (
            rng.gamma(2),
            rng.gamma(0.5, 0.2) / rng.gamma(1) if response == "normal" else 0.0,
        )
        labels = restaurant(n, alpha, rng)
        effect, beta = 0.4 * rng.standard_t(7, (n, r))[labels], 0.2 * rng.standard_t(7, (2, r))
        y = draw_response(effect + fixed @ beta, variance)
        return statistics(labels, alpha, effect[0], beta, variance, y)

    def current():
        shared = model.kernel.parts[-1]
        effect = model.cluster_parameters["effect"][model.labels]
        return effect, shared.beta, getattr(shared, "residual_variance", 0.0)

    def step():
        effect, beta, variance = current()
        x = rng.random(n) < model.cluster_parameters["probabilities"][model.labels, 1]
        y = draw_response(effect + fixed @ beta, variance)
        model.change_observations(x, y, fixed_effects=fixed, **extra).fit(1, burn_in=0)
        effect, beta, variance = current()
        return statistics(model.labels, model.alpha, effect[0], beta, variance, y)

    assert_same_joint(
        forward, step, 6000 if response == "normal" or isinstance(move, dp.Slice) else 4000
    )


def test_variable_selection(rng):
    start = {"level": [0, 1, 2, 0], "size": [-1.0, 1.5, 0.5, -1.0]}
    moves = [dp.PooledGibbs(), dp.SplitMerge(proposals=0.25)]
    model = dp.ProfileRegression(start, variable_selection=True, alpha=1.0, moves=moves, rng=rng)
    inner = model.kernel.parts[1].kernel  # with learned priors, so few points would mix too slowly
    inner.mu0, inner.kappa0, inner.b0 = np.zeros(1), 0.1, np.full(1, 0.3)

    def forward():
        relevance = rng.beta(0.5, 0.5, 2)
        selected = rng.random(2) < relevance
        return {
            "r0": relevance[0],
            "r1": relevance[1],
            "s0": selected[0],
            "s1": selected[1],
        } | of_partition(restaurant(4, 1.0, rng))

    def step():
        theta = {key: value[model.labels] for key, value in model.cluster_parameters.items()}
        x = model.kernel.sample(theta, rng)
        model.change_observations({"level": x[:, 0], "size": x[:, 1]}).fit(1, burn_in=0)
        r0, r1 = (part.relevance.item() for part in model.kernel.parts)
        s0, s1 = (model.cluster_parameters[f"selected_{j}"][model.labels[0], 0] for j in (0, 1))
        return {"r0": r0, "r1": r1, "s0": s0, "s1": s1} | of_partition(model.labels)

    assert_same_joint(forward, step, 8000)


@pytest.mark.parametrize("number", [None, *LABEL_MOVES])
def test_a_label_move_keeps_the_prior_of_the_stick_positions(number, rng):
    """The partition cannot show whether a label move is right, but the positions can."""
    prior = DirichletPrior(1.0)

    def forward():
        sticks = rng.beta(1, 1.0, 60)
        weights = sticks * np.cumprod(np.append(1, 1 - sticks[:-1]))
        z = np.searchsorted(weights.cumsum(), rng.random(4))
        return {"last": z.max(), "first point": z[0], "stick": sticks[0], "weight": weights[z[0]]}

    def step():
        labels = restaurant(4, 1.0, rng)
        counts = np.bincount(labels)
        sticks = Sticks(prior.stick_order(counts, rng), counts, 1.0, rng)
        for _ in range(12 if number else 0):
            LABEL_MOVES[number](sticks, rng)
        own, last = sticks.order.index(0), max(c for c, size in enumerate(sticks.sizes) if size)
        return {
            "last": last,
            "first point": own,
            "stick": sticks.sticks[0],
            "weight": sticks.weights()[0][own],
        }

    assert_same_joint(forward, step, 15000)


@pytest.mark.parametrize("d", [1, 3])
def test_hamiltonian_paths_alone_keep_the_prior(d, monkeypatch, rng):
    """Nothing else moves the parameters or the labels, so they must keep the joint distribution."""
    monkeypatch.setattr("dirichletprocess.moves.marginal._LEAST_WEIGHT", 1.0)
    n, nu0, scale0 = 50, d + 9.0, np.eye(d) + 0.5
    kernel = md.MultivariateGaussian(np.arange(d), 9, nu0, scale0)
    moves = [dp.Marginal(steps=150, rate=1)]
    model = dp.DirichletProcess(rng.normal(size=(n, d)), kernel, alpha=1.0, moves=moves, rng=rng)
    state, changes = model._state, []

    def statistics(labels, mean, covariance):
        return {
            "mean": mean[labels[0], -1],
            "volume": np.linalg.slogdet(covariance[labels[0]])[1],
            "corner": covariance[labels[0], 0, -1],
            "first's size": np.sum(labels == labels[0]),
            "evenness": np.log(np.sort(np.bincount(labels))).sum(),
        }

    def noise(covariance):
        return (np.linalg.cholesky(covariance) @ rng.normal(size=(len(covariance), d, 1)))[..., 0]

    for _ in range(1500 * montecarlo.EFFORT):
        labels = restaurant(n, 1.0, rng)
        covariance = stats.invwishart.rvs(nu0, scale0, labels.max() + 1, rng).reshape(-1, d, d)
        theta = {"mean": np.arange(d) + noise(covariance / 9), "covariance": covariance}
        state.data = (theta["mean"][labels] + noise(covariance[labels])).squeeze()
        state.assign(labels, theta)
        for _ in range(3):
            model.cluster_component_update()
        before, after = statistics(labels, **theta), statistics(state.labels, **state.theta)
        changes.append([after[name] - before[name] for name in before])
    changes = np.array(changes)
    assert (changes[:, 0] != 0).mean() > 0.6, "the paths are seldom accepted"
    # Before and after are exchangeable, so each statistic rises as often as it falls.
    signs = np.sign(changes)
    assert (np.abs(signs.sum(axis=0)) < 4.5 * np.sqrt(np.abs(signs).sum(axis=0))).all()
