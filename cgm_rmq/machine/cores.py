"""How many cores a rank has to itself."""

import os
import platform
import zlib
from contextlib import suppress

import numpy as np

from ..local.control_groups import processor_limits
from .launch import announced_size, ranks_on_this_node
from .machine import Machine


def own_cores(machine: Machine) -> int:
    """The number of cores that this rank may use, sharing its affinity mask, node and CPU quota evenly. One round."""
    allowed, node = _allowed_cores(), platform.node()
    digests = np.array([zlib.crc32(name.encode()) for name in (node, f"{node} {allowed}")])
    on_this_node, on_these_cores = (machine.allgather(digests) == digests).sum(axis=0).tolist()
    if machine.size == 1 and announced_size():  # one of several independent processes
        on_this_node = ranks_on_this_node()
    of_the_node = min([os.cpu_count() or 1, *processor_limits()])
    return max(1, min(len(allowed) // on_these_cores, int(of_the_node / on_this_node)))


def _allowed_cores() -> list[int]:
    with suppress(AttributeError, OSError):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))
