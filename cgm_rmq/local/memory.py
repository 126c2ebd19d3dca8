"""How much memory this process may still take."""

import os
import re
from contextlib import suppress
from pathlib import Path

from .control_groups import memory_limits

ASSUMED_MEMORY = 8 << 30  # bytes, where the system does not tell


def room(sharers: int) -> int:
    """The bytes that this process may allocate: what is free now, capped at an even share among `sharers` processes."""
    total = _physical_memory()
    available = _meminfo("MemAvailable")
    free = min([total if available is None else available, *_address_space_limits()])
    return min(free, min([total, *memory_limits()]) // sharers)


def _physical_memory() -> int:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return _meminfo("MemTotal") or ASSUMED_MEMORY


def _meminfo(name: str) -> int | None:
    with suppress(OSError):
        if kibibytes := re.search(rf"{name}: *(\d+)", Path("/proc/meminfo").read_text()):
            return int(kibibytes[1]) * 1024
    return None


def _address_space_limits() -> list[int]:
    try:
        import resource
    except ImportError:
        return []
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return [] if limit == resource.RLIM_INFINITY else [limit]
