"""The only errors that a call may end in: each with when it is true, and its advice followed."""

import re
import traceback
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dirichletprocess as dp
import mixing_distributions as md

LIBRARY = [Path(package.__file__).parent for package in (dp, md)]


@dataclass(frozen=True)
class Refusal:
    words: str
    is_true: object
    follow: object = None
    only_in: str = None  # a property


def parts(kernel):
    """The kernels at the bottom of a product or a wrapper."""
    inside = getattr(kernel, "parts", None) or filter(None, [getattr(kernel, "kernel", None)])
    return [leaf for part in inside for leaf in parts(part)] or [kernel]


def lacks(method):
    def is_true(case):
        kernel = case.kernel()
        return kernel is not None and not all(part.provides(method) for part in parts(kernel))

    return is_true


def response_is(test):
    return lambda case: test(case.outcomes[-1])


def is_ordered(case):
    return case.builder.ordered


def has_gaps(case):
    return bool(case.gaps)


def scores_other_things(case):
    """Than a joint density of all columns does."""
    return any(c.given or c.zeros for c in case.columns)


def open_both_ends(case):
    twin = case.twin()
    for c in case.columns:
        if c.censored == "interval":
            gaps = twin.gaps.pop(c.name)
            twin.table[c.names[0]][gaps], twin.table[c.names[1]][gaps] = -np.inf, np.inf
    assert np.isfinite(twin.fit.log_density(twin.points)).all()


def hand_over_values(case):
    case.model().change_observations(case.exact(), **case.builder.beside(case)).fit(1)


def ask_for_a_density(case):
    case.fit.density(case.points, **case.where)


def ask_for_a_conditional_density(case):
    given = [name for name in case.table if name not in case.outcomes[-1].names]
    assert np.all(case.fit.density(case.points, given=given, **case.where) > 0)


def ask_at_covariates(case):
    (outcome,) = [c for c in case.columns if c.censored]
    at = {name: values[0] for name, values in case.points.items() if name not in outcome.names}
    assert np.all(case.fit.survival(case.points[outcome.name], at=at, **case.where) <= 1)


REFUSALS = [
    Refusal(
        "takes its values alone as x, and covariates as at=",
        lambda case: len(case.outcomes) > 1 and any(c.censored for c in case.outcomes),
        ask_at_covariates,
    ),
    Refusal("has no method cdf", lacks("cdf")),
    Refusal("has no method sample", lacks("sample")),
    Refusal("has no method log_marginal_likelihood", lacks("log_marginal_likelihood")),
    Refusal("has no method log_prior_density", lacks("log_prior_density")),
    Refusal(
        "has a missing end. Write inf or -inf",
        lambda case: case.gaps and any(c.censored for c in case.columns),
        open_both_ends,
    ),
    Refusal("needs a density for part of a row", lambda case: case.recipe.whole_rows),
    Refusal(
        r"which have no order, and so not .* See density\(given=\)",
        response_is(lambda c: c.kind in ("level", "angle")),
        ask_for_a_conditional_density,
    ),
    Refusal(
        "has predict_response in place of regress",
        lambda case: case.has("predict_response"),
        lambda case: case.fit.predict_response(case.points),
    ),
    Refusal("has no closed-form prior", lambda case: case.builder.ordered or case.builder.grouped),
    Refusal("no closed form when values are missing", has_gaps),
    Refusal("latent_update needs a value for every unit", has_gaps, hand_over_values),
    Refusal(
        "latent_update moves continuous values or counts",
        lambda case: all(c.kind == "level" for c in case.outcomes),
        hand_over_values,
    ),
    Refusal(
        "cannot move censored values to and from an inflated zero",
        lambda case: any(c.zeros for c in case.columns),
        hand_over_values,
    ),
    Refusal("not seated like a mixture's", is_ordered, hand_over_values),
    Refusal("no place among the segments of a series", is_ordered, ask_for_a_density),
    Refusal("", scores_other_things, only_in="compare"),
]


def excuse(error, case, name):
    """Raise `error` again, unless the library meant it, its cause is true and its advice works."""
    origin = traceback.extract_tb(error.__traceback__)[-1]
    ours = any(Path(origin.filename).is_relative_to(folder) for folder in LIBRARY)
    if not (ours and origin.line.startswith("raise ")):
        raise error
    for refusal in REFUSALS:
        if refusal.only_in in (None, name) and re.search(refusal.words, str(error)):
            if refusal.is_true(case):
                if refusal.follow:
                    refusal.follow(case)
                return
            error.add_note("That is a known refusal, but its cause is not true here.")
    raise error
