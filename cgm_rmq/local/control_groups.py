"""Containers and batch schedulers limit memory and processor time by control group, at any level above the process."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIPS, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[tuple[Path, bool]]:
    """Each with whether it is of version 1, where every controller has a tree of its own."""
    with suppress(OSError):
        for kinds, path in re.findall(r"^\d+:([^:]*):/(.*)$", MEMBERSHIPS.read_text(), re.MULTILINE):
            if not kinds or controller in kinds.split(","):
                yield from ((ROOT / kinds / group, bool(kinds)) for group in (Path(path), *Path(path).parents))


def memory_limits() -> list[int]:
    """In bytes."""
    limits = []
    for folder, is_old in _folders("memory"):
        with suppress(OSError, ValueError):
            limits.append(int((folder / ("memory.limit_in_bytes" if is_old else "memory.max")).read_text()))
    return limits


def processor_limits() -> list[float]:
    """In cores."""
    limits = []
    for folder, is_old in _folders("cpu"):
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if is_old else ("cpu.max",)
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            limits += [quota / period] if quota > 0 < period else []
    return limits
