# %% [markdown]
# # Density estimation, and the sampler step by step
#
# A mixture of Gaussians can follow tails that no single Gaussian can. Here the data are Student t
# with three degrees of freedom, as in Ross and Markwick's first example.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dirichletprocess as dp

truth = stats.t(3, loc=2)
y = truth.rvs(200, random_state=1)
model = dp.DirichletProcess(y, rng=1).fit(1000)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
grid = np.linspace(y.min(), y.max(), 300)
model.plot(left).plot(grid, truth.pdf(grid), "k--", label="truth")
left.legend(frameon=False)

# %% [markdown]
# `log_density` scores points that the model has not seen.

# %%
held_out = truth.rvs(2000, random_state=2)
print(f"mixture   {model.log_density(held_out).mean():.3f}")
print(f"Gaussian  {stats.norm(y.mean(), y.std()).logpdf(held_out).mean():.3f}")
print(f"truth     {truth.logpdf(held_out).mean():.3f}")

# %% [markdown]
# `fit` only repeats three public steps and records the state. Call them yourself to change the
# schedule, for instance to update alpha at every tenth iteration. `burn` then drops the warm-up.

# %%
model = dp.DirichletProcess(y, rng=2)
for iteration in range(1000):
    model.cluster_component_update()
    model.cluster_parameter_update()
    if iteration % 10 == 0:
        model.update_alpha()
    model.record()
model.burn(200)

# %% [markdown]
# Each recorded state gives random densities, by stick-breaking. The band on the left is made from
# curves like these.

# %%
for index in range(0, 800, 40):
    right.plot(grid, model.posterior_function(index)(grid), "C0", alpha=0.4, linewidth=0.8)
right.set(xlabel="x", title="Twenty draws of the density")
figure.savefig("density_estimation.png")
