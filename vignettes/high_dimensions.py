# %% [markdown]
# # More columns than rows
#
# Gene expression studies have tens of patients and thousands of genes. A full covariance matrix is
# out of reach, so each column gets its own Gaussian. The default moves integrate those out, and
# split and merge whole clusters.
#
# We simulate 72 patients of three subtypes, which differ in a fifth of 1,000 genes.
# `benchmarks/miller_harrison.py` runs the same model on real leukaemia data.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

rng = np.random.default_rng(1)
subtypes = rng.permutation(np.repeat([0, 1, 2], [24, 20, 28]))
signatures = rng.normal(0, 1.6, (3, 1000)) * (np.arange(1000) < 200)
x = signatures[subtypes] + rng.normal(size=(72, 1000))
x = (x - x.mean(axis=0)) / x.std(axis=0)

# %% [markdown]
# In so many dimensions the prior decides much: each new cluster pays for 2,000 parameters. The
# default kernel would learn how wide a cluster is. Here we state it, as Miller and Harrison do:
# most columns are noise, so a cluster is about as wide as the data.

# %%
model = dp.MixtureOfFiniteMixtures(x, md.DiagonalGaussian(mu0=0, kappa0=1, a0=2, b0=2), rng=rng)
chains = dp.fit_chains(model, 2, 300, initial_clusters=[1, 72])
print(chains.summary())
labels = chains.partition()
print(
    "subtypes by cluster:",
    [np.bincount(subtypes[labels == c], minlength=3).tolist() for c in np.unique(labels)],
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.imshow(x[np.argsort(labels), :400], "RdBu", aspect="auto", vmin=-3, vmax=3)
left.set(xlabel="the first 400 genes", ylabel="patients, ordered by cluster")
chains.plot_similarity(right)
figure.savefig("high_dimensions.png")
