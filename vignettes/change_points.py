# %% [markdown]
# # When did it change?
#
# `ChangePoints` cuts a series into segments, each with parameters of its own, and learns how many.
# The Nile's yearly flow fell at the end of the nineteenth century.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

nile = dp.ChangePoints(dp.datasets.nile(), time="year", rng=1).fit()
print("new segments begin in", nile.change_times())
print(nile.cluster_summary())

# %% [markdown]
# Any kernel will do. Yearly counts of coal-mine disasters are Poisson. Their fall around 1890 is
# certain though its year is not, and there is some sign of a second fall in the 1940s.

# %%
years = np.arange(1851, 1963)
counts = np.bincount(dp.datasets.coal()["year"].astype(int) - 1851)
coal = dp.ChangePoints({"disasters": counts}, md.Poisson(), time=years, rng=1).fit(2000)
print("new segments begin in", coal.change_times())
print("P(1, 2, 3 ... segments):", coal.n_clusters_posterior()[1:8].round(2))

# %%
figure, axes = plt.subplots(
    2, 2, figsize=(10, 4.8), sharex="col", height_ratios=[2, 1], layout="constrained"
)
nile.plot(axes[:, 0])
coal.plot(axes[:, 1])
figure.savefig("change_points.png")
