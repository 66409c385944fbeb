# %% [markdown]
# # Is my chain mixing?
#
# One chain that looks steady may only be stuck. `fit_chains` starts several, from one cluster up to
# many, and compares quantities that do not depend on how clusters are numbered.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

chains = dp.fit_chains(dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=1), 4, 1000)
print(chains.summary())
chains.plot_trace()[0].figure.savefig("is_my_chain_mixing_traces.png")

# %% [markdown]
# Now three groups in 100 dimensions. A lone point fits badly in so many, so moving one point at a
# time can never start a new cluster. `fit_chains` warns of that.

# %%
rng = np.random.default_rng(1)
x = rng.normal(0, 0.6, (3, 100)).repeat(30, axis=0) + rng.normal(size=(90, 100))
kernel = md.DiagonalGaussian(0, 1, 1, 1)
stuck = dp.fit_chains(dp.DirichletProcess(x, kernel, moves=[dp.Gibbs()], rng=1), 4, 300)

# %% [markdown]
# The partition posterior shows which chains are worse off. The default moves include split-merge,
# which moves many points at once, and then the start no longer matters.

# %%
free = dp.fit_chains(dp.DirichletProcess(x, kernel, rng=1), 4, 300)
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
axes[1].sharey(axes[0])
stuck.plot_partition_posterior(axes[0]).set_title("Gibbs alone")
free.plot_partition_posterior(axes[1]).set_title("Default moves")
free.plot_alpha(axes[2])
figure.savefig("is_my_chain_mixing.png")
