"""Warnings that point at the user's line, however deep in the library they arise."""

import sys
import warnings
from pathlib import Path

_ROOT = str(Path(__file__).parent)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_ROOT):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
