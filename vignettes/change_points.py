# %% [markdown]
# # When did it change?
#
# `ChangePoints` cuts a series into segments, each with parameters of its own, and learns how many.
# The Nile's yearly flow fell at the end of the nineteenth century.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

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

# %% [markdown]
# Real series also have trends, noise that lingers, and outliers. The default model takes none of
# them for a change. This one climbs, drops at time 120, and then stays level. `forecast` carries it
# on, and `score` is the log density of the 30 values that were held back.

# %%
rng = np.random.default_rng(1)
time = np.arange(230)
noise = lfilter([1], [1, -0.6], rng.standard_t(4, len(time)))
series = np.where(time < 120, 0.15 * time, 6) + 0.6 * noise
series[[40, 160]] += 12, -10
model = dp.ChangePoints(series[:200], rng=1).fit()
print("new segments begin at", model.change_times())
print("autocorrelation:", model.chain.autocorrelation.mean().round(2))
print("log density of what followed:", round(model.score(series[200:]), 1))
ahead = model.forecast(30)

# %%
figure, axes = plt.subplots(
    2, 3, figsize=(13, 4.8), sharex="col", height_ratios=[2, 1], layout="constrained"
)
nile.plot(axes[:, 0])
coal.plot(axes[:, 1])
model.plot(axes[:, 2])
panel, future = axes[0, 2], 199 + ahead.x
panel.fill_between(
    future, ahead.lower, ahead.upper, color="C1", alpha=0.25, lw=0, label="90% forecast"
)
panel.plot(future, ahead.median, color="C1")
panel.plot(future, series[200:], ".", color="0.2", markersize=3, label="held back")
panel.legend(frameon=False, fontsize="small", loc="upper right")
figure.savefig("change_points.png")
