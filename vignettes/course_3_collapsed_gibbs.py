# %% [markdown]
# # Course, part 3: a sampler in thirty lines
#
# Take clusters that are Gaussian with known variance, and means drawn from N(0, variance0). The
# means integrate out, so only the labels remain. Lift one point from its table, and seat it again:
# the restaurant gives each table's prior weight, and the table's other points predict the value.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md


def collapsed_gibbs(y, alpha, variance, variance0, draws, rng):
    labels, chain = np.zeros(len(y), dtype=int), []
    for _ in range(draws):
        for i in range(len(y)):
            # Lift point i, and number the tables that still have someone.
            others = np.arange(len(y)) != i
            labels[others] = np.unique(labels[others], return_inverse=True)[1]

            # Each table's size and sum. The last one is empty.
            sizes = np.append(np.bincount(labels[others]), 0)
            sums = np.append(np.bincount(labels[others], y[others]), 0)

            # The posterior of each table's mean, and so its prediction for a new point.
            precision = 1 / variance0 + sizes / variance
            mean, spread = sums / variance / precision, variance + 1 / precision
            likelihood = np.exp(-((y[i] - mean) ** 2) / (2 * spread)) / np.sqrt(spread)

            weights = np.where(sizes > 0, sizes, alpha) * likelihood
            labels[i] = rng.choice(len(weights), p=weights / weights.sum())
        chain.append(labels.copy())
    return np.array(chain)


# %% [markdown]
# `explain` shows the same arithmetic for one point of a live model.

# %%
y = np.array([-1.6, -1.2, -0.1, 0.3, 1.4, 2.2])
kernel = md.GaussianKnownVariance(variance=0.25, mu0=0, variance0=1)
model = dp.DirichletProcess(y, kernel, alpha=1.0, rng=1).fit(10_000)
print(model.explain(2))

# %% [markdown]
# The two samplers should agree on how often each pair of points sits together, up to Monte Carlo
# error.

# %%
chain = collapsed_gibbs(y, 1.0, 0.25, 1.0, 4000, np.random.default_rng(1))
ours, library = (chain[:, :, None] == chain[:, None]).mean(axis=0), model.similarity_matrix()
print(f"largest difference {np.abs(ours - library).max():.3f}")

figure, ax = plt.subplots(figsize=(4.6, 4.2), layout="constrained")
ax.axline((0, 0), slope=1, color="0.7")
ax.plot(*(matrix[np.triu_indices(6, 1)] for matrix in (library, ours)), "o")
ax.set(xlabel="the library", ylabel="thirty lines", title="P(a pair sits together)")
figure.savefig("course_3_collapsed_gibbs.png")
