"""How much memory this process may use."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ASSUMED = 4 << 30


def memory_limit() -> int:
    """In bytes: the least of the machine's memory, a container's limit and the limit on address space."""
    return min([_installed(), *cgroup_limits(), *_process_limits()])


def _installed() -> int:
    with suppress(AttributeError, ValueError, OSError):
        if (size := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")) > 0:
            return size
    return _ASSUMED


def cgroup_limits(membership: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")) -> Iterator[int]:
    """The limits of this process's control group and of all above it, in either version of cgroups."""
    for line in _text(membership).splitlines() or ["0::/", "0:memory:/"]:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        top, name = (mount / "memory", "memory.limit_in_bytes") if controllers else (mount, "memory.max")
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            if (limit := _text(top / folder / name).strip()).isdigit():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _process_limits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (soft := resource.getrlimit(kind)[0]) > 0 and soft != resource.RLIM_INFINITY:
                yield soft
