"""What is made of each launcher's environment. The Slurm ones are as Slurm 22.05 and MPICH 5 leave them."""

import os
import pty
import shutil

import pytest
from support import ROOT, python, run

from cgm_rmq.machine import launch

STEP = {"SLURM_NTASKS": "2", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0", "SLURM_TASK_PID": "0"}
SHELL = {**STEP, "SLURM_PTY_PORT": "44769"}
PMI2 = {"PMI_SIZE": "2", "PMI_RANK": "0", "PMI_JOBID": "2.0"}
HYDRA = {"PMI_SIZE": "3", "PMI_RANK": "1", "MPI_LOCALNRANKS": "3"}
OPEN_MPI = {"OMPI_COMM_WORLD_SIZE": "3", "OMPI_COMM_WORLD_RANK": "1"}


@pytest.fixture
def started_with(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM", "PMI", "OMPI", "MPI_", "MV2", "PALS", launch.INDEPENDENT)):
            monkeypatch.delenv(name)
    monkeypatch.setattr(launch, "describe_library", lambda: "some MPI")
    monkeypatch.setattr(launch, "_load_mpi", lambda: pytest.fail("MPI was loaded"))

    def start(variables, terminal):
        monkeypatch.setattr(launch, "_has_terminal", lambda: terminal)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return start


@pytest.mark.parametrize(
    "variables, terminal",
    [
        pytest.param({}, True, id="no launcher"),
        pytest.param({"SLURM_NTASKS": "2", "SLURM_PROCID": "0"}, False, id="batch script"),
        pytest.param(SHELL, True, id="srun --pty bash"),
        pytest.param(SHELL | PMI2, True, id="srun --mpi=pmi2 --pty bash"),
        pytest.param(SHELL | {"PMIX_RANK": "0"}, True, id="a shell with a PMIx rank"),
    ],
)
def test_a_plain_python_is_one_process(variables, terminal, started_with):
    started_with(variables, terminal)
    assert (launch.world(), launch.split_world(1), launch.announced_rank()) == (None, None, 0)


@pytest.mark.parametrize(
    "variables, terminal",
    [
        pytest.param(STEP, False, id="srun"),
        pytest.param(STEP, True, id="a terminal but no --pty"),
        pytest.param(SHELL, False, id="srun inside the shell"),
        pytest.param(SHELL | {"SLURM_TASK_PID": str(os.getpid())}, True, id="srun --pty python"),
    ],
)
def test_tasks_without_mpi_are_a_split_world(variables, terminal, started_with):
    started_with(variables, terminal)
    assert "2 processes were started (SLURM_STEP_NUM_TASKS)" in launch.split_world(1)
    assert launch.split_world(2) is None


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize(
    "variables", [HYDRA, PMI2 | HYDRA, OPEN_MPI, PMI2 | OPEN_MPI, {"PMI_SIZE": "3", "PMI_RANK": "1"}]
)
def test_mpirun_inside_the_shell_is_believed(variables, terminal, started_with):
    started_with(SHELL | variables, terminal)
    assert (launch.announced_size()[1], launch.announced_rank()) == (3, 1)


def test_the_terminal_is_found_with_all_streams_redirected():
    program = """
import os, sys
from cgm_rmq.machine.launch import announced_size
print(announced_size())
os.open(sys.argv[1], os.O_RDWR)  # the first terminal that a session's leader opens becomes its own
print(announced_size())
"""
    keyboard, terminal = pty.openpty()
    with open(keyboard), open(terminal):
        done = python("-c", program, os.ttyname(terminal), **SHELL)
    assert done.stdout == "('SLURM_STEP_NUM_TASKS', 2)\nNone\n", done.stderr


@pytest.mark.parametrize(
    "script, variables, expected",
    [
        ("scripts/query.sbatch", {"SLURM_NTASKS": 4}, "mpirun -n 4 python -m cgm_rmq"),
        ("scripts/query.sbatch", {}, "mpirun python -m cgm_rmq"),
        ("scripts/query.sbatch", {"SRUN_MPI": "pmi2"}, "srun --mpi=pmi2 --kill-on-bad-exit python"),
        ("benchmarks/sweep.sbatch", {"SLURM_NTASKS": 4}, "--ranks 1 2 4 --launcher"),
        ("benchmarks/sweep.sbatch", {"SLURM_TASKS_PER_NODE": "4(x2),3,2(x3)"}, "--ranks 1 2 4 8 16 17 --launcher"),
    ],
)
def test_batch_scripts_take_their_size_from_the_job(script, variables, expected, tmp_path):
    for name in "mpirun", "srun", "python":
        (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@"\n')
        (tmp_path / name).chmod(0o755)
    variables = {"SLURM_NTASKS": None, "SRUN_MPI": None, "PATH": tmp_path} | variables
    assert expected in run([shutil.which("bash"), ROOT / script], **variables).stdout
    assert "#SBATCH --ntasks" not in (ROOT / script).read_text()
