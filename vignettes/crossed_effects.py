# %% [markdown]
# # Crossed random effects
#
# Each of 60 pupils answers each of 25 questions. A score is the pupil's ability, less the
# question's difficulty, plus noise. Neither set of effects need be normal, so each gets a Dirichlet
# process. Here the pupils really come in two kinds.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

rng = np.random.default_rng(1)
ability = rng.normal(np.repeat([-1.5, 1.5], 30), 0.4)
difficulty = rng.normal(0, 0.8, 25)
scores = rng.normal(ability[:, None] - difficulty, 1.0)

# %% [markdown]
# The pupils' process is the main model. The questions' process is one of the step's values, so
# `fit` steps, warms up and records it too. Adding a number to all the effects changes no score, so
# the questions' kernel keeps its clusters near zero.


# %%
def log_likelihoods(abilities, difficulties, noise):
    residuals = scores - abilities[:, None] + difficulties
    return -((residuals / noise) ** 2) / 2 - np.log(noise * np.sqrt(2 * np.pi))


def step(pupils, values, rng):
    questions, noise = values["questions"], values["noise"]
    a = pupils.latent_update(lambda a: log_likelihoods(a, questions.data, noise).sum(axis=1)).data
    d = questions.latent_update(lambda d: log_likelihoods(a, d, noise).sum(axis=0)).data
    squares = ((scores - a[:, None] + d) ** 2).sum()
    noise = np.sqrt(squares / 2 / rng.gamma(scores.size / 2))
    return {"noise": noise, "difficulty": d}


questions = dp.DirichletProcess(scores.mean() - scores.mean(axis=0), md.Gaussian(mu0=0, kappa0=20))
initial = {"questions": questions, "noise": 1.0}
model = dp.DirichletProcess(scores.mean(axis=1), rng=2).fit(600, step=step, initial=initial)
print(model.value_summary("noise"))
print("kinds of pupil:", np.bincount(model.partition()))
print("kinds of question:", np.bincount(model.submodels["questions"].partition()))

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
model.plot(left).set(xlabel="ability", title="Pupils")
model.submodels["questions"].plot(right).set(xlabel="difficulty", title="Questions")
figure.savefig("crossed_effects.png")

# %% [markdown]
# ## Would normal effects do?
#
# A finite mixture with one component is the usual normal model. To compare the two, score each
# pupil's answers given the other pupils', with that pupil's ability integrated out.

# %%
normal = dp.MixtureOfFiniteMixtures(scores.mean(axis=1), components=1, rng=3)
normal.fit(600, step=step, initial=initial)


def of_pupils(abilities, values):
    mean = abilities[:, None] - values["difficulty"]
    return stats.norm.logpdf(scores, mean, values["noise"]).sum(axis=1)


fits = {"Dirichlet process": model, "normal": normal}
print(dp.compare({name: fit.loo(log_likelihood=of_pupils) for name, fit in fits.items()}))

# %% [markdown]
# The Dirichlet process is ahead by several times the error of the difference.
