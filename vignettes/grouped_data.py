# %% [markdown]
# # Groups that share clusters
#
# Two samples on (0, 1) have one component in common and one each of their own, as in Ross and
# Markwick's example. The hierarchical Dirichlet process gives all groups the same clusters, and
# each group its own weights on them.

# %%
import numpy as np
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

common, first, second = (
    stats.beta(m * p, (1 - m) * p) for m, p in [(0.25, 5), (0.75, 6), (0.4, 10)]
)
rng = np.random.default_rng(1)
groups = {
    name: np.append(common.rvs(100, rng), own.rvs(100, rng))
    for name, own in [("first", first), ("second", second)]
}
model = dp.HierarchicalDirichletProcess(groups, md.Beta(upper=1), rng=rng).fit(2000)
print(model.summary())

# %%
axes, grid = model.plot(), np.linspace(0, 1, 200)
for ax, own in zip(axes, [first, second]):
    ax.plot(grid, (common.pdf(grid) + own.pdf(grid)) / 2, "k--", label="truth")
axes[0].legend(frameon=False, fontsize="small")
axes[0].figure.savefig("grouped_data.png")

# %% [markdown]
# There is one partition for all points, so weights can be compared between groups. The second
# group's own component overlaps the common one, and the partition takes them as one. A group that
# we have not seen has a far wider band than one that we have.

# %%
print(model.group_weights().round(2))
for group in ("first", "new"):
    frame = model.posterior_frame([0.8], group=group)
    print(f"density at 0.8 in the {group} group: {frame.lower[0]:.2f} to {frame.upper[0]:.2f}")
