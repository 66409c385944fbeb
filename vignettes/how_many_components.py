# %% [markdown]
# # How many components?
#
# A Dirichlet process has infinitely many components, and the number that a sample occupies keeps
# growing with its size. If you believe in a finite number, put a prior on it: that is a mixture of
# finite mixtures (MFM). We compare the two on the galaxy velocities, with the kernel and the
# uniform prior on K of Richardson and Green.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

galaxies, kernel = dp.datasets.galaxies(), md.SemiConjugateGaussian()
infinite = dp.DirichletProcess(galaxies, kernel, alpha=dp.GammaPrior(1, 1), rng=1)
finite = dp.MixtureOfFiniteMixtures(galaxies, kernel, components=stats.randint(1, 31), rng=2)
for model in (infinite, finite):
    model.fit(3000, thin=5, update_prior=True)

# %% [markdown]
# The densities are nearly the same, but the answers about clusters lean on the priors.
# `n_clusters_prior` needs no fit, so you can use it to choose alpha.

# %%
figure, axes = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained", sharex="row")
for (top, bottom), model in zip(axes.T, [infinite, finite]):
    model.plot(top).set_title(type(model).__name__)
    prior = model.n_clusters_prior()[1:21]
    model.plot_n_clusters(bottom).plot(np.arange(1, 21), prior, "k.-", label="prior")
    bottom.legend(frameon=False)
figure.savefig("how_many_components.png")

# %% [markdown]
# Only the MFM has a posterior for the number of components, which includes those that happen to be
# empty. The Bayes factor says which prior on partitions suits the data.

# %%
print("P(K = 1, 2, ...):", finite.components_posterior()[1:13].round(2))
print(f"Bayes factor for the MFM: {dp.bayes_factor(finite, infinite):.2f}")
