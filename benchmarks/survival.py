"""Survival curves given covariates, against the truth and against lifelines' Cox model."""

import warnings

import common
import numpy as np
import pandas as pd
from lifelines import CoxPHFitter

import dirichletprocess as dp
import mixing_distributions as md

SUBJECTS, HELD_OUT, SEEDS = 800, 400, (1, 2, 3)
PROFILES = [{"arm": arm, "age": age} for arm in (0, 1) for age in (50, 60, 70)]
KERNELS = {
    "regression": md.Censored(md.LogNormalRegression()),
    "joint": md.Product(
        {
            ("lower", "upper"): md.Censored(md.Weibull()),
            "arm": md.Categorical(),
            "age": md.Gaussian(),
        }
    ),
}


def crossing_weibull(arm, age):
    """Arm 1 has more early deaths, and fewer late ones. The curves cross at about five years."""
    return np.where(arm == 1, 0.8, 2.5), np.where(arm == 1, 7.0, 5.5) * np.exp(-0.02 * (age - 60))


def proportional_weibull(arm, age):
    return 1.5, 5.0 * np.exp((0.7 * arm - 0.03 * (age - 60)) / 1.5)


def subjects(weibull, n, rng):
    arm, age = rng.integers(2, size=n), rng.normal(60, 10, n)
    shape, scale = weibull(arm, age)
    return pd.DataFrame({"time": scale * rng.weibull(shape, n), "arm": arm, "age": age})


def censored(table, rng):
    """Follow-up is uniform, over a length that leaves a third of the times censored."""
    share = rng.random(len(table))
    end = share * np.quantile(table["time"] / share, 2 / 3)
    return table.assign(time=np.minimum(table["time"], end), event=table["time"] <= end)


def cox(data, rng):
    fit = CoxPHFitter().fit(data, "time", "event")
    return lambda people, times: fit.predict_survival_function(people, times).to_numpy().T


def mixture(kernel):
    def fit(data, rng):
        lower, upper = md.Censored.from_events(data["time"], data["event"]).T
        table = {"lower": lower, "upper": upper, "arm": data["arm"], "age": data["age"]}
        model = dp.DirichletProcess(table, kernel, rng=rng).fit(1000)

        def curves(people, times):
            rows = people.loc[people.index.repeat(len(times)), ["arm", "age"]]
            rows["lower"] = rows["upper"] = np.tile(times, len(people))
            frame = model.posterior_frame(rows, kind="survival", given=["arm", "age"])
            return frame.mean.reshape(len(people), -1)

        return curves

    return fit


def compare(weibull):
    methods = {"Cox": cox} | {name: mixture(kernel) for name, kernel in KERNELS.items()}
    profiles = pd.DataFrame(PROFILES)
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        data = censored(subjects(weibull, SUBJECTS, rng), rng)
        new = subjects(weibull, HELD_OUT, rng)
        horizon = np.quantile(data["time"], 0.9)
        fine, coarse = np.linspace(0, horizon, 51)[1:], (np.arange(12) + 0.5) * horizon / 12
        shape, scale = weibull(*profiles[["arm", "age"]].to_numpy().T[..., None])
        truth, alive = np.exp(-((fine / scale) ** shape)), new[["time"]].to_numpy() > coarse
        for name, fit in methods.items():
            with warnings.catch_warnings(record=True) as caught:
                curves = fit(data, rng)
            error = np.abs(curves(profiles, fine) - truth).max()
            brier = np.mean((alive - curves(new, coarse)) ** 2)
            unmixed = any(issubclass(w.category, dp.ConvergenceWarning) for w in caught)
            detail = f"integrated Brier score {brier:.4f}" + "; warned of mixing" * unmixed
            common.report(
                f"seed {seed}, {name}: largest error of six curves", f"{error:.3f}", detail
            )


def crossing():
    """Curves that cross."""
    compare(crossing_weibull)


def proportional():
    """Proportional hazards."""
    compare(proportional_weibull)


if __name__ == "__main__":
    common.main(__doc__, crossing, proportional)
