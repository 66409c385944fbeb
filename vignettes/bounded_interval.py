# %% [markdown]
# # A density on a bounded interval
#
# Gaussians would put mass outside (0, 1). Beta kernels do not. They have no conjugate prior, so
# their parameters move by Metropolis-Hastings, whose steps tune themselves during the warm-up.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

rng = np.random.default_rng(1)
y = np.concatenate([rng.beta(1, 3, 150), rng.beta(7, 3, 150)])
model = dp.DirichletProcess(y, md.Beta(upper=1), rng=rng).fit(1000)
print(model.summary())

# %% [markdown]
# A Beta density can be infinite at an end of the interval. `BoundedBeta` rules that out.

# %%
bounded = dp.DirichletProcess(y, md.BoundedBeta(upper=1), rng=rng).fit(1000)

grid = np.linspace(0, 1, 200)
truth = (stats.beta.pdf(grid, 1, 3) + stats.beta.pdf(grid, 7, 3)) / 2
figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, fitted in zip(axes, [model, bounded]):
    fitted.plot(ax).plot(grid, truth, "k--", label="truth")
    ax.set_title(type(fitted.kernel).__name__)
    ax.legend(frameon=False, fontsize="small", loc="upper center")
figure.savefig("bounded_interval.png")
