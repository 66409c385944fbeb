# %% [markdown]
# # Course, part 4: alpha against measurement error
#
# Li, Schofield and Gönen draw 60 points from each of four Gaussians, and fit round clusters of a
# known variance, the "measurement error". We draw new points from the same four, and repeat the
# grid of their Table 2.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

rng = np.random.default_rng(1)
means = [(1.5, 1.5), (1.5, -1.5), (-1.5, 1.5), (-1.5, -1.5)]
shapes = [(0.3, 0.05, 0.3), (0.5, -0.08, 0.2), (0.1, 0.03, 0.1), (0.8, 0.5, 0.8)]
x = np.vstack(
    [rng.multivariate_normal(m, [[a, b], [b, c]], 60) for m, (a, b, c) in zip(means, shapes)]
)

figure, axes = plt.subplots(4, 4, figsize=(10, 9), layout="constrained", sharex=True, sharey=True)
for row, alpha in zip(axes, [0.01, 1, 3, 5]):
    for ax, error in zip(row, [0.5, 1, 1.5, 3]):
        kernel = md.GaussianKnownVariance(variance=error, mu0=0, variance0=9)
        model = dp.DirichletProcess(x, kernel, alpha=alpha, rng=rng).fit(1000)
        labels = model.partition()
        ax.scatter(*x.T, 8, [f"C{label}" for label in labels])
        ax.set_title(f"alpha {alpha}, error {error}", fontsize="medium")
        sizes, typical = np.bincount(labels).tolist(), model.chain.n_clusters.mean()
        print(
            f"alpha {alpha:4}, error {error:3}: {typical:4.1f} clusters a draw, partition {sizes}"
        )
figure.savefig("course_4_four_clusters.png")

# %% [markdown]
# As in their table, the error matters most, and at 3 all points are one cluster. Below that, our
# partitions are close to four groups of 60, with a few lone points at the smallest error.
# Their sizes are less even, such as 79, 67, 35 and 59, or five large groups.
# Their random points differ from ours, but there are two deeper reasons.
#
# - They give each point the label that it had most often. Labels are only names, and they change
#   whenever a table empties, so that tally mixes different clusters. `partition` uses only which
#   points sit together.
# - They start from one cluster and move one point at a time, which is slow to split it. Our default
#   moves include split-merge.
#
# Otherwise alpha adds small, short-lived clusters to each draw, and barely changes the partition.
#
# The true clusters are neither round nor equally wide. The default kernel learns their shapes. The
# animation shows its sampler at work, from twenty clusters.

# %%
model = dp.DirichletProcess(x, alpha=1.0, initial_clusters=20, rng=rng)
dp.teaching.animate(model, frames=30).save("course_4_sampler.gif", writer="pillow")
print("with covariances learned:", np.bincount(model.fit(1000).partition()))
