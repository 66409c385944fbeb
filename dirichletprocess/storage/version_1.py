"""Turn a file of format 1 into the records of format 2.

Format 1 held each object as its class's name and its attributes, private ones included. The names
in this file are those of that release, whatever the classes and attributes are called now.
"""

from typing import Any

from mixing_distributions.common.arrays import Array

from . import kinds, values
from .packing import unpack
from .records import Record, Series, find_class
from .values import Json

_KINDS = {
    "MixingDistribution": "kernel",
    "Gaussian": "kernel/gaussian",
    "DiagonalGaussian": "kernel/diagonal gaussian",
    "MultivariateGaussian": "kernel/multivariate gaussian",
    "GaussianKnownVariance": "kernel/gaussian of known variance",
    "SemiConjugateGaussian": "kernel/semi-conjugate gaussian",
    "SemiConjugateMultivariateGaussian": "kernel/semi-conjugate multivariate gaussian",
    "_PerturbedGaussian": "kernel/perturbed gaussian",
    "Poisson": "kernel/poisson",
    "Exponential": "kernel/exponential",
    "Binomial": "kernel/binomial",
    "Categorical": "kernel/categorical",
    "Beta": "kernel/beta",
    "BoundedBeta": "kernel/bounded beta",
    "Gamma": "kernel/gamma",
    "Weibull": "kernel/weibull",
    "CensoredWeibull": "kernel/censored weibull",
    "Product": "kernel/product",
    "_Selected": "kernel/variable selection",
    "_BernoulliResponse": "kernel/bernoulli response",
    "_BinomialResponse": "kernel/binomial response",
    "_PoissonResponse": "kernel/poisson response",
    "_NormalResponse": "kernel/normal response",
    "_CategoricalResponse": "kernel/categorical response",
    "Gibbs": "move/gibbs",
    "CollapsedGibbs": "move/collapsed gibbs",
    "SplitMerge": "move/split-merge",
    "Slice": "move/slice",
    "BlockedGibbs": "move/blocked gibbs",
    "DirichletPrior": "prior/dirichlet",
    "PitmanYorPrior": "prior/pitman-yor",
    "FinitePrior": "prior/finite",
    "FranchisePrior": "prior/franchise",
    "PsiPrior": "prior/psi",
    "DirichletProcess": "model/dirichlet process",
    "PitmanYorProcess": "model/pitman-yor process",
    "MixtureOfFiniteMixtures": "model/mixture of finite mixtures",
    "HierarchicalDirichletProcess": "model/hierarchical dirichlet process",
    "RelatedMixtures": "model/related mixtures",
    "ProfileRegression": "model/profile regression",
    "Chains": "chains",
    "GammaPrior": "gamma prior",
    # These became plain fields of a model.
    "State": "part",
    "Chain": "part",
    "Design": "part",
}

_OF_RESPONSES = {"_predictors": "predictors", "_centre": "centre", "_unit": "unit"}
_INTERNALS = {
    "kernel/binomial": {"_trials": "trials"},
    "kernel/product": {"_positions": "positions", "_keys": "parameters"},
    "kernel/variable selection": {"inner": "kernel", "_overall": "whole_sample"},
    **{kind: _OF_RESPONSES for kind in _KINDS.values() if kind.endswith(" response")},
}
_OF_PRIORS = {"offset": "gamma", "beta": "weights", "slots": "truncation"}


