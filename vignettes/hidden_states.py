# %% [markdown]
# # Calm and turbulent markets
#
# `HiddenMarkovModel` finds states that come back, and learns how many. The daily changes of the
# S&P 500 in the 1990s have hardly any memory in their sign, but much in their size. The last 30
# days are held back.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dirichletprocess as dp

changes = dp.datasets.sp500()
seen, later = changes[:-30], changes[-30:]
model = dp.HiddenMarkovModel(seen, rng=1).fit()
print(model.cluster_summary())

# %% [markdown]
# The states differ in their variance. Row j of the matrix says where a day in state j leads.

# %%
matrix = model.transition_matrix()
print(matrix.round(3))
print("days that a visit lasts:", (1 / (1 - matrix.diagonal())).round())
print("today's state:", model.state_probabilities()[-1].round(2))

# %% [markdown]
# The forecast starts from today's state. A mixture that ignores the order of the days gives the
# held-back days a lower log density.

# %%
ahead = model.forecast(30)
mixture = dp.DirichletProcess(seen, rng=1).fit(500)
print(f"states: {model.score(later):.1f}; mixture: {mixture.log_density(later).sum():.1f}")

# %%
figure, axes = plt.subplot_mosaic(
    [["series", "matrix"], ["states", "forecast"]],
    figsize=(13, 5.6),
    width_ratios=[3, 1],
    layout="constrained",
)
model.plot([axes["series"], axes["states"]])

panel, states = axes["matrix"], range(len(matrix))
panel.imshow(matrix, "Blues", vmin=0, vmax=2, aspect="auto")
for (j, k), chance in np.ndenumerate(matrix):
    panel.text(k, j, f"{chance:.3f}", ha="center", va="center", fontsize="small")
panel.set(xticks=states, yticks=states, xlabel="to state", ylabel="from state")

panel = axes["forecast"]
panel.fill_between(ahead.x, ahead.lower, ahead.upper, color="0.85", lw=0, label="90% forecast")
panel.plot(ahead.x, ahead.median, color="0.4")
panel.plot(ahead.x, later["change"], ".", color="0.1", label="held back")
panel.set(xlabel="days ahead", ylabel="change", ylim=(-5, 6.5))
panel.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
figure.savefig("hidden_states.png")
