"""The descriptions of arguments and results that many of R's functions share."""

from mixing_distributions.common.docstrings import describing

described = describing(
    y="""
        y : array of shape (n,)
            The observations.
    """,
    rows="""
        y : array of shape (n, d)
            The observations, with one in each row.
    """,
    x="""
        x : array of shape (n,) or (n, d)
            The observations, with one in each row.
    """,
    dataList="""
        dataList : list of arrays
            The observations of each group.
    """,
    dpobj="""
        dpobj : model
            The model, which is not changed.
    """,
    dpObj="""
        dpObj : model
            The model, which is not changed.
    """,
    mdObj="""
        mdObj : mixing_distributions.MixingDistribution
            The kernel, which is not changed.
    """,
    theta="""
        theta : dict of arrays, each of shape (K, ...)
            The parameters of K clusters, by name.
    """,
    ind="""
        ind : int, optional
            Which draw of the chain to use, counting from 0. By default it is the current state.
    """,
    maxY="""
        maxY : float
            The upper end of the interval that holds the data. The lower end is 0.
    """,
    maxT="""
        maxT : float
            The upper end of the interval that holds the data. The lower end is 0.
    """,
    alphaPriors="""
        alphaPriors : (shape, rate)
            The Gamma prior of the concentration.
    """,
    alphaPrior="""
        alphaPrior : (shape, rate)
            The Gamma prior of the concentration.
    """,
    gammaPriors="""
        gammaPriors : (shape, rate)
            The Gamma prior of the concentration of the measure that all groups share.
    """,
    beta_hyperprior="""
        hyperPriorParameters : (shape, rate)
            The Gamma prior under which `Fit(updatePrior=True)` resamples `b0`.
    """,
    weibull_hyperprior="""
        hyperPriorParameters : (minimum, index, shape, rate)
            The Pareto prior of `phi` and the Gamma prior of `b0`, under which
            `Fit(updatePrior=True)` resamples them.
    """,
    numInitialClusters="""
        numInitialClusters : int, optional
            The number of clusters that the sampler starts from.
    """,
    rng="""
        rng : int or numpy.random.Generator, optional
            A seed, which takes the place of R's `set.seed`.
    """,
    gg="""
        gg : optional
            It is accepted for the sake of R scripts, and has no effect.
    """,
    ax="""
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
    """,
    returns_process="""
        DirichletProcess
            A model that is ready for `Fit`.
    """,
    returns_copy="""
        model
            A copy of the model, after the change.
    """,
    returns_ax="""
        matplotlib.axes.Axes
            The axes that were drawn on.
    """,
)
