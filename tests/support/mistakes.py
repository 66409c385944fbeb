"""Right kernels, in up to 50 dimensions, and mistakes to plant in them."""

import kernels
import numpy as np
from problems import TIMES
from scipy import stats
from scipy.special import betaln, gammaln

import mixing_distributions as md


def log_beta(shapes):
    return gammaln(shapes).sum(axis=-1) - gammaln(shapes.sum(axis=-1))


def orders(x):
    return gammaln(x.sum(axis=-1) + 1) - gammaln(x + 1).sum(axis=-1)


class TenWords(md.MixingDistribution):
    def log_likelihood(self, x, theta):
        return orders(x) + (x * np.log(theta["p"])).sum(axis=-1)

    def prior_draw(self, n, rng):
        return {"p": rng.dirichlet(np.ones(10), n)}

    def posterior_draw(self, x, n, rng):
        return {"p": rng.dirichlet(1 + x.sum(axis=0), n)}

    def log_predictive(self, x):
        return orders(x) + log_beta(1 + x) - log_beta(np.ones(10))


class FiftyMeans(md.MixingDistribution):
    base_measure = {"mean": stats.norm(np.zeros(50), 3)}

    def log_likelihood(self, x, theta):
        return -(np.log(2 * np.pi) + (x - theta["mean"]) ** 2).sum(axis=-1) / 2

    def posterior_draw(self, x, n, rng):
        precision = len(x) + 1 / 9
        return {"mean": rng.normal(x.sum(axis=0) / precision, precision**-0.5, (n, 50))}

    def log_predictive(self, x):
        return stats.norm.logpdf(x, 0, 10**0.5).sum(axis=-1)

    def sample(self, theta, rng):
        return rng.normal(theta["mean"])


class Vague(md.MixingDistribution):
    base_measure = {"mean": stats.norm(0, 1e5)}

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x, theta["mean"], 2)

    def posterior_draw(self, x, n, rng):
        return {"mean": rng.normal(x.mean(), 2 / len(x) ** 0.5, n)}

    def log_predictive(self, x):
        return stats.norm.logpdf(x, 0, 1e5)


class Trials(md.MixingDistribution):
    base_measure = {"p": stats.beta(2, 3)}

    def log_likelihood(self, x, theta):
        return stats.binom.logpmf(x, 10, theta["p"])

    def posterior_draw(self, x, n, rng):
        return {"p": rng.beta(2 + x.sum(), 3 + (10 - x).sum(), n)}

    def log_predictive(self, x):
        return stats.betabinom.logpmf(x, 10, 2, 3)

    def cdf(self, x, theta):
        return stats.binom.cdf(x, 10, theta["p"])


class Heavy(md.MixingDistribution):
    base_measure = {"centre": stats.norm(0, 3), "scale": stats.gamma(2)}

    def log_likelihood(self, x, theta):
        return stats.t.logpdf(x, 4, theta["centre"], theta["scale"])

    def cdf(self, x, theta):
        return stats.t.cdf(x, 4, theta["centre"], theta["scale"])


class Learned(md.MixingDistribution):
    supports, b = {"rate": "positive"}, 2.0

    def log_likelihood(self, x, theta):
        return np.log(theta["rate"]) - theta["rate"] * x

    def prior_draw(self, n, rng):
        return {"rate": rng.gamma(3, 1 / self.b, n)}

    def log_prior_density(self, theta):
        return stats.gamma.logpdf(theta["rate"], 3, scale=1 / self.b)

    def prior_parameters_update(self, theta, rng):
        self.b = rng.gamma(1 + 3 * len(theta["rate"]), 1 / (1 + theta["rate"].sum()))


class Shared(md.MixingDistribution):
    base_measure, shared_parameters, variance = {"mean": stats.norm(0, 3)}, ("variance",), 2.0

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x, theta["mean"], self.variance**0.5)

    def sample(self, theta, rng):
        return rng.normal(theta["mean"], self.variance**0.5)

    def shared_parameters_update(self, x, labels, theta, rng):
        self.variance = (2 + squares(x, labels, theta) / 2) / rng.gamma(2 + len(x) / 2)


