"""Work on blocks of points in several threads, with results that do not depend on how many."""

import contextlib
import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

LARGE_BLOCK = 1 << 18  # floats of work that repay handing them to another thread
_AHEAD = 6  # tasks begun before the first is used; more threads than this would stand idle

_SHARING = contextvars.ContextVar("chains that share the cores", default=1)


def available() -> int:
    """This chain's share of the cores, or what NUMBA_NUM_THREADS or OMP_NUM_THREADS allows."""
    from joblib import cpu_count

    stated = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
    most = int(stated) if stated.isdecimal() else _AHEAD
    return max(min(most, _AHEAD, cpu_count() // _SHARING.get()), 1)


@contextlib.contextmanager
def shared_by(chains: int) -> Iterator[None]:
    token = _SHARING.set(chains)
    try:
        yield
    finally:
        _SHARING.reset(token)


def in_order(tasks: Iterable[Callable[[], T]], threads: int) -> Iterator[T]:
    """Each task's result. Tasks are taken a fixed number ahead, however many threads there are."""
    waiting: deque[tuple[Callable[[], T], Future[T]]] = deque()
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
        for task in tasks:
            waiting.append((task, pool.submit(task) if threads > 1 else Future()))
            if len(waiting) > _AHEAD:
                yield _first(waiting)
        while waiting:
            yield _first(waiting)


def _first(waiting: deque[tuple[Callable[[], T], Future[T]]]) -> T:
    """Until it is ready, the calling thread takes on tasks that no other has begun."""
    for j, (task, future) in enumerate(list(waiting)):
        if not waiting[0][1].done() and future.cancel():
            waiting[j] = task, Future()
            waiting[j][1].set_result(task())
    return waiting.popleft()[1].result()
