"""The public names and signatures, and the shape of the source."""

import ast
import dataclasses
import graphlib
import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess import sklearn
from dirichletprocess.models.model import Model
from dirichletprocess.moves.state import State
from dirichletprocess.results.balls import CredibleBall
from dirichletprocess.results.chain import Chain
from dirichletprocess.results.criticism import LeaveOneOut
from dirichletprocess.results.estimates import Estimate, PosteriorFrame
from dirichletprocess.results.text import ResultTable, Text

PINNED = Path(__file__).parents[1] / "public_api.txt"


def public():
    """Each public name, with its object."""
    found = {"Chain": Chain, "State": State}
    for module in (dp, md, dp.datasets, dp.teaching, dp.rstyle, sklearn):
        names = getattr(
            module,
            "__all__",
            [
                n
                for n, v in vars(module).items()
                if inspect.isfunction(v) and v.__module__ == module.__name__ and n[0] != "_"
            ],
        )
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in names}
    for name, cls in list(found.items()):
        if inspect.isclass(cls) and (
            cls is md.MixingDistribution or not issubclass(cls, md.MixingDistribution)
        ):
            ours = [
                base
                for base in cls.__mro__
                if base.__module__.startswith((dp.__name__, md.__name__))
            ]
            members = {key for base in ours for key in vars(base) if key[0] != "_"}
            if cls is State:
                members = {"labels", "counts", "theta", "prior", "assign"}
            found |= {f"{name}.{key}": getattr(cls, key) for key in members}
    return found


def callables():
    """The public functions and classes, with the results and the methods that a user meets."""
    others = [
        *(CredibleBall, Estimate, LeaveOneOut, PosteriorFrame, PosteriorFrame.at, ResultTable),
        *(ResultTable.lines, Text, dp.Move.__call__, md.Censored.from_events),
        *(md.Conjugate.statistics, md.Conjugate.log_evidence, md.Conjugate.draw),
    ]
    found = {one.__qualname__: one for one in others} | public()
    return {k: v for k, v in found.items() if inspect.isroutine(v) or inspect.isclass(v)}


def signature(value):
    """It is empty for a class that users do not make, or that has a constructor of Python's."""
    if inspect.isclass(value) and (
        value in (Chain, State) or not inspect.isfunction(value.__init__)
    ):
        return inspect.signature(value) if issubclass(value, tuple) else inspect.Signature()
    return inspect.signature(value)


def describe(name, value):
    if (
        not (inspect.isfunction(value) or inspect.isclass(value))
        or name == "State"
        or (inspect.isclass(value) and issubclass(value, Exception))
    ):
        return name
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values()
    ]
    return name + str(inspect.Signature(parameters))


def test_the_public_names_and_signatures_are_those_pinned():
    """A line may be added, or gain an optional argument. Any other change is a break."""
    assert sorted(describe(*item) for item in public().items()) == PINNED.read_text().splitlines()


def test_every_public_function_and_class_has_a_docstring():
    documented = (
        inspect.isfunction,
        inspect.isclass,
        inspect.ismodule,
        lambda v: isinstance(v, property),
    )
    assert not [
        name
        for name, value in public().items()
        if any(f(value) for f in documented) and not inspect.getdoc(value)
    ]


def entries(value, *sections):
    """The first line of each entry that has a description, in these sections of a docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.M)
    text = "\n".join(body for title, body in zip(parts[1::2], parts[2::2]) if title in sections)
    return re.findall(r"^(\S.*)\n    \S", text, re.M)


def test_every_argument_is_described_and_no_other():
    faults = {}
    for name, value in callables().items():
        arguments = set(signature(value).parameters) - {"self"}
        is_record = dataclasses.is_dataclass(value) and not entries(value, "Parameters")
        heads = entries(value, "Attributes" if is_record else "Parameters")
        described = {key for head in heads for key in re.findall(r"\w+", head.split(" : ")[0])}
        if wrong := arguments - described if is_record else arguments ^ described:
            faults[name] = wrong
    assert not faults


def test_every_function_says_what_it_returns():
    assert not [
        name
        for name, value in callables().items()
        if inspect.isroutine(value)
        and signature(value).return_annotation not in (None, "None")
        and not entries(value, "Returns")
    ]


def test_shared_descriptions_are_filled_in():
    assert not [name for name, value in callables().items() if "%(" in inspect.getdoc(value)]


def test_every_model_and_kernel_has_an_example():
    assert not [
        name
        for name, value in callables().items()
        if inspect.isclass(value)
        and issubclass(value, Model | md.MixingDistribution)
        and ">>> " not in value.__doc__
    ]


def test_signatures_show_the_names_of_types_and_not_their_definitions():
    assert not [
        name
        for name, value in callables().items()
        for p in [*signature(value).parameters.values(), signature(value)]
        if len(shown := str(getattr(p, "return_annotation", p))) > 100 or "numpy." in shown
    ]


def test_chains_have_the_help_of_the_methods_that_they_take_from_their_model():
    model = dp.HierarchicalDirichletProcess([[0.1, 1.3, 2.2], [1.2, 3.4, 5.1]], rng=1)
    chains = dp.Chains([model])
    assert inspect.signature(chains.plot) == inspect.signature(model.plot)
    assert pydoc.render_doc(chains.group_weights).count(model.group_weights.__doc__[:60]) == 1


def test_importing_loads_nothing_heavy():
    code = "import sys, dirichletprocess; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {
        "matplotlib",
        "pandas",
        "polars",
        "sklearn",
        "arviz",
        "joblib",
        "scipy.stats",
    }


# From the bottom up. Each folder uses only those before it.
LAYERS = {
    md: ["common", "contract", "updates", "families", "checking"],
    dp: [
        "partitions",
        "moves",
        "inputs",
        "results",
        "plotting",
        "models",
        "storage",
        "rstyle",
        "teaching",
    ],
}


def imports(package):
    """For each module, those of its package that it imports, wherever it does so."""
    root, found = Path(package.__file__).parent, {}
    for file in root.glob("*/*.py"):
        name = found.setdefault(f"{file.parent.name}.{file.stem}", set())
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                path = [file.parent.name][: 2 - node.level] + (node.module or "").split(".")
                name |= {".".join([*filter(None, path), a.name][:2]) for a in node.names}
    return found


@pytest.mark.parametrize("package", LAYERS, ids=lambda package: package.__name__)
def test_imports_run_one_way_and_in_no_circle(package):
    rank, graph = {name: j for j, name in enumerate(LAYERS[package])}, imports(package)
    for module, used in graph.items():
        highest = max((rank.get(name.split(".")[0], -1) for name in used), default=-1)
        assert highest <= rank.get(module.split(".")[0], -1), module
    graphlib.TopologicalSorter(graph).prepare()


def test_kernels_know_nothing_of_models_and_one_module_imports_numba():
    def importing(name, *packages):
        files = [
            file for package in packages for file in Path(package.__file__).parent.rglob("*.py")
        ]
        return [
            f.name for f in files if re.search(rf"^\s*(from|import) {name}", f.read_text(), re.M)
        ]

    assert importing("dirichletprocess", md) == [] and importing("numba", dp, md) == ["compiled.py"]