def squares(x, labels, theta):
    return np.sum((x - theta["mean"][labels]) ** 2)


SOME = np.random.default_rng(0)
RIGHT = {
    "waiting": (kernels.Waiting, TIMES),
    "conjugate": (kernels.ConjugateWaiting, TIMES),
    "counts": (kernels.Counts, [0, 1, 4, 2]),
    "words": (TenWords, SOME.multinomial(20, SOME.dirichlet(np.ones(10)), 12)),
    "fifty": (FiftyMeans, SOME.normal(1, 1, (12, 50))),
    "vague": (Vague, SOME.normal(5, 2, 12)),
    "trials": (Trials, [0, 3, 4, 7, 10]),
    "heavy": (Heavy, [-2.2, 0.3, 0.9, 4.1]),
    "learned": (Learned, TIMES),
    "shared": (Shared, [-2.2, 0.3, 0.9, 4.1]),
    "erlang": (kernels.Erlang, TIMES),
    "directions": (kernels.Directions, [-3.0, 0.4, 2.8]),
}


def one(kernel, method, function, named=None):
    return kernel, named or method, {method: function}


def exponential(s, t, rng):
    return rng.exponential(1 / t["rate"])


# For each: the kernel, the method that the error must name, and what is changed.
# fmt: off
MISTAKES = {
    "a predictive without its constant": one(
        "conjugate", "predictive", lambda s, x: 1.1 / (1 + x) ** 2, "log_predictive"),
    "rate for scale": one(
        "conjugate", "posterior_draw",
        lambda s, x, n, rng: {"rate": rng.gamma(1 + len(x), 1 + x.sum(), n)}),
    "a posterior right for one point only": one(
        "conjugate", "posterior_draw",
        lambda s, x, n, rng: {"rate": rng.gamma(2, 1 / (1 + x.mean()), n)}),
    "a wrong marginal": one(
        "conjugate", "log_marginal_likelihood", lambda s, x: -2 * np.log1p(x).sum()),
    "no Jacobian": ("waiting", "log_prior_density", {
        "prior_draw": lambda s, n, rng: {"rate": np.exp(rng.normal(size=n))},
        "supports": {"rate": "positive"},
        "prior_density": lambda s, t: stats.norm.pdf(np.log(t["rate"]))}),
    "an asymmetric proposal": one(
        "waiting", "mh_proposal",
        lambda s, t, step, rng: {"rate": t["rate"] * rng.lognormal(0, step)}),
    "no broadcasting": one(
        "waiting", "likelihood", lambda s, x, t: t["rate"][0] * np.exp(-t["rate"][0] * x)),
    "global randomness": one(
        "waiting", "prior_draw", lambda s, n, rng: {"rate": stats.expon.rvs(size=n)}),
    "a wrong sample": one("waiting", "sample", lambda s, t, rng: rng.exponential(t["rate"])),
    "survival for cdf": one("waiting", "cdf", lambda s, x, t: np.exp(-t["rate"] * x)),
    "a cdf with scale for rate": one("waiting", "cdf", lambda s, x, t: -np.expm1(-x / t["rate"])),
    "a wrong Gibbs step": ("waiting", "gibbs_update", {
        "sample": exponential,
        "gibbs_update": lambda s, x, z, t, rng: {
            "rate": rng.gamma(np.bincount(z), 1 / (1 + np.bincount(z, x)))}}),
    "a likelihood without its rate": one(
        "waiting", "likelihood", lambda s, x, t: np.exp(-t["rate"] * x), "log_likelihood"),
    "p for 1 - p": one("counts", "log_predictive", lambda s, x: stats.nbinom.logpmf(x, 1, 0.4)),
    "no prior in the posterior": one(
        "counts", "posterior_draw",
        lambda s, x, n, rng: {"rate": rng.gamma(1 + x.sum(), 1 / len(x), n)}),
    "a Poisson without its exponential": one(
        "counts", "log_likelihood", lambda s, x, t: x * np.log(t["rate"]) - gammaln(x + 1)),
    "a predictive off by e^5": one(
        "words", "log_predictive", lambda s, x: TenWords.log_predictive(s, x) + 5),
    "no multinomial coefficient": one(
        "words", "log_predictive", lambda s, x: log_beta(1 + x) - log_beta(np.ones(10))),
    "mean counts for their sum": one(
        "words", "posterior_draw", lambda s, x, n, rng: {"p": rng.dirichlet(1 + x.mean(0), n)}),
    "too strong a prior in the posterior": one(
        "words", "posterior_draw", lambda s, x, n, rng: {"p": rng.dirichlet(2 + x.sum(0), n)}),
    "no noise in the predictive": one(
        "fifty", "log_predictive", lambda s, x: stats.norm.logpdf(x, 0, 3).sum(axis=-1)),
    "no shrinkage": one(
        "fifty", "posterior_draw",
        lambda s, x, n, rng: {"mean": rng.normal(x.mean(axis=0), len(x) ** -0.5, (n, 50))}),
    "one draw for all columns": one(
        "fifty", "posterior_draw", lambda s, x, n, rng: {
            "mean": (x.sum(0) + (len(x) + 1 / 9) ** 0.5 * rng.normal(size=(n, 1)))
            / (len(x) + 1 / 9)}),
    "too wide a sample": one("fifty", "sample", lambda s, t, rng: rng.normal(t["mean"], 1.3)),
    "variance for deviation": one(
        "vague", "posterior_draw",
        lambda s, x, n, rng: {"mean": rng.normal(x.mean(), 4 / len(x), n)}),
    "no root of two pi": one(
        "vague", "log_predictive", lambda s, x: -np.log(1e5) - (x / 1e5) ** 2 / 2),
    "swapped shapes": one(
        "trials", "posterior_draw",
        lambda s, x, n, rng: {"p": rng.beta(3 + x.sum(), 2 + (10 - x).sum(), n)}),
    "no binomial coefficient": one(
        "trials", "log_predictive", lambda s, x: betaln(2 + x, 13 - x) - betaln(2, 3)),
    "a cdf that leaves out x": one(
        "trials", "cdf", lambda s, x, t: stats.binom.cdf(x - 1, 10, t["p"])),
    "no scale in the density": one(
        "heavy", "log_likelihood", lambda s, x, t: stats.t.logpdf((x - t["centre"]) / t["scale"], 4)
    ),
    "a normal cdf": one("heavy", "cdf", lambda s, x, t: stats.norm.cdf(x, t["centre"], t["scale"])),
    "no shape in the hyperparameter's update": one(
        "learned", "prior_parameters_update", lambda s, t, rng: setattr(
            s, "b", rng.gamma(1 + len(t["rate"]), 1 / (1 + t["rate"].sum())))),
    "an estimate for a draw": one(
        "learned", "prior_parameters_update",
        lambda s, t, rng: setattr(s, "b", 3 / t["rate"].mean())),
    "no half in the shared update": one(
        "shared", "shared_parameters_update", lambda s, x, z, t, rng: setattr(
            s, "variance", (2 + squares(x, z, t)) / rng.gamma(2 + len(x) / 2))),
    "clusters counted for points": one(
        "shared", "shared_parameters_update", lambda s, x, z, t, rng: setattr(
            s, "variance", (2 + squares(x, z, t) / 2) / rng.gamma(2 + len(t["mean"]) / 2))),
    "an integer's density off by one": one(
        "erlang", "log_prior_density", lambda s, t: stats.poisson.logpmf(t["k"], 2)),
    "an angle's sample at the wrong concentration": one(
        "directions", "sample", lambda s, t, rng: rng.vonmises(t["mean"], 1.5)),
}
# fmt: on
