"""Optional dependencies, imported when they are first needed."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs the `{extra}` extra. In a checkout of dirichletprocess, run: "
            f'pip install ".[{extra}]"'
        ) from error
