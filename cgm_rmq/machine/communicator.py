"""What callers may pass as `comm`."""

import sys
from typing import Any, Protocol

from ..errors import InputError


class Comm(Protocol):
    """An mpi4py intracommunicator."""

    def Get_rank(self) -> int: ...

    def Get_size(self) -> int: ...


def check_communicator(comm: Any) -> None:
    if comm is None:
        return
    if not hasattr(comm, "Alltoallv") or isinstance(comm, type):
        raise InputError(f"comm must be None or an mpi4py communicator, not {type(comm).__name__}")
    MPI = sys.modules.get("mpi4py.MPI")  # whoever holds a communicator has loaded it
    if MPI is None or not isinstance(comm, MPI.Comm):
        return
    if comm == MPI.COMM_NULL:
        raise InputError("comm is COMM_NULL: this rank is not in the communicator, or it has been freed")
    if comm.Is_inter():
        raise InputError("comm is an intercommunicator; pass the result of its Merge()")
