# %% [markdown]
# # A Poisson regression in each cluster, as your own kernel
#
# A kernel that names its `covariates` conditions on those columns. To simulate, it writes
# `sample_given`, which draws new outcomes for rows whose covariates are kept. Here a dose lowers
# the count of most subjects, and raises that of the others.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats

import dirichletprocess as dp
import mixing_distributions as md


class PoissonRegression(md.MixingDistribution):
    """Rows are (count, dose)."""

    covariates = ("dose",)
    data_kind = "counts"
    base_measure = {"intercept": stats.norm(1, 1), "slope": stats.norm(0, 1)}

    def rate(self, x, theta):
        return np.exp(theta["intercept"] + theta["slope"] * x[..., 1])

    def log_likelihood(self, x, theta):
        count, rate = x[..., 0], self.rate(x, theta)
        return special.xlogy(count, rate) - rate - special.gammaln(count + 1)

    def cdf(self, x, theta):
        return stats.poisson.cdf(x[..., 0], self.rate(x, theta))

    def sample_given(self, x, theta, rng):
        x[:, 0] = rng.poisson(self.rate(x, theta))
        return x


rng = np.random.default_rng(1)
dose, responds = rng.uniform(0, 2, 300), rng.random(300) < 0.7
data = {"count": rng.poisson(np.exp(np.where(responds, 2 - dose, 1.5 + 0.7 * dose))), "dose": dose}

# %% [markdown]
# First we check the kernel itself: `cdf` and `sample_given` must agree with the likelihood.

# %%
print(md.check_kernel(PoissonRegression(), data, rng=1))

# %% [markdown]
# Then we fit it, and ask about a subject who is given a dose of 1.5.

# %%
model = dp.DirichletProcess(data, PoissonRegression(), rng=1).fit(1000)
print(model.cluster_summary())
truth = stats.poisson.sf(10, np.exp([0.5, 2.55])) @ [0.7, 0.3]
print(f"P(count > 10) is {model.survival(10, at={'dose': 1.5})[0]:.2f}; the truth is {truth:.2f}")
print("Ten draws:", model.sample(10, at={"dose": 1.5}))

# %% [markdown]
# Last we check the fit, beside that of a single regression. Its replicates miss the data, and its
# residuals leave their band.

# %%
single = dp.MixtureOfFiniteMixtures(data, PoissonRegression(), components=1, rng=1).fit(500)
figure, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
for row, fit, title in zip(axes, (model, single), ("a mixture of regressions", "one regression")):
    fit.plot(row[0]).set_title(title)
    fit.plot_check(row[1:])
figure.savefig("poisson_regression.png")
