# %% [markdown]
# # Course, part 1: from a finite mixture to an infinite one
#
# A mixture of K components with Dirichlet(gamma, ..., gamma) weights is a mixture of finite
# mixtures whose prior on K is certain. Too small a K forces groups together. A large K costs
# little, because components may stay empty.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp

galaxies = dp.datasets.galaxies()
figure, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained", sharey="row")
for ax, k in zip(axes[0], [1, 2, 20]):
    model = dp.MixtureOfFiniteMixtures(galaxies, components=k, gamma=1 / k, rng=1).fit(1000)
    model.plot(ax).set_title(f"K = {k}, of which {model.chain.n_clusters.mean():.1f} are occupied")
axes[0, 0].set_ylim(0, 0.3)

# %% [markdown]
# Above, the total K * gamma was held at 1. Call it alpha, and let K grow. A point joins a component
# of n_k others with weight n_k + alpha / K, which tends to n_k. The empty components together keep
# a weight that tends to alpha. That limit is the Dirichlet process, and K has left the problem.

# %%
limit = dp.DirichletProcess(galaxies, alpha=1.0).n_clusters_prior()[1:13]
for ax, k in zip(axes[1], [3, 10, 100]):
    prior = dp.MixtureOfFiniteMixtures(galaxies, components=k, gamma=1 / k).n_clusters_prior()[1:13]
    ax.bar(np.arange(1, 13), prior, label=f"K = {k}")
    ax.plot(np.arange(1, 13), limit, "k.-", label="Dirichlet process")
    ax.set(xlabel="occupied components among 82 points")
    ax.legend(frameon=False)
axes[1, 0].set_ylabel("prior probability")
figure.savefig("course_1_finite_to_infinite.png")
