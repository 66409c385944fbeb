# %% [markdown]
# # The intensity of a point process
#
# How did the rate of coal-mine disasters change between 1851 and 1962? Write the intensity of a
# Poisson process as an amplitude times a density over the window. The likelihood then splits: the
# number of events informs the amplitude, and their times are a plain sample from the density.
#
# Fit the events themselves. Resampling them in proportion to the fitted intensity, as Ross and
# Markwick do, feeds the fit back into the data and sharpens its peaks.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

start, end = 1851, 1963
years = dp.datasets.coal()["year"]
rng = np.random.default_rng(1)
model = dp.DirichletProcess(years - start, md.Beta(upper=end - start), rng=rng)
model.fit(1000, update_prior=True)

# %% [markdown]
# With a Gamma(1, 0.01) prior, the amplitude's posterior is a Gamma too. A draw of the intensity is
# a draw of the amplitude times a draw of the density.

# %%
grid = np.linspace(start + 0.5, end - 0.5, 200)
densities = np.array([model.posterior_function(i)(grid - start) for i in range(len(model.chain))])
intensities = rng.gamma(1 + len(years), 1 / 1.01, (len(densities), 1)) * densities

figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
ax.hist(years, np.arange(start, end + 1, 4), weights=np.full(len(years), 1 / 4), color="0.82")
ax.plot(grid, intensities.mean(axis=0))
ax.fill_between(grid, *np.quantile(intensities, [0.05, 0.95], axis=0), alpha=0.25)
ax.set(xlabel="year", ylabel="disasters a year")
figure.savefig("point_process.png")
