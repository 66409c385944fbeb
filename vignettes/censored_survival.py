# %% [markdown]
# # Censored survival times, by subclassing
#
# Some patients were still in remission when the trial ended. All we know of them is that they
# lasted at least so long, so their likelihood is the survival function. `md.CensoredWeibull` does
# this; here we write it ourselves.
#
# A subclass that changes the likelihood keeps its parent's prior, and loses whatever assumed the
# old likelihood. The distribution of the times has not changed, so we take `cdf` back by name.

# %%
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md


class Censored(md.Weibull):
    cdf = md.Weibull.cdf

    def log_likelihood(self, x, theta):
        time, censored = x[..., 0], x[..., 1]
        log_survival = -((time / self.unit) ** theta["shape"]) / theta["b"]
        return np.where(censored == 1, log_survival, super().log_likelihood(time, theta))


# %% [markdown]
# We fit each arm of the trial, and set it beside its Kaplan-Meier curve.

# %%
remission = dp.datasets.remission()
ax = None
for treatment in ("6-MP", "control"):
    arm = remission[remission["treatment"] == treatment][["weeks", "censored"]]
    model = dp.DirichletProcess(arm, Censored(), rng=1).fit(1000)
    ax = model.plot_survival(ax, label=treatment)
    frame = model.posterior_frame([10], kind="survival")
    limits = f"{frame.lower[0]:.2f} to {frame.upper[0]:.2f}"
    print(f"{treatment}: {frame.mean[0]:.2f} are in remission at ten weeks ({limits})")
ax.figure.savefig("censored_survival.png")
