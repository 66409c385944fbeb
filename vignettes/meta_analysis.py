# %% [markdown]
# # A Dirichlet process on study effects
#
# Each study reports an estimate with a known standard error. We put the process directly on the
# true effects, so that studies in one cluster have the very same effect:
#
#     estimate[i] ~ N(effect[i], error[i]²),    effect[i] ~ G
#
# The studies are 71 experiments on rats. The arcsine of the root of each tumour rate is close to
# normal, with a variance that depends on the number of rats alone.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

rats = dp.datasets.rats()
studies = {
    "estimate": np.arcsin(np.sqrt((rats["tumours"] + 3 / 8) / (rats["rats"] + 3 / 4))),
    "error": (4 * rats["rats"] + 2) ** -0.5,
}


class Study(md.MixingDistribution):
    base_measure = {"effect": stats.norm(0.4, 0.2)}
    covariates = (1,)  # the error is given, and is not modelled

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x[..., 0], theta["effect"], x[..., 1])


model = dp.DirichletProcess(studies, Study(), alpha=dp.GammaPrior(2, 1), rng=1).fit(2000)

# %% [markdown]
# G itself is the answer: how the true effects vary between studies. The chain also holds each
# study's own effect, which is pulled towards the others.

# %%
share = model.measure_cdf(lambda theta: np.sin(theta["effect"]) ** 2, [0.1])
limits = f"{share.lower[0]:.2f} to {share.upper[0]:.2f}"
print(f"A share {share.mean[0]:.2f} of experiments have a true rate below 10% ({limits})")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
model.plot_measure("effect", left)
order = np.argsort(studies["estimate"])
lower, upper = np.quantile(model.chain.point_parameters["effect"][:, order], [0.05, 0.95], axis=0)
right.vlines(range(71), lower, upper, alpha=0.6, label="90% interval of the effect")
right.plot(studies["estimate"][order], "k.", markersize=4, label="estimate")
right.set(xlabel="study, in order of estimate", ylabel="effect")
right.legend(frameon=False)
figure.savefig("meta_analysis.png")
