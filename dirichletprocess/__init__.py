"""Dirichlet process mixtures and their relatives. Kernels are in `mixing_distributions`."""

from mixing_distributions.common.warning import (
    ConvergenceWarning,
    DataWarning,
    ExtrapolationWarning,
    KernelWarning,
    ModelWarning,
    PriorWarning,
)

from . import datasets, rstyle, teaching
from .models.chains import Chains, fit_chains
from .models.change_points import ChangePoints
from .models.comparing import bayes_factor, compare
from .models.hidden_markov import HiddenMarkovModel
from .models.hierarchical import HierarchicalDirichletProcess
from .models.mixture import Mixture
from .models.profile import ProfileRegression
from .models.related import RelatedMixtures
from .models.single import DirichletProcess, MixtureOfFiniteMixtures, PitmanYorProcess
from .moves.base import Move
from .moves.collapsed import CollapsedGibbs
from .moves.flow import Flow
from .moves.gibbs import Gibbs
from .moves.marginal import Marginal
from .moves.pooled import PooledGibbs
from .moves.slice import Slice
from .moves.split_merge import SplitMerge
from .partitions.base import ExchangeablePrior, PartitionPrior
from .partitions.concentration import GammaPrior
from .storage.files import load

__version__ = "0.1.0"

__all__ = [
    "Chains",
    "ChangePoints",
    "CollapsedGibbs",
    "ConvergenceWarning",
    "DataWarning",
    "DirichletProcess",
    "ExchangeablePrior",
    "ExtrapolationWarning",
    "Flow",
    "GammaPrior",
    "Gibbs",
    "HiddenMarkovModel",
    "HierarchicalDirichletProcess",
    "KernelWarning",
    "Marginal",
    "Mixture",
    "MixtureOfFiniteMixtures",
    "ModelWarning",
    "Move",
    "PartitionPrior",
    "PitmanYorProcess",
    "PooledGibbs",
    "PriorWarning",
    "ProfileRegression",
    "RelatedMixtures",
    "Slice",
    "SplitMerge",
    "bayes_factor",
    "compare",
    "datasets",
    "fit_chains",
    "load",
    "rstyle",
    "teaching",
]