def migrate(node: Json, arrays: list[Array]) -> Any:
    """As `values.decode`."""
    if isinstance(node, list):
        return [migrate(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    ((tag, content),) = node.items()
    match tag:
        case "tuple":
            return tuple(migrate(content, arrays))
        case "dict":
            return dict(migrate(content, arrays))
        case "kernel" | "class":
            return Record("class", {"of": _class(tag, content)})
        case "object":
            return _record(*migrate(content, arrays))
    return values.decode(node, arrays)


def _class(tag: str, key: str) -> Record:
    if ":" not in key:
        if key not in _KINDS:
            raise ValueError(f"it names the unknown class {key!r}")
        return Record(_KINDS[key], {})
    family = (
        "kernel" if tag == "kernel" else "move" if kinds.REGISTRIES["move"].find(key) else "model"
    )
    found = kinds.kind_of(find_class(kinds.REGISTRIES[family], key))
    assert found is not None
    return Record(found[0], {}, key)


def _record(cls: Record, old: Any) -> object:
    kind, user_class = cls.fields["of"].kind, cls.fields["of"].user_class
    match kinds.family(kind):
        case "part":
            return old
        case "kernel":
            names, attributes = _INTERNALS.get(kind, {}), old
            private = {"trials": 1.0} if kind == "kernel/binomial" else {}
            if names:
                private |= {new: old[name] for name, new in names.items() if name in old}
                attributes = {name: value for name, value in old.items() if name not in names}
            fields = {"attributes": attributes, "internals": private}
        case "move":
            fields = {"attributes": old}
        case "prior":
            fields = {_OF_PRIORS.get(name, name): value for name, value in old.items()}
        case "model":
            fields = _model(dict(old))
        case _:
            fields = old
    return Record(kind, fields, user_class)


def _model(old: dict[str, Any]) -> dict[str, Any]:
    """Migrate a model. The library's fields are popped from `old`, which leaves the user's own."""
    state, chain, left = old.pop("_state"), old.pop("_chain"), old.pop("_warm_up_left")
    tuning, n = state["tuning"], len(chain["log_likelihood"])
    rounds = dict(tuning["rounds"])
    trials = rounds.pop("split-merge hits", 0), rounds.pop("split-merge", 0)
    renamed = {"theta": "parameters", "cohort": "units"}
    return {
        "data": state["data"],
        "rounding": None,
        "layout": _layout(old),
        "kernel": state["kernel"],
        "moves": old.pop("_moves"),
        "state": {
            "labels": state["labels"],
            "counts": state["counts"],
            "parameters": state["theta"],
            "prior": state["prior"],
            "units": old.pop("_cohort"),
            "changes": 0,
            "step_values": None,
        },
        "tuning": {
            "warm_up": min(left, 10**8),  # its length was not kept; a longer one is damage
            "warm_up_left": left,
            "settled": True,
            "log_steps": tuning["log_steps"],
            "adaptations": rounds,
            "scales": tuning["scales"],
            "shapes": {},
            "user_steps": {},
            "trials": {"split-merge": trials},
            "accepted": tuning["accepted"],
            "proposed": tuning["proposed"],
        },
        "chain": {
            renamed.get(name, name): value
            if name == "log_likelihood"
            else Series(_unpack(value, n))
            for name, value in chain.items()
        }
        | {"changes": Series([0] * n), "values": Series([{}] * n)},
        "random": {
            "sampler": state["rng"],
            "results": old.pop("_results_rng"),
            "seed": old.pop("_seed"),
        },
        "attributes": old,
    }


def _layout(old: dict[str, Any]) -> dict[str, Any]:
    groups, covariates, design = (
        old.pop(k, None) for k in ("_group_names", "_covariates", "_design")
    )
    by = old.pop("_by", None)
    return {
        "columns": {"names": old.pop("_names"), "width": old.pop("_width")},
        "resolution": 0.0,
        "missing": False,
        "time": None,
        "groups": groups and {"names": groups, "by": by},
        "covariates": covariates and {"names": covariates[0], "width": covariates[1]},
        "response": design
        and {
            "model": design["model"],
            "name": design["name"],
            "levels": design["levels"],
            "fixed_effects": {"names": design["fixed_names"], "width": design["fixed_width"]},
        },
    }


def _unpack(packed: dict[str, Any], n: int) -> list[Any]:
    """Objects along a chain were packed by class and attributes. All else is as it is now."""
    if "class" in packed:
        return [_record(packed["class"], old) for old in _unpack(packed["attributes"], n)]
    return unpack(packed, n, _unpack)
