"""Bring the warnings of parallel workers to their caller, once each."""

import contextlib
import os
import platform
import warnings
from collections.abc import Iterator

from mixing_distributions.common.warning import warn

Raised = tuple[str, type[Warning]]


def process() -> str:
    """A name for this process, among those of a cluster."""
    return f"{platform.node()} {os.getpid()}"


@contextlib.contextmanager
def held_back(origin: str | None = None) -> Iterator[list[Raised]]:
    """A list that the block's warnings end in, unless this is the process `origin`.

    Filters belong to a whole process, so threads leave the catching to their caller.
    """
    raised: list[Raised] = []
    if origin == process():
        yield raised
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield raised
        finally:
            raised.extend(dict.fromkeys((str(one.message), one.category) for one in caught))


@contextlib.contextmanager
def gathered() -> Iterator[list[Raised]]:
    """Hold back a block's warnings, and at its end give each once, with any added to the list."""
    with held_back() as raised:
        yield raised
    for message, category in dict.fromkeys(raised):
        warn(message, category)
