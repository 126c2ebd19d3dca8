import os
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from support import PAPER, Desk, everyone

from cgm_rmq.cli import main
from cgm_rmq.local import few
from cgm_rmq.series import segments, value_buckets

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def comm(request):
    """MPI's world under `--with-mpi`; otherwise None, so the same tests cover the path without MPI."""
    if not request.config.getoption("--with-mpi"):
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture(autouse=True, scope="session")
def kernels_for_few_items():
    """Most inputs here are small enough for the plain loops. So those serve only on an odd number of several ranks."""
    ranks = int(os.environ.get("EXPECT_RANKS", 1))
    if ranks == 1 or ranks % 2 == 0:
        few.MOST = -1


@pytest.fixture(autouse=True, scope="session")
def segments_of_few_rows():
    """Most inputs here are too small and too uneven to stay in their segments. On 3 and on 7 ranks they stay."""
    if os.environ.get("EXPECT_RANKS") in ("3", "7"):
        segments.ROWS_A_PARCEL, segments.UNEVEN, segments.REACH = 1, 7, 100


@pytest.fixture(autouse=True, scope="session")
def buckets_of_two_digits():
    """The numbers of value buckets have two digits only on many ranks. On 7 they do too."""
    if os.environ.get("EXPECT_RANKS") == "7":
        value_buckets.MOST_IN_ONE_LEVEL = 2


def pytest_collection_modifyitems(config, items):
    """test_under_mpirun.py starts the tests that take `comm` on real ranks. Those marked `mpi` run only there."""
    if config.getoption("--with-mpi"):
        items[:] = [item for item in items if "comm" in item.fixturenames]
    else:
        items[:] = [item for item in items if not item.get_closest_marker("mpi")]


def pytest_exception_interact(node, report):
    """A failure on one rank would leave the others waiting."""
    if node.config.getoption("--with-mpi"):
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1:
            os.write(sys.__stderr__.fileno(), f"\nrank {MPI.COMM_WORLD.rank}: {report.longreprtext}\n".encode())
            MPI.COMM_WORLD.Abort(1)


@pytest.fixture
def desk(comm, tmp_path_factory, monkeypatch, capfd):
    """A folder that all ranks work in, and the command line run inside this process."""
    monkeypatch.chdir(everyone(comm, tmp_path_factory.mktemp("desk"))[0])
    monkeypatch.setattr(main, "end_job_on_signals", lambda machine: None)
    return Desk(comm, capfd)


@pytest.fixture
def paper_files(tmp_path, monkeypatch):
    """v.npy and q.npy in the current folder; `query` prints PAPER_ANSWERS for them."""
    monkeypatch.chdir(tmp_path)
    np.save("v.npy", PAPER)
    np.save("q.npy", [[0, 3], [5, 14]])
