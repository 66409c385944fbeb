"""The kinds of record in the format, and the class that stands for each today.

The names in these tables never change. A class may be renamed freely.
"""

from typing import Any, NamedTuple

import mixing_distributions as md
from mixing_distributions.common.registry import Registry
from mixing_distributions.contract import kernel as contract
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.families.autoregressive import Autoregressive
from mixing_distributions.families.perturbed import PerturbedGaussian
from mixing_distributions.families.responses import RESPONSES
from mixing_distributions.families.selection import Selected

from ..models import model as models
from ..models.chains import Chains
from ..models.change_points import ChangePoints
from ..models.hidden_markov import HiddenMarkovModel
from ..models.hierarchical import HierarchicalDirichletProcess
from ..models.mixture import Mixture
from ..models.model import Model
from ..models.profile import ProfileRegression
from ..models.related import RelatedMixtures
from ..models.single import DirichletProcess, MixtureOfFiniteMixtures, PitmanYorProcess
from ..moves import base as moves
from ..moves.base import Move
from ..moves.blocked import BlockedGibbs
from ..moves.collapsed import CollapsedGibbs
from ..moves.flow import Flow
from ..moves.forward_backward import ForwardBackward
from ..moves.gibbs import Gibbs
from ..moves.marginal import Marginal
from ..moves.pooled import PooledGibbs
from ..moves.segments import Segments
from ..moves.slice import Slice
from ..moves.split_merge import SplitMerge
from ..partitions import base as priors
from ..partitions.base import ExchangeablePrior, PartitionPrior
from ..partitions.concentration import GammaPrior
from ..partitions.finite import FinitePrior
from ..partitions.franchise import FranchisePrior
from ..partitions.markov import MarkovPrior
from ..partitions.pitman_yor import DirichletPrior, PitmanYorPrior
from ..partitions.psi import PsiPrior
from ..partitions.segments import SegmentPrior
from .records import Record, find_class

KERNELS: dict[str, type[MixingDistribution]] = {
    "kernel": MixingDistribution,
    "kernel/conjugate": md.Conjugate,
    "kernel/gaussian": md.Gaussian,
    "kernel/diagonal gaussian": md.DiagonalGaussian,
    "kernel/multivariate gaussian": md.MultivariateGaussian,
    "kernel/gaussian of known variance": md.GaussianKnownVariance,
    "kernel/semi-conjugate gaussian": md.SemiConjugateGaussian,
    "kernel/semi-conjugate multivariate gaussian": md.SemiConjugateMultivariateGaussian,
    "kernel/perturbed gaussian": PerturbedGaussian,
    "kernel/poisson": md.Poisson,
    "kernel/exponential": md.Exponential,
    "kernel/binomial": md.Binomial,
    "kernel/categorical": md.Categorical,
    "kernel/beta": md.Beta,
    "kernel/bounded beta": md.BoundedBeta,
    "kernel/gamma": md.Gamma,
    "kernel/weibull": md.Weibull,
    "kernel/censored weibull": md.CensoredWeibull,
    "kernel/log-normal": md.LogNormal,
    "kernel/student t": md.StudentT,
    "kernel/negative binomial": md.NegativeBinomial,
    "kernel/multinomial": md.Multinomial,
    "kernel/dirichlet multinomial": md.DirichletMultinomial,
    "kernel/von mises": md.VonMises,
    "kernel/linear regression": md.LinearRegression,
    "kernel/autoregressive": Autoregressive,
    "kernel/log-normal regression": md.LogNormalRegression,
    "kernel/censored": md.Censored,
    "kernel/zero-inflated": md.ZeroInflated,
    "kernel/product": md.Product,
    "kernel/variable selection": Selected,
    **{f"kernel/{name} response": cls for name, cls in RESPONSES.items()},
}

