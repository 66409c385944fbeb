"""The categories of warnings, and a way to raise one at the user's own line."""

import sys
import warnings

from .registry import PACKAGES


class ConvergenceWarning(UserWarning):
    """The draws are too few, or too alike, for a result to be trusted."""


class DataWarning(UserWarning):
    """The data may have been misread, or may hold something that is no observation."""


class ExtrapolationWarning(UserWarning):
    """A result rests on the model's form in a region that has no data."""


class KernelWarning(UserWarning):
    """Part of a kernel is not used, or does not do what its author probably meant."""


class ModelWarning(UserWarning):
    """The model does not suit the data, or the way in which it is being used."""


class PriorWarning(UserWarning):
    """The prior is at odds with the data, or so wide that it decides the answer."""


def warn(message: str, category: type[Warning]) -> None:
    frame, level, inner = sys._getframe(), 1, (*PACKAGES, "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inner:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
