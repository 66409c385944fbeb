# %% [markdown]
# # Profile regression: which mothers have small babies?
#
# Risk factors come in combinations. Profile regression clusters the mothers by their factors and
# the outcome together, and gives each cluster its own risk. Age enters as a fixed effect, the same
# in all clusters.

# %%
import numpy as np

import dirichletprocess as dp

births = dp.datasets.birthweight()
covariates = {
    "race": np.array(["white", "black", "other"])[births["race"] - 1],
    "smokes": np.where(births["smoke"], "yes", "no"),
    "earlier premature labour": np.where(births["ptl"], "yes", "no"),
    "uterine irritability": np.where(births["ui"], "yes", "no"),
    "weight in pounds": births["lwt"],
}
age = {"decades over 23": (births["age"] - 23) / 10}
model = dp.ProfileRegression(
    covariates, {"low birth weight": births["low"]}, fixed_effects=age, rng=1
)
model.fit(2000)
print(model.summary())

# %% [markdown]
# With 189 births the partition is uncertain, so the summary keeps few clusters, and their intervals
# are wide. Each profile is that of the cluster which holds most of those mothers in a draw. Text
# columns are categorical, and the weight, with its many values, is continuous.

# %%
model.plot()[0].figure.savefig("profile_regression.png")

# %% [markdown]
# A prediction averages over every cluster that a mother might belong to, in every draw. What is not
# known about her can be left out.

# %%
mothers = {
    "race": ["white", "other", None],
    "smokes": ["no", "yes", "yes"],
    "earlier premature labour": ["no", "yes", None],
    "uterine irritability": ["no", "yes", None],
    "weight in pounds": [150, 100, None],
}
risk = model.predict_response(mothers, np.zeros(3), level=0.9)
print(np.column_stack([risk.mean, risk.lower, risk.upper]).round(2))

# %% [markdown]
# Variable selection asks which covariates the clusters differ in.

# %%
selective = dp.ProfileRegression(covariates, births["low"], variable_selection=True, rng=1)
print(selective.fit(1000).covariate_relevance())
