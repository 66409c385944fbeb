# %% [markdown]
# # A Dirichlet process inside your own sampler
#
# In each of 71 experiments, y of N rats grew tumours. Each experiment has its own risk, and we do
# not want to assume a shape for the distribution of risks:
#
#     y[i] ~ Binomial(N[i], risk[i]),    risk[i] ~ a mixture of Betas
#
# The mixture's "data" are the risks, which we never see. So we alternate: draw the risks given the
# mixture, hand them over with `change_observations`, and let the mixture take one step.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

rats = dp.datasets.rats()
y, n = rats["tumours"], rats["rats"]

# y / n holds zeros, where a Beta density is not finite, so start a little inside the interval.
kernel = md.Beta(upper=1, a0=2, b0=150)
model = dp.DirichletProcess((y + 0.5) / (n + 1), kernel, rng=1)

# %% [markdown]
# Given its cluster, a risk has a Beta prior and so a Beta posterior. `fit` takes this step in every
# iteration, and records what it returns.


# %%
def step(model, values, rng):
    theta = model.point_parameters
    a, b = theta["mean"] * theta["precision"], (1 - theta["mean"]) * theta["precision"]
    risk = rng.beta(a + y, b + n - y).clip(1e-12, 1 - 1e-12)
    model.change_observations(risk)
    return {"risk": risk}


model.fit(3000, step=step)

# %% [markdown]
# Small experiments are pulled towards the others the most.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
frame = model.posterior_frame(np.linspace(0.002, 0.5, 200))
left.hist(y / n, np.linspace(0, 0.5, 21), density=True, color="0.82", label="observed y / N")
left.plot(frame.x, frame.mean, label="distribution of risks")
left.fill_between(frame.x, frame.lower, frame.upper, alpha=0.25)
left.set(xlabel="risk", ylabel="density")
left.legend(frameon=False)
right.axline((0, 0), slope=1, color="0.7")
right.scatter(y / n, model.chain["risk"].mean(axis=0), n, alpha=0.6, linewidths=0)
right.set(xlabel="observed y / N", ylabel="posterior mean risk")
figure.savefig("rat_tumours.png")
