# %% [markdown]
# # Regression from a joint density
#
# A mixture of Gaussians for (time, acceleration) is also a regression of one on the other. Each
# cluster is a straight line, and its weight follows the time. So the mean, the spread and the shape
# can all change (Müller, Erkanli and West, 1996).

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp

crash = dp.datasets.motorcycle()
model = dp.DirichletProcess(crash, rng=1).fit(2000)

# %% [markdown]
# The band is our doubt about the mean. The quantiles are the spread of the readings themselves,
# which is tiny before the impact and wide after it.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
times = {"time": np.linspace(2.4, 57.6, 100)}
mean = model.regress(times)
left.plot(crash["time"], crash["acceleration"], ".", color="0.6")
left.plot(mean.x, mean.mean, label="mean, with 90% band")
left.fill_between(mean.x, mean.lower, mean.upper, alpha=0.25)
for q, label in [(0.05, "5% and 95% quantiles"), (0.95, None)]:
    left.plot(mean.x, model.regress(times, quantile=q).median, "C1--", linewidth=1, label=label)
left.set(xlabel="time (ms)", ylabel="acceleration (g)")
left.legend(frameon=False)

grid = np.linspace(-170, 110, 200)
for time in (22, 32, 45):
    frame = model.posterior_frame(
        {"time": np.full(200, time), "acceleration": grid}, given=["time"]
    )
    right.plot(grid, frame.mean, label=f"at {time} ms")
    right.fill_between(grid, frame.lower, frame.upper, alpha=0.2)
right.set(xlabel="acceleration (g)", ylabel="density")
right.legend(frameon=False)
figure.savefig("density_regression.png")

# %% [markdown]
# To score a regression, condition on the covariates of held-out rows.

# %%
held = np.arange(len(crash)) % 4 == 0
trained = dp.DirichletProcess(crash[~held], rng=1).fit(2000)
print(f"held-out log density: {trained.log_density(crash[held], given=['time']).mean():.2f}")
