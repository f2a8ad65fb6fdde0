#!/bin/bash
#SBATCH --job-name=climrank-sum
#SBATCH --time=01:00:00
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=3815M

exec >>@HERE@/maps/jobs/old/summary.log 2>&1
cd @HERE@ || exit
python -m climrank summary @HERE@/maps --jobs=@HERE@/maps/jobs/old