# Those that any model of one sample may make.
MIXTURE_MOVES: dict[str, type[Move]] = {
    "move": Move,
    "move/flow": Flow,
    "move/marginal": Marginal,
    "move/gibbs": Gibbs,
    "move/collapsed gibbs": CollapsedGibbs,
    "move/pooled gibbs": PooledGibbs,
    "move/split-merge": SplitMerge,
    "move/slice": Slice,
}

MOVES: dict[str, type[Move]] = {
    **MIXTURE_MOVES,
    "move/segments": Segments,
    "move/forward-backward": ForwardBackward,
    "move/blocked gibbs": BlockedGibbs,
}

PRIORS: dict[str, type[PartitionPrior]] = {
    "prior": PartitionPrior,
    "prior/exchangeable": ExchangeablePrior,
    "prior/dirichlet": DirichletPrior,
    "prior/pitman-yor": PitmanYorPrior,
    "prior/finite": FinitePrior,
    "prior/franchise": FranchisePrior,
    "prior/psi": PsiPrior,
    "prior/segments": SegmentPrior,
    "prior/markov": MarkovPrior,
}


class ModelKind(NamedTuple):
    """A model, with the prior and the moves that a file may give it."""

    model: type[Model]
    prior: type[PartitionPrior]
    moves: tuple[type[Move], ...] = tuple(MIXTURE_MOVES.values())

    def has_prior(self, prior: object) -> bool:
        return _listed_class(prior) is self.prior

    def has_move(self, move: object) -> bool:
        return _listed_class(move) in self.moves


MODELS: dict[str, ModelKind] = {
    "model/mixture": ModelKind(Mixture, ExchangeablePrior),
    "model/dirichlet process": ModelKind(DirichletProcess, DirichletPrior),
    "model/pitman-yor process": ModelKind(PitmanYorProcess, PitmanYorPrior),
    "model/mixture of finite mixtures": ModelKind(MixtureOfFiniteMixtures, FinitePrior),
    "model/hierarchical dirichlet process": ModelKind(
        HierarchicalDirichletProcess, FranchisePrior, (Gibbs, PooledGibbs)
    ),
    "model/related mixtures": ModelKind(RelatedMixtures, PsiPrior, (BlockedGibbs,)),
    "model/change points": ModelKind(ChangePoints, SegmentPrior, (Segments,)),
    "model/hidden markov model": ModelKind(HiddenMarkovModel, MarkovPrior, (ForwardBackward,)),
    "model/profile regression": ModelKind(ProfileRegression, DirichletPrior),
}

CLASSES: dict[str, type] = {
    **KERNELS,
    **MOVES,
    **PRIORS,
    **{kind: entry.model for kind, entry in MODELS.items()},
    "chains": Chains,
    "gamma prior": GammaPrior,
}

# Users' subclasses, by the first word of the kind.
REGISTRIES: dict[str, Registry[Any]] = {
    "kernel": contract.KERNELS,
    "move": moves.MOVES,
    "prior": priors.PRIORS,
    "model": models.MODELS,
}

_KINDS = {cls: kind for kind, cls in CLASSES.items()}


def family(kind: str) -> str:
    return kind.partition("/")[0]


def kind_of(cls: type) -> tuple[str, str | None] | None:
    """The kind of a class, or of its nearest ancestor that has one, and then its own name too."""
    kind = next((_KINDS[base] for base in cls.__mro__ if base in _KINDS), None)
    if kind is None:
        return None
    return kind, None if cls in _KINDS or family(kind) not in REGISTRIES else Registry.key(cls)


def _listed_class(value: object) -> type | None:
    """The class of a value, or for a user's subclass the nearest ancestor that has a kind."""
    return next((base for base in type(value).__mro__ if base in _KINDS), None)


def class_of(record: Record) -> type:
    if record.kind not in CLASSES:
        raise ValueError(f"it names the unknown kind {record.kind!r}")
    if record.user_class is None:
        return CLASSES[record.kind]
    return find_class(REGISTRIES[family(record.kind)], record.user_class)
