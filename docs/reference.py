"""The pages of the API reference, made from the packages' own lists of public names."""

import inspect

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.models.model import Model
from dirichletprocess.models.special_results import PooledResults

TOPICS = [
    "models",
    "model",
    "results",
    "chains",
    "kernels",
    "contract",
    "moves",
    "priors",
    "warnings",
    "datasets",
    "teaching",
    "sklearn",
    "rstyle",
]

# Users receive these classes and never import them, so no package exports them.
RESULTS = [
    "dirichletprocess.results.chain.Chain",
    "dirichletprocess.results.estimates.PosteriorFrame",
    "dirichletprocess.results.estimates.Estimate",
    "dirichletprocess.results.text.ResultTable",
    "dirichletprocess.results.text.Text",
    "dirichletprocess.results.balls.CredibleBall",
    "dirichletprocess.results.criticism.LeaveOneOut",
]
MODEL = "dirichletprocess.models.model.Model"
STATE = "dirichletprocess.moves.state.State"


def exported(package, base=None):
    """The public subclasses of `base`, by their full names; or with no base, the functions."""
    found = {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__}
    if base is None:
        return {name: one for name, one in found.items() if inspect.isfunction(one)}
    return {k: one for k, one in found.items() if inspect.isclass(one) and issubclass(one, base)}


def members(cls, beyond=object):
    """The public methods and properties of a class, without those documented for `beyond`."""
    return [
        name
        for name, member in inspect.getmembers(cls)
        if name[0] != "_"
        and (inspect.isroutine(member) or isinstance(member, property))
        and inspect.getdoc(member) != inspect.getdoc(getattr(beyond, name, None))
    ]


def heading(title, line="="):
    return f"{title}\n{line * len(title)}\n"


def entry(kind, name, shown=None):
    """A class or function in full. `shown` lists a class's members, and None is all of its own."""
    module, _, short = name.rpartition(".")
    lines = [f".. currentmodule:: {module}", "", f".. auto{kind}:: {short}"]
    if kind == "class" and shown != []:
        lines.append(f"   :members: {', '.join(shown or [])}")
    return "\n".join([*lines, ""])


def overview(names):
    """A table of names, each with the first sentence of its docstring."""
    rows = [f"   ~{name}" for name in names]
    return "\n".join(
        [".. currentmodule:: None", "", ".. autosummary::", "   :nosignatures:", "", *rows, ""]
    )


def with_overview(name, shown):
    return [overview(f"{name}.{member}" for member in shown), entry("class", name, shown)]


def family(folder, title, introduction, classes, shown, footer):
    """A page that lists some classes, and a page for each of them."""
    names = [f"   {folder}/{cls.__name__}" for cls in classes.values()]
    tree = "\n".join([".. toctree::", "   :hidden:", "", *names, ""])
    found = {folder: [heading(title), introduction + "\n", overview(classes), tree]}
    for name, cls in classes.items():
        found[f"{folder}/{cls.__name__}"] = [
            heading(cls.__name__),
            entry("class", name, shown(cls)),
            footer,
        ]
    return found


def module(title, name):
    """A module's docstring, and all its functions."""
    one = getattr(dp, name)
    own = [k for k, v in vars(one).items() if getattr(v, "__module__", None) == one.__name__]
    names = getattr(one, "__all__", [k for k in own if k[0] != "_"])
    return [
        heading(title),
        f".. automodule:: {one.__name__}\n",
        overview(f"{one.__name__}.{k}" for k in names),
        *(entry("function", f"{one.__name__}.{k}") for k in names),
    ]


def pages():
    """The reStructuredText of each page, by the page's name."""
    kernels = exported(md, md.MixingDistribution)
    bases = ["mixing_distributions.MixingDistribution", "mixing_distributions.Conjugate"]
    shared = ", ".join(f":py:obj:`~{MODEL}.{name}`" for name in members(Model))
    found = family(
        "models",
        "The models",
        "Make a model from your data, call `fit`, and then ask it for results. The methods that "
        "all models share are under :doc:`model`.",
        exported(dp, Model),
        lambda cls: members(cls, Model),
        f".. rubric:: Shared with every model\n\n{shared}\n",
    )
    found |= family(
        "kernels",
        "The kernels",
        "A kernel is the distribution of one cluster, with a prior on its parameters. "
        ":doc:`The guide </docs/kernels>` helps to choose one.",
        {name: cls for name, cls in kernels.items() if name not in bases},
        lambda cls: ["from_events"] if cls is md.Censored else [],
        "Its methods are those of :doc:`every kernel <../contract>`.\n",
    )
    found["model"] = [heading("What every model has"), *with_overview(MODEL, members(Model))]
    found["results"] = [heading("Result objects"), *(entry("class", name) for name in RESULTS)]
    found["chains"] = [
        heading("Chains, comparisons and files"),
        *(entry("function", name) for name in exported(dp)),
        entry("class", "dirichletprocess.Chains", members(dp.Chains, PooledResults)),
    ]
    found["contract"] = [
        heading("What every kernel has"),
        *with_overview(bases[0], members(md.MixingDistribution)),
        entry("class", bases[1], members(md.Conjugate, md.MixingDistribution)),
        *(entry("function", name) for name in exported(md)),
        *(entry("class", f"mixing_distributions.{name}", []) for name in ("KernelReport", "Tally")),
    ]
    moves = [name for name, cls in exported(dp, dp.Move).items() if cls is not dp.Move]
    found["moves"] = [
        heading("Moves"),
        overview(moves),
        *(entry("class", name, []) for name in moves),
        entry("class", "dirichletprocess.Move", ["__call__", "check"]),
        entry("class", STATE, ["labels", "counts", "theta", "prior", "assign"]),
    ]
    found["priors"] = [
        heading("Priors on partitions"),
        entry("class", "dirichletprocess.GammaPrior", []),
        *(entry("class", name) for name in exported(dp, dp.PartitionPrior)),
    ]
    found["warnings"] = [
        heading("Warnings and errors"),
        *(entry("exception", name) for name in exported(dp, Exception) | exported(md, Exception)),
    ]
    found["datasets"] = module("Data sets", "datasets")
    found["teaching"] = module("Teaching", "teaching")
    found["rstyle"] = module("The R package's names", "rstyle")
    estimator = "dirichletprocess.sklearn.DirichletProcessMixture"
    methods = ["fit", "fit_predict", "predict", "predict_proba", "score_samples", "score", "sample"]
    found["sklearn"] = [heading("scikit-learn"), entry("class", estimator, methods)]
    texts = {name: "\n".join(parts) for name, parts in found.items()}
    everything = "\n".join(texts.values())
    if left_out := [
        name
        for name in [*dp.__all__, *md.__all__]
        if f":: {name}\n" not in everything and name not in texts
    ]:
        raise ValueError(f"The reference has no place for {left_out}. Add them to {__file__}.")
    return texts
