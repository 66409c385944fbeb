"""Save and load."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array

from ..models import saving
from ..models.saving import PathLike, Store
from . import archive, checks, schema, values, version_1
from .archive import NewerError
from .records import UnknownClassError

VERSION = 2


def load(path: PathLike) -> Any:
    """Open a file that was written by `save`, or by `fit(checkpoint=...)`.

    No code in the file is run. So any kernel, move or prior of your own must be defined first.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    model or Chains
        What was saved. A model goes on with the very draws that it would have made.

    Raises
    ------
    ValueError
        If the file is damaged, is not one of this library's, is from a later version, or needs a
        class that is not defined yet.
    """
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        raise archive.SpecialFileError(f"Cannot load {path}: it is not a regular file.")
    with open(path, "rb") as file:
        try:
            version, content, arrays = archive.read(file, VERSION)
            read = version_1.migrate if version == 1 else values.decode
            loaded = schema.Reader().read(read(content, arrays))
            with np.errstate(all="ignore"):
                checks.check(loaded)
        except (UnknownClassError, NewerError) as error:
            raise type(error)(f"{path} {error}") from None
        except Exception as error:  # a damaged file can fail in any of the readers above
            raise ValueError(
                f"{path} is not a dirichletprocess file, or is truncated or damaged ({error})."
            ) from error
    return loaded


def _write(value: object, path: PathLike) -> None:
    arrays: list[Array] = []
    content = values.encode(schema.Writer().write(value), arrays)
    archive.write(path, VERSION, content, arrays)


def _check_savable(value: object, path: PathLike) -> None:
    values.encode(schema.Writer().write(value), [])
    archive.check_target(path)


saving.use(Store(_check_savable, _write))
