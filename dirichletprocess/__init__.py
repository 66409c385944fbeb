"""Dirichlet process mixtures and their relatives. Kernels are in `mixing_distributions`."""

from . import datasets
from .models.chains import Chains, ConvergenceWarning, fit_chains
from .models.comparison import bayes_factor
from .models.hierarchical import HierarchicalDirichletProcess
from .models.loading import load
from .models.single import DirichletProcess, MixtureOfFiniteMixtures, PitmanYorProcess
from .moves.base import Move
from .moves.collapsed import CollapsedGibbs
from .moves.gibbs import Gibbs
from .moves.slice import Slice
from .moves.split_merge import SplitMerge
from .partitions.concentration import GammaPrior

__version__ = "0.1.0"
