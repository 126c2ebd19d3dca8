#!/bin/bash
#SBATCH --job-name=cgm-rmq-sweep
#SBATCH --time=01:00:00
#
# Strong and weak scaling at 1, 2, 4, ... ranks, up to the job's size. Submit it from the checkout, with the MPI module
# loaded and the Python environment active. A rank of the weak sweep needs about 1 GB.
#
#   sbatch --ntasks=256 --exclusive benchmarks/sweep.sbatch
#   sbatch --nodes=8 --ntasks-per-node=32 --exclusive benchmarks/sweep.sbatch
#
# SRUN_MPI=pmi2 or pmix starts the ranks with srun instead of mpirun.
set -euo pipefail

# SLURM_NTASKS may be unset without --ntasks. A list such as 4(x2),3 then becomes the sum 4*(2)+3.
tasks=${SLURM_NTASKS:-}
if [ -z "$tasks" ]; then
  sum=${SLURM_TASKS_PER_NODE//(x/*(}
  tasks=$((${sum//,/+}))
fi

ranks=()
for ((p = 1; p < tasks; p *= 2)); do ranks+=("$p"); done
launcher=${SRUN_MPI:+srun --mpi=$SRUN_MPI --kill-on-bad-exit -n}

exec python -m benchmarks.sweep strong weak --ranks "${ranks[@]}" "$tasks" --launcher "${launcher:-mpirun -n}" "$@"
