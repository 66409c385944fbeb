# %% [markdown]
# # Times that are known only between two visits
#
# Patients with breast cancer were examined every few months, so a deterioration is known only to
# lie between two visits. For some it had not come by the last, and `upper` is infinite.
# `md.Censored` makes any kernel with a `cdf` take such rows. The two treatments share their
# clusters.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

trial = dp.datasets.cosmesis()
model = dp.HierarchicalDirichletProcess(trial, md.Censored(md.Weibull()), by="treatment", rng=1)
model.fit(2000)

# %% [markdown]
# The arms are alike in the first year. After that, deterioration comes faster with chemotherapy.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
months = np.linspace(2, 45, 60)
for arm, label in zip(model.group_names, ["radiotherapy", "with chemotherapy"]):
    model.plot_survival(left, group=arm, label=label)
    hazard = model.posterior_frame(months, kind="hazard", group=arm)
    right.plot(months, hazard.mean)
    right.fill_between(months, hazard.lower, hazard.upper, alpha=0.25)
    quarter = model.quantile(0.25, group=arm)
    limits = f"{quarter.lower[0]:.0f} to {quarter.upper[0]:.0f}"
    print(f"{arm}: a quarter have deteriorated by {quarter.median[0]:.0f} months ({limits})")
left.set(xlabel="months")
right.set(xlabel="months", ylabel="hazard")
figure.savefig("interval_censoring.png")
