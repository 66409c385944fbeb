# %% [markdown]
# # Quickstart
#
# Old Faithful's waiting times have two modes. We fit them in minutes, as they were recorded: the
# kernel takes its scale from the data. The very first run spends a few seconds compiling.

# %%
import dirichletprocess as dp
import mixing_distributions as md

waiting = dp.datasets.faithful()[["waiting"]]
model = dp.DirichletProcess(waiting, md.Gaussian(), rng=1).fit(1000)
print(model.summary())

# %% [markdown]
# The number of clusters varies from draw to draw, because a mode can be made of several
# overlapping Gaussians. The density is what the data pin down.

# %%
model.plot().figure.savefig("quickstart.png")
print("Wrote quickstart.png")
