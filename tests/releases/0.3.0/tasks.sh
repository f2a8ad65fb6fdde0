#!/bin/bash
#SBATCH --job-name=climrank
#SBATCH --time=01:00:00
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=3815M

exec >>@HERE@/maps/jobs/old/"task-${SLURM_ARRAY_TASK_ID:-0}.log" 2>&1
cd @HERE@ || exit
scenarios=(wet peaks)
python -m climrank run --workers=1 --memory=4GB --lag=1 --missing-value=-1.0 --study=study.toml --fresh --scenario="${scenarios[${SLURM_ARRAY_TASK_ID:-0}]}"
status=$?
echo "$status" >@HERE@/maps/jobs/old/"task-${SLURM_ARRAY_TASK_ID:-0}.status"
exit "$status"
