"""The cost of `step`, and the epilepsy model: python benchmarks/own_sampler.py"""

import common  # isort: skip
from pathlib import Path

import joblib
import numpy as np

import dirichletprocess as dp

VIGNETTE = (Path(__file__).parent.parent / "vignettes" / "mixed_model.py").read_text("utf-8")


def epilepsy_model():
    names = {}
    exec(VIGNETTE[: VIGNETTE.index("fits = ")], names)
    return names


def overhead():
    """fit(step=) over the same loop by hand"""
    y, rng = np.random.default_rng(0).normal(np.repeat([-2, 2], 35)), np.random.default_rng(1)

    def step(model, values, rng):
        x = rng.normal((y + model.point_parameters["mean"]) / 2, 0.5)
        model.change_observations(x)
        return {"x": x}

    stepped, plain = dp.DirichletProcess(y, rng=0), dp.DirichletProcess(y, rng=0).fit(0)

    def by_hand():
        for _ in range(500):
            values = step(plain, {}, rng)
            plain.cluster_component_update().cluster_parameter_update().update_alpha()
            plain.record(**values)

    times = common.medians(
        7,
        step=common.iteration_timer(stepped, 500, step=step),
        hand=lambda: common.seconds(by_hand) / 500,
    )
    common.report("ratio", f"{times['step'] / times['hand']:.2f}")


def epilepsy():
    """four default chains"""
    names, found = epilepsy_model(), []
    model, options = (
        names["models"]["Dirichlet process"],
        {k: names[k] for k in ("step", "initial")},
    )
    seconds = common.seconds(lambda: found.append(dp.fit_chains(model, **options)))
    common.report(
        "seconds, and the largest R-hat", f"{seconds:.0f}, {max(found[0].r_hat.values()):.3f}"
    )


def covered(seed):
    names, rng = epilepsy_model(), np.random.default_rng(seed)
    X, truth = names["X"], np.array([-0.3, 1.0, 0.3, -0.15])
    log_rate = X @ truth[:3] + rng.normal(rng.choice([1.2, 2.2], 59), 0.25)
    names["y"] = y = rng.poisson(np.exp(log_rate[:, None] + truth[3] * names["last"]))
    model = dp.DirichletProcess(np.log(y.mean(axis=1) + 0.5) - X[:, 1], resolution=0, rng=rng)
    chain = model.fit(700, burn_in=300, step=names["step"], initial=names["initial"]).chain
    lower, upper = np.quantile(np.column_stack([chain["beta"], chain["fourth"]]), [0.05, 0.95], 0)
    return (lower < truth) & (truth < upper)


def coverage():
    """of the four fixed effects' 90% intervals, in 50 simulated trials with two kinds of patient"""
    shares = np.mean(joblib.Parallel(-1)(map(joblib.delayed(covered), range(50))), axis=0)
    common.report("shares", " ".join(f"{share:.2f}" for share in shares))


if __name__ == "__main__":
    common.main(__doc__, overhead, epilepsy, coverage)
