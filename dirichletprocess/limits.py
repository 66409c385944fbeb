"""Refuse at once what cannot fit in memory."""

import functools
import os
from pathlib import Path


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than the machine has."""


@functools.cache
def memory() -> int:
    """The bytes that this process can hope for. Where the system does not say, 64 GB."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 64 * 10**9
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > memory():
        raise TooLargeError(
            f"{what} would take {size / 1e9:,.0f} GB, and this machine has "
            f"{memory() / 1e9:,.0f} GB. {remedy}"
        )
