"""One kernel in one model, on data of some form, and the fit that its results share."""

import functools
import inspect
import zlib

import numpy as np

import dirichletprocess as dp

from .forms import FORMS
from .recipes import DRAWS, RECIPES, ROWS, SECOND

SHORT, LONG = 40, 500  # draws, and as many iterations of warm-up
GROUPS = np.array(["a", "b", "b"] * (ROWS // 3))

MODEL_CLASSES = {
    name: cls
    for name in dp.__all__
    # A `Mixture` is the code of the other models of one sample, with no prior of its own.
    if isinstance(cls := getattr(dp, name), type) and hasattr(cls, "fit") and cls is not dp.Mixture
}


class Builder:
    """`Model(data, kernel, rng=)`, with whatever else the signature shows that it needs."""

    def __init__(self, cls, chains=False, **options):
        self.cls, self.chains, self.options = cls, chains, options
        self.takes = inspect.signature(cls).parameters.keys()
        self.ordered = "time" in self.takes
        self.grouped = "by" in self.takes and not self.ordered  # a series is taken as one

    def suits(self, recipe):
        if recipe.make(1.0) is not None:
            return "kernel" in self.takes
        return "covariate_types" in self.takes or all(c.continuous for c in recipe.columns)

    def beside(self, case, rows=slice(None)):
        """The arguments that go with the data, in `change_observations` too."""
        if "response" in self.takes:
            return {"response": case.response[rows]}
        return {"by": GROUPS[rows]} if self.grouped else {}

    def build(self, case):
        options = self.options | self.beside(case)
        if (kernel := case.kernel()) is not None:
            options["kernel"] = kernel
        if case.gaps and "missing" in self.takes:
            options["missing"] = "integrate"
        if "response_model" in self.takes:
            options["response_model"] = case.response_model
            options["covariate_types"] = {
                c.name: "continuous" if c.continuous else "categorical" for c in case.columns
            }
            options["variable_selection"] = bool(case.stream("selection").integers(2))
        stated = {c.name: case.grid.get(c.name) for c in case.columns if c.continuous}
        if case.states_grid and any(stated.values()):
            options["resolution"] = {
                k: step * case.unit_of(k) for k, step in stated.items() if step
            }
        return self.cls(case.table, rng=case.stream("sampler"), **options)


MODELS = {name: Builder(cls) for name, cls in MODEL_CLASSES.items()} | {
    "HiddenMarkovModel": Builder(dp.HiddenMarkovModel, truncation=8),
    "SplitMerge": Builder(dp.DirichletProcess, moves=[dp.Gibbs(), dp.SplitMerge()]),
    "Slice": Builder(dp.DirichletProcess, moves=[dp.Slice()]),
    "Chains": Builder(dp.DirichletProcess, chains=True),
}


class Case:
    """`form` may be several, as in "rounded+missing".

    Attributes
    ----------
    values : dict
        Each variable's true values: none is censored or missing.
    table : dict
        The columns that the model is given.
    grid, gaps : dict
        By variable, the step to which it was rounded before any change of units, and which of its
        rows are missing.
    """

    def __init__(self, kernel, model, form, seed, unit=1.0, reverse=False, draws=SHORT):
        self.key, self.seed = (kernel, model, form), seed
        self.settings = {"unit": unit, "reverse": reverse, "draws": draws}
        self.recipe, self.builder, self.forms = RECIPES[kernel], MODELS[model], form.split("+")
        self.unit, self.draws, self.reverse = unit, draws, reverse
        self.grid, self.gaps, self.states_grid, self.far = {}, {}, False, None
        rng = self.stream("data")
        draw = self.recipe.draw or (lambda rng: [DRAWS[c.kind](rng) for c in self.columns])
        self.values = {c.name: values for c, values in zip(self.columns, draw(rng))}
        for name in self.forms:
            FORMS[name](self, rng)
        for c in self.columns:
            if c.zeros:
                self.values[c.name] = self.values[c.name] * (rng.permutation(ROWS) >= ROWS // 4)
            if c.has_units:
                self.values[c.name] = self.values[c.name] * self.unit
        self.table = self._observed(rng)
        self.response_model = str(rng.choice(["bernoulli", "poisson", "normal", "categorical"]))
        self.response = 1.0 * rng.binomial(1, np.where(SECOND, 0.8, 0.2))
        if self.response_model == "normal":
            self.response += rng.normal(size=ROWS)
        groups = [None, "a", "b"] + ["new"] * (model == "HierarchicalDirichletProcess")
        self.where = {"group": groups[rng.integers(len(groups))]} if self.builder.grouped else {}

    def __repr__(self):
        return f"Case{(*self.key, self.seed)}"

    def stream(self, purpose):
        return np.random.default_rng([zlib.crc32(repr((self.key, purpose)).encode()), self.seed])

    def twin(self, **changes):
        """The same case in another `unit`, with its columns in `reverse`, or with more `draws`."""
        return Case(*self.key, self.seed, **self.settings | changes)

    # The data

    @property
    def columns(self):
        return self.recipe.columns

    @property
    def outcomes(self):
        return [c for c in self.columns if not c.given]

    def unit_of(self, name):
        return self.unit if any(c.has_units and c.name == name for c in self.columns) else 1.0

    def exact(self, rows=slice(None)):
        """These rows in the model's columns, with nothing censored or missing."""
        table = {}
        for c in self.columns:
            values = table[c.name] = self.values[c.name][rows].copy()
            if c.censored:
                table[c.names[1]] = values.copy() if c.censored == "interval" else 0 * values
        names, fixed = list(table), self.recipe.fixed
        names[fixed:] = names[fixed:][::-1] if self.reverse else names[fixed:]
        return {name: table[name] for name in names}

    def _observed(self, rng):
        """Of a censored variable, an eighth each is cut short, in an interval, or below a limit."""
        table, self.is_exact = self.exact(), np.ones(ROWS, bool)
        for c in self.columns:
            values = self.values[c.name]
            if c.censored:
                way, lower, upper = rng.permutation(ROWS) % 8, *(table[n] for n in c.names)
                reach = np.ones(ROWS) if c.discrete else 0.05 * np.abs(values) + 0.01 * values.std()
                if c.kind == "share":
                    reach = np.minimum(reach, self.unit - values)
                if c.censored == "flag":
                    upper[way < 2], self.is_exact = 1, self.is_exact & (way >= 2)
                else:
                    lower[way < 2], upper[way < 3] = (values - reach)[way < 2], np.inf
                    upper[(way == 1) | (way == 2)] = (values + reach)[(way == 1) | (way == 2)]
                    lower[way == 2], self.is_exact = -np.inf, self.is_exact & (way >= 3)
            if c.name in self.gaps:
                for name in c.names:
                    table[name][self.gaps[c.name]] = None if c.kind == "level" else np.nan
                self.is_exact &= ~self.gaps[c.name]
        return table

    @functools.cached_property
    def rows(self):
        """A few ordinary rows that were observed exactly: of a series, among its last."""
        usable = np.flatnonzero(self.is_exact & (np.arange(ROWS) != self.far))
        return usable[-6:] if self.builder.ordered else usable[:: len(usable) // 5]

    @property
    def points(self):
        return self.exact(self.rows)

    @property
    def has_one_variable(self):
        return len(self.columns) == 1

    @property
    def ordered_points(self):
        """As `points`, but one variable comes as plain values, in ascending order."""
        if self.has_one_variable:
            return np.sort(self.values[self.columns[0].name][self.rows])
        return self.points

    # The fit

    def kernel(self):
        return self.recipe.make(self.unit)

    @functools.cached_property
    def fit(self):
        """A fitted model, or `Chains`. Properties share it, so they must not change it."""
        model = self.builder.build(self)
        if self.builder.chains:
            return dp.fit_chains(model, 2, self.draws // 2, burn_in=self.draws, n_jobs=1)
        return model.fit(self.draws, burn_in=self.draws)

    def model(self):
        """A copy of the fit, or of its first chain, to change at will."""
        return (self.fit.models[0] if self.builder.chains else self.fit).copy()

    def has(self, result):
        return hasattr(self.builder.cls, result)
