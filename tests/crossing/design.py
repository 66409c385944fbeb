"""Which cases to run, and which properties on each, so that every pair of choices occurs."""

import functools
import itertools

import numpy as np

from .cases import MODELS, Case
from .forms import FORMS
from .properties import PROPERTIES
from .recipes import RECIPES

# Faults that take three choices together. Every design has these cases, with every property.
PINNED = [
    ("FrozenPriors", "SplitMerge", "wide_prior"),
    ("Gaussian", "DirichletProcess", "constant_column"),
    ("Gaussian", "DirichletProcess", "rounded"),
    ("Product", "DirichletProcess", "far_value"),
    ("Product_censored", "DirichletProcess", "plain"),
    ("MultivariateGaussian", "DirichletProcess", "few_levels"),
    ("VonMises", "ChangePoints", "missing"),
]
MIXED = 12  # further cases, each with two forms of data at once


@functools.cache
def triples():
    """Every (kernel, model, form) that has a meaning."""
    return [
        (kernel, model, form)
        for kernel, recipe in RECIPES.items()
        for model, form in itertools.product(
            [name for name, builder in MODELS.items() if builder.suits(recipe)],
            [name for name, change in FORMS.items() if change.suits(recipe)],
        )
    ]


def pairs(choices):
    """Each choice is paired with its position, since a model and a kernel may share a name."""
    return set(itertools.combinations(enumerate(choices), 2))


def with_two_forms(count, rng):
    found = []
    while len(found) < count:
        kernel, model, form = triples()[rng.integers(len(triples()))]
        second = rng.choice(list(FORMS))
        both = [name for name in FORMS if name in (form, second)]
        if len(both) == 2 and "plain" not in both and FORMS[second].suits(RECIPES[kernel]):
            found.append((kernel, model, "+".join(both)))
    return found


def covering(rng):
    """Greedily: first the triples whose three pairs are all new, then two, then one."""
    chosen, seen = list(PINNED), set().union(*map(pairs, PINNED))
    shuffled = [(triples()[i], pairs(triples()[i])) for i in rng.permutation(len(triples()))]
    for wanted in (3, 2, 1):
        for triple, its in shuffled:
            if len(its - seen) >= wanted:
                chosen.append(triple)
                seen |= its
    return chosen


def applicable(case):
    return [name for name, check in PROPERTIES.items() if check.suits(case)]


@functools.cache
def design(seed):
    """{(kernel, model, form): properties}. A costly property runs where it makes a new pair."""
    rng = np.random.default_rng([23, seed])
    found, seen = {}, set()
    for key in covering(rng) + with_two_forms(MIXED, rng):
        found[key] = [n for n in applicable(Case(*key, seed)) if key in PINNED or not costly(n)]
        seen |= {(name, *choice) for name in found[key] for choice in enumerate(key)}
    # Again greedily, over those cases, and then over any other triple that a pair still needs.
    for keys in (list(found), triples()):
        suited = {keys[i]: applicable(Case(*keys[i], seed)) for i in rng.permutation(len(keys))}
        for wanted, (key, names) in itertools.product((3, 2, 1), suited.items()):
            for name in names if "+" not in key[2] else ():
                its = {(name, *choice) for choice in enumerate(key)}
                if len(its - seen) >= wanted:
                    found.setdefault(key, []).append(name)
                    seen |= its
    return dict(sorted(found.items()))


def costly(name):
    return PROPERTIES[name].costly
