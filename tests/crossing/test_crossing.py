"""Every pair of kernel, model, form of data and property, on seeded data."""

import pytest

from .cases import MODEL_CLASSES, MODELS, Case
from .design import PINNED, applicable, design, pairs, triples
from .forms import FORMS
from .properties import PROPERTIES
from .recipes import KERNEL_CLASSES, RECIPES, default_recipe
from .running import failures


def pytest_generate_tests(metafunc):
    if "key" in metafunc.fixturenames:
        keys = enumerate(design(metafunc.config.getoption("--seed")))
        # The README's command runs the pinned cases, and every thirtieth of the others.
        cases = [
            pytest.param(key, marks=[pytest.mark.slow] * bool(i % 30 and key not in PINNED))
            for i, key in keys
        ]
        metafunc.parametrize("key", cases, ids="-".join)


@pytest.fixture
def seed(request):
    return request.config.getoption("--seed")


def check(case, names):
    if found := failures(case, names):
        raise ExceptionGroup(f"{case} fails {', '.join(found)}", list(found.values()))


def test_case(key, seed):
    check(Case(*key, seed), design(seed)[key])


@pytest.mark.slow
def test_every_pair_of_choices_occurs(seed):
    def all_pairs(cases):
        return set().union(*(pairs((*key, name)) for key, names in cases for name in names))

    wanted = all_pairs((key, applicable(Case(*key, seed))) for key in triples())
    assert not wanted - all_pairs(design(seed).items())
    for position, choices in enumerate([RECIPES, MODELS, FORMS, PROPERTIES]):
        assert {name for pair in wanted for at, name in pair if at == position} == set(choices)
    assert KERNEL_CLASSES.keys() <= RECIPES.keys() and MODEL_CLASSES.keys() <= MODELS.keys()


@pytest.mark.parametrize("name", ["Gaussian", "Exponential", "Poisson", "MultivariateGaussian"])
def test_a_kernel_with_no_recipe_gets_one(name, seed, monkeypatch):
    monkeypatch.setitem(RECIPES, "new", default_recipe(KERNEL_CLASSES[name]))
    check(Case("new", "DirichletProcess", "missing", seed), ["density", "sample", "impute", "loo"])
