"""Progress bars, for work that keeps someone waiting at a terminal or in a notebook."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

QUIET_SECONDS = 2.0  # work that ends sooner shows no bar

T = TypeVar("T")
_local = threading.local()


def is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


def new_bar(**options: object) -> Any:
    from tqdm.auto import tqdm

    return tqdm(**options)


def shown(steps: Iterable[T]) -> Iterator[T]:
    """The steps of a result's loop, with a bar if it takes long. Loops within it show none."""
    steps = list(steps)
    if len(steps) < 2 or getattr(_local, "is_busy", False) or not is_watched():
        yield from steps
        return
    bar, due, _local.is_busy = None, time.monotonic() + QUIET_SECONDS, True
    try:
        for done, step in enumerate(steps):
            if bar is not None:
                bar.update()
            elif time.monotonic() > due:
                bar = new_bar(total=len(steps), initial=done, desc="Computing", leave=False)
            yield step
    finally:
        _local.is_busy = False
        if bar is not None:
            bar.close()
