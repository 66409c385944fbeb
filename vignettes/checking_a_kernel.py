# %% [markdown]
# # Which kernel?
#
# A mixture can imitate many shapes, but not all, and a kernel that suits the data needs fewer
# clusters to do it. Here three kernels meet the durations of Old Faithful's eruptions.

# %%
from matplotlib import pyplot

import dirichletprocess as dp

minutes = dp.datasets.faithful()[["eruptions"]]
fits = {
    name: dp.DirichletProcess(minutes, name, rng=1).fit(1000)
    for name in ("Exponential", "Gaussian", "Weibull")
}

# %% [markdown]
# `compare` scores each point by a fit to all the others. A difference needs to be well over twice
# its error to count. So it rules the exponential out, and only leans to the Gaussian over the
# Weibull.

# %%
print(dp.compare(fits))

# %% [markdown]
# A score says which model is best, not whether any is good. `plot_check` sets the data beside
# replicates from the fit. Every mixture of exponentials has a falling density, and it shows.

# %%
figure, axes = pyplot.subplots(2, 2, figsize=(8, 6), layout="constrained")
for row, name in zip(axes, ("Exponential", "Gaussian")):
    fits[name].plot_check(row)
    row[0].set_title(name)
figure.savefig("checking_a_kernel.png")

# %% [markdown]
# With a kernel that passes, here is how sure the clustering is, and the median duration.

# %%
print(fits["Gaussian"].credible_ball())
median = fits["Gaussian"].quantile(0.5)
print(f"median {median.median[0]:.2f} minutes, from {median.lower[0]:.2f} to {median.upper[0]:.2f}")
