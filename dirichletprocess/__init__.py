"""Dirichlet process mixtures and their relatives. Kernels are in `mixing_distributions`."""

from . import datasets, rstyle, teaching
from .models.chains import Chains, ConvergenceWarning, fit_chains
from .models.comparison import bayes_factor
from .models.hierarchical import HierarchicalDirichletProcess
from .models.loading import load
from .models.profile.model import ProfileRegression
from .models.related.model import RelatedMixtures
from .models.single import DirichletProcess, MixtureOfFiniteMixtures, PitmanYorProcess
from .moves.base import Move
from .moves.collapsed import CollapsedGibbs
from .moves.gibbs import Gibbs
from .moves.slice import Slice
from .moves.split_merge import SplitMerge
from .partitions.concentration import GammaPrior

__version__ = "0.1.0"

__all__ = [
    "Chains",
    "CollapsedGibbs",
    "ConvergenceWarning",
    "DirichletProcess",
    "GammaPrior",
    "Gibbs",
    "HierarchicalDirichletProcess",
    "MixtureOfFiniteMixtures",
    "Move",
    "PitmanYorProcess",
    "ProfileRegression",
    "RelatedMixtures",
    "Slice",
    "SplitMerge",
    "bayes_factor",
    "datasets",
    "fit_chains",
    "load",
    "rstyle",
    "teaching",
]
