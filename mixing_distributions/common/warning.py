"""Warnings that point at the user's line, however deep in the library they arise."""

import sys
import warnings

from .registry import PACKAGES


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level, inner = sys._getframe(), 1, (*PACKAGES, "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inner:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
