"""The examples in the docstrings."""

import doctest
import importlib
from pathlib import Path

import pytest

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.models import model


def examples():
    for package in (dp, md):
        folder = Path(package.__file__).parent
        for file in sorted(folder.rglob("*.py")):
            if ">>> " in file.read_text(encoding="utf-8"):
                name = ".".join(file.relative_to(folder.parent).with_suffix("").parts)
                module = importlib.import_module(name.removesuffix(".__init__"))
                # With no globals, an example must import all that it uses, as a reader has to.
                found = doctest.DocTestFinder().find(module, globs={})
                yield from (one for one in found if one.examples)


# The examples are short runs, whose mixing is not what they show.
@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_an_example_prints_what_it_says(example, monkeypatch):
    monkeypatch.setattr(model, "WARM_UP", 150)  # the warm-ups would take most of the time
    report = []
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)
