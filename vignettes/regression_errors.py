# %% [markdown]
# # Regression with Dirichlet process errors
#
# Ozone rises with temperature and falls with wind, and its errors are far from normal. Here they
# follow a mixture of Gaussians, whose mean is the intercept:
#
#     ozone[i] = X[i] @ beta + error[i]
#
# Given its cluster, each error is Gaussian. So under a flat prior, `beta` is drawn by weighted
# least squares, and the new residuals become the mixture's data.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp

days = dp.datasets.airquality()
days = days[np.isfinite(days["ozone"])]
y, X = days["ozone"], np.column_stack([days["temperature"], days["wind"]])
X -= X.mean(axis=0)


def step(model, values, rng):
    theta = model.point_parameters
    weighted = X.T / theta["variance"]
    covariance = np.linalg.inv(weighted @ X)
    beta = rng.multivariate_normal(covariance @ weighted @ (y - theta["mean"]), covariance)
    model.change_observations(y - X @ beta)
    return {"beta": beta}


least_squares = np.linalg.lstsq(X, y)[0]
model = dp.DirichletProcess({"error": y - X @ least_squares}, resolution=0, rng=1)
chains = dp.fit_chains(model, draws=2000, step=step)
print(chains.summary())

# %% [markdown]
# The errors have a long right tail. A few smoggy, still days lie in it, and they pull the least
# squares slope of wind further than the mixture lets them.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
chains.plot(left)
right.scatter(*chains.chain["beta"][::4].T, 4, alpha=0.3, linewidths=0, label="posterior draws")
right.plot(*least_squares, "k+", markersize=12, label="least squares")
right.set(xlabel="ozone for each degree", ylabel="ozone for each mile an hour")
right.legend(frameon=False)
figure.savefig("regression_errors.png")
