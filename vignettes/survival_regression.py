# %% [markdown]
# # The survival curve of a patient like this one
#
# 205 patients had a melanoma removed. How does survival depend on the tumour's thickness, and on
# whether it was ulcerated? We count deaths from melanoma as events. Those who were alive at the
# end, or had died of something else, are censored.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

patients = dp.datasets.melanoma()
lower, upper = md.Censored.from_events(patients["time"] / 365.25, patients["status"] == 1).T
table = {
    "lower": lower,
    "upper": upper,
    "ulcer": patients["ulcer"],
    "log thickness": np.log(patients["thickness"]),
}

# %% [markdown]
# There are two routes. A joint model clusters the times together with the covariates, so it can
# average over a covariate that we leave out. A mixture of regressions takes the covariates as
# given, and so needs them all.

# %%
kernel = md.Product(
    {
        ("lower", "upper"): md.Censored(md.Weibull()),
        "ulcer": md.Categorical(),
        "log thickness": md.Gaussian(),
    }
)
joint = dp.DirichletProcess(table, kernel, rng=1).fit(3000)
regression = dp.DirichletProcess(table, md.Censored(md.LogNormalRegression()), rng=1).fit(3000)

# %% [markdown]
# By ulceration alone, each curve stands beside Kaplan and Meier's estimate for those patients.
# Thickness is continuous, so there is no such estimate at one value of it. We divide the patients
# at 2 mm, and set each part's estimate beside the fitted curve at its median thickness.

# %%
figure, axes = plt.subplots(1, 3, figsize=(13, 4), sharey=True, layout="constrained")
joint.plot_survival(axes[0], at=[{"ulcer": 0}, {"ulcer": 1}])
axes[0].set(xlabel="years", title="joint model, any thickness")
for ax, ulcer, title in zip(axes[1:], (0, 1), ("not ulcerated", "ulcerated")):
    for is_thick, colour in [(False, "C2"), (True, "C3")]:
        alike = (patients["ulcer"] == ulcer) & ((patients["thickness"] > 2) == is_thick)
        mm = np.median(patients["thickness"][alike])
        at = {"ulcer": ulcer, "log thickness": np.log(mm)}
        regression.plot_survival(ax, at=at, label=f"{mm:.1f} mm", color=colour)
        # A model that has not been fitted draws the empirical curve alone.
        subset = dp.DirichletProcess(np.column_stack([lower, upper])[alike], md.Censored("Weibull"))
        subset.plot_survival(ax, label="over 2 mm" if is_thick else "up to 2 mm", color=colour)
        five = [model.survival(5, at=at)[0] for model in (regression, joint)]
        print(f"{title}, {mm:.1f} mm: {five[0]:.2f} live five years (joint model: {five[1]:.2f})")
    ax.set(xlabel="years", ylabel="", title=f"regression, {title}")
figure.savefig("survival_regression.png")

# %% [markdown]
# Most patients without ulceration outlived the study, so their median is not reached.

# %%
for ulcer in (0, 1):
    print(joint.quantile(0.5, at={"ulcer": ulcer}))
