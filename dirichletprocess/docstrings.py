"""The descriptions of arguments and results that many methods share."""

from mixing_distributions.common.docstrings import describing

described = describing(
    data="""
        data : array or table of shape (n,) or (n, d)
            The observations, with one in each row. A list, a structured array, a dict of columns,
            and a pandas, polars or Arrow object all serve. The model keeps a copy.
    """,
    kernel="""
        kernel : MixingDistribution or str, optional
            The distribution of one cluster with the prior of its parameters, such as
            `md.Poisson()`, or its name. The default is Gaussian, with a full covariance for up to
            50 columns and a diagonal one for more.
    """,
    alpha="""
        alpha : float or GammaPrior
            The concentration. A larger one favours more clusters. A number fixes it, and a
            `GammaPrior` has it learned from the data.
    """,
    moves="""
        moves : list of Move, optional
            The steps that resample the clusters in each iteration. By default they are chosen to
            suit the kernel and the size of the data.
    """,
    initial_clusters="""
        initial_clusters : int or array of shape (n,), optional
            Where the sampler starts: a number of clusters, or a label for each point.
    """,
    resolution="""
        resolution : "auto", float, list or dict
            The step to which continuous values were rounded, for all columns or for each. With 0
            they are taken as exact. "auto" finds the step from the ties in each column, if the
            kernel has a hyperparameter to learn.
    """,
    missing="""
        missing : {"error", "integrate"}
            What to do with NaN, in the data and in new points. With "integrate", it marks a value
            that is missing at random, which is integrated out.
    """,
    rng="""
        rng : int or numpy.random.Generator, optional
            A seed, or anything else that `numpy.random.default_rng` takes. The same seed gives the
            same draws.
    """,
    by="""
        by : str, int, list of str, or array of shape (n,), optional
            If all groups are in one table: the column or columns that tell them apart, or the group
            of each row.
    """,
    x="""
        x : array or table of shape (m,) or (m, d)
            The points, with the same columns as the data. Named columns are matched by name.
    """,
    level="""
        level : float
            The probability of the credible interval, which has equal tails.
    """,
    group="""
        group : name or position, optional
            In a model of several groups or sequences, the one that the result is for. The model's
            own docstring says what "new" and None mean.
    """,
    given="""
        given : list of names or positions, optional
            Columns to condition on. The result is then for the other columns, given the values that
            `x` has in these.
    """,
    columns="""
        columns : list of names or positions, optional
            Columns whose marginal distribution is wanted. `x` then needs only these, followed by
            any that are `given`.
    """,
    at="""
        at : dict, optional
            Values of covariates by name or position, such as `{"age": 60, "arm": "B"}`. The result
            is then for the outcome alone, given these. Covariates that are left out are averaged
            over, if the kernel models them.
    """,
    response="""
        response : str or int, optional
            The column that is the outcome. By default it is the censored column, or else the one
            that the kernel does not condition on, or else the one that `at` leaves out.
    """,
    index="""
        index : int, optional
            Which draw of the chain to condition on. By default it is the current state.
    """,
    parameter="""
        parameter : str or callable, optional
            The name of a parameter as `cluster_summary` shows it, or a function that takes `theta`
            and returns a number for each cluster. By default it is the kernel's first parameter.
    """,
    n_groups="""
        n_groups : int, optional
            Merge the clusters into this many groups, as `partition` does with this argument.
    """,
    ax="""
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
    """,
    axes="""
        ax : array of matplotlib.axes.Axes, optional
            Where to draw, with one for each panel. By default a new figure is made.
    """,
    names="""
        names : list of str, optional
            The quantities to show, such as `["n_clusters", "alpha"]`. By default they are the
            number of clusters, the log likelihood, the largest cluster's share of the points, and
            the learned parameters that belong to no cluster.
    """,
    counts="""
        counts : ndarray of int, shape (K,)
            The number of points in each cluster.
    """,
    position="""
        group : int, optional
            The position of a group, if the prior has groups.
    """,
    generator="""
        rng : numpy.random.Generator
            The source of all the method's random numbers.
    """,
    X="""
        X : array or table of shape (n, d)
            The observations, with one in each row.
    """,
    y="""
        y : None
            It is ignored, and is there for scikit-learn's pipelines.
    """,
    returns_model="""
        Model
            The model itself, so that calls can be chained.
    """,
    returns_ax="""
        matplotlib.axes.Axes
            The axes that were drawn on.
    """,
    returns_axes="""
        ndarray of matplotlib.axes.Axes
            The axes of the panels.
    """,
)
