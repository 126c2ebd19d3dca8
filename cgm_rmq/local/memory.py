"""How much memory this process may still take."""

import os
import re
import resource
from contextlib import suppress
from pathlib import Path


def room(sharers: int) -> int:
    """Bytes that are free now, and within a fair share if `sharers` processes use this machine's memory."""
    total = free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError):
        if known := re.search(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text()):
            free = int(known[1]) * 1024
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        free = min(free, address_space)
    return min(free, min([total, *_group_limits()]) // sharers)


def _group_limits() -> list[int]:
    """Containers and batch schedulers limit memory by control group, at any level above the process."""
    limits = []
    with suppress(OSError):
        for kind, path in re.findall(r"^\d+:(memory|):/(.*)$", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            for group in (Path(path), *Path(path).parents):
                with suppress(OSError, ValueError):
                    file = Path("/sys/fs/cgroup", kind, group, "memory.limit_in_bytes" if kind else "memory.max")
                    limits.append(int(file.read_text()))
    return limits
