# %% [markdown]
# # A table with gaps
#
# Of 153 days in New York, 37 have no ozone reading and 7 no solar radiation. With
# `missing="integrate"`, each day counts for what was measured. That is right if values are missing
# at random: for reasons that depend only on what was observed.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp

days = dp.datasets.airquality()
table = {name: days[name] for name in days.dtype.names}
table["ozone"] = np.log(table["ozone"])  # so that no imputed reading is negative
model = dp.DirichletProcess(table, missing="integrate", rng=1).fit(2000)

# %% [markdown]
# `impute()` gives each gap its posterior mean, which hides how unsure it is. For a further
# analysis, take many whole data sets and run it on each.

# %%
imputed = model.impute(500)
means = np.exp(imputed[:, :, 0]).mean(axis=1)
lower, upper = np.quantile(means, [0.05, 0.95])
print(f"mean ozone over these days: {means.mean():.1f} ({lower:.1f} to {upper:.1f})")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
gaps, warmth = np.isnan(days["ozone"]), days["temperature"]
limits = np.quantile(imputed[:, gaps, 0], [0.05, 0.95], axis=0)
left.plot(warmth, table["ozone"], ".", color="0.6", label="observed")
left.vlines(warmth[gaps], *limits, alpha=0.4)
left.plot(
    warmth[gaps], model.impute()[gaps, 0], "o", markersize=4, label="imputed, with 90% interval"
)
left.set(xlabel="temperature (°F)", ylabel="log ozone")
left.legend(frameon=False)

# Any column can be regressed on any others; the rest are integrated out.
frame = model.regress({"wind": np.linspace(3, 18, 50)}, response="ozone")
right.plot(days["wind"], table["ozone"], ".", color="0.6")
right.plot(frame.x, frame.mean)
right.fill_between(frame.x, frame.lower, frame.upper, alpha=0.25)
right.set(xlabel="wind (mph)", ylabel="log ozone")
figure.savefig("missing_values.png")
