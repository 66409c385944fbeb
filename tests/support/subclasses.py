"""Subclasses as users write them, which a saved file of version 1 names."""

import dirichletprocess as dp
import mixing_distributions as md


class Noted(dp.DirichletProcess):
    def spread(self):
        return self.chain.n_clusters.std()

    def density(self, x):
        return 2 * super().density(x)


class Idle(dp.Move):
    calls = 0

    def __call__(self, state, rng):
        self.calls += 1


class Scaled(md.Binomial):
    def __init__(self):
        super().__init__()
        self._scale = 2.0
