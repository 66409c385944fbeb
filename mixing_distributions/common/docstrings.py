"""Descriptions that many docstrings share. A line `%(name)s` stands for one, as in SciPy."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def describing(**descriptions: str) -> Callable[[T], T]:
    """A decorator that fills these into the docstring of a function, or a class and its methods."""

    def indented(line: re.Match[str]) -> str:
        return textwrap.indent(textwrap.dedent(descriptions[line[2]]).strip(), line[1])

    def fill_in(documented: T) -> T:
        methods = vars(documented).values() if inspect.isclass(documented) else []
        for one in [documented, *filter(inspect.isfunction, methods)]:
            if one.__doc__:  # python -OO removes docstrings
                one.__doc__ = re.sub(r"^( *)%\((\w+)\)s$", indented, one.__doc__, flags=re.M)
        return documented

    return fill_in


described = describing(
    x="""
        x : ndarray, shape (n,) or (n, d)
            The observations, with one in each row.
    """,
    cluster_x="""
        x : ndarray, shape (m,) or (m, d)
            The observations of one cluster.
    """,
    broadcast_x="""
        x : ndarray, shape (...) or (..., d)
            The observations. If there are several columns, read column j as `x[..., j]`.
    """,
    theta="""
        theta : dict of ndarray, each of shape (K, ...)
            The parameters of K clusters, by name.
    """,
    broadcast_theta="""
        theta : dict of ndarray
            The parameters of clusters, by name. Their leading axes broadcast against those of `x`.
    """,
    labels="""
        labels : ndarray of int, shape (n,)
            The cluster of each row, from 0 to K - 1.
    """,
    k="""
        k : int
            The number of clusters, K. Some may have no rows.
    """,
    s="""
        s : dict of ndarray
            Each of the `statistics`, summed over each cluster's rows, and the number of those rows
            as `s["n"]`. The leading axes count clusters.
    """,
    rng="""
        rng : numpy.random.Generator
            The source of all the method's random numbers.
    """,
    metropolis="""
        mh_step_size, mh_steps : float and int, optional
            The size of a Metropolis step for a cluster of one point, and the number of steps in
            each update. By default the size is tuned during the warm-up.
    """,
    kappa0="""
        kappa0 : float, optional
            How many observations the prior of a cluster's mean is worth. A smaller one lets the
            clusters lie farther apart. By default it is learned.
    """,
    variance_a0="""
        a0 : float, optional
            The shape of the variance's prior. A larger one makes the clusters' variances more
            alike. By default it is learned if `b0` is, and is otherwise 2.
    """,
    variance_b0="""
        b0 : float, optional
            The scale of the variance's prior. By default it is learned.
    """,
    scale0="""
        scale0 : float, or array of shape (d,) or (d, d), optional
            The scale matrix of the covariance's prior. A number or a vector is its diagonal. By
            default it is learned.
    """,
    rate_a0="""
        a0 : float, optional
            The shape of the Gamma prior. By default it is learned if `b0` is, and is otherwise 1.
    """,
    rate_b0="""
        b0 : float, optional
            The rate of the Gamma prior. By default it is learned.
    """,
    regression_mu0="""
        mu0 : float or array of shape (p + 1,), optional
            The prior mean of the coefficients. By default it is learned.
    """,
    regression_kappa0="""
        kappa0 : float, optional
            How strongly the coefficients are drawn towards `mu0`. By default it is learned.
    """,
    regression_covariance0="""
        covariance0 : float, or array of shape (p + 1,) or (p + 1, p + 1), optional
            The prior covariance of the coefficients, up to the factor variance / kappa0. By default
            it is Zellner's: the inverse of the mean of x x', where x is a 1 and then the
            covariates.
    """,
    weibull_phi="""
        phi : float, optional
            The upper limit of the uniform prior of `shape`. By default it is learned.
    """,
    weibull_a0="""
        a0 : float, optional
            The shape of the inverse gamma prior of `b`. By default it is learned if `b0` is learned
            and has no `b0_prior`, and is otherwise 0.5.
    """,
    weibull_b0="""
        b0 : float, optional
            The scale of that prior. By default it is learned.
    """,
    weibull_phi_prior="""
        phi_prior : (minimum, index)
            The Pareto prior of `phi`, used if that is learned or `fit(update_prior=True)` resamples
            it.
    """,
    weibull_b0_prior="""
        b0_prior : (shape, rate), optional
            A Gamma prior for `b0`, in place of the usual hyperprior. If `b0` is given,
            `fit(update_prior=True)` resamples it under this prior, by default (1, 0.5).
    """,
    weibull_unit="""
        unit : float, optional
            The time by which the data are divided, by default their median. With 1, the kernel is
            as Ross and Markwick write it, and the fit depends on the unit of time.
    """,
)
