#!/bin/bash
#SBATCH --job-name=cgm-rmq-sweep
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#
# Strong and weak scaling at 1, 2, 4, ... ranks, up to the job's size. Submit it from the checkout, with the MPI module
# loaded and the Python environment active. A rank of the weak sweep needs about 1 GB.
#
#   sbatch --ntasks=256 --exclusive benchmarks/sweep.sbatch
#
# SRUN_MPI=pmi2 or pmix starts the ranks with srun instead of mpirun.
set -euo pipefail

ranks=()
for ((p = 1; p < SLURM_NTASKS; p *= 2)); do ranks+=("$p"); done
launcher=${SRUN_MPI:+srun --mpi=$SRUN_MPI --kill-on-bad-exit -n}

exec python -m benchmarks.sweep strong weak --ranks "${ranks[@]}" "$SLURM_NTASKS" --launcher "${launcher:-mpirun -n}" "$@"
