# %% [markdown]
# # Comparing and calibrating flow-cytometry samples
#
# Blood from a patient with graft-versus-host disease, and from a control, holds mostly the same
# kinds of cell. A kind may be commoner in one sample, and may sit a little apart because the
# instrument drifted. `RelatedMixtures` tells these two differences apart.

# %%
import dirichletprocess as dp

samples = {"control": dp.datasets.gvhd_control(), "positive": dp.datasets.gvhd_positive()}
train = {name: cells[::2] for name, cells in samples.items()}
held_out = {name: cells[1::2] for name, cells in samples.items()}
model = dp.RelatedMixtures(train, rng=1).fit(500)
print(model.summary())

# %% [markdown]
# `rho` is the share of cells in clusters that are equally common in both samples, and `phi` the
# share of clusters that shift. `agreement` combines them, and would be near 1 for two halves of one
# sample. Here almost every cluster differs. So short a run settles that, but not the number of
# clusters, as its few effective draws show.

# %%
print(f"agreement {model.agreement():.2f}")
print("held-out log density a cell:", model.score(held_out).round(2))
axes = model.plot_differences(columns=("CD3", "CD8"))
axes[0].figure.savefig("flow_cytometry.png")

# %% [markdown]
# `calibrate` takes each cell's shift away. Differences in abundance remain, as they should.

# %%
control, positive = model.calibrate()
axes = model.plot_calibration(columns=("CD3", "CD8"))
axes[0].figure.savefig("flow_cytometry_calibration.png")
