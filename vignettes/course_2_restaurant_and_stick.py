# %% [markdown]
# # Course, part 2: the restaurant and the stick
#
# Two stories give the same prior. In the first, customers enter a restaurant one by one. Each joins
# a table in proportion to the number already there, or opens a new one in proportion to alpha.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import mixing_distributions as md
from dirichletprocess import teaching

rng, alpha = np.random.default_rng(1), 2.0
tables = teaching.chinese_restaurant(16, alpha, rng=rng)
print("sizes", np.bincount(tables))
print("next ", teaching.seating_probabilities(np.bincount(tables), alpha).round(2))

# %% [markdown]
# In the second, a stick of length 1 is broken again and again, each time losing a Beta(1, alpha)
# share of what is left. The pieces are the clusters' weights. In both stories, two points share a
# cluster with probability 1 / (1 + alpha).

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
teaching.plot_restaurant(tables, alpha, axes[0])
teaching.plot_sticks(teaching.stick_breaking(alpha, rng=rng), axes[1])
figure.savefig("course_2_restaurant_and_stick.png")

by_table = np.mean([teaching.chinese_restaurant(2, alpha, rng=rng)[1] == 0 for _ in range(2000)])
by_stick = np.mean([np.sum(teaching.stick_breaking(alpha, rng=rng) ** 2) for _ in range(2000)])
print(f"restaurant {by_table:.2f}, stick {by_stick:.2f}, exact {1 / (1 + alpha):.2f}")

# %% [markdown]
# A discount, taken from every table and given to the next new one, makes it a Pitman-Yor process.
# The number of tables then grows as a power of n, and no longer as its logarithm.

# %%
sizes = [100, 1000, 10_000]
for discount in (0, 0.5):
    seated = teaching.chinese_restaurant(10_000, alpha, discount=discount, rng=rng)
    expected = teaching.expected_clusters(sizes, alpha, discount=discount).round()
    print(f"discount {discount}: tables", [len(set(seated[:n])) for n in sizes], "mean", expected)

# %% [markdown]
# Serve each table one value from a base measure, and the restaurant is Pólya's urn: values repeat.
# Put each piece of the stick at such a value, and you have the random distribution that the urn
# draws from. It is discrete, so to get a density we put a kernel at each atom.

# %%
print("the urn:", teaching.polya_urn(10, alpha, stats.norm(), rng=rng).round(2))
figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
teaching.plot_atoms(
    *teaching.draw_measure(alpha, stats.norm(), rng=rng), axes[0], base=stats.norm()
)
kernel, grid = md.GaussianKnownVariance(variance=0.05, mu0=0, variance0=1), np.linspace(-3, 3, 300)
for _ in range(3):
    axes[1].plot(grid, teaching.draw_mixture(kernel, alpha, rng=rng).density(grid))
axes[0].set_title("A random distribution")
axes[1].set(xlabel="x", ylabel="density", title="Three random densities")
figure.savefig("course_2_atoms.png")

# %% [markdown]
# The larger alpha is, the closer the random distribution keeps to the base. Given observations from
# it, the posterior is a Dirichlet process again, whose base mixes the old one with the data.

# %%
figure, axes = plt.subplots(2, 4, figsize=(12, 6), layout="constrained", sharey="row")
observations = rng.normal(1.5, 0.3, 100)
teaching.plot_alpha_effect([0.5, 5, 50, 500], stats.norm(), axes[0], rng=rng)
teaching.plot_updating(observations, 5, stats.norm(), axes[1], rng=rng)
figure.savefig("course_2_alpha.png")

# %% [markdown]
# With alpha = 0 the base drops out, and what is left is the Bayesian bootstrap. The posterior
# deviation of the mean is then close to its usual standard error.

# %%
bootstrap = teaching.posterior_process(observations, 0)
means = [np.dot(*teaching.draw_measure(*bootstrap, rng=rng)) for _ in range(1000)]
print(f"posterior deviation {np.std(means):.3f}, standard error {stats.sem(observations):.3f}")
