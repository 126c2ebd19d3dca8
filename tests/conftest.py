import os
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

# Every rank must draw the same examples, and none may stop to shrink while the others wait.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def comm(request):
    """MPI's world under `--with-mpi`; otherwise None, so the same tests cover the path without MPI."""
    if not request.config.getoption("--with-mpi"):
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD


def pytest_collection_modifyitems(config, items):
    """Tests marked `mpi` run when test_under_mpirun.py starts them, which fails if any is skipped."""
    if not config.getoption("--with-mpi"):
        items[:] = [item for item in items if not item.get_closest_marker("mpi")]


def pytest_exception_interact(node, report):
    """A failure on one rank would leave the others waiting."""
    if node.config.getoption("--with-mpi"):
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1:
            os.write(sys.__stderr__.fileno(), f"\nrank {MPI.COMM_WORLD.rank}: {report.longreprtext}\n".encode())
            MPI.COMM_WORLD.Abort(1)
