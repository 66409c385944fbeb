# %% [markdown]
# # A Poisson mixed model with Dirichlet process random effects
#
# Each of 59 patients counted their seizures in four periods, on progabide or a placebo:
#
#     seizures[i, t] ~ Poisson(exp(X[i] @ beta + fourth * (t == 4) + effect[i]))
#
# The effects follow a mixture of Gaussians. **X has no column of ones.** The mixture's mean is
# free, so an intercept beside it would not be identified: either could drift while the other made
# up for it. The intercept is that mean, which we read from the measure afterwards.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp

trial = dp.datasets.epilepsy()
y, patients = trial["seizures"].reshape(59, 4), trial[::4]
names = ["progabide", "log baseline", "log age"]
X = np.column_stack(
    [patients["treatment"] != "placebo", np.log(patients["baseline"]), np.log(patients["age"])]
)
X -= X.mean(axis=0)
last = np.array([0, 0, 0, 1])


def log_likelihood(log_rate, fourth):
    logs = log_rate[:, None] + fourth * last
    return (y * logs - np.exp(logs)).sum(axis=1)


# %% [markdown]
# The counts pin down each patient's log rate. So `beta` moves with those rates held fixed, and the
# effects take up the change: with the effects held fixed instead, it could hardly move. Each fixed
# effect has a N(0, 10²) prior.


# %%
def step(model, values, rng):
    beta, fourth = values["beta"], values["fourth"]
    model.latent_update(lambda effects: log_likelihood(X @ beta + effects, fourth))
    log_rate = X @ beta + model.data
    fourth = model.parameter_update(
        "fourth", fourth, lambda f: log_likelihood(log_rate, f).sum() - f**2 / 200
    )
    beta = model.parameter_update(
        "beta", beta, lambda b: model.point_log_likelihood(log_rate - X @ b).sum() - b @ b / 200
    )
    model.change_observations(log_rate - X @ beta)
    return {"beta": beta, "fourth": fourth, "effects": model.data}


# %% [markdown]
# A mixture of exactly one component is the usual normal model, so one step serves both.

# %%
rough = np.log(y.mean(axis=1) + 0.5) - X[:, 1]
models = {
    "Dirichlet process": dp.DirichletProcess(rough, resolution=0, rng=1),
    "normal": dp.MixtureOfFiniteMixtures(rough, components=1, resolution=0, rng=1),
}
initial = {"beta": [0.0, 1.0, 0.0], "fourth": 0.0}
fits = {name: dp.fit_chains(model, step=step, initial=initial) for name, model in models.items()}
print(fits["Dirichlet process"].summary())
print(
    "intercept:", fits["Dirichlet process"].posterior_functional(lambda w, theta: w @ theta["mean"])
)

# %% [markdown]
# The two models agree on the fixed effects. The mixture's effects have a somewhat sharper peak,
# but 59 patients leave much room for a normal.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
grid = np.linspace(-0.5, 3.8, 200)
for j, (name, fit) in enumerate(fits.items()):
    frame = fit.posterior_frame(grid)
    left.plot(grid, frame.mean, label=name)
    left.fill_between(grid, frame.lower, frame.upper, alpha=0.2)
    draws = np.column_stack([fit.chain["beta"], fit.chain["fourth"]])
    lower, middle, upper = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    right.errorbar(middle, np.arange(4) + 0.15 * j, xerr=[middle - lower, upper - middle], fmt="o")
left.set(xlabel="patient's effect", ylabel="density")
left.legend(frameon=False)
right.axvline(0, color="0.7")
right.set_yticks(range(4), [*names, "fourth period"])
right.set(xlabel="log rate ratio, with 90% interval")
figure.savefig("mixed_model.png")
