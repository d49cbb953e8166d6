#!/bin/sh
#SBATCH --job-name=t2g
#SBATCH --ntasks=64
#SBATCH --time=1:00:00
# Submit with `sbatch job.slurm`. A job that runs out of time submits itself again, and loses no iteration.
set -eu

dcore_pre input.ini
status=0
srun dcore input.ini --require-convergence --set control.restart=True --set control.wall_time=0:55:00 || status=$?

round=${1:-1}
if [ "$status" = 3 ] && [ "$round" -lt 10 ]; then
    exec sbatch job.slurm $((round + 1))
fi
[ "$status" = 0 ] || exit "$status"
dcore_check input.ini
srun dcore_post input.ini
