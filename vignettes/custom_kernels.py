# %% [markdown]
# # Two kernels from scratch
#
# A conjugate kernel takes four methods. This one is a Poisson whose rate is Gamma(1, 0.2).

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md


class Counts(md.MixingDistribution):
    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x, theta["rate"])

    def prior_draw(self, n, rng):
        return {"rate": rng.gamma(1.0, 1 / 0.2, n)}

    def posterior_draw(self, x, n, rng):
        return {"rate": rng.gamma(1.0 + x.sum(), 1 / (0.2 + len(x)), n)}

    def log_predictive(self, x):
        return stats.nbinom.logpmf(x, 1.0, 0.2 / 1.2)


# %% [markdown]
# Any other kernel takes a prior for each parameter, and one method.


# %%
class Durations(md.MixingDistribution):
    base_measure = {"shape": stats.expon(scale=10), "rate": stats.expon(scale=10)}

    def log_likelihood(self, x, theta):
        return stats.gamma.logpdf(x, theta["shape"], scale=1 / theta["rate"])


# %% [markdown]
# A wrong kernel still draws plausible pictures, so check each one before you trust it.

# %%
rng = np.random.default_rng(1)
counts = rng.poisson(np.repeat([3, 10], 150))
durations = np.concatenate([rng.gamma(2, 1 / 4, 100), rng.gamma(6, 1 / 3, 100)])
print(md.check_kernel(Counts(), counts, rng))
print(md.check_kernel(Durations(), durations, rng))


# %% [markdown]
# Here is the commonest slip: NumPy's Gamma takes a scale, not a rate.


# %%
class Slip(Counts):
    def posterior_draw(self, x, n, rng):
        return {"rate": rng.gamma(1.0 + x.sum(), 0.2 + len(x), n)}


try:
    md.check_kernel(Slip(), counts, rng)
except md.KernelError as error:
    print(error)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
dp.DirichletProcess({"count": counts}, Counts(), rng=rng).fit(1000).plot(left)
dp.DirichletProcess({"duration": durations}, Durations(), rng=rng).fit(1000).plot(right)
figure.savefig("custom_kernels.png")
