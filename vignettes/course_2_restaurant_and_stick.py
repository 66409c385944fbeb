# %% [markdown]
# # Course, part 2: the restaurant and the stick
#
# Two stories give the same prior. In the first, customers enter a restaurant one by one. Each joins
# a table in proportion to the number already there, or opens a new one in proportion to alpha.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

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
for discount in (0, 0.5):
    seated = teaching.chinese_restaurant(10_000, alpha, discount=discount, rng=rng)
    print(f"discount {discount}: tables", [int(seated[:n].max()) + 1 for n in (100, 1000, 10_000)])

# %% [markdown]
# Put each piece at a point drawn from a base measure, and you have a random distribution. The
# larger alpha is, the closer it keeps to the base. Given observations from it, the posterior is a
# Dirichlet process again, whose base mixes the old one with the observations.

# %%
figure, axes = plt.subplots(1, 4, figsize=(12, 3), layout="constrained", sharey=True)
teaching.plot_alpha_effect([1, 10, 100], stats.norm(), axes[:3], rng=rng)
posterior = teaching.posterior_process(rng.normal(1.5, 0.3, 30), 10, stats.norm())
grid = np.linspace(-3, 3, 400)
for _ in range(12):
    weights, atoms = teaching.draw_measure(*posterior, rng=rng)
    axes[3].step(grid, (atoms <= grid[:, None]) @ weights, "C1", alpha=0.5, linewidth=0.8)
axes[3].plot(grid, stats.norm.cdf(grid), "k")
axes[3].set(xlabel="x", title="alpha = 10, after 30 points")
figure.savefig("course_2_alpha.png")
