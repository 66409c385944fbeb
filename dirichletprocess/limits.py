"""Refuse at once what cannot fit in memory."""

import contextlib
import functools
import os
import sys
from pathlib import Path

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than this process may have."""


@functools.cache
def _installed() -> int:
    """The machine's memory, or its container's. Where the system does not say, 64 GB."""
    limits, groups = [64 * 10**9], [Path()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
        for line in _OWN_CGROUPS.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups += [own, *own.parents]
    for group in set(groups):
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int((_CGROUPS / file).read_text()))
    return min(limits)


def memory() -> int:
    """The bytes that this process can hope for, given also any `ulimit`."""
    limits = [_installed()]
    if sys.platform != "win32":
        import resource

        for kind, field in [(resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)]:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                with contextlib.suppress(OSError):
                    pages = int(Path("/proc/self/statm").read_text().split()[field])
                    limit -= pages * resource.getpagesize()
                limits.append(limit)
    return min(limits)


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > 10**6 and size > (most := memory()):
        raise TooLargeError(
            f"{what} would take {_gigabytes(size)}, and the limit of this process's memory is "
            f"{_gigabytes(most)}. {remedy}"
        )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{1 if size < 1e11 else 0}f} GB"
