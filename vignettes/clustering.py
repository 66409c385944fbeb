# %% [markdown]
# # Clustering, and labels for new points
#
# With two columns, the default kernel is a Gaussian with full covariance. We hold back Old
# Faithful's last five eruptions.

# %%
import numpy as np

import dirichletprocess as dp

faithful = dp.datasets.faithful()
train, new = faithful[:-5], faithful[-5:]
model = dp.DirichletProcess(train, rng=1).fit(1000)

# %% [markdown]
# `model.labels` is one draw, and its small clusters come and go. `partition` summarises all draws:
# it looks for the labels that are closest to them on average.

# %%
print("last draw:", model.points_per_cluster)
print("partition:", np.bincount(model.partition()))
print(model.cluster_summary())

# %% [markdown]
# `predict` and `predict_proba` refer to that partition. `cluster_label_predict` is the R package's
# rule instead: one random draw, in the numbering of the current state.

# %%
print(model.predict_proba(new).round(3))
print(model.cluster_label_predict(new))

ax = model.plot()
colours = [f"C{label}" for label in model.predict(new)]
ax.scatter(new["eruptions"], new["waiting"], 110, colours, marker="^", edgecolors="k", zorder=3)
ax.figure.savefig("clustering.png")
